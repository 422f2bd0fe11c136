"""When faults strike, and what they do to bytes on the wire."""

from collections import defaultdict, deque
from collections.abc import Iterable

import numpy as np

from instrument.errors import ConfigError
from instrument.settings import suggest
from simulators.bench.fault_names import FAULTS

_WIRE_FAULTS = tuple(FAULTS)[:7]
_FROM_THE_START = ("leftover-replies", "clear-freezes", "reboot-on-open", "failed-homing")
_DEFAULT_READING = 10
_DEFAULT_SHARE = 0.01


class Faults:
    """Each fault is ``NAME``, or ``NAME=N`` to strike at the Nth reading of the scene."""

    def __init__(self, specs: Iterable[str], seed: int) -> None:
        self.share = 0.0
        self.lasting: set[str] = set()
        """Faults that are in force now."""
        self.exchanges = self.spoiled = 0
        self._rng = np.random.default_rng([seed, 3])
        self._readings = 0
        self._waiting: list[tuple[int, str]] = []
        self._coming: dict[str, deque[str | None]] = defaultdict(deque)
        for spec in specs:
            self.add(spec)

    def add(self, spec: str) -> None:
        """Add a fault, counting readings from now."""
        name, _, value = spec.partition("=")
        if name not in FAULTS:
            raise ConfigError(f"unknown fault {name!r}{suggest(name, FAULTS)}")
        try:
            if name == "random":
                self.share = float(value or _DEFAULT_SHARE)
                if not 0 <= self.share <= 1:
                    raise ValueError
            elif name in _FROM_THE_START:
                self.lasting.add(name)
            else:
                self._waiting.append((self._readings + int(value or _DEFAULT_READING), name))
        except ValueError:
            wanted = "a share from 0 to 1" if name == "random" else "the number of a reading"
            raise ConfigError(f"fault {name} takes {wanted}, not {value!r}") from None

    def count_reading(self) -> list[str]:
        """Note a reading of the scene, and give the faults that begin with it."""
        self._readings += 1
        due = [entry for entry in self._waiting if entry[0] <= self._readings]
        for entry in due:
            self._waiting.remove(entry)
            name = entry[1]
            if name in _WIRE_FAULTS:
                # The DAQ's next three exchanges are the start, the count and the readings.
                self._coming["daq"] += [None] * int(self._rng.integers(3)) + [name]
                self._coming["grbl"].append(name)
            elif name == "shared-port":
                self._coming["grbl"] += [name] * 2
            else:
                self.lasting.add(name)
        return [name for _, name in due]

    def strike_next(self, device: str, fault: str) -> None:
        self._coming[device].appendleft(fault)

    def take(self, name: str) -> bool:
        """Whether a fault is in force, ending it if so."""
        found = name in self.lasting
        self.lasting.discard(name)
        return found

    def for_exchange(self, device: str) -> str | None:
        """The wire fault, if any, that strikes this exchange."""
        self.exchanges += 1
        fault = self._coming[device].popleft() if self._coming[device] else None
        if fault is None and self.share and self._rng.random() < self.share:
            fault = _WIRE_FAULTS[self._rng.integers(len(_WIRE_FAULTS))]
        self.spoiled += fault is not None
        return fault

    def spoil(self, fault: str | None, reply: bytes) -> bytes:
        """What reaches the client in place of ``reply``."""
        if fault is None:
            return reply
        body = reply.rstrip()
        at = int(self._rng.integers(max(len(body), 1)))
        ending = reply[len(body) :]
        if fault == "garbled-reply":
            # A digit for a digit, as the hardest change to notice.
            others = [digit for digit in b"0123456789" if digit != reply[at]]
            return reply[:at] + bytes([self._rng.choice(others)]) + reply[at + 1 :]
        if fault == "partial-reply":
            return body[:at] + ending * int(self._rng.integers(2))
        if fault == "shared-port":
            return reply[::2]
        return {"empty-reply": ending, "lost-reply": b""}.get(fault, reply)
