"""The ways in which a person or the system asks a program to stop."""

import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

_CONSOLE_ENDS = (2, 5, 6)  # Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT.
_LONGEST_GRACE_S = 20.0


def signal_name(number: int) -> str:
    if number == getattr(signal, "SIGBREAK", None):
        return "Ctrl-Break, or the console's closing"
    return "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name


@contextmanager
def on_stop_signals(stop: Callable[[int], None]) -> Iterator[None]:
    """Call ``stop`` on Ctrl-C, Ctrl-Break, SIGTERM or a closed terminal. Main thread only.

    A second Ctrl-C exits at once. Make the bench safe before the ``with`` block ends.
    """
    received: list[int] = []

    def handle(number: int, _frame: FrameType | None) -> None:
        if received and number == signal.SIGINT:
            os._exit(128 + number)
        received.append(number)
        stop(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    # A closed terminal stops the run too, unless nohup has asked for that to be ignored.
    hang_up = getattr(signal, "SIGHUP", None)
    if hang_up is not None and signal.getsignal(hang_up) is signal.SIG_DFL:
        numbers.append(hang_up)
    ctrl_break = getattr(signal, "SIGBREAK", None)
    with ExitStack() as stack:
        for number in numbers + ([ctrl_break] if ctrl_break else []):
            stack.callback(signal.signal, number, signal.signal(number, handle))
        if ctrl_break:
            stack.enter_context(_outlasting_the_console(ctrl_break))
        yield


@contextmanager
def _outlasting_the_console(number: int) -> Iterator[None]:
    """Windows ends a program as soon as its handler of a closed console returns, so ours waits."""
    done = threading.Event()

    def on_event(event: int) -> bool:
        if event not in _CONSOLE_ENDS:
            return False  # Python's own handler turns the two keys into signals.
        signal.raise_signal(number)
        done.wait(_LONGEST_GRACE_S)
        return True

    windows = vars(ctypes)  # These two names exist on Windows alone.
    handler = windows["WINFUNCTYPE"](ctypes.c_int, ctypes.c_uint)(on_event)
    set_handler = windows["windll"].kernel32.SetConsoleCtrlHandler
    set_handler(handler, True)
    try:
        yield
    finally:
        done.set()
        set_handler(handler, False)
