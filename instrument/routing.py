"""Order a plan's poses for the least travel time."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from instrument.geometry import Pose, Structure, move_time_s

_NEIGHBOURS = 10
_Cost = Callable[[int, int], float]


def shortest_tour(start: Pose, poses: Sequence[Pose], structure: Structure) -> list[Pose]:
    """The poses in the order of a short round trip from ``start``: nearest first, then 2-opt."""
    from scipy.spatial import KDTree

    limits = structure.axis_limits
    axes = [tuple(structure.axes(pose)) for pose in (start, *poses)]

    @lru_cache(maxsize=1 << 18)
    def cost(a: int, b: int) -> float:
        return move_time_s(axes[a], axes[b], limits)

    # Short moves never reach full speed, so acceleration decides which poses are near.
    scaled = np.array(axes) / [acceleration for _, acceleration in limits]
    ranks = range(1, min(_NEIGHBOURS, len(poses)) + 2)
    neighbours = KDTree(scaled).query(scaled, list(ranks), p=np.inf)[1].tolist()
    tour = _two_opt(_nearest_first(scaled, neighbours, cost), neighbours, cost)
    return [poses[n - 1] for n in np.roll(tour, -int(np.argmin(tour)))[1:]]


def _nearest_first(
    scaled: NDArray[np.float64], neighbours: list[list[int]], cost: _Cost
) -> NDArray[np.intp]:
    left = np.ones(len(scaled), dtype=bool)
    tour = [0]
    left[0] = False
    for _ in range(len(scaled) - 1):
        here = tour[-1]
        if near := [(cost(here, n), n) for n in neighbours[here] if left[n]]:
            tour.append(min(near)[1])
        else:
            rest = np.flatnonzero(left)
            tour.append(int(rest[abs(scaled[rest] - scaled[here]).max(axis=1).argmin()]))
        left[tour[-1]] = False
    return np.array(tour)


def _two_opt(tour: NDArray[np.intp], neighbours: list[list[int]], cost: _Cost) -> NDArray[np.intp]:
    """Reverse stretches of the tour for as long as that shortens it."""
    size = len(tour)
    place = np.argsort(tour)
    waiting = deque(range(size))
    while waiting:
        a = waiting.popleft()
        for step, c in ((step, c) for step in (1, -1) for c in neighbours[a] if c != a):
            b, d = (int(tour[(place[n] + step) % size]) for n in (a, c))
            if cost(a, b) + cost(c, d) - cost(a, c) - cost(b, d) > 1e-9:
                low, high = sorted(int(place[n]) + (step > 0) for n in (a, c))
                tour[low:high] = tour[low:high][::-1]
                place[tour[low:high]] = np.arange(low, high)
                waiting.extend((a, b, c, d))
                break
    return tour
