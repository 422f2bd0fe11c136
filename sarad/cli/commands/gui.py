"""``sarad gui``: the operator's window."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from gui.front_door import FrontDoor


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
    from gui.startup import start_qt

    application = start_qt()
    from gui.application import run_window

    run_window(application, front_door(), path)


def front_door() -> "FrontDoor":
    from gui.front_door import FrontDoor
    from sarad import exporting, failures, imaging, info, outputs, replaying
    from sarad.cli.output import duration_text

    return FrontDoor(
        image=imaging.image,
        save_map=imaging.save_map,
        export=exporting.export,
        replay=replaying.replay,
        describe=info.describe,
        description_text=info.description_text,
        describe_failure=failures.describe_failure,
        check_outputs=outputs.check_outputs,
        duration_text=duration_text,
    )
