"""The hexagonal FFT (Camps et al. 1997), for samples on any lattice.

With samples at k·U and pixels at m·U⁻ᵀ/n, uξ + vη = k·m/n. An ordinary n × n FFT, times the area
of the lattice's cell, is then the exact inverse sum: nothing is interpolated.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from recon.contrast import Contrast, known_background, remove_level
from recon.earth import subtract_earth
from recon.errors import DataError
from recon.fit import fourier_fit
from recon.fourier import inverse_sum
from recon.grid import map_grid
from recon.lattice import Lattice, find_lattice
from recon.limits import check_pixels
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from recon.visibilities import Visibilities
from recon.windows import window_weights

SETTINGS = ("window", "weighting", "altitude_km")
IGNORES_W = True


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    window, weighting = options.window or "hamming", options.weighting or "density"
    lattice = find_lattice(vis)
    if lattice is None:
        raise DataError("hexfft needs samples on a lattice, and these are on none: try auto")
    earth = None
    if options.altitude_km is not None:
        if len(lattice.basis) == 1 or vis.element_patterns:
            raise DataError("altitude_km needs a 2-D array with one pattern for all its elements")
        earth = subtract_earth(
            vis, options.altitude_km, options.tilt_deg, options.sky_k, options.earth_k
        )
        contrast = Contrast(earth.residual, 0.0)
    elif vis.has_pattern:
        contrast = remove_level(vis, known_background(vis))
    else:
        # With no pattern, nothing is known of a uniform scene's shape, and the plain sum is given.
        contrast = Contrast(vis, 0.0)
    u, v = (lattice.indices(np.column_stack([vis.u, vis.v])) @ lattice.basis).T
    samples = hermitian_samples(replace(contrast.vis, u=u, v=v))
    indices = lattice.indices(samples.points)
    weights = lattice.cell_area * window_weights(window, samples.length)
    if weighting == "natural":
        weights *= samples.precision / samples.precision.mean()
    strengths, centre = weights * samples.values, earth.centre if earth else (0.0, 0.0)
    usual = int(np.clip(fft.next_fast_len(3 * int(indices.max())), 128, 1024))
    radius = np.sin(np.radians(options.fov_deg)) if options.fov_deg else np.inf
    zoomed = 2 * radius < lattice.repeat
    pixels = usual if zoomed else options.pixels or usual
    modified, xi, eta = cell = _one_cell(lattice, indices, strengths, pixels, centre)
    if pixels != usual and pixels <= 2 * indices.max():  # Too coarse to tell the samples apart.
        cell = _one_cell(lattice, indices, strengths, usual, centre)
    fit = fourier_fit(contrast.vis, *cell, window)
    if zoomed:
        # The FFT always spans a whole cell, so the same sum is taken on the part to be shown.
        grid = map_grid(vis, options)
        modified = inverse_sum(samples, strengths, grid)
        xi, eta = grid.xi, grid.eta
    modified[np.hypot(xi, eta) > radius] = np.nan
    parameters = {
        "window": window,
        "weighting": weighting,
        "lattice": lattice.kind,
        "spacing": lattice.spacing,
        "distinct_samples": len(samples),
        **fit,
    }
    if earth is None:
        return contrast.to_map(modified, xi, eta, parameters, lattice)
    modified += earth.modified(xi, eta)
    return replace(
        contrast.to_map(modified, xi, eta, parameters | earth.parameters, lattice),
        alias_free=earth.alias_free(xi, eta, lattice.aliases),
        remarks=earth.remarks,
    )


def _one_cell(
    lattice: Lattice,
    indices: NDArray[np.int64],
    strengths: NDArray[np.complex128],
    pixels: int,
    centre: tuple[float, float],
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The inverse sum over one period of the map, with each pixel's ξ and η."""
    shape = (pixels,) * len(lattice.basis)
    check_pixels(shape)
    spectrum = np.zeros(shape, dtype=complex)
    # Samples that collide on a small grid have the same phase at its pixels, so they just add.
    np.add.at(spectrum, tuple(indices.T[::-1] % pixels), strengths)
    modified = fft.fftshift(fft.ifftn(spectrum, norm="forward").real)
    return modified, *_folded_pixels(lattice, pixels, centre)


def _folded_pixels(
    lattice: Lattice, pixels: int, centre: tuple[float, float]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Of each pixel's copies, the one nearest the centre."""
    turns = fft.fftshift(fft.fftfreq(pixels))
    position = np.stack(np.meshgrid(*[turns] * len(lattice.basis)), axis=-1) @ lattice.reciprocal
    position -= centre
    # The margins keep rounding from choosing the side for a pixel on the cell's edge.
    position -= np.floor(position @ lattice.basis.T + 0.5 + 1e-6) @ lattice.reciprocal
    nearest = position.copy()
    for alias in lattice.aliases:
        moved = position - alias
        closer = np.sum(moved**2, axis=-1) < np.sum(nearest**2, axis=-1) - 1e-6
        nearest[closer] = moved[closer]
    return nearest[..., 0] + centre[0], nearest[..., 1] + centre[1]
