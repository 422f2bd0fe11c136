"""A real window on the simulated bench, worked by clicks."""

import math

import pytest

try:
    from pyqtgraph.Qt import QtCore
except Exception as error:  # pyqtgraph raises a bare Exception for some missing bindings.
    QtCore, _NO_QT = None, f"Qt cannot be imported: {error}"

PATIENCE_MS = 25_000


def pytest_runtest_setup(item):
    if QtCore is None and "qtbot" in item.fixturenames:
        pytest.skip(_NO_QT)


class Operator:
    """Does to the window only what a person could."""

    def __init__(self, qtbot, folder):
        self.qtbot, self.folder, self.window = qtbot, folder, None

    def open_window(self, path=None, speed=math.inf):
        from gui.preferences import Preferences
        from gui.widgets import choose
        from gui.window import Window

        settings = QtCore.QSettings(
            str(self.folder / "window.ini"), QtCore.QSettings.Format.IniFormat
        )
        self.window = window = Window(Preferences(settings))
        self.client = window.services.bench
        choose(window.bench.connection.speed, speed, "for the test")
        window.show()
        window.activateWindow()
        window.begin(path)
        self.wait(lambda: self.client.idle)
        return window

    def close_window(self):
        if self.window is not None:
            self.window.stop_and_close()
            self.wait(self.window.isHidden)
            self.window.deleteLater()
            self.window = None

    def wait(self, reached):
        self.qtbot.waitUntil(lambda: bool(reached()), timeout=PATIENCE_MS)

    def click(self, widget):
        self.wait(lambda: widget.isVisible() and widget.isEnabled())
        spot = QtCore.QPoint(8, widget.height() // 2)
        self.qtbot.mouseClick(widget, QtCore.Qt.MouseButton.LeftButton, pos=spot)

    def do(self, widget):
        """Click, and wait for the bench to finish."""
        self.click(widget)
        self.wait(lambda: self.client.idle)

    def go_to(self, title):
        tabs = self.window.header.tabs
        number = [tabs.tabText(n) for n in range(tabs.count())].index(title)
        spot = tabs.tabRect(number).center()
        self.qtbot.mouseClick(tabs, QtCore.Qt.MouseButton.LeftButton, pos=spot)

    def select(self, box, value):
        from gui.widgets import choose

        self.wait(box.isEnabled)
        choose(box, value)
        assert box.currentData() == value
        box.activated.emit(box.currentIndex())

    def press_escape(self):
        self.wait(self.window.isActiveWindow)
        self.qtbot.keyClick(self.window, QtCore.Qt.Key.Key_Escape)

    def name_file(self, path):
        """Answer the file dialog that is open."""
        from pyqtgraph.Qt import QtWidgets

        (dialog,) = [d for d in self.window.findChildren(QtWidgets.QFileDialog) if d.isVisible()]
        assert not dialog.isModal(), "a modal dialog would put Stop out of reach"
        dialog.findChild(QtWidgets.QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        self.window.activateWindow()

    def use_rings(self, rings):
        """Choose a short plan, and give its number of points."""
        counts = {ring: math.ceil(math.pi * ring) for ring in range(1, rings + 1)}
        rows = [
            f"{1.57 * k * math.cos(math.pi * n / count)},{1.57 * k * math.sin(math.pi * n / count)}"
            for k, count in counts.items()
            for n in range(count)
        ]
        (self.folder / "plan.csv").write_text("\n".join(["u,v", *rows]))
        self.window.scan.use_plan(self.folder / "plan.csv")
        return len(rows) + 1

    @property
    def log(self):
        return self.window.log.toPlainText()


@pytest.fixture
def operator(qtbot, qapp, tmp_path, monkeypatch):
    from gui.application import responsive
    from gui.theme import apply_theme

    monkeypatch.chdir(tmp_path)
    # Qt's file dialog keeps settings of its own.
    for kind in (QtCore.QSettings.Format.NativeFormat, QtCore.QSettings.Format.IniFormat):
        QtCore.QSettings.setPath(kind, QtCore.QSettings.Scope.UserScope, str(tmp_path / "home"))
    apply_theme(qapp)
    with responsive():
        yield (person := Operator(qtbot, tmp_path))
        person.close_window()
