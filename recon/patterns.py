"""Antenna patterns: one power pattern for all elements, or a voltage pattern for each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.errors import DataError

ElementPattern = Callable[[NDArray[np.float64], NDArray[np.float64]], NDArray[np.inexact]]
"""One element's complex voltage pattern F(ξ, η), at any scale."""


class Pattern:
    """A power pattern |F|² that is symmetric about its axis, where it is 1."""

    is_round = True
    """False where ``voltage`` depends on azimuth or has a phase. ``power`` is then the mean."""

    def power(self, theta_rad: ArrayLike) -> NDArray[np.float64]:
        """|F|² at an angle from the axis."""
        raise NotImplementedError

    def voltage(self, theta_rad: ArrayLike, phi_rad: ArrayLike) -> NDArray[np.inexact]:
        """F at an angle from the axis, and an azimuth."""
        return np.sqrt(self.power(np.broadcast_arrays(theta_rad, phi_rad)[0]))

    def tabulated(self) -> "TabulatedPattern":
        """``power`` as a table: by default in steps of 0.1°."""
        angle_deg = np.arange(901) / 10
        gain_db = 10 * np.log10(np.maximum(self.power(np.radians(angle_deg)), 1e-30))
        return TabulatedPattern(tuple(angle_deg.tolist()), tuple(gain_db.tolist()))

    def half_power_width_deg(self, azimuth_deg: float) -> float | None:
        """In one plane through the axis, unless the pattern ends before it falls so far."""
        angle_deg, width_deg = np.geomspace(1e-3, 180, 20_000), 0.0
        for side_deg in (azimuth_deg, azimuth_deg + 180):
            power = np.abs(self.voltage(np.radians(angle_deg), np.radians(side_deg))) ** 2
            if not 0 < power[first := int(np.argmax(power <= 0.5))] <= 0.5:
                return None
            width_deg += np.interp(0.5, power[[first, first - 1]], angle_deg[[first, first - 1]])
        return float(width_deg)

    def __call__(self, xi: ArrayLike, eta: ArrayLike) -> NDArray[np.float64]:
        """The voltage pattern F, with flat phase, so that this can serve as an element's."""
        return np.sqrt(self.power(np.arcsin(np.minimum(np.hypot(xi, eta), 1))))

    @cached_property
    def solid_angle_sr(self) -> float:
        """Ω, the integral of |F|² over the forward half-space."""
        nodes, weights = np.polynomial.legendre.leggauss(512)
        theta_rad = (nodes + 1) * np.pi / 4
        return float(np.pi**2 / 2 * np.sum(weights * self.power(theta_rad) * np.sin(theta_rad)))

    @cached_property
    def plane_angle_rad(self) -> float:
        """The integral of |F|² from horizon to horizon: a linear array's counterpart of Ω."""
        nodes, weights = np.polynomial.legendre.leggauss(512)
        return float(np.pi / 2 * np.sum(weights * self.power((nodes + 1) * np.pi / 4)))


@dataclass(frozen=True)
class GaussianPattern(Pattern):
    """|F|² = exp(−4 ln 2 (θ / beamwidth)²), with the beamwidth between half-power points."""

    beamwidth_deg: float

    def __post_init__(self) -> None:
        if not 0 < self.beamwidth_deg < np.inf:
            raise DataError(f"beamwidth_deg must be above zero, not {self.beamwidth_deg}")

    def power(self, theta_rad: ArrayLike) -> NDArray[np.float64]:
        ratio = np.asarray(theta_rad, dtype=float) / np.radians(self.beamwidth_deg)
        return np.asarray(np.exp(-4 * np.log(2) * ratio**2))


@dataclass(frozen=True)
class TabulatedPattern(Pattern):
    """A measured pattern: linear in dB between its angles, and zero beyond the last."""

    angle_deg: tuple[float, ...]
    gain_db: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.angle_deg) != len(self.gain_db) or len(self.angle_deg) < 2:
            raise DataError("a pattern table needs a gain for each of at least two angles")
        if not np.all(np.isfinite(self.angle_deg + self.gain_db)):
            raise DataError("a pattern table must hold finite numbers only")
        if self.angle_deg[0] != 0 or np.any(np.diff(self.angle_deg) <= 0):
            raise DataError("a pattern table's angles must rise from 0°")

    def power(self, theta_rad: ArrayLike) -> NDArray[np.float64]:
        angle_deg = np.abs(np.degrees(np.asarray(theta_rad, dtype=float)))
        gain_db = np.interp(angle_deg, self.angle_deg, self.gain_db, right=-np.inf)
        return np.asarray(10 ** ((gain_db - self.gain_db[0]) / 10))

    def tabulated(self) -> "TabulatedPattern":
        return self


class SampledPattern:
    """A measured complex voltage pattern: linear between its points, and zero beyond them."""

    def __init__(self, xi: ArrayLike, eta: ArrayLike | None, voltage: ArrayLike) -> None:
        """With no ``eta`` it is one cut along ξ, for a linear array along u."""
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import QhullError

        columns = [np.ravel(column) for column in (xi, eta, voltage) if column is not None]
        if len({len(column) for column in columns}) > 1 or len(columns[0]) < 2:
            raise DataError("a sampled pattern needs a voltage at each of at least two points")
        if not np.all(np.isfinite(columns)):
            raise DataError("a sampled pattern must hold finite numbers only")
        points, values = np.column_stack(columns[:-1]), columns[-1].astype(complex)
        if len(np.unique(points, axis=0)) < len(points):
            raise DataError("a sampled pattern gives one direction twice")
        self.points, self.values = points, values
        order = np.argsort(points[:, 0])
        self._cut = points[order, 0], values[order]
        try:
            self._surface = None if eta is None else LinearNDInterpolator(points, values, 0)
        except QhullError:
            raise DataError("a pattern's points lie in one line: leave eta out for a cut") from None

    def __call__(self, xi: ArrayLike, eta: ArrayLike) -> NDArray[np.complex128]:
        if self._surface is not None:
            return np.asarray(self._surface(xi, eta))
        if np.any(np.abs(eta) > 1e-6):
            raise DataError("a pattern with no eta serves only a linear array along u")
        return np.asarray(np.interp(np.asarray(xi, dtype=float), *self._cut, left=0, right=0))
