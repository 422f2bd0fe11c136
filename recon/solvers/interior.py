"""Bounded least squares by a primal-dual interior-point method (Mehrotra's predictor-corrector).

It reaches the active-set method's minimum in some twenty steps, however many pixels end on a bound.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from recon.solvers.active_set import BoundedSolution
from recon.solvers.modes import Array

# Among equally good solutions, damping at this fraction of the largest gain picks the one nearest
# the start.
_DAMPING = 1e-5
_STEPS = 100
_USUAL_STEPS = 25
_GAP = 1e-7
"""How far above its minimum the squared residual may be left, as a fraction."""


def interior_least_squares(
    matrix: Array,
    data: Array,
    bounds: tuple[Array, Array],
    start: Array,
    progress: Callable[[float, float], None] | None = None,
) -> BoundedSolution:
    """Minimise ‖data − matrix @ x‖ within the bounds."""
    solution = np.clip(start, *bounds)
    movable = bounds[0] < bounds[1]
    residuals, pinned = [float(np.linalg.norm(data - matrix @ solution))], [int((~movable).sum())]
    if not movable.any() or residuals[0] == 0:
        return BoundedSolution(solution, residuals, pinned, True)
    data, matrix = data - matrix @ (solution * ~movable), matrix[:, movable]
    lower, upper, origin = bounds[0][movable], bounds[1][movable], solution[movable]
    largest = float(np.linalg.norm(matrix, axis=1).max())
    normal, damping = matrix.T @ matrix, (_DAMPING * largest) ** 2
    stiffness = float(normal.diagonal().mean())
    reach = residuals[0] / np.sqrt(stiffness * len(origin))
    margin = np.minimum(reach, (upper - lower) / 4)
    x = np.clip(origin, lower + margin, upper - margin)
    # Each finite bound is a wall: slack = side · (x − place) stays above zero, as does its force.
    places = np.array([lower, upper])
    which, pixel = np.nonzero(np.isfinite(places))
    side, place = 1.0 - 2 * which, places[which, pixel]
    slack = side * (x[pixel] - place)
    force = stiffness * reach**2 / slack
    converged, held = False, np.zeros(len(pixel), dtype=bool)
    while len(residuals) <= _STEPS and not converged:
        if progress is not None:
            progress(len(residuals), max(_USUAL_STEPS, len(residuals) + 1))
        slope = (matrix @ x - data) @ matrix + damping * (x - origin)
        curvature = normal.copy()
        curvature[np.diag_indices(len(x))] += damping + np.bincount(pixel, force / slack, len(x))
        factor = linalg.cho_factor(curvature.T, True, True, False)
        aim = np.zeros(len(pixel))
        for stage in ("predict", "correct"):
            push = np.bincount(pixel, side * aim / slack, len(x)) - slope
            step = linalg.cho_solve(factor, push, check_finite=False)
            opening = side * step[pixel]
            growth = (aim - force * opening) / slack - force
            length = 0.995 / max(
                0.995, *(np.max(-a, initial=0) for a in (opening / slack, growth / force))
            )
            after = float((slack + length * opening) @ (force + length * growth))
            if stage == "predict" and len(pixel):
                gap = float(slack @ force)
                aim = (after / gap) ** 3 * gap / len(pixel) - length * opening * growth
        x, slack, force = x + length * step, slack + length * opening, force + length * growth
        held = force > stiffness * slack
        residuals.append(float(np.linalg.norm(data - matrix @ x)))
        pinned.append(pinned[0] + int(held.sum()))
        enough = _GAP * max(residuals[-1], 1e-5 * residuals[0]) ** 2
        converged = after <= enough and length > 0.5
    solution[movable] = np.clip(x, lower, upper)
    return BoundedSolution(solution, residuals, pinned, bool(converged))
