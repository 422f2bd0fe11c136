"""The minimum of a smooth function of a few variables, within limits.

Importing scipy.optimize for this would take a tenth of the default map's whole time.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from recon.solvers.modes import Array

_NUDGE = 1e-3
_STEPS = 60
_SETTLED = 1e-6


def minimise(cost: Callable[[Array], float], start: Array, lower: Array, upper: Array) -> Array:
    """Projected Newton steps on finite differences, for variables whose scale is about 1."""
    point, value = start, cost(start)
    nudges = _NUDGE * np.eye(len(start))
    for _ in range(_STEPS):
        above, below = (np.array([cost(point + s * n) for n in nudges]) for s in (1, -1))
        slope, curvature = (above - below) / (2 * _NUDGE), np.diag(above + below - 2 * value)
        free = np.where(slope > 0, point > lower, point < upper)
        for i, j in combinations(np.flatnonzero(free), 2):
            both = cost(point + nudges[i] + nudges[j]) + cost(point - nudges[i] - nudges[j])
            both -= 2 * value + curvature[i, i] + curvature[j, j]
            curvature[i, j] = curvature[j, i] = both / 2
        bends, axes = np.linalg.eigh(curvature[np.ix_(free, free)] / _NUDGE**2)
        # More damping turns the step downhill, which also gets it along a limit.
        for damping in np.abs(bends).max(initial=1e-9) * np.logspace(-8, 2, 11):
            step = np.zeros(len(point))
            step[free] = -axes @ (slope[free] @ axes / (np.abs(bends) + damping))
            trial = np.clip(point + step / max(1, np.abs(step).max() / 3), lower, upper)
            if (gain := value - cost(trial)) > 0:
                point, value = trial, value - gain
                break
        if not gain > _SETTLED:
            break
    return point
