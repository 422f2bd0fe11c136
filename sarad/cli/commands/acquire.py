"""``sarad acquire``: scan into a run file."""

from pathlib import Path
from typing import Annotated

import typer

from sarad.cli import options
from sarad.cli.options import option, output_option, switch
from sarad.cli.output import bench_progress
from sarad.durations import duration_text


def register(app: typer.Typer) -> None:
    app.command()(acquire)


def acquire(
    config: options.Config,
    output: Annotated[Path | None, output_option("RUN.h5", "Never overwritten.")] = None,
    plan: Annotated[
        str | None,
        option("P", f"{options.PLAN_HELP}  [default: tud-1998 on a rail]"),
    ] = None,
    resume: Annotated[
        bool, switch("--resume", "Take the points that the run still lacks.")
    ] = False,
    dry_run: Annotated[
        bool, switch("--dry-run", "Check and time the plan; touch no device.")
    ] = False,
    calibration: Annotated[
        list[Path] | None,
        option(
            "FILE.h5",
            "A survey, which corrects every map of the run; or a receiver calibration, in place "
            "of the cold load and the sweep. Repeat it for one of each.",
        ),
    ] = None,
    samples: Annotated[
        int | None, option("N", "A/D samples for each point.  [default: the bench's scan.samples]")
    ] = None,
    notes: options.Notes = "",
) -> None:
    """Measure a plan's visibilities, calibrating on the way."""
    from calib.radiometer import Radiometer
    from sarad.info import points_text, timing_text

    if output is None and (resume or not dry_run):
        raise typer.BadParameter("name the run file", param_hint="--output / -o")
    bench = Radiometer(config)
    if dry_run or output is None:
        checked = bench.dry_run(
            plan, calibration=calibration, resume=output if resume else None, samples=samples
        )
        points = points_text(checked.plan, checked.points)
        print(f"Plan {checked.plan.name}: {points}, all within limits and clear.")
        if checked.plan.array:
            print(f"Array: {checked.plan.array.describe()}.")
        seconds = checked.bench_seconds
        print(
            f"Estimated bench time: {seconds:.0f} s ({duration_text(seconds)}), with calibration."
        )
        return
    with bench_progress("scanning") as listener:
        run = bench.acquire(
            output,
            plan,
            calibration=calibration,
            notes=notes,
            resume=resume,
            listener=listener,
            samples=samples,
        )
    took = duration_text(run.bench_seconds)
    points = points_text(run.plan, len(run.good_points))
    print(f"{output}: {points} in {took} of bench time", *timing_text(run), sep="\n")
