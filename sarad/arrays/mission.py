"""An array, its antennas, and what it looks at."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recon.errors import DataError
from recon.files import read_pattern
from recon.patterns import GaussianPattern, Pattern
from recon.tables import read_grid
from simulators.arrays.earth import EarthScene, View, coast_scene
from simulators.arrays.errors import Errors, stream
from simulators.arrays.layouts import Layout, layout
from simulators.arrays.snapshot import USUAL_PATTERN, Snapshot, take_snapshot

_SEA_K = 100.0


@dataclass(frozen=True, eq=False)
class Mission:
    """Everything about an observation but its errors and its seed."""

    layout: Layout
    view: View
    scene: EarthScene | None = None
    """With none, each seed draws its own coasts."""
    sky_k: float = 3.0
    pattern: Pattern = USUAL_PATTERN
    bandwidth_hz: float | None = None

    def snapshot(self, errors: Errors | None = None, seed: int = 0) -> Snapshot:
        """One measurement, whose table notes the view and the errors."""
        errors = errors or Errors()
        scene = self.scene or coast_scene(self.view, stream(seed, "scene"), self.sky_k)
        shot = take_snapshot(
            self.layout, scene, errors, seed, pattern=self.pattern, bandwidth_hz=self.bandwidth_hz
        )
        notes = vars(self.view) | {"sky_k": self.sky_k}
        notes |= {f"simulated_{name}": size for name, size in vars(errors).items() if size}
        noted = replace(shot.visibilities, notes={key: f"{size:g}" for key, size in notes.items()})
        return replace(shot, visibilities=noted)


def array_mission(
    array: str | Path | Layout,
    *,
    spacing: float | None = None,
    frequency_hz: float | None = None,
    bandwidth_hz: float | None = None,
    beamwidth_deg: float | None = None,
    pattern: str | Path | Pattern | None = None,
    altitude_km: float = 755.0,
    tilt_deg: float = 0.0,
    sky_k: float = 3.0,
    scene: str | Path = "coast",
    pixel_km: float | None = None,
) -> Mission:
    """A mission from the values of the command line.

    ``array`` is a layout's name or a file of positions. ``scene`` is ``coast``, ``ocean`` or a
    grid in kelvin, whose cells are ``pixel_km`` wide: by default, so that it spans two altitudes.
    """
    if isinstance(array, Layout):
        if spacing is not None or frequency_hz is not None:
            raise DataError("a Layout carries its own spacing and frequency")
    else:
        array = layout(array, spacing, frequency_hz)
    if pattern is None:
        pattern = USUAL_PATTERN if beamwidth_deg is None else GaussianPattern(beamwidth_deg)
    elif beamwidth_deg is not None:
        raise DataError("give a pattern table or a beamwidth, not both")
    elif not isinstance(pattern, Pattern):
        pattern = read_pattern(pattern, array.frequency_hz)
    view = View(altitude_km, tilt_deg)
    return Mission(array, view, _scene(scene, pixel_km, view, sky_k), sky_k, pattern, bandwidth_hz)


def _scene(name: str | Path, pixel_km: float | None, view: View, sky_k: float) -> EarthScene | None:
    if name in ("coast", "ocean"):
        if pixel_km is not None:
            raise DataError("pixel_km is for a scene from a file")
        return None if name == "coast" else EarthScene(np.full((1, 1), _SEA_K), 1.0, view, sky_k)
    if not Path(name).exists():
        raise DataError(f"no scene {str(name)!r}: give coast, ocean or a grid in kelvin")
    grid = read_grid(name)
    sizes_km = (
        pixel_km,
        grid.key_number("pixel_km"),
        2 * view.altitude_km / max(grid.values.shape),
    )
    return EarthScene(grid.values, next(km for km in sizes_km if km is not None), view, sky_k)
