"""Radial windows, which trade resolution for lower sidelobes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Coefficients of cos(kπ q / q_max), for k = 0, 1, 2.
WINDOWS = {
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "hann": (0.5, 0.5),
    "none": (1.0,),
}


def window_weights(name: str, length: ArrayLike, edge: float | None = None) -> NDArray[np.float64]:
    """The window at each baseline length. It ends at ``edge``: by default, the longest of them."""
    lengths = np.abs(np.asarray(length, dtype=float))
    edge = float(lengths.max(initial=0)) if edge is None else edge
    angle = np.pi * np.minimum(lengths / (edge or 1), 1)
    weights = sum(term * np.cos(k * angle) for k, term in enumerate(WINDOWS[name]))
    return np.asarray(np.maximum(weights, 0))
