"""Make one closed run file of what a kill left, after the two files were parted."""

from pathlib import Path

from instrument.errors import BusyError, RunFileError
from instrument.run.journal import journal_path, journal_run_id
from instrument.run.reader import (
    is_being_written,
    read_alone,
    read_joined,
    run_files,
    stray_journals,
)
from instrument.run.writer import RunWriter


def recover(*files: str | Path, output: str | Path | None = None) -> Path:
    """Join a run file and its journal, or make do with either. Gives the file that holds them.

    That is ``output``, or else the run file itself, or else the journal's name less its ending.
    """
    paths = [Path(file).resolve(strict=True) for file in files]
    journals = [path for path in paths if journal_run_id(path)]
    runs = [path for path in paths if path not in journals]
    if not paths or len(journals) > 1 or len(runs) > 1:
        raise RunFileError("name a run file, its journal, or one of each")
    for path in (*runs, *(journal.with_suffix("") for journal in journals)):
        if is_being_written(path):
            raise BusyError(f"{path} is being written by another sarad program")
    run_path = runs[0] if runs else None
    if not (run_path or output):
        run_path = next(run_files(journals[0].parent, journal_run_id(journals[0]) or ""), None)
    with RunWriter(output or run_path or journals[0].with_suffix("")) as writer:
        if writer.path != run_path and writer.path.exists():
            raise RunFileError(
                f"{writer.path} exists, and a run is never overwritten: choose another name with -o"
            )
        journal = journals[0] if journals else _journal_of(runs[0])
        writer.reopen(read_joined(run_path, journal) if journal else read_alone(runs[0]))
    return writer.path


def _journal_of(run_path: Path) -> Path | None:
    """The journal in a run's folder, or None for a closed run, which needs none."""
    stored = read_alone(run_path)
    if journal_run_id(journal_path(run_path)) == stored.run.run_id:
        return journal_path(run_path)
    if stored.closed:
        return None
    if strays := stray_journals(run_path, stored.run.run_id):
        return strays[0]
    raise RunFileError(
        f"the journal of {run_path} is not in its folder; find it where the run was recorded, "
        f"and name it too: sarad recover {run_path} JOURNAL"
    )
