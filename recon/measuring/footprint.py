"""A region as weights on a grid of pixels, which give its mean by area."""

from dataclasses import dataclass

import numpy as np

from recon.errors import DataError
from recon.focused import ground_position
from recon.grid import PixelGrid
from recon.measuring.regions import Array, Region

_POINTS = 240
"""About so many points across a region find its share of each pixel."""


class OutsideError(DataError):
    """A region has no part in the field."""


@dataclass(frozen=True)
class Frame:
    """A grid's place in the regions' coordinates: on the ground, if there is a height."""

    grid: PixelGrid
    height_m: float | None

    def place(self, xi: Array, eta: Array) -> tuple[Array, Array]:
        return (xi, eta) if self.height_m is None else ground_position(xi, eta, self.height_m)

    def direction(self, x: Array, y: Array) -> tuple[Array, Array]:
        distance = 1.0 if self.height_m is None else np.sqrt(x**2 + y**2 + self.height_m**2)
        return x / distance, y / distance

    def indices(self, xi: Array, eta: Array) -> list[Array]:
        """Where directions lie among the pixels, along each axis."""
        line = self.grid.direction
        along = [xi * line[0] + eta * line[1]] if line else [eta, xi]
        return [(each - self.grid.axis[0]) / self.grid.step for each in along]

    def footprint(self, region: Region, field: Array) -> tuple[Array, float]:
        """Weights that sum to 1 over the pixels of ``field``, and the region's share beyond it."""
        left, right, bottom, top = region.bounds
        x, y = np.meshgrid(_midpoints(left, right, 99), _midpoints(bottom, top, 99))
        xi, eta = self.direction(x, y)
        weights = self._on_line(region) if self.grid.direction else self._on_plane(region, xi, eta)
        if not (total := float(np.sum(weights * field))):
            edge = self.place(np.array(self.grid.radius), np.array(0.0))[0]
            unit = " in direction cosines" if self.height_m is None else " m"
            kind = "a line" if self.grid.direction else "a disc"
            raise OutsideError(
                f"the region has no part in the field, which is {kind} out to {edge:.3g}{unit}"
            )
        beyond = 1 - total / weights.sum()
        if not self.grid.direction and (inside := region.contains(x, y)).any():
            beyond = max(beyond, np.mean(np.hypot(xi, eta)[inside] > self.grid.radius))
        return weights * field / total, float(beyond)

    def _on_line(self, region: Region) -> Array:
        grid = self.grid
        assert grid.direction
        along = _midpoints(-grid.radius, grid.radius, 32 * grid.pixels)
        inside = region.contains(along * grid.direction[0], along * grid.direction[1])
        return np.asarray(inside.reshape(grid.pixels, -1).mean(axis=1))

    def _on_plane(self, region: Region, xi: Array, eta: Array) -> Array:
        """From points within each pixel of the box that holds the directions given."""
        grid, box, axes = self.grid, [], []
        for index in self.indices(xi, eta):
            margin = 1 + np.ptp(index) / 50
            ends = np.clip([index.min() - margin, index.max() + margin + 1], 0, grid.pixels)
            start, stop = ends.astype(int).tolist()
            if start == stop:
                return np.zeros(grid.shape)
            count = (stop - start) * max(2, _POINTS // (stop - start))
            box.append(slice(start, stop))
            axes.append(_midpoints(start, stop, count) * grid.step - grid.radius)
        eta, xi = np.meshgrid(*axes, indexing="ij")
        area = region.contains(*self.place(xi, eta)).astype(float)
        if self.height_m is not None:
            area /= np.maximum(1 - xi**2 - eta**2, 1e-6) ** 2
        weights = np.zeros(grid.shape)
        rows, columns = weights[tuple(box)].shape
        weights[tuple(box)] = area.reshape(rows, len(area) // rows, columns, -1).mean(axis=(1, 3))
        return weights


def _midpoints(start: float, stop: float, count: int) -> Array:
    return start + (np.arange(count) + 0.5) * ((stop - start) / count)
