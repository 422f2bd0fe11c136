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
from instrument.run.journal import (
    Journal,
    Record,
    journal_path,
    journal_run_id,
    readings_beyond,
    replay_journal,
)
from instrument.run.reader import (
    is_being_written,
    journal_content,
    lock_path,
    read_alone,
    read_run,
    read_stored,
    run_files,
    stray_journals,
)
from instrument.run.record import Run
from instrument.steps import Plan


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def new_run(
    kind: Literal["scan", "calibration", "survey"],
    config: BenchConfig,
    plan: Plan,
    notes: str = "",
    attachments: dict[str, str] | None = None,
) -> Run:
    return Run(uuid.uuid4().hex, kind, utc_now(), config, plan, notes, attachments or {})


class RunWriter:
    """``with`` takes the run's lock and touches nothing else; ``create`` or ``reopen`` starts."""

    def __init__(self, path: str | Path) -> None:
        self.name = str(path)
        """As the user gave it."""
        self.path = Path(path).resolve()
        self._journal: Journal | None = None
        self._begun: Stored | None = None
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
        self._require_spare_journal(None)

    def create(self, run: Run) -> None:
        self.require_new()
        with self._writing():
            content = to_hdf5(Stored(run, 0, closed=False))
            try:
                self._journal = Journal(journal_path(self.path), run.run_id, 0, content)
                self._replace(content)
            except BaseException:
                if self._journal:
                    self._journal.close()
                self._journal = None
                journal_path(self.path).unlink(missing_ok=True)
                raise
        self._begun = Stored(run, 0, closed=False)

    def reopen(self, found: Stored | None = None) -> Run:
        """Go on from whatever is on the disk, or from what was ``found`` of the run elsewhere."""
        if journal_run_id(self.path):
            raise RunFileError(
                f"{self.path} is a journal; make a run of it first with sarad recover {self.path}"
            )
        stored = (found or read_stored(self.path))._replace(closed=False)
        run = stored.run
        self._require_spare_journal(run)
        with self._writing():
            # The old journal is emptied only once all that it held is safe in the HDF5 file.
            self._replace(content := to_hdf5(stored))
            self._journal = Journal(journal_path(self.path), run.run_id, stored.records, content)
            _sync_folder(self.path.parent)
        self._begun = stored
        for stray in stray_journals(self.path, run.run_id):
            if not is_being_written(stray.with_suffix("")):
                with suppress(OSError):
                    if not readings_beyond(run, journal_content(stray)):
                        stray.unlink()
        return run

    def append(self, record: Record) -> None:
        """Add a record, which is on the disk when this returns."""
        if self._journal is None:
            raise RunFileError(f"{self.path} is not open for writing")
        with self._writing():
            self._journal.append(record)

    def read(self) -> Run:
        return self._written().run if self._journal else read_run(self.path)

    def _written(self) -> Stored:
        """From the open journal, so that nothing is lost if the files are moved in mid-run."""
        assert self._journal and self._begun
        run, records, _ = replay_journal(*self._begun[:2], self._journal.content())
        return Stored(run, records, closed=True)

    def _require_spare_journal(self, run: Run | None) -> None:
        """Refuse to go on if the journal of this name has readings that no run file holds."""
        path = journal_path(self.path)
        if not (count := readings_beyond(run, journal := journal_content(path))):
            return
        homes = list(run_files(path.parent, journal_run_id(path) or ""))
        for home in homes:
            with suppress(RunFileError):
                if not readings_beyond(read_alone(home).run, journal):
                    return
        kept = next((home for home in homes if home != self.path), None)
        raise RunFileError(
            f"{path} holds the only copy of {count} readings of an earlier run, and is never "
            "overwritten. Choose another name, or first save them with: sarad recover "
            + (f"{kept} {path}" if kept else f"{path} -o {path.with_name('saved.h5')}")
        )

    def _fold(self) -> None:
        if self._journal is None:
            return
        try:
            try:
                stored = self._written()
            finally:
                self._journal.close()
                self._journal = None
            self._replace(to_hdf5(stored))
            journal_path(self.path).unlink(missing_ok=True)
        except OSError as error:
            warnings.warn(
                f"could not close {self.path} ({error.strerror}); nothing is lost while "
                f"{self.path.name}.journal stays beside it, and --resume joins the two",
                BenchWarning,
                stacklevel=2,
            )

    def _replace(self, content: bytes) -> None:
        # A fixed name is safe under the lock, and lets a resume clear what a kill left.
        scratch = self.path.with_name(f".{self.path.name}.part")
        try:
            with scratch.open("wb") as file:
                file.write(content)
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
