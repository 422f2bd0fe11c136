"""The triangle interpolation method (Gelžinis and Wittig, eqs. 4 to 7), in its fast form.

The windowed V is taken as linear on each Delaunay triangle, and its inverse transform is divided by
that of the interpolating tent. A Gauss rule on each triangle and one NUFFT stand in for equation 6,
which ``tim-exact`` evaluates.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from recon.density import nominal_spacing
from recon.errors import DataError
from recon.fit import whole_field_fit
from recon.grid import PixelGrid
from recon.maps import BrightnessMap
from recon.methods._scattered import prepare
from recon.options import ImagingOptions
from recon.samples import Samples, hermitian_samples
from recon.triangle_integrals import LinearPatches
from recon.triangles import Mesh, triangulate
from recon.visibilities import Visibilities
from recon.windows import window_weights

SETTINGS = ("window", "altitude_km")
IGNORES_W = True

# Where interpolation leaves less than this of the scene, dividing by it gives only errors. Off a
# lattice the tent is no more than typical, and that point comes sooner.
_FAINTEST_ON_LATTICE = 0.02
_FAINTEST_OFF_LATTICE = 0.3

Integrator = Callable[[LinearPatches, PixelGrid], NDArray[np.float64]]


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    return interpolated_map(vis, options, LinearPatches.by_quadrature)


def interpolated_map(
    vis: Visibilities, options: ImagingOptions, integrate: Integrator
) -> BrightnessMap:
    """The method, with either way of integrating over the triangles."""
    if vis.direction:
        raise DataError("the samples lie in one line, and so make no triangle: use nufft")
    imaging = prepare(vis, options)
    window, spacing = options.window or "hamming", nominal_spacing(vis)
    samples = hermitian_samples(imaging.vis)
    mesh = triangulate(samples.points, spacing)
    if not len(mesh.triangles):
        raise DataError(
            f"at a spacing of {spacing:g} wavelengths no three samples are neighbours: "
            "give the right spacing, or use nufft"
        )
    transfer = _tent_transfer(mesh, spacing, imaging.grid)
    patches = linear_patches(samples, mesh, window)
    modified = integrate(patches, imaging.grid) / transfer

    def render(grid: PixelGrid) -> NDArray[np.float64]:
        return patches.by_quadrature(grid) / _tent_transfer(mesh, spacing, grid)

    fit = whole_field_fit(imaging.vis, modified, imaging.grid, window, render)
    remarks = []
    if isolated := len(samples) - len(np.unique(mesh.triangles)):
        remarks.append(f"{isolated} of {len(samples)} samples are too isolated to be interpolated.")
    if np.isnan(transfer[imaging.grid.inside]).any():
        remarks.append("The map is cut where interpolating between the samples erases the scene.")
    parameters = {"window": window, "spacing": spacing, "triangles": len(mesh.triangles)}
    return imaging.to_map(modified, parameters | fit, *remarks)


def linear_patches(samples: Samples, mesh: Mesh, window: str) -> LinearPatches:
    """The windowed V on the mesh. Of a triangle and its mirror image, one stands for both."""
    points = samples.points @ [1, 1j]
    mirror = np.empty(len(samples), dtype=np.int64)
    mirror[np.argsort(points)] = np.argsort(-points)
    own, mirrored = np.sort(mesh.triangles), np.sort(mirror[mesh.triangles])
    differs = np.argmax(own != mirrored, axis=1)[:, None]
    names = np.where(np.take_along_axis(own - mirrored, differs, 1) < 0, own, mirrored)
    _, kept, copies = np.unique(names, axis=0, return_index=True, return_counts=True)
    values = samples.values * window_weights(window, samples.length)
    triangles = mesh.triangles[kept]
    return LinearPatches(
        mesh.points[triangles], values[triangles] * (2 * copies * mesh.areas[kept])[:, None]
    )


def _tent_transfer(mesh: Mesh, spacing: float, grid: PixelGrid) -> NDArray[np.float64]:
    """Π sinc(d e·(ξ, η)) over the lattice's three directions e; NaN where that is too small."""
    bearings = np.angle(mesh.sides @ [1, 1j])
    lengths = np.linalg.norm(mesh.sides, axis=2)
    weights = mesh.areas[:, None] * (np.abs(lengths / spacing - 1) < 0.2)
    sixfold, fourfold = (np.sum(weights * np.exp(1j * k * bearings)) for k in (6, 4))
    directions = grid.xi + 1j * grid.eta

    def along(side: complex) -> NDArray[np.float64]:
        turns = spacing * (directions * np.conj(side)).real
        return np.where(np.abs(turns) < 1, np.sinc(turns), 0)

    if abs(fourfold) > max(abs(sixfold), weights.sum() / 2):
        # A square is cut along either diagonal, as chance has it.
        side = np.exp(1j * np.angle(fourfold) / 4)
        diagonals = (along(side * (1 + 1j)) + along(side * (1 - 1j))) / 2
        transfer = along(side) * along(1j * side) * diagonals
    else:
        sides = np.exp(1j * (np.angle(sixfold) + 2 * np.pi * np.arange(3)) / 6)
        transfer = np.prod([along(side) for side in sides], axis=0)
    regular = max(abs(sixfold), abs(fourfold)) > mesh.areas.sum()
    faintest = _FAINTEST_ON_LATTICE if regular else _FAINTEST_OFF_LATTICE
    return np.where(transfer > faintest, transfer, np.nan)
