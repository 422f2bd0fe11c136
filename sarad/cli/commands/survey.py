"""``sarad survey``: the bench as built, from a beacon and the empty ground."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sarad.cli import options
from sarad.cli.options import option, output_option, switch
from sarad.cli.output import bench_progress
from sarad.durations import duration_text

_BENCH = "On the bench"
_TABLES = "Tables (in place of their keys)"
_OVERRIDES = (
    "beacon_x_m",
    "beacon_y_m",
    "beacon_sigma_m",
    "beacon_height_m",
    "beacon_height_sigma_m",
    "background_k",
    "geometry",
    "frequency_hz",
    "bandwidth_hz",
    "spacing",
    "height_m",
    "beamwidth_deg",
    "pattern",
    "flip_sign",
)


def register(app: typer.Typer) -> None:
    app.command(cls=options.HeadedCommand)(survey)


def _key(metavar: str, text: str) -> Any:
    return option(metavar, text, under=_TABLES)


def survey(
    context: typer.Context,
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="BENCH.toml | BEACON.csv... EMPTY.csv",
            help="The bench to survey; or the beacon's tables (on less off) and the empty "
            "ground's, in any order.",
        ),
    ],
    output: Annotated[Path | None, output_option("SURVEY.h5", "Never overwritten.")] = None,
    report: Annotated[
        Path | None, option("FILE", ".pdf, .png or .svg.  [default: SURVEY.pdf]")
    ] = None,
    resume: Annotated[bool, switch("--resume", "Go on with a stopped survey.", _BENCH)] = False,
    dry_run: Annotated[
        bool, switch("--dry-run", "Check and time the survey; touch no device.", _BENCH)
    ] = False,
    calibration: Annotated[
        Path | None,
        option("CAL.h5", "Use this in place of the cold load and the sweep.", under=_BENCH),
    ] = None,
    notes: Annotated[str, option("TEXT", "Kept in the file.", under=_BENCH)] = "",
    beacon_x_m: Annotated[
        list[float] | None, _key("M", "Where the beacon stood: once for each of the first tables.")
    ] = None,
    beacon_y_m: Annotated[list[float] | None, _key("M", "Likewise.")] = None,
    beacon_sigma_m: Annotated[float | None, _key("M", "How well each place is known.")] = None,
    beacon_height_m: Annotated[
        float | None, _key("M", "Its phase centre above the scene.  [default: 0]")
    ] = None,
    beacon_height_sigma_m: Annotated[
        float | None, _key("M", "How well that is known.  [default: 0.003]")
    ] = None,
    background_k: Annotated[float | None, _key("K", "The empty ground's temperature.")] = None,
    geometry: Annotated[str | None, _key("focused", "Only a focused bench is surveyed.")] = None,
    frequency_hz: Annotated[float | None, _key("HZ", "Centre frequency.")] = None,
    bandwidth_hz: Annotated[float | None, _key("HZ", "Bandwidth, for fringe washing.")] = None,
    spacing: Annotated[float | None, _key("D", "Wavelengths between rings.")] = None,
    height_m: Annotated[float | None, _key("M", "The rail's radius, as drawn.")] = None,
    beamwidth_deg: Annotated[float | None, _key("DEG", "The horns' half-power width.")] = None,
    pattern: Annotated[Path | None, _key("FILE", "The horns' measured pattern.")] = None,
    flip_sign: Annotated[
        bool, switch("--flip-sign", "The tables have exp(+2πi(uξ + vη)).", _TABLES)
    ] = False,
) -> None:
    """Survey the bench as it was built, for --calibration in sarad acquire and sarad image."""
    from calib.radiometer import Radiometer
    from calib.survey.report import survey_text
    from sarad import surveying
    from sarad.outputs import check_outputs

    on_bench = _names_a_bench(inputs)
    for key in _OVERRIDES if on_bench else ("resume", "dry_run", "calibration", "notes"):
        if (given := context.params[key]) is not False and given not in (None, "", (), []):
            cause = "tables; a bench's configuration says that" if on_bench else "a BENCH.toml"
            raise typer.BadParameter(f"it is for {cause}", param_hint=f"--{key.replace('_', '-')}")
    if dry_run and (output or not resume):
        _dry_run(inputs[0], calibration, output if resume else None)
        return
    if output is None:
        raise typer.BadParameter("name the survey's file", param_hint="--output / -o")
    report = report or output.with_suffix(".pdf")
    if on_bench:
        check_outputs([report], inputs=[*inputs, output])
        with bench_progress("surveying") as listener:
            found = Radiometer(inputs[0]).survey(
                output,
                calibration=calibration,
                report=report,
                notes=notes,
                resume=resume,
                listener=listener,
            )
    else:
        overrides = {key: context.params[key] for key in _OVERRIDES}
        found = surveying.survey(inputs, output, report=report, **overrides)
    print(survey_text(found), f"Wrote {output}, {report}", sep="\n")


def _names_a_bench(inputs: list[Path]) -> bool:
    from instrument.config_file import read_config
    from instrument.errors import ConfigError

    if any(path.suffix.lower() == ".toml" for path in inputs):
        if len(inputs) > 1:
            raise typer.BadParameter("give one bench, or else tables, and not both")
        return True
    try:
        return len(inputs) == 1 and bool(read_config(inputs[0]))
    except ConfigError:
        return False


def _dry_run(config: Path, calibration: Path | None, resume: Path | None) -> None:
    from calib.radiometer import Radiometer
    from calib.survey.procedure import beacon_instructions

    bench = Radiometer(config)
    checked = bench.survey_dry_run(calibration=calibration, resume=resume)
    print(f"Survey: {checked.points} points, all within limits and clear.")
    print(beacon_instructions(bench))
    seconds = checked.bench_seconds
    print(f"Estimated bench time: {seconds:.0f} s ({duration_text(seconds)}), with calibration.")
