"""A map's options and its command, a run that is still growing, the Runs view, and Help."""

import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sarad

TESTS = Path(__file__).parents[1]


def type_in(operator, edit, text):
    from pyqtgraph.Qt import QtCore

    edit.clear()
    operator.qtbot.keyClicks(edit, text)
    operator.qtbot.keyClick(edit, QtCore.Qt.Key.Key_Return)


@pytest.mark.slow
def test_a_run_reviewed_in_mid_scan_warns_and_is_redrawn_at_its_end(operator, tmp_path):
    window = operator.open_window(speed=150)
    scan, review, pane = window.scan, window.review, window.review.first
    points, path = operator.use_rings(5), tmp_path / "scan-001.h5"
    operator.select(pane.method, "dusty")
    operator.wait(lambda: scan.live.coverage.planned == points)
    operator.client.inject_fault("overload=3")
    operator.click(scan.transport.start_button)
    operator.wait(lambda: len(scan.live.coverage.good) >= 10)
    operator.click(scan.transport.pause_button)
    operator.wait(lambda: operator.client.stage == "paused")
    lacking = f"lacks {len(sarad.read_run(path).missing_points)} of its {points} points"
    operator.click(scan.review_button)
    operator.wait(lambda: pane.imaged)
    assert pane.warning.isVisible() and "still running" in pane.warning.text()
    for what, name in (("picture", "half.svg"), ("map", "half.npz")):
        operator.click(review.exports[what])
        operator.name_file(tmp_path / name)
        operator.wait(lambda name=name: name in operator.log)
    assert lacking in (tmp_path / "half.svg").read_text("utf-8")
    assert lacking in " ".join(sarad.read_map(tmp_path / "half.npz").remarks)

    operator.go_to("Runs")
    operator.wait(lambda: path in window.runs.rows)
    assert window.runs.rows[path].text(3).startswith("recording")
    operator.client.pause(False)
    operator.wait(lambda: window.runs.rows[path].text(3).startswith("complete"))
    operator.wait(lambda: not pane.opened.in_progress and not pane.busy)
    assert window.runs.isVisible(), "the new map must not take the operator to its view"
    operator.go_to("Review")
    np.testing.assert_allclose(pane.imaged.found.tb, sarad.image(path, "dusty").tb)
    assert "lacks" not in review.details.toPlainText() and "running" not in pane.warning.text()

    run = sarad.read_run(path)
    (bad,) = [reading for reading in run.readings if reading.flag]
    operator.click(pane.record_button)
    record = pane.record
    operator.wait(lambda: "1 flagged: overload" in record.summary.text())
    assert record.coverage.good == set(range(points))
    assert record.coverage.flagged == {bad.step.point} - {None}  # It may have been a load's.
    assert record.flags.items[0].getData()[0] == pytest.approx([bad.time_s / 60])
    kelvin = [next(iter(reading.temperatures_k.values())) for reading in run.readings]
    np.testing.assert_allclose(record.temperatures.listDataItems()[0].yData, kelvin)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_browse_a_folder_set_the_options_and_run_the_copied_command(operator, tmp_path):
    from pyqtgraph.Qt import QtCore, QtWidgets

    (folder := tmp_path / "Ann's runs $HOME; (2)").mkdir()
    path, stored = folder / "a `b` & c.h5", folder / "cal.h5"
    shutil.copy(TESTS / "instrument/fixtures/run-v1.h5", path)
    packed = TESTS / "calib/fixtures/calibration-v1.h5.gz"
    stored.write_bytes(gzip.decompress(packed.read_bytes()))
    window = operator.open_window()
    window.resize(1366, 720)
    runs, review, pane = window.runs, window.review, window.review.first
    operator.select(pane.method, "dusty")
    operator.go_to("Runs")
    operator.wait(lambda: "no recordings" in runs.count.text())
    operator.click(runs.folder_button)
    operator.name_file(folder)
    operator.wait(lambda: runs.rows.keys() == {path, stored} and runs.history.isVisible())
    run, row = sarad.read_run(path), runs.rows[path]
    assert row.text(4) == " ".join(run.notes.split()) and row.text(3).startswith("complete")
    assert row.data(0, QtCore.Qt.ItemDataRole.DecorationRole).width() > 40
    calibration, phases = sarad.load_calibration(stored), runs.history.plots["lo_phase_deg"]
    operator.wait(phases.listDataItems)
    assert phases.listDataItems()[0].yData == pytest.approx([calibration.phase.lo_phase_deg.value])
    assert f"{calibration.total_power.receiver_k[1].value:.1f} K" in runs.history.key()
    operator.qtbot.keyClicks(runs.search, "Scan")
    assert runs.rows[stored].isHidden() and not row.isHidden()
    spot = runs.list.visualItemRect(row).center()
    operator.qtbot.mouseClick(runs.list.viewport(), QtCore.Qt.MouseButton.LeftButton, pos=spot)
    operator.click(runs.open_button)
    operator.wait(lambda: pane.imaged)
    assert review.isVisible() and pane.plot.plot.getViewBox().height() > 350

    options, copy = pane.options, review.copy_buttons["A"]
    type_in(operator, options.numbers["pixels"], "2.5")
    assert "whole number" in options.problem.text() and not pane.imaged and not copy.isEnabled()
    operator.select(pane.method, "smooth")
    assert "gradually" in options.purpose.text()
    for name, text in (("fov_deg", "12,5"), ("lower_k", "-5"), ("upper_k", "280")):
        type_in(operator, options.numbers[name], text)
    type_in(operator, options.calibration.edit, stored.name)
    operator.click(options.ticks["use_survey"])
    operator.click(options.ticks["fit_offset"])
    type_in(operator, options.numbers["pixels"], "24")
    operator.wait(lambda: pane.imaged and not pane.busy)
    settings = {"fov_deg": 12.5, "pixels": 24, "lower_k": -5, "upper_k": 280, "fit_offset": True}
    expected = sarad.image(path, "smooth", calibration=stored, **settings).tb
    np.testing.assert_allclose(pane.imaged.found.tb, expected, atol=1e-6)
    assert "≤ 280 K" in pane.file.text() and "with cal.h5" in pane.file.text()

    operator.click(copy)
    command = QtWidgets.QApplication.clipboard().text()
    assert "--no-survey" in command
    shell = ["powershell", "-Command"] if os.name == "nt" else ["sh", "-c"]
    scripts = {"PATH": str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]}
    subprocess.run([*shell, command], env=os.environ | scripts, check=True, capture_output=True)
    made = sarad.read_map(folder / f"{path.stem}-map.h5")
    np.testing.assert_allclose(made.tb, expected, atol=1e-6)

    operator.click(review.exports["visibilities"])
    operator.name_file(tmp_path / "table.npz")
    operator.wait(lambda: "table.npz" in operator.log)
    exported = sarad.load_visibilities(tmp_path / "table.npz").values
    np.testing.assert_allclose(exported, sarad.load_visibilities(path, calibration=stored).values)
    assert not np.allclose(exported, sarad.load_visibilities(path).values)

    operator.click(options.ticks["self_calibrate"])
    operator.click(copy)
    assert "--self-calibrate" in QtWidgets.QApplication.clipboard().text()

    menu = window.menuBar().actions()[-1].menu()
    menu.actions()[1].trigger()
    dialog = window.findChild(QtWidgets.QDialog, "help")
    pages = dialog.findChild(QtWidgets.QTabWidget)
    assert dialog.isVisible() and not dialog.isModal()
    assert options.purpose.text() in pages.currentWidget().toPlainText()
    assert "Ctrl+L\nLog" in pages.widget(2).toPlainText()
