"""Write a run so that a kill, a power cut or a full disk loses nothing that was recorded.

The HDF5 file is never changed in place. Records go to a journal beside it, and on closing a new
HDF5 file that holds everything replaces the old one in one step.
"""

import os
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, Self

from instrument.config import BenchConfig
from instrument.errors import BenchWarning, RunFileError
from instrument.locks import holding
from instrument.run.hdf5 import Stored, to_hdf5
from instrument.run.journal import Journal, Record, journal_path
from instrument.run.reader import lock_path, read_run, read_stored
from instrument.run.record import Run
from instrument.steps import Plan


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def new_run(
    kind: Literal["scan", "calibration"],
    config: BenchConfig,
    plan: Plan,
    notes: str = "",
    attachments: dict[str, str] | None = None,
) -> Run:
    return Run(uuid.uuid4().hex, kind, utc_now(), config, plan, notes, attachments or {})


class RunWriter:
    """``with`` takes the run's lock and touches nothing else; ``create`` or ``reopen`` starts."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).resolve()
        self._journal: Journal | None = None
        self._lock = ExitStack()

    def __enter__(self) -> Self:
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            refusal = f"{self.path} is being written by another sarad program"
            self._lock.enter_context(holding(lock_path(self.path), refusal))
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fold()

    def require_new(self, advice: str = "") -> None:
        if self.path.is_dir():
            raise RunFileError(f"{self.path} is a folder; name a file for the run")
        if self.path.exists():
            raise RunFileError(
                f"{self.path} exists, and a run is never overwritten: choose another name{advice}"
            )

    def create(self, run: Run) -> None:
        self.require_new()
        with self._writing():
            self._journal = Journal(journal_path(self.path), run.run_id, 0)
            try:
                self._replace(Stored(run, 0, closed=False))
            except BaseException:
                self._journal.close()
                self._journal = None
                journal_path(self.path).unlink()
                raise

    def reopen(self) -> Run:
        """Go on from whatever is on the disk."""
        run, records, _ = read_stored(self.path)
        with self._writing():
            # The old journal is emptied only once all that it held is safe in the HDF5 file.
            self._replace(Stored(run, records, closed=False))
            self._journal = Journal(journal_path(self.path), run.run_id, records)
            _sync_folder(self.path.parent)
        return run

    def append(self, record: Record) -> None:
        """Add a record, which is on the disk when this returns."""
        if self._journal is None:
            raise RunFileError(f"{self.path} is not open for writing")
        with self._writing():
            self._journal.append(record)

    def read(self) -> Run:
        return read_run(self.path)

    def _fold(self) -> None:
        if self._journal is None:
            return
        self._journal.close()
        self._journal = None
        try:
            self._replace(read_stored(self.path)._replace(closed=True))
            journal_path(self.path).unlink()
        except OSError as error:
            warnings.warn(
                f"could not close {self.path} ({error.strerror}); nothing is lost while "
                f"{self.path.name}.journal stays beside it, and --resume joins the two",
                BenchWarning,
                stacklevel=2,
            )

    def _replace(self, stored: Stored) -> None:
        # A fixed name is safe under the lock, and lets a resume clear what a kill left.
        scratch = self.path.with_name(f".{self.path.name}.part")
        try:
            with scratch.open("wb") as file:
                file.write(to_hdf5(stored))
                file.flush()
                os.fsync(file.fileno())
            for _ in range(20):
                # Windows refuses while a reader has the file open, which is never for long.
                with suppress(PermissionError):
                    scratch.replace(self.path)
                    break
                time.sleep(0.1)
            else:
                scratch.replace(self.path)
            _sync_folder(self.path.parent)
        finally:
            scratch.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunFileError(f"cannot write {self.path}: {error.strerror or error}") from None


def _sync_folder(folder: Path) -> None:
    """Make new names survive a power cut. Windows and some network drives cannot, or need not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
