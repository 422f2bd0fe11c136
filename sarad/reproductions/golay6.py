"""Gelžinis and Wittig: four methods on a Golay6 formation that has drifted."""

import numpy as np
from matplotlib.figure import Figure

from recon.grid import PixelGrid
from recon.imaging import reconstruct
from recon.options import ImagingOptions
from sarad.arrays import Errors, array_mission
from sarad.arrays.performance import design_lattice
from sarad.arrays.plots import array_figure, draw_directions
from sarad.reproductions import Comparison, Progress, Reproduction
from sarad.studies import ArraySubject, run_study
from simulators.arrays.snapshot import Snapshot

SEEDS = 10
_RADII_DEG = (20, 40, 60)
_SHIFT = 0.3
_TURN_DEG = 5.0
_PAPER_K = {
    "dsm": (32.45, 33.39, 46.18),
    "vdsm": (14.30, 10.29, 17.58),
    "tim": (8.39, 8.54, 17.75),
    "nufft": (14.07, 10.23, 15.87),
}
_METHODS = (*_PAPER_K, "auto")


def reproduce(progress: Progress) -> Reproduction:
    mission = array_mission("golay6", altitude_km=250)
    study = run_study(
        ArraySubject(mission),
        "shift",
        [_SHIFT],
        methods=_METHODS,
        seeds=range(SEEDS),
        radii_deg=_RADII_DEG,
        errors=Errors(turn_deg=_TURN_DEG),
        changes=False,
        progress=progress,
    )
    mean_k = study.rms_k[0].mean(axis=-1)
    ratios = mean_k[-1] / mean_k[:-1].min(axis=0)
    comparisons = [
        Comparison(f"{method}, RMS error within {radius}°", ours, paper, "K")
        for method, row in zip(_METHODS, mean_k, strict=True)
        for radius, ours, paper in zip(
            _RADII_DEG, row, _PAPER_K.get(method, [None] * 3), strict=True
        )
    ]
    comparisons += [
        Comparison(f"auto over the best of the four, within {radius}°", ratio)
        for radius, ratio in zip(_RADII_DEG, ratios, strict=True)
    ]
    ranked = [_METHODS[k] for k in np.argsort(mean_k[:-1, 1])]
    excess = mean_k[:-1, 1].max() / mean_k[:-1, 1].min()
    shot = mission.snapshot(Errors(shift=_SHIFT, turn_deg=_TURN_DEG))
    return Reproduction(
        f"Golay6 at 250 km, shifted 0.3 wavelengths and turned up to 5°: mean of {SEEDS} seeds",
        "Gelžinis and Wittig, Image recovery methods for free-flying synthetic aperture "
        "radiometers",
        comparisons,
        [
            "The paper gives neither its antennas nor its scene. Ours are six hexagons of 18 "
            "elements with 70° Gaussian beams, over random coasts with steps of 120 to 200 K, "
            "without noise. Most of our error is coastline that the beam does not resolve, so "
            "compare the order of the methods, and not their size.",
            f"Within 40° our order from best to worst is {', '.join(ranked)}; the paper's is tim, "
            f"nufft, vdsm, dsm. Our worst has {excess:.2f} times the error of our best, and the "
            "paper's 3.9 times. We subtract the mean before every method, which the paper does not "
            "mention.",
            "auto is regularised least squares, which is not in the paper. Part of its gain comes "
            "from needing no window; the other four have the paper's Hamming window.",
        ],
        {"maps": _maps_figure(shot), "array": array_figure(shot, design_lattice(mission.layout))},
        {
            "radii_deg": _RADII_DEG,
            "rms_k": dict(zip(_METHODS, mean_k, strict=True)),
            "rms_spread_k": dict(zip(_METHODS, study.rms_k[0].std(axis=-1), strict=True)),
            "auto_ratio": ratios,
        },
    )


def _maps_figure(shot: Snapshot) -> Figure:
    options = ImagingOptions(pixels=256, fov_deg=_RADII_DEG[-1])
    grid = PixelGrid(256, float(np.sin(np.radians(_RADII_DEG[-1]))))
    panels = {"scene": np.where(grid.inside, shot.scene.brightness_k(grid.xi, grid.eta), np.nan)}
    panels |= {name: reconstruct(shot.visibilities, name, options).tb for name in _METHODS}
    figure = Figure(figsize=(13, 8.2), layout="constrained")
    every = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, (title, tb_k) in zip(every.flat, panels.items(), strict=True):
        image = draw_directions(axes, tb_k, grid, "inferno", (70, 310))
        axes.set_title(title)
        axes.label_outer()
    figure.colorbar(image, ax=every, label="brightness temperature (K)", shrink=0.7)
    return figure
