"""What the methods for scattered samples share, before and after their own sums."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.contrast import Contrast, known_background, remove_level
from recon.earth import EarthReference, subtract_earth
from recon.errors import DataError
from recon.fit import whole_field_fit
from recon.fourier import dirty_map
from recon.grid import PixelGrid, map_grid
from recon.lattice import find_lattice
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.samples import Samples
from recon.visibilities import Visibilities
from recon.windows import window_weights


@dataclass(frozen=True, eq=False)
class Imaging:
    """The data less a uniform scene, which would leak into the map, and the way back to a map."""

    contrast: Contrast
    earth: EarthReference | None
    grid: PixelGrid
    options: ImagingOptions

    @property
    def vis(self) -> Visibilities:
        return self.contrast.vis

    def to_map(
        self, modified: NDArray[np.float64], parameters: dict[str, Any], *remarks: str
    ) -> BrightnessMap:
        """The map whose contrast in T′, on the grid, is ``modified``."""
        xi, eta = self.grid.xi, self.grid.eta
        modified = np.where(self.grid.inside, modified, np.nan)
        if self.earth is None:
            return replace(self.contrast.to_map(modified, xi, eta, parameters), remarks=remarks)
        modified += self.earth.modified(xi, eta)
        lattice = find_lattice(self.vis)
        return replace(
            self.contrast.to_map(modified, xi, eta, parameters | self.earth.parameters),
            alias_free=self.earth.alias_free(xi, eta, lattice.aliases) if lattice else None,
            remarks=remarks + self.earth.remarks,
        )

    def weighted_sum(
        self, samples: Samples, cells: NDArray[np.float64], parameters: dict[str, Any]
    ) -> BrightnessMap:
        """Σ V · cell · window · exp(+2πi(uξ + vη)). Natural weights replace the cells."""
        window, weighting = self.options.window or "hamming", self.options.weighting or "density"
        if weighting == "natural":
            cells = samples.precision * cells.sum() / samples.precision.sum()
        weights = cells * window_weights(window, samples.length)
        render = partial(dirty_map, self.vis, samples, weights)
        modified = render(self.grid)
        return self.to_map(
            modified,
            {"window": window, "weighting": weighting, "distinct_samples": len(samples)}
            | {"beam_sr": float(1 / (weights.sum() or np.inf))}
            | parameters
            | whole_field_fit(self.vis, modified, self.grid, window, render),
        )


def prepare(vis: Visibilities, options: ImagingOptions) -> Imaging:
    """Subtract the Earth and the sky given an altitude; else the background, or the mean."""
    if vis.zero_baseline.all():
        raise DataError("there is nothing to image: the only samples are of the zero baseline")
    grid = map_grid(vis, options)
    if options.altitude_km is None:
        return Imaging(remove_level(vis, known_background(vis)), None, grid, options)
    earth = subtract_earth(
        vis, options.altitude_km, options.tilt_deg, options.sky_k, options.earth_k
    )
    return Imaging(Contrast(earth.residual, 0.0), earth, grid, options)


def nominal_cell(vis: Visibilities, spacing: float) -> float:
    """The area that a sample stands for by design: a hexagon's, unless another lattice is found."""
    if vis.direction:
        return spacing
    lattice = find_lattice(vis)
    if lattice is not None and (vis.spacing is None or lattice.spacing > 0.9 * spacing):
        return lattice.cell_area
    return float(np.sqrt(3) / 2 * spacing**2)
