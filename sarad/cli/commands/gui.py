"""``sarad gui``: the operator's window."""

from pathlib import Path
from typing import Annotated

import typer

from sarad._own_packages import claim


def register(app: typer.Typer) -> None:
    app.command()(gui)


def gui(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[BENCH.toml | RUN.h5]",
            exists=True,
            dir_okay=False,
            help="A bench to use, or a run, table or map to review.  [default: the simulator]",
        ),
    ] = None,
) -> None:
    """Open the operator's window: bench, calibration, scan and review."""
    claim("gui")
    from gui.startup import start_qt

    application = start_qt()
    from gui.application import run_window

    run_window(application, path)
