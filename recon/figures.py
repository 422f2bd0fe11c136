"""Pictures of maps. They need no display, and leave pyplot's state alone."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from recon.atomic import replacing
from recon.errors import DataError
from recon.maps import BrightnessMap
from recon.raster import map_unit, rasterize

if TYPE_CHECKING:  # matplotlib takes half a second to import, and not every map is drawn.
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_ALIAS_COLOUR = "#22c4e6"
_Unit = tuple[str, float]


def save_map_figure(brightness: BrightnessMap, path: str | Path) -> None:
    """Draw one map, with its remarks beneath it."""
    title = ": ".join(filter(None, [Path(brightness.source).name, brightness.method]))
    figure = _draw({title: brightness}, 6.4)
    if brightness.remarks:
        caption = textwrap.fill(" ".join(brightness.remarks), 115)
        figure.supxlabel(caption, fontsize=7, parse_math=False)
    save_figure(figure, path)


def save_comparison(panels: Mapping[str, BrightnessMap], path: str | Path) -> None:
    """Draw maps side by side under their titles, on one colour scale and the same axes."""
    save_figure(comparison_figure(panels), path)


def comparison_figure(panels: Mapping[str, BrightnessMap]) -> Figure:
    """The figure that ``save_comparison`` saves."""
    kinds = {(panel.tb.ndim, panel.unit) for panel in panels.values()}
    if len(kinds) != 1:
        raise DataError("a comparison needs maps of one unit and number of dimensions")
    return _draw(panels, 4.0)


def _draw(panels: Mapping[str, BrightnessMap], inches: float) -> Figure:
    from matplotlib.figure import Figure

    maps = list(panels.values())
    columns = min(len(maps), 4)
    rows = -(-len(maps) // columns)
    figure = Figure(figsize=(columns * inches + 1, rows * inches), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for spare in axes[len(maps) :]:
        spare.remove()
    axes = axes[: len(maps)]
    for panel, title in zip(axes, panels, strict=True):
        panel.set_title(title, parse_math=False)
    names = {"brightness": "brightness temperature", "modified": "modified brightness T′"}
    label = " or ".join(dict.fromkeys(names[brightness.quantity] for brightness in maps))
    label += " (K)" if maps[0].unit == "K" else " (arbitrary units)"
    unit = min(map(map_unit, maps), key=lambda found: found[1])
    if maps[0].tb.ndim == 1:
        for panel, brightness in zip(axes, maps, strict=True):
            _draw_profile(panel, brightness, unit)
        axes[0].set_ylabel(label)
        return figure
    ground = all(brightness.x_m is not None for brightness in maps)
    scale = _colour_scale(maps)
    images = [_draw_image(*pair, ground, scale, unit) for pair in zip(axes, maps, strict=True)]
    extents = np.array([image.get_extent() for image in images]).reshape(-1, 2, 2)
    axes[0].set_xlim(extents[:, 0].min(), extents[:, 0].max())
    axes[0].set_ylim(extents[:, 1].min(), extents[:, 1].max())
    for panel in axes[::columns]:
        panel.set_ylabel("y (m)" if ground else _label("η", unit))
    figure.colorbar(images[0], ax=list(axes), label=label, shrink=0.85, extend="both")
    return figure


def _colour_scale(maps: list[BrightnessMap]) -> Normalize:
    """The range inside the field, since dividing by the pattern makes the rim of a sky map wild."""
    from matplotlib.colors import Normalize

    shown = []
    for brightness in maps:
        finite = np.isfinite(brightness.tb)
        trusted = finite & (np.hypot(brightness.xi, brightness.eta) < 0.8)
        if brightness.alias_free is not None:
            trusted &= brightness.alias_free
        shown.append(
            brightness.tb[
                finite if brightness.quantity == "modified" or not trusted.any() else trusted
            ]
        )
    values = np.concatenate(shown)
    return Normalize(values.min(), values.max()) if len(values) else Normalize(0, 1)


def _draw_image(
    panel: Axes, brightness: BrightnessMap, ground: bool, scale: Normalize, unit: _Unit
) -> AxesImage:
    from matplotlib.lines import Line2D

    raster = rasterize(brightness, ground=ground)
    left, right, bottom, top = np.multiply(raster.extent, 1 if ground else unit[1])
    extent = left, right, bottom, top
    image = panel.imshow(raster.tb, "inferno", scale, origin="lower", extent=extent)
    panel.locator_params(nbins=6)
    panel.set_xlabel("x (m)" if ground else _label("ξ", unit))
    free = raster.alias_free
    if free is not None and free.any() and np.any(~free & np.isfinite(raster.tb)):
        panel.contour(
            free, [0.5], colors=_ALIAS_COLOUR, linewidths=0.9, origin="lower", extent=extent
        )
        key = Line2D([], [], color=_ALIAS_COLOUR, label="alias-free field")
        panel.legend(handles=[key], loc="upper right", fontsize=7)
    return image


def _draw_profile(panel: Axes, brightness: BrightnessMap, unit: _Unit) -> None:
    along_xi = np.ptp(brightness.xi) >= np.ptp(brightness.eta)
    position = brightness.xi if along_xi else brightness.eta
    order = np.argsort(position)
    position, tb = unit[1] * position[order], brightness.tb[order]
    free = np.ones(len(tb), bool) if brightness.alias_free is None else brightness.alias_free[order]
    panel.plot(position, np.where(free, tb, np.nan), color="C0")
    if brightness.tb_sigma is not None:
        sigma = brightness.tb_sigma[order]
        panel.fill_between(position, tb - sigma, tb + sigma, where=free, alpha=0.25, label="±1 σ")
    if not free.all():
        # Aliased pixels are shown, but do not set the scale.
        aliased = np.where(free, np.nan, tb)
        panel.set_ylim(panel.get_ylim() if free.any() else None, auto=not free.any())
        panel.plot(position, aliased, color="0.7", linewidth=0.8, label="aliased")
    if panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize=7)
    panel.set_xlabel(_label("ξ" if along_xi else "η", unit))


def _label(axis: str, unit: _Unit) -> str:
    return f"{axis} ({unit[0]})" if unit[0] else axis


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write a picture atomically, in the format that the suffix names."""
    if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise DataError(f"{path}: a picture's name must end in {', '.join(FIGURE_SUFFIXES)}")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
