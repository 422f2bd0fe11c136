"""``sarad calibrate``: the calibration procedures, and their report."""

from pathlib import Path
from typing import Annotated

import typer

from sarad.cli import options
from sarad.cli.options import option, output_option, switch
from sarad.cli.output import bench_progress
from sarad.durations import duration_text


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    config: options.Config,
    output: Annotated[Path | None, output_option("CAL.h5", "Never overwritten.")] = None,
    only: Annotated[
        list[str] | None,
        option(
            "NAME",
            "total-power, phase, offsets, stability or flat; may be repeated.  [default: all]",
        ),
    ] = None,
    base: Annotated[Path | None, option("CAL.h5", "Keep this one's other results.")] = None,
    load: Annotated[
        list[str] | None,
        option("NAME", "Cold load to use: ln2 or sky.  [default: all there are]"),
    ] = None,
    duration_s: Annotated[
        float, option("S", "Length of each offset and stability series.")
    ] = 300.0,
    plan: Annotated[str | None, option("P", f"For the flat target: {options.PLAN_HELP}")] = None,
    report: Annotated[
        Path | None, option("FILE", ".pdf, .png or .svg.  [default: CAL.pdf]")
    ] = None,
    resume: Annotated[
        bool, switch("--resume", "Finish a stopped calibration, as it was begun.")
    ] = False,
    dry_run: Annotated[bool, switch("--dry-run", "Time the procedures; touch no device.")] = False,
    notes: options.Notes = "",
) -> None:
    """Calibrate the bench, and pass or fail it against its limits."""
    from calib.procedures import PROCEDURES
    from calib.radiometer import Radiometer
    from instrument.errors import CalibrationError
    from sarad.info import checks_text
    from sarad.outputs import check_outputs

    bench = Radiometer(config)
    procedures = [name for entry in only or () for name in entry.split(",")] or PROCEDURES
    if output is None and (resume or not dry_run):
        raise typer.BadParameter("name the calibration file", param_hint="--output / -o")
    if dry_run or output is None:
        seconds = bench.calibration_dry_run(
            procedures,
            base=base,
            loads=load,
            duration_s=duration_s,
            plan=plan,
            resume=output if resume else None,
        ).bench_seconds
        print(f"Estimated bench time: {seconds:.0f} s ({duration_text(seconds)}).")
        return
    report = report or output.with_suffix(".pdf")
    check_outputs([report])
    with bench_progress("calibrating") as listener:
        calibration = bench.calibrate(
            output,
            procedures,
            base=base,
            loads=load,
            duration_s=duration_s,
            plan=plan,
            report=report,
            notes=notes,
            listener=listener,
            resume=resume,
        )
    print(checks_text(calibration.checks), f"Wrote {output}, {report}", sep="\n")
    if not calibration.passed:
        raise CalibrationError(f"the bench fails its limits on {', '.join(calibration.failures)}")
