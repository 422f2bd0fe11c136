"""The simulator's clock and its tireless operator, as a bench configuration names them."""

import json
import math
import socket
from collections.abc import Callable
from typing import Any, BinaryIO

from pydantic import Field

from instrument import settings
from instrument.clock import SystemClock
from instrument.errors import DeviceError
from instrument.roles import Request

_TIMEOUT_S = 60.0


class _Remote:
    class Settings(settings.Settings):
        address: str = Field(pattern=r"^127\.0\.0\.1:\d{1,5}$")

    def __init__(self, options: Settings) -> None:
        self._address = options.address
        self._stream: BinaryIO | Any = None

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    def _ask(self, **request: Any) -> tuple[float, float]:
        """Gives the simulator's time and its speed."""
        try:
            if self._stream is None:
                host, port = self._address.split(":")
                with socket.create_connection((host, int(port)), _TIMEOUT_S) as connection:
                    self._stream = connection.makefile("rwb")
            self._stream.write(json.dumps(request).encode() + b"\n")
            self._stream.flush()
            now_s, speed = json.loads(self._stream.readline())
        except (OSError, ValueError, OverflowError):
            self._stream = None
            raise DeviceError(f"the simulator at {self._address} is not running") from None
        return now_s, speed


class RemoteClock(_Remote):
    def now_s(self) -> float:
        return self._ask()[0]

    def sleep(self, seconds: float, wake: Callable[[], bool]) -> None:
        _, speed = self._ask(sleep_s=seconds)
        if math.isfinite(speed):
            SystemClock().sleep(seconds / speed, wake)


class RemoteOperator(_Remote):
    def __call__(self, request: Request) -> None:
        self._ask(pose=request.pose, load=request.load, beacon=request.beacon, sleep_s=_OPERATOR_S)


_OPERATOR_S = 15.0
"""How long the simulated operator takes, at full speed. At a finite speed it takes no time."""
