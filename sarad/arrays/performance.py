"""What a layout can resolve, and how much of the ground it sees without aliases."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

from recon.density import nominal_spacing, sample_weights
from recon.earth import EarthDisc
from recon.fourier import inverse_sum
from recon.grid import PixelGrid
from recon.lattice import Lattice, lattice_of
from recon.samples import hermitian_samples
from recon.visibilities import Visibilities
from recon.windows import window_weights
from simulators.arrays.earth import EARTH_RADIUS_KM, View
from simulators.arrays.layouts import Layout


@dataclass(frozen=True, eq=False)
class Beam:
    """The map of a point source on the axis, with a peak of 1."""

    grid: PixelGrid
    response: NDArray[np.float64]

    @property
    def width_deg(self) -> float:
        """The full width at half height: of the circle of the same area, if it is not round."""
        lobes, _ = label(self.response >= 0.5)
        size = np.count_nonzero(lobes == lobes[(self.grid.pixels // 2,) * lobes.ndim])
        area = size * self.grid.cell
        radius = area / 2 if self.grid.direction else np.sqrt(area / np.pi)
        return float(2 * np.degrees(np.arcsin(min(radius, 1))))


def beam(vis: Visibilities, window: str = "hamming", lobes: float = 12) -> Beam:
    """The density-weighted beam, out to ``lobes`` fringes of the longest baseline."""
    samples = hermitian_samples(vis)
    grid = PixelGrid(
        4001 if vis.direction else 401, min(1.0, lobes / samples.length.max()), vis.direction
    )
    weights = sample_weights(samples, nominal_spacing(vis), linear=bool(vis.direction))
    weights *= window_weights(window, samples.length)
    summed = inverse_sum(samples, weights, grid)
    return Beam(grid, summed / weights.sum())


def design_lattice(array: Layout) -> Lattice | None:
    """The lattice that a layout's samples lie on, if there is one."""
    return lattice_of(array.baselines)


def alias_free_fields(
    lattice: Lattice, view: View, grid: PixelGrid
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The pixels that no alias reaches, and those that no alias of the Earth reaches."""
    earth = EarthDisc(view.altitude_km, view.tilt_deg)
    return (
        lattice.alias_free(grid.xi, grid.eta),
        earth.alias_free(grid.xi, grid.eta, lattice.aliases),
    )


def swath_km(field: NDArray[np.bool_], view: View, grid: PixelGrid) -> float:
    """How far a field reaches from one side of the track to the other; the track runs along η."""
    x_km, y_km = view.ground_km(grid.xi[field], grid.eta[field])
    angle = np.hypot(x_km, y_km) / EARTH_RADIUS_KM
    across = np.arcsin(np.sinc(angle / np.pi) * x_km / EARTH_RADIUS_KM)[np.isfinite(angle)]
    return float(EARTH_RADIUS_KM * np.ptp(across)) if across.size else 0.0
