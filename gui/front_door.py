"""What the window borrows from the ``sarad`` package, which lies above it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instrument.run.record import Run
from recon.maps import BrightnessMap


@dataclass(frozen=True)
class FrontDoor:
    """Module-level functions only, since this is sent to the calculating processes."""

    image: Callable[..., BrightnessMap]
    save_map: Callable[[BrightnessMap, Path], None]
    export: Callable[..., None]
    replay: Callable[..., Run]
    describe: Callable[[Path], dict[str, Any]]
    description_text: Callable[[Mapping[str, Any]], str]
    describe_failure: Callable[[BaseException], str]
    check_outputs: Callable[..., None]
    duration_text: Callable[[float], str]
