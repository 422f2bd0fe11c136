"""Grbl's line protocol over pyserial. Every line is heeded, whichever exchange it arrives in."""

import re
import time
from collections.abc import Callable
from contextlib import suppress

import serial

from instrument.drivers import _grbl_replies as replies
from instrument.drivers._grbl_replies import Status
from instrument.drivers._ports import open_serial
from instrument.errors import DeviceError, NoReplyError, TransientError

_SOFT_RESET = b"\x18"
_LONGEST_LINE = 1024
_MOST_UNASKED = 8192
_QUOTED = 60


class GrblLink:
    """Each exchange ends by its deadline, however much arrives. ``listen`` may end it sooner."""

    def __init__(
        self, address: str, baud: int, timeout_s: float, listen: Callable[[], None] = lambda: None
    ) -> None:
        self.address = address
        self.homed = False
        self.holding = False
        """Whether a hold of our own may be in force."""
        self.commanded = False
        """Whether Grbl has taken a G1 since it was last reset or homed."""
        self._baud = baud
        self._timeout_s = timeout_s
        self._listen = listen
        self._port: serial.Serial | None = None
        self._received = bytearray()
        self._came = b""

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def came(self) -> str:
        """The start of what has come since the last request, quoted; empty if nothing has."""
        return repr(self._came)[1:] if self._came else ""

    def open(self) -> None:
        try:
            self._port = open_serial(self.address, self._baud, self._timeout_s)
        except OSError as error:
            raise DeviceError(f"cannot open Grbl's port {self.address}: {error}") from None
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
        end_s = self._ask(line.encode("ascii") + b"\n", timeout_s)
        lines: list[str] = []
        while (reply := self._next_line(end_s, repr(line), meanwhile)) != "ok":
            if refusal := re.fullmatch(r"error:(\d+)", reply):
                raise replies.refusal(line, int(refusal[1]))
            if not reply.startswith("<"):
                lines.append(reply)
        return lines

    def status(self, hold: bool = False) -> Status:
        """Ask for a status report; with ``hold``, start braking too."""
        self._catch_up()
        # The first report shows the state before our hold, and so whether a person's came first.
        end_s = self._ask(b"?" if not hold else b"!?" if self.holding else b"?!")
        try:
            while (reply := self._next_line(end_s, "a status request")).startswith(("[", "ok")):
                pass
            if not (status := replies.parse_status(reply)):
                raise TransientError(f"Grbl's status report is garbled: {reply!r:.{_QUOTED}}")
        except TransientError:
            self.holding |= hold
            raise
        self.holding |= hold
        return status

    def resynchronise(self, timeout_s: float) -> None:
        """Read past every reply that is still on its way, up to the answer to a fresh ``$G``."""
        # A held Grbl answers only the ?, and the empty line ends an error that grblHAL repeats.
        end_s = self._ask(b"?\n$G\n", timeout_s)
        while "[GC:" not in (modes := self._next_line(end_s, "'$G'")):
            pass
        if self.commanded and {"G0", "F0"} <= set(re.split("[ :.]", modes)):
            # Its banner was lost, but only a reset brings back the default modes.
            raise replies.was_reset()
        while self._next_line(end_s, "'$G'").startswith("<"):
            pass

    def reset(self, timeout_s: float | None = None) -> str:
        """Soft reset, which drops queued input and moves, and ends any hold. Gives the banner."""
        self.commanded = False
        end_s = self._ask(_SOFT_RESET, timeout_s)
        while (line := self._read_line(end_s)) is not None:
            if banner := replies.banner_in(line):
                self.holding = False
                return banner
        raise self._silence("a reset")

    def discard_input(self) -> None:
        """Drop whatever was sent before, until the line falls quiet."""
        end_s = time.monotonic() + self._timeout_s
        while self._read_some() and time.monotonic() < end_s:
            self._listen()
            self._received.clear()
        self._received.clear()

    def _ask(self, request: bytes, timeout_s: float | None = None) -> float:
        """Send a request, and give the deadline for its whole answer."""
        self._came = b""
        self.write(request)
        return time.monotonic() + (timeout_s or self._timeout_s)

    def _catch_up(self) -> None:
        """Heed what has come unasked, so that an old report cannot pass for a new one."""
        while len(self._received) < _MOST_UNASKED and self._read_some(wait=False):
            pass
        while (line := self._take_line()) is not None:
            if self._heed(line) and not re.fullmatch(r"ok|<.*>|\[.*\]", line):
                raise TransientError(f"Grbl sent {line!r:.{_QUOTED}} unasked")

    def _next_line(
        self, end_s: float, awaited: str, meanwhile: Callable[[], None] | None = None
    ) -> str:
        while (line := self._read_line(end_s, meanwhile)) is not None:
            if self._heed(line):
                return line
        raise self._silence(awaited)

    def _heed(self, line: str) -> bool:
        """Raise if the line tells of a stop; else say whether it could be an answer."""
        status = replies.parse_status(line)
        if stop := replies.stop_shown(status, self.holding) if status else replies.stop_in(line):
            raise stop
        if line == "[MSG:]" and self.homed:
            # grblHAL blanks its message as a hold ends: the only trace of one that was brief.
            raise replies.held("Feed Hold was pressed and released")
        return not replies.is_remark(line)

    def _read_line(self, end_s: float, meanwhile: Callable[[], None] | None = None) -> str | None:
        while (line := self._take_line()) is None:
            if time.monotonic() > end_s:
                return None
            self._listen()
            if not self._read_some() and meanwhile:
                meanwhile()
        return line

    def _take_line(self) -> str | None:
        while b"\n" in self._received or len(self._received) > _LONGEST_LINE:
            line, _, self._received = self._received.partition(b"\n")
            if text := line.decode("ascii", errors="replace").strip(" \t\r\0"):
                return text
        return None

    def _read_some(self, wait: bool = True) -> bool:
        port = self._open_port()
        try:
            data = port.read(count) if (count := max(int(wait), port.in_waiting)) else b""
        except OSError as error:
            raise self._broken(error) from None
        self._received += data
        self._came = (self._came + data)[:_QUOTED]
        return bool(data)

    def _open_port(self) -> serial.Serial:
        if self._port is None:
            raise TransientError(f"the connection to Grbl at {self.address} is closed")
        return self._port

    def _silence(self, awaited: str) -> NoReplyError:
        instead = f", but sent {self.came}" if self.came else ""
        return NoReplyError(f"Grbl at {self.address} did not answer {awaited}{instead}")

    def _broken(self, error: OSError) -> TransientError:
        self.close()
        return TransientError(f"the connection to Grbl at {self.address} broke: {error}")
