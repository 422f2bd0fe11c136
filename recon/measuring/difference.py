"""One scene less another."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from recon.errors import DataError
from recon.maps import BrightnessMap
from recon.measuring.meter import MapMeter, Measurement, Meter, Shift, by_cause
from recon.measuring.regions import Region
from recon.remarks import Remark, warn_and_remark

_BY_CHANCE = 0.01
_NOTABLE_GAPS = 0.02
"""Of the band's power. A full plan misses a twentieth of this."""
_UNLIKE = (
    "The two inputs have different gaps among their baselines, so even one scene gives two maps: "
    "compare regions, whose sigma covers that, or measure one plan twice."
)


class Difference(Meter):
    """A − B, on A's pixels. Its map's significance is ``tb / tb_sigma``.

    Two maps with sharp edges differ wildly along each edge, by noise that is far from Gaussian. So
    the corrected maps are compared, within the band that both measure, where they are linear.
    """

    def __init__(self, first: MapMeter, second: MapMeter) -> None:
        self._meters = first, second
        a, b = first.map, second.map
        lines = [np.round(each.frame.grid.direction or (0, 0), 2).tolist() for each in self._meters]
        for what, one, other in (
            ("geometry", (a.x_m is None, lines[0]), (b.x_m is None, lines[1])),
            ("unit", a.unit, b.unit),
            ("quantity, as only one has a pattern", a.quantity, b.quantity),
        ):
            if one != other:
                raise DataError(f"the two inputs cannot be compared: they differ in {what}")
        longest = min(first.longest, second.longest)
        there = second.frame.direction(*first.frame.place(a.xi, a.eta))
        tb_a, sigma_a = first.smoothed(longest, a.xi, a.eta)
        tb_b, sigma_b = second.smoothed(longest, *there)
        tb = tb_a - tb_b
        sigma = np.where(np.isnan(tb), np.nan, np.hypot(sigma_a, sigma_b))
        judged = np.isfinite(tb) if a.alias_free is None else np.isfinite(tb) & a.alias_free
        peak = float(np.abs(tb / sigma)[judged].max(initial=0))
        threshold = _threshold(a, judged, longest)
        verdict = "so the two differ" if peak > threshold else "so no change shows"
        gaps = []
        if peak > threshold and _sample_unlike(first, second, longest):
            verdict = "but that does not show that the scene changed"
            gaps.append(warn_and_remark(_UNLIKE))
        self.map = replace(
            a,
            tb=tb,
            tb_sigma=sigma,
            method="difference",
            source=f"{a.source or 'A'} − {b.source or 'B'}",
            simulated=a.simulated or b.simulated,
            parameters={
                "window": "hann",
                "tb_sigma_covers": "noise",
                "peak_significance": peak,
                "significance_threshold": threshold,
            },
            remarks=(
                f"The largest difference is {peak:.1f} sigma, and noise alone reaches "
                f"{threshold:.1f} in one map in {1 / _BY_CHANCE:.0f}, {verdict}.",
                "tb_sigma covers noise alone: a change of calibration also shows as a difference.",
                *gaps,
                *dict.fromkeys(r for r in (*a.remarks, *b.remarks) if Remark(r).warned),
            ),
        )

    def measure(self, region: Region) -> Measurement:
        (a, shifts_a), (b, shifts_b) = (meter.examine(region) for meter in self._meters)
        return replace(
            a,
            mean_k=a.mean_k - b.mean_k,
            noise_k=math.hypot(a.noise_k, b.noise_k),
            method_k=math.hypot(a.method_k, b.method_k),
            shares_k=by_cause(_uncancelled(shifts_a, shifts_b)),
            doubts={**b.doubts, **a.doubts},
        )


def _sample_unlike(first: MapMeter, second: MapMeter, longest: float) -> bool:
    """Whether one measures much of the band that the other does not."""
    if max(first.gaps(longest), second.gaps(longest)) < _NOTABLE_GAPS:
        return False
    a, b = (np.append(each.baselines, -each.baselines) for each in (first, second))
    return not all(
        KDTree(np.c_[one.real, one.imag]).query(np.c_[other.real, other.imag])[0].max() < 0.05
        for one, other in ((a, b), (b, a))
    )


def _uncancelled(first: list[Shift], second: list[Shift]) -> list[Shift]:
    """An error that is the same in both counts only as far as it moves them differently."""
    net: dict[tuple[str, object], float] = {}
    for sign, shifts in ((1, first), (-1, second)):
        for index, (cause, identity, shift) in enumerate(shifts):
            key = cause, identity or (sign, index)
            net[key] = net.get(key, 0.0) + sign * shift
    return [(cause, "", shift) for (cause, _), shift in net.items()]


def _threshold(found: BrightnessMap, judged: np.ndarray, longest: float) -> float:
    """The significance that noise passes by chance, from how often a smooth field has such peaks.

    That is the expected Euler characteristic of the parts beyond ±z. Under Hann's window the
    noise's RMS frequency along an axis is about 0.3 of the longest baseline.
    """
    steps = [
        [np.median(np.diff(c, axis=k)) for c in (found.xi, found.eta)] for k in range(judged.ndim)
    ]
    extent = judged.sum() * np.sqrt(abs(np.linalg.det(np.inner(steps, steps))))
    z, order = np.linspace(2.6, 8, 109), judged.ndim
    peaks = extent * (2 * np.pi * 0.3 * longest) ** order / (2 * np.pi) ** ((order + 1) / 2)
    return float(z[np.argmax(2 * peaks * z ** (order - 1) * np.exp(-(z**2) / 2) < _BY_CHANCE)])
