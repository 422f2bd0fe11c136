"""Between direction cosines and track coordinates, for a circular orbit of a spherical Earth.

ξ runs across the track and η along it, both measured from nadir. x and y are the matching ground
angles from the subsatellite point: latitude and longitude, were the track the equator. x grows
towards −ξ, as in the paper.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.errors import DataError

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Orbit:
    """The satellite's height and attitude. Directions that miss the Earth give NaN."""

    altitude_km: float = 755.0
    earth_radius_km: float = 6371.0
    tilt_deg: float = 0.0
    """The array's pitch, which puts nadir at (0, sin tilt) in its own direction cosines."""

    def __post_init__(self) -> None:
        for name in ("altitude_km", "earth_radius_km"):
            if not 0 < getattr(self, name) < np.inf:
                raise DataError(f"{name} must be above zero, not {getattr(self, name)}")
        if not abs(self.tilt_deg) < 90:
            raise DataError(f"tilt_deg must lie between -90 and 90, not {self.tilt_deg}")

    @property
    def radius_km(self) -> float:
        return self.earth_radius_km + self.altitude_km

    @property
    def limb(self) -> float:
        """The Earth fills the directions with √(ξ² + η²) up to this."""
        return self.earth_radius_km / self.radius_km

    @property
    def horizon_rad(self) -> float:
        """The ground angle from the subsatellite point to the horizon."""
        return float(np.arccos(self.limb))

    @property
    def horizon_km(self) -> float:
        return self.horizon_rad * self.earth_radius_km

    @property
    def track_km(self) -> float:
        """The length of the whole ground track."""
        return 2 * np.pi * self.earth_radius_km

    def closes(self, snapshots: int, step_km: float) -> bool:
        """Whether so many snapshots go once round the Earth, the last leading to the first."""
        return abs(snapshots - self.track_km / step_km) < 0.05

    def longest_step_km(self, baseline_v: float) -> float:
        """The ground step between snapshots that just samples this along-track baseline."""
        return self.altitude_km / (2 * max(baseline_v, 1.0))

    def range_km(self, xi: ArrayLike, eta: ArrayLike) -> Floats:
        """The distance to the ground in a direction."""
        s2 = np.square(xi) + np.square(eta)
        with np.errstate(invalid="ignore"):
            return np.asarray(self.radius_km * (np.sqrt(1 - s2) - np.sqrt(self.limb**2 - s2)))

    def to_ground(self, xi: ArrayLike, eta: ArrayLike) -> tuple[Floats, Floats]:
        """(x, y) in radians."""
        reach = self.range_km(xi, eta) / self.earth_radius_km
        x_rad = np.arcsin(-reach * np.asarray(xi))
        return x_rad, np.arcsin(reach * np.asarray(eta) / np.cos(x_rad))

    def from_ground(self, x_rad: ArrayLike, y_rad: ArrayLike) -> tuple[Floats, Floats]:
        """(ξ, η) of a point within the horizon."""
        reach = self._reach(x_rad, y_rad)
        return -np.sin(x_rad) / reach, np.cos(x_rad) * np.sin(y_rad) / reach

    def eta_at(self, xi: ArrayLike, y_rad: ArrayLike) -> Floats:
        """η of the point in column y that is seen at ξ."""
        xi, height = np.asarray(xi, dtype=float), 1 / self.limb
        a, b = 1 + height**2, 2 * height * np.cos(y_rad)
        p = a - (b * xi) ** 2 / 2
        with np.errstate(invalid="ignore"):
            reach2 = p - np.sqrt(p**2 - a**2 + b**2)
            return np.asarray(np.sin(y_rad) * np.sqrt(1 / reach2 - xi**2))

    def visible_xi(self, y_rad: ArrayLike) -> Floats:
        """The largest |ξ| at which column y is seen (the paper's equation 3)."""
        cos_y = np.cos(y_rad)
        inside = np.maximum(cos_y**2 - self.limb**2, 0) / (1 - self.limb**2)
        return np.asarray(self.limb / cos_y * np.sqrt(inside))

    def visible_x_rad(self, y_rad: ArrayLike) -> Floats:
        """The largest |x| that is seen in column y."""
        return np.asarray(np.arccos(np.minimum(self.limb / np.cos(y_rad), 1)))

    def incidence_deg(self, xi: ArrayLike, eta: ArrayLike) -> Floats:
        """The angle from the local vertical, on the ground: 90° at the horizon."""
        sine = np.hypot(xi, eta) / self.limb
        angle: Floats = np.arcsin(np.where(sine < 1 + 1e-12, np.minimum(sine, 1), np.nan))
        return np.degrees(angle)

    def closest_incidence_deg(self, x_km: ArrayLike) -> Floats:
        """The incidence angle at which a point this far from the track is passed."""
        return self.incidence_deg(*self.from_ground(np.divide(x_km, self.earth_radius_km), 0.0))

    def dy_deta(self, xi: ArrayLike, eta: ArrayLike) -> Floats:
        """∂y/∂η at fixed ξ. The solid angle is dξ dy / (ζ ∂y/∂η); the paper multiplies."""
        xi, eta = np.asarray(xi, dtype=float), np.asarray(eta, dtype=float)
        s2, height = xi**2 + eta**2, 1 / self.limb
        zeta, reach = np.sqrt(1 - s2), self.range_km(xi, eta) / self.earth_radius_km
        dreach = height * reach * eta / (zeta * (height * zeta - reach))
        rate = reach + eta * dreach / (1 - (reach * xi) ** 2)
        return np.asarray(rate / np.sqrt(1 - reach**2 * s2))

    def solid_angle_density(self, x_rad: ArrayLike, y_rad: ArrayLike) -> Floats:
        """dΩ / (dx dy) = R² cos x cos θ / ρ², which is smooth right up to the horizon."""
        cos_x, reach = np.cos(x_rad), self._reach(x_rad, y_rad)
        return np.asarray(cos_x * (cos_x * np.cos(y_rad) / self.limb - 1) / reach**3)

    def to_array(self, xi: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Direction cosines in the tilted array's frame; the third is along its axis."""
        zeta, tilt = np.sqrt(1 - xi**2 - eta**2), np.radians(self.tilt_deg)
        cos, sin = np.cos(tilt), np.sin(tilt)
        return xi, eta * cos + zeta * sin, zeta * cos - eta * sin

    def _reach(self, x_rad: ArrayLike, y_rad: ArrayLike) -> Floats:
        """The range, in Earth radii."""
        height = 1 / self.limb
        return np.asarray(np.sqrt(1 + height**2 - 2 * height * np.cos(x_rad) * np.cos(y_rad)))
