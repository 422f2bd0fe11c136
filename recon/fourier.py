"""Fourier sums between scattered baselines and a grid of pixels, by the non-uniform FFT."""

import finufft
import numpy as np
from numpy.typing import NDArray

from recon.grid import PixelGrid
from recon.heights import WTerm, count_terms, depth, fitted_plane, foreshortening
from recon.samples import Samples
from recon.visibilities import Visibilities

_ACCURACY = 1e-10
_W_ACCURACY = 1e-8
_SCATTERED_COST = 4
"""What a transform from scattered directions costs, in transforms from a grid."""


class GridTransform:
    """Σ map · exp(−2πi(uξ + vη)) over a grid's pixels, and its adjoint."""

    def __init__(self, u: NDArray[np.float64], v: NDArray[np.float64], grid: PixelGrid) -> None:
        baselines = [u * grid.direction[0] + v * grid.direction[1]] if grid.direction else [v, u]
        turns = [grid.step * baseline for baseline in baselines]
        # The NUFFT's pixel 0 is the grid's pixel n // 2, half a step off centre when n is even.
        self._shift = np.exp(-2j * np.pi * grid.axis[grid.pixels // 2] * np.sum(baselines, axis=0))
        self._plan = finufft.Plan(2, grid.shape, eps=_ACCURACY, isign=-1, nthreads=1)
        self._adjoint_plan = finufft.Plan(1, grid.shape, eps=_ACCURACY, isign=1, nthreads=1)
        angles = [2 * np.pi * (turn - np.round(turn)) for turn in turns]
        self._plan.setpts(*angles)
        self._adjoint_plan.setpts(*angles)

    def to_samples(self, image: NDArray[np.inexact]) -> NDArray[np.complex128]:
        summed = self._plan.execute(np.ascontiguousarray(image, dtype=complex))
        return np.asarray(summed * self._shift)

    def to_pixels(self, values: NDArray[np.inexact]) -> NDArray[np.complex128]:
        """Σ values · exp(+2πi(uξ + vη)) at every pixel."""
        return np.asarray(self._adjoint_plan.execute(values * self._shift.conj()))


class HeightTransform:
    """The same two sums with the w term: Σ map · exp(−2πi(uξ + vη + w(ζ − 1))), and its adjoint."""

    def __init__(
        self,
        u: NDArray[np.float64],
        v: NDArray[np.float64],
        w: NDArray[np.float64],
        grid: PixelGrid,
    ) -> None:
        depths = depth(grid.xi, grid.eta)
        (a, b), rest = fitted_plane(u, v, w)
        self._flat: GridTransform | _ScatteredTransform
        # A tilt only moves each direction, which leaves few terms for a nearly flat array.
        if _SCATTERED_COST * count_terms(rest, depths) < count_terms(w, depths):
            self._term = WTerm(rest, depths)
            self._flat = _ScatteredTransform(u, v, grid.xi + a * depths, grid.eta + b * depths)
        else:
            self._term, self._flat = WTerm(w, depths), GridTransform(u, v, grid)

    def to_samples(self, image: NDArray[np.inexact]) -> NDArray[np.complex128]:
        return self._term.forward(self._flat.to_samples, image)

    def to_pixels(self, values: NDArray[np.inexact]) -> NDArray[np.complex128]:
        return self._term.adjoint(self._flat.to_pixels, values)


class _ScatteredTransform:
    def __init__(
        self,
        u: NDArray[np.float64],
        v: NDArray[np.float64],
        xi: NDArray[np.float64],
        eta: NDArray[np.float64],
    ) -> None:
        self._shape = xi.shape
        x, y, u, v = map(np.ravel, (2 * np.pi * xi, 2 * np.pi * eta, u, v))
        self._plan = finufft.Plan(3, 2, eps=_W_ACCURACY, isign=-1, nthreads=1)
        self._adjoint_plan = finufft.Plan(3, 2, eps=_W_ACCURACY, isign=1, nthreads=1)
        self._plan.setpts(x, y, None, u, v)
        self._adjoint_plan.setpts(u, v, None, x, y)

    def to_samples(self, image: NDArray[np.inexact]) -> NDArray[np.complex128]:
        return np.asarray(self._plan.execute(image.astype(complex).ravel()), dtype=complex)

    def to_pixels(self, values: NDArray[np.inexact]) -> NDArray[np.complex128]:
        summed = self._adjoint_plan.execute(values.astype(complex))
        return np.asarray(summed, dtype=complex).reshape(self._shape)


def grid_transform(
    u: NDArray[np.float64], v: NDArray[np.float64], w: NDArray[np.float64] | None, grid: PixelGrid
) -> GridTransform | HeightTransform:
    return GridTransform(u, v, grid) if w is None else HeightTransform(u, v, w, grid)


def transform_cost(vis: Visibilities, radius: float) -> int:
    """What a transform over a field costs, in transforms of a level array."""
    if vis.w is None:
        return 1
    depths = depth(np.array([0, np.sqrt(2) * radius]), np.zeros(2))
    rest = fitted_plane(vis.u, vis.v, vis.w)[1]
    return min(count_terms(vis.w, depths), _SCATTERED_COST * count_terms(rest, depths))


def weighted_sum(
    samples: Samples, weights: NDArray[np.float64], grid: PixelGrid
) -> NDArray[np.float64]:
    """The ``inverse_sum`` of the samples' values times real weights, with any w term undone."""
    if (members := samples.members) is None:
        return inverse_sum(samples, weights * samples.values, grid)
    at = members.point
    transform = HeightTransform(samples.u[at], samples.v[at], members.w, grid)
    return transform.to_pixels(weights[at] * members.share * members.values).real


def dirty_map(
    vis: Visibilities, samples: Samples, weights: NDArray[np.float64], grid: PixelGrid
) -> NDArray[np.float64]:
    """A ``weighted_sum`` as T′.

    A tilted array's beam widens away from its normal. In kelvin that is made up for, so that an
    extended scene keeps its temperature; in other units a point source keeps its peak.
    """
    summed = weighted_sum(samples, weights, grid)
    if vis.w is None or vis.unit != "K":
        return summed
    # Toward the horizon, that beam is squeezed to less than any pixel.
    return summed * np.clip(foreshortening(vis, grid.xi, grid.eta), 0, 4)


def inverse_sum(
    samples: Samples, strengths: NDArray[np.inexact], grid: PixelGrid
) -> NDArray[np.float64]:
    """Σ strengths · exp(+2πi(uξ + vη)), which is real since each sample has its conjugate."""
    return GridTransform(samples.u, samples.v, grid).to_pixels(strengths).real
