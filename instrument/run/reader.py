"""Read a run: finished, in progress, or left by a killed program. Reading changes nothing."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from instrument.errors import BenchWarning, RunFileError
from instrument.locks import is_held
from instrument.run.hdf5 import FORMAT, LARGEST_BYTES, Stored, from_hdf5
from instrument.run.journal import (
    journal_base,
    journal_path,
    journal_run_id,
    readings_beyond,
    replay_journal,
)
from instrument.run.record import Run


def read_run(path: str | Path) -> Run:
    """A run, from its file and its journal. ``path`` may also be a journal by itself."""
    return read_stored(Path(path).resolve()).run


def read_stored(path: Path) -> Stored:
    if journal_run_id(path):
        return read_joined(None, path)
    # The journal first: a writer that closes meanwhile has folded all of it into the HDF5 file.
    journal = journal_content(journal_path(path))
    if not path.exists() and journal_base(journal):
        return read_joined(None, journal_path(path))
    stored = read_alone(path)
    if _continues(stored, journal):
        return _join(stored, journal, journal_path(path))
    if not stored.closed:
        for stray in stray_journals(path, stored.run.run_id):
            if _continues(stored, journal := journal_content(stray)):
                return _join(stored, journal, stray)
        # A journal that names no run at all was cut short as it was begun.
        if not journal_path(path).exists() or journal_run_id(journal_path(path)):
            _warn(
                f"{path} was not closed, and its newest readings are in its journal, which is "
                "missing; keep the two files together, or join them with "
                f"sarad recover {path.name} JOURNAL"
            )
    return stored


def read_joined(run_path: Path | None, journal_file: Path) -> Stored:
    """A run file and a journal, wherever each is. Without the first, the journal's own copy."""
    if (run_id := journal_run_id(journal_file)) is None:
        journal_file.stat()
        raise RunFileError(f"{journal_file} is not the journal of a sarad run")
    journal = _content(journal_file)
    if run_path is None and (base := journal_base(journal)):
        return _join(_parse(base.unpack(LARGEST_BYTES), journal_file), journal, journal_file)
    if (run_path := run_path or next(run_files(journal_file.parent, run_id), None)) is None:
        raise RunFileError(
            f"{journal_file} holds readings, but not the settings that they need; "
            f"name its run file too: sarad recover RUN.h5 {journal_file}"
        )
    stored = read_alone(run_path)
    if stored.run.run_id != run_id:
        raise RunFileError(f"{journal_file} is the journal of another run than {run_path}")
    if not _continues(stored, journal):
        raise RunFileError(
            f"{run_path} was resumed without {journal_file}, so the two cannot be joined; "
            f"sarad recover {journal_file} -o NEW.h5 makes a run of the journal alone"
        )
    return _join(stored, journal, journal_file)


def stray_journals(run_path: Path, run_id: str) -> list[Path]:
    """The journals of a run in its folder that a change of name has left with no run file."""
    return [
        path
        for path in sorted(run_path.parent.glob("*.journal"))
        if journal_run_id(path) == run_id and _run_id(path.with_suffix("")) != run_id
    ]


def run_files(folder: Path, run_id: str) -> Iterator[Path]:
    """The files in a folder that hold a given run, whatever they are called."""
    return (path for path in sorted(folder.iterdir()) if _run_id(path) == run_id)


def journal_content(path: Path) -> bytes:
    try:
        return _content(path)
    except FileNotFoundError:
        return b""


def is_run_file(path: str | Path) -> bool:
    """Whether a file is a recorded run, a calibration or a journal, even of a newer format."""
    if not Path(path).is_file():
        return False
    if _run_id(Path(path)) is not None or journal_run_id(Path(path)):
        return True
    # A run that was cut short in copying still names its format near its start.
    with Path(path).open("rb") as file:
        start = file.read(1 << 16)
    return start.startswith(b"\x89HDF") and FORMAT.encode() in start and not _attributes(Path(path))


def is_being_written(path: str | Path) -> bool:
    return is_held(lock_path(Path(path).resolve()))


def lock_path(run_path: Path) -> Path:
    return run_path.with_name(run_path.name + ".lock")


def _attributes(path: Path) -> dict[str, Any]:
    """Those of an HDF5 file that tell what it is, or nothing if it does not open."""
    if path.is_file():
        with suppress(OSError, ValueError), h5py.File(path, "r", locking=False) as file:
            return {name: str(file.attrs.get(name)) for name in ("format", "run_id")}
    return {}


def _run_id(path: Path) -> str | None:
    attributes = _attributes(path)
    return attributes["run_id"] if attributes.get("format") == FORMAT else None


def read_alone(path: Path) -> Stored:
    """What a run file holds without its journal."""
    try:
        return _parse(_content(path), path)
    except RunFileError as error:
        if journal_run_id(journal := journal_path(path)) and _run_id(path) is None:
            error.add_note(f"sarad recover {journal} -o NEW.h5 makes a run of its journal alone")
        raise


def _parse(content: bytes, path: Path) -> Stored:
    try:
        return from_hdf5(content)
    except RunFileError as error:
        raise RunFileError(f"cannot read {path}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        cause = f"it is damaged ({error})" if content[:4] == b"\x89HDF" else "it is not a sarad run"
        raise RunFileError(f"cannot read {path}: {cause}") from None


def _continues(stored: Stored, journal: bytes) -> bool:
    """Whether a journal is this run's, and the run has not gone another way without it."""
    ours = f'{{"run": "{stored.run.run_id}"'.encode() in journal
    return ours and not readings_beyond(stored.run, journal, below=stored.records)


def _join(stored: Stored, journal: bytes, path: Path) -> Stored:
    if (base := journal_base(journal)) and base.records > stored.records:
        # The run file is a copy from before a resume, and the journal knows better.
        stored = _parse(base.unpack(LARGEST_BYTES), path)
    run, records, damaged = replay_journal(stored.run, stored.records, journal)
    if damaged:
        _warn(f"{damaged} damaged records in {path} were left out")
    return Stored(run, records, closed=False)


def _content(path: Path) -> bytes:
    if path.stat().st_size > LARGEST_BYTES:
        raise RunFileError(
            f"{path} is larger than the limit of {LARGEST_BYTES >> 30} GiB for a run"
        )
    return path.read_bytes()


def _warn(message: str) -> None:
    warnings.warn(message, BenchWarning, stacklevel=3)
