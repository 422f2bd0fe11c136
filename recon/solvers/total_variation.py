"""Minimise χ²/2 + μ TV(T) within bounds, by the alternating direction method of multipliers."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import fft

from recon.grid import nyquist_pixels, scene_radius
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.solvers.data_step import DataStep, Image, data_step
from recon.solvers.edges import (
    Penalty,
    differences,
    differences_transposed,
    plain_penalty,
    sharpen,
    steered_penalty,
)
from recon.solvers.modes import Array
from recon.solvers.problem import Problem
from recon.visibilities import Visibilities

_PIXELS_A_CELL = 6.5
_WEIGHT = 0.5
"""In 2-D, μ over the noise's pull on an edge."""
_LEAST_WEIGHT = 1.1
"""The same over its pull on a strip one cell wide, which needs no wealth of short baselines."""
_FAINT = 6.0
"""The height, over the noise of a resolution cell, from which an edge is taken to be real."""
_STEPS = 120
_ROUNDS = 5
_NUDGE = 0.3
_RELAXATION = 1.8
_TIE = 0.1
"""How tightly the map is tied to its copy that fits the data, beside the tie to its differences."""


class _Splitting:
    """ADMM on three copies of the map: one fits the data, one has few edges, one is bounded."""

    def __init__(
        self, step: DataStep, start: Image, bounds: tuple[Array, Array] | None, threshold: float
    ) -> None:
        """``threshold``, the step that one iteration can flatten, sets only the pace."""
        self.threshold = threshold
        self.step, self.data, self.image = step, step.data, start
        self.steps = self._slope_slack = np.zeros_like(differences(start))
        self._data_slack = self._bound_slack = self._change = np.zeros_like(start)
        self._bounds = None if bounds is None else np.array(bounds, dtype=np.float32)
        self._stiffness: float | None = None
        impulse = np.zeros_like(start)
        impulse.flat[0] = 1
        laplacian = fft.rfftn(differences_transposed(differences(impulse))).real
        self._inverse = 1 / (laplacian + _TIE * (1 if bounds is None else 2))

    def run(self, penalty: Penalty, weight: float, iterations: int) -> None:
        stiffness = weight / self.threshold
        rescale = (self._stiffness or stiffness) / stiffness
        data_slack, slope_slack, bound_slack = (
            rescale * slack for slack in (self._data_slack, self._slope_slack, self._bound_slack)
        )
        image, slopes = self.image, differences(self.image)
        for _ in range(iterations):
            self._change = self.step.change(
                image + data_slack, self.data, _TIE * stiffness, self._change
            )
            self.steps = penalty.shrink(slopes + slope_slack, self.threshold)
            # Each target is an over-relaxed copy less its slack.
            fitted = image + _RELAXATION * self._change + (_RELAXATION - 1) * data_slack
            sparse = slopes + _RELAXATION * (self.steps - slopes) - slope_slack
            wanted = _TIE * fitted + differences_transposed(sparse)
            if self._bounds is not None:
                clipped = np.clip(image + bound_slack, *self._bounds)
                held = image + _RELAXATION * (clipped - image) - bound_slack
                wanted += _TIE * held
            image = fft.irfftn(fft.rfftn(wanted) * self._inverse, image.shape)
            slopes = differences(image)
            data_slack, slope_slack = image - fitted, slopes - sparse
            if self._bounds is not None:
                bound_slack = image - held
        self.image, self._stiffness = image, stiffness
        self._data_slack, self._slope_slack, self._bound_slack = (
            data_slack,
            slope_slack,
            bound_slack,
        )

    @property
    def misfit(self) -> float:
        return float(np.sum((self.data - self.step.predict(self.image)) ** 2))


@dataclass(frozen=True, eq=False)
class SharpFit:
    image: Array
    weight: float
    misfit: float
    parameters: float
    """The degrees of freedom that the fit used; in 2-D, zero unless they were counted."""
    cell: float = 1.0
    """The resolution, in pixels."""
    faint: float = 0.0
    """The height from which an edge is taken to be real."""


def sharp_problem(vis: Visibilities, options: ImagingOptions, radius: float = 0.0) -> Problem:
    """The problem on a grid fine enough to place an edge well within the resolution."""
    if vis.direction:
        return Problem(vis, options, radius=radius)
    field = np.sin(np.radians(options.fov_deg or 0))
    least = nyquist_pixels(vis, max(radius, field, scene_radius(vis)))
    pixels = max(int(np.clip(_PIXELS_A_CELL * (least - 1), 64, 256)), int(1.5 * least))
    pixels = fft.next_fast_len(pixels, real=True)
    return Problem(vis, options, pixels=pixels, radius=radius, shown_pixels=pixels)


def fit_sharp(problem: Problem, *, count_parameters: bool = False) -> SharpFit:
    """Solve with the user's weight, or with one chosen from the data."""
    step, grid, options = data_step(problem), problem.grid, problem.options
    cell = max(1.0, grid.pixels / max(nyquist_pixels(problem.vis, grid.radius) - 1, 1))
    cell_pixels = cell ** len(grid.shape)
    probes = np.random.default_rng(0).standard_normal((8, len(step.data)))
    noise_maps = np.array([step.back(probe) for probe in probes], dtype=float)
    gain_squared = float(np.mean(noise_maps**2)) * cell_pixels
    faint = _FAINT / float(np.sqrt(gain_squared * cell_pixels))
    flat = np.zeros(grid.shape, dtype=np.float32)
    start = step.change(flat, step.data, gain_squared / 10, flat)
    state = _Splitting(step, start, problem.bounds, max(float(np.ptp(start)) / 8, faint / _FAINT))
    pull = _noise_pull(noise_maps)
    if grid.direction:
        return min(_sweep(state, pull, options), key=lambda fit: fit.misfit + 2 * fit.parameters)
    least = 0.0 if problem.is_wide else _LEAST_WEIGHT * float(np.sqrt(gain_squared))
    weight, steps = options.weight or max(_WEIGHT * pull, least), options.iterations or _STEPS
    state.run(plain_penalty(grid.shape), weight, -(-steps // 3))
    states = [state]
    for done in range(_ROUNDS):
        options.report(done + 1, _ROUNDS + 1)
        if count_parameters and done == _ROUNDS - 2:
            # How far a twin follows a nudge to its data counts the parameters (Monte Carlo SURE).
            states.append(copy(state))
            states[1].data = step.data + _NUDGE * probes[0]
        for each in states:
            each.run(steered_penalty(each.image, cell, faint), weight, 2 * steps // (3 * _ROUNDS))
    used = float(probes[0] @ step.predict(states[-1].image - state.image)) / _NUDGE
    return SharpFit(state.image.astype(float), weight, state.misfit, used, cell, faint)


def _sweep(state: _Splitting, pull: float, options: ImagingOptions) -> Iterator[SharpFit]:
    """A linear array's fits at falling weights. Each flat piece of one is a parameter."""
    weights = [options.weight] if options.weight else (pull * np.geomspace(2, 0.02, 11)).tolist()
    penalty, threshold = plain_penalty(state.image.shape), state.threshold
    for done, weight in enumerate(weights):
        options.report(done, len(weights))
        state.threshold = threshold * min(1, weight / pull)
        state.run(penalty, weight, options.iterations or max(250, 1500 // len(weights)))
        pieces = 1 + int(np.count_nonzero(state.steps[0, :-1]))
        yield SharpFit(state.image.astype(float), weight, state.misfit, pieces)


def _noise_pull(noise_maps: Array) -> float:
    """The noise's RMS pull on an edge: about the least μ at which noise leaves a map flat."""
    side, axes = noise_maps.shape[1], tuple(range(1, noise_maps.ndim))
    along = 2 - 2 * np.cos(np.pi * np.arange(side) / side)
    laplacian = along if len(axes) == 1 else along + along[:, None]
    laplacian.flat[0] = np.inf
    return float(np.sqrt(np.mean(fft.dctn(noise_maps, axes=axes, norm="ortho") ** 2 / laplacian)))


def sharp_map(problem: Problem, fit: SharpFit) -> BrightnessMap:
    """The fit's map, with its edges narrowed on whichever of the two grids is finer."""
    grid, shown, picture = problem.grid, problem.shown, None
    image = fit.image if problem.bounds is None else np.clip(fit.image, *problem.bounds)
    if not grid.direction:
        fine = shown if shown.step < grid.step else grid
        cell = fit.cell * grid.step / fine.step
        picture = sharpen(grid.resample(image, fine), cell, fit.faint)
        picture = fine.resample(picture, shown, average=True)
    return problem.to_map(image, {"weight": fit.weight}, shown=picture, clip=True)
