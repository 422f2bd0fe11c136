"""Samples made ready for an inverse sum: redundant ones merged, and conjugates added."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from recon.visibilities import SAME_BASELINE, Visibilities


@dataclass(frozen=True, eq=False)
class Samples:
    """Distinct points of the whole (u, v) plane: with each sample, its conjugate at (−u, −v)."""

    u: NDArray[np.float64]
    v: NDArray[np.float64]
    values: NDArray[np.complex128]
    precision: NDArray[np.float64]
    """Σ 1/σ² over the samples merged into each point; their number, if there is no sigma."""

    def __len__(self) -> int:
        return len(self.u)

    @property
    def points(self) -> NDArray[np.float64]:
        return np.column_stack([self.u, self.v])

    @property
    def length(self) -> NDArray[np.float64]:
        return np.hypot(self.u, self.v)


def hermitian_samples(vis: Visibilities, within: float = SAME_BASELINE) -> Samples:
    """Merge samples that lie ``within`` so many wavelengths, and add each one's conjugate."""
    half = merged_samples(vis, within)
    mirrored = half.length > 0
    return Samples(
        np.concatenate([half.u, -half.u[mirrored]]),
        np.concatenate([half.v, -half.v[mirrored]]),
        np.concatenate([half.values, half.values[mirrored].conj()]),
        np.concatenate([half.precision, half.precision[mirrored]]),
    )


def merged_samples(vis: Visibilities, within: float = SAME_BASELINE) -> Samples:
    """One of each conjugate pair: the mean, weighted by 1/σ², of the samples not flagged there."""
    vis = vis.select(vis.used)
    points = np.column_stack([vis.u, vis.v])
    group, sign = _groups(points, within)
    weight = np.ones(len(vis)) if vis.sigma is None else vis.sigma**-2.0
    precision = np.bincount(group, weight)

    def mean(column: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(group, weight * column) / precision)

    values = mean(vis.values.real) + 1j * mean(sign * vis.values.imag)
    return Samples(mean(sign * vis.u), mean(sign * vis.v), values, precision.astype(float))


def merge_redundant(vis: Visibilities) -> Visibilities:
    """The merged samples as visibilities, which no longer belong to any pair of antennas.

    With no sigma given, theirs is relative to that of one sample.
    """
    merged = merged_samples(vis)
    dropped: dict[str, Any] = dict.fromkeys(("flag", "ant1", "ant2", "horns_m"))
    sigma = merged.precision**-0.5
    return replace(vis, u=merged.u, v=merged.v, values=merged.values, sigma=sigma, **dropped)


def _groups(
    points: NDArray[np.float64], within: float
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each point's group, and its sign there: −1 if mirrored, 0 in the group at the origin.

    A group is a ball about its first point, so that a dense run of points does not chain into one.
    """
    count = len(points)
    length = np.hypot(*points.T)
    group, sign = np.arange(count), np.ones(count, dtype=np.int64)
    taken = length < within
    if taken.any():
        group[taken], sign[taken] = np.argmax(taken), 0
    tree = scipy.spatial.KDTree(np.concatenate([points, -points]))
    crowded = np.flatnonzero(tree.query(points, k=2)[0][:, 1] <= within)
    for first in crowded[np.argsort(length[crowded], kind="stable")]:
        if taken[first]:
            continue
        near = np.array(tree.query_ball_point(points[first], within))
        near = near[~taken[near % count]]
        members = near % count
        group[members], sign[members], taken[members] = first, np.where(near < count, 1, -1), True
    return np.unique(group, return_inverse=True)[1], sign
