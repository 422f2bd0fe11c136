"""Fourier sums between scattered baselines and a grid of pixels, by the non-uniform FFT."""

import finufft
import numpy as np
from numpy.typing import NDArray

from recon.grid import PixelGrid
from recon.samples import Samples

_ACCURACY = 1e-10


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


def inverse_sum(
    samples: Samples, strengths: NDArray[np.inexact], grid: PixelGrid
) -> NDArray[np.float64]:
    """Σ strengths · exp(+2πi(uξ + vη)), which is real since each sample has its conjugate."""
    return GridTransform(samples.u, samples.v, grid).to_pixels(strengths).real
