"""``sarad study``: sweep one error over seeds and methods."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from sarad.cli import options
from sarad.cli.array_options import LAYOUTS, given_errors, mission_settings, with_array_options
from sarad.cli.options import option, output_option, switch
from sarad.cli.output import progress_bar


def register(app: typer.Typer) -> None:
    app.command()(study)


@with_array_options
def study(
    instrument: Annotated[
        str,
        typer.Argument(
            metavar="INSTRUMENT",
            help=f"bench, bench:economical, {LAYOUTS}; or a run or visibilities, as measured.",
        ),
    ],
    vary: Annotated[
        list[str],
        option(
            "ERROR=VALUES",
            "An error option's name and its values: shift=0,0.1,0.3 or noise-k=0:1:5 "
            "(first:last:count).",
        ),
    ],
    output: Annotated[
        Path,
        output_option("FILE.csv", "The plot goes beside it, as .png."),
    ] = Path("study.csv"),
    method: Annotated[
        list[str] | None,
        option(
            "M,M",
            "To compare.  [default: auto; least-squares for a formation; final for the bench]",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Trials at each value.")] = 10,
    seed: Annotated[int, typer.Option(min=0, help="The first trial's seed.")] = 0,
    radii_deg: Annotated[str | None, option("DEG,DEG", "Radii of the fields to score.")] = None,
    limit_k: Annotated[
        float | None,
        option("K", "The RMS error that can be borne.  [default: 10% above the first]"),
    ] = None,
    change_limit_k: Annotated[
        float | None,
        option("K", "The RMS change that the swept error may make in a map."),
    ] = None,
    window: Annotated[str | None, typer.Option(help="In place of each method's own.")] = None,
    subtract_earth: Annotated[
        bool, switch("--subtract-earth", "Tell the methods the altitude and tilt.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    build: options.Build = "perfect",
    calibration: options.Calibration = None,
    no_rank: Annotated[
        bool, switch("--no-rank", "Measured data: do not rank the channels.")
    ] = False,
    **given: Any,
) -> None:
    """Sweep one error over seeds and methods, and say how much of it can be borne.

    The other error options stay fixed. For the bench, --scene is emi, plate, ln2 or a file, and
    each seed draws its own --build, which is imaged with no survey. Measured data have no truth,
    so their score is the change from the undisturbed map.
    """
    from recon.files import holds_visibilities
    from sarad import studies
    from sarad.studies.report import channels_file

    if len(vary) > 1:
        raise typer.BadParameter(
            "a study sweeps one error; fix the others with their own options", param_hint="--vary"
        )
    for flag, limit in (("--limit-k", limit_k), ("--change-limit-k", change_limit_k)):
        if limit is not None and not 0 < limit < math.inf:
            raise typer.BadParameter(f"it must be above zero, not {limit}", param_hint=flag)
    parameter, equals, values = vary[0].partition("=")
    if not equals:
        raise typer.BadParameter(
            "give it as ERROR=VALUES, such as shift=0,0.3", param_hint="--vary"
        )
    studies.study_files(output, [instrument, given["scene"], given["pattern"]])
    settings = mission_settings(given)
    subject: studies.MeasuredSubject | studies.ArraySubject | studies.BenchSubject
    if Path(instrument).is_file() and holds_visibilities(instrument):
        if build != "perfect":
            raise typer.BadParameter("it is for the simulated bench", param_hint="--build")
        settings |= {"subtract_earth": subtract_earth, "calibration": calibration}
        subject = studies.measured_subject(instrument, **settings)
    elif calibration:
        raise typer.BadParameter("it is for a measured run", param_hint="--calibration")
    else:
        settings |= {"subtract_earth": subtract_earth, "build": build}
        subject = studies.study_subject(instrument, **settings)
    with progress_bar("study") as progress:
        result = studies.run_study(
            subject,
            parameter.strip().replace("-", "_"),
            studies.parse_values(values),
            methods=[name.strip() for names in method or () for name in names.split(",")],
            seeds=range(seed, seed + seeds),
            radii_deg=None if radii_deg is None else studies.parse_values(radii_deg),
            errors=given_errors(given),
            window=window,
            rank=not no_rank,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    files = [*studies.save_study(result, output), *[channels_file(output)] * bool(result.costs)]
    print(studies.describe_study(result, limit_k, change_limit_k))
    print("\nWrote", ", ".join(map(str, files)))
