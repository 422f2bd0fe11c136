"""``sarad image``: a brightness temperature map from a run or a visibility table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recon.methods import method_names
from sarad.cli.output import progress_bar

if TYPE_CHECKING:
    from recon.maps import BrightnessMap

_TABLE_KEYS = (
    "geometry",
    "unit",
    "frequency_hz",
    "bandwidth_hz",
    "spacing",
    "height_m",
    "beamwidth_deg",
    "background_k",
    "receiver_k",
    "pattern",
)


def register(app: typer.Typer) -> None:
    app.command()(image)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def image(
    context: typer.Context,
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A run file, a table, or a .mat or .npz file.")
    ],
    output: Annotated[
        list[Path],
        _option(
            "FILE",
            "Data (.h5 .nc .csv .npz .mat) or a picture (.png .pdf .svg); may be repeated.",
            "--output",
            "-o",
        ),
    ],
    method: Annotated[
        str, _option("M", f"One of: {', '.join(method_names())}.", "--method")
    ] = "auto",
    window: Annotated[str | None, _option("W", "hamming, blackman, hann or none.")] = None,
    weighting: Annotated[str | None, _option("W", "density or natural.")] = None,
    pixels: Annotated[int | None, _option("N", "Pixels across the map.")] = None,
    fov_deg: Annotated[float | None, _option("RADIUS", "Radius of the field to show.")] = None,
    weight: Annotated[
        float | None, _option("X", "The prior's weight, if not from the data.")
    ] = None,
    iterations: Annotated[int | None, _option("N", "The most steps to take.")] = None,
    lower_k: Annotated[str | None, _option("K|MAP", "Lower bound: a number or a map file.")] = None,
    upper_k: Annotated[str | None, _option("K|MAP", "Upper bound: a number or a map file.")] = None,
    prior_k: Annotated[float | None, _option("K", "The level that a prior draws toward.")] = None,
    cutoff: Annotated[
        float | None, _option("X", "Smallest singular value kept, over the largest.")
    ] = None,
    fit_offset: Annotated[
        bool, _switch("--fit-offset", "Fit a leftover correlator offset.")
    ] = False,
    memory_mb: Annotated[
        float | None, _option("MB", "Limit for a model's matrices.  [default: 1000]")
    ] = None,
    altitude_km: Annotated[
        float | None, _option("KM", "Subtract the sky and a uniform Earth.")
    ] = None,
    tilt_deg: Annotated[
        float | None, _option("DEG", "Angle from the axis to nadir, toward +η.")
    ] = None,
    sky_k: Annotated[float | None, _option("K", "The sky's temperature.  [default: 3]")] = None,
    earth_k: Annotated[
        float | None, _option("K", "The Earth's mean, if not from the data.")
    ] = None,
    calibration: Annotated[
        Path | None, _option("CAL.h5", "Run files: use this calibration.")
    ] = None,
    subtract_flat: Annotated[
        bool, _switch("--subtract-flat", "Run files: subtract the flat target.")
    ] = False,
    geometry: Annotated[
        str | None, _option("far|focused", "This and the next eight override the input's keys.")
    ] = None,
    unit: Annotated[str | None, _option("K|arbitrary", "Unit of the visibilities.")] = None,
    frequency_hz: Annotated[float | None, _option("HZ", "Centre frequency.")] = None,
    bandwidth_hz: Annotated[float | None, _option("HZ", "Bandwidth, for fringe washing.")] = None,
    spacing: Annotated[
        float | None, _option("D", "Wavelengths between neighbouring samples.")
    ] = None,
    height_m: Annotated[float | None, _option("M", "Radius of a focused bench's rail.")] = None,
    beamwidth_deg: Annotated[
        float | None, _option("DEG", "Half-power width of a Gaussian pattern.")
    ] = None,
    background_k: Annotated[
        float | None, _option("K", "Known temperature around the scene.")
    ] = None,
    receiver_k: Annotated[
        float | None, _option("K", "The data are of T_B less this temperature.")
    ] = None,
    pattern: Annotated[Path | None, _option("FILE", "A measured pattern for all elements.")] = None,
    element_patterns: Annotated[Path | None, _option("FILE", "A pattern for each element.")] = None,
    matrix_name: Annotated[
        str | None, _option("NAME", ".mat, .npz: the correlation matrix.")
    ] = None,
    positions_name: Annotated[
        str | None, _option("NAME", ".mat, .npz: the antenna positions.")
    ] = None,
    positions_in_metres: Annotated[
        bool, _switch("--positions-in-metres", "They are not in wavelengths.")
    ] = False,
    drop_diagonal: Annotated[
        bool, _switch("--drop-diagonal", "Leave out the autocorrelations.")
    ] = False,
    flip_sign: Annotated[bool, _switch("--flip-sign", "The input has exp(+2πi(uξ + vη)).")] = False,
) -> None:
    """Make a brightness temperature map from a run or from visibilities."""
    from dataclasses import fields

    from recon.files import MatrixOptions
    from recon.fit import MISFIT
    from recon.options import ImagingOptions
    from sarad import imaging

    # The flags are named as the fields that they set.
    flags: dict[str, Any] = context.params | {
        "lower_k": _bound(lower_k),
        "upper_k": _bound(upper_k),
    }
    with progress_bar(method) as flags["progress"]:
        brightness = imaging.image(
            source,
            method,
            output,
            matrix=MatrixOptions(
                matrix_name, positions_name, positions_in_metres, flip_sign, drop_diagonal
            ),
            calibration=calibration,
            subtract_flat=subtract_flat,
            element_patterns=element_patterns,
            **{field.name: flags[field.name] for field in fields(ImagingOptions)},
            **{key: flags[key] for key in _TABLE_KEYS},
        )
    unsaid = [remark for remark in brightness.remarks if not remark.startswith(MISFIT)]
    print(_summary(brightness), *unsaid, sep="\n")
    print("Wrote", ", ".join(map(str, output)))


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


def _summary(brightness: "BrightnessMap") -> str:
    import numpy as np

    shown = brightness.tb[np.isfinite(brightness.tb)]
    parts = [" × ".join(map(str, brightness.tb.shape)) + " pixels"]
    if len(shown):
        unit = "K" if brightness.unit == "K" else "in arbitrary units"
        parts.append(f"{shown.min():.4g} to {shown.max():.4g} {unit}")
    if (chi_square := brightness.parameters.get("chi_square")) is not None:
        parts.append(f"chi-square {chi_square:.3g} a value")
    return f"{brightness.method}: {', '.join(parts)}"
