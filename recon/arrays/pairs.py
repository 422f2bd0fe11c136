"""Readings of single baselines, as the rows that an array would have given."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from recon.copies import SHARED
from recon.visibilities import Visibilities

REDUNDANT = 0.005
"""Pairs within so many wavelengths are redundant: room for positions rounded to three decimals."""


def as_pairs(
    readings: Visibilities, positions: ArrayLike, rows: ArrayLike, spacing: float
) -> Visibilities:
    """A sample for each of ``rows``: ant1, ant2, and which reading lies along ant2 − ant1.

    A reading that n rows share has its sigma times √n in each, so that together they weigh what
    it does, in any program.
    """
    ant1, ant2, reading = np.reshape(rows, (-1, 3)).T
    places = np.asarray(positions, dtype=float)
    u, v = (places[ant2] - places[ant1]).T
    vis, sharers = readings.select(reading), np.bincount(reading)[reading]
    return replace(
        vis,
        u=u,
        v=v,
        ant1=ant1,
        ant2=ant2,
        sigma=None if vis.sigma is None else vis.sigma * np.sqrt(sharers),
        spacing=spacing,
        notes={**vis.notes, SHARED: "true"} if np.any(sharers > 1) else vis.notes,
    )
