"""Bounded least squares (Yang et al. 2020): minimise χ² with lower ≤ T ≤ upper.

Run to convergence, it uses weakly measured modes to fit noise. ``iterations`` and ``cutoff`` hold
it back; ``smooth`` with the same bounds is usually better. A large map with no limit on its
steps reaches the same minimum by an interior-point method.
"""

import warnings

import numpy as np

from recon.errors import DataWarning
from recon.forward import check_memory
from recon.grid import nyquist_pixels, scene_radius
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.solvers.active_set import bounded_least_squares
from recon.solvers.gaussian import fit_smooth
from recon.solvers.interior import interior_least_squares
from recon.solvers.offset import offset_free_problem
from recon.visibilities import Visibilities

SETTINGS = ("lower_k", "upper_k", "iterations", "cutoff", "prior_k", "fit_offset")

# The default limit on steps × the matrix's entries: about a minute's work.
_WORK = 2e10
# Past this many entries, pinning one pixel a step takes more than a few seconds.
_LARGE = 300_000


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    pixels = None
    if options.pixels is None and options.fov_deg is None and not vis.direction:
        # Each step pins one pixel, so a 2-D map is solved on hardly more than it can resolve.
        pixels = max(16, nyquist_pixels(vis, scene_radius(vis)) + 4)
    problem = offset_free_problem(vis, options, pixels=pixels)
    modes, cutoff = problem.modes, options.cutoff or 0.0
    bounds = problem.bounds
    if bounds is None:
        pilot = fit_smooth(problem).image[problem.grid.inside]
        bounds = np.full(problem.grid.shape, pilot.min()), np.full(problem.grid.shape, pilot.max())
    lower, upper = (bound.ravel() for bound in bounds)
    start = np.zeros(len(lower))
    if options.prior_k is None:
        closed = np.isfinite(lower) & np.isfinite(upper)
        start[closed] = (lower[closed] + upper[closed]) / 2
    kept = int(np.sum(modes.gains >= cutoff * modes.gains[0]))
    check_memory(32 * kept * len(start), options.memory_mb)
    rows = problem.system.basis.scatter(modes.patterns[:kept] * modes.gains[:kept, None])
    matrix = np.asarray(rows, dtype=float).reshape(kept, -1)
    steps = options.iterations or max(10, int(min(20 * len(start), _WORK / matrix.size)))
    posed = matrix, modes.data[:kept], (lower, upper), start
    # The interior point's square matrices suit a map with not many more pixels than modes.
    interior = options.iterations is None and matrix.size > _LARGE and len(start) <= 4 * kept
    if interior:
        check_memory(24 * matrix.size + 16 * len(start) ** 2, options.memory_mb)
        solution = interior_least_squares(*posed, options.progress)
        steps = len(solution.residual_history) - 1
    else:
        solution = bounded_least_squares(*posed, steps, options.progress)
    if not solution.converged and options.iterations is None:
        message = f"bounded had not converged after {steps} steps: raise iterations to go on"
        warnings.warn(message, DataWarning, stacklevel=2)
    outside = max(problem.data @ problem.data - modes.data[:kept] @ modes.data[:kept], 0)
    parameters = {
        "bounds_from": "the smooth map" if problem.bounds is None else "the user",
        "solver": "interior point" if interior else "active set",
        "cutoff": options.cutoff,
        "iterations": len(solution.residual_history) - 1,
        "converged": solution.converged,
        "residual_history": np.sqrt(np.square(solution.residual_history) + outside).tolist(),
        "pinned_history": solution.pinned_history,
    }
    for name, bound in (("lower_k", lower.min()), ("upper_k", upper.max())):
        parameters[name] = float(bound + problem.level) if np.isfinite(bound) else None
    return problem.to_map(solution.x.reshape(problem.grid.shape), parameters, clip=True)
