"""The method that suits the data.

Where the exact model is affordable (a bench, a narrow field, a linear array), it solves with both a
sharp and a smooth prior, and keeps the one expected to predict fresh data better. A whole 2-D sky
goes to ``hexfft`` if the samples fill a lattice, and to ``least-squares`` if not.
"""

from dataclasses import replace

import numpy as np

from recon.contrast import assemble_map
from recon.errors import DataError
from recon.fit import SPARE_VALUES
from recon.forward import MemoryLimitError, is_narrow
from recon.fourier import transform_cost
from recon.grid import nyquist_pixels, scene_radius
from recon.heights import NOTABLE_RAD, largest_phase_rad
from recon.lattice import find_lattice
from recon.maps import BrightnessMap
from recon.negatives import impossible_pixels
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from recon.solvers.gaussian import SmoothFit, fit_smooth, smooth_map
from recon.solvers.modes import Array
from recon.solvers.problem import Problem
from recon.solvers.total_variation import fit_sharp, sharp_map, sharp_problem
from recon.visibilities import Visibilities
from recon.zero_baseline import solve_with_mean

_FEWEST_SAMPLES = 8
_FILLED = 0.25
"""The share of a lattice's points, out to the longest baseline, below which its sidelobes rule."""
_MOST_WORK = 3e5
"""Transforms × (pixels + samples) in one step of least squares: about a minute in all."""
_WIDER = 1.4
_DECISIVE = 0.4
"""An advantage, for each value, that refining the smooth prior's spectrum does not win back."""
_UNCOUNTED = 1.2
"""The sharp fit's count of its parameters is an estimate, and low by about this factor."""
_TERRACED = 1.6
"""The factor in 2-D, where terraces fit a slope as well as it fits itself, with twice the error."""


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    if len(vis) < _FEWEST_SAMPLES or vis.zero_baseline.all():
        return _hand_over("dusty", "there are too few samples to fit a model to", vis, options)
    confined = vis.geometry == "focused" or is_narrow(vis, scene_radius(vis))
    needs_model = options.fit_offset or options.lower_k is not None or options.upper_k is not None
    wants_sum = options.window or options.weighting or options.altitude_km
    reason = "a window or a weighting was asked for"
    if needs_model or ((confined or vis.direction) and not wants_sum):
        try:
            return _sharp_or_smooth(vis, options)
        except MemoryLimitError:
            reason = "the model's matrix would not fit in the memory limit"
        if needs_model:  # Over a whole sky, tv needs no matrix.
            return _hand_over("tv", reason, vis, options)
    if confined and options.altitude_km is None:
        return _hand_over("final", reason, vis, options)
    level = largest_phase_rad(vis.w, 1) < NOTABLE_RAD
    if level and _fills_lattice(vis):
        return _hand_over("hexfft", "the samples fill a lattice", vis, options)
    work = nyquist_pixels(vis, 1) ** (1 if vis.direction else 2) + len(vis)
    if (cost := transform_cost(vis, 1)) > 4 and cost * work > _MOST_WORK:
        return _hand_over("nufft", "a model with the w term would take too long", vis, options)
    try:
        reason = "the samples fill no lattice" if level else "the array is not level"
        return _hand_over("least-squares", reason, vis, options)
    except MemoryLimitError:
        return _hand_over("nufft", "a model would not fit in the memory limit", vis, options)


def _sharp_or_smooth(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    if options.weight is not None:
        raise DataError("a weight belongs to one prior: choose the method tv or smooth with it")
    options.report(0, 1)
    problem = _wide_enough(sharp_problem(vis, options), vis)
    problem.options = options.share(0.4, 0.8)
    sharp = fit_sharp(problem, count_parameters=True)
    charged = sharp.parameters * (_UNCOUNTED if vis.direction else _TERRACED)

    def advantage_over(fit: SmoothFit) -> float:
        count = len(fit.system.data)
        error = _held_out(fit.misfit, fit.posterior.parameters, count)
        return error - _held_out(sharp.misfit, charged, count)

    problem.options = options.share(0.8, 0.95)
    smooth = fit_smooth(problem, lambda fit: advantage_over(fit) > _DECISIVE * len(fit.system.data))
    advantage = advantage_over(smooth)
    problem.options = options.share(0.95, 1)
    if advantage > 0:
        name, reason = "tv", "sharp edges explain the data better than a smooth scene"
    elif problem.bounds is None and _only_sharp_is_possible(problem, smooth.image, sharp.image):
        name, reason = "tv", "a smooth scene would have to fall well below 0 K"
    else:
        name, reason = "smooth", "a smooth scene explains the data at least as well as sharp edges"
    result = sharp_map(problem, sharp) if name == "tv" else smooth_map(problem, smooth)
    result = replace(result, parameters={**result.parameters, "sharp_advantage": float(advantage)})
    return _picked(name, reason, result)


def _held_out(misfit: float, parameters: float, count: int) -> float:
    """count × ln of the error in predicting a value that the fit has not seen.

    This is generalised cross-validation. While parameters are few it compares as χ² + 2 × their
    number does; unlike that, it does not reward a fit for passing through nearly every value.
    """
    return count * float(np.log((misfit + 1e-9) * count / max(count - parameters, 1e-3) ** 2))


def _only_sharp_is_possible(problem: Problem, smooth: Array, sharp: Array) -> bool:
    grid, counts = problem.grid, []
    for image in (smooth, sharp):
        tb = np.where(grid.inside, problem.level + image, np.nan)
        draft = assemble_map(problem.vis, tb, grid.xi, grid.eta, {})
        counts.append(impossible_pixels(problem.vis, draft).sum())
    return bool(counts[0] > 4 * counts[1])


def _wide_enough(problem: Problem, vis: Visibilities) -> Problem:
    """The problem over a wider support, if the data show that the scene spills out of the field."""
    radius, options = _WIDER * problem.grid.radius, problem.options
    if (
        options.bound_shapes
        or not is_narrow(vis, radius)
        or (vis.sigma is not None and problem.noise < 1.15)
    ):
        return problem
    try:
        wider = sharp_problem(vis, options, radius)
        (power, spare), (wider_power, wider_spare) = problem.unexplained, wider.unexplained
    except MemoryLimitError:
        return problem
    helps = wider_spare >= SPARE_VALUES and wider_power / wider_spare < 0.8 * power / spare
    return wider if helps else problem


def _fills_lattice(vis: Visibilities) -> bool:
    lattice = find_lattice(vis)
    if lattice is None:
        return False
    samples = hermitian_samples(vis, lattice.spacing / 4)
    reach = samples.length.max()
    span = 2 * reach if vis.direction else np.pi * reach**2
    return bool(len(samples) * lattice.cell_area >= _FILLED * span)


def _hand_over(name: str, reason: str, vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    return _picked(name, reason, solve_with_mean(name, vis, options))


def _picked(name: str, reason: str, result: BrightnessMap) -> BrightnessMap:
    return replace(
        result,
        method=name,
        parameters={**result.parameters, "picked_by": "auto"},
        remarks=(f"auto picked {name}: {reason}.", *result.remarks),
    )
