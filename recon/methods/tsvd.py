"""Truncated singular value decomposition: invert the strong modes, and leave the rest out.

Unless ``cutoff`` is given, it keeps the modes in which the scene is likely to exceed the noise.
"""

import numpy as np

from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.solvers.filters import filtered_map
from recon.solvers.modes import likeliest_weight
from recon.solvers.offset import offset_free_problem
from recon.visibilities import Visibilities

SETTINGS = ("cutoff", "prior_k", "fit_offset")


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    problem = offset_free_problem(vis, options)
    modes = problem.modes
    cutoff = options.cutoff or min(
        1, np.sqrt(likeliest_weight(modes, problem.noise)) / modes.gains[0]
    )
    passed = (modes.gains >= cutoff * modes.gains[0]).astype(float)
    parameters = {"cutoff": float(cutoff)}
    return filtered_map(problem, modes, passed, problem.system.basis.scatter, parameters)
