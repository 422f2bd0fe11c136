"""A calibration's figures in words, each passed or failed against the configured limits."""

import math
from collections.abc import Iterator

import numpy as np

from calib.results import Calibration, Check, Estimate
from instrument.config import Limits


def check_limits(calibration: Calibration, limits: Limits) -> tuple[Check, ...]:
    return tuple(
        Check(name=name, value=value, limit=limit, passed=passed)
        for name, value, limit, passed in _rows(calibration, limits)
    )


def _rows(found: Calibration, limits: Limits) -> Iterator[tuple[str, str, str, bool | None]]:
    if power := found.total_power:
        yield "gain", _text(*power.gain_v_k, unit="mV/K", scale=1e3), "", None
        yield "receiver temperature", _text(*power.receiver_k, unit="K"), "", None
        yield _at_most("noise figure", power.noise_figure_db, limits.max_noise_figure_db, "dB")
        if power.nonlinearity_k:
            yield _at_most("nonlinearity", power.nonlinearity_k, limits.max_nonlinearity_k, "K")
    if phase := found.phase:
        yield "LO phase", _text(phase.lo_phase_deg, unit="°"), "", None
        if phase.residual_deg:
            yield _at_most(
                "phase after alignment", (phase.residual_deg,), limits.max_phase_error_deg, "°"
            )
        ratio, most = phase.iq_gain_ratio, limits.max_iq_gain_error
        yield "Q/I gain ratio", _text(ratio, unit=""), f"1 ± {most:g}", abs(ratio.value - 1) <= most
        yield _at_most(
            "quadrature error", (phase.quadrature_deg,), limits.max_quadrature_error_deg, "°"
        )
    if offsets := found.offsets:
        yield "offset, switch off", _text(*offsets.unswitched_k, unit="K"), "", None
        yield _at_most("offset, switch on", offsets.switched_k, limits.max_offset_k, "K")
        rejection, least = offsets.rejection_db, limits.min_rejection_db
        yield (
            "offset rejection",
            _text(rejection, unit="dB"),
            f"≥ {least:g} dB",
            rejection.value >= least,
        )
    if stability := found.stability:
        most_k = limits.max_sensitivity_ratio * stability.theory_k
        yield (
            "sensitivity",
            f"{_text(stability.sensitivity_k, unit='K')} in {stability.reading_s:g} s; "
            f"theory {stability.theory_k:.4f} K",
            f"≤ {most_k:.4f} K",
            stability.sensitivity_k.value <= most_k,
        )
        bound, interval_s = stability.recalibration_is_lower_bound, stability.recalibration_s
        enough = interval_s >= limits.min_recalibration_s
        yield (
            "recalibration interval",
            f"{'at least ' * bound}{interval_s:.0f} s"
            + "; too short a series to judge" * (bound and not enough),
            f"≥ {limits.min_recalibration_s:g} s",
            # Too short a measurement shows neither that it passes nor that it fails.
            None if bound and not enough else enough,
        )
    if flat := found.flat:
        rms_k = math.sqrt(np.mean(np.square([flat.re_k, flat.im_k])))
        noise_k = math.sqrt(np.mean(np.square(flat.sigma_k)))
        value = f"{rms_k:.3f} K RMS on {len(flat.u)} baselines; noise {noise_k:.3f} K"
        yield "flat target", value, "", None


def _at_most(
    name: str, found: tuple[Estimate, ...], most: float, unit: str
) -> tuple[str, str, str, bool]:
    passed = all(abs(estimate.value) <= most for estimate in found)
    return name, _text(*found, unit=unit), _with_unit(f"≤ {most:g}", unit), passed


def _text(*estimates: Estimate, unit: str, scale: float = 1.0) -> str:
    """Each value to the second digit of its uncertainty."""
    digits = max(0, 1 - math.floor(math.log10(scale * max(e.sigma for e in estimates))))
    parts = (f"{e.value * scale:.{digits}f} ± {e.sigma * scale:.{digits}f}" for e in estimates)
    return _with_unit(",  ".join(parts), unit)


def _with_unit(text: str, unit: str) -> str:
    return text + unit if unit in ("", "°") else f"{text} {unit}"
