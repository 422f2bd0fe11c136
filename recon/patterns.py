"""Antenna power patterns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.errors import DataError


class Pattern:
    """A power pattern |F|² that is symmetric about its axis, where it is 1."""

    def power(self, theta_rad: ArrayLike) -> NDArray[np.float64]:
        """|F|² at an angle from the axis."""
        raise NotImplementedError

    @cached_property
    def solid_angle_sr(self) -> float:
        """Ω, the integral of |F|² over the forward half-space."""
        nodes, weights = np.polynomial.legendre.leggauss(512)
        theta_rad = (nodes + 1) * np.pi / 4
        return float(np.pi**2 / 2 * np.sum(weights * self.power(theta_rad) * np.sin(theta_rad)))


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
