"""``sarad recover``: one run file from what a kill left."""

from pathlib import Path
from typing import Annotated

import typer

from sarad.cli.options import output_option


def register(app: typer.Typer) -> None:
    app.command()(recover)


def recover(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="[RUN.h5] [JOURNAL]", help="Either or both, wherever they are."),
    ],
    output: Annotated[
        Path | None,
        output_option("NEW.h5", "Never overwritten.  [default: RUN.h5 itself]"),
    ] = None,
) -> None:
    """Join a killed run and its journal, or make a run of a journal alone. Needs no bench."""
    from instrument.run import recovery
    from instrument.run.reader import read_run

    path = recovery.recover(*files, output=output)
    run = read_run(path)
    points = f"{len(run.good_points)} of {len(run.plan.points)} points"
    print(f"{path}: {len(run.readings)} readings, {points}")
    if not run.complete:
        print("It is unfinished, and --resume carries on with it.")
