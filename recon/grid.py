"""The square grid of pixels in (ξ, η), and the field that it covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from recon.density import nominal_spacing
from recon.heights import fastest_fringe
from recon.limits import check_pixels
from recon.options import ImagingOptions
from recon.visibilities import Visibilities


@dataclass(frozen=True)
class PixelGrid:
    """Pixel centres that tile −radius…radius. Rows run with η and columns with ξ."""

    pixels: int
    radius: float
    direction: tuple[float, float] | None = None
    """For a linear array, the unit vector that the one row of pixels lies along."""

    def __post_init__(self) -> None:
        check_pixels(self.shape)

    @property
    def step(self) -> float:
        return 2 * self.radius / self.pixels

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.pixels,) * (1 if self.direction else 2)

    @property
    def cell(self) -> float:
        """A pixel's dξ dη, or its dξ in one dimension."""
        return self.step ** len(self.shape)

    @cached_property
    def axis(self) -> NDArray[np.float64]:
        return (np.arange(self.pixels) - (self.pixels - 1) / 2) * self.step

    @cached_property
    def xi(self) -> NDArray[np.float64]:
        if self.direction:
            return self.axis * self.direction[0]
        return np.broadcast_to(self.axis, self.shape)

    @cached_property
    def eta(self) -> NDArray[np.float64]:
        if self.direction:
            return self.axis * self.direction[1]
        return np.broadcast_to(self.axis[:, None], self.shape)

    @cached_property
    def inside(self) -> NDArray[np.bool_]:
        """True within the circle of the grid's radius."""
        return np.asarray(np.hypot(self.xi, self.eta) < self.radius)

    def resample(
        self, images: NDArray[np.floating], target: "PixelGrid", *, average: bool = False
    ) -> NDArray[np.float64]:
        """Interpolate (..., *shape) linearly onto a grid, or average over its wider pixels."""
        if target == self:
            return np.asarray(images, dtype=float)
        wider = average and target.step > self.step
        line = self._averager(target) if wider else self._interpolator(target)
        for axis in range(-len(self.shape), 0):
            moved = np.moveaxis(images, axis, 0)
            images = (line @ moved.reshape(self.pixels, -1)).reshape(-1, *moved.shape[1:])
            images = np.moveaxis(images, 0, axis)
        return np.asarray(images, dtype=float)

    def _averager(self, target: "PixelGrid") -> "scipy.sparse.csr_array":
        apart = np.abs(target.axis[:, None] - self.axis)
        overlap = np.clip((target.step + self.step) / 2 - apart, 0, self.step)
        return scipy.sparse.csr_array(
            overlap / np.maximum(overlap.sum(axis=1, keepdims=True), 1e-300)
        )

    def _interpolator(self, target: "PixelGrid") -> "scipy.sparse.csr_array":
        position = np.clip((target.axis - self.axis[0]) / self.step, 0, self.pixels - 1)
        left = np.minimum(position.astype(int), self.pixels - 2)
        rows = np.tile(np.arange(target.pixels), 2)
        shares = np.concatenate([1 - (position - left), position - left])
        return scipy.sparse.csr_array(
            (shares, (rows, np.concatenate([left, left + 1]))), shape=(target.pixels, self.pixels)
        )


def scene_radius(vis: Visibilities) -> float:
    """The sine of the angle within which the scene is unknown.

    That is the whole sky, unless a bench or a known background confines the scene to the field
    that the spacing samples without aliases.
    """
    if vis.geometry == "far" and not (vis.background_k is not None and vis.has_pattern):
        return 1.0
    widest = 1.0 if vis.geometry == "far" else float(np.sin(np.radians(60)))
    return min(widest, 1 / (2 * nominal_spacing(vis)))


def nyquist_pixels(vis: Visibilities, radius: float) -> int:
    """The fewest pixels across a field that hold the longest baseline's fringe."""
    return int(np.ceil(4 * radius * fastest_fringe(vis, radius))) + 1


def map_grid(
    vis: Visibilities, options: ImagingOptions, default_pixels: int | None = None
) -> PixelGrid:
    """The grid that the user asked for: by default the scene's field, twice oversampled."""
    if options.fov_deg is None:
        radius = scene_radius(vis)
    else:
        radius = float(np.sin(np.radians(options.fov_deg)))
    pixels = options.pixels or default_pixels
    pixels = pixels or int(np.clip(2 * nyquist_pixels(vis, radius), 128, 1024))
    return PixelGrid(int(pixels), radius, vis.direction)
