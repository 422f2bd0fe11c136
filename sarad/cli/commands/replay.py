"""``sarad replay``: a recorded run, again, through the drivers."""

from pathlib import Path
from typing import Annotated

import typer

from sarad.cli import options
from sarad.cli.options import option, output_option
from sarad.cli.output import bench_progress


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    source: Annotated[Path, typer.Argument(metavar="RUN.h5", help="The recording.")],
    output: Annotated[Path, output_option("AGAIN.h5", "Never overwritten.")],
    speed: options.Speed = "max",
    plan: Annotated[
        str | None,
        option("P", "Say where this plan departs from the recording."),
    ] = None,
) -> None:
    """Serve a recorded run back through the simulated devices and the real drivers."""
    from sarad import replaying

    with bench_progress("replaying") as listener:
        run = replaying.replay(
            source, output, speed=options.parse_speed(speed), plan=plan, listener=listener
        )
    print(f"{output}: {len(run.readings)} readings, each the same as recorded")
    if missing := run.missing_points:
        planned = len(run.plan.points)
        print(
            f"The recording lacks {len(missing)} of its {planned} points, from point {missing[0]}."
        )
