"""``sarad export``: data in a form that other tools read."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A run, a visibility table or a map.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".csv, .npz or .mat; for a map, .nc too."
        ),
    ],
    calibration: Annotated[
        Path | None, typer.Option(metavar="CAL.h5", help="Run files: use this calibration.")
    ] = None,
    subtract_flat: Annotated[
        bool, typer.Option("--subtract-flat", help="Run files: subtract the flat target.")
    ] = False,
    raw: Annotated[
        bool, typer.Option("--raw", help="Run files: every reading's mean volts, as .csv.")
    ] = False,
) -> None:
    """Write a run's calibrated visibilities as a table, or convert a table or a map."""
    from sarad import exporting

    exporting.export(source, output, calibration=calibration, subtract_flat=subtract_flat, raw=raw)
    print("Wrote", output)
