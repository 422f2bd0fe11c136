"""Fly scans through the real drivers, against the simulator's hidden truth."""

import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import sarad
from calib.fly.lag import fit_timing
from calib.reduction import reduce_run
from calib.survey.apply import apply_survey
from instrument.errors import (
    AbortedError,
    BenchWarning,
    DeviceError,
    HeldError,
    PlanError,
    RunFileError,
)
from instrument.events import Moved, Recorded
from instrument.run.record import Flag
from simulators.as_built import built_visibilities
from simulators.scenes import Scene
from tests.bench_support import deviations, log_text, quick
from tests.survey_support import rings, survey_tables

pytestmark = pytest.mark.slow
SHORT = "fly:10,10"
# Hot, and 15° from nadir, so that a hundredth of a degree shows.
EDGE = Scene.from_rectangles([(0.25, 0.26, 0.02, 0.02, 3e4)], 295.0)
LAG_S, BACKLASH_DEG = 0.04, 0.3


def assert_right(run, scene, **options):
    assert run.complete
    off = abs(deviations(run, scene, **options))
    assert off.max() < 4.8 and np.sqrt(np.mean(off**2) / 2) < 1.5


def flown(run):
    return [(r.step.point, r.flag) for r in run.readings if r.step.turn]


def in_sweep(point, action):
    """A listener that acts once, part of the way through that point's sweep."""
    moves = []

    def listen(event):
        if isinstance(event, Recorded) and event.reading.step.point == point - 1:
            moves.append(0)
        elif moves and isinstance(event, Moved):
            moves.append(0)
            if len(moves) == 25:
                action()

    return listen


@pytest.fixture(scope="module")
def poor(tmp_path_factory):
    """The two longest rings over a poor wire, with all that the devices heard."""
    path, heard = tmp_path_factory.mktemp("fly") / "run.h5", {"grbl": [], "daq": []}
    wire = {"latency_ms": 30, "jitter_ms": 10, "clock_ppm": 100}
    simulated = sarad.SimulatedBench(EDGE, lag_ms=1e3 * LAG_S, backlash_deg=BACKLASH_DEG, **wire)
    for name, messages in heard.items():
        device = getattr(simulated, name)

        def receive(data, own=device.receive, messages=messages):
            messages.append((simulated.now_s, simulated.daq.busy, data.decode()))
            own(data)

        device.receive = receive
    plan = sarad.FlyPlan([(29.83, 22), (29.83, 22), (28.26, 10), (28.26, 10)])
    with simulated:
        run = quick(simulated, checkpoint_every=150).acquire(path, plan)
    return SimpleNamespace(path=path, run=run, plan=plan, **heard)


def test_the_lag_and_the_backlash_are_found_and_the_samples_right(poor, cli):
    found = json.loads(cli("info", poor.path, "--json")[1])["timing"]
    # The A/D's count also trails its stamps by up to half a pair, which is lag like any other.
    assert abs(found["lag_s"] - LAG_S) < 3 * found["lag_sigma_s"] + 0.002 < 0.012
    assert abs(found["backlash_deg"] - BACKLASH_DEG) < 3 * found["backlash_sigma_deg"] < 0.2
    assert found["round_trip_s"] == pytest.approx(0.06, abs=0.005)
    assert re.search(r"lag \d+ ± \d+ ms, backlash", cli("info", poor.path)[1])
    assert_right(poor.run, EDGE)


def test_a_lag_that_is_not_yet_measured_is_warned_of(poor):
    first = next(r.number for r in poor.run.readings if r.step.turn)
    with pytest.warns(BenchWarning) as caught:
        reduce_run(replace(poor.run, readings=poor.run.readings[: first + 1]))
    assert any("no ring that was swept both ways" in str(w.message) for w in caught)


@pytest.mark.filterwarnings("ignore:the timing is poor")
def test_two_sweeps_that_cannot_be_laid_on_each_other_are_warned_of(poor):
    readings = list(poor.run.readings)
    back = next(r for r in readings if r.step.point == 2)
    samples = replace(back.samples, volts=back.samples.volts[::-1])
    readings[back.number] = replace(back, samples=samples)
    with pytest.warns(BenchWarning, match="ring of 29.83 wavelengths differ"):
        reduce_run(replace(poor.run, readings=readings))


def test_the_devices_hear_only_documented_commands_and_five_status_requests_a_second(poor):
    asked_s = np.array([time_s for time_s, sampling, text in poor.grbl if sampling and "?" in text])
    assert len(asked_s) > 300 and np.min(asked_s[10:] - asked_s[:-10]) > 1.95
    moves = [text for _, sampling, text in poor.grbl if sampling and text != "?"]
    assert len(moves) == 4
    assert all(re.fullmatch(r"G21 G90 G53 G1 Z-[\d.]+ F[\d.]+\n", move) for move in moves)
    while_sampling = {w for _, sampling, text in poor.daq if sampling for w in text.split()}
    assert while_sampling == {"DATA:POIN?", "DATA:REM?", "1000", "ABOR", "SYST:ERR?"}


def test_a_replay_is_exact_and_refuses_other_sweeps(poor, tmp_path):
    again = sarad.replay(poor.path, tmp_path / "again.h5", plan=poor.plan)
    assert np.array_equal(reduce_run(again).values, reduce_run(poor.run).values)
    assert fit_timing(again).summary() == fit_timing(poor.run).summary()
    slower = sarad.FlyPlan([(29.83, 22), (29.83, 25)])
    for plan, where in ((slower, "at sweep 2"), ("economical", "has 0 sweeps")):
        with pytest.raises(PlanError, match=where):
            sarad.replay(poor.path, tmp_path / "other.h5", plan=plan)


@pytest.mark.parametrize(
    "bench",
    [{"grbl": ["grblhal", "forced-origin"]}, {"daq_baud": 19200}, {"faults": ["early-idle=4"]}],
    ids=str,
)
def test_other_benches_fly_with_little_memory_in_the_estimated_time(bench, tmp_path):
    with sarad.SimulatedBench("emi", **bench) as simulated:
        simulated.daq.memory_readings = 2200
        estimate_s = quick(simulated).dry_run(SHORT).bench_seconds
        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT)
    assert min(r.samples.volts.size for r in run.readings if r.step.turn) > 2200
    assert run.bench_seconds == pytest.approx(estimate_s, rel=0.03)
    assert_right(run, simulated.scene)


def test_a_sped_up_simulator_does_not_magnify_the_computers_delays(tmp_path):
    with sarad.SimulatedBench("emi", speed=200) as simulated, quick(simulated) as bench:
        bench.home()
        samples, _ = bench.measure(bench.dry_run(SHORT).plan.points[1])
    assert len(samples.track.reports) > 20


@pytest.mark.parametrize(
    ("bench", "memory", "cause"),
    [({}, 600, "memory overflowed"), ({"channels_per_s": 10}, 50_000, "interval_s = 0.200")],
)
def test_an_a_d_that_cannot_keep_up_ends_the_sweep_with_the_cause(bench, memory, cause):
    with sarad.SimulatedBench(**bench) as simulated, quick(simulated, attempts=1) as radiometer:
        simulated.daq.memory_readings = memory
        radiometer.home()
        with pytest.raises(DeviceError, match=cause):
            radiometer.measure(radiometer.dry_run(SHORT).plan.points[1])


def test_interference_costs_its_sweep_and_a_lost_reply_nothing(tmp_path):
    with sarad.SimulatedBench("emi", faults=["interference=4"]) as simulated:

        def lose():
            simulated.faults.strike_next("grbl", "lost-reply")

        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT, listener=in_sweep(3, lose))
    assert flown(run) == [(1, Flag.INTERFERENCE), (1, 0), (2, 0), (3, 0)]
    assert simulated.faults.spoiled == 1 and "trying again" not in log_text(run)
    assert_right(run, simulated.scene)


@pytest.mark.parametrize("how", ["stop", "feed-hold", "abort"])
def test_a_stop_in_mid_sweep_is_prompt_and_costs_that_sweep_alone(how, tmp_path):
    path, stopped_s = tmp_path / "run.h5", []
    with sarad.SimulatedBench("emi") as simulated:
        bench = quick(simulated)

        def stop():
            stopped_s.append(simulated.now_s)
            bench.control.abort() if how == "stop" else simulated.faults.lasting.add(how)

        with pytest.raises({"stop": AbortedError, "feed-hold": HeldError}.get(how, DeviceError)):
            bench.acquire(path, SHORT, listener=in_sweep(3, stop))
        assert simulated.now_s - stopped_s[0] < 1 and not simulated.daq.busy
        assert how != "stop" or not simulated.grbl.busy
        with pytest.raises(RunFileError, match="at sweep 1"):
            quick(simulated).acquire(path, "fly:12,10", resume=True)
        run = quick(simulated).acquire(path, SHORT, resume=True)
    assert flown(run) == [(1, 0), (2, 0), (3, 0)]
    assert_right(run, simulated.scene)


@pytest.mark.parametrize("spoiled", [False, True])
def test_sweeps_before_a_break_are_kept_only_if_spot_checks_agree(spoiled, tmp_path):
    path = tmp_path / "run.h5"
    with sarad.SimulatedBench("ln2") as simulated:
        bench = quick(simulated, checkpoint_every=150)

        def listen(event):
            in_sweep_3(event)
            if spoiled and isinstance(event, Recorded) and event.reading.step.point == 0:
                simulated.world.placed_load = "flat"

        in_sweep_3 = in_sweep(3, bench.control.abort)
        with pytest.raises(AbortedError):
            bench.acquire(path, SHORT, listener=listen)
        simulated.world.placed_load = "scene"
        run = bench.acquire(path, resume=True)
    again = [(1, Flag.UNVERIFIED), (2, Flag.UNVERIFIED)] * spoiled
    assert sorted(flown(run)) == sorted([*again, (1, 0), (2, 0), (3, 0)])
    assert_right(run, simulated.scene)


def test_a_survey_corrects_flown_samples_as_it_does_stepped_ones(tmp_path):
    with sarad.SimulatedBench("ln2", build="workshop", seed=2) as simulated:
        survey = sarad.survey(survey_tables(simulated.build, 2, rings(6)))
        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT, calibration=survey)
    drawn, surveyed = reduce_run(run, survey=False), reduce_run(run)
    exact = built_visibilities(simulated.scene, np.c_[drawn.u, drawn.v], simulated.build)
    expected = apply_survey(exact, survey)
    assert np.max(abs(surveyed.values - expected.values) / surveyed.sigma) < 4.8
    assert np.max(abs(drawn.values - expected.values) / surveyed.sigma) > 10
    assert np.allclose(surveyed.u, expected.u, atol=0.002)


def test_a_flat_target_can_be_flown_and_subtracted(tmp_path):
    with sarad.SimulatedBench("emi", coupling=True) as simulated:
        flat = quick(simulated).calibrate(tmp_path / "flat.h5", ["flat"], plan=SHORT)
        run = quick(simulated).acquire(tmp_path / "run.h5", SHORT)
    assert abs(deviations(run, simulated.scene)).max() > 10
    assert_right(run, simulated.scene, calibration=flat, subtract_flat=True)
