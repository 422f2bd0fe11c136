"""Tikhonov regularisation: minimise χ² + λ ‖T − level‖².

λ is the one that makes the data most probable, unless ``weight`` gives it, in 1/K².
"""

from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.solvers.filters import filtered_map
from recon.solvers.modes import likeliest_weight
from recon.solvers.offset import offset_free_problem
from recon.visibilities import Visibilities

SETTINGS = ("weight", "prior_k", "fit_offset")


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    problem = offset_free_problem(vis, options)
    modes = problem.modes
    weight = options.weight or likeliest_weight(modes, problem.noise) / problem.noise**2
    passed = modes.gains**2 / (modes.gains**2 + weight * problem.noise**2)
    return filtered_map(
        problem,
        modes,
        passed,
        problem.system.basis.scatter,
        {"weight": weight},
        learnt=options.weight is None,
    )
