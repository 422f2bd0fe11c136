"""The w term, exp(−2πi w (ζ − 1)) with ζ = √(1 − ξ² − η²), of an array that is not level.

It is no Fourier kernel, but is a short sum of products of a factor for each sample and a screen
over the directions. So any 2-D transform can carry it, once for each term.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from recon.errors import DataError
from recon.visibilities import Visibilities

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

NOTABLE_RAD = 0.05
"""A phase of the w term that a map would show."""
_ACCURACY = 1e-7
_MOST_WORK = 1e9
"""Terms × (samples + directions): some minutes' work."""
_MOST_KEPT = 4e6
_COPLANAR = 0.25
"""Wavelengths, rms, off a plane, within which an array cannot tell its two sides apart."""
_STEEPEST = 1.5
"""The tangent of the angle beyond which the w term's fringes crowd too fast for any pixels."""


def depth(xi: _Real, eta: _Real) -> _Real:
    """ζ − 1, exact near the axis too, and −1 beyond the horizon."""
    square = np.minimum(xi**2 + eta**2, 1)
    return np.asarray(-square / (1 + np.sqrt(1 - square)))


def largest_phase_rad(w: _Real | None, radius: float) -> float:
    """The most that the w term turns any sample, within a radius of the axis."""
    if w is None:
        return 0.0
    return float(-2 * np.pi * np.abs(w).max(initial=0) * depth(np.array(radius), np.array(0.0)))


def fastest_fringe(vis: Visibilities, radius: float) -> float:
    """The most turns for each unit of ξ or η within a radius: the longest baseline, if level."""
    turns = np.hypot(vis.u, vis.v)
    if vis.w is not None:
        turns += np.abs(vis.w) * min(radius / np.sqrt(max(1 - radius**2, 1e-12)), _STEEPEST)
    return float(turns[vis.used].max(initial=0))


def fitted_plane(u: _Real, v: _Real, w: _Real) -> tuple[_Real, _Real]:
    """The slopes (a, b) for which w is most nearly a u + b v, and what is left of w."""
    baselines = np.column_stack([u, v])
    slopes = np.linalg.lstsq(baselines, w, rcond=1e-3)[0].astype(np.float64)
    return slopes, w - baselines @ slopes


def foreshortening(vis: Visibilities, xi: _Real, eta: _Real) -> _Real:
    """The area of a flat, tilted array as seen from each direction, over a level one's.

    It is negative behind the array's plane, where each direction gives the very visibilities of
    its mirror image in front. For any other array it is 1.
    """
    if vis.w is not None and vis.geometry == "far":
        (a, b), rest = fitted_plane(vis.u[vis.used], vis.v[vis.used], vis.w[vis.used])
        if np.sqrt(np.mean(rest**2)) < _COPLANAR:
            return np.asarray(1 - (a * xi + b * eta) / np.maximum(1 + depth(xi, eta), 1e-9))
    return np.ones(np.shape(xi))


def count_terms(w: _Real, depths: _Real) -> int:
    """The terms needed. The error of each count is a Bessel function of the half range of phase."""
    phase = np.pi / 2 * float(np.ptp(w) * np.ptp(depths)) if w.size and depths.size else 0.0
    orders = int(phase) + np.arange(1, 20 + 6 * phase ** (1 / 3))
    return int(orders[np.argmax(np.abs(scipy.special.jv(orders, phase)) < _ACCURACY)])


@dataclass(frozen=True, eq=False)
class WTerm:
    """exp(−2πi w depth), interpolated in w between Chebyshev nodes."""

    w: _Real
    depths: _Real

    def __post_init__(self) -> None:
        if self.count * (self.w.size + self.depths.size) > _MOST_WORK:
            raise DataError(
                f"with w up to {np.abs(self.w).max():.3g} wavelengths, the w term is too much work "
                "over so wide a field: narrow fov_deg, or use fewer pixels"
            )

    @cached_property
    def count(self) -> int:
        return count_terms(self.w, self.depths)

    def forward(
        self, transform: Callable[[_Complex], _Complex], strengths: NDArray[np.inexact]
    ) -> _Complex:
        """A transform from directions to samples, with the w term put in."""
        terms = (factor * transform(strengths * screen) for factor, screen in self._terms())
        return np.asarray(sum(terms))

    def adjoint(
        self, transform: Callable[[_Complex], _Complex], values: NDArray[np.inexact]
    ) -> _Complex:
        """The same for the adjoint transform, from samples to directions."""
        terms = (screen.conj() * transform(values * f.conj()) for f, screen in self._terms())
        return np.asarray(sum(terms))

    def _terms(self) -> Iterator[tuple[_Complex, _Complex]]:
        small = self.count * (self.w.size + self.depths.size) <= _MOST_KEPT
        return iter(self._kept) if small else self._made()

    @cached_property
    def _kept(self) -> list[tuple[_Complex, _Complex]]:
        return list(self._made())

    def _made(self) -> Iterator[tuple[_Complex, _Complex]]:
        centre = (self.depths.min() + self.depths.max()) / 2
        middle, half = (self.w.min() + self.w.max()) / 2, np.ptp(self.w) / 2
        angles = (np.arange(self.count) + 0.5) * np.pi / self.count
        place = (self.w - middle) / (half or 1)

        def pull(k: int) -> _Real:
            """Node k's part in the barycentric formula."""
            gap = place - np.cos(angles[k])
            return np.asarray((-1) ** k * np.sin(angles[k]) / np.where(gap == 0, 1e-100, gap))

        common = np.exp(-2j * np.pi * self.w * centre) / sum(map(pull, range(self.count)))
        for k, node in enumerate(middle + half * np.cos(angles)):
            yield common * pull(k), np.exp(-2j * np.pi * node * (self.depths - centre))
