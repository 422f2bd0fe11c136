"""``sarad export``: data in a form that other tools read."""

from pathlib import Path
from typing import Annotated

import typer

from sarad.cli import options
from sarad.cli.options import output_option, switch


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A run, visibilities or a map.")],
    output: Annotated[
        list[Path],
        output_option(
            "FILE", ".csv, .npz, .mat, .uvfits or .uvh5; for a map, .h5, .nc or .fits; repeatable."
        ),
    ],
    calibration: options.Calibration = None,
    no_survey: options.NoSurvey = False,
    subtract_flat: options.SubtractFlat = False,
    raw: Annotated[
        bool, switch("--raw", "Run files: every reading's mean volts, as .csv.")
    ] = False,
    channels: options.Channels = None,
    pol: options.Pol = None,
    times: options.Times = None,
    target: options.Target = None,
    frequency_hz: options.Frequency = None,
) -> None:
    """Write a run's calibrated visibilities as a table, or convert a table or a map."""
    from sarad import exporting

    exporting.export(
        source,
        output,
        calibration=calibration,
        subtract_flat=subtract_flat,
        raw=raw,
        use_survey=not no_survey,
        channels=channels,
        pol=pol,
        times=times,
        target=target,
        frequency_hz=frequency_hz,
    )
    print("Wrote", ", ".join(map(str, output)))
