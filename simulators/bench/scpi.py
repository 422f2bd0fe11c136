"""What the simulated SCPI instruments share: lines, a command table and the error queue."""

import re
from collections import deque
from collections.abc import Callable

Handler = Callable[..., str | None]
_QUEUE_LENGTH = 10


class ScpiError(Exception):
    """The first argument goes into the error queue."""


OUT_OF_RANGE = '-222,"Data out of range"'
CONFLICT = '-221,"Settings conflict"'


class ScpiInstrument:
    """Bytes go in through ``receive`` and come out in ``output``; ``advance`` lets time pass."""

    def __init__(self, identity: str) -> None:
        self.output = bytearray()
        self.freezes_on_clear = False
        self.now_s = 0.0
        self._frozen = False
        self._typed = bytearray()
        self._errors: deque[str] = deque()
        self._commands: list[tuple[re.Pattern[str], Handler]] = []
        self.on(r"\*IDN\?", lambda: identity)
        self.on(r"\*OPC\?", lambda: "1")
        self.on(r"\*CLS", self._errors.clear)
        self.on(r"SYST:ERR\?", lambda: self._errors.popleft() if self._errors else '+0,"No error"')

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
            self._typed += data
            self._work()

    def advance(self, now_s: float) -> None:
        self.now_s = now_s
        self._work()

    def _next_line(self) -> str | None:
        line, newline, _ = self._typed.partition(b"\n")
        return line.decode("latin-1").strip().upper().lstrip(":") if newline else None

    def _work(self) -> None:
        while (line := self._next_line()) is not None and self.blocked_until_s is None:
            del self._typed[: self._typed.index(b"\n") + 1]
            try:
                if line and (reply := self._execute(line)) is not None:
                    self.output += reply.encode() + b"\n"
            except (ScpiError, ValueError) as error:
                if len(self._errors) < _QUEUE_LENGTH:
                    known = isinstance(error, ScpiError)
                    self._errors.append(str(error) if known else '-102,"Syntax error"')

    def _execute(self, line: str) -> str | None:
        for pattern, handler in self._commands:
            if found := pattern.fullmatch(line):
                return handler(*found.groups())
        raise ScpiError('-113,"Undefined header"')


def within(text: str, low: float, high: float) -> float:
    if not low <= (value := float(text)) <= high:
        raise ScpiError(OUT_OF_RANGE)
    return value
