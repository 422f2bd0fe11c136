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
    members: "Members | None" = None
    """With a w term, what was merged into each point: samples at different w cannot be averaged."""

    def __len__(self) -> int:
        return len(self.u)

    @property
    def points(self) -> NDArray[np.float64]:
        return np.column_stack([self.u, self.v])

    @property
    def length(self) -> NDArray[np.float64]:
        return np.hypot(self.u, self.v)


@dataclass(frozen=True, eq=False)
class Members:
    """Samples by the point that each was merged into. Their conjugates are left implied."""

    point: NDArray[np.int64]
    w: NDArray[np.float64]
    values: NDArray[np.complex128]
    share: NDArray[np.float64]
    """Its part in the point's mean, doubled where it stands for its conjugate too."""


def hermitian_samples(vis: Visibilities, within: float = SAME_BASELINE) -> Samples:
    """Merge samples that lie ``within`` so many wavelengths, and add each one's conjugate."""
    half = merged_samples(vis, within)
    mirrored = half.length > 0
    return Samples(
        np.concatenate([half.u, -half.u[mirrored]]),
        np.concatenate([half.v, -half.v[mirrored]]),
        np.concatenate([half.values, half.values[mirrored].conj()]),
        np.concatenate([half.precision, half.precision[mirrored]]),
        half.members,
    )


def merged_samples(vis: Visibilities, within: float = SAME_BASELINE) -> Samples:
    """One of each conjugate pair: the mean, weighted by 1/σ², of the samples not flagged there."""
    vis = vis.select(vis.used)
    merged = _Merger(vis, [vis.u, vis.v], within)
    u, v, members = merged.signed_mean(vis.u), merged.signed_mean(vis.v), None
    if vis.w is not None:
        values = np.asarray(vis.values.real + 1j * merged.sign * vis.values.imag, dtype=complex)
        share = merged.share * (1 + np.abs(merged.sign))
        members = Members(merged.group, merged.sign * vis.w, values, share)
    return Samples(u, v, merged.values, merged.precision, members)


def merge_redundant(vis: Visibilities) -> Visibilities:
    """One sample for each distinct (u, v, w), which no longer belongs to any pair of antennas.

    With no sigma given, theirs is relative to that of one sample.
    """
    vis = vis.select(vis.used)
    axes = {name: axis for name in "uvw" if (axis := getattr(vis, name)) is not None}
    merged = _Merger(vis, list(axes.values()), SAME_BASELINE)
    columns: dict[str, Any] = dict.fromkeys(
        ("flag", "ant1", "ant2", "horns_m", "weight", "channel", "time_s", "pol")
    )
    columns |= {name: merged.signed_mean(axis) for name, axis in axes.items()}
    if vis.channel_hz is not None:
        columns["channel_hz"] = merged.mean(vis.channel_hz)
    return replace(vis, values=merged.values, sigma=merged.precision**-0.5, **columns)


class _Merger:
    """Means, weighted by precision, over the samples that lie together along some axes."""

    def __init__(self, vis: Visibilities, axes: list[NDArray[np.float64]], within: float) -> None:
        self.group, self.sign = baseline_groups(np.column_stack(axes), within)
        self.precision = np.bincount(self.group, vis.precision).astype(float)
        self.share = vis.precision / self.precision[self.group]
        self.values = self.mean(vis.values.real) + 1j * self.signed_mean(vis.values.imag)

    def mean(self, column: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(self.group, self.share * column), dtype=float)

    def signed_mean(self, column: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mean of what changes sign with the baseline."""
        return self.mean(self.sign * column)


def baseline_groups(
    points: NDArray[np.float64], within: float
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each point's group, and its sign there: −1 if mirrored, 0 in the group at the origin.

    A group is a ball about its first point, so that a dense run of points does not chain into one.
    """
    count = len(points)
    length = np.linalg.norm(points, axis=1)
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
