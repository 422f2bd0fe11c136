"""``sarad study``: sweep one error over seeds and methods."""

import math
from pathlib import Path
from typing import Annotated

import typer

from sarad.cli import array_options as options
from sarad.cli.output import progress_bar


def register(app: typer.Typer) -> None:
    app.command()(study)


def study(
    context: typer.Context,
    instrument: Annotated[
        str,
        typer.Argument(metavar="INSTRUMENT", help=f"bench, bench:economical, {options.LAYOUTS}."),
    ],
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="ERROR=VALUES",
            help="An error option's name and its values: shift=0,0.1,0.3 or noise-k=0:1:5 "
            "(first:last:count).",
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE.csv", help="The plot goes beside it, as .png."
        ),
    ] = Path("study.csv"),
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M,M",
            help="To compare.  [default: auto; least-squares for a formation; final for the bench]",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Trials at each value.")] = 10,
    seed: Annotated[int, typer.Option(min=0, help="The first trial's seed.")] = 0,
    radii_deg: Annotated[
        str | None, typer.Option(metavar="DEG,DEG", help="Radii of the fields to score.")
    ] = None,
    limit_k: Annotated[
        float | None,
        typer.Option(
            metavar="K", help="The RMS error that can be borne.  [default: 10% above the first]"
        ),
    ] = None,
    change_limit_k: Annotated[
        float | None,
        typer.Option(metavar="K", help="The RMS change that the swept error may make in a map."),
    ] = None,
    window: Annotated[str | None, typer.Option(help="In place of each method's own.")] = None,
    subtract_earth: Annotated[
        bool, typer.Option("--subtract-earth", help="Tell the methods the altitude and tilt.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes.  [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    spacing: options.Spacing = None,
    frequency_hz: options.Frequency = None,
    bandwidth_hz: options.Bandwidth = None,
    beamwidth_deg: options.Beamwidth = None,
    pattern: options.PatternFile = None,
    altitude_km: options.Altitude = None,
    tilt_deg: options.Tilt = None,
    sky_k: options.Sky = None,
    scene: options.Scene = None,
    pixel_km: options.PixelSize = None,
    noise_k: options.Noise = None,
    gain: options.Gain = None,
    phase_deg: options.Phase = None,
    position: options.Position = None,
    pattern_error: options.PatternError = None,
    failed: options.Failed = None,
    missing: options.Missing = None,
    shift: options.Shift = None,
    turn_deg: options.Turn = None,
) -> None:
    """Sweep one error over seeds and methods, and say how much of it can be borne.

    The other error options stay fixed. For the bench, --scene is emi, plate, ln2 or a file.
    """
    from sarad import studies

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
    studies.study_files(output, [instrument, scene, pattern])
    settings = options.mission_settings(context.params)
    with progress_bar("study") as progress:
        result = studies.run_study(
            studies.study_subject(instrument, subtract_earth=subtract_earth, **settings),
            parameter.strip().replace("-", "_"),
            studies.parse_values(values),
            methods=[name.strip() for names in method or () for name in names.split(",")],
            seeds=range(seed, seed + seeds),
            radii_deg=None if radii_deg is None else studies.parse_values(radii_deg),
            errors=options.given_errors(context.params),
            window=window,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    files = studies.save_study(result, output)
    print(studies.describe_study(result, limit_k, change_limit_k))
    print("\nWrote", ", ".join(map(str, files)))
