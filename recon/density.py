"""How densely the (u, v) plane is sampled, and the weights that undo it."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

from recon.samples import Samples, hermitian_samples
from recon.visibilities import Visibilities

# A sample stands for no ground further than this many spacings away. That reaches the corners of
# a square cell, but keeps a sample beside a gap from standing for the gap.
_REACH = 0.75


def nominal_spacing(vis: Visibilities) -> float:
    """The stated spacing, or else the usual distance between rows, rings or neighbours."""
    if vis.spacing is not None:
        return vis.spacing
    # One map asks this many times of the same baselines.
    return _usual_spacing(np.array([vis.u, vis.v])[:, vis.used].tobytes(), bool(vis.direction))


@lru_cache(maxsize=1)
def _usual_spacing(baselines: bytes, linear: bool) -> float:
    u, v = np.frombuffer(baselines).reshape(2, -1)
    samples = hermitian_samples(Visibilities(u, v, np.zeros(len(u), dtype=complex)))
    if len(samples) < 2:
        return 0.5
    corners = None
    # Rounding lifts a tilted line's points just off it, and their triangles would be slivers.
    if not linear:
        with suppress(scipy.spatial.QhullError):  # Too few points, or all in one line.
            corners = samples.points[scipy.spatial.Delaunay(samples.points).simplices]
    if corners is None:
        return float(np.median(np.diff(np.sort(_along_line(samples)))))
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    # The shortest side runs along an oversampled ring, and the longest is a cell's diagonal.
    return float(np.median(np.median(sides, axis=1)))


def sample_weights(
    samples: Samples, spacing: float, weighting: str = "density", *, linear: bool = False
) -> NDArray[np.float64]:
    """Each sample's du dv in an inverse sum (du, for a linear array).

    Natural weights follow the precision, and are scaled to give a point source the same peak.
    """
    cells = _cell_lengths(samples, spacing) if linear else _cell_areas(samples, spacing)
    if weighting == "natural":
        return np.asarray(samples.precision * cells.sum() / samples.precision.sum())
    return cells


def _along_line(samples: Samples) -> NDArray[np.float64]:
    longest = samples.points[np.argmax(samples.length)]
    return np.asarray(samples.points @ longest / (np.hypot(*longest) or 1))


def _cell_lengths(samples: Samples, spacing: float) -> NDArray[np.float64]:
    position = _along_line(samples)
    order = np.argsort(position)
    gaps = np.minimum(np.diff(position[order], prepend=-np.inf, append=np.inf), spacing)
    lengths = np.empty(len(samples))
    lengths[order] = (gaps[:-1] + gaps[1:]) / 2
    return lengths


def _cell_areas(samples: Samples, spacing: float) -> NDArray[np.float64]:
    """The part of each Voronoi cell that lies within reach of its sample."""
    reach = _REACH * spacing
    far = 4 * (samples.length.max() + reach)
    guards = far * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    diagram = scipy.spatial.Voronoi(np.concatenate([samples.points, guards]))
    ends = diagram.vertices[np.array(diagram.ridge_vertices)]
    areas = np.zeros(len(diagram.points))
    for owner, other in (diagram.ridge_points.T, diagram.ridge_points.T[::-1]):
        # Each ridge and its sample span a triangle. Inside the circle of reach, that is a smaller
        # triangle with a sector on either side.
        across = diagram.points[other] - diagram.points[owner]
        height = np.hypot(*across.T) / 2
        tangent = across[:, ::-1] * [-1, 1] / (2 * height[:, None])
        along = np.einsum("rej,rj->er", ends - diagram.points[owner][:, None], tangent)
        chord = np.sqrt(np.maximum(reach**2 - height**2, 0))
        inside = np.clip(along, -chord, chord)
        swept = height * inside + reach**2 * (
            np.arctan2(along, height) - np.arctan2(inside, height)
        )
        areas += np.bincount(owner, np.abs(swept[1] - swept[0]) / 2, len(areas))
    # Qhull drops a point that it cannot tell from another: the two then share one cell.
    region = diagram.point_region
    shared = np.bincount(region, areas)[region] / np.bincount(region)[region]
    return np.asarray(shared[: len(samples)])
