"""Scans, queues and configurations as an operator makes them, checked against the files."""

import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sarad
from instrument.errors import AbortedError
from instrument.events import Progress, Recorded
from instrument.roles import SwitchState
from tests.bench_support import log_text


def escape(operator, widget):
    from pyqtgraph.Qt import QtCore

    operator.qtbot.keyClick(widget, QtCore.Qt.Key.Key_Escape)


@pytest.mark.slow
def test_a_scan_with_its_numbers_and_notes_is_stopped_and_resumed(operator, tmp_path):
    window = operator.open_window()
    scan, client, path = window.scan, operator.client, tmp_path / "scan-001.h5"
    operator.select(scan.plan.kind, "tud-1998")
    scan.plan.rings.setValue(4)
    scan.plan.angles.setValue(15)
    scan.plan.samples.setValue(20)
    scan.notes.setPlainText("first run")
    shown = []

    def follow(event):
        if isinstance(event, Progress) and "%" in (status := window.header.status.text()):
            shown.append((int(re.search(r"(\d+)%", status)[1]), event.points_done))

    client.happened.connect(follow)
    # On the bench's own thread, so that the scan cannot outrun the test.
    with client._worker.bench.listening(
        lambda e: isinstance(e, Progress) and e.points_done == 30 and client._worker.control.pause()
    ):
        operator.click(scan.transport.start_button)
        operator.wait(lambda: window.header.status.text() == "Paused")
    operator.qtbot.keyClicks(scan.this_run.note, "door opened")
    operator.click(scan.this_run.note_button)
    operator.wait(lambda: "door opened" in scan.this_run.notes.toPlainText())
    operator.wait(lambda: "UTC: door opened" in log_text(sarad.read_run(path)))

    operator.go_to("Review")
    box = window.review.first.method
    box.setEnabled(True)
    box.showPopup()
    operator.qtbot.wait(120)
    escape(operator, box.view())
    assert not box.view().isVisible() and not client.stopping and client.recording
    operator.qtbot.wait(120)
    window.activateWindow()
    operator.press_escape()
    operator.wait(lambda: window.header.status.text() == "Scan stopped at 30 of 61 points")

    operator.go_to("Scan")
    assert scan.notes.toPlainText() == ""
    operator.click(scan.resume_button)
    assert scan.this_run.file.text() == path.name and not scan.output.isVisible()
    operator.wait(lambda: client.idle)
    run = sarad.read_run(path)
    assert run.complete and run.notes == "first run" and run.plan.name == "tud-1998:4x15"
    assert run.plan.points[5].samples == 20 and window.header.status.text() == "Ready"
    assert len(shown) > 60 and all(percent == 100 * done // 61 for percent, done in shown)


@pytest.mark.slow
def test_every_unfinished_run_is_offered_and_a_calibration_resumes(operator, tmp_path):
    def stop(event):
        if isinstance(event, Recorded):
            bench.control.abort()

    with sarad.SimulatedBench() as simulated, sarad.Radiometer(simulated.config) as bench:
        for name in ("a.h5", "b.h5"):
            with pytest.raises(AbortedError):
                bench.acquire(name, "economical:1", listener=stop)
        with pytest.raises(AbortedError):
            bench.calibrate("c.h5", ["phase"], listener=stop)
    (tmp_path / "c.pdf").touch()  # So that no time goes into drawing a report.
    window = operator.open_window()
    offer = window.scan.offer
    operator.wait(lambda: offer.which.count() == 3)
    assert "3 runs are unfinished" in offer.message.text()
    operator.select(offer.which, str(tmp_path / "a.h5"))
    operator.click(offer.dismiss_button)
    operator.select(offer.which, str(tmp_path / "c.h5"))
    operator.do(offer.resume_button)
    assert window.calibrate.isVisible() and window.calibrate.steps.chosen == ["phase"]
    assert sarad.load_calibration(tmp_path / "c.h5").phase
    assert list(window.unfinished.runs) == [tmp_path / "b.h5"]

    connection = window.bench.connection
    window.scan.survey.set_path(tmp_path / "survey.h5")
    for box, value in ((connection.scene, "plate"), (connection.build, "careful")):
        assert window.scan.survey.path
        operator.select(box, value)
        operator.wait(lambda: operator.client.ready)
        assert window.scan.calibration.path == tmp_path / "c.h5"
    assert window.scan.survey.path is None and "no longer use survey.h5" in operator.log


@pytest.mark.slow
def test_a_queue_is_built_reordered_stopped_and_finished(operator, tmp_path):
    window = operator.open_window()
    (tmp_path / "queue-calibration-a.pdf").touch()
    view, client = window.queue, operator.client
    window.scan.plan.rings.setValue(1)
    for name in ("phase", "offsets", "stability"):
        window.calibrate.steps.boxes[name].setChecked(False)
    operator.go_to("Queue")
    operator.click(view.add_buttons["scan"])
    view.editor.output.edit.setText("plate")
    view.editor.repeat.setValue(2)
    operator.click(view.add_buttons["calibration"])
    operator.click(view.up_button)
    assert tomllib.loads((tmp_path / "queue.toml").read_text())["job"][1] == {
        "kind": "scan",
        "output": "plate",
        "plan": "economical:1",
        "repeat": 2,
    }
    view.editor.output.edit.setText("plate-2")
    view.editor.flush()
    assert "both write" in view.editor.problem.text()
    operator.wait(lambda: view.estimate.text().startswith("3 of 3 runs left"))
    assert view.table.topLevelItem(1).text(3) == "queue-calibration-a.h5"

    def stop(event):
        if isinstance(event, Progress) and (tmp_path / "plate-2.h5").exists():
            client._worker.control.abort()

    with client._worker.bench.listening(stop):
        operator.do(view.transport.start_button)
    assert window.header.status.text() == "Queue stopped at 0 of 5 points"
    operator.wait(lambda: view.table.topLevelItem(1).text(4) == "■ stopped in 2 of 2")
    assert view.transport.start_button.text() == "Resume queue"
    operator.do(view.transport.start_button)
    operator.wait(lambda: view.estimate.text().startswith("Every job is done"))
    run = sarad.read_run(tmp_path / "plate-2.h5")
    assert run.complete and "calibration" in run.attachments and not window.unfinished.runs
    assert window.scan.transport.count.text() == "Finished: 5 of 5 points"
    assert "PASS" in window.calibrate.results.verdict.text() and window.error.isHidden()


@pytest.mark.slow
def test_a_bench_is_made_in_the_form_and_edited(operator, tmp_path, monkeypatch):
    from serial.tools.list_ports_common import ListPortInfo

    (port := ListPortInfo(str(tmp_path / "port"))).description = "Arduino Uno"
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    connection = operator.open_window().bench.connection
    operator.go_to("Bench")
    operator.click(connection.new_button)
    operator.click((editor := connection.editor).save_button)
    address = ("devices", "motion", "address")
    assert "required" in editor.page.remarks[address].text() and not editor.isModal()
    assert editor.page.fields[address].itemText(0).endswith("Arduino Uno")
    operator.select(editor.page.fields[address], port.device)
    editor.sections.setCurrentRow(3)
    operator.click(editor.page.remove_button)
    operator.wait(lambda: "lo" not in editor.page.title() and editor.sections.currentRow() == 0)
    editor.sections.setCurrentRow(2)
    editor.page.fields["devices", "daq", "address"].setEditText(str(tmp_path / "other"))
    operator.click(editor.save_button)
    operator.name_file(path := tmp_path / "roof.toml")
    operator.wait(lambda: operator.client.idle and operator.client.source == path)
    assert operator.client.state.config.devices["motion"].options["address"] == port.device

    operator.click(connection.edit_button)
    editor = connection.editor
    editor.page.fields["prompt_s",].setText("soon")
    operator.wait(lambda: "plain number, in s" in editor.page.remarks["prompt_s",].text())
    editor.page.fields["prompt_s",].setText("40")
    editor.close()
    assert editor.question.isVisible()
    operator.click(editor.save_button)
    operator.wait(lambda: operator.client.idle and operator.client.state.config.prompt_s == 40)
    assert re.search("prompt_s = 40 +# how long", Path(path).read_text("utf-8"))


def test_a_refused_move_quotes_what_was_typed_and_its_banner_moves_nothing(operator):
    window = operator.open_window()
    operator.go_to("Bench")
    motion = window.bench.motion
    operator.do(motion.home_button)
    jog = motion.axes[0].jogs[-1]
    before = jog.mapTo(window, jog.rect().center())
    motion.axes[0].target.setValue(9999)
    operator.do(motion.go_button)
    operator.qtbot.wait(20)
    assert "9999.0 mm" in window.error.message.text() and window.error.isVisible()
    assert jog.mapTo(window, jog.rect().center()) == before


def test_the_charts_join_only_unbroken_readings_of_one_load(qtbot, monkeypatch):
    from gui.plots import strip_charts

    clock = SimpleNamespace(monotonic=iter(np.arange(0, 60, 0.5)).__next__)
    monkeypatch.setattr(strip_charts, "time", clock)
    qtbot.addWidget(charts := strip_charts.StripCharts())
    for load in ("ln2", "ambient", "scene", None, "scene", "ambient", "ambient"):
        switches = SwitchState("total_power", load=load) if load else SwitchState()
        step = SimpleNamespace(switches=switches)
        charts.follow(
            Recorded(SimpleNamespace(step=step, flag=0, mean_v=(1, 2), temperatures_k={}))
        )
    charts.redraw()
    _, curve, marks = charts.charts["total_power"].series["channel 1"]
    assert list(np.flatnonzero(curve.opts["connect"])) == [4]
    assert list(marks.data["symbol"]) == ["t", "s", "o", "o"]
