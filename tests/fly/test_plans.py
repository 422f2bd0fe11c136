"""Fly plans, the drivers that can and cannot carry them out, and the files of version 2."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import sarad
from instrument.bench import Bench
from instrument.conformance import conformance_failures
from instrument.errors import BenchWarning, PlanError, RunFileError
from instrument.fly.rings import bin_count
from instrument.roles import TurnReport
from simulators.scenes import NAMED_SCENES
from tests.bench_support import deviations

FIXTURES = Path(__file__).with_name("fixtures")
OLDER = Path(__file__).parents[1] / "instrument/fixtures"
OWN_DRIVER = """
from instrument import settings

class Adc:
    Settings, interval_s = settings.Settings, 0.008
    def __init__(self, options, context): ...
    def open(self): ...
    def close(self): ...
    def read_samples(self, count, mode): ...
"""


@pytest.fixture(scope="module")
def config():
    with sarad.SimulatedBench() as simulated:
        return simulated.config


def sweeps(plan):
    return [(round(s.pose.separation_m / 0.028965), *s.turn) for s in plan.points if s.turn]


def test_the_usual_plan_takes_under_ten_minutes_and_checkpoints_at_the_first_angle(config):
    checked = sarad.Radiometer(config).dry_run("fly")
    blocks = checked.plan.schedule()
    integration_s = 0.008 * sum(step.samples for block in blocks for step in block.steps)
    assert checked.bench_seconds < min(600, 1.2 * integration_s)
    assert {ring for ring, _, _ in sweeps(checked.plan)} == set(range(1, 20))
    for wanted in (None, range(4, 23)):
        between = [b.steps for b in checked.plan.schedule(wanted) if b.kind == "points"]
        assert [steps[-1].turn.end_deg for steps in between] == [0] * 4


def test_each_ring_may_have_its_own_time(config):
    dry_run = sarad.Radiometer(config).dry_run
    expected = [(1, 180, 12), (2, 0, 15), (2, 180, 15), (3, 0, 30)]
    assert sweeps(dry_run("fly:12,15,30").plan) == expected
    twice = sarad.FlyPlan([(4.71, 20), (4.71, 10), (1.57, 11)])
    assert sweeps(dry_run(twice).plan) == [(3, 180, 20), (3, 0, 10), (1, 180, 11)]
    assert sweeps(dry_run("fly", samples=100).plan)[-1] == (19, 0, pytest.approx(44.8))


@pytest.mark.parametrize(
    ("plan", "changes", "cause"),
    [
        ("fly:", {}, "no plan"),
        ("fly:12;15", {}, "no plan"),
        ("fly:nan", {}, "needs 0 to 3600 s"),
        ("fly:-3", {}, "needs 0 to 3600 s"),
        ("fly:9", {}, "9 s is too short.*needs 9.5 s"),
        ("fly:500", {}, "at most 50000 pairs"),
        ("fly:10", {"devices": {"daq": {"interval_s": 0.05}}}, "A/D's pace"),
        ("fly:10", {"radio": {"integration_s": 0.1}}, "integration time"),
        ("fly:200", {"devices": {"daq": {"baud": 9600}}}, "memory would overflow"),
        ("fly:" + "12," * 20 + "12", {}, "beyond the reach"),
        ("fly", {"structure": {"max_angle_deg": 90}}, "half a turn"),
        (sarad.FlyPlan([(1.0, 20)]), {}, "would collide"),
        (sarad.FlyPlan([1.57, 20]), {}, "a baseline and a time"),
        (sarad.FlyPlan([]), {}, "1 to 1000 rings"),
    ],
)
def test_a_plan_that_cannot_be_flown_is_refused_with_the_cause(plan, changes, cause, config):
    with pytest.raises(PlanError, match=cause):
        sarad.Radiometer(config.changed(**changes)).dry_run(plan)


def test_a_bench_that_cannot_fly_is_refused_before_any_file_is_made(config, tmp_path):
    (tmp_path / "adc.py").write_text(OWN_DRIVER)
    own = {"devices": {"adc": {"driver": f"{tmp_path / 'adc.py'}:Adc"}}}
    benches = {"Adc driver cannot fly": config.changed(**own, roles={"digitizer": "adc"})}
    for cause, kind in (("moved by hand", {"manual": True}), ("rail", {"structure": "flat"})):
        with sarad.SimulatedBench(**kind) as simulated:
            benches[cause] = simulated.config
    for cause, other in benches.items():
        with pytest.raises(PlanError, match=cause):
            sarad.Radiometer(other).acquire(tmp_path / "run.h5", "fly")
    assert not list(tmp_path.glob("run.h5*"))


@pytest.mark.parametrize(
    ("name", "method", "spoil", "failure"),
    [
        ("motion", "start_turn", lambda own: lambda to, speed: own(to, 0.9 * speed), "keep to"),
        ("motion", "turn_report", lambda own: lambda: TurnReport(own()[0], True), "not before"),
        ("daq", "values_taken", lambda own: lambda: own() % 400, "count every value"),
        ("daq", "collect", lambda own: lambda: own() or own.__self__._collected.clear(), "jump"),
    ],
)
def test_the_conformance_test_catches_a_driver_that_flies_badly(name, method, spoil, failure):
    with sarad.SimulatedBench() as simulated:
        bench = Bench(simulated.config)
        setattr(bench.devices[name], method, spoil(getattr(bench.devices[name], method)))
        found = conformance_failures(bench, name)
    assert all(line.startswith("flying_") for line in found) and failure in found[0]


def content(run):
    return [
        (r.step, r.pose, r.time_s, r.samples.volts.tolist(), r.samples.time_s.tolist())
        + ((t.profile, t.reports.tolist(), t.counts.tolist()) if (t := r.samples.track) else ())
        for r in run.readings
    ]


def test_version_2_files_open_whole_and_a_journal_by_itself(tmp_path):
    finished = sarad.read_run(FIXTURES / "run-v2.h5")
    assert finished.complete and sweeps(finished.plan) == [(2, 180, 10), (2, 0, 10)]
    assert abs(deviations(finished, NAMED_SCENES["ln2"])).max() < 4
    alone = shutil.copy(FIXTURES / "killed-v2.h5.journal", tmp_path)
    for path in (FIXTURES / "killed-v2.h5", alone):
        unclosed = sarad.read_run(path)
        assert unclosed.missing_points == [2] and unclosed.readings[-1].samples.track
        assert content(unclosed) == content(finished)[: len(unclosed.readings)]
    with pytest.warns(BenchWarning, match="lacks 1|unverified|timing is poor"):
        assert len(sarad.load_visibilities(alone)) == 1 + bin_count(3.14, 1.57)


def test_a_sweep_without_its_track_is_damage_and_never_a_point(tmp_path):
    with h5py.File(path := shutil.copy(FIXTURES / "run-v2.h5", tmp_path), "r+") as file:
        del file["tracks"]
    with pytest.raises(RunFileError, match="damaged"):
        sarad.read_run(path)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "version"), [(OLDER, 1), (FIXTURES, 2)])
def test_a_stored_run_of_each_version_resumes_and_replays(folder, version, tmp_path):
    for ending in ("", ".journal"):
        shutil.copy(folder / f"killed-v{version}.h5{ending}", tmp_path / f"run.h5{ending}")
    begun = sarad.read_run(path := tmp_path / "run.h5").config
    pace = {"daq": {"interval_s": 0.05}} if version == 2 else {}
    with sarad.SimulatedBench("ln2") as simulated:
        config = simulated.config.changed(scan=begun.scan.model_dump(), devices=pace)
        assert sarad.Radiometer(config).acquire(path, resume=True).complete
    sarad.replay(path, again := tmp_path / "again.h5")
    assert np.array_equal(*(sarad.load_visibilities(file).values for file in (path, again)))
    for file in (path, again):
        with h5py.File(file) as stored:
            assert stored.attrs["format_version"] == version
