"""What a Grbl's build and stored settings mean for where it homes and how far it may go."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from instrument.errors import TransientError
from instrument.roles import Finding

_NEEDED = {10, 13, 20, 21, 22, 23, 27} | {
    n + axis for n in (100, 110, 120, 130) for axis in (0, 1, 2)
}


@dataclass(frozen=True)
class Setup:
    version: str
    is_hal: bool
    options: str
    """The letters of the build's ``[OPT:`` line."""
    stored: Mapping[int, float]

    @classmethod
    def read(cls, banner: str, build: Sequence[str], stored: Mapping[int, float]) -> Self:
        """From the banner, and the replies to ``$I`` and ``$$``."""
        if missing := _NEEDED - stored.keys():
            raise TransientError(f"Grbl's settings lack ${min(missing)}")
        is_hal = "HAL" in banner or told(build, "FIRMWARE") == "grblHAL"
        return cls(told(build, "VER").rstrip(":"), is_hal, told(build, "OPT").split(",")[0], stored)

    @property
    def identity(self) -> str:
        return f"{'grblHAL' if self.is_hal else 'Grbl'} {self.version}"

    @property
    def forces_origin(self) -> bool:
        """Whether homing ends at 0, and not at the pull-off from the switch."""
        return "Z" in self.options or (self.is_hal and self._bit(22, 3))

    def triple(self, first: int) -> list[float]:
        return [self.stored[first + axis] for axis in range(3)]

    def home_position(self) -> list[float]:
        if self.forces_origin:
            return [0.0] * 3
        pull_off = self.stored[27]
        return [
            pull_off - length if self._bit(23, axis) else -pull_off
            for axis, length in enumerate(self.triple(130))
        ]

    def travel(self, axis: int) -> tuple[float, float]:
        """The least and greatest machine coordinate. Nearer the switch than home, it may trip."""
        home, pull_off = self.home_position()[axis], self.stored[27]
        length = self.stored[130 + axis] - pull_off * (not self.forces_origin)
        # With hard limits, grblHAL keeps clear of the far end too.
        length -= pull_off * (self.is_hal and self._bit(21))
        low, high = (home, home + length) if self._bit(23, axis) else (home - length, home)
        return round(low, 3), round(high, 3)

    def review(self) -> Iterator[Finding]:
        # grblHAL's $10, $21 and $22 are bit fields, whose other bits are the lab's own business.
        if not self._bit(22):
            advice = f"fit limit switches, send {self._with_bit(22)}"
            yield Finding("error", "Grbl's homing is disabled", advice)
        if self.stored[13]:
            yield Finding("error", "Grbl reports in inches", "send $13=0")
        if not self._bit(10):
            advice = f"send {self._with_bit(10)}"
            yield Finding("error", "Grbl reports work positions, not machine ones", advice)
        if not all(min(self.triple(first)) > 0 for first in (100, 110, 120)):
            yield Finding("error", "a Grbl step size, rate or acceleration is 0", "set $100-$122")
        if not (self.stored[20] and self._bit(21)):
            advice = f"send $20=1 and {self._with_bit(21)}"
            yield Finding("warning", "Grbl's soft or hard limits are off", advice)

    def _bit(self, number: int, bit: int = 0) -> bool:
        return bool(int(self.stored[number]) >> bit & 1)

    def _with_bit(self, number: int) -> str:
        return f"${number}={int(self.stored[number]) | 1}"


def told(build: Sequence[str], name: str) -> str:
    """The text of the line ``[NAME:text]`` in the reply to ``$I``, or nothing."""
    return next((line[len(name) + 2 : -1] for line in build if line.startswith(f"[{name}:")), "")
