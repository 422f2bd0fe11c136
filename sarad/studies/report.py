"""A study's results as text, a table and a plot."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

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
    return Path(path), plot


def save_study(study: Study, path: str | Path) -> tuple[Path, Path]:
    """Write one row for each value, method, radius and seed, and the plot beside it."""
    table, plot = study_files(path)
    value, method, radius, seed = np.indices(study.rms_k.shape).reshape(4, -1)
    fixed = {name: size for name, size in vars(study.errors).items() if size}
    write_table(
        table,
        {"format": "sarad-study", "format_version": 1, "subject": study.subject, **fixed},
        {
            study.parameter: study.values[value],
            "method": np.array(study.methods)[method],
            "radius_deg": study.radii_deg[radius],
            "seed": np.array(study.seeds)[seed],
            "rms_k": study.rms_k.ravel(),
            "change_k": study.change_k.ravel(),
        },
    )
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
                cells = [f"{rms:.2f}" if np.isfinite(rms) else "-" for rms in row]
                lines.append(line(method, f"{value:g}", cells))
        return "\n".join(lines)

    def verdict(limit: str, most: NDArray[np.float64]) -> str:
        lines = [f"The most {study.parameter} that keeps {limit}", line("method", "", radii)]
        for method, row in zip(study.methods, most, strict=True):
            lines.append(line(method, "", [bound(value) for value in row]))
        return "\n".join(lines)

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


def _seeds(study: Study) -> str:
    return f"{len(study.seeds)} seed" + "s" * (len(study.seeds) != 1)


def study_figure(study: Study) -> "Figure":
    """RMS error against field radius: a column for each method, and a line for each value."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    count = len(study.methods)
    figure = Figure(figsize=(max(7, 3.4 * count + 1.5), 7), layout="constrained")
    figure.suptitle(f"{study.subject}: mean and spread of {_seeds(study)}", parse_math=False)
    rows = figure.subplots(2, count, sharex=True, sharey="row", squeeze=False)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(study.values)))
    for panels, scores in zip(rows, (study.rms_k, study.change_k), strict=True):
        for axes, by_value in zip(panels, scores.swapaxes(0, 1), strict=True):
            for value, trials, colour in zip(study.values, by_value, colours, strict=True):
                mean, spread = trials.mean(axis=1), trials.std(axis=1)
                axes.plot(study.radii_deg, mean, ".-", color=colour, label=f"{value:g}")
                axes.fill_between(
                    study.radii_deg, mean - spread, mean + spread, color=colour, alpha=0.12, lw=0
                )
            axes.grid(alpha=0.3)
        panels[0].set_ylim(bottom=0)
    for top, bottom, method in zip(*rows, study.methods, strict=True):
        top.set_title(method)
        bottom.set_xlabel("field radius (°)")
    rows[0, 0].set_ylabel("RMS error from the scene (K)")
    rows[1, 0].set_ylabel(f"RMS change from {study.parameter} = 0 (K)")
    lines = rows[0, 0].get_lines()
    shown = lines[:: -(-len(lines) // _MOST_LEGEND_LINES)]
    figure.legend(handles=shown, title=study.parameter, loc="outside right center")
    return figure
