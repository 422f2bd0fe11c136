"""The steps on either side of an inverse sum: take the level out, and turn T′ into a map."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.background import flat_response, uniform_response
from recon.focused import ground_position
from recon.grid import scene_radius
from recon.kernel import mean_power
from recon.lattice import Lattice, find_lattice
from recon.maps import BrightnessMap
from recon.visibilities import Visibilities

# Where the antennas' gain is below this fraction of its peak, dividing by it gives only noise.
_BLIND = 1e-3


@dataclass(frozen=True, eq=False)
class Contrast:
    """Visibilities less the response to a uniform scene."""

    vis: Visibilities
    level: float
    """That scene's temperature: T_B, or with no pattern the T′ of a disc that fills the sky."""

    def to_map(
        self,
        modified: NDArray[np.float64],
        xi: NDArray[np.float64],
        eta: NDArray[np.float64],
        parameters: Mapping[str, Any],
        lattice: Lattice | None = None,
    ) -> BrightnessMap:
        """The map whose contrast in T′ is ``modified``: pattern divided out, level added back."""
        tb = modified / pattern_gain(self.vis, xi, eta) + self.level
        return assemble_map(self.vis, tb, xi, eta, {**parameters, "level": self.level}, lattice)


def remove_level(vis: Visibilities, level: float | None = None) -> Contrast:
    """Subtract a uniform scene: by default the mean, which would otherwise leak into the map.

    With no zero baseline to give the mean, the known background stands in, or else nothing.
    """
    vis = vis.select(vis.used)
    zero = vis.zero_baseline
    if level is None and not zero.any():
        level = known_background(vis) or 0.0
    if level == 0:
        return Contrast(vis, 0.0)
    response = uniform_response(vis) if vis.has_pattern else flat_response(vis)
    if level is None:
        levels = (vis.values[zero] / response[zero]).real
        level = float(np.average(levels, weights=vis.precision[zero]))
    return Contrast(replace(vis, values=vis.values - level * response), level)


def known_background(vis: Visibilities) -> float | None:
    """The temperature around the scene, if there is a pattern to work out its response with."""
    return vis.background_k if vis.has_pattern else None


def pattern_gain(
    vis: Visibilities, xi: NDArray[np.float64], eta: NDArray[np.float64]
) -> NDArray[np.float64]:
    """T′ / T_B = |F|² / (Ω √(1 − ξ² − η²)), or 1 with no pattern; NaN where nothing is seen."""
    sine = np.hypot(xi, eta)
    sine = np.where(sine < 1, sine, np.nan)
    if not vis.has_pattern:
        return np.asarray(1 + 0 * sine)
    power = mean_power(vis, np.append(xi, 0), np.append(eta, 0))
    power = np.where(power > _BLIND * power.max(), power, np.nan)[:-1].reshape(sine.shape)
    return np.asarray(power / np.sqrt(1 - sine**2))


def assemble_map(
    vis: Visibilities,
    tb: NDArray[np.float64],
    xi: NDArray[np.float64],
    eta: NDArray[np.float64],
    parameters: Mapping[str, Any],
    lattice: Lattice | None = None,
) -> BrightnessMap:
    """A map with what the instrument adds to it: ground positions, and the alias-free field.

    A ``lattice`` that is already known spares the search for it.
    """
    x_m = y_m = alias_free = None
    if vis.geometry == "focused" and vis.height_m is not None:
        x_m, y_m = ground_position(xi, eta, vis.height_m)
    radius = scene_radius(vis)
    if radius < 1:
        alias_free = np.hypot(xi, eta) <= radius
    elif (lattice := lattice or find_lattice(vis)) is not None:
        alias_free = lattice.alias_free(xi, eta)
    return BrightnessMap(
        tb,
        xi,
        eta,
        x_m,
        y_m,
        alias_free=alias_free,
        unit=vis.unit,
        quantity="brightness" if vis.has_pattern else "modified",
        parameters=parameters,
        source=vis.source,
        simulated=vis.simulated,
    )
