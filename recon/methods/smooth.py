"""A smoothness prior: minimise χ² + λ (T − level)ᵀ P (T − level), within any bounds.

P is a power of the Laplacian. Both it and λ are learnt from the data: see recon.solvers.gaussian.
"""

from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.solvers.gaussian import fit_smooth, smooth_map
from recon.solvers.problem import Problem
from recon.visibilities import Visibilities

SETTINGS = ("weight", "lower_k", "upper_k", "iterations", "prior_k", "fit_offset")


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    problem = Problem(vis, options)
    return smooth_map(problem, fit_smooth(problem))
