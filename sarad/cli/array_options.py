"""The options that ``observe array`` and ``study`` share."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from sarad.cli.options import PatternFile, option

if TYPE_CHECKING:
    from simulators.arrays.errors import Errors

LAYOUTS = (
    "y:N, y-open:N (no centre), triangle:N, hexagon:N, t:N, ring:N, linear:N, linear:0,1,4,6, "
    "smos, golay6, or a file of positions"
)
Spacing = Annotated[float | None, option("D", "Element spacing, in wavelengths.")]
Frequency = Annotated[float | None, option("HZ", "Needed for metres and for a bandwidth.")]


def _optional(metavar: str, text: str, kind: type = float) -> Any:
    return Annotated[kind | None, option(metavar, text)]


_MISSION = {
    "spacing": Spacing,
    "frequency_hz": Frequency,
    "bandwidth_hz": _optional("HZ", "Adds fringe washing."),
    "beamwidth_deg": _optional("DEG", "Of a Gaussian element.  [default: 70]"),
    "pattern": PatternFile,
    "altitude_km": _optional("KM", "[default: 755]"),
    "tilt_deg": _optional("DEG", "Moves the nadir towards +eta.  [default: 0]"),
    "sky_k": _optional("K", "[default: 3]"),
    "scene": _optional("NAME|FILE", "coast (default), ocean, or a grid in kelvin.", str),
    "pixel_km": _optional("KM", "The size of that grid's cells."),
}
_ERRORS = {
    "noise_k": _optional("K", "Noise on each of re and im."),
    "gain": _optional("RMS", "Relative error of each channel's gain."),
    "phase_deg": _optional("DEG", "RMS error of each channel's phase."),
    "position": _optional("RMS", "Unknown error in x and y, in wavelengths."),
    "pattern_error": _optional("RMS", "Relative error of each voltage pattern."),
    "failed": _optional("N", "Dead channels.", int),
    "missing": _optional("FRACTION", "Samples lost at random."),
    "shift": _optional("D", "Each satellite's known drift, in wavelengths."),
    "turn_deg": _optional("DEG", "The most that each satellite has turned."),
}


def with_array_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the mission's options and the errors', in place of its final ``**given``."""
    *own, _ = inspect.signature(command).parameters.values()
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in (_MISSION | _ERRORS).items()
    ]
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    return command


def mission_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `sarad.arrays.array_mission` that the user gave."""
    return {name: given[name] for name in _MISSION if given[name] is not None}


def given_errors(given: Mapping[str, Any]) -> "Errors":
    """The errors that the user gave."""
    from simulators.arrays.errors import Errors

    return Errors(**{name: given[name] for name in _ERRORS if given[name] is not None})
