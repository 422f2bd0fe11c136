"""Yang et al. (2020): bounded least squares against band-limited inversion, on a linear array."""

import warnings
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from recon.errors import DataWarning
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from sarad.reproductions import Comparison, Progress, Reproduction
from simulators.linear_array import COLDEST_K, SEA_SCENES, WARMEST_K, LinearArray, sea_scene

# The paper's noise has no stated unit. HIGH_K gives its band-limited error of 5.5 K, and LOW_K has
# a tenth of that variance, as its two levels do.
HIGH_K, LOW_K = 0.286, 0.0904
SWEPT_NOISE_K = (0.03, LOW_K, HIGH_K, 0.98, 3.1)
SLACKS_K = (0.0, 2.0, 5.0, 10.0, 20.0)
DRAWS = 4

_BOUNDS = {"lower_k": 85.0, "upper_k": 105.0}
_LIMITED, _CONVERGED, _TEN = "band-limited", "bounded, converged", "bounded, 10 steps"
_CUT, _SMOOTH = "bounded, 10 steps, 5% cut-off", "smooth"
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    _LIMITED: ("band-limited", {}),
    _CONVERGED: ("bounded", _BOUNDS),
    _TEN: ("bounded", _BOUNDS | {"iterations": 10}),
    _CUT: ("bounded", _BOUNDS | {"iterations": 10, "cutoff": 0.05}),
    "tikhonov": ("tikhonov", {}),
    _SMOOTH: ("smooth", _BOUNDS),
    "tv": ("tv", _BOUNDS),
}
_SWEPT = (_LIMITED, _CONVERGED, _CUT, _SMOOTH)
_PAPER_K = {
    (_LIMITED, HIGH_K): 5.51,
    (_LIMITED, LOW_K): 1.86,
    (_CONVERGED, HIGH_K): 4.19,
    (_CONVERGED, LOW_K): 1.63,
}


class _Experiment:
    """Solves each case once."""

    def __init__(self, solved: Callable[[], None]) -> None:
        self._array, self._solved = LinearArray(), solved
        self._maps: dict[tuple[str, float, str, float | None, int], BrightnessMap] = {}

    def solve(
        self,
        variant: str,
        noise_k: float,
        scene: str = "smooth",
        slack_k: float | None = None,
        draw: int = 0,
    ) -> BrightnessMap:
        key = variant, noise_k, scene, slack_k, draw
        if key not in self._maps:
            method, settings = _VARIANTS[variant]
            if slack_k is not None:
                settings = settings | {
                    "lower_k": COLDEST_K - slack_k,
                    "upper_k": WARMEST_K + slack_k,
                }
            vis = self._array.observe(scene, noise_k, draw)
            with warnings.catch_warnings():  # Ten steps are not meant to fit the data.
                warnings.simplefilter("ignore", DataWarning)
                self._maps[key] = reconstruct(vis, method, ImagingOptions(**settings))
            self._solved()
        return self._maps[key]

    def error_k(
        self,
        variant: str,
        noise_k: float,
        scene: str = "smooth",
        slack_k: float | None = None,
        draws: int | None = None,
    ) -> float:
        """The RMS error over the alias-free field, averaged over draws of the noise."""
        maps = [
            self.solve(variant, noise_k, scene, slack_k, draw) for draw in range(draws or DRAWS)
        ]
        return float(np.mean([_rms(m.tb - sea_scene(scene, m.xi), m) for m in maps]))


def reproduce(progress: Progress) -> Reproduction:
    cases = DRAWS * (2 * len(_VARIANTS) + 3 * len(_SWEPT)) + 3 * len(SLACKS_K) + 3 * len(_VARIANTS)
    done = count(1)
    run = _Experiment(lambda: progress(next(done), cases))
    errors_k = {(v, n): run.error_k(v, n) for n in (HIGH_K, LOW_K) for v in _VARIANTS}
    by_noise = {v: [run.error_k(v, n) for n in SWEPT_NOISE_K] for v in _SWEPT}
    by_slack = {
        v: [run.error_k(v, HIGH_K, slack_k=s, draws=1) for s in SLACKS_K] for v in _SWEPT[1:]
    }
    by_scene = {s: {v: run.error_k(v, HIGH_K, s, draws=1) for v in _VARIANTS} for s in SEA_SCENES}
    converged = run.solve(_CONVERGED, HIGH_K)
    history, pinned = (converged.parameters[f"{name}_history"] for name in ("residual", "pinned"))
    guess_k = _rms(95 - sea_scene("smooth", converged.xi), converged)

    comparisons = [
        Comparison("RMS error of a constant 95 K, ignoring the data", guess_k, None, "K")
    ]
    for (variant, noise_k), error_k in errors_k.items():
        level = "high" if noise_k == HIGH_K else "low"
        paper_k = _PAPER_K.get((variant, noise_k))
        comparisons.append(
            Comparison(f"RMS error, {level} noise: {variant}", error_k, paper_k, "K")
        )
    for variant, paper_db in ((_LIMITED, 33.30), (_CONVERGED, 35.68)):
        ours_db = float(20 * np.log10(255 / errors_k[variant, HIGH_K]))
        comparisons.append(Comparison(f"PSNR, peak 255: {variant}", ours_db, paper_db, "dB"))
    for slack_k, error_k in zip(SLACKS_K, by_slack[_CONVERGED], strict=True):
        comparisons.append(
            Comparison(f"RMS error, bounds {slack_k:g} K too wide", error_k, None, "K")
        )
    comparisons.append(Comparison("steps to converge", len(history) - 1, 10))
    comparisons.append(Comparison("pixels left on a bound, of 500", pinned[-1]))

    def ratio(variant: str) -> float:
        return errors_k[variant, HIGH_K] / errors_k[_LIMITED, HIGH_K]

    remarks = [
        "The paper gives neither its layout, patterns and scene, nor the unit of its noise. Ours "
        f"are stand-ins, and the high noise of {HIGH_K} K is set so that band-limited inversion "
        "has the paper's error: that one match is by construction.",
        f"At high noise the converged bounded map has {ratio(_CONVERGED):.2f} times the "
        "band-limited error, where the paper has 0.76. There are 500 pixels but only 181 well "
        "measured modes, and the solver uses the rest to fit noise. Bounds help only if they are "
        "tight or the noise is large: see the sweeps.",
        "A step pins at most one pixel, so ten cannot converge. They hardly leave the start of "
        "95 K, and score like that constant at any noise.",
        f"Ten steps that leave out modes weaker than 5% of the strongest have {ratio(_CUT):.2f} "
        "times the band-limited error, so a gain of the paper's size can come from stopping early.",
        f"A smoothness prior has {ratio(_SMOOTH):.2f} times the band-limited error.",
        "The paper's PSNR and RMS figures agree with each other only for a peak of 255, not for "
        "the scene's maximum that it names, so 255 is used here.",
    ]
    return Reproduction(
        "Bounded least squares for a 16-element linear radiometer",
        "Yang et al. (2020), Reduction of the reconstruction error with lower and upper bounds in "
        "synthetic aperture imaging radiometers",
        comparisons,
        remarks,
        {
            "profiles": _profiles(run),
            "sweeps": _sweeps(by_noise, by_slack, guess_k, by_scene["smooth"][_LIMITED]),
            "convergence": _convergence(history, pinned),
        },
        {
            "noise_sweep": {"noise_k": SWEPT_NOISE_K, "rms_error_k": by_noise},
            "bound_sweep": {"slack_k": SLACKS_K, "rms_error_k": by_slack},
            "rms_error_by_scene_k": by_scene,
            "residual_history": history,
        },
    )


def _rms(errors_k: Any, like: BrightnessMap) -> float:
    return float(np.sqrt(np.mean(errors_k[like.alias_free] ** 2)))


def _profiles(run: _Experiment) -> Figure:
    figure = Figure(figsize=(13, 9), layout="constrained")
    variants = (_LIMITED, _CONVERGED, _SMOOTH, "tv")
    rows = figure.subplots(len(SEA_SCENES), len(variants), sharex=True, sharey=True)
    for scene, row in zip(SEA_SCENES, rows, strict=True):
        for variant, panel in zip(variants, row, strict=True):
            found = run.solve(variant, HIGH_K, scene)
            xi, tb = found.xi[found.alias_free], found.tb[found.alias_free]
            panel.plot(xi, tb, linewidth=0.9, label="map")
            panel.plot(xi, sea_scene(scene, xi), "k", linewidth=0.9, label="scene")
            panel.set_title(f"{scene} scene: {variant}", fontsize=10)
    rows[0, -1].legend()
    figure.supxlabel("ξ")
    figure.supylabel("brightness temperature (K)")
    return figure


def _sweeps(
    by_noise: dict[str, list[float]],
    by_slack: dict[str, list[float]],
    guess_k: float,
    limited_k: float,
) -> Figure:
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    for index, variant in enumerate(_SWEPT):
        left.loglog(SWEPT_NOISE_K, by_noise[variant], f"C{index}o-", label=variant)
        right.plot(SLACKS_K, by_slack.get(variant, [limited_k] * len(SLACKS_K)), f"C{index}o-")
    for panel in (left, right):
        panel.axhline(guess_k, color="0.5", linestyle=":", label="constant 95 K")
    left.set(xlabel="noise on each value (K)", ylabel="RMS error (K)", title="bounds 85 to 105 K")
    right.set(xlabel="slack in the bounds (K)", ylabel="RMS error (K)", title=f"noise {HIGH_K} K")
    left.legend()
    return figure


def _convergence(residuals: list[float], pinned: list[int]) -> Figure:
    figure = Figure(figsize=(7, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    top.plot(np.square(residuals))
    top.set(ylabel="χ² over 241 values", title="the active-set iteration at high noise")
    bottom.plot(pinned)
    bottom.set(xlabel="step", ylabel="pixels on a bound")
    return figure
