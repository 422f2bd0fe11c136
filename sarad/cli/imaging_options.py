"""The options that ``image`` and ``measure`` share. Each is named as the keyword that it sets."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from recon.methods import method_names
from sarad.cli import options
from sarad.cli.options import option

_map = partial(option, under="The map")
_solver = partial(option, under="Priors, bounds and solvers")
_earth = partial(option, under="Seen from orbit")
_key = partial(option, under=options.INSTRUMENT)
_reading = partial(option, under=options.READING)


def _declared(
    *,
    method: Annotated[
        str, option("M", f"One of: {', '.join(method_names())}.", "--method")
    ] = "auto",
    window: Annotated[str | None, _map("W", "hamming, blackman, hann or none.")] = None,
    weighting: Annotated[str | None, _map("W", "density or natural.")] = None,
    pixels: Annotated[int | None, _map("N", "Pixels across the map.")] = None,
    fov_deg: Annotated[float | None, _map("RADIUS", "Radius of the field to show.")] = None,
    error_bars: Annotated[
        bool, _map(None, "Give tb_sigma with any method, in 20 times the time.", "--error-bars")
    ] = False,
    weight: Annotated[
        float | None, _solver("X", "The prior's weight, if not from the data.")
    ] = None,
    iterations: Annotated[int | None, _solver("N", "The most steps to take.")] = None,
    lower_k: Annotated[str | None, _solver("K|MAP", "Lower bound: a number or a map file.")] = None,
    upper_k: Annotated[str | None, _solver("K|MAP", "Upper bound: a number or a map file.")] = None,
    prior_k: Annotated[float | None, _solver("K", "The level that a prior draws toward.")] = None,
    cutoff: Annotated[
        float | None, _solver("X", "Smallest singular value kept, over the largest.")
    ] = None,
    fit_offset: Annotated[
        bool, _solver(None, "Fit a leftover correlator offset.", "--fit-offset")
    ] = False,
    memory_mb: Annotated[
        float | None, _solver("MB", "Limit for a model's matrices.  [default: 1000]")
    ] = None,
    altitude_km: Annotated[
        float | None, _earth("KM", "Subtract the sky and a uniform Earth.")
    ] = None,
    tilt_deg: Annotated[
        float | None, _earth("DEG", "Angle from the axis to nadir, toward +η.")
    ] = None,
    sky_k: Annotated[float | None, _earth("K", "The sky's temperature.  [default: 3]")] = None,
    earth_k: Annotated[float | None, _earth("K", "The Earth's mean, if not from the data.")] = None,
    calibration: options.Calibration = None,
    no_survey: options.NoSurvey = False,
    subtract_flat: options.SubtractFlat = False,
    channels: options.Channels = None,
    pol: options.Pol = None,
    times: options.Times = None,
    target: options.Target = None,
    self_calibrate: Annotated[
        bool, _reading(None, "Fit a bench's ring phases to the scene itself.", "--self-calibrate")
    ] = False,
    geometry: Annotated[str | None, _key("far|focused", "Far field, or a focused bench.")] = None,
    unit: Annotated[str | None, _key("K|arbitrary", "Unit of the visibilities.")] = None,
    frequency_hz: options.Frequency = None,
    bandwidth_hz: Annotated[float | None, _key("HZ", "Bandwidth, for fringe washing.")] = None,
    spacing: Annotated[float | None, _key("D", "Wavelengths between neighbouring samples.")] = None,
    height_m: Annotated[float | None, _key("M", "Radius of a focused bench's rail.")] = None,
    beamwidth_deg: Annotated[
        float | None, _key("DEG", "Half-power width of a Gaussian pattern.")
    ] = None,
    background_k: Annotated[float | None, _key("K", "Known temperature around the scene.")] = None,
    receiver_k: Annotated[
        float | None, _key("K", "The data are of T_B less this temperature.")
    ] = None,
    pattern: options.PatternFile = None,
    element_patterns: options.ElementPatterns = None,
    matrix_name: Annotated[
        str | None, _reading("NAME", ".mat, .npz: the correlation matrix.")
    ] = None,
    positions_name: Annotated[
        str | None, _reading("NAME", ".mat, .npz: the antenna positions.")
    ] = None,
    positions_in_metres: Annotated[
        bool, _reading(None, "They are not in wavelengths.", "--positions-in-metres")
    ] = False,
    drop_diagonal: Annotated[
        bool, _reading(None, "Leave out the autocorrelations.", "--drop-diagonal")
    ] = False,
    flip_sign: options.FlipSign = False,
) -> None:
    """Only its parameters are used."""


def with_imaging_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options, in place of its final ``**given``."""
    *own, _ = inspect.signature(command).parameters.values()
    shared = inspect.signature(_declared).parameters.values()
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    return command


def imaging_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for ``sarad.image``."""
    from recon.files import MatrixOptions

    settings = dict(given)
    matrix = ("matrix_name", "positions_name", "positions_in_metres", "flip_sign", "drop_diagonal")
    settings["matrix"] = MatrixOptions(*map(settings.pop, matrix))
    settings["use_survey"] = not settings.pop("no_survey")
    return settings | {name: _bound(settings[name]) for name in ("lower_k", "upper_k")}


def _bound(text: str | None) -> float | Path | None:
    from recon.errors import DataError

    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        if not Path(text).exists():
            raise DataError(f"a bound is a number or a map file, and {text!r} is neither") from None
    return Path(text)
