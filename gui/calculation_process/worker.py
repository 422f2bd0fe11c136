"""The process that runs the calculations. It has no Qt."""

import os
import signal
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from threadpoolctl import threadpool_limits

from sarad.failures import describe_failure

CANCEL = "cancel"
_PROGRESS_EVERY_S = 0.1

Progress = Callable[[float, float], None]
"""Takes the work done and the work in all. It raises once the job is no longer wanted."""
Job = Callable[[Progress], Any]
"""It and its result must be fit to pickle: a ``partial`` of a function in ``calculations``."""


class _CancelledError(Exception):
    pass


def serve(connection: Any) -> None:
    """Run jobs until the window goes away."""
    # A Ctrl-C at the terminal reaches this process too, but it is the window's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if "OMP_NUM_THREADS" not in os.environ:
        threadpool_limits(max(1, (os.cpu_count() or 1) - 1))  # One core is left for the bench.
    with suppress(EOFError, OSError):
        while True:
            if (job := connection.recv()) != CANCEL:
                connection.send(_outcome(job, connection))


def _outcome(job: Job, connection: Any) -> tuple[str, Any]:
    told_s = 0.0

    def progress(done: float, total: float) -> None:
        nonlocal told_s
        if time.monotonic() > told_s + _PROGRESS_EVERY_S:
            told_s = time.monotonic()
            if connection.poll():
                raise _CancelledError
            connection.send(("progress", done / total if total else 0.0))

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: connection.send(("warned", str(message)))
        try:
            return "done", job(progress)
        except Exception as error:
            return "failed", describe_failure(error)
