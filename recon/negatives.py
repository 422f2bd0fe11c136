"""Brightness is not negative: where a map says otherwise, beyond its noise and slight ringing."""

import numpy as np
from numpy.typing import NDArray

from recon.contrast import pattern_gain
from recon.maps import BrightnessMap
from recon.visibilities import Visibilities

_RINGING = 0.05
"""The share of a map's range by which a sound method may undershoot at an edge."""
_DIM = 0.1
"""Below this share of the pattern's peak a pixel is mostly noise, and nobody reads it."""


def impossible_pixels(vis: Visibilities, result: BrightnessMap) -> NDArray[np.bool_]:
    """True where the map is well below 0 K; nowhere if its level or its unit is arbitrary."""
    judged = np.isfinite(result.tb)
    if result.alias_free is not None:
        judged &= result.alias_free
    if vis.unit != "K" or not (vis.has_pattern or vis.zero_baseline.any()) or not judged.any():
        return np.zeros_like(judged)
    gain = np.nan_to_num(pattern_gain(vis, result.xi, result.eta))
    judged &= gain >= _DIM * gain[judged].max()
    margin = max(_RINGING * np.ptp(result.tb[judged]), 1.0)
    noise = 0 if result.tb_sigma is None else result.tb_sigma
    return np.asarray(judged & (result.tb < -np.fmax(margin, 4 * noise)))
