"""What the Review view shows, drawn again as a figure that is fit for a report."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import AutoLocator
from numpy.typing import NDArray

from gui.calculation_process.picture import LINE_COLOUR, VEIL, Picture, Point
from gui.calculation_process.worker import Progress
from recon.atomic import replacing
from recon.figures import FIGURE_SUFFIXES
from recon.measuring.regions import Region
from sarad.outputs import check_outputs

_MAP_IN, _LINE_IN = 5.0, 0.19
_HALO = [withStroke(linewidth=2.6, foreground="black")]


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    title: str
    picture: Picture
    view: tuple[float, float, float, float]
    """The left, right, bottom and top of the zoom."""
    levels: tuple[float, float]
    colours: NDArray[np.uint8]
    regions: Sequence[Region]
    line: tuple[Point, Point] | None


@dataclass(frozen=True, eq=False)
class Snapshot:
    panels: Sequence[Panel]
    table: Sequence[Sequence[str]]
    """The regions' results, under a row of headings."""
    warnings: Sequence[str]
    notes: Sequence[str]


def write_snapshot(_: Progress, shot: Snapshot, path: Path) -> None:
    check_outputs([path], FIGURE_SUFFIXES)
    with replacing(path) as scratch:
        snapshot_figure(shot).savefig(scratch, dpi=130)


def snapshot_figure(shot: Snapshot) -> Figure:
    width_in = 1.5 + 5.5 * len(shot.panels)
    lined = [panel for panel in shot.panels if panel.line]
    letters = int(13 * width_in)
    remarks = [(f"Warning: {text}", "#a31f1f") for text in shot.warnings]
    remarks += [(text, "0.35") for text in shot.notes]
    caption = [(row, colour) for text, colour in remarks for row in textwrap.wrap(text, letters)]
    parts = [
        (_MAP_IN, lambda part: _maps(part, shot.panels)),
        (1.8 * bool(lined), lambda part: _profile(part.subplots(), lined)),
        (1.3 * _LINE_IN * len(shot.table), lambda part: _table(part.subplots(), shot.table)),
        (_LINE_IN * (len(caption) + 0.5) * bool(caption), lambda part: _caption(part, caption)),
    ]
    heights_in, painters = zip(*(part for part in parts if part[0]), strict=True)
    figure = Figure(figsize=(width_in, sum(heights_in)), layout="constrained")
    rows = figure.subfigures(len(painters), squeeze=False, height_ratios=heights_in)
    for paint, part in zip(painters, rows.flat, strict=True):
        paint(part)
    return figure


def _maps(figure: Any, panels: Sequence[Panel]) -> None:
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        picture = panel.picture
        place = {"origin": "lower", "extent": picture.extent, "interpolation": "nearest"}
        image = axes.imshow(picture.values, ListedColormap(panel.colours / 255), **place)
        image.set_clim(*panel.levels)
        if picture.aliased is not None:
            axes.imshow(VEIL[picture.aliased.astype(int)], **place)
        figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=picture.unit_label)
        if panel.line:
            axes.plot(*np.transpose(panel.line), color=LINE_COLOUR, marker="o", markevery=[0])
        for region in panel.regions:
            axes.plot(*region.outline().T, color="white", linewidth=1.2, path_effects=_HALO)
            left, right, _, top = region.bounds
            style = {"color": "white", "ha": "center", "path_effects": _HALO, "parse_math": False}
            where = ((left + right) / 2, top), (0, 4)
            axes.annotate(region.name, *where, textcoords="offset points", in_layout=False, **style)
        axes.set(xlim=panel.view[:2], ylim=panel.view[2:])
        axes.set(xlabel=picture.axis_label(0), ylabel=picture.axis_label(1))
        if (scale := picture.axis_scale) != 1:
            for axis, ends in ((axes.xaxis, panel.view[:2]), (axes.yaxis, panel.view[2:])):
                ticks = AutoLocator().tick_values(*np.multiply(ends, scale))
                axis.set_ticks(np.divide(ticks, scale), [f"{round(at, 9):g}" for at in ticks])
            axes.set(xlim=panel.view[:2], ylim=panel.view[2:])
        axes.yaxis.set_visible(bool(picture.axes[1]))
        axes.set_title(textwrap.fill(panel.title, 60), fontsize=10, parse_math=False)


def _profile(axes: Any, panels: Sequence[Panel]) -> None:
    for panel in panels:
        assert panel.line
        axes.plot(*panel.picture.profile(*panel.line), label=panel.name)
    axes.set(xlabel=panels[0].picture.distance_label, ylabel=panels[0].picture.unit_label)
    axes.margins(x=0)
    if len(panels) > 1:
        axes.legend(fontsize=8)


def _table(axes: Any, rows: Sequence[Sequence[str]]) -> None:
    axes.set_axis_off()
    table = axes.table(rows, cellLoc="left", bbox=(0, 0, 1, 1), edges="horizontal")
    for (row, _), cell in table.get_celld().items():
        cell.set(edgecolor="0.8")
        cell.set_text_props(parse_math=False, weight="normal" if row else "bold")


def _caption(figure: Any, rows: Sequence[tuple[str, str]]) -> None:
    for n, (row, colour) in enumerate(rows, 1):
        height = 1 - n / (len(rows) + 0.5)
        figure.text(0.02, height, row, color=colour, fontsize=9, parse_math=False)
