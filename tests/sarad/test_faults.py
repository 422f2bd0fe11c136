"""Each fault has the one outcome that docs/faults.md promises."""

from pathlib import Path

import numpy as np
import pytest

from calib.reduction import reduce_run
from instrument.errors import BenchError, BenchWarning, DeviceError, PositionLostError
from instrument.events import StateChanged
from instrument.run.reader import read_run
from instrument.run.record import Flag
from simulators.bench.fault_names import FAULTS
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, deviations, log_text, quick

UNNOTICED = ["leftover-replies", "clear-freezes", "reboot-on-open", "early-idle"]
RETRIED = {
    "late-reply": "did not answer",
    "empty-reply": "empty answer",
    "lost-reply": "did not answer",
    "lost-command": "did not answer",
    "garbled-reply": "trying again",
    "partial-reply": "trying again",
    "dropped-connection": "trying again",
    "shared-port": "trying again",
    "decimal-comma": "error:1",
}
MEASURED_AGAIN = {
    "overload": Flag.OVERLOAD,
    "stale-readings": Flag.STALE,
    "interference": Flag.INTERFERENCE,
    "temperature-excursion": Flag.TEMPERATURE,
}
STOPPED = {
    "unplugged": "did not answer",
    "failed-homing": "homing failed",
    "limit-alarm": "hard limit",
    "reboot": "was reset",
    "feed-hold": "held",
    "door": "held",
    "abort": "was reset",
    "feed-hold-in-move": "held",
    "door-in-move": "held",
    "abort-in-move": "was reset",
    "stuck-switch": "load switch is stuck",
    "stuck-phase-switch": "phase switch",
}


def assert_right(run, simulated):
    assert run.complete
    assert abs(deviations(run, simulated.scene)).max() < 4.8


def test_every_fault_is_tested_and_documented():
    assert {*UNNOTICED, *RETRIED, *MEASURED_AGAIN, *STOPPED, "scene-drift", "random"} == set(FAULTS)
    page = (Path(__file__).parents[2] / "docs/faults.md").read_text(encoding="utf-8")
    assert [name for name in FAULTS if f"`{name}`" not in page] == []


@pytest.mark.slow
@pytest.mark.parametrize("fault", [*UNNOTICED, *RETRIED])
def test_a_passing_fault_costs_no_reading(fault, tmp_path):
    with SimulatedBench("ln2", faults=[fault]) as simulated:
        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN)
    assert_right(run, simulated)
    assert not any(reading.flag for reading in run.readings)
    assert RETRIED.get(fault, "finished") in log_text(run)


@pytest.mark.slow
@pytest.mark.parametrize("fault", MEASURED_AGAIN)
def test_a_bad_reading_is_flagged_and_measured_again(fault, tmp_path):
    states = []
    with SimulatedBench("ln2", faults=[fault]) as simulated:
        run = quick(simulated).acquire(
            tmp_path / "run.h5",
            SHORT_PLAN,
            listener=lambda event: isinstance(event, StateChanged) and states.append(event.state),
        )
    assert_right(run, simulated)
    assert {reading.flag for reading in run.readings if reading.flag} == {MEASURED_AGAIN[fault]}
    excursion = fault == "temperature-excursion"
    assert ("interlock" in states) == excursion
    assert len(run.segments) == 1 + excursion


@pytest.mark.slow
@pytest.mark.parametrize("fault", STOPPED)
def test_a_lasting_fault_stops_with_its_cause_and_the_run_resumes(fault, tmp_path):
    path = tmp_path / "run.h5"
    with SimulatedBench("ln2", faults=[f"{fault}=16"]) as simulated:
        with pytest.raises(BenchError, match=STOPPED[fault]):
            quick(simulated).acquire(path, SHORT_PLAN)
        stopped = read_run(path)
        assert STOPPED[fault] in stopped.log[-1].message
        assert not simulated.world.switches.noise_source
        if fault != "failed-homing":
            with pytest.warns(BenchWarning, match="lacks"):
                assert abs(deviations(stopped, simulated.scene)).max() < 4.8
        assert_right(quick(simulated).acquire(path, resume=True), simulated)
    assert [file.name for file in tmp_path.iterdir()] == ["run.h5"]


@pytest.mark.parametrize("faults", [["reboot"], ["reboot-on-open", "dropped-connection"]])
@pytest.mark.slow
def test_a_reboot_is_survived_where_homing_may_start_by_itself(faults, tmp_path):
    with SimulatedBench("ln2", faults=faults) as simulated:
        run = quick(simulated, home_after_reboot=True).acquire(tmp_path / "run.h5", SHORT_PLAN)
    assert_right(run, simulated)
    assert "homing, then measuring again" in log_text(run)


@pytest.mark.slow
def test_a_changing_scene_is_reported_in_the_log_and_on_reduction(tmp_path):
    with SimulatedBench("ln2", faults=["scene-drift=3"]) as simulated:
        run = quick(simulated, offset_s=30.0).acquire(tmp_path / "run.h5", SHORT_PLAN)
    assert run.complete
    assert "the scene has changed" in log_text(run)
    with pytest.warns(BenchWarning, match="the scene has changed"):
        reduce_run(run)


def test_a_load_stuck_from_the_start_never_passes_for_a_blank_scene(tmp_path):
    with SimulatedBench("ln2") as simulated:
        simulated.faults.lasting.add("stuck-switch")
        with pytest.raises(BenchError, match="stuck"):
            quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN)
    assert not read_run(tmp_path / "run.h5").good_points


def test_after_a_lost_position_nothing_moves_until_homing():
    with SimulatedBench() as simulated, quick(simulated) as bench:
        near, far = (bench.config.structure.pose_at(q, bench.config.wavelength_m) for q in (2, 9))
        with pytest.raises(PositionLostError):
            bench.move_to(near)
        bench.home()
        bench.move_to(near)
        simulated.grbl.power_up()
        before = simulated.grbl.true_position(simulated.now_s).copy()
        for _ in range(2):
            with pytest.raises(PositionLostError):
                bench.move_to(far)
        assert np.array_equal(simulated.grbl.true_position(simulated.now_s), before)
        bench.home()
        bench.move_to(far)
        assert simulated.world.true_pose(simulated.now_s) == pytest.approx(far, abs=1e-4)


def test_an_interlock_that_never_clears_ends_the_run(tmp_path):
    with SimulatedBench() as simulated:
        simulated.config = simulated.config.changed(interlock={"max_k": 295.0, "max_wait_s": 60})
        with pytest.raises(DeviceError, match="after 60 s of waiting, receiver1 is at 30"):
            quick(simulated).acquire(tmp_path / "run.h5", SHORT_PLAN)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_wrong_value_is_stored_when_many_exchanges_are_faulted(seed, tmp_path):
    with SimulatedBench("ln2", seed=seed, faults=["random=0.04"]) as simulated:
        run = quick(simulated, attempts=20).acquire(tmp_path / "run.h5", SHORT_PLAN)
    assert simulated.faults.spoiled > 10
    assert_right(run, simulated)
    for reading in run.readings:
        assert np.allclose(np.diff(reading.samples.time_s, axis=0), 0.008, atol=1e-6)
        if reading.pose:
            assert reading.pose == pytest.approx(reading.step.pose, abs=5e-6)
