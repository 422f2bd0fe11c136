"""A matrix model whose size does not grow with the number of samples.

Round a ring, the response to a narrow field is band-limited in angle: a few of the ring's samples
fix all the others. Only those are modelled. The data are projected, with their weights, onto what
the ring can show, which leaves out nothing but noise. That span is found from the response itself,
so the angles may be uneven and the bench need have no symmetry. Samples on no such ring are
taken in annuli, which are band-limited in the same way.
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
_APART = 0.25
"""Rings closer than so many of the corner's fringes show much the same, and are taken together."""
_ANNULUS = 1.8
"""Samples on no crowded ring are taken in annuli as wide as so many of the corner's fringes."""
_LEFT_OUT = 0.01
"""The signal, over the noise, that a dropped mode may hold."""
_TOLERANCES = (1e-6, 5e-4)
_SPARE_PROBES = 12


@dataclass(frozen=True, eq=False)
class _Band:
    """Samples whose weighted responses lie in a span, and follow from those at a few places."""

    samples: NDArray[np.intp]
    span: _Complex
    """Orthonormal columns."""
    places: NDArray[np.intp]

    @property
    def kept(self) -> NDArray[np.intp]:
        return self.samples[self.places]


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
        self.basis, self.shape = self._few.basis, self._few.matrix.shape
        # Its rows become those of ``weighted_matrix`` where they lie, since a copy would be large.
        real, imaginary = np.split(self._few.matrix, 2)
        real *= self._weights[modelled, None]
        imaginary *= (self._weights * ~vis.zero_baseline)[modelled, None]
        for band in self._bands:
            rows = self._row[band.kept]
            mixed = linalg.inv(band.span[band.places]) @ (real[rows] + 1j * imaginary[rows])
            real[rows], imaginary[rows] = mixed.real, mixed.imag
        self._few.matrix.flags.writeable = False

    def forward(self, image: _Real) -> _Complex:
        values = np.empty(len(self.vis), dtype=complex)
        values[self._modelled] = self._few.forward(image)
        for band in self._bands:
            values[band.samples] = band.span @ values[band.kept]
        return np.asarray(values / self._weights, dtype=complex)

    def adjoint(self, values: _Complex) -> _Real:
        return self._few.adjoint(self._project(values / self._weights))

    def weighted_matrix(self) -> _Real:
        """From the basis's nodes to what ``gather`` makes of the samples over their sigma."""
        return self._few.matrix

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
    corner = float(np.sqrt(2) * radius)
    signal = np.abs(vis.values) * weights
    if vis.sigma is None:  # The noise is not yet known: allow for very little.
        signal *= 1e3 / (np.sqrt(np.mean(signal**2)) or 1)
    held_bytes = 0
    for samples, modes, is_ring in _annuli(np.hypot(vis.u, vis.v), ~vis.zero_baseline, corner):
        strength = np.linalg.norm(signal[samples]) / np.sqrt(modes)
        tolerance = float(np.clip(_LEFT_OUT / max(strength, 1), *_TOLERANCES))
        probes = int((1.2 if is_ring else 1.6) * modes) + 2 * _SPARE_PROBES
        while len(samples) > modes:
            check_memory(held_bytes + 48 * len(samples) * probes, memory_mb)
            # A golden spiral. For a ring it is crowded toward the rim, which gives every fringe.
            turns = np.arange(probes)
            sines = corner * ((turns + 1) / probes) ** (0.2 if is_ring else 0.4)
            points = sines * np.exp(2.399963229728653j * turns)
            span = _span(vis.select(samples), weights[samples], points, tolerance)
            modes = span.shape[1]
            if modes < len(samples) and modes <= probes - _SPARE_PROBES:
                # Elimination picks rows from which the others follow without large factors.
                places = np.argsort(linalg.lu(span, p_indices=True)[0])[:modes]
                held_bytes += span.nbytes
                yield _Band(samples, span, places)
                break
            probes *= 2


def _annuli(
    length: _Real, paired: NDArray[np.bool_], corner: float
) -> Iterator[tuple[NDArray[np.intp], float, bool]]:
    """Each crowded ring, then the other samples by length; with about how many shapes each has."""

    def around(samples: NDArray[np.intp]) -> float:
        """Over half a turn, a source in the field's corner goes through so many fringes."""
        return float(2 * np.pi * length[samples].max() * corner + 6)

    order = np.flatnonzero(paired)
    order, loose = order[np.argsort(length[order], kind="stable")], paired.copy()
    for run in np.split(order, np.flatnonzero(np.diff(length[order]) * corner > _APART) + 1):
        if len(run) and np.ptp(length[run]) <= 2 * SAME_RING and len(run) > around(run):
            loose[run] = False
            yield run, around(run), True
    annulus = length * corner // _ANNULUS
    for number in np.unique(annulus[loose]):
        samples = np.flatnonzero(loose & (annulus == number))
        yield samples, around(samples) * (2 + 2 * corner * np.ptp(length[samples])), False


def _span(vis: Visibilities, weights: _Real, points: _Complex, tolerance: float) -> _Complex:
    """The shapes that sources at the points, ξ + iη, can give the weighted samples."""
    responses = np.concatenate(list(kernel_blocks(vis, points.real, points.imag)))
    responses *= weights[:, None]
    # The pattern must not dim the rim's sources out of the span.
    responses /= np.maximum(np.linalg.norm(responses, axis=0), 1e-300)
    squares, turn = np.linalg.eigh(responses.conj().T @ responses)
    strong = squares >= tolerance**2 * max(squares[-1], 1)
    strong[-1] = True
    return np.asarray(linalg.qr(responses @ turn[:, strong], mode="economic")[0])
