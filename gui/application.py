"""The process around the window: signals, warnings and stray exceptions."""

import gc
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType, TracebackType
from typing import Any

from pyqtgraph.Qt import QtCore

from gui.preferences import Preferences
from gui.theme import apply_theme
from gui.window import Window
from sarad.failures import describe_failure

# Each call from Qt into Python may wait this long for the bench thread; a redraw makes hundreds.
_SWITCH_INTERVAL_S = 1e-4
_COLLECT_EVERY_MS = 60_000


def run_window(application: Any, path: Path | None) -> None:
    """Show the window, and return once it has closed with the bench safe."""
    apply_theme(application)
    settings = QtCore.QSettings(
        QtCore.QSettings.Format.IniFormat, QtCore.QSettings.Scope.UserScope, "sarad", "window"
    )
    window = Window(Preferences(settings))
    with responsive(), reporting_to(window), _closing_on_signals(window):
        _collect_while_idle(window)
        window.show()
        window.begin(path)
        application.exec()


@contextmanager
def responsive() -> Iterator[None]:
    """Keep the interpreter's lock and its garbage collector from stalling the event loop."""
    earlier_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    # A full collection would otherwise walk every object of every imported library, and every
    # reading of a long run. So those wait for _collect_while_idle.
    gc.freeze()
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], 1 << 30)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
        sys.setswitchinterval(earlier_s)


def _collect_while_idle(window: Window) -> None:
    timer = QtCore.QTimer(window, interval=_COLLECT_EVERY_MS)
    timer.timeout.connect(lambda: window.services.bench.idle and gc.collect())
    timer.start()


@contextmanager
def reporting_to(window: Window) -> Iterator[None]:
    """Show warnings and stray exceptions in the window. PyQt would abort on the latter."""

    def report(kind: type[BaseException], error: BaseException, _: TracebackType | None) -> None:
        if os.environ.get("SARAD_TRACEBACK"):
            traceback.print_exception(error)
        window.services.failed.emit(describe_failure(error))

    earlier, sys.excepthook = sys.excepthook, report
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: window.services.warned.emit(
                str(message)
            )
            yield
    finally:
        sys.excepthook = earlier


@contextmanager
def _closing_on_signals(window: Window) -> Iterator[None]:
    """Ctrl-C, SIGTERM and a closed terminal stop safely. A second Ctrl-C exits at once."""
    received: list[int] = []

    def handle(number: int, _frame: FrameType | None) -> None:
        if received and number == signal.SIGINT:
            os._exit(128 + number)
        received.append(number)
        QtCore.QTimer.singleShot(0, window.stop_and_close)

    numbers = [signal.SIGINT, signal.SIGTERM]
    hang_up = getattr(signal, "SIGHUP", None)
    if hang_up is not None and signal.getsignal(hang_up) is signal.SIG_DFL:
        numbers.append(hang_up)
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
