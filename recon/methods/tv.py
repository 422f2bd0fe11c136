"""Total variation: minimise χ²/2 + μ TV(T), within any bounds. For scenes with sharp edges.

In 2-D the penalty is steered along the edges that it finds: see recon.solvers.edges.
"""

from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.solvers.total_variation import fit_sharp, sharp_map, sharp_problem
from recon.visibilities import Visibilities

SETTINGS = ("weight", "lower_k", "upper_k", "iterations", "prior_k", "fit_offset")


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    problem = sharp_problem(vis, options)
    return sharp_map(problem, fit_sharp(problem))
