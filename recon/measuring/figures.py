"""Pictures of measurements. They need no display."""

import textwrap
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from recon.figures import save_figure
from recon.maps import BrightnessMap
from recon.measuring.meter import Measurement
from recon.measuring.regions import Region
from recon.raster import rasterize

_MOST_PANELS = 6


def save_series(
    path: str | Path,
    series: Sequence[Sequence[Measurement]],
    labels: Sequence[str],
    times: Sequence[datetime] | None,
    caption: str = "",
) -> None:
    """Each region's measurements against time, or else against the inputs' labels.

    A few regions get a panel each, so that a kelvin's drift shows beside one 200 K colder.
    """
    panels = len(series) if len(series) <= _MOST_PANELS else 1
    figure = Figure(figsize=(8, 1.8 + 1.6 * max(panels, 2)), layout="constrained")
    axes = figure.subplots(panels, sharex=True, squeeze=False).ravel()
    places: Any = np.arange(len(labels)) if times is None else np.array(times)
    order = np.argsort(places, kind="stable")
    for index, found in enumerate(series):
        panel, colour = axes[index % panels], f"C{index % 10}"
        mean, sigma = np.array([(each.mean_k, each.sigma_k) for each in found])[order].T
        doubted = np.array([bool(each.doubts) for each in found])[order]
        panel.errorbar(places[order], mean, sigma, fmt="o-", color=colour, capsize=3, lw=1)
        panel.plot(places[order][doubted], mean[doubted], "o", color=colour, mfc="white", zorder=3)
        name = found[0].region.name
        if panels == len(series):
            panel.set_title(name, loc="left", fontsize=10, parse_math=False)
        elif np.isfinite(mean[-1]):
            panel.text(places[order][-1], mean[-1], f"  {name}", color=colour, parse_math=False)
        panel.set_ylabel("mean (K)" if found[0].unit == "K" else "mean (arbitrary units)")
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.grid(alpha=0.3)
    if times is None:
        step = -(-len(labels) // 20)
        axes[-1].set_xticks(
            places[::step], labels[::step], rotation=30, ha="right", parse_math=False
        )
    else:
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        axes[-1].xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        axes[-1].set_xlabel("time (UTC)")
    figure.supxlabel(f"Bars are ±1 σ, and a hollow point has a flag. {caption}", fontsize=8)
    save_figure(figure, path)


def save_difference(path: str | Path, found: BrightnessMap, regions: Sequence[Region] = ()) -> None:
    """A difference beside its significance, with the level that noise seldom reaches."""
    assert found.tb_sigma is not None
    threshold, ground = found.parameters["significance_threshold"], found.x_m is not None
    figure = Figure(figsize=(11.5, 5.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    unit = "K" if found.unit == "K" else "arbitrary units"
    layers = (
        (left, found.tb, f"difference ({unit})"),
        (right, found.tb / found.tb_sigma, "significance (σ)"),
    )
    for panel, values, label in layers:
        if values.ndim == 1:
            along_xi = np.ptp(found.xi) >= np.ptp(found.eta)
            place = found.xi if along_xi else found.eta
            band = found.tb_sigma if panel is left else threshold
            panel.fill_between(place, -band, band, color="0.85")
            panel.plot(place, values)
            panel.set(xlabel="ξ" if along_xi else "η", ylabel=label)
            continue
        raster = rasterize(
            BrightnessMap(values, found.xi, found.eta, found.x_m, found.y_m), ground=ground
        )
        trusted = values if found.alias_free is None else values[found.alias_free]
        limit = np.nanmax(np.abs(trusted), initial=1e-12) if panel is left else 2 * threshold
        placed: dict[str, Any] = {"origin": "lower", "extent": raster.extent}
        image = panel.imshow(raster.tb, "RdBu_r", vmin=-limit, vmax=limit, **placed)
        figure.colorbar(image, label=label, shrink=0.8, extend="both")
        if panel is right and np.any(np.abs(raster.tb) > threshold):
            panel.contour(np.abs(raster.tb), [threshold], colors="k", linewidths=0.8, **placed)
        for region in regions:
            panel.plot(*region.outline().T, "g", lw=1, scalex=False, scaley=False)
            x, _, _, y = region.bounds
            panel.text(x, y, region.name, color="g", va="bottom", clip_on=True, parse_math=False)
        panel.set(xlabel="x (m)" if ground else "ξ", ylabel="y (m)" if ground else "η")
    figure.suptitle(found.source, parse_math=False)
    figure.supxlabel(textwrap.fill(" ".join(found.remarks), 190), fontsize=8, parse_math=False)
    save_figure(figure, path)
