"""A map as a picture's even rows and columns, whatever grid its pixels lie on."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from recon.maps import BrightnessMap

_UNITS = {"arcmin": 60.0, "arcsec": 3600.0, "mas": 3.6e6, "µas": 3.6e9}
SMALL_RADIUS = 0.02
"""Within this radius, a direction cosine is an angle in radians to 1 part in 10⁴."""


@dataclass(frozen=True, eq=False)
class Raster:
    """Row 0 is at the bottom. NaN marks where the map has no pixel."""

    tb: NDArray[np.float64]
    alias_free: NDArray[np.bool_] | None
    extent: tuple[float, float, float, float]
    """Left, right, bottom and top edges."""


def rasterize(brightness: BrightnessMap, *, ground: bool = False, side: int = 480) -> Raster:
    """Show each point of a 2-D map in its nearest pixel's value, over (ξ, η) or (x_m, y_m)."""
    x, y = brightness.xi, brightness.eta
    if ground and brightness.x_m is not None and brightness.y_m is not None:
        x, y = brightness.x_m, brightness.y_m
    placed = np.isfinite(x) & np.isfinite(y)
    points = np.column_stack([x[placed], y[placed]])
    if len(points) < 4:
        return Raster(np.full((1, 1), np.nan), None, (-1, 1, -1, 1))
    tree = scipy.spatial.KDTree(points)
    pitch = tree.query(points, k=[4])[0][:, 0]
    tb = brightness.tb[placed]
    seen = np.isfinite(tb) if np.isfinite(tb).any() else np.ones(len(tb), dtype=bool)
    margin = np.median(pitch) / 2
    (left, bottom), (right, top) = points[seen].min(0) - margin, points[seen].max(0) + margin
    share = (np.arange(max(side, *x.shape)) + 0.5) / max(side, *x.shape)
    centres = np.stack(
        np.meshgrid(left + share * (right - left), bottom + share * (top - bottom)), -1
    )
    distance, nearest = tree.query(centres)
    covered = distance <= 0.75 * pitch[nearest]
    free = brightness.alias_free
    return Raster(
        np.where(covered, tb[nearest], np.nan),
        None if free is None else covered & free[placed][nearest],
        (left, right, bottom, top),
    )


def angle_unit(radius: float) -> tuple[str, float]:
    """The unit in which to label a field, and how many make a direction cosine of 1."""
    if not 0 < radius < SMALL_RADIUS:
        return "", 1.0
    degrees = float(np.degrees(radius))
    name = next((name for name, per_deg in _UNITS.items() if degrees * per_deg >= 1.5), "µas")
    return name, float(np.degrees(_UNITS[name]))


def map_unit(brightness: BrightnessMap) -> tuple[str, float]:
    return angle_unit(float(np.nanmax(np.abs([brightness.xi, brightness.eta]), initial=0)))
