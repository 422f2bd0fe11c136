"""Whether a file's weights are 1/σ², or only in proportion to it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.fit import SPARE_VALUES, redundant_scatter
from recon.remarks import Remark, warn_and_remark
from recon.visibilities import Visibilities

KEY = "weight_scale"

_PRESUMED = "presumed"
_DECISIVE = 8.0
"""A gain in log-likelihood that chance does not give."""
_CLEANEST = 3000.0
"""Weights that claim a higher signal-to-noise ratio than this are hardly 1/σ²."""
_ALIKE = 16
"""So many samples, next to each other in length, are taken to hold the same power of signal."""
_MOST_SAMPLES = 4096


def with_noise_from_weights(vis: Visibilities) -> tuple[Visibilities, list[Remark]]:
    """Samples, none flagged, with sigma set if the weights' scale can be told; and how it was.

    Otherwise the weights are scaled to a mean of 1, and each method estimates the noise.
    """
    if vis.weight is None:
        return vis, []
    if vis.sigma is not None:
        ratio = vis.weight * vis.sigma**2
        unused = "The weights are not in proportion to 1/sigma², which is used in their place."
        remarks = [warn_and_remark(unused)] if np.ptp(ratio) > 0.1 * ratio.mean() else []
        return replace(vis, weight=None), remarks
    stated = str(vis.notes.get(KEY, "")).strip().lower()
    if stated not in ("", "absolute", "relative"):
        raise DataError(f"the key {KEY} must be absolute or relative, not {stated!r}")
    scale = 1.0 if stated == "absolute" else _scale(vis, vis.weight, may_be_one=not stated)
    if scale is None:
        text = "The weights were taken as relative."
        return replace(vis, weight=vis.weight / vis.weight.mean()), [Remark(text)]
    if scale != 1:
        text = f"The weights were taken as relative: the data show them to be {scale**2:.3g}/σ²."
    else:
        other = f" If they are only relative, add the key {KEY} = relative."
        text = f"The weights were taken as 1/σ².{other * (not stated)}"
    notes = {**vis.notes, KEY: "absolute" if stated == "absolute" else _PRESUMED}
    return replace(vis, sigma=scale / np.sqrt(vis.weight), weight=None, notes=notes), [Remark(text)]


def _scale(vis: Visibilities, weight: NDArray[np.float64], *, may_be_one: bool) -> float | None:
    """σ √weight, which is 1 unless the weights or the data speak against it. None if unknown."""
    signal = float(np.median(np.abs(vis.values) * np.sqrt(weight)))
    if not signal > 0:
        return None
    power, spare = redundant_scatter(vis)
    if spare >= SPARE_VALUES and (measured := np.sqrt(power / spare)) > 1e-6 * signal:
        may_be_one &= abs(np.log(measured)) < 0.4 + 3 / np.sqrt(2 * spare)
    scales = np.append(signal * 10 ** np.arange(-3, 0.3, 0.05), 1.0)
    fits = _log_likelihoods(vis, weight, scales)
    # Weights that were scaled to 1, or that count something, say nothing of the noise.
    # The mean of two parallel hands has twice the weight of each.
    ones = [[1], [2]] if vis.pol is not None and vis.pol[0] == "I" else [[1]]
    scaled = np.isclose([weight.min(), weight.max(), weight.mean(), weight.sum()], ones, 1e-3).any()
    credible = 0.3 < signal < _CLEANEST and fits[-1] > fits.max() - _DECISIVE
    if may_be_one and credible and not scaled:
        return 1.0
    return float(scales[fits.argmax()]) if fits.max() > fits[0] + _DECISIVE else None


def _log_likelihoods(
    vis: Visibilities, weight: NDArray[np.float64], scales: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Of each scale, with |V|² spread exponentially about the signal's power plus the noise's."""
    order = np.argsort(np.hypot(vis.u, vis.v), kind="stable")
    order = order[~vis.zero_baseline[order]]
    if len(order) < _ALIKE:
        return np.zeros(len(scales))
    groups = order[len(order) % _ALIKE :].reshape(-1, _ALIKE)
    groups = groups[:: 1 + groups.size // _MOST_SAMPLES]
    power = np.abs(vis.values[groups]) ** 2
    noise = 2 * scales[:, None, None] ** 2 / weight[groups]
    signal = np.median(power, axis=1, keepdims=True) + 0 * noise[..., :1]
    for _ in range(20):
        trust = (noise.min(axis=-1, keepdims=True) + signal) ** 2 / (noise + signal) ** 2
        excess = np.sum(trust * (power - noise), axis=-1, keepdims=True)
        signal = (signal + np.maximum(excess / trust.sum(axis=-1, keepdims=True), 0)) / 2
    return np.asarray(-np.sum(np.log(signal + noise) + power / (signal + noise), axis=(1, 2)))
