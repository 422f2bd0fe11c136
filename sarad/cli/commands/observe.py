"""``sarad observe``: simulate an array's snapshot, or an orbit."""

import json
from pathlib import Path
from typing import Annotated

import typer

from sarad.cli import array_options as options
from sarad.cli.observe_orbit import observe_orbit


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Simulate an array's snapshot, or an orbit.", rich_markup_mode=None)
    group.command("array")(observe_array)
    group.command("orbit")(observe_orbit)
    app.add_typer(group, name="observe")


def observe_array(
    context: typer.Context,
    array: Annotated[str, typer.Argument(metavar="LAYOUT", help=f"{options.LAYOUTS}.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", file_okay=False, help="Where to write.")
    ] = Path("observation"),
    seed: Annotated[int, typer.Option(min=0, help="For the coasts and the errors.")] = 0,
    pixels: Annotated[int, typer.Option(help="Across the true map.")] = 256,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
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
    """Simulate one snapshot of the Earth.

    Writes the visibility table, the true map, the elements, and a picture of the layout, coverage,
    beam and alias-free field.
    """
    from sarad import arrays
    from sarad.arrays.observation import OUTPUT_FILES
    from sarad.outputs import check_outputs

    files = [str(output / name) for name in OUTPUT_FILES]
    check_outputs(files, inputs=[array, scene, pattern])
    mission = arrays.array_mission(array, **options.mission_settings(context.params))
    errors = options.given_errors(context.params)
    figures = arrays.observe_array(mission, output, errors, seed, pixels)
    if as_json:
        print(json.dumps({**figures, "files": files}, indent=2))
        return
    for name, value in figures.items():
        print(f"{name:<27}{value:.0f}" if value >= 100 else f"{name:<27}{value:.3g}")
    print("Wrote", ", ".join(files))
