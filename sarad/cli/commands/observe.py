"""``sarad observe``: simulate an array's snapshot, or an orbit."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from sarad.cli import options
from sarad.cli.array_options import LAYOUTS, given_errors, mission_settings, with_array_options
from sarad.cli.observe_orbit import observe_orbit
from sarad.cli.options import output_option


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Simulate an array's snapshot, or an orbit.", rich_markup_mode=None)
    group.command("array")(observe_array)
    group.command("orbit")(observe_orbit)
    app.add_typer(group, name="observe")


@with_array_options
def observe_array(
    array: Annotated[str, typer.Argument(metavar="LAYOUT", help=f"{LAYOUTS}.")],
    output: Annotated[Path, output_option("DIR", "Where to write.", file_okay=False)] = Path(
        "observation"
    ),
    seed: options.Seed = 0,
    pixels: Annotated[int, typer.Option(help="Across the true map.")] = 256,
    as_json: options.Json = False,
    **given: Any,
) -> None:
    """Simulate one snapshot of the Earth.

    Writes the visibility table, the true map, the elements, and a picture of the layout, coverage,
    beam and alias-free field.
    """
    from sarad import arrays
    from sarad.arrays.observation import OUTPUT_FILES
    from sarad.outputs import check_outputs

    files = [str(output / name) for name in OUTPUT_FILES]
    check_outputs(files, inputs=[array, given["scene"], given["pattern"]])
    mission = arrays.array_mission(array, **mission_settings(given))
    errors = given_errors(given)
    figures = arrays.observe_array(mission, output, errors, seed, pixels)
    if as_json:
        print(json.dumps({**figures, "files": files}, indent=2))
        return
    for name, value in figures.items():
        print(f"{name:<27}{value:.0f}" if value >= 100 else f"{name:<27}{value:.3g}")
    print("Wrote", ", ".join(files))
