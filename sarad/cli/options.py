"""Arguments that several bench commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[Path, typer.Argument(metavar="BENCH.toml", help="The bench configuration.")]
Scene = Annotated[
    str,
    typer.Option(
        metavar="S",
        help="emi, plate, ln2, a picture (black 77 K, white 300 K) or a text grid in kelvin.",
    ),
]
SceneWidth = Annotated[
    float | None, typer.Option(metavar="M", help="The longer side of a scene file.  [default: 0.6]")
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the errors and the noise.")]
Speed = Annotated[
    str, typer.Option(metavar="X|max", help="Bench seconds to the real second; 1 is real time.")
]
Notes = Annotated[str, typer.Option(metavar="TEXT", help="Kept in the file.")]
PLAN_HELP = "tud-1998, economical, y-array[:N], or a file of u and v."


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
