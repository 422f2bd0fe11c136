"""What a stop or a kill leaves: unverified points, half a calibration, a load in place."""

import io
import json
import os
import signal
import subprocess
import sys

import pytest

from calib.reduction import reduce_run
from instrument.check import check_bench
from instrument.config_file import config_text
from instrument.errors import AbortedError, BenchWarning, CalibrationError, RunFileError
from instrument.events import Recorded
from instrument.run.reader import read_run
from instrument.run.record import Flag
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, calibration_errors, deviations, log_text, quick

FEW = SHORT_PLAN[:3]


def stop(bench, work, when):
    """Carry out ``work(listener)`` until a reading's step satisfies ``when``."""

    def listen(event):
        if isinstance(event, Recorded) and when(event.reading.step):
            bench.control.abort()

    with pytest.raises(AbortedError):
        work(listen)


def stopped_scan(simulated, path, when):
    bench = quick(simulated)
    stop(bench, lambda listener: bench.acquire(path, SHORT_PLAN, listener=listener), when)
    return read_run(path)


@pytest.mark.parametrize(("last", "first"), [(13, 9), (24, 18)])
@pytest.mark.slow
def test_points_after_the_last_checkpoint_wait_for_a_resume(tmp_path, cli, last, first):
    path = tmp_path / "run.h5"
    with SimulatedBench("ln2") as simulated:
        before = stopped_scan(simulated, path, lambda step: step.point == last)
        assert [r.step.point for r in before.unverified_points] == list(range(first, last + 1))
        assert not before.complete
        assert json.loads(cli("info", path, "--json")[1])["points_unverified"] == last + 1 - first
        with pytest.warns(BenchWarning) as caught:
            assert reduce_run(before).used.sum() == last + 1
        assert f"{last + 1 - first} points are unverified" in str([w.message for w in caught])
        estimate_s = quick(simulated).dry_run(resume=path).bench_seconds
        run = quick(simulated).acquire(path, resume=True)
    assert run.complete
    assert [r.step.point for r in run.readings if r.step.purpose == "point"] == list(range(25))
    assert run.bench_seconds - before.bench_seconds == pytest.approx(estimate_s, rel=0.3)
    assert "unverified" not in cli("info", path, "--log")[1]


@pytest.mark.slow
def test_a_resume_that_stops_before_its_spot_checks_confirms_nothing(tmp_path):
    path = tmp_path / "run.h5"
    with SimulatedBench("ln2") as simulated:
        stopped_scan(simulated, path, lambda step: step.point == 11)
        bench = quick(simulated)
        stop(
            bench,
            lambda listener: bench.acquire(path, resume=True, listener=listener),
            lambda step: step.purpose == "confirm",
        )
    assert [r.step.point for r in read_run(path).unverified_points] == [9, 10, 11]


@pytest.mark.parametrize("fault", ["load", "phase switch"])
@pytest.mark.slow
def test_points_spoiled_by_a_fault_since_mended_are_measured_again(tmp_path, fault):
    path = tmp_path / "run.h5"
    with SimulatedBench("ln2") as simulated:

        def strike(step):
            if step.point == 11 and fault == "load":
                simulated.world.placed_load = "ambient"
            elif step.point == 11:
                simulated.faults.lasting.add("stuck-phase-switch")
                simulated.world.drive(0, 0)
            return step.point == 14

        stopped_scan(simulated, path, strike)
        simulated.world.placed_load = "scene"
        simulated.faults.lasting.clear()
        run = quick(simulated).acquire(path, resume=True)
    assert [r.step.point for r in run.readings if r.flag == Flag.UNVERIFIED] == list(range(9, 15))
    assert run.complete
    assert abs(deviations(run, simulated.scene)).max() < 4.8


@pytest.mark.parametrize("purpose", ["sweep", "point", "stability"])
@pytest.mark.slow
def test_a_stopped_calibration_resumes_and_keeps_what_was_finished(tmp_path, cli, purpose):
    path, toml = tmp_path / "cal.h5", tmp_path / "bench.toml"
    with SimulatedBench(seed=2) as simulated:
        bench = quick(simulated)
        toml.write_text(config_text(bench.config))
        stop(
            bench,
            lambda listener: bench.calibrate(path, duration_s=30, plan=FEW, listener=listener),
            lambda step: step.purpose == purpose,
        )
        assert "--resume" in cli("acquire", toml, "--calibration", path, "--dry-run")[2]
        assert "it is a calibration" in cli("acquire", toml, "-o", path, "--resume")[2]
        for other in (("--only", "phase"), ("--duration-s", "99"), ("--plan", "economical")):
            assert "cannot resume" in cli("calibrate", toml, "-o", path, "--resume", *other)[2]
        assert "Estimated" in cli("calibrate", toml, "-o", path, "--resume", "--dry-run")[1]
        # A series from before the break must be scaled by the gain of its own time.
        errors = simulated.receiver.errors
        gains = tuple(1.3 * gain for gain in errors.gain_v_k)
        simulated.receiver.errors = type(errors)(**vars(errors) | {"gain_v_k": gains})
        found = quick(simulated).calibrate(path, resume=True)
        for name, pairs in calibration_errors(found, simulated.receiver).items():
            assert all(abs(error) < 4 * sigma for error, sigma in pairs), name
    run = read_run(path)
    assert run.complete
    assert len(found.flat.u) == 3
    assert sum(r.step.purpose == "point" for r in run.readings) == 4
    assert sum(r.step.purpose == "offset" and r.step.samples > 500 for r in run.readings) == 4
    # A finished one needs no bench.
    assert quick(simulated).calibrate(path, resume=True) == found


def test_a_resumed_calibration_remembers_its_base(tmp_path):
    path = tmp_path / "more.h5"
    with SimulatedBench() as simulated:
        bench = quick(simulated)
        base = bench.calibrate(tmp_path / "cal.h5", ["total-power"])
        other = base.model_copy(update={"identities": {}})
        stop(
            bench,
            lambda hear: bench.calibrate(path, "offsets", base=base, duration_s=10, listener=hear),
            lambda step: step.purpose == "offset",
        )
        with pytest.raises(RunFileError, match="another base"):
            bench.calibrate(path, base=other, resume=True)
        found = bench.calibrate(path, resume=True)
    assert found.total_power == base.total_power
    assert found.offsets


@pytest.fixture
def by_hand(tmp_path):
    """A bench whose cold load and flat target are carried in, and a calibration of it."""
    with SimulatedBench("plate") as simulated:
        stored = quick(simulated).calibrate(tmp_path / "cal.h5", ["total-power", "phase"])
        tables = simulated.config.model_dump(mode="json", exclude_none=True)
        for load in ("ln2", "flat"):
            del tables["devices"]["daq"]["lines"][load]
        simulated.config = type(simulated.config).parse(tables)
        yield simulated, stored


def leave(simulated, load):
    """End a program's work with a load in place, as a kill would."""
    with quick(simulated) as bench:
        bench.set_switches(type(bench.switch_state)(load=load))
    assert simulated.world.placed_load == load


def unattended(simulated, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    bench = quick(simulated)
    bench.operator = None
    return bench


@pytest.mark.filterwarnings("ignore::instrument.errors.BenchWarning")
@pytest.mark.slow
class TestALoadLeftInPlace:
    @pytest.mark.slow
    @pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
    def test_after_a_kill_the_next_run_asks_for_it_once(self, by_hand, tmp_path):
        simulated, stored = by_hand
        (tmp_path / "bench.toml").write_text(config_text(quick(simulated).config))
        script = (
            "import os, sarad; sarad.Radiometer('bench.toml').acquire('killed.h5', [(2, 0)], "
            "listener=lambda event: hasattr(event, 'reading') and os.kill(os.getpid(), 9))"
        )
        killed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path)
        assert (killed.returncode, simulated.world.placed_load) == (-signal.SIGKILL, "ln2")
        run = quick(simulated).acquire(tmp_path / "run.h5", FEW, calibration=stored)
        assert "take the liquid-nitrogen load away" in log_text(run).lower()
        assert abs(deviations(run, simulated.scene)).max() < 4.8
        again = quick(simulated).acquire(tmp_path / "again.h5", FEW, calibration=stored)
        assert "asked" not in log_text(again)

    def test_check_foresees_the_prompt(self, by_hand):
        simulated, _ = by_hand
        assert "earlier run" not in str(check_bench(quick(simulated)))
        leave(simulated, "ln2")
        assert "may have left the ln2 load in" in str(check_bench(quick(simulated))["bench"])

    def test_with_nobody_there_the_readings_decide(self, by_hand, tmp_path, monkeypatch):
        simulated, stored = by_hand
        leave(simulated, "ln2")
        bench = unattended(simulated, monkeypatch)
        with pytest.raises(CalibrationError, match="ln2 load does, so that load was left"):
            bench.acquire(tmp_path / "run.h5", FEW, calibration=stored)
        simulated.world.placed_load = "scene"
        assert bench.acquire(tmp_path / "run.h5", resume=True).complete
        assert "asked" not in log_text(bench.acquire(tmp_path / "next.h5", FEW, calibration=stored))

    def test_a_cover_that_no_reading_shows_stops_a_script(self, by_hand, tmp_path, monkeypatch):
        simulated, stored = by_hand
        leave(simulated, "flat")
        with pytest.raises(AbortedError, match=r"earlier run ended.*Uncover the scene"):
            unattended(simulated, monkeypatch).acquire(tmp_path / "run.h5", FEW, calibration=stored)

    def test_a_prompt_that_nobody_heard_leaves_no_doubt(self, by_hand, tmp_path, monkeypatch):
        simulated, stored = by_hand
        with pytest.raises(AbortedError, match="no operator"):
            unattended(simulated, monkeypatch).calibrate(tmp_path / "a.h5", "flat", base=stored)
        run = unattended(simulated, monkeypatch).acquire(tmp_path / "b.h5", FEW, calibration=stored)
        assert "asked" not in log_text(run)


def test_an_unknown_plan_is_not_said_to_have_recorded_anything(tmp_path, cli):
    status, _, err = cli("demo", "--plan", "tud-1989", "-o", tmp_path / "demo")
    assert (status, "tud-1998" in err, "run.h5" in err) == (1, True, False)
