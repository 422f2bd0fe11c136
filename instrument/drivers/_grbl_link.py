"""Grbl 1.1's line protocol over pyserial: replies, status reports, alarms and resets."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import serial

from instrument.errors import (
    AlarmError,
    DeviceError,
    NoReplyError,
    PositionLostError,
    TransientError,
)

_SOFT_RESET = b"\x18"
_NUMBER = r"-?\d+\.\d{3,4}"
_STATUS = re.compile(
    r"<(Idle|Run|Jog|Home|Alarm|Check|Sleep|Hold:[01]|Door:\d)"
    rf"\|[MW]Pos:({_NUMBER}),({_NUMBER}),({_NUMBER})((?:\|[A-Za-z]+:[-\w.,]+)*)>"
)
_BANNER = re.compile(r"Grbl(HAL)? \d\.\d")
_GLANCE_S = 0.02
_LONGEST_LINE = 1024

_ERRORS = {
    1: "a letter was expected",
    2: "a number is malformed",
    3: "unknown $ command",
    5: "homing is disabled",
    7: "its settings memory is unreadable",
    8: "it is not idle",
    9: "it is locked by an alarm",
    11: "the line is too long",
    15: "the move is beyond its travel",
    20: "unsupported command",
    22: "no feed rate is set",
}
_ALARMS = {
    1: "a hard limit switch was hit",
    2: "the move is beyond a soft limit",
    3: "it was reset while moving",
    6: "it was reset while homing",
    7: "the safety door opened while homing",
    8: "homing failed, as a limit switch stayed closed after the pull-off",
    9: "homing failed, as a limit switch was not found",
}


@dataclass(frozen=True)
class Status:
    state: str
    position: tuple[float, ...]
    pins: str
    """The inputs that are active."""


class GrblLink:
    def __init__(self, address: str, baud: int, timeout_s: float) -> None:
        self.address = address
        self._baud = baud
        self._timeout_s = timeout_s
        self._port: serial.Serial | None = None
        self._received = bytearray()

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> None:
        try:
            self._port = serial.serial_for_url(
                self.address,
                baudrate=self._baud,
                timeout=_GLANCE_S,
                write_timeout=self._timeout_s,
                exclusive=True,
            )
        except (OSError, ValueError) as error:
            cause = re.split(r"\[Errno \d+\] ", str(error))[-1]
            raise DeviceError(f"cannot open Grbl's port {self.address}: {cause}") from None
        self._received.clear()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()

    def write(self, data: bytes) -> None:
        try:
            self._open_port().write(data)
        except OSError as error:
            raise self._broken(error) from None

    def command(
        self,
        line: str,
        timeout_s: float | None = None,
        meanwhile: Callable[[], None] | None = None,
    ) -> list[str]:
        """Send a line, and give the lines that come before its ``ok``."""
        # LF alone: a CR would close a second, empty line and earn a second ok.
        self.write(line.encode("ascii") + b"\n")
        end_s = time.monotonic() + (timeout_s or self._timeout_s)
        lines: list[str] = []
        while (reply := self._next_line(end_s, repr(line), meanwhile)) != "ok":
            if refusal := re.fullmatch(r"error:(\d+)", reply):
                code = int(refusal[1])
                message = f"Grbl refused {line!r}: {_ERRORS.get(code, 'see its codes')} ({reply})"
                raise (PositionLostError if code == 9 else TransientError)(message)
            if not reply.startswith("[MSG:"):
                lines.append(reply)
        return lines

    def status(self, hold: bool = False) -> Status:
        """Ask for a status report; with ``hold``, start braking first."""
        self.write(b"!?" if hold else b"?")
        end_s = time.monotonic() + self._timeout_s
        while (reply := self._next_line(end_s, "a status request")).startswith(("[", "ok")):
            pass
        if not (found := _STATUS.fullmatch(reply)):
            raise TransientError(f"Grbl's status report is garbled: {reply!r:.60}")
        pins = re.search(r"\|Pn:(\w+)", found[5])
        return Status(found[1], tuple(map(float, found.groups()[1:4])), pins[1] if pins else "")

    def resynchronise(self, timeout_s: float) -> None:
        """Read past every reply that is still on its way, up to the answer to a fresh ``$G``."""
        self.write(b"\n$G\n")
        end_s = time.monotonic() + timeout_s
        while "[GC:" not in self._next_line(end_s, "'$G'"):
            pass
        self._next_line(end_s, "'$G'")

    def reset(self, timeout_s: float | None = None) -> str:
        """Soft reset, which drops queued input and moves. Gives the banner."""
        self.write(_SOFT_RESET)
        end_s = time.monotonic() + (timeout_s or self._timeout_s)
        while (line := self._read_line(end_s)) is not None:
            if found := _BANNER.search(line):
                return line[found.start() :]
        raise NoReplyError(f"Grbl at {self.address} did not answer a reset")

    def discard_input(self) -> None:
        """Drop whatever was sent before, until the line falls quiet."""
        end_s = time.monotonic() + self._timeout_s
        while self._read_some() and time.monotonic() < end_s:
            pass
        self._received.clear()

    def _next_line(
        self, end_s: float, awaited: str, meanwhile: Callable[[], None] | None = None
    ) -> str:
        """The next line, unless it is one of those that Grbl sends of its own accord."""
        line = self._read_line(end_s, meanwhile)
        if line is None:
            raise NoReplyError(f"Grbl at {self.address} did not answer {awaited}")
        if alarm := re.search(r"ALARM:(\d+)", line):
            cause = _ALARMS.get(int(alarm[1]), "see its alarm codes")
            raise AlarmError(f"Grbl stopped: {cause} ({alarm[0]}); clear the cause and home again")
        if "Reset to continue" in line:
            raise AlarmError("Grbl stopped at a limit; clear the cause and home again")
        if _BANNER.search(line):
            raise PositionLostError("Grbl restarted and lost its position")
        return line

    def _read_line(self, end_s: float, meanwhile: Callable[[], None] | None = None) -> str | None:
        while True:
            if b"\n" in self._received or len(self._received) > _LONGEST_LINE:
                line, _, self._received = self._received.partition(b"\n")
                if text := line.decode("ascii", errors="replace").strip():
                    return text
            elif time.monotonic() > end_s:
                return None
            elif not self._read_some() and meanwhile:
                meanwhile()

    def _read_some(self) -> bool:
        port = self._open_port()
        try:
            data = port.read(max(1, port.in_waiting))
        except OSError as error:
            raise self._broken(error) from None
        self._received += data
        return bool(data)

    def _open_port(self) -> serial.Serial:
        if self._port is None:
            raise TransientError(f"the connection to Grbl at {self.address} is closed")
        return self._port

    def _broken(self, error: OSError) -> TransientError:
        self.close()
        return TransientError(f"the connection to Grbl at {self.address} broke: {error}")
