"""Band-limited inversion (after Yang et al. 2020): T = E (GE)⁺ V.

E holds only the harmonics that the array measures, so GE is well conditioned and needs no prior.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from recon.density import nominal_spacing
from recon.fourier import GridTransform
from recon.grid import PixelGrid
from recon.lattice import find_lattice
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from recon.solvers.filters import filtered_map
from recon.solvers.modes import Array, singular_modes
from recon.solvers.offset import offset_free_problem
from recon.visibilities import Visibilities
from recon.windows import window_weights

SETTINGS = ("window", "cutoff", "prior_k", "fit_offset")

# Off a lattice, some mixtures of the harmonics are hardly measured.
_CUTOFF = 0.05


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    window, cutoff = options.window or "none", options.cutoff or _CUTOFF
    problem = offset_free_problem(vis, options)
    system, grid = problem.system, problem.grid
    u, v = _harmonics(vis, grid).T
    transform = GridTransform(u, v, grid)
    matrix = np.empty((len(system.matrix), 2 * len(u)))
    for index, row in enumerate(system.matrix):
        options.report(index, 2 * len(matrix))
        matrix[index] = transform.to_samples(system.basis.scatter(row)).view(float)
    # With columns of one size, the cut-off does not mistake low redundancy for blindness.
    sizes = np.linalg.norm(matrix, axis=0)
    scale = 1 / np.where(sizes > 1e-6 * sizes.max(), sizes, np.inf)
    modes = singular_modes(matrix * scale, system.data)

    def synthesis(taper: Array | float) -> Callable[[Array], Array]:
        def to_images(rows: Array) -> Array:
            amplitudes = np.ascontiguousarray(np.atleast_2d(rows * scale)).view(complex) * taper
            images = [transform.to_pixels(each).real for each in amplitudes]
            return np.reshape(images, (*rows.shape[:-1], *grid.shape))

        return to_images

    length = np.hypot(u, v)
    taper = window_weights(window, length, length.max() + nominal_spacing(vis))
    passed = (modes.gains >= cutoff * modes.gains[0]).astype(float)
    parameters = {"window": window, "cutoff": cutoff, "harmonics": int(np.count_nonzero(scale))}
    return filtered_map(problem, modes, passed, synthesis(1.0), parameters, synthesis(taper))


def _harmonics(vis: Visibilities, grid: PixelGrid) -> Array:
    """One of each conjugate pair of measured frequencies, as (u, v) rows.

    On a lattice they are its points. Otherwise they are the field's own that lie near a sample.
    """
    points = hermitian_samples(vis).points
    lattice = find_lattice(vis)
    if lattice is not None:
        basis, indices = lattice.basis, np.unique(lattice.indices(points), axis=0)
    else:
        step = 1 / (2 * grid.radius)
        basis = step * (np.array([grid.direction]) if grid.direction else np.eye(2))
        most = int(np.abs(points).max() * 1.5 / step) + 1
        indices = np.indices((2 * most + 1,) * len(basis)).reshape(len(basis), -1).T - most
        indices = indices[KDTree(points).query(indices @ basis)[0] <= 0.71 * step]
    upper = (indices[:, 0] > 0) | ((indices[:, 0] == 0) & (indices[:, -1] >= 0))
    return np.asarray(indices[upper] @ basis)
