"""A study's results as text, a table and a plot."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from recon.atomic import replacing
from recon.tables import write_table
from sarad.outputs import check_outputs
from sarad.studies.sweep import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LEGEND_LINES = 12


def study_files(path: str | Path, inputs: Iterable[object] = ()) -> tuple[Path, Path]:
    """The table's and the plot's paths. Call it before the trials, so that none is wasted."""
    check_outputs([path], [".csv"], inputs)
    check_outputs([plot := Path(path).with_suffix(".png")], inputs=inputs)
    check_outputs([channels_file(path)], inputs=inputs)
    return Path(path), plot


def channels_file(path: str | Path) -> Path:
    """Where the ranking of a study's channels goes, if it has one."""
    return Path(path).with_name(f"{Path(path).stem}-channels.csv")


def save_study(study: Study, path: str | Path) -> tuple[Path, Path]:
    """Write one row for each value, method, radius and seed, and the plot beside it."""
    table, plot = study_files(path)
    value, method, radius, seed = np.indices(study.rms_k.shape).reshape(4, -1)
    fixed = {name: size for name, size in vars(study.errors).items() if size}
    keys = {"format": "sarad-study", "format_version": 1, "subject": study.subject}
    keys |= {"unit": study.unit} if study.unit != "K" else {}
    write_table(
        table,
        keys | fixed,
        {
            study.parameter: study.values[value],
            "method": np.array(study.methods)[method],
            "radius_deg": study.radii_deg[radius],
            "seed": np.array(study.seeds)[seed],
            "rms_k": study.rms_k.ravel(),
            "change_k": study.change_k.ravel(),
        },
    )
    if costs := study.costs:
        rank, method, radius = np.indices(costs.change_k.shape).reshape(3, -1)
        columns: dict[str, Any] = {
            "rank": rank + 1,
            "channel": costs.channels[rank],
            "pairs": costs.pairs[rank],
        }
        columns |= {
            "method": np.array(study.methods)[method],
            "radius_deg": study.radii_deg[radius],
        }
        columns["change_k"] = costs.change_k.ravel()
        write_table(channels_file(path), keys | {"format": "sarad-channel-costs"}, columns)
    with replacing(plot) as scratch:
        study_figure(study).savefig(scratch, dpi=120)
    return table, plot


def describe_study(
    study: Study, limit_k: float | None = None, change_limit_k: float | None = None
) -> str:
    """The mean errors, and how large the swept error may grow before they pass a limit."""
    first = max(len(name) for name in (*study.methods, "method")) + 2
    second = max(len(study.parameter), 8)

    def line(method: str, label: str, cells: list[str]) -> str:
        return f"{method:<{first}}{label:>{second}}" + "".join(f"{cell:>9}" for cell in cells)

    def bound(value: float) -> str:
        if np.isfinite(value):
            return f"{int(value)}" if study.parameter == "failed" else f"{value:.3g}"
        return "none" if np.isnan(value) else f">{study.values[-1]:.3g}"

    radii = [f"{radius:g}°" for radius in study.radii_deg]

    def means(title: str, scores_k: NDArray[np.float64]) -> str:
        lines = [title, line("method", study.parameter, radii)]
        for method, rows in zip(study.methods, scores_k.mean(-1).swapaxes(0, 1), strict=True):
            for value, row in zip(study.values, rows, strict=True):
                cells = [
                    f"{rms:{'.2f' if study.has_truth else '.3g'}}" if np.isfinite(rms) else "-"
                    for rms in row
                ]
                lines.append(line(method, f"{value:g}", cells))
        return "\n".join(lines)

    def verdict(limit: str, most: NDArray[np.float64]) -> str:
        lines = [f"The most {study.parameter} that keeps {limit}", line("method", "", radii)]
        for method, row in zip(study.methods, most, strict=True):
            lines.append(line(method, "", [bound(value) for value in row]))
        return "\n".join(lines)

    if not study.has_truth:
        title = f"{study.subject}: RMS change in {_unit(study)} from the undisturbed map"
        parts = [means(f"{title}, by field radius, mean of {_seeds(study)}", study.change_k)]
        if bound_k := change_limit_k or limit_k:
            most = study.tolerated(bound_k, change=True)
            parts.append(verdict(f"the change within {bound_k:g} {_unit(study)}", most))
        return "\n\n".join(parts + _ranking(study))
    title = f"{study.subject}: RMS error in K by field radius, mean of {_seeds(study)}"
    parts = [means(title, study.rms_k)]
    if np.isfinite(study.change_k).any():
        title = f"RMS change in K from {study.parameter} = 0, which leaves out the beam's blur"
        parts.append(means(title, study.change_k))
    if limit_k or not change_limit_k:
        limit = f"{limit_k:g} K" if limit_k else f"10% above its size at {study.values[0]:g}"
        parts.append(verdict(f"the error within {limit}", study.tolerated(limit_k)))
    if change_limit_k:
        most = study.tolerated(change_limit_k, change=True)
        parts.append(verdict(f"the change within {change_limit_k:g} K", most))
    return "\n\n".join(parts)


def _ranking(study: Study) -> list[str]:
    if (costs := study.costs) is None:
        return []
    lines = [
        f"Channels by what their loss costs: RMS change in {_unit(study)} "
        f"within {study.radii_deg[-1]:g}°",
        "rank  channel  pairs" + "".join(f"  {method:>8}" for method in study.methods),
    ]
    for rank, (channel, pairs) in enumerate(zip(costs.channels, costs.pairs, strict=True)):
        changes = zip(costs.change_k[rank, :, -1], study.methods, strict=True)
        cells = "".join(f"  {change:>{max(8, len(name))}.3g}" for change, name in changes)
        lines.append(f"{rank + 1:>4}  {channel:>7}  {pairs:>5}{cells}")
    return ["\n".join(lines)]


def _unit(study: Study) -> str:
    return "K" if study.unit == "K" else "the map's units"


def _seeds(study: Study) -> str:
    return f"{len(study.seeds)} seed" + "s" * (len(study.seeds) != 1)


def study_figure(study: Study) -> "Figure":
    """RMS error against field radius: a column for each method, and a line for each value."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    count, shown = len(study.methods), [study.rms_k] * study.has_truth + [study.change_k]
    height = len(shown) + bool(study.costs)
    figure = Figure(figsize=(max(7, 3.4 * count + 1.5), 3.5 * height), layout="constrained")
    figure.suptitle(f"{study.subject}: mean and spread of {_seeds(study)}", parse_math=False)
    grid = figure.add_gridspec(height, 1)
    curves = grid[: len(shown)].subgridspec(len(shown), count)
    rows = curves.subplots(sharex=True, sharey="row", squeeze=False)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(study.values)))
    for panels, scores in zip(rows, shown, strict=True):
        for axes, by_value in zip(panels, scores.swapaxes(0, 1), strict=True):
            for value, trials, colour in zip(study.values, by_value, colours, strict=True):
                mean, spread = trials.mean(axis=1), trials.std(axis=1)
                axes.plot(study.radii_deg, mean, ".-", color=colour, label=f"{value:g}")
                axes.fill_between(
                    study.radii_deg, mean - spread, mean + spread, color=colour, alpha=0.12, lw=0
                )
            axes.grid(alpha=0.3)
        panels[0].set_ylim(bottom=0)
    for top, bottom, method in zip(rows[0], rows[-1], study.methods, strict=True):
        top.set_title(method)
        bottom.set_xlabel("field radius (°)")
    rows[0, 0].set_ylabel("RMS error from the scene (K)")
    rows[-1, 0].set_ylabel(f"RMS change from {study.parameter} = 0 ({_unit(study)})")
    if costs := study.costs:
        bars, places = figure.add_subplot(grid[-1]), np.arange(len(costs.channels))
        bars.bar(places, costs.change_k[:, 0, -1])
        step = -(-len(places) // 70)
        bars.set_xticks(places[::step], costs.channels[::step], fontsize=6, rotation=90)
        bars.set(xlabel="channel lost", ylabel=f"RMS change ({_unit(study)})", xmargin=0.01)
        bars.set_title(f"{study.methods[0]}, within {study.radii_deg[-1]:g}°")
    lines = rows[0, 0].get_lines()
    listed = lines[:: -(-len(lines) // _MOST_LEGEND_LINES)]
    figure.legend(handles=listed, title=study.parameter, loc="outside right center")
    return figure
