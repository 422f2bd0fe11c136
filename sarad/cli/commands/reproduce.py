"""``sarad reproduce``: a paper's experiment, with our figures beside its own."""

from pathlib import Path
from typing import Annotated

import typer

from sarad import reproductions
from sarad.cli import options
from sarad.cli.options import output_option
from sarad.cli.output import progress_bar


def register(app: typer.Typer) -> None:
    app.command()(reproduce)


def reproduce(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(reproductions.names())}.")
    ],
    as_json: options.Json = False,
    output: Annotated[
        Path | None,
        output_option(
            "DIR",
            "Folder for the plots.  [default: reproduce-NAME]",
            file_okay=False,
        ),
    ] = None,
) -> None:
    """Run a paper's experiment, and print our figures beside the paper's."""
    with progress_bar(name) as progress:
        result = reproductions.reproduce(name, progress)
    plots = result.save_plots(output or Path(f"reproduce-{name}"))
    if as_json:
        print(result.as_json(plots))
        return
    print(result.as_text())
    if plots:
        print("\nPlots:", ", ".join(map(str, plots)))
