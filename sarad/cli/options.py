"""Options that several commands share, and the means to declare one."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand


def option(metavar: str | None, text: str, *names: str, under: str = "", **checks: Any) -> Any:
    """An option, which the help of a ``HeadedCommand`` lists ``under`` a heading."""
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=under, **checks)


def switch(name: str, text: str, under: str = "") -> Any:
    return option(None, text, name, under=under)


def output_option(metavar: str, text: str, **checks: Any) -> Any:
    return option(metavar, text, "--output", "-o", **checks)


class HeadedCommand(TyperCommand):
    """Lists options under their headings, which Typer does only in its boxed style of help."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None)
                plain = f"{parameter.param_type_name.title()}s"
                sections.setdefault(heading or plain, []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


INSTRUMENT = "The instrument (in place of the input's keys)"
READING = "Reading the input"
PLAN_HELP = (
    "tud-1998 or economical, each with [:RINGS[xANGLES]]; y-array[:N], "
    "fly[:SECONDS,…], a file of u and v, or array:LAYOUT[,spacing=D][,share][,skip] for every pair "
    "of a named layout or a file of positions (share: one reading for redundant pairs; skip: leave "
    "out those beyond reach)."
)

Config = Annotated[Path, typer.Argument(metavar="BENCH.toml", help="The bench configuration.")]
Scene = Annotated[
    str,
    option("S", "emi, plate, ln2, a picture (black 77 K, white 300 K) or a text grid in kelvin."),
]
SceneWidth = Annotated[
    float | None, option("M", "The longer side of a scene file.  [default: 0.6]")
]
Seed = Annotated[int, option("N", "Seeds every random draw.", min=0)]
Build = Annotated[
    Literal["perfect", "careful", "workshop"],
    option(None, "How well the simulated rail is made; the seed draws its errors."),
]
Speed = Annotated[str, option("X|max", "Bench seconds to the real second; 1 is real time.")]
Notes = Annotated[str, option("TEXT", "Kept in the file.")]
Json = Annotated[bool, switch("--json", "Print one JSON object.")]
Workers = Annotated[int | None, option("N", "Processes.  [default: one a core]", min=1)]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")]
Frequency = Annotated[float | None, option("HZ", "Centre frequency.", under=INSTRUMENT)]
PatternFile = Annotated[
    Path | None,
    option("FILE", "For all elements: a table, GRASP, HFSS, CST or FEKO.", under=INSTRUMENT),
]
ElementPatterns = Annotated[
    Path | None,
    option("FILE", "A pattern for each element: a table or a folder.", under=INSTRUMENT),
]
Calibration = Annotated[
    list[Path] | None,
    option("FILE", "A survey, or a run's receiver calibration; repeat for both.", under=READING),
]
NoSurvey = Annotated[bool, switch("--no-survey", "Run files: leave out the run's survey.", READING)]
SubtractFlat = Annotated[
    bool, switch("--subtract-flat", "Run files: subtract the flat target.", READING)
]
Channels = Annotated[
    str | None, option("LIST", "Such as 0,2,5-7 or 1.0-1.2GHz.  [default: all]", under=READING)
]
Pol = Annotated[
    str | None, option("P", "XX, RL and so on, or all.  [default: I, the total]", under=READING)
]
Times = Annotated[
    str | None, option("LIST", "Such as 0,2,5-7 or 0-30s.  [default: all]", under=READING)
]
Target = Annotated[
    str | None, option("NAME", "UVFITS, UVH5: one of several phase centres.", under=READING)
]
FlipSign = Annotated[bool, switch("--flip-sign", "The input has exp(+2πi(uξ + vη)).", READING)]


def parse_speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise typer.BadParameter(
            f"give a number above zero, or max, not {text!r}", param_hint="--speed"
        )
    return speed
