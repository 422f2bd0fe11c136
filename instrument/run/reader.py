"""Read a run: finished, in progress, or left by a killed program. Reading changes nothing."""

import warnings
from pathlib import Path

import h5py

from instrument.errors import BenchWarning, RunFileError
from instrument.locks import is_held
from instrument.run.hdf5 import FORMAT, LARGEST_BYTES, Stored, from_hdf5
from instrument.run.journal import journal_path, replay_journal
from instrument.run.record import Run


def read_run(path: str | Path) -> Run:
    return read_stored(Path(path).resolve()).run


def read_stored(path: Path) -> Stored:
    # The journal first: a writer that closes meanwhile has folded all of it into the HDF5 file.
    try:
        journal = _content(journal_path(path))
    except FileNotFoundError:
        journal = None
    content = _content(path)
    try:
        stored = from_hdf5(content)
    except RunFileError as error:
        raise RunFileError(f"cannot read {path}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        cause = f"it is damaged ({error})" if content[:4] == b"\x89HDF" else "it is not a sarad run"
        raise RunFileError(f"cannot read {path}: {cause}") from None
    if journal is None:
        if not stored.closed:
            _warn(
                f"{path} was not closed, and its newest readings are in {path.name}.journal, "
                "which is missing; keep the two files together"
            )
        return stored
    run, records, damaged = replay_journal(stored.run, stored.records, journal)
    if damaged:
        _warn(f"{damaged} damaged records in {journal_path(path)} were left out")
    return Stored(run, records, closed=False)


def is_run_file(path: str | Path) -> bool:
    """Whether a file is a recorded run or calibration, even one of a newer format."""
    if not Path(path).is_file():
        return False
    try:
        with h5py.File(path, "r", locking=False) as file:
            return bool(file.attrs.get("format") == FORMAT)
    except (OSError, ValueError):
        # A run that was cut short in copying still names its format near its start.
        with Path(path).open("rb") as damaged:
            start = damaged.read(1 << 16)
        return start.startswith(b"\x89HDF") and FORMAT.encode() in start


def is_being_written(path: str | Path) -> bool:
    return is_held(lock_path(Path(path).resolve()))


def lock_path(run_path: Path) -> Path:
    return run_path.with_name(run_path.name + ".lock")


def _content(path: Path) -> bytes:
    if path.stat().st_size > LARGEST_BYTES:
        raise RunFileError(
            f"{path} is larger than the limit of {LARGEST_BYTES >> 30} GiB for a run"
        )
    return path.read_bytes()


def _warn(message: str) -> None:
    warnings.warn(message, BenchWarning, stacklevel=3)
