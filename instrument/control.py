"""Pause, resume, abort and take a note, from any thread or from a signal."""

import math
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from instrument.clock import SystemClock
from instrument.errors import AbortedError
from instrument.signals import on_stop_signals, signal_name

NOTE = "note at "
"""How a note's entry in the log begins."""


class Control:
    """Requests that the working thread honours at its next wait or step."""

    def __init__(self) -> None:
        self.paused = False
        self.abort_reason: str | None = None
        self.notes: deque[str] = deque()
        """Those not yet in a run's log."""
        self._interruptible = self._lasting = False

    def pause(self) -> None:
        self.paused = True

    def resume(self) -> None:
        self.paused = False

    def abort(self, reason: str = "stopped by the operator") -> None:
        self.abort_reason = reason

    def note(self, text: str) -> None:
        """Put a remark, with the time of day, into the log of the run that is being recorded."""
        if text := " ".join(text.split()):
            self.notes.append(f"{NOTE}{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC: {text}")

    def reset(self) -> None:
        """Forget earlier requests, so that new work can start."""
        if not self._lasting:
            self.paused, self.abort_reason = False, None

    @contextmanager
    def lasting(self) -> Iterator[None]:
        """For several runs in a row: a stop or a pause at the end of one holds for the next."""
        self._lasting = True
        try:
            yield
        finally:
            self._lasting = False
            self.reset()

    def aborted(self) -> bool:
        return self.abort_reason is not None

    def check(self) -> None:
        """Raise ``AbortedError`` if an abort was asked for."""
        if self.abort_reason is not None:
            raise AbortedError(self.abort_reason)

    def await_resume(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Wait for the operator, in real time whatever the bench's clock does."""

        def wake() -> bool:
            meanwhile()
            return self.aborted() or not self.paused

        SystemClock().sleep(math.inf, wake)
        self.check()

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let a signal break into a call that cannot poll, such as a prompt at the terminal."""
        self._interruptible = True
        try:
            self.check()
            yield
        finally:
            self._interruptible = False

    @contextmanager
    def stop_on_signals(self) -> Iterator[None]:
        """Turn Ctrl-C, SIGTERM and their like into an abort. A second Ctrl-C exits at once.

        An abort acts only while waiting, so it cannot tear a command or a write in two.
        """
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        received: list[int] = []

        def stop(number: int) -> None:
            received.append(number)
            self.abort(f"stopped by {signal_name(number)}")
            if number == signal.SIGINT and os.isatty(2):
                # Not print, which may be the very call that the signal has interrupted.
                os.write(2, b"\nStopping safely. Ctrl-C again exits at once.\n")
            if self._interruptible:
                self.check()

        try:
            with on_stop_signals(stop):
                yield
                if received:
                    self.check()
        except AbortedError as error:
            error.signal_number = received[0] if received else error.signal_number
            raise
