"""A killed run whose two files are renamed, moved, lost or damaged."""

import json
import shutil
from pathlib import Path

import pytest

from instrument.errors import BenchWarning, BusyError, RunFileError
from instrument.run.reader import read_run
from instrument.run.recovery import recover
from instrument.run.writer import RunWriter, new_run
from tests.bench_support import plain_config
from tests.instrument.test_run_file import FIXTURES, PLAN, content, reading

FOUR = content(map(reading, range(4)))


def kill(path, numbers, resume=False):
    """Record these points, and leave the files as a kill would."""
    journal = Path(f"{path}.journal")
    with RunWriter(path) as writer:
        writer.reopen() if resume else writer.create(new_run("scan", plain_config(), PLAN))
        for number in numbers:
            writer.append(reading(number))
        left = path.read_bytes(), journal.read_bytes()
    path.write_bytes(left[0])
    journal.write_bytes(left[1])
    return path, journal


@pytest.fixture
def killed(tmp_path):
    kill(tmp_path / "run.h5", [0, 1])
    return kill(tmp_path / "run.h5", [2, 3], resume=True)


def start(path):
    with RunWriter(path) as writer:
        writer.create(new_run("scan", plain_config(), PLAN))


def names(folder):
    return sorted(file.name for file in folder.iterdir())


@pytest.mark.parametrize("fate", ["renamed", "deleted"])
@pytest.mark.slow
def test_a_new_run_is_refused_with_a_command_that_saves_the_points(killed, tmp_path, cli, fate):
    path, journal = killed
    before = journal.read_bytes()
    path.rename(tmp_path / "kept.h5") if fate == "renamed" else path.unlink()
    with pytest.raises(RunFileError, match="only copy of 2 readings") as refusal:
        start(path)
    assert journal.read_bytes() == before
    status, out, _ = cli(*str(refusal.value).split("sarad ")[-1].split())
    assert (status, "4 of 6 points" in out) == (0, True)
    start(path)
    saved = "kept.h5" if fate == "renamed" else "saved.h5"
    assert names(tmp_path) == sorted([saved, "run.h5"])
    assert content(read_run(tmp_path / saved).readings) == FOUR


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("renamed", [0, 1])
def test_a_renamed_file_finds_its_partner_to_read_and_to_resume(killed, tmp_path, renamed):
    files = list(killed)
    files[renamed] = files[renamed].rename(tmp_path / f"kept{files[renamed].suffix}")
    assert content(read_run(files[0]).readings) == FOUR
    with RunWriter(files[0]) as writer:
        assert writer.reopen().missing_points == [4, 5]
    assert names(tmp_path) == [files[0].name]


def test_files_in_two_folders_are_joined(killed, tmp_path, cli):
    (tmp_path / "away").mkdir()
    moved = Path(shutil.move(killed[0], tmp_path / "away"))
    assert "sarad recover run.h5 JOURNAL" in cli("info", moved)[2]
    assert "not in its folder" in cli("recover", moved)[2]
    assert cli("recover", killed[1], moved)[0] == 0
    assert content(read_run(moved).readings) == FOUR


def test_a_journal_reads_alone_and_is_no_output(killed, tmp_path, cli):
    killed[0].unlink()
    journal = killed[1].rename(tmp_path / "points.csv")
    assert json.loads(cli("info", journal, "--json")[1])["points_done"] == 4
    assert "never overwritten" in cli("export", FIXTURES / "run-v1.h5", "-o", journal)[2]
    with pytest.raises(RunFileError, match="is a journal"), RunWriter(journal) as writer:
        writer.reopen()


def test_a_damaged_run_file_is_made_again_from_its_journal(killed, tmp_path, cli):
    killed[0].write_bytes(killed[0].read_bytes()[:2000])
    assert "-o NEW.h5" in cli("info", killed[0])[2]
    assert "never overwritten" in cli("recover", killed[1])[2]
    assert content(read_run(recover(killed[1], output=tmp_path / "new.h5")).readings) == FOUR


def test_a_resume_spares_the_journal_of_another_run(killed, tmp_path):
    before = killed[1].read_bytes()
    start(tmp_path / "other.h5")
    with pytest.raises(RunFileError, match="another run"):
        recover(tmp_path / "other.h5", killed[1])
    (tmp_path / "other.h5").replace(killed[0])
    with pytest.raises(RunFileError, match="only copy"), RunWriter(killed[0]) as writer:
        writer.reopen()
    assert killed[1].read_bytes() == before


def test_a_run_resumed_without_its_journal_is_never_mixed_with_it(killed, tmp_path):
    path, journal = killed
    left = journal.read_bytes()
    journal.unlink()
    with pytest.warns(BenchWarning, match="missing"), RunWriter(path) as writer:
        writer.reopen()
        writer.append(reading(5))
    journal.write_bytes(left)
    assert read_run(path).missing_points == [2, 3, 4]
    with pytest.raises(RunFileError, match="cannot be joined"):
        recover(path, journal)
    assert content(read_run(recover(journal, output=tmp_path / "old.h5")).readings) == FOUR


def test_an_older_copy_of_the_run_file_loses_nothing(tmp_path):
    older = kill(tmp_path / "run.h5", [0, 1])[0].read_bytes()
    kill(tmp_path / "run.h5", [2, 3], resume=True)[0].write_bytes(older)
    assert content(read_run(tmp_path / "run.h5").readings) == FOUR


def test_files_deleted_in_mid_run_are_written_whole_at_its_end(tmp_path):
    with RunWriter(tmp_path / "run.h5") as writer:
        writer.create(new_run("scan", plain_config(), PLAN))
        for number in range(4):
            writer.append(reading(number))
        with pytest.raises(BusyError):
            recover(tmp_path / "run.h5.journal", output=tmp_path / "new.h5")
        for name in ("run.h5", "run.h5.journal"):
            (tmp_path / name).unlink()
    assert content(read_run(tmp_path / "run.h5").readings) == FOUR


def test_a_version_1_journal_needs_its_run_file_under_any_name(tmp_path):
    journal = shutil.copy(FIXTURES / "killed-v1.h5.journal", tmp_path)
    with pytest.raises(RunFileError, match="name its run file too"):
        recover(journal)
    shutil.copy(FIXTURES / "killed-v1.h5", tmp_path / "kept.h5")
    whole = read_run(FIXTURES / "killed-v1.h5")
    assert content(read_run(recover(journal)).readings) == content(whole.readings)
    assert names(tmp_path) == ["kept.h5"]
