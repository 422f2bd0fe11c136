"""Re ∬ V exp(+2πi(uξ + vη)) du dv over triangles on which V is linear: exactly, and quickly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import factorial

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, roots_jacobi

from recon.fourier import GridTransform
from recon.grid import PixelGrid

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

# Below this difference of phase, in radians, a quotient would cancel and a series takes over.
_CLOSE = 0.05
_TERMS = 8
_BLOCK = 1 << 14
_RELATIVE_ERROR = 1e-8
_ORDERS = np.arange(2, 41)


@dataclass(frozen=True, eq=False)
class LinearPatches:
    """Triangles, with V given at their corners."""

    corners: _Real
    """(triangle, corner, 2), in wavelengths."""
    values: _Complex
    """(triangle, corner): V times twice the triangle's area."""

    def closed_form(
        self, xi: _Real, eta: _Real, report: Callable[[float, float], None] | None = None
    ) -> _Real:
        """Equations 6 and 7 of Gelžinis and Wittig, at any directions.

        With z_k = 2πi(u_k ξ + v_k η), equation 6 is Σ V_k exp[z₁, z₂, z₃, z_k], in divided
        differences. Written so, it holds at the origin and on the singular lines too.
        """
        directions = 2 * np.pi * np.array([np.ravel(xi), np.ravel(eta)])
        total = np.zeros(directions.shape[1])
        count = len(self.values)
        width = max(1, _BLOCK // max(count, 1))
        for start in range(0, len(total), width):
            if report:
                report(start, len(total))
            pixels = slice(start, start + width)
            for first in range(0, count, _BLOCK):
                some = slice(first, first + _BLOCK)
                phases = self.corners[some] @ directions[:, pixels]
                total[pixels] += _integrals(phases, self.values[some, :, None]).real.sum(axis=0)
        return total.reshape(np.shape(xi))

    def by_quadrature(self, grid: PixelGrid) -> _Real:
        """The same within the grid's circle, by a Gauss rule on each triangle and one NUFFT."""
        orders = self._orders(grid.radius)
        points, strengths = [], []
        for order in np.unique(orders):
            shares, weights = _gauss_rule(int(order))
            chosen = orders == order
            points.append((np.moveaxis(self.corners[chosen], 2, 0) @ shares).reshape(2, -1))
            strengths.append((self.values[chosen] @ (shares * weights)).ravel())
        u, v = np.concatenate(points, axis=1)
        return GridTransform(u, v, grid).to_pixels(np.concatenate(strengths)).real

    def _orders(self, radius: float) -> NDArray[np.int64]:
        """The fewest nodes a side that keep each triangle within an equal share of the error."""
        sides = self.corners - np.roll(self.corners, 1, axis=1)
        turn = 2 * np.pi * radius * np.linalg.norm(sides, axis=2).max(axis=1)
        size = np.abs(self.values).max(axis=1)
        # An n-point rule errs by n!⁴ f⁽²ⁿ⁾ / ((2n + 1) (2n)!³); here f is a line times a fringe.
        n = _ORDERS[:, None]
        log_error = 4 * gammaln(n + 1) - 3 * gammaln(2 * n + 1) + (2 * n - 1) * np.log(turn)
        enough = size * np.exp(log_error) <= _RELATIVE_ERROR * size.mean()
        enough[-1] = True
        return np.asarray(_ORDERS[enough.argmax(axis=0)])


@cache
def _gauss_rule(order: int) -> tuple[_Real, _Real]:
    """Barycentric nodes (3, order²) and weights on the triangle of area 1/2."""
    (outer, outer_weights), (inner, inner_weights) = (roots_jacobi(order, k, 0) for k in (1, 0))
    alpha = np.repeat((outer + 1) / 2, order)
    beta = (1 - alpha) * np.tile((inner + 1) / 2, order)
    weights = np.outer(outer_weights, inner_weights).ravel() / 8
    return np.array([alpha, beta, 1 - alpha - beta]), weights


def _integrals(phases: _Real, values: _Complex) -> _Complex:
    """Σ V_k exp[z₁, z₂, z₃, z_k] along axis 1, for z = i · phases."""
    order = np.argsort(phases, axis=1)
    low, middle, high = np.moveaxis(np.take_along_axis(phases, order, 1), 1, 0)
    v_low, v_middle, v_high = np.moveaxis(np.take_along_axis(values, order, 1), 1, 0)
    # Phases count from the middle one, m. Only the widest difference is then divided by.
    below, above = low - middle, high - middle
    lm, lmm, llm = _edge_differences(below)
    mh, mmh, mhh = _edge_differences(above)
    close = above - below < _CLOSE
    scale = -1j / np.where(close, 1, above - below)
    lmh = (mh - lm) * scale
    result = (v_low * (lmh - llm) + v_middle * (mmh - lmm) + v_high * (mhh - lmh)) * scale
    z_low, z_high = 1j * below[close], 1j * above[close]
    result[close] = (
        v_low[close] * _series(z_low, z_high, z_low)
        + v_middle[close] * _series(z_low, z_high)
        + v_high[close] * _series(z_low, z_high, z_high)
    )
    return np.asarray(result * np.exp(1j * middle))


def _edge_differences(phase: _Real) -> tuple[_Complex, _Complex, _Complex]:
    """exp[0, z], exp[0, 0, z] and exp[0, z, z], for z = i · phase."""
    close = np.abs(phase) < _CLOSE
    scale = -1j / np.where(close, 1, phase)
    second = ((np.exp(1j * phase) - 1) * scale - 1) * scale
    second[close] = _series(1j * phase[close], order=2)
    first = 1 + 1j * phase * second
    return first, second, first - second


def _series(*nodes: NDArray[np.complexfloating], order: int = 3) -> _Complex:
    """The divided difference of exp, of that order, at these small nodes and otherwise at zero."""
    # Complete homogeneous polynomials of each degree, built up one node at a time.
    sums = [np.ones_like(nodes[0])] + [np.zeros_like(nodes[0])] * (_TERMS - 1)
    for node in nodes:
        for degree in range(1, _TERMS):
            sums[degree] = sums[degree] + node * sums[degree - 1]
    return np.asarray(sum(term / factorial(order + degree) for degree, term in enumerate(sums)))
