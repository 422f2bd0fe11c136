"""What the horns see during one turn of the rail, at any moment of it.

The exact response is too dear to work out for every sample. It is worked out at Chebyshev
nodes, a stretch of the turn at a time, and interpolated to better than one part in a thousand.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from simulators.bench.motion import Move

_Floats = NDArray[np.float64]
_NODES = chebyshev.chebpts1(14)
_PHASE_A_STRETCH_RAD = 14.0


class Turning:
    def __init__(
        self,
        move: Move,
        slack_deg: float,
        phase_rad_deg: float,
        seen_k: Callable[[float], tuple[float, float, complex]],
    ) -> None:
        """``seen_k(distance_deg)`` gives both antenna temperatures and the visibility.

        The rail stays as it is until the motor has gone ``slack_deg``.
        """
        self.move = move
        self._slack_deg = slack_deg
        self._seen_k = seen_k
        whole_deg = float(self._distance_deg(np.array(move.end_s)))
        self._count = 1 + int(whole_deg * phase_rad_deg / _PHASE_A_STRETCH_RAD)
        self._stretch_deg = max(whole_deg / self._count, 1e-9)
        self._series: dict[int, NDArray[np.complex128]] = {}

    def input_k(self, times_s: _Floats) -> tuple[_Floats, NDArray[np.complex128]]:
        """The antenna temperatures, shape (n, 2), and the visibility."""
        along = self._distance_deg(times_s) / self._stretch_deg
        stretches = np.minimum(along.astype(int), self._count - 1)
        seen_k = np.empty((len(times_s), 3), complex)
        for n in set(stretches.tolist()):
            here = stretches == n
            if n not in self._series:
                nodes_deg = (n + (_NODES + 1) / 2) * self._stretch_deg
                exact_k = [self._seen_k(deg) for deg in nodes_deg]
                self._series[n] = np.linalg.solve(_polynomials(_NODES), exact_k).astype(complex)
            seen_k[here] = _polynomials(2 * (along[here] - n) - 1) @ self._series[n]
        return seen_k[:, :2].real, seen_k[:, 2]

    def _distance_deg(self, times_s: _Floats) -> _Floats:
        left_s, distance = times_s - self.move.start_s, np.zeros(times_s.shape)
        for duration_s, speed, acceleration in self.move.phases:
            spent_s = np.minimum(np.maximum(left_s, 0), duration_s)
            distance += (speed + acceleration * spent_s / 2) * spent_s
            left_s = left_s - duration_s
        return np.maximum(distance, self._slack_deg)


def _polynomials(x: _Floats) -> _Floats:
    return np.asarray(np.cos(np.arccos(np.clip(x, -1, 1))[:, None] * np.arange(len(_NODES))))
