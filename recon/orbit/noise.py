"""The receivers' noise, found from the data without any model of the scene.

A short baseline's fringes pass slowly over the ground, so what changes faster is noise.
"""

import numpy as np
from scipy.linalg import toeplitz

from recon.orbit.geometry import Floats
from recon.orbit.kernel import Kernel
from recon.orbit.rows import Pairs

_ROWS = 24
_WINDOW = 32
_WINDOWS = 24
_WIDEST_BAND = 0.7
_LEAKAGE = 1e-6
"""The part of the signal's power that a filter may let through."""


def noise_variance(kernel: Kernel, pairs: Pairs, values: Floats, presence: Floats) -> float | None:
    """Of one row of ``Merger.rows``; None if the snapshots are too few or too far apart to tell."""
    bands = np.repeat(2 * kernel.highest_frequencies(pairs) / kernel.period, 2)
    # A zero baseline has no imaginary part, and a noise of its own.
    rows = np.flatnonzero(np.repeat(pairs.ant1 != pairs.ant2, 2) & (bands < 0.99))
    # The outer part of a band is a margin, and holds next to nothing.
    bands = np.minimum(bands, _WIDEST_BAND)
    presence, size = np.broadcast_to(presence, values.shape), min(_WINDOW, len(values))
    starts = np.linspace(0, len(values) - size, min(len(values) // size, _WINDOWS)).astype(int)
    outputs: list[float] = []
    for row in rows[np.argsort(bands[rows], kind="stable")[:_ROWS]]:
        in_band = toeplitz(bands[row] * np.sinc(bands[row] * np.arange(size)))
        for start in starts:
            there = np.flatnonzero(presence[start : start + size, row] > 1 - 1e-9)
            # Slepian's sequences, for the snapshots that are there.
            leakage, filters = np.linalg.eigh(in_band[np.ix_(there, there)])
            outputs.extend(values[start + there, row] @ filters[:, leakage < _LEAKAGE])
    return float(np.mean(np.square(outputs))) if len(outputs) >= 30 else None
