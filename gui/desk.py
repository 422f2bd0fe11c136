"""What all the views share."""

from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore

from gui.calculating import Job
from gui.calculator import Calculator
from gui.front_door import FrontDoor
from gui.memory import Memory
from gui.proxy import BenchProxy


class Desk(QtCore.QObject):
    """The bench, the calculators and the memory, and the ways to tell the operator something."""

    failed = QtCore.Signal(str)
    warned = QtCore.Signal(str)
    told = QtCore.Signal(str)

    def __init__(self, front: FrontDoor, memory: Memory, parent: Any = None) -> None:
        super().__init__(parent)
        self.front = front
        self.memory = memory
        self.proxy = BenchProxy(self)
        self.quick = Calculator(front, self)
        """Estimates, files and the live map, none of which waits for a slow reconstruction."""
        self.slow = Calculator(front, self)
        self.proxy.failed.connect(lambda error: self.failed.emit(front.describe_failure(error)))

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
        self.memory.note_file(path)
        self.memory.keep("folder", str(path.parent))

    def close(self) -> None:
        self.quick.close()
        self.slow.close()
