"""What all the views share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore

from gui.bench_thread.client import BenchClient
from gui.calculation_process.client import CalculationClient
from gui.calculation_process.worker import Job
from gui.preferences import Preferences
from sarad.failures import describe_failure


class Services(QtCore.QObject):
    """The bench, the calculations, the preferences, and the ways to tell the operator something."""

    failed = QtCore.Signal(str)
    warned = QtCore.Signal(str)
    told = QtCore.Signal(str)
    reading = QtCore.Signal()
    """The operator has asked for a file, so the complaint about an earlier one is out of date."""

    def __init__(self, preferences: Preferences, parent: Any = None) -> None:
        super().__init__(parent)
        self.preferences = preferences
        self.bench = BenchClient(self)
        self.quick = CalculationClient(self)
        """Estimates, files and the live map, none of which waits for a slow reconstruction."""
        self.slow = CalculationClient(self)
        self.measuring = CalculationClient(self)
        """Regions and differences, which follow a drag whatever else is going on."""
        self.bench.failed.connect(lambda error: self.failed.emit(describe_failure(error)))

    def read(self, key: str, job: Job, done: Callable[[Any], None]) -> None:
        """Run a job that opens a file, and say if it fails."""
        self.reading.emit()
        self.quick.submit(key, job, done, self.failed.emit, warned=self.warned.emit)

    def write(self, job: "partial[None]", path: Path) -> None:
        """Run a job that takes the ``path`` to write, and say how it went."""
        whole: Job = partial(job, path=path)
        self.quick.submit(
            None,
            whole,
            lambda _: self.told.emit(f"wrote {path}"),
            self.failed.emit,
            warned=self.warned.emit,
        )

    def note_recording(self, path: Path) -> None:
        self.preferences.note_file(path)
        self.preferences.keep("folder", str(path.parent))

    def close(self) -> None:
        self.quick.close()
        self.slow.close()
        self.measuring.close()
