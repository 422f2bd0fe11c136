"""Each ring as the rail swept it: an arc of half a turn, in few enough samples to be quick."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from recon.rings import find_rings, unwrapped_angles
from recon.visibilities import Visibilities

_MOST_SAMPLES = 80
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
        arcs.append(_thinned(_merged(arc)))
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


def _merged(arc: Arc) -> Arc:
    """Average the samples of one angle."""
    bins = (arc.angle_rad - arc.angle_rad.min()) // _SAME_ANGLE_RAD
    group = np.unique(bins, return_inverse=True)[1]
    weight = arc.sigma**-2.0
    precision = np.bincount(group, weight)
    sigma = np.asarray(precision**-0.5, dtype=np.float64)

    def mean(column: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(group, weight * column) / precision)

    values = mean(arc.values.real) + 1j * mean(arc.values.imag)
    return replace(arc, angle_rad=mean(arc.angle_rad), values=values, sigma=sigma)


def _thinned(arc: Arc) -> Arc:
    """Replace a dense arc by its least-squares polynomial at the Gauss nodes of its samples.

    Those values have independent noise, and keep all that is smooth. Averages in bins would not:
    uneven bins dim the scene unevenly, which looks like a break.
    """
    if len(arc.values) <= _MOST_SAMPLES:
        return arc
    # Polynomials in this sine have nearly even nodes (the map of Kosloff and Tal-Ezer).
    middle_rad = (arc.angle_rad[0] + arc.angle_rad[-1]) / 2
    stretch = 0.9 * np.pi / np.ptp(arc.angle_rad)
    x = np.sin(stretch * (arc.angle_rad - middle_rad))
    basis, row = np.zeros((_MOST_SAMPLES, len(x))), 1 / arc.sigma
    for n in range(_MOST_SAMPLES):
        for _ in range(2):
            row = row - basis[:n] @ row @ basis[:n]
        basis[n] = row / np.linalg.norm(row)
        row = x * basis[n]
    nodes, vectors = np.linalg.eigh(basis * x @ basis.T)
    shares = vectors.T @ basis / arc.sigma
    root_weight = shares.sum(axis=1)
    return replace(
        arc,
        angle_rad=middle_rad + np.arcsin(nodes) / stretch,
        values=shares @ arc.values / root_weight,
        sigma=1 / np.abs(root_weight),
    )
