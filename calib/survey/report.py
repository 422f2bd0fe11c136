"""A survey for people: what was found, what the workshop can adjust, and the phases."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.results import Estimate
from calib.survey.model import BENCH_PRIORS
from calib.survey.result import Survey
from recon.atomic import replacing
from recon.files import output_suffix
from recon.visibilities import SPEED_OF_LIGHT_M_S

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REPORT_SUFFIXES = (".pdf", ".png", ".svg")

_SIGNIFICANT = 3.0
"""Advice needs a departure from the drawing of this many standard deviations."""
_TERMS = {
    "raised_m": ("scene above the arc's centre", 1e3, " mm"),
    "spread_m": ("carriage zeros, summed outward", 1e3, " mm"),
    "shift_m": ("both carriages toward horn 1", 1e3, " mm"),
    "across_m": ("rail beside the axis", 1e3, " mm"),
    "skew_m": ("horn 1 beside horn 2", 1e3, " mm"),
    "twist_deg": ("cable twist over a half turn", 1, "°"),
    "beamwidth_deg": ("beam width", 1, "°"),
    "oval": ("beam wider along than across", 100, "%"),
    "squint_along_deg": ("squint along the rail", 1, "°"),
    "squint_across_deg": ("squint across the rail", 1, "°"),
}


def survey_text(survey: Survey) -> str:
    """The whole report but its plots."""
    lines = [f"{name:33}{value}" for name, value in findings(survey)]
    lines.append("For the workshop (the survey corrects all of this; after any change, repeat it):")
    for advice in adjustments(survey) or ["Nothing departs from the drawing beyond doubt."]:
        lines += textwrap.wrap(advice, 98, initial_indent="- ", subsequent_indent="  ")
    return "\n".join(lines)


def findings(survey: Survey) -> list[tuple[str, str]]:
    """Each figure's name and value. Uncertainties are one standard deviation."""
    before_deg, after_deg = (
        np.sqrt(np.mean(np.concatenate([getattr(place, name) for place in survey.places]) ** 2))
        for name in ("before_deg", "after_deg")
    )
    phase_deg, sigma_deg = np.transpose(survey.ring_phase_deg)
    rows = [
        ("beacon's phase error, RMS", f"{before_deg:.1f}° before, {after_deg:.1f}° after"),
        ("chi-square", f"{survey.chi_square:.2f} a value, over {survey.degrees_of_freedom:.0f}"),
        (
            f"phases of {len(phase_deg)} rings",
            f"{phase_deg.min():.1f}° to {phase_deg.max():.1f}°, each ± {np.median(sigma_deg):.1f}°",
        ),
    ]
    for name, (label, _, _) in _TERMS.items():
        rows.append((label, _text(survey, name) if _told(survey, name) else "the data cannot tell"))
    for number, place in enumerate(survey.places, start=1):
        off_m = np.hypot(place.x_m.value - place.stated_m[0], place.y_m.value - place.stated_m[1])
        rows.append(
            (
                f"place {number} ({place.stated_m[0]:.3f}, {place.stated_m[1]:.3f}) m",
                f"{place.strength_k:.2f} K, seen {off_m * 1e3:.1f} mm from there",
            )
        )
    return rows


def adjustments(survey: Survey) -> list[str]:
    """What to change, for each departure from the drawing that the data show beyond doubt."""
    advice = {
        "raised_m": (
            "Raise the rail, or lower the scene, by",
            "Lower the rail, or raise the scene, by",
        ),
        "spread_m": (
            "Move the carriages' zeros inward, in all (the data cannot tell which one), by",
            "Move the carriages' zeros outward, in all (the data cannot tell which one), by",
        ),
        "shift_m": (
            "Move both zeros toward horn 2's end by",
            "Move both zeros toward horn 1's end by",
        ),
        "across_m": ("Move the rail to the right by", "Move the rail to the left by"),
        "skew_m": ("Move horn 1 to the right by", "Move horn 1 to the left by"),
        "squint_along_deg": (
            "Aim the horns toward horn 2's end, on average (the data cannot tell which), by",
            "Aim the horns toward horn 1's end, on average (the data cannot tell which), by",
        ),
        "squint_across_deg": (
            "Aim the horns to the right, on average (the data cannot tell which), by",
            "Aim the horns to the left, on average (the data cannot tell which), by",
        ),
        "twist_deg": ("Give the cables slack at the axis: over a half turn, the phase moves by",)
        * 2,
    }
    lines = [
        f"{texts[getattr(survey, name).value < 0]} {_text(survey, name, signed=False)}."
        for name, texts in advice.items()
        if _told(survey, name) and _departs(getattr(survey, name))
    ]
    if any(" to the left" in line or " to the right" in line for line in lines):
        lines.append("Left and right are as seen from horn 2, facing horn 1.")
    return [*_ring_advice(survey), *lines]


def _ring_advice(survey: Survey) -> Iterator[str]:
    phase_deg, sigma_deg = np.transpose(survey.ring_phase_deg)
    mm_per_deg = 1e3 * SPEED_OF_LIGHT_M_S / survey.drawing.frequency_hz / 360
    # V goes as exp(−2πi(R₂ − R₁)/λ), so a phase above zero is a longer path through horn 1.
    level_deg = (float(phase_deg.mean()) + 180) % 360 - 180
    if abs(level_deg) > max(2, _SIGNIFICANT * np.median(sigma_deg)):
        yield (
            f"On average the path through horn {1 if level_deg > 0 else 2} is the longer by "
            f"{abs(level_deg):.1f}° ({abs(level_deg) * mm_per_deg:.2f} mm of air): trim its cable."
        )
    if phase_deg.std() > _SIGNIFICANT * np.median(sigma_deg):
        worst = int(np.argmax(np.abs(phase_deg - phase_deg.mean())))
        out_mm = survey.ring_lengths[worst] * mm_per_deg * 180
        yield (
            f"The two paths' difference changes by {np.ptp(phase_deg):.0f}° "
            f"({np.ptp(phase_deg) * mm_per_deg:.2f} mm) along the rail, and is furthest from its "
            f"mean with the horns {out_mm:.0f} mm from the middle. The data cannot tell the rail's "
            "shape from the cables' flexing or from unequal zeros: gauge the arc first."
        )


def _told(survey: Survey, name: str) -> bool:
    """Whether the data, and not the prior, set a term."""
    return bool(getattr(survey, name).sigma < BENCH_PRIORS.get(name, np.inf) / 2)


def _departs(estimate: Estimate) -> bool:
    return abs(estimate.value) > _SIGNIFICANT * estimate.sigma


def _text(survey: Survey, name: str, signed: bool = True) -> str:
    _, scale, unit = _TERMS[name]
    value, sigma = scale * np.array(getattr(survey, name))
    digits = 1 if sigma >= 0.2 else 2
    return f"{value if signed else abs(value):.{digits}f} ± {sigma:.{digits}f}{unit}"


def survey_figure(survey: Survey) -> "Figure":
    """One A4 page."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.27, 11.69), layout="constrained")
    figure.get_layout_engine().set(rect=(0.04, 0.03, 0.92, 0.94))  # type: ignore[union-attr, call-arg]
    grid = figure.add_gridspec(3, 2, height_ratios=[2.7, 1, 1])
    _page_text(figure.add_subplot(grid[0, :]), survey)
    before = figure.add_subplot(grid[1, 0])
    after = figure.add_subplot(grid[1, 1], sharey=before)
    for number, place in enumerate(survey.places, start=1):
        before.plot(place.lengths, place.before_deg, ".", ms=3, label=f"place {number}")
        after.plot(place.lengths, place.after_deg, ".", ms=3)
    before.set(title="Before: the beacon against the drawing", ylabel="phase error (°)")
    before.legend(fontsize=7)
    after.set(title="After: against the fitted bench")
    rings = figure.add_subplot(grid[2, :])
    phase_deg, sigma_deg = np.transpose(survey.ring_phase_deg)
    rings.errorbar(survey.ring_lengths, phase_deg, sigma_deg, fmt="o-", ms=3, lw=1)
    rings.set(title="Each ring's phase, from the rail and the cables together", ylabel="phase (°)")
    mm_per_deg = 1e3 * SPEED_OF_LIGHT_M_S / survey.drawing.frequency_hz / 360
    scales: Any = (lambda deg: deg * mm_per_deg, lambda mm: mm / mm_per_deg)
    path = rings.secondary_yaxis("right", functions=scales)
    path.set_ylabel("path (mm)", fontsize=9)
    path.tick_params(labelsize=8)
    for axes in (before, after, rings):
        axes.set_xlabel("baseline (wavelengths)")
        axes.grid(alpha=0.3)
        axes.tick_params(labelsize=8)
        for label in (axes.title, axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(9)
    return figure


def save_survey_report(survey: Survey, path: str | Path) -> None:
    """Write the page as .pdf, .png or .svg."""
    output_suffix(path, REPORT_SUFFIXES, "a report")
    with replacing(path) as scratch:
        survey_figure(survey).savefig(scratch, dpi=130)


def _page_text(axes: "Axes", survey: Survey) -> None:
    axes.set_axis_off()
    drawing = survey.drawing
    rows: list[tuple[str, str, dict[str, Any]]] = [
        ("Survey report" + " (SIMULATED)" * survey.simulated, "", {"size": 15, "weight": "bold"}),
        ("", "", {}),
        (
            f"{survey.created_utc}; {drawing.frequency_hz / 1e9:g} GHz, a rail of radius "
            f"{drawing.height_m:g} m. Uncertainties are one standard deviation.",
            "",
            {},
        ),
        ("", "", {}),
        *((name, value, {}) for name, value in findings(survey)),
        ("", "", {}),
        ("For the workshop", "", {"weight": "bold"}),
        ("The survey corrects all of this. After any change, repeat it.", "", {}),
    ]
    for texts, colour in ((adjustments(survey), "black"), (survey.doubts, "#cf222e")):
        for text in texts:
            lines = textwrap.wrap(text, 110, initial_indent="• ", subsequent_indent="   ")
            rows += [(line, "", {"color": colour}) for line in lines]
    for row, (left, right, style) in enumerate(rows):
        style = {"size": min(8.5, 320 / len(rows)), "va": "top", **style}
        for x, text in ((0, left), (0.36, right)):
            axes.text(x, 1 - row / max(len(rows), 32), text, **style, parse_math=False)
