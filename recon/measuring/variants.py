"""Errors that many samples share, each as the samples that another calibration would have given."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from recon.as_built import GROUND_REACH
from recon.background import uniform_response
from recon.contrast import pattern_gain
from recon.fourier import GridTransform
from recon.measuring.solution import Solution
from recon.visibilities import Visibilities

_Complex = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Variant:
    """The same samples, in the same order, with one error of calibration made."""

    cause: str
    vis: Visibilities
    share: float = 1.0
    """The part of the cause's variance that it stands for: 1/n for each of n random draws."""
    identity: str = ""
    """Equal in two inputs if the very same error is in both, so that it cancels between them."""
    level_k: float = 0.0
    """What it adds to the whole scene and its surroundings, apart from the samples."""


def changes(vis: Visibilities, variants: list[Variant], solution: Solution) -> list[_Complex]:
    """What each variant of ``vis`` adds to the part of the data that the solution leaves."""
    solved, used = solution.problem.vis, np.flatnonzero(vis.used)
    if variants and len(used) != len(solved):  # Copies were left out.
        tree = scipy.spatial.KDTree(np.c_[vis.u, vis.v][used])
        used = used[tree.query(np.c_[solved.u, solved.v])[1]]
    vis, model, found = vis.select(used), None, []
    for variant in variants:
        other = variant.vis.select(used)
        change = other.values - vis.values
        if other.as_built != vis.as_built:
            model = _rough_model(vis, vis, solution) if model is None else model
            change -= _rough_model(other, vis, solution) - model
        found.append(change * np.sqrt(variant.share))
    return found


def _rough_model(vis: Visibilities, base: Visibilities, solution: Solution) -> _Complex:
    """The solution's samples on a slightly different bench, in the far-field approximation.

    That is too rough to fit data with, but gives the difference between two benches well.
    """
    grid, problem = solution.problem.grid, solution.problem
    nearer = (base.height_m or 1) / (vis.height_m or 1)
    gain = np.nan_to_num(pattern_gain(vis, nearer * grid.xi, nearer * grid.eta))
    contrast = solution.image * gain * grid.cell * nearer**2
    values = GridTransform(nearer * vis.u, nearer * vis.v, grid).to_samples(contrast)
    short = np.hypot(base.u, base.v) < GROUND_REACH
    values[short] += problem.level * uniform_response(vis.select(short))
    return values
