"""The process around the window: signals, warnings and stray exceptions."""

import gc
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from types import TracebackType
from typing import Any

from pyqtgraph.Qt import QtCore

from gui.preferences import Preferences
from gui.theme import apply_theme
from gui.window import Window
from instrument.signals import on_stop_signals
from sarad.failures import describe_failure

# Each call from Qt into Python may wait this long for the bench thread; a redraw makes hundreds.
_SWITCH_INTERVAL_S = 1e-4
_COLLECT_EVERY_MS = 60_000


def run_window(application: Any, path: Path | None) -> None:
    """Show the window, and return once it has closed with the bench safe."""
    os.environ["PYTHONSAFEPATH"] = "1"  # The calculations import nothing from the current folder.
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


def _closing_on_signals(window: Window) -> AbstractContextManager[None]:
    return on_stop_signals(lambda _: QtCore.QTimer.singleShot(0, window.stop_and_close))
