"""The most probable map under a smoothness prior whose spectrum is learnt from the data.

The map's cosine modes are independent, with variance (1/λ) ((k₀² + ¼) / (k₀² + k²))^order, where k
is in units of the longest baseline. Order 1 is the usual penalty on first differences; a smoother
scene calls for more. λ, k₀ and the order are those that make the data most probable.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from recon.grid import PixelGrid, nyquist_pixels
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.solvers.modes import Array
from recon.solvers.newton import minimise
from recon.solvers.posterior import Posterior, posterior_of
from recon.solvers.problem import Problem

_BAND = 1.1
"""Modes up to this many longest baselines are solved for; the data hardly see the rest."""
_ORDERS = (1.0, 12.0)
_ROUNDS = 12
_BOUNDED_STEPS = 600


@dataclass(frozen=True)
class Spectrum:
    weight: float
    order: float
    corner: float

    def variance(self, frequency: Array) -> Array:
        shape = (self.corner**2 + 0.25) / (self.corner**2 + frequency**2)
        return np.asarray(shape**self.order / self.weight)


class CosineSystem:
    """The problem over the map's low cosine modes, with unit noise."""

    def __init__(self, problem: Problem) -> None:
        grid, vis, system = problem.grid, problem.vis, problem.system
        self.shape = grid.shape
        longest = max(np.hypot(vis.u, vis.v).max(), 1 / grid.radius)
        along = np.arange(grid.pixels) / (4 * grid.radius * longest)
        self.all_frequencies = along if grid.direction else np.hypot(along, along[:, None])
        self.low = self.all_frequencies <= _BAND
        self.frequency = self.all_frequencies[self.low]
        side = int(np.sum(along <= _BAND))
        self._cosines = fft.dct(np.eye(grid.pixels), norm="ortho", axis=0)[:side]
        self._corner = self.low[(slice(side),) * len(self.shape)]
        rows, scale, data = system.matrix, np.ones(len(system.matrix)), system.data
        if not (problem.is_wide or problem.gram):  # The modes are at hand, and fewer than the rows.
            rows, scale, data = problem.modes.patterns, problem.modes.gains, problem.modes.data
        onto = self._cosines if system.basis.spread is None else self._cosines @ system.basis.spread
        self.matrix = np.empty((len(rows), len(self.frequency)))
        for start in range(0, len(rows), 128):
            part = rows[start : start + 128].reshape(-1, *onto.shape[1:] * len(self.shape)) @ onto.T
            self.matrix[start : start + 128] = (part if grid.direction else onto @ part)[
                :, self._corner
            ]
        self.matrix *= scale[:, None] / problem.noise
        self.data = data / problem.noise
        self.typical_stiffness = float(np.vdot(self.matrix, self.matrix)) / len(self.frequency)

    @cached_property
    def normal(self) -> Array:
        return self.matrix.T @ self.matrix

    def to_images(self, amplitudes: Array, pixels: int | None = None) -> Array:
        """The maps of modes, on the problem's grid or with so many pixels across it."""
        cosines = self._cosines
        if pixels not in (None, self.shape[0]):
            cosines = fft.dct(np.eye(pixels), norm="ortho", axis=0)[: len(cosines)]
            cosines = cosines * np.sqrt(len(cosines.T) / self.shape[0])
        cosines = cosines.astype(amplitudes.dtype, copy=False)
        padded = np.zeros((*amplitudes.shape[:-1], *self._corner.shape), amplitudes.dtype)
        padded[..., self._corner] = amplitudes
        images = padded @ cosines
        return np.asarray(images if len(self.shape) == 1 else cosines.T @ images)


@dataclass(frozen=True, eq=False)
class SmoothFit:
    system: CosineSystem
    spectrum: Spectrum
    posterior: Posterior

    @property
    def image(self) -> Array:
        return self.system.to_images(self.posterior.mean)

    @property
    def misfit(self) -> float:
        return float(np.sum((self.system.data - self.system.matrix @ self.posterior.mean) ** 2))

    def doubt(self, weights: Array) -> float:
        """The standard deviation of a weighted sum of pixels, given the data and the prior."""
        modes = fft.dctn(weights, norm="ortho")[self.system.low]
        spread = self.posterior.variance * modes
        return float(np.sqrt(max(modes @ (spread - self.posterior.recovered(spread)), 0)))


def fit_smooth(problem: Problem, hopeless: Callable[[SmoothFit], bool] | None = None) -> SmoothFit:
    """Learn the spectrum, and solve with it. A ``weight`` in the options then replaces its own.

    ``hopeless`` may cut the learning short, on seeing a first fit that is of no use.
    """
    system, weight = CosineSystem(problem), problem.options.weight
    if problem.is_wide:
        del problem.system  # It is large, and no longer needed.
        spectrum = _from_samples(system)
    else:
        fit = _from_modes(system, problem.options, hopeless)
        if weight is None:
            return fit
        spectrum = fit.spectrum
    return _solve(system, replace(spectrum, weight=weight or spectrum.weight))


def _solve(system: CosineSystem, spectrum: Spectrum) -> SmoothFit:
    return SmoothFit(system, spectrum, posterior_of(system, spectrum.variance(system.frequency)))


def _from_samples(system: CosineSystem) -> Spectrum:
    """The likeliest spectrum for independent samples, which over a whole sky they nearly are."""
    bands, band = np.unique(np.round(np.log(system.frequency + 1e-9), 1), return_inverse=True)
    gains = np.array([np.bincount(band, row**2) for row in system.matrix])

    def surprise(spectrum: Spectrum) -> float:
        variance = 1 + gains @ spectrum.variance(np.exp(bands))
        return float(np.sum(np.log(variance) + system.data**2 / variance))

    return _minimise(surprise, system, None)


def _from_modes(
    system: CosineSystem, options: ImagingOptions, hopeless: Callable[[SmoothFit], bool] | None
) -> SmoothFit:
    """The likeliest spectrum, by fitting it again and again to each mode's own evidence."""

    def likeliest(stiffness: Array, pull: Array, start: Spectrum | None) -> Spectrum:
        """For modes measured apart, each as pull / stiffness ± 1 / √stiffness."""

        def surprise(spectrum: Spectrum) -> float:
            variance = spectrum.variance(system.frequency)
            ratio = 1 + variance * stiffness
            return float(np.sum(np.log(ratio) - pull**2 * variance / ratio))

        return _minimise(surprise, system, start)

    stiffness = np.einsum("ij,ij->j", system.matrix, system.matrix)
    best = _solve(system, likeliest(stiffness, system.data @ system.matrix, None))
    if hopeless and hopeless(best):
        return best
    enough, trial = max(0.2, 1e-3 * len(system.data)), None
    for done in range(_ROUNDS):
        options.report(done, _ROUNDS)
        held = best.posterior
        if trial is None:
            # A mode's own evidence is what is left with the others at their present variances.
            share = np.maximum(1 - held.variance * held.stiffness, 1e-9)
            trial = likeliest(held.stiffness / share, held.pull / share, best.spectrum)
        fit = _solve(system, trial)
        gain = held.surprise - fit.posterior.surprise
        if gain > 0:
            best, trial = fit, None
        else:  # Modes that the data confuse all move at once, and overshoot: go half as far.
            trial = Spectrum(*np.sqrt(np.multiply(astuple(trial), astuple(best.spectrum))).tolist())
        if abs(gain) < enough:
            break
    return best


def _lowest(frequency: Array) -> float:
    return float(frequency[frequency > 0].min(initial=0.5))


def _minimise(
    surprise: Callable[[Spectrum], float], system: CosineSystem, start: Spectrum | None
) -> Spectrum:
    def spectrum(point: NDArray[np.float64]) -> Spectrum:
        return Spectrum(*np.exp(point).tolist())

    def cost(point: NDArray[np.float64]) -> float:
        return surprise(spectrum(point))

    typical, lowest = np.log(system.typical_stiffness), _lowest(system.frequency)
    limits = np.array([(typical - 25, typical + 25), np.log(_ORDERS), np.log([lowest / 2, 1])])
    guesses = [[typical + shift, np.log(1.5), np.log(lowest)] for shift in range(-15, 16, 3)]
    if start is not None:
        guesses.append(np.log(astuple(start)).tolist())
    guess = min(np.clip(guesses, *limits.T), key=cost)
    return spectrum(minimise(cost, guess, *limits.T))


def smooth_map(problem: Problem, fit: SmoothFit) -> BrightnessMap:
    """The fit's map: with error bars, unless it has to be held within bounds."""
    posterior, image = fit.posterior, fit.image
    parameters = {
        "weight": fit.spectrum.weight,
        "order": fit.spectrum.order,
        "corner": fit.spectrum.corner,
        "effective_parameters": posterior.parameters,
    }
    if problem.bounds is not None and np.any(np.clip(image, *problem.bounds) != image):
        return problem.to_map(_within_bounds(problem, fit, problem.bounds), parameters, clip=True)
    gains = posterior.gains()
    if problem.options.weight is None:
        gains += _through_spectrum(fit, gains)
    # The variance has no detail finer than half the resolution, so a coarser grid holds it.
    grid = problem.grid
    pixels = min(grid.pixels, max(128, 3 * nyquist_pixels(problem.vis, grid.radius)))
    grid = grid if grid.direction else PixelGrid(pixels, grid.radius)

    def responses(rows: slice) -> Array:
        # Single precision halves the time, and is ample for an error bar.
        return fit.system.to_images((gains[rows] / problem.noise).astype("f4"), grid.pixels)

    return problem.to_map(image, parameters, sigma=problem.noise_sigma(responses, len(gains), grid))


def _through_spectrum(fit: SmoothFit, gains: Array) -> Array:
    """How the modes also follow each datum by way of the learnt spectrum."""
    posterior, spectrum, frequency = fit.posterior, fit.spectrum, fit.system.frequency
    free = ["weight"]
    if _ORDERS[0] * 1.001 < spectrum.order < _ORDERS[1] / 1.001:
        free.append("order")
    if _lowest(frequency) / 2 * 1.001 < spectrum.corner < 1 / 1.001:
        free.append("corner")
    nudged = (replace(spectrum, **{name: getattr(spectrum, name) * 1.0001}) for name in free)
    slopes = np.log([each.variance(frequency) / posterior.variance for each in nudged]) / 1e-4
    moved = slopes * posterior.mean
    seen = gains @ (moved / posterior.variance).T
    # The likelihood's curvature, with 1 more to keep a flat one from running away.
    curvature = moved @ (fit.system.matrix.T @ seen) + np.eye(len(free))
    return np.asarray(2 * seen @ linalg.solve(curvature, moved - posterior.recovered(moved)))


def _within_bounds(problem: Problem, fit: SmoothFit, bounds: tuple[Array, Array]) -> Array:
    """The same objective under bounds, by ADMM: a linear solve and a clip in turn."""
    system, posterior = fit.system, fit.posterior
    doubt = posterior.variance * np.maximum(1 - posterior.variance * posterior.stiffness, 1e-9)
    tie = 3 * system.low.size / doubt.sum()
    variance = 1 / (1 / fit.spectrum.variance(system.all_frequencies) + tie)
    tied = posterior_of(system, variance[system.low])
    held = np.clip(fit.image, *bounds)
    slack = np.zeros_like(held)
    steps = problem.options.iterations or _BOUNDED_STEPS
    for step in range(steps):
        problem.options.report(step, steps)
        amplitudes = tie * variance * fft.dctn(held - slack, norm="ortho")
        low = amplitudes[system.low]
        amplitudes[system.low] += tied.mean - tied.recovered(low)
        free = fft.idctn(amplitudes, norm="ortho")
        target = 1.7 * free - 0.7 * held + slack
        previous, held = held, np.clip(target, *bounds)
        slack = target - held
        if max(np.abs(free - held).max(), np.abs(held - previous).max()) < 1e-3 / np.sqrt(tie):
            break
    return np.asarray(held)
