"""``sarad survey``: the bench as built, from a beacon and the empty ground."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sarad.cli import options
from sarad.cli.options import option, output_option

_TABLES = "Tables (in place of their keys)"
_OVERRIDES = (
    "beacon_x_m",
    "beacon_y_m",
    "beacon_sigma_m",
    "beacon_height_m",
    "beacon_height_sigma_m",
    "background_k",
    "geometry",
    "frequency_hz",
    "bandwidth_hz",
    "spacing",
    "height_m",
    "beamwidth_deg",
    "pattern",
    "flip_sign",
)


def register(app: typer.Typer) -> None:
    app.command(cls=options.HeadedCommand)(survey)


def _key(metavar: str, text: str) -> Any:
    return option(metavar, text, under=_TABLES)


def survey(
    context: typer.Context,
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="BEACON.csv... EMPTY.csv",
            help="The beacon's tables (on less off) and the empty ground's, in any order.",
        ),
    ],
    output: Annotated[Path | None, output_option("SURVEY.h5", "Never overwritten.")] = None,
    report: Annotated[
        Path | None, option("FILE", ".pdf, .png or .svg.  [default: SURVEY.pdf]")
    ] = None,
    beacon_x_m: Annotated[
        list[float] | None, _key("M", "Where the beacon stood: once for each of the first tables.")
    ] = None,
    beacon_y_m: Annotated[list[float] | None, _key("M", "Likewise.")] = None,
    beacon_sigma_m: Annotated[float | None, _key("M", "How well each place is known.")] = None,
    beacon_height_m: Annotated[
        float | None, _key("M", "Its phase centre above the scene.  [default: 0]")
    ] = None,
    beacon_height_sigma_m: Annotated[
        float | None, _key("M", "How well that is known.  [default: 0.003]")
    ] = None,
    background_k: Annotated[float | None, _key("K", "The empty ground's temperature.")] = None,
    geometry: Annotated[str | None, _key("focused", "Only a focused bench is surveyed.")] = None,
    frequency_hz: Annotated[float | None, _key("HZ", "Centre frequency.")] = None,
    bandwidth_hz: Annotated[float | None, _key("HZ", "Bandwidth, for fringe washing.")] = None,
    spacing: Annotated[float | None, _key("D", "Wavelengths between rings.")] = None,
    height_m: Annotated[float | None, _key("M", "The rail's radius, as drawn.")] = None,
    beamwidth_deg: Annotated[float | None, _key("DEG", "The horns' half-power width.")] = None,
    pattern: Annotated[Path | None, _key("FILE", "The horns' measured pattern.")] = None,
    flip_sign: Annotated[
        bool, options.switch("--flip-sign", "The tables have exp(+2πi(uξ + vη)).", _TABLES)
    ] = False,
) -> None:
    """Survey the bench as it was built, for sarad image --calibration."""
    from calib.survey.report import survey_text
    from sarad import surveying

    if output is None:
        raise typer.BadParameter("name the survey's file", param_hint="--output / -o")
    report = report or output.with_suffix(".pdf")
    overrides = {key: context.params[key] for key in _OVERRIDES}
    found = surveying.survey(inputs, output, report=report, **overrides)
    print(survey_text(found), f"Wrote {output}, {report}", sep="\n")
