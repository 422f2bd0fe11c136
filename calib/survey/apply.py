"""Correct a scan with a survey of its bench."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.survey.rail import (
    beyond_turn,
    linear_shares,
    rail_angles_deg,
    sent_to,
    smooth_shares,
    unmirrored,
)
from calib.survey.result import SAME_FREQUENCY, SAME_HEIGHT_M, Survey, SurveyError
from instrument.config import BenchConfig
from recon.as_built import BuiltPairs
from recon.background import uniform_response
from recon.density import nominal_spacing
from recon.errors import DataWarning
from recon.visibilities import Visibilities

_OFF_CENTRE_M = 0.002


def check_bench(survey: Survey, config: BenchConfig) -> None:
    """Refuse a survey of another geometry or frequency."""
    structure = config.structure
    _check(survey, structure.kind == "rail", config.radio.frequency_hz, structure.height_m)


def apply_survey(
    vis: Visibilities, survey: Survey, *, flat_subtracted: bool = False
) -> Visibilities:
    """The scan with each sample's phase at the centre removed, and the bench as it was fitted.

    (u, v), the height and the pattern become those that a far-field method should use, and
    ``as_built`` gives the model-based ones the rest. ``flat_subtracted`` says that a flat target
    has already brought the empty ground's response to the drawing's.
    """
    if vis.as_built is not None:
        if vis.as_built.survey != survey.name:
            raise SurveyError(
                f"{vis.source or 'the input'} already has another survey in it "
                f"({vis.as_built.survey}); apply this one to the run, or to data without any"
            )
        _warn("this survey is already in the data, and was not applied again")
        return vis
    _check(survey, vis.geometry == "focused", vis.frequency_hz, vis.height_m)
    vis, mirrored = unmirrored(vis, survey.angles_deg)
    for doubt in _doubts(vis, survey, mirrored):
        _warn(doubt)
    rings, paired = np.array(survey.ring_lengths), ~vis.zero_baseline
    lengths = np.nan_to_num(np.hypot(vis.u, vis.v), posinf=0)
    distinct, index = np.unique(lengths.round(4), return_inverse=True)
    phase_deg = (smooth_shares(rings, distinct) @ [p.value for p in survey.ring_phase_deg])[index]
    phase_deg += survey.twist_deg.value * rail_angles_deg(vis, survey.angles_deg) / 180
    turned = np.exp(-1j * np.radians(np.where(paired, phase_deg, 0)))
    horns_m = sent_to(vis)
    baseline = np.full(len(vis), complex(np.nan, np.nan))
    known = np.isfinite(horns_m).all(axis=1)
    baseline[known] = BuiltPairs(survey.as_built, survey.height_m, horns_m[known]).baseline_m
    baseline = np.where(paired, baseline / vis.wavelength_m, 0)
    built = replace(
        vis,
        u=baseline.real,
        v=baseline.imag,
        horns_m=horns_m,
        height_m=survey.height_m,
        # This sets the field, and so keeps a map's pixels on the same ground under any survey.
        spacing=nominal_spacing(vis) * survey.height_m / survey.drawing.height_m,
        pattern=survey.drawing.pattern(survey.beamwidth_deg.value),
        as_built=survey.as_built,
        simulated=vis.simulated or survey.simulated,
    )
    background_k = survey.background_k if vis.background_k is None else vis.background_k
    ground_k = paired * (background_k - (vis.receiver_k or 0))
    if flat_subtracted:
        drawn = uniform_response(replace(vis, pattern=vis.pattern or survey.drawing.pattern()))
        excess = drawn * turned - uniform_response(built)
    else:
        wings = np.array(survey.ground_re) + 1j * np.array(survey.ground_im)
        excess = (linear_shares(rings, distinct) @ wings)[index] * (vis.unit == "K")
    return replace(built, values=vis.values * turned - ground_k * excess)


def _check(
    survey: Survey, focused: bool, frequency_hz: float | None, height_m: float | None
) -> None:
    drawing = survey.drawing
    if not focused or frequency_hz is None or height_m is None:
        raise SurveyError(
            "the survey is of another geometry: it is of a focused rail, and this is not one"
        )
    if abs(frequency_hz / drawing.frequency_hz - 1) > SAME_FREQUENCY:
        raise SurveyError(
            f"the survey is of another frequency: {drawing.frequency_hz / 1e9:g} GHz, "
            f"not {frequency_hz / 1e9:g} GHz"
        )
    if abs(height_m - drawing.height_m) > SAME_HEIGHT_M:
        raise SurveyError(
            f"the survey is of another geometry: a rail whose stated height is "
            f"{drawing.height_m:g} m, not {height_m:g} m"
        )


def _doubts(vis: Visibilities, survey: Survey, mirrored: int) -> Iterator[str]:
    yield from (f"in the survey, {doubt}" for doubt in survey.doubts)
    if survey.simulated and not vis.simulated:
        yield "the survey is of a simulated bench, and these data are not marked as simulated"
    # A survey measures the beam's ovality and squint for itself, and starts from its mean.
    if vis.pattern and survey.drawing.pattern() not in (vis.pattern, vis.pattern.tabulated()):
        yield "the data state another pattern than the survey's did; the fitted one is used"
    first_deg, last_deg = survey.angles_deg
    turn = f"the surveyed turn, {first_deg:g}° to {last_deg:g}°"
    if mirrored:
        yield f"{mirrored} samples lie beyond {turn}, and were taken as conjugates of ones within"
    if beyond := int(beyond_turn(vis, survey.angles_deg).sum()):
        yield f"{beyond} samples lie beyond {turn}, so their phases are extrapolated"
    paired = vis.select(vis.used & ~vis.zero_baseline)
    lengths, rings = np.hypot(paired.u, paired.v), np.array(survey.ring_lengths)
    spacing = survey.drawing.spacing
    outside = (lengths < rings[0] - spacing / 4) | (lengths > rings[-1] + spacing / 4)
    if outside.any():
        yield (
            f"{outside.sum()} samples lie beyond the surveyed baselines, {rings[0]:.3g} to "
            f"{rings[-1]:.3g} wavelengths, so their phases are extrapolated and may be far out"
        )
    after = np.searchsorted(rings, lengths).clip(1, len(rings) - 1)
    nearest = np.minimum(lengths - rings[after - 1], rings[after] - lengths)
    if between := int(np.sum(nearest > 1.1 * spacing)):
        yield f"{between} samples lie in wide gaps between the surveyed rings"
    horns_m = sent_to(paired)
    if lopsided := int(np.sum(np.hypot(*(horns_m[:, :2] + horns_m[:, 2:]).T) > 2 * _OFF_CENTRE_M)):
        yield f"{lopsided} samples have the horns unevenly about the axis, which was not surveyed"


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)
