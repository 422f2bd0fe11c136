"""The one source of time for everything on the bench."""

import time
from collections.abc import Callable
from typing import Protocol

_GLANCE_S = 0.05


class Clock(Protocol):
    def now_s(self) -> float:
        """Seconds since any fixed moment; never runs backward."""

    def sleep(self, seconds: float, wake: Callable[[], bool]) -> None:
        """Let time pass, and return early once ``wake()`` is true."""


class SystemClock:
    """This computer's monotonic clock."""

    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float, wake: Callable[[], bool]) -> None:
        # Polled, not signalled: a signal handler may set what wake() reads, and can take no lock.
        end_s = time.monotonic() + seconds
        while not wake() and (left_s := end_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _GLANCE_S))
