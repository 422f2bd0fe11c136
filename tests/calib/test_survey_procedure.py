"""The survey on the bench, through the wire. A short rail and few angles keep it quick."""

import shutil

import h5py
import numpy as np
import pytest

import sarad
from calib.radiometer import Radiometer
from calib.survey.file import attached_survey
from calib.survey.readings import survey_tables
from calib.survey.result import SurveyError
from instrument.config_file import config_text
from instrument.errors import AbortedError, BenchWarning, CalibrationError, PlanError, RunFileError
from instrument.events import Recorded
from instrument.plans import ring_baselines
from sarad import cli
from simulators.as_built import AsBuilt, built_visibilities
from simulators.bench.simulated import SimulatedBench
from simulators.build import Beacon
from simulators.near_field import Optics

pytestmark = pytest.mark.slow

SEED = 5
BY_HAND = {"devices": {"daq": {"lines": {"beacon": None}}}}
SCAN = [uv for uv in ring_baselines("economical") if np.hypot(*uv) < 5]


def short(simulated, **tables):
    small = {"structure": {"reach_m": 0.09}, "beacon": {"angles": 4}, "scan": {"offset_s": 2.0}}
    return Radiometer(simulated.config.changed(**small).changed(**tables))


def stop_after(bench, point):
    def listen(event):
        if isinstance(event, Recorded) and event.reading.step.point == point:
            bench.control.abort()

    return listen


def prompts(path):
    return [e.message for e in sarad.read_run(path).log if e.message.startswith("asked")]


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "survey.h5"
    with SimulatedBench("plate", seed=SEED, build="workshop") as simulated:
        survey = short(simulated).survey(path)
        assert simulated.beacon.placed is None and not simulated.beacon.bare
        yield simulated, survey, path


def assert_true_to(build, survey, path):
    sightings, _ = survey_tables(sarad.read_run(path))
    for sighting in sightings:
        seen, beacon = sighting.vis, Beacon.placed(sighting.x_m, sighting.y_m, SEED)
        exact = built_visibilities(beacon, np.c_[seen.u, seen.v], build).values
        assert np.mean(np.abs((seen.values - exact) / seen.sigma) ** 2) / 2 < 1.8
    field = AsBuilt(sarad.SimulatedBench().scene, Optics(), build)
    for length, (value, sigma) in zip(survey.ring_lengths, survey.ring_phase_deg, strict=True):
        assert abs(value - field.ring_phase_deg(length)) < 4 * sigma < 6


def test_a_survey_finds_the_hidden_bench_with_one_prompt_for_each_place(surveyed):
    simulated, survey, path = surveyed
    assert_true_to(simulated.build, survey, path)
    run = sarad.read_run(path)
    assert run.complete and len(prompts(path)) == 4 and not survey.doubts
    assert run.bench_seconds == pytest.approx(short(simulated).survey_dry_run().bench_seconds, 0.1)


@pytest.mark.parametrize("tables", [{}, BY_HAND])
def test_a_whole_survey_is_planned_within_a_quarter_of_an_hour(surveyed, tables):
    checked = Radiometer(surveyed[0].config.changed(**tables)).survey_dry_run()
    assert 600 < checked.bench_seconds < 900


def test_a_replay_gives_the_same_readings_and_survey(surveyed, tmp_path):
    _, survey, path = surveyed
    again = sarad.replay(path, tmp_path / "again.h5")
    assert attached_survey(again) == survey
    assert [r.step for r in again.readings] == [r.step for r in sarad.read_run(path).readings]


def test_a_scan_keeps_its_survey_through_a_resume_and_a_replay(surveyed, tmp_path):
    simulated, survey, path = surveyed
    bench, run, copy = short(simulated), tmp_path / "run.h5", shutil.copy(path, tmp_path)
    with pytest.raises(AbortedError):
        bench.acquire(run, SCAN, calibration=[copy], listener=stop_after(bench, 9))
    (tmp_path / path.name).unlink()
    other = survey.model_copy(update={"chi_square": 1.5})
    with pytest.raises(RunFileError, match="not started with that survey"):
        bench.acquire(run, calibration=other, resume=True)
    bench.acquire(run, resume=True)
    with h5py.File(run) as file:  # A reader of version 1 would ignore the survey.
        assert file.attrs["format_version"] == 2
    sarad.replay(run, tmp_path / "again.h5")
    seen = sarad.load_visibilities(tmp_path / "again.h5")
    assert seen.as_built == survey.as_built
    # The plate is even about the centre, so its visibilities are real but for the rail's errors.
    as_read = sarad.load_visibilities(run, use_survey=False)
    assert abs(seen.values.imag).mean() < abs(as_read.values.imag).mean() / 4


@pytest.mark.parametrize(
    "tables", [{"radio": {"frequency_hz": 16.1e9}}, {"structure": {"height_m": 1.3}}]
)
def test_a_survey_of_another_bench_is_refused_before_anything_moves(surveyed, tmp_path, tables):
    simulated, _, path = surveyed
    started_s = simulated.now_s
    with pytest.raises(SurveyError, match="of another"):
        short(simulated, **tables).acquire(tmp_path / "run.h5", SCAN, calibration=path)
    assert simulated.now_s == started_s and not (tmp_path / "run.h5").exists()


def test_a_stopped_survey_by_hand_warns_of_its_beacon_and_resumes(tmp_path):
    path = tmp_path / "survey.h5"
    with SimulatedBench("plate", seed=SEED, build="workshop") as simulated:
        bench = short(simulated, **BY_HAND)
        with pytest.warns(BenchWarning, match="beacon may still"), pytest.raises(AbortedError):
            bench.survey(path, listener=stop_after(bench, 60))
        assert simulated.beacon.switched_on_by_hand
        # Another program's scan must not see it.
        short(simulated).acquire(tmp_path / "run.h5", SCAN[:2])
        assert simulated.beacon.placed is None and not simulated.beacon.bare
        with pytest.raises(RunFileError, match=r"beacon\.height_m"):
            short(simulated, beacon={"height_m": 0.01}).survey(path, resume=True)
        survey = short(simulated, **BY_HAND).survey(path, resume=True)
    assert_true_to(simulated.build, survey, path)
    assert len(prompts(path)) <= 10


def test_a_dead_beacon_stops_the_survey_at_once_and_its_place_is_taken_again(tmp_path):
    path = tmp_path / "survey.h5"
    with SimulatedBench("plate", seed=SEED, build="careful") as simulated:
        simulated.beacon.working = False
        with pytest.warns(BenchWarning), pytest.raises(CalibrationError, match="same on and off"):
            short(simulated).survey(path)
        assert sarad.read_run(path).bench_seconds < 180 and not simulated.world.switches.beacon
        simulated.beacon.working = True
        survey = short(simulated).survey(path, resume=True)
    assert_true_to(simulated.build, survey, path)


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ([(0, 0)], "at least two"),
        ([(0, 0), (0.05, 0)], "too close"),
        ([(0, 0), (300, 0)], "metres"),
    ],
)
def test_places_that_can_make_no_survey_are_refused_by_the_dry_run(surveyed, places, cause):
    with pytest.raises(PlanError, match=cause):
        short(surveyed[0], beacon={"places_m": places}).survey_dry_run()


def test_the_commands_survey_a_bench_and_scan_with_both_calibrations(surveyed, tmp_path, capsys):
    simulated, survey, path = surveyed
    config, run, receiver = (tmp_path / name for name in ("bench.toml", "run.h5", "cal.h5"))
    bench = short(simulated)
    config.write_text(config_text(bench.config))
    (tmp_path / "plan.csv").write_text("u,v\n1.57,0\n0,3.14\n")
    bench.calibrate(receiver, ["total-power", "phase"])

    def command(*words):
        return cli.run([str(word) for word in words]), "".join(capsys.readouterr())

    status, said = command("survey", config, "--dry-run", "--calibration", receiver)
    assert status == 0 and "(420, 0) mm" in said and "Estimated bench time" in said
    assert command("survey", config, "-o", tmp_path / "new.h5", "--height-m", "1")[0] == 2
    assert "never overwritten" in command("survey", config, "-o", path)[1]
    status, said = command("survey", config, "-o", path, "--resume", "--report", tmp_path / "r.png")
    assert status == 0 and "For the workshop" in said and (tmp_path / "r.png").exists()
    both = ("--calibration", path, "--calibration", receiver)
    assert command("acquire", config, "-o", run, "--plan", tmp_path / "plan.csv", *both)[0] == 0
    assert attached_survey(sarad.read_run(run)) == survey
    assert "sweep" not in {step.purpose for step in sarad.read_run(run).plan.opening}
