"""What the simulated SCPI instruments share: lines, a command table and the error queue."""

import re
from collections import deque
from collections.abc import Callable, Collection

Handler = Callable[..., str | None]
_QUEUE_LENGTH = 10
_ENDINGS = {
    "cr": b"\r",
    "nul": b"\0",
    "lf-nul": b"\n\0",
    "no-terminator": b"",
    "blank-lines": b"\r\n\r\n",
}


class ScpiError(Exception):
    """The first argument goes into the error queue."""


OUT_OF_RANGE = '-222,"Data out of range"'
UNDEFINED = '-113,"Undefined header"'
CONFLICT = '-221,"Settings conflict"'


class ScpiInstrument:
    """Bytes go in through ``receive`` and come out in ``output``; ``advance`` lets time pass."""

    def __init__(self, identity: str) -> None:
        self.output = bytearray()
        self.freezes_on_clear = False
        self.now_s = 0.0
        self.quirks: Collection[str] = ()
        self._frozen = False
        self._typed = bytearray()
        self._errors: deque[str] = deque()
        self._commands: list[tuple[re.Pattern[str], Handler]] = []
        self.on(r"\*IDN\?", lambda: "GPIB adapter v1.2" if "adapter" in self.quirks else identity)
        self.on(r"\*OPC\?", lambda: "1")
        self.on(r"\*CLS", self._errors.clear)
        self.on(r"SYST:ERR\?", self._next_error)

    def on(self, pattern: str, handler: Handler) -> None:
        """Answer a command; the pattern's groups become the handler's arguments."""
        self._commands.append((re.compile(pattern), handler))

    @property
    def busy(self) -> bool:
        return False

    @property
    def blocked_until_s(self) -> float | None:
        """When the reply that a client is waiting for can come."""
        return None

    def receive(self, data: bytes) -> None:
        # Ctrl-C is the device clear of a serial line.
        self._frozen |= self.freezes_on_clear and 0x03 in data
        if not self._frozen:
            self._typed += data.replace(b"\r", b"\n")
            self._work()

    def advance(self, now_s: float) -> None:
        self.now_s = now_s
        self._work()

    def _next_error(self) -> str:
        entry = self._errors.popleft() if self._errors else '+0,"No error"'
        if "bare-errors" in self.quirks:
            return entry.partition(",")[0]
        return entry.replace('"', "").lstrip("+") if "plain-errors" in self.quirks else entry

    def _next_line(self) -> str | None:
        line, newline, _ = self._typed.partition(b"\n")
        return line.decode("latin-1").strip().upper().lstrip(":") if newline else None

    def _work(self) -> None:
        while (line := self._next_line()) is not None and self.blocked_until_s is None:
            del self._typed[: self._typed.index(b"\n") + 1]
            try:
                if line and (reply := self._execute(line)) is not None:
                    endings = (_ENDINGS[name] for name in self.quirks if name in _ENDINGS)
                    self.output += reply.encode() + next(endings, b"\n")
            except (ScpiError, ValueError) as error:
                if len(self._errors) < _QUEUE_LENGTH:
                    known = isinstance(error, ScpiError)
                    self._errors.append(str(error) if known else '-102,"Syntax error"')

    def _execute(self, line: str) -> str | None:
        for pattern, handler in self._commands:
            if found := pattern.fullmatch(line):
                return handler(*found.groups())
        raise ScpiError(UNDEFINED)


class Talker:
    """No SCPI instrument, but a meter that sends a reading each second and hears nothing."""

    busy = False
    blocked_until_s = None

    def __init__(self) -> None:
        self.output = bytearray()
        self._second = 0

    def receive(self, data: bytes) -> None:
        # At full speed no time passes while the client listens, so being spoken to stands for it.
        self._talk()

    def advance(self, now_s: float) -> None:
        if int(now_s) > self._second:
            self._second = int(now_s)
            self._talk()

    def _talk(self) -> None:
        self.output += b"+0023.5\r"


def within(text: str, low: float, high: float) -> float:
    if not low <= (value := float(text)) <= high:
        raise ScpiError(OUT_OF_RANGE)
    return value
