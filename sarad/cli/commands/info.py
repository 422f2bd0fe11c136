"""``sarad info``: what a file holds."""

import json
from pathlib import Path
from typing import Annotated

import typer

from sarad.cli import options
from sarad.cli.options import switch


def register(app: typer.Typer) -> None:
    app.command()(info)


def info(
    source: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A run, calibration, map, pattern or visibilities."),
    ],
    as_json: options.Json = False,
    log: Annotated[bool, switch("--log", "Show a run's whole event log.")] = False,
    channels: options.Channels = None,
    pol: options.Pol = None,
    times: options.Times = None,
    target: options.Target = None,
    frequency_hz: Annotated[
        float | None, options.option("HZ", "Of several patterns, take the nearest.")
    ] = None,
) -> None:
    """Describe a file. A run may be in progress."""
    from sarad.info import describe, description_text

    description = describe(
        source, channels=channels, pol=pol, times=times, target=target, frequency_hz=frequency_hz
    )
    print(json.dumps(description, indent=1) if as_json else description_text(description, log))
