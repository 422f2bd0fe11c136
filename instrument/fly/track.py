"""What was heard from the two devices during a sweep, and the turn that was asked for."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats = NDArray[np.float64]


class Turn(NamedTuple):
    """The part of a step that makes it a sweep: the rail turns while the A/D samples."""

    end_deg: float
    seconds: float
    """From rest to rest."""


class Profile(NamedTuple):
    """A turn as commanded: an even acceleration, a steady speed, and the same braking."""

    start_deg: float
    end_deg: float
    speed_deg_s: float
    acceleration_deg_s2: float

    @classmethod
    def lasting(cls, start_deg: float, turn: Turn, acceleration_deg_s2: float) -> "Profile":
        """The turn that takes its time exactly, or as nearly as the acceleration allows."""
        reach = acceleration_deg_s2 * turn.seconds
        spare = reach**2 - 4 * acceleration_deg_s2 * abs(turn.end_deg - start_deg)
        speed_deg_s = (reach - math.sqrt(max(spare, 0.0))) / 2
        return cls(start_deg, turn.end_deg, speed_deg_s, acceleration_deg_s2)

    @property
    def direction(self) -> float:
        return math.copysign(1.0, self.end_deg - self.start_deg)

    @property
    def span_deg(self) -> float:
        return abs(self.end_deg - self.start_deg)

    @property
    def ramp_s(self) -> float:
        return self.speed_deg_s / self.acceleration_deg_s2

    @property
    def ramp_deg(self) -> float:
        return self.speed_deg_s * self.ramp_s / 2

    @property
    def seconds(self) -> float:
        return self.span_deg / self.speed_deg_s + self.ramp_s

    def turned_deg(self, time_s: ArrayLike) -> _Floats:
        """How far the motor has gone, at times from the start of the turn."""
        time_s = np.clip(time_s, 0, self.seconds)
        early_s = np.maximum(self.ramp_s - time_s, 0)
        late_s = np.maximum(self.ramp_s - (self.seconds - time_s), 0)
        steady_deg = self.speed_deg_s * time_s - self.ramp_deg
        return np.asarray(steady_deg + self.acceleration_deg_s2 * (early_s**2 - late_s**2) / 2)

    def time_s(self, turned_deg: _Floats) -> _Floats:
        """The inverse of ``turned_deg``, within the turn."""
        left_deg = self.span_deg - turned_deg
        return np.select(
            [turned_deg < self.ramp_deg, left_deg < self.ramp_deg],
            [
                np.sqrt(2 * turned_deg / self.acceleration_deg_s2),
                self.seconds - np.sqrt(2 * left_deg / self.acceleration_deg_s2),
            ],
            (turned_deg + self.ramp_deg) / self.speed_deg_s,
        )


@dataclass(frozen=True, eq=False)
class Track:
    """Each row is one question to a device: when it was asked, when answered, and the answer.

    The times are the computer's, from the start of the reading.
    """

    profile: Profile
    reports: _Floats
    """Shape (n, 3). The answer is the rail's angle in degrees."""
    counts: _Floats
    """Shape (m, 3). The answer is how many values the A/D had taken, at two to a sample."""
