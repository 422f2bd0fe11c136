"""Pause, abort, signals, kills, second programs, and resuming."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from instrument.config_file import config_text
from instrument.errors import AbortedError, BenchWarning, BusyError, RunFileError
from instrument.events import Recorded, StateChanged
from instrument.run.reader import read_run
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, deviations, log_text, quick, write_plan

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def at_point(number, action):
    """A listener that acts once that point is on disk."""
    return lambda event: (
        isinstance(event, Recorded) and event.reading.step.point == number and action()
    )


def interrupted(simulated, path, point=10):
    bench = quick(simulated)
    with pytest.raises(AbortedError):
        bench.acquire(path, SHORT_PLAN, listener=at_point(point, bench.control.abort))
    return read_run(path)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def start_acquire(simulated, folder):
    (folder / "bench.toml").write_text(config_text(quick(simulated).config))
    command = ["acquire", "bench.toml", "-o", "run.h5", "--plan", write_plan(folder / "plan.csv")]
    return subprocess.Popen(
        [sys.executable, "-m", "sarad", *command], cwd=folder, stderr=subprocess.PIPE, text=True
    )


@pytest.mark.slow
def test_a_resume_takes_only_the_missing_points_with_a_calibration_of_its_own(tmp_path):
    path = tmp_path / "run.h5"
    with SimulatedBench("ln2") as simulated:
        before = interrupted(simulated, path)
        assert sorted(before.good_points) == list(range(11))
        # Interpolating across the gap would spread this change over the points on both sides.
        errors = simulated.receiver.errors
        gains = tuple(1.3 * gain for gain in errors.gain_v_k)
        changed = {"gain_v_k": gains, "lo_phase_deg": errors.lo_phase_deg + 70, "adc_offset_k": 0.5}
        simulated.receiver.errors = type(errors)(**vars(errors) | changed)
        run = quick(simulated).acquire(path, resume=True)
    points = [reading.step.point for reading in run.readings if reading.step.purpose == "point"]
    assert points == list(range(25))
    assert [run.good_points[n].segment for n in (10, 11)] == [0, 1]
    assert abs(deviations(run, simulated.scene)).max() < 4.8


@pytest.mark.slow
def test_the_log_tells_a_kill_from_a_stop(tmp_path):
    path, copy = tmp_path / "run.h5", tmp_path / "killed.h5"

    def as_a_kill_leaves_it():
        for tail in ("", ".journal"):
            Path(f"{copy}{tail}").write_bytes(Path(f"{path}{tail}").read_bytes())
        bench.control.abort()

    with SimulatedBench() as simulated:
        bench = quick(simulated)
        with pytest.raises(AbortedError):
            bench.acquire(path, SHORT_PLAN[:4], listener=at_point(2, as_a_kill_leaves_it))
        assert "killed" not in log_text(bench.acquire(path, resume=True))
        assert "was killed" in log_text(bench.acquire(copy, resume=True))


@pytest.mark.slow
def test_a_resume_is_refused_for_another_plan_setting_or_device(tmp_path):
    path = tmp_path / "run.h5"
    with SimulatedBench() as simulated:
        interrupted(simulated, path)
        content = path.read_bytes()
        with pytest.raises(RunFileError, match="departs from the recording"):
            quick(simulated).acquire(path, "economical", resume=True)
        with pytest.raises(RunFileError, match=r"scan\.samples was 50 and is 60"):
            quick(simulated, samples=60).acquire(path, resume=True)
        with pytest.raises(RunFileError, match="never overwritten"):
            quick(simulated).acquire(path, SHORT_PLAN)
        with pytest.raises(RunFileError, match="no such run"):
            quick(simulated).acquire(tmp_path / "other.h5", resume=True)
    with SimulatedBench(seed=1) as other, pytest.raises(RunFileError, match=r"SIM0.*SIM1"):
        quick(other).acquire(path, resume=True)
    assert path.read_bytes() == content
    with SimulatedBench() as restarted:
        assert quick(restarted).acquire(path, SHORT_PLAN[::-1], resume=True).complete
    # A finished run needs no bench.
    assert len(quick(restarted).acquire(path, resume=True).segments) == 2


@pytest.mark.slow
def test_a_paused_run_waits_can_be_read_and_keeps_others_out(tmp_path, cli):
    path, states = tmp_path / "run.h5", []
    with SimulatedBench("ln2") as simulated:
        bench = quick(simulated)

        def listen(event):
            at_point(12, bench.control.pause)(event)
            states.extend([event.state] if isinstance(event, StateChanged) else [])

        worker = threading.Thread(
            target=bench.acquire, args=(path, SHORT_PLAN), kwargs={"listener": listen}
        )
        worker.start()
        try:
            wait_until(lambda: "paused" in states)
            info = json.loads(cli("info", path, "--json")[1])
            assert (info["points_done"], info["complete"], info["in_progress"]) == (13, False, True)
            assert cli("image", path, "--method", "dusty", "-o", tmp_path / "map.h5")[0] == 0
            exchanges = simulated.faults.exchanges
            with pytest.raises(BusyError, match="being written"):
                quick(simulated).acquire(path, resume=True)
            with pytest.raises(BusyError, match="bench is in use"):
                quick(simulated).acquire(tmp_path / "second.h5", SHORT_PLAN)
            assert simulated.faults.exchanges == exchanges
        finally:
            bench.control.resume()
            worker.join()
    assert read_run(path).complete
    assert sorted(file.name for file in tmp_path.iterdir()) == ["map.h5", "run.h5"]


def test_any_exception_turns_the_noise_source_off_and_closes_the_file(tmp_path):
    def fail_in_the_sweep(event):
        if isinstance(event, Recorded) and event.reading.step.purpose == "sweep":
            assert simulated.world.switches.noise_source
            raise ZeroDivisionError

    with SimulatedBench() as simulated, quick(simulated) as bench:
        with pytest.raises(ZeroDivisionError):
            bench.acquire(tmp_path / "run.h5", SHORT_PLAN, listener=fail_in_the_sweep)
        assert not simulated.world.switches.noise_source
    assert [file.name for file in tmp_path.iterdir()] == ["run.h5"]
    assert "ZeroDivisionError" in log_text(read_run(tmp_path / "run.h5"))


@pytest.mark.slow
def test_an_abort_in_mid_move_holds_the_motion_and_keeps_the_position():
    with SimulatedBench(speed=8) as simulated, quick(simulated) as bench:
        bench.home()
        start, target = bench.position(), bench.config.closest_pose
        threading.Thread(
            target=lambda: (
                wait_until(lambda: simulated.grbl.busy),
                time.sleep(0.05),
                bench.control.abort(),
            )
        ).start()
        with pytest.raises(AbortedError):
            bench.move_to(target)
        assert not simulated.grbl.busy
        bench.control.reset()
        here = bench.position()
        assert target.separation_m < here.separation_m < start.separation_m
        assert here == pytest.approx(simulated.world.true_pose(simulated.now_s + 1), abs=2e-4)
        bench.move_to(target)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_stops_safely(name, tmp_path):
    with SimulatedBench(speed=10) as simulated:
        process = start_acquire(simulated, tmp_path)
        wait_until(lambda: simulated.world.switches.noise_source)
        process.send_signal(getattr(signal, name))
        _, err = process.communicate(timeout=60)
        assert not simulated.world.switches.noise_source
    assert process.returncode == 128 + getattr(signal, name)
    assert err.startswith("error: stopped by")
    assert err.count("\n") == 1
    assert [file.name for file in tmp_path.glob("*run*")] == ["run.h5"]


@pytest.mark.slow
@posix
def test_a_second_ctrl_c_does_not_wait_for_a_silent_device(tmp_path):
    with SimulatedBench(speed=1) as simulated:
        simulated.config = simulated.config.changed(devices={"motion": {"timeout_s": 600}})
        process = start_acquire(simulated, tmp_path)
        wait_until(lambda: simulated.grbl.busy)
        simulated.faults.lasting.add("unplugged")
        process.send_signal(signal.SIGINT)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    assert process.returncode == 130
    assert not read_run(tmp_path / "run.h5").complete


@pytest.mark.slow
@posix
def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path):
    import resource

    path, seen = tmp_path / "run.h5", []
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_the_disk(event):
        if isinstance(event, Recorded):
            seen.append(event.reading.number)
            if event.reading.step.point == 5:
                size = (tmp_path / "run.h5.journal").stat().st_size
                resource.setrlimit(resource.RLIMIT_FSIZE, (size + 3000, limits[1]))

    with SimulatedBench("ln2") as simulated:
        try:
            with (
                pytest.raises(RunFileError, match="cannot write"),
                pytest.warns(BenchWarning, match="nothing is lost"),
            ):
                quick(simulated).acquire(path, SHORT_PLAN, listener=fill_the_disk)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert [reading.number for reading in read_run(path).readings] == seen
        run = quick(simulated).acquire(path, resume=True)
    assert abs(deviations(run, simulated.scene)).max() < 4.8


@pytest.mark.slow
@posix
def test_a_short_soak_of_kills_and_resumes():
    script = Path(__file__).parents[2] / "benchmarks/soak.py"
    done = subprocess.run(
        [sys.executable, script, "--kills", "8", "--plan", "economical"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "8 kills" in done.stdout
