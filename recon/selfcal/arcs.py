"""Each ring as the rail swept it: an arc of half a turn, in few enough samples to be quick."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from recon.rings import find_rings, unwrapped_angles
from recon.visibilities import Visibilities

_MOST_SAMPLES = 64
_SAME_ANGLE_RAD = 1e-3
_OPEN_RAD = np.radians(12)


@dataclass(frozen=True, eq=False)
class Arc:
    length: float
    angle_rad: NDArray[np.float64]
    """The rail's angle, rising."""
    values: NDArray[np.complex128]
    sigma: NDArray[np.float64]
    """Relative to that of one sample, if the data have none."""
    sample: int
    """The index of one of its samples in the visibilities."""

    @property
    def closed(self) -> bool:
        """Whether its ends come near enough to those of its mirror image to be compared."""
        steps = np.diff(self.angle_rad)
        if len(steps) < 2:
            return False
        gap_rad = np.pi - steps.sum()
        return bool(gap_rad <= max(_OPEN_RAD, min(3.01 * np.median(steps), np.pi / 3 + 0.01)))


def as_turned(vis: Visibilities) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The rail's angle for each sample, and which are listed as the mirror image of what it saw.

    A table may give V(−u, −v) for V(u, v), or both. If its samples span more than half a turn, and
    opposite ones are not measurements of their own, the rail is taken to turn from 0° to 180°.
    """
    placed = np.flatnonzero(np.isfinite(vis.u + vis.v) & ~vis.zero_baseline)
    angle_rad, mirrored = np.zeros(len(vis)), np.zeros(len(vis), dtype=bool)
    if not len(placed):
        return angle_rad, mirrored
    angle_rad[placed] = unwrapped_angles(vis.u[placed], vis.v[placed])
    if np.ptp(angle_rad[placed]) > 1.05 * np.pi and not _turned_past_half(vis):
        turned_rad = (angle_rad + _SAME_ANGLE_RAD) % (2 * np.pi)
        mirrored = turned_rad >= np.pi
        angle_rad = turned_rad - np.pi * mirrored - _SAME_ANGLE_RAD
    return angle_rad, mirrored


def find_arcs(vis: Visibilities) -> list[Arc]:
    """One arc for each ring, shortest first; none if most samples are on no ring."""
    rings = find_rings(vis)
    if 2 * sum(len(ring.samples) for ring in rings) < vis.used.sum():
        return []
    angle_rad, mirrored = as_turned(vis)
    values = np.where(mirrored, vis.values.conj(), vis.values)
    sigma = np.ones(len(vis)) if vis.sigma is None else vis.sigma
    arcs = []
    for ring in rings:
        # A mirror image that only repeats a sample is no second measurement.
        own = np.column_stack([angle_rad[ring.samples].round(3), values[ring.samples]])
        kept = ring.samples[np.unique(own, axis=0, return_index=True)[1]]
        arc = Arc(ring.length, angle_rad[kept], values[kept], sigma[kept], int(kept[0]))
        arcs.append(_thinned(arc))
    return arcs


def _turned_past_half(vis: Visibilities) -> bool:
    if vis.horns_m is not None:
        return True
    measured = copied = 0
    for ring in find_rings(vis):
        opposite = np.searchsorted(ring.angle_rad, ring.angle_rad + np.pi - _SAME_ANGLE_RAD)
        opposite = np.minimum(opposite, len(opposite) - 1)
        paired = np.abs(ring.angle_rad[opposite] - ring.angle_rad - np.pi) < _SAME_ANGLE_RAD
        values = vis.values[ring.samples]
        same = np.isclose(values[opposite].conj(), values, rtol=1e-6, atol=0)
        measured += int(np.sum(paired & ~same))
        copied += int(np.sum(paired & same))
    return measured > copied


def _thinned(arc: Arc) -> Arc:
    """Average a dense arc in even bins. That only dims the rim of the field a little."""
    width_rad = _SAME_ANGLE_RAD
    if np.sum(np.diff(arc.angle_rad) > width_rad) >= _MOST_SAMPLES:
        width_rad = np.ptp(arc.angle_rad) / _MOST_SAMPLES * (1 + 1e-9)
    group = np.unique((arc.angle_rad - arc.angle_rad.min()) // width_rad, return_inverse=True)[1]
    weight = arc.sigma**-2.0
    precision = np.bincount(group, weight)

    def mean(column: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(group, weight * column) / precision)

    values = mean(arc.values.real) + 1j * mean(arc.values.imag)
    return replace(arc, angle_rad=mean(arc.angle_rad), values=values, sigma=precision**-0.5)
