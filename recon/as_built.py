"""The response of a focused bench that is not its drawing.

The errors stand still in the rail's frame, whose first axis runs along the rail toward horn 1. The
phase that a sample has for a point at the scene's centre is not here: a survey takes it out of the
data, so every path difference below is counted from its value at the centre.
"""

from dataclasses import astuple, dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.patterns import Pattern

Floats = NDArray[np.float64]

GROUND_REACH = 6.5
"""On baselines longer than this, in wavelengths, an endless ground hides the build's errors."""


@dataclass(frozen=True)
class AsBuilt:
    """Where the horns really stand and point. Squint and ovality are the means of both horns."""

    radius_m: float
    """The rail's radius. Its middle's height above the scene is the data's own ``height_m``."""
    spread_m: float = 0.0
    """How much further apart along the arc the horns stand than they should."""
    shift_m: float = 0.0
    """How far both are moved along the arc, toward horn 1."""
    across_m: float = 0.0
    """How far the rail passes beside the axis of rotation."""
    skew_m: float = 0.0
    """How much further across horn 1 stands than horn 2."""
    oval: float = 0.0
    """The logarithm of the beam's width along the rail over its width across."""
    squint_along_deg: float = 0.0
    squint_across_deg: float = 0.0
    survey: str = ""
    """Which survey this is from, so that none is applied twice."""

    def __post_init__(self) -> None:
        numbers = astuple(self)[:-1]
        if not all(isinstance(n, int | float) and abs(n) < 1e3 for n in numbers):
            raise DataError("the bench as built must be given in finite numbers")
        if self.radius_m <= 0 or abs(self.oval) > 2:
            raise DataError("the bench as built needs a radius above zero, and a nearly round beam")


class Sight(NamedTuple):
    """What a pair of horns makes of points, as (samples, points)."""

    amplitude: Floats
    """F₁F₂ √(z₁z₂ / R₁R₂) / R₁R₂."""
    path_m: Floats
    """R₂ − R₁, less its value at the scene's centre."""


class BuiltPairs:
    """The two horns of each sample, from where they were sent: x₁, y₁, x₂, y₂ in each row."""

    def __init__(self, built: AsBuilt, height_m: float, horns_m: Floats) -> None:
        self.built, self.height_m = built, height_m
        first, second = (horns_m[:, k] + 1j * horns_m[:, k + 1] for k in (0, 2))
        # The zero baseline is a horn's own power: both ends are that horn, wherever it stands.
        apart = (np.abs(first - second) > 1e-6)[:, None]
        self.turn = np.exp(1j * np.angle(np.where(apart[:, 0], first - second, first)))
        sine = (np.column_stack([first, second]) / self.turn[:, None]).real / built.radius_m
        if np.any(np.abs(sine) >= 1):
            raise DataError(f"a horn lies beyond the end of a rail of radius {built.radius_m:g} m")
        side = apart * np.array([0.5, -0.5])
        self.tilt_rad = np.arcsin(sine) + (built.shift_m + side * built.spread_m) / built.radius_m
        self.along_m = built.radius_m * np.sin(self.tilt_rad)
        self.across_m = built.across_m + side * built.skew_m
        self.above_m = height_m - built.radius_m * (1 - np.cos(self.tilt_rad))
        self.range_m = np.sqrt(self.along_m**2 + self.across_m**2 + self.above_m**2)
        """From each horn to the scene's centre."""
        self.level_m = (self.along_m + 1j * self.across_m) * self.turn[:, None]
        """Each horn's x + iy."""

    @property
    def baseline_m(self) -> NDArray[np.complex128]:
        """The far-field baseline, as x + iy, whose fringes are the pair's at the centre."""
        return np.asarray(self.height_m * (self.level_m / self.range_m) @ [1, -1])

    def sight(
        self,
        patterns: tuple[Pattern, ...],
        x_m: Floats,
        y_m: Floats,
        z_m: float | Floats = 0.0,
        rows: slice = slice(None),
    ) -> Sight:
        """Of points that are the same for all samples, or shaped (samples, 1) for one each."""
        built, turn = self.built, self.turn[rows, None]
        p_m, q_m = x_m * turn.real + y_m * turn.imag, y_m * turn.real - x_m * turn.imag
        stretch = np.exp(built.oval / 2)
        squint_rad = np.radians([built.squint_along_deg, built.squint_across_deg])
        squared, ranges_m = 1.0, []
        for horn, pattern in enumerate(patterns):
            at = rows, slice(horn, horn + 1)
            cosine, sine = np.cos(self.tilt_rad[at]), np.sin(self.tilt_rad[at])
            forth, across = p_m - self.along_m[at], q_m - self.across_m[at]
            down = self.above_m[at] - z_m
            along, ahead = forth * cosine + down * sine, down * cosine - forth * sine
            aside = np.sqrt(along**2 + across**2) + 1e-300
            ranges_m.append(range_m := np.sqrt(aside**2 + ahead**2))
            rad_per_m = np.arctan2(aside, ahead) / aside
            off_axis_rad = np.sqrt(
                ((along * rad_per_m - squint_rad[0]) / stretch) ** 2
                + ((across * rad_per_m - squint_rad[1]) * stretch) ** 2
            )
            squared = squared * pattern.power(off_axis_rad) * down / (range_m * range_m * range_m)
        centre_m = self.range_m[rows, 1:] - self.range_m[rows, :1]
        return Sight(np.sqrt(squared), ranges_m[1] - ranges_m[0] - centre_m)


def built_ground(
    built: AsBuilt,
    height_m: float,
    patterns: tuple[Pattern, ...],
    length: float,
    wavelength_m: float,
    relative_bandwidth: float,
) -> complex:
    """The response to an endless ground at 1 K, of horns sent up to ``GROUND_REACH`` apart."""
    theta, weights = _polar_rule()
    turns = 24 + int(7 * length)
    points_m = height_m * np.outer(np.tan(theta), np.exp(2j * np.pi * np.arange(turns) / turns))
    half_m = length * wavelength_m / 2
    pair = BuiltPairs(built, height_m, np.array([[half_m, 0, -half_m, 0]]))
    amplitude, path_m = pair.sight(patterns, points_m.real.ravel(), points_m.imag.ravel())
    delay = path_m / wavelength_m
    kernel = amplitude * np.sinc(relative_bandwidth * delay) * np.exp(-2j * np.pi * delay)
    rings = height_m**2 * np.tan(theta) / np.cos(theta) ** 2 * weights
    beams = [weights @ (pattern.power(theta) * np.sin(theta)) for pattern in patterns]
    return complex(rings @ kernel.reshape(-1, turns).mean(axis=1) / np.sqrt(np.prod(beams)))


@cache
def _polar_rule() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    return (nodes + 1) * np.pi / 4, weights * np.pi / 4
