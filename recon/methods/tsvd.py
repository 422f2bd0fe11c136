"""Truncated singular value decomposition: invert the strong modes, and leave the rest out.

Unless ``cutoff`` is given, it keeps the modes in which the scene is likely to exceed the noise.
"""

import numpy as np

from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.solvers.filters import filtered_map
from recon.solvers.modes import Array, Modes, likeliest_weight, likeliest_weights
from recon.solvers.offset import offset_free_problem
from recon.visibilities import Visibilities

SETTINGS = ("cutoff", "prior_k", "fit_offset")

_DRAWS = 400


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    problem = offset_free_problem(vis, options)
    modes = problem.modes
    cutoff = options.cutoff or min(
        1, np.sqrt(likeliest_weight(modes, problem.noise)) / modes.gains[0]
    )
    passed = (modes.gains >= cutoff * modes.gains[0]).astype(float)
    parameters = {"cutoff": float(cutoff)}
    scatter = None if options.cutoff else _scatter(modes, problem.noise)
    return filtered_map(
        problem, modes, passed, problem.system.basis.scatter, parameters, scatter=scatter
    )


def _scatter(modes: Modes, noise: float) -> Array:
    """How the kept data vary with unit noise, which also moves the cut-off.

    The noise is drawn about a scene that has, in each mode, the power that the data suggest.
    """
    gains = modes.gains
    scene = modes.data / noise * gains / np.sqrt(gains**2 + likeliest_weight(modes, noise))
    data = scene + np.random.default_rng(0).standard_normal((_DRAWS, len(gains)))
    kept = gains >= np.minimum(np.sqrt(likeliest_weights(gains, data)), gains[0])[:, None]
    # The modes that are always kept need no draws, and the others vary in few ways.
    always, ever = int(kept.all(axis=0).sum()), int(kept.any(axis=0).sum())
    varying = (kept * data)[:, always:ever]
    root = np.linalg.qr(varying - varying.mean(axis=0), mode="r") / np.sqrt(_DRAWS - 1)
    return np.vstack(
        [np.eye(always, len(gains)), np.pad(root, ((0, 0), (always, len(gains) - ever)))]
    )
