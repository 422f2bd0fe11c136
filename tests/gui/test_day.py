"""An operator's work, click by click, checked against the files and the simulator's own state."""

import math

import numpy as np
import pytest

import sarad
from calib.limits import check_limits
from instrument.config_file import config_text
from instrument.roles import SwitchState
from instrument.run.reader import is_being_written
from simulators.bench.simulated import SimulatedBench

NOTES = "<b>roof</b> & $x$"


@pytest.fixture
def served(tmp_path):
    """A bench that the window reaches as it would real hardware: through a configuration."""
    with SimulatedBench("plate", speed=150) as simulated:
        config = simulated.config.changed(scan={"offset_s": 2.0})
        (tmp_path / "bench.toml").write_text(config_text(config))
        yield simulated


@pytest.mark.slow
def test_connect_calibrate_scan_pause_resume_abort_resume_review(served, operator, tmp_path):
    window = operator.open_window(tmp_path / "bench.toml")
    client, scan, transport = operator.client, window.scan, window.scan.transport
    assert window.header.status.text() == "Not connected"
    assert not transport.start_button.isEnabled()
    operator.do(window.bench.connection.connect_button)
    assert window.bench.connection.devices.toPlainText().count("● connected") == 3

    operator.go_to("Calibrate")
    window.calibrate.duration.setValue(20)
    operator.do(window.calibrate.transport.start_button)
    stored = sarad.load_calibration(tmp_path / "calibration-001.h5")
    assert stored.passed and "PASS" in window.calibrate.results.verdict.text()
    assert window.calibrate.results.table.topLevelItemCount() == len(stored.checks)
    assert [state.text() for state in window.calibrate.steps.states.values()] == [
        *["✓ pass"] * 4,
        "",
    ]
    for number in range(4):
        window.calibrate.results.tabs.setCurrentIndex(number)
        assert all(plot.listDataItems() for plot in window.calibrate.results.plot.ci.items)
        assert window.calibrate.results.plot.ci.items

    operator.go_to("Scan")
    assert scan.calibration.path == tmp_path / "calibration-001.h5"
    points, path = operator.use_rings(7), tmp_path / "scan-001.h5"
    operator.qtbot.keyClicks(scan.notes, NOTES)
    operator.wait(lambda: scan.estimate.text().startswith(f"{points} points, "))
    operator.click(transport.start_button)
    operator.wait(lambda: len(scan.live.coverage.good) >= 8)
    operator.click(transport.pause_button)
    operator.wait(lambda: window.header.status.text() == "Paused")
    held = len(sarad.read_run(path).readings)
    assert "left" in transport.time_left.text()
    for unsafe in (
        window.bench.motion.home_button,
        window.bench.motion.go_button,
        window.bench.switches,
        window.bench.connection.disconnect_button,
        window.bench.connection.bench,
        window.calibrate.transport.start_button,
        transport.start_button,
    ):
        assert not unsafe.isEnabled()
    operator.wait(lambda: scan.live.map.picture)
    early, so_far = scan.live.map.picture, len(scan.live.coverage.good)
    assert len(sarad.read_run(path).readings) == held
    assert scan.live.rail.pose == pytest.approx(sarad.read_run(path).readings[-1].pose)

    assert transport.pause_button.text() == "Resume"
    operator.click(transport.pause_button)
    operator.wait(lambda: len(scan.live.coverage.good) > so_far)
    operator.do(transport.abort_button)
    aborted = sarad.read_run(path)
    assert so_far < len(aborted.good_points) < points
    assert scan.live.coverage.good == set(aborted.good_points)
    operator.wait(scan.offer.isVisible)
    assert f"stopped at {len(aborted.good_points)} of {points} points" in scan.offer.message.text()

    operator.do(scan.resume_button)
    run = sarad.read_run(path)
    assert run.complete and len(run.segments) == 2 and run.notes == NOTES
    assert "calibration" in run.attachments
    assert transport.count.text() == f"Finished: {points} of {points} points"
    assert scan.offer.isHidden() and window.error.isHidden() and client.ready
    operator.wait(lambda: scan.live.caption.text() == f"dusty map of {points} points")
    # The plate is 10 K on 290 K, and it stands out once all the samples are in.
    centre = np.zeros(1), np.zeros(1)
    late_k, early_k = (p.values_at(*centre)[0] for p in (scan.live.map.picture, early))
    assert abs(late_k - 10) < min(40, abs(early_k - 10))

    review = window.review
    operator.select(review.first.method, "final")
    operator.click(scan.review_button)
    operator.wait(lambda: review.first.imaged)
    assert review.isVisible() and NOTES in review.details.toPlainText()
    np.testing.assert_allclose(review.first.imaged.found.tb, sarad.image(path, "final").tb)
    operator.click(review.exports["visibilities"])
    operator.name_file(tmp_path / "table.csv")
    operator.wait(lambda: "table.csv" in operator.log)
    exported = sarad.load_visibilities(tmp_path / "table.csv")
    assert len(exported) == points and exported.source == "scan-001.h5 (simulated)"
    assert (tmp_path / "calibration-001.pdf").read_bytes().startswith(b"%PDF")

    operator.click(review.replay_button)
    operator.wait(lambda: transport.time_left.text() == "scan-001-replay-001.h5")
    again = sarad.read_run(tmp_path / "scan-001-replay-001.h5")
    assert scan.isVisible() and len(again.readings) == len(run.readings)
    np.testing.assert_array_equal(again.readings[-1].samples.volts, run.readings[-1].samples.volts)


@pytest.mark.slow
def test_a_device_fault_is_explained_and_the_scan_resumes(operator, tmp_path):
    window = operator.open_window()
    scan, client = window.scan, operator.client
    assert window.header.badge.isVisible() and scan.isVisible()
    points = operator.use_rings(4)
    window.bench.reading.setChecked(False)  # Or idle readings would meet the faults first.
    operator.do(window.header.stop_button)
    client.inject_fault("overload=6")
    client.inject_fault("limit-alarm=14")
    operator.do(scan.transport.start_button)
    assert window.error.isVisible() and "limit" in window.error.message.text()
    assert "Traceback" not in operator.log and "overload" in operator.log
    assert window.header.status.text() == "Device fault"
    assert "in doubt" in window.bench.connection.devices.toPlainText()
    stopped = sarad.read_run(tmp_path / "scan-001.h5")
    flagged = {reading.step.point for reading in stopped.readings if reading.flag}
    assert flagged and scan.live.coverage.flagged == flagged and not stopped.complete
    assert not window.bench.motion.go_button.isEnabled(), "the position is lost"

    operator.do(scan.resume_button)
    assert len(sarad.read_run(tmp_path / "scan-001.h5").good_points) == points
    assert scan.live.coverage.flagged == flagged and len(scan.live.coverage.good) == points
    assert window.error.isHidden() and window.header.status.text() == "Ready"


@pytest.mark.slow
@pytest.mark.parametrize(("button", "word"), [("feed-hold", "held"), ("abort", "reset")])
def test_the_window_waits_after_a_button_at_the_bench(button, word, operator):
    window = operator.open_window()
    motion, simulated = window.bench.motion, operator.client._worker.simulator
    operator.go_to("Bench")
    window.bench.reading.setChecked(False)
    operator.do(motion.home_button)
    operator.client.act("switching", lambda b: b.set_switches(SwitchState(noise_source=True)))
    operator.wait(lambda: operator.client.idle)
    assert simulated.world.switches.noise_source
    if button == "feed-hold":
        simulated.grbl.press_in_motion = button
        operator.do(motion.axes[0].jogs[-1])
    else:
        simulated.faults.lasting.add(button)
    operator.wait(window.error.isVisible)
    assert word in window.error.message.text()
    assert window.header.status.text() == f"{word.capitalize()} at the bench: waiting for you"
    assert not simulated.world.switches.noise_source and not motion.go_button.isEnabled()
    if button == "feed-hold":
        operator.do(motion.home_button)
        assert "held" in window.error.message.text() and not motion.go_button.isEnabled()
        simulated.faults.lasting.add("abort")
    operator.do(motion.home_button)
    assert window.header.status.text() == "Ready" and motion.go_button.isEnabled()


@pytest.mark.slow
def test_closing_asks_first_and_the_next_window_offers_the_run(served, operator, tmp_path):
    window = operator.open_window(tmp_path / "bench.toml")
    operator.do(window.bench.connection.connect_button)
    operator.go_to("Scan")
    operator.use_rings(12)
    window.resize(window.width(), height := window.minimumSizeHint().height() + 31)
    window.log.hide()
    operator.click(window.scan.transport.start_button)
    operator.wait(lambda: window.scan.live.coverage.good)
    window.close()
    operator.click(window.stay_button)
    assert window.isVisible() and operator.client.activity == "scanning"
    assert not operator.client.stopping
    window.close()
    operator.click(window.leave_button)
    operator.wait(window.isHidden)
    path = tmp_path / "scan-001.h5"
    assert not is_being_written(path) and not list(tmp_path.glob("*.journal"))
    assert "closing the window" in sarad.read_run(path).log[-1].message

    operator.close_window()
    window = operator.open_window()
    assert window.log.isHidden() and window.height() == height
    assert window.services.preferences.recent == [path, tmp_path / "bench.toml"]
    operator.wait(window.scan.offer.isVisible)
    # This window's simulator shows another scene, which must not be mixed into the run.
    assert "scene plate" in window.scan.offer.message.text()
    assert not window.scan.resume_button.isEnabled()
    window.open_path(tmp_path / "bench.toml")
    operator.do(window.bench.connection.connect_button)
    assert window.scan.resume_button.isEnabled()


@pytest.mark.slow
def test_the_bench_by_hand(served, operator, tmp_path):
    window = operator.open_window(tmp_path / "bench.toml")
    view, client = window.bench, operator.client
    motion, switches, structure = view.motion, view.switches, served.config.structure
    operator.do(view.connection.connect_button)
    assert not motion.go_button.isEnabled() and not motion.axes[0].jogs[-1].isEnabled()
    operator.do(motion.home_button)
    assert not motion.axes[0].jogs[1].isEnabled(), "that is the end of the rail"
    for axis, place in zip(motion.axes, (100, 120, 30), strict=False):
        axis.target.setValue(place)
    operator.do(motion.go_button)
    operator.do(motion.axes[0].jogs[-1])
    operator.do(motion.axes[2].jogs[1])
    assert structure.to_rail(client.pose) == pytest.approx((0.09, 0.12, 40), abs=0.01)
    assert motion.rail.caption()[0] == "90.0 mm, 120.0 mm, 40.0°"
    for axis in motion.axes[:2]:
        axis.target.setValue(5)
    operator.do(motion.go_button)
    assert "collide" in window.error.message.text()

    def latest(chart, name):
        series = view.charts.charts[chart].series
        return series[name][0][-1][1] if name in series else math.nan

    def correlation_mv():
        return complex(latest("correlation", "I"), latest("correlation", "Q"))

    operator.select(switches.load, "noise")
    operator.do(switches.noise_source)
    operator.wait(lambda: abs(correlation_mv()) > 200)
    before_mv = correlation_mv()
    switches.phase.setValue(180)
    operator.do(switches.phase_button)
    operator.wait(lambda: abs(correlation_mv() + before_mv) < 80)
    operator.press_escape()
    operator.wait(lambda: abs(correlation_mv()) < 50)
    assert not switches.noise_source.isChecked()
    operator.click(view.alternating)
    operator.wait(lambda: latest("total_power", "channel 1") > 1)
    assert 290 < latest("temperatures", "ambient") < 300

    operator.do(view.connection.check_button)
    assert "the A/D reads" in view.connection.devices.toPlainText() and client.ready
    operator.do(view.connection.disconnect_button)
    assert not switches.isEnabled() and not motion.home_button.isEnabled()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a load may still be in place")
def test_calibration_prompts_for_each_load_and_stop_ends_a_prompt(operator, tmp_path):
    window = operator.open_window()
    view, client = window.calibrate, operator.client
    operator.go_to("Bench")
    operator.do(window.bench.connection.manual)
    operator.go_to("Calibrate")
    for name in ("phase", "offsets", "stability"):
        operator.click(view.steps.boxes[name])
    operator.click(view.transport.start_button)
    operator.wait(window.prompt.isVisible)
    operator.press_escape()
    operator.wait(lambda: client.idle)
    assert window.prompt.isHidden() and view.transport.count.text() == "Stopped, with no results"

    operator.click(view.transport.start_button)
    for load in ("sky", "liquid-nitrogen", "ambient"):
        operator.wait(window.prompt.isVisible)
        assert load in window.prompt.message.text().split(", and ")[-1]
        assert view.steps.states["total-power"].text() == "measuring…"
        operator.click(window.done_button)
    operator.wait(lambda: window.prompt.message.text() == "Take the ambient absorbers away.")
    operator.do(window.done_button)
    # The right answer shows that each confirmation really placed the simulated load.
    power = sarad.load_calibration(tmp_path / "calibration-002.h5").total_power
    assert [load.volts[0] for load in power.loads] == sorted(load.volts[0] for load in power.loads)
    assert view.steps.states["total-power"].text() == "✓ pass"

    failing = view.results.calibration
    limits = failing.config.changed(limits={"max_noise_figure_db": 1.0})
    checks = check_limits(failing, limits.limits)
    view.show_calibration(failing.model_copy(update={"config": limits, "checks": checks}), tmp_path)
    assert view.steps.states["total-power"].text() == "✕ FAIL"
    assert view.results.verdict.text().endswith("on noise figure")


def test_a_missing_device_and_a_bad_configuration_are_named(operator, tmp_path):
    with SimulatedBench() as simulated:
        (tmp_path / "bench.toml").write_text(config_text(simulated.config))
        window = operator.open_window(tmp_path / "bench.toml")
    connection = window.bench.connection
    operator.do(connection.connect_button)
    assert window.error.isVisible() and not operator.client.state.connected
    assert "✕ failed" in connection.devices.toPlainText()

    (tmp_path / "bad.toml").write_text("nmae = 1")
    window.open_path(tmp_path / "bad.toml")
    operator.wait(lambda: "did you mean 'name'" in window.error.message.text())
    assert not connection.connect_button.isEnabled()
