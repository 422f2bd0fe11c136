"""``sarad measure``: the mean temperatures of regions, with their errors."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sarad.cli import options
from sarad.cli.imaging_options import imaging_settings, with_imaging_options
from sarad.cli.options import HeadedCommand, option, output_option
from sarad.cli.output import progress_bar

if TYPE_CHECKING:
    from recon.measuring.regions import Region

_REGIONS = "Regions (in metres on a bench's ground, else direction cosines; each may be repeated)"
_FORMS = {"circle": "X,Y,R", "rectangle": "X,Y,W,H"}


class _Ordered(HeadedCommand):
    """Keeps the order of the options, which the parser knows and the command is not told."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        order = self.make_parser(ctx).parse_args(list(args))[2]
        ctx.meta["order"] = [parameter.name for parameter in order]
        return super().parse_args(ctx, args)


def register(app: typer.Typer) -> None:
    app.command(cls=_Ordered)(measure)


def _region(metavar: str, text: str) -> Any:
    return option(metavar, text, under=_REGIONS)


@with_imaging_options
def measure(
    context: typer.Context,
    sources: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="Runs or tables; several are a series.")
    ],
    circle: Annotated[list[str] | None, _region("[NAME:]X,Y,R", "Centre and radius.")] = None,
    rectangle: Annotated[
        list[str] | None, _region("[NAME:]X,Y,W,H", "Centre, width and height.")
    ] = None,
    regions: Annotated[
        list[Path] | None, _region("FILE", "A table of regions, or a polygon's x and y.")
    ] = None,
    mask: Annotated[list[Path] | None, _region("FILE", "A grid that is 0 outside it.")] = None,
    output: Annotated[
        list[Path] | None,
        output_option("FILE", "The table (.csv) or a plot (.png .pdf .svg); may be repeated."),
    ] = None,
    difference: Annotated[
        list[Path] | None,
        option("FILE", "The first input less the second, as a map or a picture; may be repeated."),
    ] = None,
    as_json: options.Json = False,
    **given: Any,
) -> None:
    """Give the mean temperature of regions, with errors that cover noise, blur and calibration."""
    from sarad import measuring
    from sarad.outputs import check_outputs

    written = [*(output or ()), *(difference or ())]
    check_outputs(written, inputs=mask or ())
    values = {"circle": circle, "rectangle": rectangle, "regions": regions, "mask": mask}
    chosen = list(_in_order(context.meta["order"], values))
    with progress_bar("measure") as progress:
        found = measuring.measure(
            sources,
            chosen,
            output=output,
            difference=difference,
            progress=progress,
            **imaging_settings(given),
        )
    if as_json:
        print(json.dumps(found.to_dict(), indent=2))
        return
    print(found)
    if written:
        print("Wrote", ", ".join(map(str, written)))


def _in_order(order: list[str], values: dict[str, Any]) -> Iterator["Region | Path"]:
    from recon.measuring.region_files import read_mask

    left = {name: iter(given or ()) for name, given in values.items()}
    for name in order:
        if name in _FORMS:
            yield _parsed(name, next(left[name]))
        elif name in left:
            yield (read_mask if name == "mask" else Path)(next(left[name]))


def _parsed(shape: str, text: str) -> "Region":
    from recon.measuring.regions import Circle, Rectangle

    name, _, numbers = text.rpartition(":")
    try:
        sizes = [float(part) for part in numbers.replace("−", "-").split(",")]
    except ValueError:
        sizes = []
    if len(sizes) != len(_FORMS[shape].split(",")):
        message = f"give {_FORMS[shape]}, with decimal points, not {text!r}"
        raise typer.BadParameter(message, param_hint=f"--{shape}")
    kind: Any = Circle if shape == "circle" else Rectangle
    region: Region = kind(*sizes, name.strip())
    return region
