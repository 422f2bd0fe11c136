import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib.reduction import reduce_run
from instrument.errors import BenchWarning, BusyError, RunFileError
from instrument.geometry import Pose
from instrument.roles import Samples, SwitchState
from instrument.run.journal import Verdict
from instrument.run.reader import is_run_file, read_run
from instrument.run.record import Flag, LogEntry, Reading
from instrument.run.writer import RunWriter, new_run
from instrument.steps import Plan, Step
from simulators.scenes import NAMED_SCENES
from tests.bench_support import deviations, plain_config

FIXTURES = Path(__file__).parent / "fixtures"
STEP = Step("point", SwitchState(), 5, Pose(0.1, 0, -0.1, 0), 12.5)
PLAN = Plan("p", (STEP,) * 6)
finite = st.floats(-1e6, 1e6)
poses = st.none() | st.builds(Pose, finite, finite, finite, finite)
texts = st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"]))
steps = st.builds(
    Step,
    st.sampled_from(["load", "reference"]),
    st.builds(SwitchState),
    st.integers(1, 9),
    poses,
    finite,
)


def reading(number, step=None, pose=None):
    step = step or PLAN.points[number]
    samples = Samples(*np.random.default_rng(number).normal(size=(2, step.samples, 2)))
    return Reading(number, 0, float(number), step, pose, {"ambient": 295.0, "é/x": 1.5}, samples)


def content(readings):
    return [
        (
            r.number,
            r.time_s,
            r.step,
            r.pose,
            r.temperatures_k,
            r.flag,
            r.samples.volts.tolist(),
            r.samples.time_s.tolist(),
        )
        for r in readings
    ]


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The two files as a kill leaves them after six points, and where each record ends."""
    folder, ends = tmp_path_factory.mktemp("killed"), []
    with RunWriter(folder / "run.h5") as writer:
        writer.create(new_run("scan", plain_config(), PLAN))
        for number in range(6):
            writer.append(reading(number))
            ends.append((folder / "run.h5.journal").stat().st_size)
        return (folder / "run.h5").read_bytes(), (folder / "run.h5.journal").read_bytes(), ends


def lay_out(folder, base, journal):
    (Path(folder) / "run.h5").write_bytes(base)
    (Path(folder) / "run.h5.journal").write_bytes(journal)
    return Path(folder) / "run.h5"


@pytest.mark.slow
@given(st.lists(st.tuples(steps, poses), max_size=4), texts)
def test_a_run_reads_the_same_while_open_and_once_closed(drawn, text):
    readings = [reading(number, *pair) for number, pair in enumerate(drawn)]
    plan = Plan(text, PLAN.points, opening=tuple(step for step, _ in drawn))
    with tempfile.TemporaryDirectory() as folder:
        with RunWriter(Path(folder, "run.h5")) as writer:
            writer.create(new_run("scan", plain_config(name=text), plan, notes=text))
            for record in (*readings, LogEntry(1.0, "warning", text), Verdict((0,), 8)):
                writer.append(record)
            runs = [writer.read()]
        runs.append(writer.read())
        assert [file.name for file in Path(folder).iterdir()] == ["run.h5"]
    readings[:1] = [replace(first, flag=Flag.TEMPERATURE) for first in readings[:1]]
    for run in runs:
        assert content(run.readings) == content(readings)
        assert (run.plan, run.notes, run.config.name, run.log[0].message) == (
            plan,
            text,
            text,
            text,
        )


@pytest.mark.slow
@given(st.floats(0, 1), st.binary(max_size=40) | st.just(bytes(4096)))
def test_a_torn_last_write_costs_only_itself_and_the_run_goes_on(killed, share, rubbish):
    base, journal, ends = killed
    cut = int(share * len(journal))
    whole = sum(end <= cut for end in ends)
    with tempfile.TemporaryDirectory() as folder:
        path = lay_out(folder, base, journal[:cut] + rubbish)
        assert content(read_run(path).readings) == content(map(reading, range(whole)))
        with RunWriter(path) as writer:
            for number in writer.reopen().missing_points:
                writer.append(reading(number))
        assert content(read_run(path).readings) == content(map(reading, range(6)))


def test_damage_in_the_middle_of_the_journal_loses_one_record_and_says_so(killed, tmp_path):
    base, journal, ends = killed
    path = lay_out(tmp_path, base, journal[: ends[1] + 30] + b"??" + journal[ends[1] + 32 :])
    with pytest.warns(BenchWarning, match="1 damaged"):
        assert read_run(path).missing_points == [2]


def test_a_kill_between_folding_and_removing_the_journal_doubles_nothing(killed, tmp_path):
    base, journal, _ = killed
    with RunWriter(lay_out(tmp_path, base, journal)) as writer:
        writer.reopen()
    (tmp_path / "run.h5.journal").write_bytes(journal)
    assert len(writer.read().readings) == 6


def test_a_run_copied_without_its_journal_says_so(killed, tmp_path):
    (tmp_path / "run.h5").write_bytes(killed[0])
    with pytest.warns(BenchWarning, match="keep the two files together"):
        read_run(tmp_path / "run.h5")


def test_each_record_is_synced_before_append_returns(tmp_path, monkeypatch):
    synced = []
    with RunWriter(tmp_path / "run.h5") as writer:
        writer.create(new_run("scan", plain_config(), PLAN))
        monkeypatch.setattr(
            os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_size)
        )
        writer.append(reading(0))
        assert synced == [(tmp_path / "run.h5.journal").stat().st_size]
        with pytest.raises(BusyError), RunWriter(tmp_path / "run.h5"):
            pass
        assert len(writer.read().readings) == 1


def test_version_1_files_still_open_whole():
    finished = read_run(FIXTURES / "run-v1.h5")
    assert finished.complete
    assert (len(finished.plan.points), finished.notes) == (4, "format version 1")
    assert abs(deviations(finished, NAMED_SCENES["ln2"])).max() < 4
    unclosed = read_run(FIXTURES / "killed-v1.h5")
    assert content(unclosed.readings) == content(finished.readings[: len(unclosed.readings)])
    with pytest.warns(BenchWarning, match="lacks 1"):
        assert len(reduce_run(unclosed)) == 3


def test_a_newer_or_a_cut_file_is_refused_by_name_and_still_protected(tmp_path):
    path = Path(shutil.copy(FIXTURES / "run-v1.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(RunFileError, match=r"version 99.*upgrade"):
        read_run(path)
    assert is_run_file(path)
    path.write_bytes((FIXTURES / "run-v1.h5").read_bytes()[:30000])
    with pytest.raises(RunFileError, match="damaged"):
        read_run(path)
    assert is_run_file(path)
