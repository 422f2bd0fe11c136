"""The one way from visibilities to a map."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from recon.background import remove_receiver_term
from recon.copies import without_copies
from recon.error_bars import with_error_bars
from recon.errors import DataError, DataWarning
from recon.maps import BrightnessMap
from recon.methods import find_method, method_settings
from recon.narrow import phase_centre, solve_in_field
from recon.negatives import impossible_pixels
from recon.options import ImagingOptions
from recon.readiness import ready_samples, with_w_noted
from recon.remarks import warn_and_remark
from recon.selfcal.verdict import Verdict, check_rail, self_calibrate
from recon.visibilities import Visibilities
from recon.weights import with_noise_from_weights

_NOTABLE_CHI_SQUARE = 2.0
_UNEXPLAINED = 0.8


def reconstruct(
    vis: Visibilities,
    method: str = "auto",
    options: ImagingOptions | None = None,
    *,
    warn_of_rail: bool = True,
) -> BrightnessMap:
    """Image the samples that are not flagged, by any of ``recon.methods.method_names()``.

    Whoever has put errors into the data on purpose can turn ``warn_of_rail`` off.
    """
    find_method(method)
    options = options or ImagingOptions()
    vis, taken = ready_samples(vis)
    rows = len(vis)
    vis, weighed = with_noise_from_weights(without_copies(vis))
    if options.self_calibrate:
        rail = self_calibrate(vis, options.share(0, 0.3))
        options = options.share(0.3, 1)
    else:
        rail = check_rail(vis, options) if warn_of_rail else Verdict(vis)
    vis = remove_receiver_term(rail.vis)
    options = _with_noted_tilt(options, vis)
    result = solve_in_field(method, vis, options.share(0, 0.05) if options.error_bars else options)
    method = result.method or method
    if options.error_bars and result.tb_sigma is None:
        result = with_error_bars(replace(result, method=method), vis, options.share(0.05, 1))
    result = with_w_noted(vis, method, result)
    options.report(1, 1)
    if unused := sorted(options.given() - set(method_settings(method))):
        warnings.warn(f"{method} does not use {', '.join(unused)}", DataWarning, stacklevel=2)
    for doubt in _doubts(vis, options, result):
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return replace(
        result,
        method=method,
        unit=vis.unit,
        source=vis.source,
        simulated=vis.simulated,
        parameters={**result.parameters, **rail.parameters, **phase_centre(vis)},
        remarks=tuple(
            dict.fromkeys(
                [*rail.remarks, *result.remarks, *taken, *weighed, *_remarks(vis, result, rows)]
            )
        ),
    )


def _with_noted_tilt(options: ImagingOptions, vis: Visibilities) -> ImagingOptions:
    if options.altitude_km is None or options.tilt_deg is not None or "tilt_deg" not in vis.notes:
        return options
    try:
        return replace(options, tilt_deg=float(str(vis.notes["tilt_deg"]).replace(",", ".")))
    except ValueError:
        cause = f"the key tilt_deg must be a number, not {vis.notes['tilt_deg']!r}"
        raise DataError(cause) from None


def _doubts(vis: Visibilities, options: ImagingOptions, result: BrightnessMap) -> Iterator[str]:
    """What was given in vain, and what the map cannot show."""
    if vis.background_k is not None and not vis.has_pattern:
        yield "background_k was not used: it needs an antenna pattern"
    if vis.bandwidth_hz and not vis.frequency_hz:
        yield "bandwidth_hz was not used: it needs frequency_hz"
    if vis.element_patterns and vis.geometry == "far" and vis.ant1 is not None:
        present = np.union1d(vis.ant1, vis.ant1 if vis.ant2 is None else vis.ant2)
        if strays := sorted(set(vis.element_patterns) - set(present.tolist())):
            yield (
                f"{len(strays)} of the element patterns, such as {strays[0]}, match no sample in "
                f"use, whose elements run from {present[0]} to {present[-1]}"
            )
    step = np.median(np.hypot(np.diff(result.xi), np.diff(result.eta)))
    if options.pixels is None and step * np.hypot(vis.u, vis.v).max() > 1:
        yield "the pixels are wider than the beam, and may miss small sources: narrow fov_deg"


def _all_taken_for_noise(vis: Visibilities, fit: Mapping[str, Any]) -> bool:
    """Whether a model's residual, under a noise that it chose itself, is about all of the data."""
    if not {"estimated_sigma", "chi_square"} <= set(fit) or "relative_residual" in fit:
        return False
    power = (np.abs(vis.values) ** 2 * vis.precision)[~vis.zero_baseline]
    left = 2 * fit["chi_square"] * fit["estimated_sigma"] ** 2
    return bool(power.size and 0 < _UNEXPLAINED * power.mean() < left)


def _remarks(vis: Visibilities, result: BrightnessMap, rows: int) -> Iterator[str]:
    if len(vis) < rows:
        yield f"{rows - len(vis)} of the {rows} samples only copy others, and were left out."
    if (impossible := impossible_pixels(vis, result)).any():
        yield warn_and_remark(
            f"The map falls to {result.tb[impossible].min():.3g} K, which is impossible: "
            f"{impossible.sum()} pixels are well below zero. That is ringing, noise or a wrong "
            "calibration; tv with lower_k=0 removes the first two."
        )
    if result.quantity == "modified":
        yield "With no antenna pattern given, the map is the modified temperature T′."
    if not vis.zero_baseline.any() and "inferred_mean" not in result.parameters:
        inferred = ", except as the pattern or the background implies it" * vis.has_pattern
        yield f"With no zero baseline, the map lacks its mean{inferred}."
    fit = result.parameters
    if _all_taken_for_noise(vis, fit):
        yield warn_and_remark(
            "With no sigma given, nearly all of the data were taken for noise, so the map is "
            "almost blank. Point sources look like that to a smooth prior: give sigma, or try "
            "least-squares or nufft."
        )
    if "chi_square" not in fit:
        yield "The field is too many beams wide for a chi-square to be worked out."
    elif "relative_residual" in fit and fit["chi_square"] > _NOTABLE_CHI_SQUARE:
        yield (
            f"The map leaves {100 * fit['relative_residual']:.2g}% of the data unexplained, "
            "the method's own approximations included."
        )
