"""A matrix model whose size does not grow with the number of samples.

Round a ring, the response to a narrow field is band-limited in angle: a few of the ring's samples
fix all the others. Only those are modelled. The data are projected, with their weights, onto what
the ring can show, which leaves out nothing but noise. That span is found from the response itself,
so the angles may be uneven and the bench need have no symmetry.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from recon.forward import ForwardModel, MatrixModel, check_memory, is_narrow
from recon.grid import PixelGrid
from recon.kernel import kernel_blocks
from recon.rings import SAME_RING
from recon.visibilities import Visibilities

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

_FEWEST_SAMPLES = 400
_WIDEST_RING = 2.0
"""Samples on no ring are taken in bands of so many wavelengths."""
_LEFT_OUT = 0.02
"""The signal, over the noise, that a dropped mode may hold."""
_TOLERANCES = (1e-6, 5e-4)
_SPARE_PROBES = 12


@dataclass(frozen=True, eq=False)
class _Band:
    """Samples whose weighted responses are ``span`` @ ``mixing`` @ those of the ``kept`` ones."""

    samples: NDArray[np.intp]
    kept: NDArray[np.intp]
    span: _Complex
    """Orthonormal columns."""
    mixing: _Complex


class ReducedModel(ForwardModel):
    """The model of every sample, from the matrix of a few."""

    def __init__(self, vis: Visibilities, grid: PixelGrid, memory_mb: float | None = None) -> None:
        super().__init__(vis, grid)
        vis = self.vis
        self._weights = np.sqrt(vis.precision)
        self._bands = list(_bands(vis, self._weights, grid.radius, memory_mb))
        modelled = np.ones(len(vis), dtype=bool)
        for band in self._bands:
            modelled[band.samples] = False
            modelled[band.kept] = True
        self._modelled, self._row = np.flatnonzero(modelled), np.cumsum(modelled) - 1
        self._few = MatrixModel(vis.select(modelled), grid, memory_mb)
        self.basis = self._few.basis
        self.shape = self._few.matrix.shape

    def forward(self, image: _Real) -> _Complex:
        values = np.empty(len(self.vis), dtype=complex)
        values[self._modelled] = self._few.forward(image) * self._weights[self._modelled]
        for band in self._bands:
            values[band.samples] = band.span @ (band.mixing @ values[band.kept])
        return values / self._weights

    def adjoint(self, values: _Complex) -> _Real:
        few = self._project(values / self._weights)
        for band in self._bands:
            few[self._row[band.kept]] = few[self._row[band.kept]] @ band.mixing.conj()
        return self._few.adjoint(few * self._weights[self._modelled])

    def weighted_matrix(self) -> _Real:
        """From the basis's nodes to what ``gather`` makes of the samples over their sigma."""
        matrix = self._few.matrix * np.tile(self._weights[self._modelled], 2)[:, None]
        real, imaginary = np.split(matrix, 2)
        imaginary[self._few.vis.zero_baseline] = 0
        for band in self._bands:
            rows = self._row[band.kept]
            mixed = band.mixing @ (real[rows] + 1j * imaginary[rows])
            real[rows], imaginary[rows] = mixed.real, mixed.imag
        return matrix

    def gather(self, parts: _Real) -> _Real:
        """Weighted real parts, then imaginary parts, in the coordinates of the matrix's rows."""
        real, imaginary = np.split(parts, 2)
        few = self._project(real + 1j * imaginary)
        return np.concatenate([few.real, few.imag])

    def _project(self, weighted: _Complex) -> _Complex:
        few = weighted[self._modelled]
        for band in self._bands:
            few[self._row[band.kept]] = band.span.conj().T @ weighted[band.samples]
        return few


def _bands(
    vis: Visibilities, weights: _Real, radius: float, memory_mb: float | None
) -> Iterator[_Band]:
    if len(vis) < _FEWEST_SAMPLES or not is_narrow(vis, radius):
        return
    length, corner = np.hypot(vis.u, vis.v), np.sqrt(2) * radius
    signal = np.abs(vis.values) * weights
    if vis.sigma is None:  # The noise is not yet known: allow for very little.
        signal *= 1e3 / (np.sqrt(np.mean(signal**2)) or 1)
    order = np.flatnonzero(~vis.zero_baseline)
    order = order[np.argsort(length[order], kind="stable")]
    held_bytes = 0
    for run in np.split(order, np.flatnonzero(np.diff(length[order]) > SAME_RING) + 1):
        steps = np.diff((length[run] - length[run[:1]]) // _WIDEST_RING)
        for samples in np.split(run, np.flatnonzero(steps) + 1):
            # Over half a turn, a source in the field's corner goes through so many fringes.
            modes = 2 * np.pi * length[samples].max(initial=0) * corner + 6
            strength = np.linalg.norm(signal[samples]) / np.sqrt(modes)
            tolerance = float(np.clip(_LEFT_OUT / max(strength, 1), *_TOLERANCES))
            probes = int(1.2 * modes) + 2 * _SPARE_PROBES
            while len(samples) > modes:
                check_memory(held_bytes + 48 * len(samples) * probes, memory_mb)
                span = _span(vis.select(samples), weights[samples], corner, probes, tolerance)
                modes = span.shape[1]
                if modes < len(samples) and modes <= probes - _SPARE_PROBES:
                    # Elimination picks rows from which the others follow without large factors.
                    kept = np.argsort(linalg.lu(span, p_indices=True)[0])[:modes]
                    held_bytes += span.nbytes
                    yield _Band(samples, samples[kept], span, linalg.inv(span[kept]))
                    break
                probes *= 2


def _span(
    vis: Visibilities, weights: _Real, radius: float, probes: int, tolerance: float
) -> _Complex:
    """The shapes that sources within a radius can give the weighted samples."""
    # A golden spiral, crowded toward the rim, which alone gives the fastest fringes.
    turns = np.arange(probes)
    points = radius * ((turns + 1) / probes) ** 0.2 * np.exp(2.399963229728653j * turns)
    responses = np.concatenate(list(kernel_blocks(vis, points.real, points.imag)))
    responses *= weights[:, None]
    # The pattern must not dim the rim's sources out of the span.
    responses /= np.maximum(np.linalg.norm(responses, axis=0), 1e-300)
    squares, turn = np.linalg.eigh(responses.conj().T @ responses)
    strong = squares >= tolerance**2 * max(squares[-1], 1)
    strong[-1] = True
    return np.asarray(linalg.qr(responses @ turn[:, strong], mode="economic")[0])
