"""The Earth and the sky, as an array in orbit sees them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import map_coordinates

from recon.errors import DataError
from simulators.arrays.coasts import Seed, random_coasts

EARTH_RADIUS_KM = 6371.0
_COAST_PIXELS = 1024


@dataclass(frozen=True)
class View:
    """Where the array is. Tilting it moves the nadir to (ξ, η) = (0, sin tilt)."""

    altitude_km: float = 755.0
    tilt_deg: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.altitude_km < np.inf:
            raise DataError(f"altitude_km must be above zero, not {self.altitude_km}")
        if not abs(self.tilt_deg) < 90:
            raise DataError(f"tilt_deg must be between −90 and 90, not {self.tilt_deg}")

    @property
    def horizon_rad(self) -> float:
        """The angle from the nadir to the Earth's limb."""
        return float(np.arcsin(EARTH_RADIUS_KM / (EARTH_RADIUS_KM + self.altitude_km)))

    def ground_km(
        self, xi: ArrayLike, eta: ArrayLike
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Where each ray lands, by distance and bearing from the nadir; NaN if it misses."""
        xi, eta = np.asarray(xi, dtype=float), np.asarray(eta, dtype=float)
        tilt = np.radians(self.tilt_deg)
        with np.errstate(invalid="ignore"):
            zeta = np.sqrt(1 - xi**2 - eta**2)
            along = eta * np.cos(tilt) - zeta * np.sin(tilt)
            look = np.arctan2(np.hypot(xi, along), eta * np.sin(tilt) + zeta * np.cos(tilt))
            incidence = np.arcsin(np.sin(look) / np.sin(self.horizon_rad))
        distance = np.where(look < self.horizon_rad, EARTH_RADIUS_KM * (incidence - look), np.nan)
        bearing = np.arctan2(along, xi)
        return distance * np.cos(bearing), distance * np.sin(bearing)


@dataclass(frozen=True, eq=False)
class EarthScene:
    """A map of the ground under a uniform sky.

    The map is centred where the array points (on the nadir, if that is the sky), with its first
    row towards +η, and is mirrored beyond its edges.
    """

    ground_k: NDArray[np.float64]
    pixel_km: float
    view: View = View()
    sky_k: float = 3.0

    def __post_init__(self) -> None:
        ground_k = np.array(self.ground_k, dtype=float, ndmin=2)
        if ground_k.ndim != 2 or not ground_k.size:
            raise DataError("a scene must be a grid of temperatures")
        if bad := np.count_nonzero(~(np.isfinite(ground_k) & (ground_k >= 0))):
            raise DataError(f"{bad} of the scene's temperatures are missing or below 0 K")
        if not 0 < self.pixel_km < np.inf:
            raise DataError(f"pixel_km must be above zero, not {self.pixel_km}")
        if not 0 <= self.sky_k < np.inf:
            raise DataError(f"sky_k must be zero or more, not {self.sky_k}")
        object.__setattr__(self, "ground_k", ground_k)

    def brightness_k(self, xi: ArrayLike, eta: ArrayLike) -> NDArray[np.float64]:
        """The brightness temperature in each direction; NaN outside the unit circle."""
        x_km, y_km = self.view.ground_km(xi, eta)
        centre_km = np.nan_to_num(self.view.ground_km(0, 0)[1])
        earth = np.isfinite(x_km)
        rows, columns = self.ground_k.shape
        row = (rows - 1) / 2 - (y_km[earth] - centre_km) / self.pixel_km
        column = (columns - 1) / 2 + x_km[earth] / self.pixel_km
        seen = np.where(np.hypot(xi, eta) <= 1, float(self.sky_k), np.nan)
        seen[earth] = map_coordinates(self.ground_k, [row, column], order=1, mode="reflect")
        return seen


def coast_scene(view: View, seed: Seed, sky_k: float = 3.0) -> EarthScene:
    """Random coasts, with a sea of 100 K and land of 220 to 300 K.

    They are scaled to the altitude, so that every view holds several seas.
    """
    reach_km = min(view.altitude_km, EARTH_RADIUS_KM / 2)
    pixel_km = 6 * reach_km / _COAST_PIXELS
    ground_k = random_coasts((_COAST_PIXELS,) * 2, pixel_km, seed, outer_km=1.3 * reach_km)
    return EarthScene(ground_k, pixel_km, view, sky_k)
