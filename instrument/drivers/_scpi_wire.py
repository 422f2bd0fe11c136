"""Lines to and from an SCPI device: their endings, their deadlines and their timing."""

import math
import re
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from pydantic import PositiveFloat, PositiveInt, field_validator

from instrument.control import Control
from instrument.drivers._ports import GLANCE_S, Port, is_serial, is_socket, open_port
from instrument.errors import DeviceError, NoReplyError, TransientError
from instrument.settings import Settings

SHORT_REPLY_BYTES = 256
_ENDINGS = {"lf": "\n", "crlf": "\r\n", "cr": "\r", "nul": "\0", "none": ""}
_PADDING = b" \t\r\n\0\x11\x13"  # The last two are XON and XOFF, which a bridge may pass on.
_FLOOD_BYTES = 1 << 18
_BITS_PER_BYTE = 10
# A reply that is still coming is given the time of a line this slow, whatever the link.
_SLOWEST_BYTE_S = _BITS_PER_BYTE / 9600
_SILENCE_S = 0.05
_FIRST_SILENCE_S = 0.3
# A quicker exchange is let finish, so that Stop leaves the link in step for making safe.
_HEED_AFTER_S = 0.25


class ScpiSettings(Settings):
    address: str
    """A VISA resource name or a serial port, used as it is: nothing is searched for."""
    timeout_s: PositiveFloat = 5.0
    visa_library: str = "@py"
    baud: PositiveInt = 57600
    """Of RS-232. Given with a socket's address, it is the speed of the line behind a bridge."""
    xon_xoff: bool = True
    terminator: Literal["auto", "lf", "crlf", "cr", "nul", "none"] = "auto"
    """What ends a reply."""
    command_terminator: Literal["lf", "crlf", "cr"] = "lf"

    @field_validator("terminator", "command_terminator", mode="before")
    @classmethod
    def _name_the_ending(cls, value: Any) -> Any:
        names = {ending: name for name, ending in _ENDINGS.items()}
        return names.get(value, value.lower()) if isinstance(value, str) else value


class ScpiWire:
    def __init__(self, name: str, options: ScpiSettings, control: Control) -> None:
        self.where = f"the {name} at {options.address}"
        bridged = is_socket(options.address) and "baud" in options.model_fields_set
        self.byte_s = _BITS_PER_BYTE / options.baud * (bridged or is_serial(options.address))
        """How long a byte takes on a serial line; 0 on any other link."""
        self.heard = b""
        """The end of what has come since the last write."""
        self.unterminated = options.terminator == "none"
        """Whether only silence ends a reply."""
        self.ended_by_silence = False
        """Whether that is how the last line ended."""
        self.greeting = False
        """While set, nothing sent is for making the bench safe, so any Stop is heeded."""
        self._options = options
        self._control = control
        ending = _ENDINGS.get(options.terminator, "")[-1:]
        self._ending = re.compile(f"[{ending}]".encode() if ending else b"[\r\n\0]")
        self._port: Port | None = None
        self._lines: deque[bytes] = deque()
        self._partial = bytearray()
        self._sent_s = self._heard_s = 0.0
        self._sent = self._received = 0
        self._heeding = self._overdue = False

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def is_stream(self) -> bool:
        return self._port is not None and self._port.is_stream

    @property
    def silence_s(self) -> float:
        return _SILENCE_S + 20 * self.byte_s

    def last_exchange(self) -> tuple[float, int]:
        """The seconds and the bytes from the last write to the last byte of its reply."""
        return self._heard_s - self._sent_s, self._sent + self._received

    def open(self) -> None:
        """Connect, and discard what an earlier program left."""
        options = self._options
        try:
            self._port = open_port(
                options.address,
                options.visa_library,
                options.baud,
                options.xon_xoff,
                options.timeout_s,
            )
        except OSError as error:
            raise DeviceError(f"cannot open {self.where}: {error.strerror or error}") from None
        # The empty line ends any half command that a killed program left.
        self.write("")
        quiet_s = self.silence_s if self.byte_s else GLANCE_S
        while self.is_stream and time.monotonic() - self._sent_s < options.timeout_s:
            if not self._fill() and time.monotonic() - self._heard_s >= quiet_s:
                break
            self._forget()

    def close(self) -> None:
        port, self._port = self._port, None
        self._forget()
        if port is not None:
            with suppress(Exception):
                port.close()

    def write(self, message: str) -> None:
        """Send lines in one write, and start the clock of their reply."""
        ending = _ENDINGS[self._options.command_terminator]
        data = f"{message}\n".replace("\n", ending).encode("ascii")
        self._start_listening()
        self._sent = len(data)
        with self._using() as port:
            port.write(data)

    def _start_listening(self) -> None:
        self._sent_s = self._heard_s = time.monotonic()
        self._sent, self._received, self.heard, self._overdue = 0, 0, b"", False
        # What is sent after a Stop is what makes the bench safe, and must go through.
        self._heeding = self.greeting or not self._control.aborted()

    def read(self, awaited: str, reply_bytes: int, learning: bool = False) -> str:
        """The next line that is not blank. However many are read, one write has one deadline.

        While ``learning`` how the device ends its replies, a long silence ends one too.
        """
        timeout_s = self._options.timeout_s
        silence_s = self.silence_s if self.unterminated else math.inf
        if learning and self._options.terminator == "auto":
            silence_s = max(min(_FIRST_SILENCE_S, timeout_s / 2), self.silence_s)
        byte_s = 1.5 * max(self.byte_s, _SLOWEST_BYTE_S)
        start_s = self._sent_s + self._sent * self.byte_s
        while not self._lines:
            if self._overdue:
                raise self._no_reply(awaited)
            # Taken before the read, so that a computer that stalled still has one last look.
            now_s = time.monotonic()
            came = self._fill()
            if not came and now_s - self._heard_s >= silence_s and self._partial.strip(_PADDING):
                self.ended_by_silence = True
                line, self._partial = bytes(self._partial), bytearray()
                return _text(line)
            earned_s = min(self._received, reply_bytes) * byte_s
            self._overdue = (
                now_s > min(start_s + earned_s, max(self._heard_s, start_s)) + timeout_s
                or self._received > reply_bytes + _FLOOD_BYTES
                or not (came or self.is_stream)
            )
        self.ended_by_silence = False
        return _text(self._lines.popleft())

    def overhear(self, seconds: float) -> str | None:
        """Whatever comes unasked within this time."""
        self._start_listening()
        while self.is_stream and time.monotonic() - self._sent_s < seconds:
            if self._fill() and self.heard.strip(_PADDING):
                while time.monotonic() - self._heard_s < self.silence_s and self._received < 80:
                    self._fill()
                self._forget()
                return _text(self.heard)
        return None

    def _forget(self) -> None:
        self._lines.clear()
        self._partial.clear()

    def _fill(self) -> bool:
        """Take in what has come, and say whether anything had."""
        if self._heeding and time.monotonic() - self._sent_s > _HEED_AFTER_S:
            if self._control.aborted() and not self.byte_s and self._received > SHORT_REPLY_BYTES:
                # There is no knowing how long the rest would take. A new connection is quicker.
                self.close()
            self._control.check()
        with self._using() as port:
            if not (data := port.read()):
                return False
        self._heard_s, self._received = time.monotonic(), self._received + len(data)
        self.heard = (self.heard + data[-60:])[-60:]
        *ended, rest = self._ending.split(data)
        if ended:
            ended[0] = bytes(self._partial) + ended[0]
            self._partial.clear()
            self._lines.extend(line for line in ended if line.strip(_PADDING))
        self._partial += rest
        return True

    def _no_reply(self, awaited: str) -> NoReplyError:
        if not self.heard:
            return NoReplyError(f"{self.where} did not answer {awaited!r}")
        if not self.heard.strip(_PADDING):
            return NoReplyError(f"{self.where} gave an empty answer to {awaited!r}")
        ended = not self._partial.strip(_PADDING)
        what = "did not answer" if ended else "did not end its answer to"
        return NoReplyError(f"{self.where} {what} {awaited!r}, but sent {quoted(self.heard)}")

    @contextmanager
    def _using(self) -> Iterator[Port]:
        if self._port is None:
            raise TransientError(f"the connection to {self.where} is closed")
        try:
            yield self._port
        except OSError as error:
            self.close()
            cause = error.strerror or error
            raise TransientError(f"the connection to {self.where} broke: {cause}") from None


def quoted(data: bytes) -> str:
    return repr(data)[1:]


def _text(line: bytes) -> str:
    return line.translate(None, b"\x11\x13").strip(_PADDING).decode("ascii", errors="replace")
