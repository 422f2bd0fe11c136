"""The options that ``observe array`` and ``study`` share."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from simulators.arrays.errors import Errors

LAYOUTS = (
    "y:N, y-open:N (no centre), triangle:N, hexagon:N, t:N, ring:N, linear:N, linear:0,1,4,6, "
    "smos, golay6, or a file of positions"
)
_MISSION = (
    "spacing",
    "frequency_hz",
    "bandwidth_hz",
    "beamwidth_deg",
    "pattern",
    "altitude_km",
    "tilt_deg",
    "sky_k",
    "scene",
    "pixel_km",
)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Spacing = Annotated[float | None, _option("D", "Element spacing, in wavelengths.")]
Frequency = Annotated[float | None, _option("HZ", "Needed for metres and for a bandwidth.")]
Bandwidth = Annotated[float | None, _option("HZ", "Adds fringe washing.")]
Beamwidth = Annotated[float | None, _option("DEG", "Of a Gaussian element.  [default: 70]")]
PatternFile = Annotated[Path | None, _option("FILE", "An element's gain against angle.")]
Altitude = Annotated[float | None, _option("KM", "[default: 755]")]
Tilt = Annotated[float | None, _option("DEG", "Moves the nadir towards +eta.  [default: 0]")]
Sky = Annotated[float | None, _option("K", "[default: 3]")]
Scene = Annotated[str | None, _option("NAME|FILE", "coast (default), ocean, or a grid in kelvin.")]
PixelSize = Annotated[float | None, _option("KM", "The size of that grid's cells.")]

Noise = Annotated[float | None, _option("K", "Noise on each of re and im.")]
Gain = Annotated[float | None, _option("RMS", "Relative error of each channel's gain.")]
Phase = Annotated[float | None, _option("DEG", "RMS error of each channel's phase.")]
Position = Annotated[float | None, _option("RMS", "Unknown error in x and y, in wavelengths.")]
PatternError = Annotated[float | None, _option("RMS", "Relative error of each voltage pattern.")]
Failed = Annotated[int | None, _option("N", "Dead channels.")]
Missing = Annotated[float | None, _option("FRACTION", "Samples lost at random.")]
Shift = Annotated[float | None, _option("D", "Each satellite's known drift, in wavelengths.")]
Turn = Annotated[float | None, _option("DEG", "The most that each satellite has turned.")]


def mission_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `sarad.arrays.array_mission` that the user gave."""
    return {name: given[name] for name in _MISSION if given[name] is not None}


def given_errors(given: Mapping[str, Any]) -> "Errors":
    """The errors that the user gave."""
    from simulators.arrays.errors import Errors

    return Errors(**{name: given[name] for name in vars(Errors()) if given[name] is not None})
