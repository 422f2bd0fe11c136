"""The menu bar, and the keys."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from pyqtgraph.Qt import QtCore, QtGui

from gui.files import RUN_FILES, ask_to_open
from gui.widgets import sentence
from gui.worker import Simulation
from simulators.bench.fault_names import FAULTS

if TYPE_CHECKING:
    from gui.window import Window


def add_menus(window: "Window") -> None:
    desk, proxy = window.desk, window.desk.proxy
    files = window.menuBar().addMenu("&File")
    _add(files, "&Open a run, table or map…", window.ask_for_file, "Ctrl+O")
    _add(files, "Open a &bench…", window.bench.connection.ask_for_configuration, "Ctrl+B")
    _add(
        files,
        "Re&sume a scan…",
        lambda: ask_to_open(window, "Resume", desk.memory.folder, RUN_FILES, window.offer_resume),
    )
    recent = files.addMenu("&Recent")
    recent.aboutToShow.connect(partial(_list_recent, recent, window))
    files.addSeparator()
    _add(files, "&Quit", window.close, "Ctrl+Q")

    bench = window.menuBar().addMenu("&Bench")
    _add(bench, "&Stop", proxy.stop, "Esc")
    # Esc belongs to a dialog or a menu while one is open, and this key does not.
    anywhere = QtGui.QAction(window, shortcut="F12", triggered=lambda *_: proxy.stop())
    anywhere.setShortcutContext(QtCore.Qt.ShortcutContext.ApplicationShortcut)
    window.addAction(anywhere)
    faults = bench.addMenu("Simulate a &fault")
    faults.setToolTipsVisible(True)
    for name, meaning in FAULTS.items():
        spec = name if name == "random" else f"{name}=1"
        _add(faults, name, partial(proxy.inject_fault, spec)).setToolTip(sentence(meaning))
    proxy.changed.connect(lambda: faults.setEnabled(isinstance(proxy.source, Simulation)))

    view = window.menuBar().addMenu("&View")
    tabs = window.header.tabs
    for n in range(tabs.count()):
        _add(view, tabs.tabText(n), partial(tabs.setCurrentIndex, n), f"Ctrl+{n + 1}")
    view.addSeparator()
    log = _add(view, "&Log", lambda: window.log.setVisible(window.log.isHidden()), "Ctrl+L")
    log.setCheckable(True)
    view.aboutToShow.connect(lambda: log.setChecked(not window.log.isHidden()))


def _add(menu: Any, text: str, triggered: Callable[[], object], keys: str = "") -> Any:
    action = menu.addAction(text)
    action.setShortcut(QtGui.QKeySequence(keys))
    action.triggered.connect(lambda *_: triggered())
    return action


def _list_recent(menu: Any, window: "Window") -> None:
    menu.clear()
    for path in window.desk.memory.recent:
        _add(menu, str(path).replace("&", "&&"), partial(window.open_path, path))
    if menu.isEmpty():
        menu.addAction("Nothing yet").setEnabled(False)
