"""A map together with the model and the unknowns behind it."""

import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import scipy

from recon.background import remove_receiver_term
from recon.copies import without_copies
from recon.errors import DataError, DataWarning
from recon.forward import is_narrow
from recon.grid import nyquist_pixels, scene_radius
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.narrow import is_long
from recon.options import ImagingOptions
from recon.readiness import ready_samples
from recon.solvers.modes import Array
from recon.solvers.problem import Problem
from recon.visibilities import Visibilities
from recon.weights import with_noise_from_weights

_FEWEST_SAMPLES = 8
_LEAST_PIXELS_A_CELL = 1.5


@dataclass(frozen=True, eq=False)
class Solution:
    map: BrightnessMap
    problem: Problem
    image: Array
    """T − level on the problem's grid, which holds the whole field whatever the map shows."""


@dataclass(frozen=True, eq=False)
class _Listening(ImagingOptions):
    heard: list[tuple[Problem, Array]] = field(default_factory=list)

    def solved(self, problem: Problem, image: Array) -> None:
        self.heard[:] = [(problem, image)]


def solve(
    vis: Visibilities, method: str, options: ImagingOptions
) -> tuple[BrightnessMap, Solution]:
    """The map that was asked for, and the solution to measure.

    That is the map's own, if it comes from the full model on a fine grid; else the default's.
    """
    if vis.used.sum() < _FEWEST_SAMPLES or vis.zero_baseline[vis.used].all():
        raise DataError(f"measuring needs {_FEWEST_SAMPLES} or more samples that are not flagged")
    if is_long(vis):
        raise DataError("measuring needs a model of the whole sky, which is too many beams wide")
    shown, solution = _attempt(vis, method, options.share(0, 0.7))
    if solution is None:
        plain = replace(options.share(0.7, 1), **_OF_ONE_MAP)
        confined = vis.geometry == "focused" or vis.direction or is_narrow(vis, scene_radius(vis))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # A doubt stays in the map's remarks.
            if confined:
                solution = _attempt(vis, "auto", replace(plain, altitude_km=None, **_EARTH))[1]
            else:
                solution = _attempt(vis, "least-squares", plain)[1]
    if solution is None:
        raise DataError("measuring needs the model's matrix, which is too large: raise memory_mb")
    return shown, solution


_EARTH: dict[str, Any] = dict.fromkeys(["tilt_deg", "sky_k", "earth_k"])
_OF_ONE_MAP: dict[str, Any] = {"error_bars": False}
_OF_ONE_MAP |= dict.fromkeys(
    ["window", "weighting", "pixels", "fov_deg", "weight", "iterations", "lower_k", "upper_k"]
)


def _attempt(
    vis: Visibilities, method: str, options: ImagingOptions
) -> tuple[BrightnessMap, Solution | None]:
    listening = _Listening(**{f.name: getattr(options, f.name) for f in fields(ImagingOptions)})
    result = reconstruct(vis, method, listening)
    for problem, image in listening.heard:
        least = _LEAST_PIXELS_A_CELL * nyquist_pixels(problem.vis, problem.grid.radius)
        return result, Solution(result, problem, image) if problem.grid.pixels >= least else None
    whole = options.pixels is None and options.fov_deg is None
    if result.method != "least-squares" or not whole or vis.geometry == "focused":
        return result, None
    vis = remove_receiver_term(with_noise_from_weights(without_copies(ready_samples(vis)[0]))[0])
    problem = Problem(vis, replace(options, pixels=len(result.tb)))
    return result, Solution(result, problem, _filled(result.tb) - problem.level)


def _filled(tb: Array) -> Array:
    """The map, continued outward where it is blank."""
    nearest = scipy.ndimage.distance_transform_edt(
        np.isnan(tb), return_distances=False, return_indices=True
    )
    return np.asarray(tb[tuple(nearest)])
