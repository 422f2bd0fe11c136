"""The Delaunay mesh of the samples, less the triangles that bridge gaps in the coverage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay, QhullError

from recon.errors import DataError

# A triangle whose circumcircle is wider than this many spacings spans a bay, not a cell. One
# missing sample leaves a radius of one spacing, and so is still bridged.
_WIDEST_RADIUS = 1.5


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles over the points of the (u, v) plane."""

    points: NDArray[np.float64]
    triangles: NDArray[np.int64]
    """Three indices into ``points`` a row."""
    on_boundary: NDArray[np.bool_]
    """True for each point that the triangles do not surround."""

    @cached_property
    def sides(self) -> NDArray[np.float64]:
        """(triangle, corner, 2): the side that faces each corner, as a vector."""
        corners = self.points[self.triangles]
        return np.asarray(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1))

    @cached_property
    def areas(self) -> NDArray[np.float64]:
        first, second = self.sides[:, 0], self.sides[:, 1]
        return np.asarray(np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2)

    def voronoi_areas(self, nominal: float) -> NDArray[np.float64]:
        """The area of each point's Voronoi cell, and ``nominal`` on the boundary."""
        following, preceding = np.roll(self.sides, -1, axis=1), np.roll(self.sides, 1, axis=1)
        cotangents = -np.sum(following * preceding, axis=2) / (2 * self.areas[:, None])
        # A side and the circumcentre span a triangle, which is halved between the side's two ends.
        halves = np.sum(self.sides**2, axis=2) * cotangents / 8
        shares = halves.sum(axis=1, keepdims=True) - halves
        cells = np.bincount(self.triangles.ravel(), shares.ravel(), len(self.points))
        return np.where(self.on_boundary, nominal, cells)


def triangulate(points: NDArray[np.float64], spacing: float) -> Mesh:
    """The mesh of distinct points whose nominal distance is ``spacing``."""
    try:
        delaunay = Delaunay(points)
    except QhullError:
        raise DataError(
            "the samples are too few, or lie in one line, and so make no triangle: "
            "use nufft or least-squares"
        ) from None
    whole = Mesh(points, delaunay.simplices, np.zeros(len(points), dtype=bool))
    # The circumradius is the product of the sides over four times the area.
    product = np.linalg.norm(whole.sides, axis=2).prod(axis=1)
    kept = product < 4 * whole.areas * _WIDEST_RADIUS * spacing
    on_boundary = np.ones(len(points), dtype=bool)
    on_boundary[whole.triangles[kept]] = False
    on_boundary[whole.triangles[~kept]] = True
    on_boundary[delaunay.convex_hull] = True
    return Mesh(points, whole.triangles[kept].astype(np.int64), on_boundary)
