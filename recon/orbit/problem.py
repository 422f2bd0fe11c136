"""One small least-squares problem for each orbital frequency, and the jobs that workers do on them.

Transforms over snapshots are orthonormal, and keep the frequencies from 0 to T/2.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from recon.errors import DataError
from recon.orbit.geometry import Floats
from recon.orbit.kernel import Kernel, Scratch
from recon.orbit.patterns import Complexes
from recon.orbit.rows import Pairs
from recon.orbit.splines import Penalty

MapFunction = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like the built-in ``map``: results in order, computed anywhere."""


class Block(NamedTuple):
    """Pairs whose part of G is computed at one time."""

    pairs: Pairs
    rows: slice
    frequencies: int
    """G is taken as zero from this frequency on."""


class Band(NamedTuple):
    frequencies: NDArray[np.int64]
    """In rising order."""
    spectra: Complexes
    """The data, indexed [frequency, row]."""


class Equations(NamedTuple):
    normal: Complexes
    """GᴴG of each frequency. Only the upper triangles are filled."""
    right: Complexes
    """GᴴV̂ of each frequency."""


@dataclass(frozen=True, eq=False)
class Problem:
    kernel: Kernel
    blocks: tuple[Block, ...]
    penalty: Penalty

    @property
    def frequencies(self) -> int:
        """How many frequencies, from zero up, are solved for."""
        return max(block.frequencies for block in self.blocks)

    @property
    def multiplicity(self) -> Floats:
        """2 for each frequency that also stands for its negative, and 1 for the others."""
        return np.where(2 * np.arange(self.frequencies) % self.kernel.period == 0, 1.0, 2.0)

    def roughness(self, frequency: int) -> Floats:
        """The penalty's matrix for one term, before its weight."""
        wavenumber_per_km = 2 * np.pi * frequency / (self.kernel.period * self.kernel.step_km)
        return self.kernel.splines.penalty(self.penalty, wavenumber_per_km)

    def factorise(self, normal: Complexes, frequency: int, weights: Floats) -> Complexes:
        """The upper Cholesky factor of GᴴG + Γ."""
        matrix, roughness = np.array(normal, order="F"), self.roughness(frequency)
        size = len(roughness)
        for term, weight in enumerate(weights):
            own = slice(term * size, (term + 1) * size)
            matrix[own, own] += weight * roughness
        factor, failed = lapack.zpotrf(matrix, overwrite_a=True)
        if failed:
            raise DataError("the penalty's weight is too small to give a stable solution")
        return np.asarray(factor)

    def equations(self, band: Band) -> Equations:
        """Sum the normal equations over the blocks, so that G is never held whole."""
        return self.equations_with(np.empty((0, band.spectra.shape[1])), band)[0]

    def equations_with(self, steady: Floats, band: Band) -> tuple[Equations, Floats]:
        """Also G(0)ᵀ times each row of ``steady``, which is zero unless the band begins at 0."""
        count, size = len(band.frequencies), self.kernel.unknowns
        normal = np.zeros((count, size, size), dtype=complex).swapaxes(1, 2)
        right = np.zeros((count, size), dtype=complex)
        overlap = np.zeros((size, len(steady)))
        scratch = Scratch()
        for block in self.blocks:
            seen = band.frequencies[band.frequencies < block.frequencies]
            for index, g in enumerate(self._matrices(block, seen, scratch)):
                blas.zherk(1.0, g, 1.0, normal[index], trans=2, overwrite_c=True)
                right[index] += blas.zgemv(1.0, g, band.spectra[index, block.rows], trans=2)
                if seen[index] == 0:
                    overlap += g.real.T @ steady[:, block.rows].T
        return Equations(normal, right), overlap

    def solve(self, weights: Floats, band: Band) -> Complexes:
        """α̂, indexed [frequency, unknown]."""
        solutions = [
            lapack.zpotrs(self.factorise(normal, frequency, weights), right)[0]
            for frequency, normal, right in zip(
                band.frequencies, *self.equations(band), strict=True
            )
        ]
        return np.array(solutions)

    def factors(
        self, weights: Floats, band: Band, kind: type = complex
    ) -> tuple[Complexes, Complexes]:
        """The packed Cholesky factors of a band, and its GᴴV̂."""
        normal, right = self.equations(band)
        size = self.kernel.unknowns
        packed: Complexes = np.empty((len(right), size * (size + 1) // 2), dtype=kind)
        for index, frequency in enumerate(band.frequencies):
            packed[index] = lapack.ztrttp(self.factorise(normal[index], frequency, weights))[0]
        return packed, right

    def _matrices(
        self, block: Block, frequencies: NDArray[np.int64], scratch: Scratch
    ) -> Iterator[Complexes]:
        """G of each frequency in turn, indexed [row, unknown], in one reused buffer."""
        if len(frequencies):
            real, imaginary = self.kernel.transform(block.pairs, frequencies, scratch)
            g = np.empty(real.shape[1:], dtype=complex)
            for index in range(len(frequencies)):
                g.real, g.imag = real[index], imaginary[index]
                yield g.T
