"""A straight move of several axes, in phases of constant acceleration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Move:
    start_s: float
    start: Vector
    direction: Vector
    acceleration: float
    phases: Sequence[tuple[float, float, float]]
    """Each is (duration, speed at its start, acceleration)."""

    @classmethod
    def between(
        cls, start_s: float, start: Vector, end: Vector, feed: float, rates: Vector, ramps: Vector
    ) -> Self:
        """From rest to rest, at the feed or as near it as each axis's rate and ramp allow."""
        length = float(np.linalg.norm(end - start))
        if length == 0:
            return cls(start_s, start, end - start, 1.0, [])
        direction = (end - start) / length
        acceleration = 1 / float(np.max(abs(direction) / ramps))
        top = min(feed, 1 / float(np.max(abs(direction) / rates)), math.sqrt(length * acceleration))
        ramp_s = top / acceleration
        phases = [(ramp_s, 0.0, acceleration), (length / top - ramp_s, top, 0.0)]
        return cls(start_s, start, direction, acceleration, [*phases, (ramp_s, top, -acceleration)])

    @property
    def end_s(self) -> float:
        return self.start_s + sum(phase[0] for phase in self.phases)

    def at(self, time_s: float) -> tuple[Vector, float]:
        """The position and the speed."""
        left_s, distance, speed = max(time_s - self.start_s, 0.0), 0.0, 0.0
        for duration_s, first_speed, acceleration in self.phases:
            spent_s = min(left_s, duration_s)
            distance += first_speed * spent_s + acceleration * spent_s**2 / 2
            speed = first_speed + acceleration * spent_s
            if (left_s := left_s - duration_s) <= 0:
                break
        return self.start + distance * self.direction, max(speed, 0.0)

    def braked(self, time_s: float) -> "Move":
        """The same move, brought to rest as soon as it can be."""
        position, speed = self.at(time_s)
        phases = [(speed / self.acceleration, speed, -self.acceleration)]
        return Move(time_s, position, self.direction, self.acceleration, phases)
