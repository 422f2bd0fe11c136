"""Any kind of map as even rows and columns, ready for the screen."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recon.maps import BrightnessMap
from recon.orbit.maps import OrbitMap
from recon.raster import map_unit, rasterize

Point = tuple[float, float]

LINE_COLOUR = "#22c4e6"
VEIL = np.array([(0, 0, 0, 0), (170, 176, 184, 150)], np.uint8)
"""Aliased pixels keep their values, under the second of these colours."""

_STRIP_PIXELS = 1024
# Dividing by the antenna pattern makes the rim of a sky map wild, so it does not set the scale.
_TRUSTED_RADIUS = 0.8


@dataclass(frozen=True, eq=False)
class Picture:
    values: NDArray[np.float64]
    """Row 0 is at the bottom. NaN where the map has nothing."""
    extent: tuple[float, float, float, float]
    """Left, right, bottom and top edges."""
    axes: tuple[str, str]
    """The second is empty for a linear array's map, which is drawn as a strip."""
    length_unit: str
    unit: str
    levels: tuple[float, float]
    aliased: NDArray[np.bool_] | None = None
    axis_scale: float = 1.0
    """What turns a coordinate into ``length_unit``, for people to read."""
    takes_regions: bool = True
    """Whether its coordinates are those that regions are given in."""

    @property
    def unit_label(self) -> str:
        return {"K": "kelvin", "σ": "sigmas"}.get(self.unit, "arbitrary units")

    @property
    def distance_label(self) -> str:
        return "distance along the line" + f" ({self.length_unit})" * bool(self.length_unit)

    def axis_label(self, axis: int) -> str:
        name = self.axes[axis]
        return f"{name} ({self.length_unit})" if name and self.length_unit else name

    def values_at(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
        """The pixel under each point, and NaN off the map."""
        rows, columns, inside = self._pixels(x, y)
        return np.where(inside, self.values[rows, columns], np.nan)

    def profile(self, start: Point, end: Point) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Distances from ``start`` along a line, and the values there."""
        x, y = np.linspace(start, end, 400).T
        return np.linspace(0, self.axis_scale * math.dist(start, end), len(x)), self.values_at(x, y)

    def place_text(self, point: Point) -> str:
        width = self.axis_scale * (self.extent[1] - self.extent[0])
        digits = 0 if self.length_unit == "km" else max(3, 2 - math.floor(math.log10(width)))
        parts = zip(self.axes, np.multiply(point, self.axis_scale), strict=True)
        return ",  ".join(
            f"{name} = {at:.{digits}f} {self.length_unit}".strip() for name, at in parts if name
        )

    def value_text(self, point: Point) -> str:
        x, y = np.array(point)[:, None]
        if math.isnan(value := self.values_at(x, y)[0]):
            return "off the map"
        rows, columns, _ = self._pixels(x, y)
        aliased = self.aliased is not None and bool(self.aliased[rows[0], columns[0]])
        text = f"{value:.4g}" if self.unit == "arbitrary" else f"{value:.1f} {self.unit}"
        return text + " (aliased)" * aliased

    def _pixels(
        self, x: NDArray[np.float64], y: NDArray[np.float64]
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.bool_]]:
        left, right, bottom, top = self.extent
        shares = np.array([(y - bottom) / (top - bottom), (x - left) / (right - left)])
        inside = np.all((shares >= 0) & (shares < 1), axis=0)
        rows, columns = (shares * inside * np.array(self.values.shape)[:, None]).astype(np.intp)
        return rows, columns, inside


def picture_of(found: BrightnessMap | OrbitMap, side: int = 480) -> Picture:
    """On the ground where the map has that, and otherwise over (ξ, η)."""
    if isinstance(found, OrbitMap):
        values = found.brightness()
        extent = (*_edges(found.y_km), *_edges(found.x_km))
        axes = "along", "across"
        return Picture(values, extent, axes, "km", "K", _range(values), takes_regions=False)
    if found.tb.ndim == 1:
        return _strip(found)
    ground = found.x_m is not None
    raster = rasterize(found, ground=ground, side=side)
    length_unit, scale = ("m", 1.0) if ground else map_unit(found)
    return Picture(
        raster.tb,
        raster.extent,
        ("x", "y") if ground else ("ξ", "η"),
        length_unit,
        found.unit,
        _levels(found),
        None if raster.alias_free is None else ~raster.alias_free & np.isfinite(raster.tb),
        scale,
    )


def _strip(found: BrightnessMap) -> Picture:
    along_xi = np.ptp(found.xi) >= np.ptp(found.eta)
    position = found.xi if along_xi else found.eta
    left, right = _edges(position)
    centres = left + (right - left) * (np.arange(_STRIP_PIXELS) + 0.5) / _STRIP_PIXELS
    order = np.argsort(position)
    nearest = order[np.rint(np.interp(centres, position[order], np.arange(len(order)))).astype(int)]
    half, (length_unit, scale) = (right - left) / 10, map_unit(found)
    return Picture(
        found.tb[None, nearest],
        (left, right, -half, half),
        ("ξ" if along_xi else "η", ""),
        length_unit,
        found.unit,
        _levels(found),
        None if found.alias_free is None else ~found.alias_free[None, nearest],
        scale,
        takes_regions=bool(np.ptp(found.eta) <= 1e-3 * np.ptp(found.xi)),
    )


def _edges(centres: NDArray[np.float64]) -> tuple[float, float]:
    half = float(np.ptp(centres)) / max(len(centres) - 1, 1) / 2 or 0.5
    return float(centres.min()) - half, float(centres.max()) + half


def _levels(found: BrightnessMap) -> tuple[float, float]:
    trusted = np.isfinite(found.tb) & (np.hypot(found.xi, found.eta) < _TRUSTED_RADIUS)
    if found.alias_free is not None:
        trusted &= found.alias_free
    whole = found.quantity == "modified" or not trusted.any()
    return _range(found.tb if whole else found.tb[trusted])


def _range(values: NDArray[np.float64]) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    return (low, high) if high > low else (low - 0.5, high + 0.5)
