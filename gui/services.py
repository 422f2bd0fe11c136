"""What all the views share."""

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

    def __init__(self, preferences: Preferences, parent: Any = None) -> None:
        super().__init__(parent)
        self.preferences = preferences
        self.bench = BenchClient(self)
        self.quick = CalculationClient(self)
        """Estimates, files and the live map, none of which waits for a slow reconstruction."""
        self.slow = CalculationClient(self)
        self.bench.failed.connect(lambda error: self.failed.emit(describe_failure(error)))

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
