"""Calculations in a process of their own, where they delay neither the bench nor the window."""

import multiprocessing
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from pyqtgraph.Qt import QtCore

from gui.calculation_process.worker import CANCEL, Job, serve
from sarad.failures import describe_failure

_DIED = "the calculation ended abruptly, perhaps for lack of memory"


@dataclass(frozen=True, eq=False)
class _Request:
    key: str | None
    job: Job
    done: Callable[[Any], None]
    failed: Callable[[str], None]
    progress: Callable[[float], None] | None
    warned: Callable[[str], None] | None


class CalculationClient(QtCore.QObject):
    """Runs jobs in order. A request replaces any earlier one of its key, even one under way."""

    _heard = QtCore.Signal(object, str, object)

    def __init__(self, parent: Any = None) -> None:
        super().__init__(parent)
        self._wanted: list[_Request] = []
        self._queue: SimpleQueue[_Request | None] = SimpleQueue()
        self._process: Any = None
        self._connection: Any = None
        self._closing = False
        self._heard.connect(self._deliver, QtCore.Qt.ConnectionType.QueuedConnection)
        self._thread = threading.Thread(target=self._relay, name="calculator", daemon=True)
        self._thread.start()

    @property
    def writing(self) -> bool:
        """Whether a request with no key is left. Those write files, and are never dropped."""
        return any(request.key is None for request in self._wanted)

    def submit(
        self,
        key: str | None,
        job: Job,
        done: Callable[[Any], None],
        failed: Callable[[str], None],
        progress: Callable[[float], None] | None = None,
        warned: Callable[[str], None] | None = None,
    ) -> None:
        """The callbacks run on the window's thread."""
        if key is not None:
            self.cancel(key)
        request = _Request(key, job, done, failed, progress, warned)
        self._wanted = [*self._wanted, request]
        self._queue.put(request)

    def cancel(self, key: str) -> None:
        self._wanted = [request for request in self._wanted if request.key != key]

    def close(self) -> None:
        self._wanted, self._closing = [], True
        self._queue.put(None)
        self._thread.join()

    def _deliver(self, request: _Request, kind: str, value: Any) -> None:
        if request not in self._wanted:
            return
        if kind in ("done", "failed"):
            self._wanted = [other for other in self._wanted if other is not request]
        if callback := getattr(request, kind):
            callback(value)

    def _relay(self) -> None:
        while (request := self._queue.get()) is not None:
            if request in self._wanted:
                try:
                    self._carry_out(request)
                except Exception as error:
                    self._end_process()
                    died = isinstance(error, EOFError | ConnectionError)
                    cause = _DIED if died else describe_failure(error)
                    self._heard.emit(request, "failed", cause)
        self._end_process()

    def _carry_out(self, request: _Request) -> None:
        if self._process is None or not self._process.is_alive():
            self._start_process()
        self._connection.send(request.job)
        cancelled = False
        while not self._closing:
            if not cancelled and request not in self._wanted:
                self._connection.send(CANCEL)
                cancelled = True
            if self._connection.poll(0.05):
                kind, value = self._connection.recv()
                self._heard.emit(request, kind, value)
                if kind in ("done", "failed"):
                    return

    def _start_process(self) -> None:
        self._end_process()
        # Never forked: a copy of this process would hold the bench's ports and locks.
        context = multiprocessing.get_context("spawn")
        self._connection, far_end = context.Pipe()
        process = context.Process(target=serve, args=(far_end,), daemon=True)
        with far_end:
            process.start()
        self._process = process

    def _end_process(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.join()
            with suppress(OSError):
                self._connection.close()
