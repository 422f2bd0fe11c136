"""The window's smaller parts, each by itself."""

import os
from pathlib import Path

import numpy as np
import pytest

PATIENCE_MS = 90_000


def test_coverage_marks_each_baseline_and_its_mirror_image(qtbot):
    from pyqtgraph.Qt import QtCore

    from gui.plots.coverage import Coverage
    from gui.theme import BLUE, RED, apply_theme

    apply_theme(QtCore.QCoreApplication.instance())
    qtbot.addWidget(coverage := Coverage())
    coverage.resize(700, 700)
    coverage.set_plan(np.array([(10.0, 4.0), (-3.0, 8.0), (6.0, -9.0)]))
    coverage.mark_good([0, 1])
    coverage.mark_flagged([1])
    coverage.show()
    screen = coverage.grab().toImage()
    view = coverage.getItem(0, 0).getViewBox()

    def colour_at(u, v):
        return screen.pixelColor(view.mapViewToScene(QtCore.QPointF(u, v)).toPoint()).name()

    assert [colour_at(10, 4), colour_at(-10, -4)] == [BLUE] * 2
    assert [colour_at(-3, 8), colour_at(3, -8)] == [RED] * 2
    assert colour_at(6, -9) not in (BLUE, RED, "#ffffff") and colour_at(4, 10) == "#ffffff"


class Job:
    """Arrives in the calculating process, which cannot import this file, as a function."""

    def __init__(self, expression):
        self.expression = expression

    def __reduce__(self):
        return eval, (f"lambda progress: {self.expression}",)


@pytest.mark.slow
def test_a_calculator_drops_stale_requests_and_outlives_its_process(qtbot):
    from gui.calculation_process.client import CalculationClient

    calculator, heard, shares = CalculationClient(), [], []

    def ask(key, expression):
        calculator.submit(key, Job(expression), heard.append, heard.append, shares.append)

    try:
        ask("map", "any(progress(1, 2) for _ in iter(int, 1))")  # Ends only if cancelled.
        qtbot.waitUntil(lambda: 0.5 in shares, timeout=PATIENCE_MS)
        ask("map", "'stale'")
        ask("map", "__import__('os').getpid()")
        ask(None, "__import__('os')._exit(1)")
        ask(None, "open('no such file')")
        qtbot.waitUntil(lambda: len(heard) == 3, timeout=PATIENCE_MS)
    finally:
        calculator.close()
    assert isinstance(heard[0], int) and heard[0] != os.getpid()
    assert "ended abruptly" in heard[1] and heard[2].startswith("no such file: ")


def test_memory_takes_damaged_values_for_none(qtbot, tmp_path, monkeypatch):
    from pyqtgraph.Qt import QtCore

    from gui.preferences import Preferences

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.ini").write_text("[General]\nrecent=7\ngeometry=x\nfolder=/no/such, place\n")
    preferences = Preferences(
        QtCore.QSettings(str(tmp_path / "a.ini"), QtCore.QSettings.Format.IniFormat)
    )
    assert preferences.recent == [] and preferences.layout("geometry").isEmpty()
    (tmp_path / "scan-001.h5").touch()
    assert preferences.free_path("scan") == tmp_path / "scan-002.h5"
    for number in (*range(12), 5):
        preferences.note_file(Path(f"é, {number}.h5"))
    assert [path.stem[3:] for path in preferences.recent] == [
        "5",
        "11",
        "10",
        "9",
        "8",
        "7",
        "6",
        "4",
        "3",
        "2",
    ]


def test_a_new_file_s_name_is_checked_as_it_is_typed(qtbot, tmp_path):
    from gui.file_dialogs import PathField

    qtbot.addWidget(field := PathField("", lambda: tmp_path, new=True))
    assert "Name the file" in field.objection()
    field.edit.setText(' "roof" ')
    assert field.path == tmp_path / "roof.h5" and not field.objection()
    field.path.touch()
    assert "never overwritten" in field.objection()
    field.edit.setText("cal 21.12")
    assert field.path == tmp_path / "cal 21.12.h5"


def test_a_chosen_file_stays_when_the_working_folder_moves(qtbot, tmp_path):
    from gui.file_dialogs import PathField

    folders = [tmp_path]
    qtbot.addWidget(field := PathField("", lambda: folders[-1], new=False))
    field.set_path(tmp_path / "cal.h5")
    folders.append(tmp_path / "next")
    assert field.path == tmp_path / "cal.h5"
    field.set_path(tmp_path / "next/cal.h5")
    assert field.path == tmp_path / "next/cal.h5"


@pytest.mark.slow
def test_replacing_a_file_is_asked_with_stop_in_reach(operator, tmp_path):
    from pyqtgraph.Qt import QtCore, QtWidgets

    from gui.file_dialogs import ask_to_save

    window, chosen = operator.open_window(), []
    (taken := tmp_path / "taken.png").touch()
    ask_to_save(window, "Save", taken, [".png"], chosen.append)
    operator.name_file(taken)
    box = window.findChild(QtWidgets.QMessageBox)
    assert box.isVisible() and not box.isModal() and not chosen
    box.activateWindow()
    operator.wait(box.isActiveWindow)
    operator.qtbot.keyClick(box, QtCore.Qt.Key.Key_F12)
    operator.wait(lambda: "Stop was pressed" in operator.log)
    operator.click(next(button for button in box.buttons() if button.text() == "Replace"))
    assert chosen == [taken]
