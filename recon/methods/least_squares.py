"""Regularised least squares on the forward model, for samples that lie anywhere.

The map x minimises (V − Ax)ᴴ N⁻¹ (V − Ax) + weight · xᵀ C⁻¹ x. N is the stated noise, plus a few
percent of each sample's expected size for the errors that scale with the signal. The weight is 1
unless another is clearly better at predicting samples that were held back.

The prior C is a power law fitted to the data. The problem is then solved again with C's fine detail
moved to where the last map had it, so that a coast, the limb or a point source does not ring across
its quiet surroundings. Each step applies A and its adjoint once, and no matrix is formed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from recon.contrast import pattern_gain
from recon.dual_krylov import DualKrylov
from recon.fit import real_values, warn_of_misfit
from recon.forward import ForwardModel, check_memory, forward_model
from recon.grid import PixelGrid, nyquist_pixels, scene_radius
from recon.maps import BrightnessMap
from recon.methods._scattered import Imaging, prepare
from recon.options import ImagingOptions
from recon.samples import merge_redundant
from recon.spectrum import PowerLaw, fit_power_law
from recon.visibilities import Visibilities
from recon.windows import window_weights

SETTINGS = ("window", "weighting", "altitude_km", "weight", "iterations")

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

_MODEL_ERROR = 0.05
_STEPS = 60
_REFINEMENTS = 2
_WEIGHTS = 10 ** np.arange(0, 2.6, 0.25)
_HELD_BACK = 0.15
_FEWEST_HELD_BACK = 20


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    imaging = prepare(vis, options)
    problems = _pose(imaging)
    steps = options.iterations or _STEPS
    done, total = 0, steps * (len(problems) + 1 + _REFINEMENTS)

    def stepped() -> None:
        nonlocal done
        options.report(done := done + 1, total)

    if options.weight:
        problem, weight = problems[0], options.weight
    else:
        problem, weight = _cross_validate(problems, steps, stepped)
    # Point sources grow ever taller as they are sharpened. One refinement clears their sidelobes,
    # and they are then shown at the array's own resolution.
    points = problem.law.floor_dominates(np.hypot(vis.u, vis.v).max() / 3)
    image = problem.solve(weight, steps, stepped)
    for _ in range(1 if points else _REFINEMENTS):
        image = problem.following(image).solve(weight, steps, stepped)
    data = problem.model.vis
    residual = data.values - problem.model.forward(image)
    chi_square = float(np.sum(np.abs(residual / problem.noise) ** 2)) / real_values(data)
    if vis.sigma is None:
        remarks = [
            f"With no sigma given, chi-square is against errors of {_MODEL_ERROR:.0%} alone."
        ]
    else:
        remarks = warn_of_misfit(chi_square, real_values(data))
    if options.weighting == "density":
        remarks.append("Least squares weights each sample by its precision, not by density.")

    window = options.window or ("hann" if points else "none")
    if points or window != "none":
        image = _windowed(image, problem.model, window)
    parameters = {
        "window": window,
        "weight": weight,
        "iterations": steps,
        "prior_exponent": problem.law.exponent,
        "chi_square": chi_square,
        "relative_residual": float(np.linalg.norm(residual) / (np.linalg.norm(data.values) or 1)),
    }
    return imaging.to_map(_resample(image, problem.model, imaging.grid), parameters, *remarks)


@dataclass(frozen=True, eq=False)
class _Problem:
    """The dual form: x = C Aᵀ N^−½ α, with (N^−½ A C Aᵀ N^−½ + weight) α = N^−½ V."""

    model: ForwardModel
    law: PowerLaw
    noise: _Real
    """The square root of N."""
    support: _Real
    seen: _Real
    """Each pixel's share of the samples' power."""
    coarse: _Real
    """The prior's power in large features, on the frequencies of a padded grid."""
    fine: _Real
    """The rest of its power."""
    detail: _Real | None = None
    """The size of the fine part at each pixel, if it is not the same everywhere."""

    def image(self, dual: _Complex) -> _Real:
        back = self.model.adjoint(dual / self.noise) * self.support
        if self.detail is None:
            return _filtered(back, self.coarse + self.fine) * self.support
        fine = self.detail * _filtered(self.detail * back, self.fine)
        return (_filtered(back, self.coarse) + fine) * self.support

    def space(
        self, steps: int, stepped: Callable[[], None], held: NDArray[np.bool_] | None = None
    ) -> DualKrylov:
        def predict(dual: _Complex) -> _Complex:
            stepped()
            return self.model.forward(self.image(dual)) / self.noise

        return DualKrylov(predict, self.model.vis.values / self.noise, steps, held)

    def solve(self, weight: float, steps: int, stepped: Callable[[], None]) -> _Real:
        return self.image(self.space(steps, stepped).solution(weight))

    def following(self, image: _Real) -> Self:
        """The problem whose prior has its fine detail where this map changes fastest."""
        slope = np.sum(np.reshape(np.gradient(image), (image.ndim, *image.shape)) ** 2, axis=0)
        # Curvature counts too: a smooth summit has no slope, and would otherwise be dented.
        curvature = ndimage.laplace(image) ** 2
        mean_slope, mean_curvature = np.vdot(slope, self.seen), np.vdot(curvature, self.seen)
        if not (mean_slope > 0 and mean_curvature > 0):
            return self
        energy = ndimage.gaussian_filter(slope / mean_slope + 0.3 * curvature / mean_curvature, 0.7)
        # The floor keeps every pixel free to change, and the power in all stays as it was fitted.
        energy += np.median(energy[self.support == 1]) / 2
        return replace(self, detail=np.sqrt(energy / np.vdot(energy, self.seen)))


def _pose(imaging: Imaging) -> list[_Problem]:
    """The problem; and, if the spectrum has a floor, also the one that takes that for noise."""
    vis, options = _merged(imaging.vis), imaging.options
    radius = scene_radius(vis)
    pixels = 2 * fft.next_fast_len(max(24, int(0.75 * nyquist_pixels(vis, radius))))
    steps = min(options.iterations or _STEPS, 2 * len(vis))
    check_memory(
        250 * pixels ** (1 if vis.direction else 2) + 48 * steps * len(vis), options.memory_mb
    )
    grid = PixelGrid(pixels, radius, vis.direction)
    model = forward_model(vis, grid, options.memory_mb)

    support = grid.inside.astype(float)
    if (
        imaging.earth is not None
        and (earth := imaging.earth.disc.contains(grid.xi, grid.eta)).any()
    ):
        # The sky is known, though not perfectly: neither is the pattern, nor the limb's place.
        support *= np.where(earth, 1, 0.1)
    seen = (np.nan_to_num(pattern_gain(vis, grid.xi, grid.eta)) * support * grid.cell) ** 2

    length, paired = np.hypot(vis.u, vis.v), ~vis.zero_baseline
    stated = np.zeros(len(vis)) if vis.sigma is None else 2 * vis.sigma**2
    law = fit_power_law(length[paired], np.abs(vis.values[paired]) ** 2, stated[paired], 1 / radius)
    # Weights with no scale say how the errors compare, but not how large they are.
    relative = 1.0 if vis.weight is None else np.median(vis.weight) / vis.weight
    readings = [(law, stated)]
    if law.floor_dominates(length.max()):
        readings.append((replace(law, floor=0.0), stated + law.floor * relative))
    frequencies = _frequencies(grid)
    large = np.exp(-((4 * frequencies / length.max()) ** 2))
    expected = law(np.maximum(length, length[paired].min()))
    problems = []
    for signal, noise in readings:
        spectrum = signal(frequencies) / seen.sum()
        deviation = np.sqrt((noise + _MODEL_ERROR**2 * expected * relative) / 2)
        coarse, fine = spectrum * large, spectrum * (1 - large)
        problems.append(
            _Problem(model, signal, deviation, support, seen / seen.sum(), coarse, fine)
        )
    return problems


def _merged(vis: Visibilities) -> Visibilities:
    """One sample for each distinct baseline, if the model depends on nothing else."""
    if vis.geometry != "far" or vis.element_patterns:
        return vis
    merged = merge_redundant(vis)
    if vis.sigma is not None:
        return merged
    return replace(merged, sigma=None, weight=None if vis.weight is None else merged.precision)


def _cross_validate(
    problems: list[_Problem], steps: int, stepped: Callable[[], None]
) -> tuple[_Problem, float]:
    """The first problem and least weight that predict within a standard error of the best."""
    vis = problems[0].model.vis
    # Chosen by position, so that the map does not depend on the order of the rows.
    held = np.abs(np.sin(1234.567 * vis.u + 7654.321 * vis.v)) < np.sin(_HELD_BACK * np.pi / 2)
    held &= ~vis.zero_baseline
    if held.sum() < _FEWEST_HELD_BACK:
        return problems[0], 1.0
    choices, rows = [], []
    for problem in problems:
        space = problem.space(steps, stepped, held)
        for weight in _WEIGHTS:
            errors = space.residual(weight) * problem.noise / problems[0].noise
            choices.append((problem, float(weight)))
            rows.append(np.abs(errors[held]) ** 2)
    losses = np.array(rows)
    excess = losses - losses[losses.mean(axis=1).argmin()]
    return choices[np.argmax(excess.mean(axis=1) <= excess.std(axis=1) / np.sqrt(held.sum()))]


def _frequencies(grid: PixelGrid) -> _Real:
    """Baseline lengths on the half spectrum of the grid, padded so that its edges do not meet."""
    size = 2 * fft.next_fast_len(int(0.6 * grid.pixels), real=True)
    along = fft.rfftfreq(size, grid.step)
    return np.asarray(
        along if grid.direction else np.hypot(along, fft.fftfreq(size, grid.step)[:, None])
    )


def _filtered(image: _Real, spectrum: _Real) -> _Real:
    shape = [2 * (spectrum.shape[-1] - 1)] * image.ndim
    padded = fft.irfftn(fft.rfftn(image, shape) * spectrum, shape)
    return np.asarray(padded[(slice(len(image)),) * image.ndim])


def _windowed(image: _Real, model: ForwardModel, window: str) -> _Real:
    """The map tapered by a window, with nothing beyond the longest baseline."""
    longest = float(np.hypot(model.vis.u, model.vis.v).max())
    frequencies = _frequencies(model.grid)
    return _filtered(image, window_weights(window, frequencies, longest) * (frequencies <= longest))


def _resample(image: _Real, model: ForwardModel, shown: PixelGrid) -> _Real:
    """The solution as T′, on the grid that was asked for."""
    grid, vis = model.grid, model.vis
    # The rim is continued outwards, so that the spline does not ring at the edge of the support.
    nearest = ndimage.distance_transform_edt(
        ~grid.inside, return_distances=False, return_indices=True
    )
    position = (shown.axis - grid.axis[0]) / grid.step
    places = np.meshgrid(*[position] * image.ndim, indexing="ij")
    values = ndimage.map_coordinates(image[tuple(nearest)], places, order=3, mode="nearest")
    values[np.hypot(shown.xi, shown.eta) >= grid.radius] = np.nan
    return np.asarray(values * pattern_gain(vis, shown.xi, shown.eta))
