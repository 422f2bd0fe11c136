"""The observations as weighted rows of a least-squares problem, with redundant ones merged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from recon.orbit.geometry import Floats
from recon.orbit.observations import Observations


@dataclass(frozen=True, eq=False)
class Pairs:
    """The distinct measurements. Each gives two real rows: its real and imaginary parts."""

    ant1: NDArray[np.int64]
    ant2: NDArray[np.int64]
    scale: Floats
    """The square root of the weight, which is 1 for one typical baseline."""

    def __len__(self) -> int:
        return len(self.scale)

    def select(self, which: slice | NDArray[np.int64]) -> "Pairs":
        return Pairs(self.ant1[which], self.ant2[which], self.scale[which])


@dataclass(frozen=True, eq=False)
class Merger:
    """Which baselines make up each pair. Baselines are redundant only if all patterns are alike."""

    pairs: Pairs
    shares: sparse.csr_array
    """Indexed [baseline, pair]: the part of the pair's weight, negative if it is conjugated."""

    @classmethod
    def of(cls, observations: Observations) -> "Merger":
        used = np.flatnonzero(~np.all(np.isnan(observations.visibilities), axis=0))
        sigma = np.ones(len(used)) if observations.sigma_k is None else observations.sigma_k[used]
        weight = (np.median(sigma) / sigma) ** 2
        keys = np.rint(observations.baselines[used] * 1e6).astype(np.int64)
        turned = (keys[:, 1] < 0) | ((keys[:, 1] == 0) & (keys[:, 0] < 0))
        sign = np.where(turned, -1, 1)
        voltage = observations.patterns.voltage
        if np.all(voltage == voltage[0]):
            _, first, group = np.unique(
                keys * sign[:, None], axis=0, return_index=True, return_inverse=True
            )
        else:
            first = group = np.arange(len(used))
        group = group.ravel()
        total = np.bincount(group, weight)
        ant1, ant2 = observations.ant1[used], observations.ant2[used]
        pairs = Pairs(ant1[first], ant2[first], np.sqrt(total))
        shares = sparse.csr_array(
            (sign * sign[first][group] * weight / total[group], (used, group)),
            shape=(observations.visibilities.shape[1], len(pairs)),
        )
        return cls(pairs, shares)

    def select(self, which: NDArray[np.int64]) -> "Merger":
        return Merger(self.pairs.select(which), self.shares[:, which])

    def rows(self, observations: Observations) -> tuple[Floats, Floats]:
        """Scaled values indexed [snapshot, row], and how much of each row's weight was there.

        A missing value counts as zero, so the values are the means times their presence.
        """
        values = np.empty((len(observations), len(self.pairs), 2))
        missing = np.isnan(observations.visibilities)
        whole = np.all(missing, axis=1, keepdims=True)
        in_use = np.diff(self.shares.indptr) > 0
        by_snapshot = np.array_equal(np.any(missing[:, in_use], axis=1, keepdims=True), whole)
        presence = 1.0 - whole if by_snapshot else np.empty((len(values), 2 * len(self.pairs)))
        sizes = abs(self.shares)
        for start in range(0, len(values), 256):
            part = slice(start, start + 256)
            found = np.where(missing[part], 0, observations.visibilities[part])
            values[part, :, 0] = found.real @ sizes
            values[part, :, 1] = found.imag @ self.shares
            if not by_snapshot:
                presence[part] = np.repeat((1.0 - missing[part]) @ sizes, 2, axis=1)
        values *= self.pairs.scale[:, None]
        return values.reshape(len(values), -1), presence
