"""Bounded least squares by the active-set method (Yang et al. 2020, eqs. 15 to 19)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import blas

from recon.solvers.modes import Array

# Damping at this fraction of the largest singular value breaks the tie between equally good steps
# in favour of the shortest. It slows no direction that the data can tell from noise.
_DAMPING = 1e-5
_MULTIPLIER_TOLERANCE = 1e-7
_REFACTOR_EVERY = 400


@dataclass(frozen=True, eq=False)
class BoundedSolution:
    x: Array
    residual_history: list[float]
    """‖data − matrix @ x‖ at the start and after each step."""
    pinned_history: list[int]
    """How many unknowns were held at a bound."""
    converged: bool


class _FreeFactor:
    """S, with SᵀS = (A_free A_freeᵀ + ε²I)⁻¹.

    Pinning or releasing one unknown changes it by rank one (Potter's square-root update), which
    costs rows² in place of the rows² × columns of a new factorisation.
    """

    def __init__(self, columns: Array, free: NDArray[np.bool_], damping: float) -> None:
        self._columns, self._free, self._damping = columns, free, damping
        self._refactor()

    def _refactor(self) -> None:
        size = self._columns.shape[1]
        stacked = np.vstack([self._columns[self._free], self._damping * np.eye(size)])
        triangle = linalg.qr(stacked, mode="r", overwrite_a=True, check_finite=False)[0][:size]
        self._root = np.asfortranarray(linalg.solve_triangular(triangle, np.eye(size)).T)
        self._updates = 0

    def step(self, residual: Array) -> Array:
        """The shortest change of the free unknowns that fits the residual best."""
        # What the free unknowns cannot fit is taken out first: 1/ε² would magnify its rounding.
        residual = residual - self._damping**2 * (self._root @ residual @ self._root)
        return np.asarray(self._columns @ (self._root @ residual @ self._root) * self._free)

    def toggle(self, index: int) -> None:
        """Pin a free unknown, or release a pinned one."""
        self._free[index] ^= True
        sign = 1 if self._free[index] else -1
        image = self._root @ self._columns[index]
        growth = 1 + sign * float(image @ image)
        self._updates += 1
        if growth < 1e-12 or self._updates > max(_REFACTOR_EVERY, len(image)):
            self._refactor()
            return
        factor = -sign / (growth + np.sqrt(growth))
        self._root = blas.dger(factor, image, image @ self._root, a=self._root, overwrite_a=True)


def bounded_least_squares(
    matrix: Array,
    data: Array,
    bounds: tuple[Array, Array],
    start: Array,
    steps: int,
    progress: Callable[[float, float], None] | None = None,
) -> BoundedSolution:
    """Minimise ‖data − matrix @ x‖ within the bounds, in at most so many steps."""
    lower, upper = bounds
    columns = np.ascontiguousarray(matrix.T)
    largest = float(np.linalg.norm(matrix, axis=1).max())
    x = np.clip(start, lower, upper)
    movable = lower < upper
    free = movable.copy()
    factor = _FreeFactor(columns, free, _DAMPING * largest)
    residual = data - x @ columns
    residuals, pinned = [float(np.linalg.norm(residual))], [int((~free).sum())]
    exact = 1e-9 * residuals[0]
    converged = False
    while len(residuals) <= steps and not converged:
        if progress is not None:
            progress(len(residuals), steps)
        step = factor.step(residual)
        wall = np.where(step > 0, upper, lower)
        room = np.divide(wall - x, step, out=np.full(len(x), np.inf), where=step != 0)
        blocker = int(np.argmin(room))
        x = np.clip(x + min(room[blocker], 1) * step, lower, upper)
        if room[blocker] < 1:
            x[blocker] = wall[blocker]
            factor.toggle(blocker)
        residual = data - x @ columns
        residuals.append(float(np.linalg.norm(residual)))
        if room[blocker] >= 1:
            pull = columns @ residual
            multipliers = np.where(movable & ~free, np.where(x == lower, -pull, pull), np.inf)
            worst = int(np.argmin(multipliers))
            tolerance = _MULTIPLIER_TOLERANCE * largest * residuals[-1]
            converged = multipliers[worst] >= -tolerance or residuals[-1] <= exact
            if not converged:
                factor.toggle(worst)
        pinned.append(int((~free).sum()))
    return BoundedSolution(x, residuals, pinned, bool(converged))
