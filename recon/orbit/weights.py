"""Choose the penalty's weights from the data, pooled over a sample of the orbital frequencies.

Maximising the marginal likelihood gives the noise variance and the ratios between the terms'
weights. Like cross-validation it smooths too little, since it takes the penalty for the true
spectrum of the scene. So all the weights are then raised together until the residual is as large
as that noise, which is Morozov's discrepancy principle.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.optimize import brentq

from recon.orbit.geometry import Floats
from recon.orbit.patterns import Complexes
from recon.orbit.problem import Problem

_RANGE = (1e-11, 1e4)
"""Limits of a penalty's size, relative to that of GᴴG. Below them, rounding would take over."""
_MOST_RAISED = float(np.log(1e3))
_USUAL_NOISE = 0.03
"""Relative to the signal."""
_MODEL_ERROR = 0.005
"""The least noise assumed, relative to the signal. Part of the splines' own error looks like a
scene and leaves no residual, so data with no noise would otherwise get no smoothing."""


@dataclass(frozen=True, eq=False)
class Sample:
    """The normal equations of some frequencies, each standing for a number of its neighbours."""

    frequencies: NDArray[np.int64]
    counts: Floats
    normal: list[Complexes]
    right: Complexes
    power: Floats
    """‖V̂‖² of each."""
    rows: int
    presence: float = 1.0
    """The part of the period for which there are data."""

    @property
    def mean_square(self) -> float:
        """Of one datum."""
        return float(np.average(self.power, weights=self.counts) / (self.rows * self.presence))

    @property
    def least_variance(self) -> float:
        """The least noise that is assumed."""
        return _MODEL_ERROR**2 * self.mean_square


@dataclass(frozen=True, eq=False)
class Fit:
    """Totals over all frequencies, for one choice of weights."""

    parameters: Floats
    """The effective number of fitted parameters of each term."""
    roughness: Floats
    """αᴴΓα of each term, before its weight."""
    noise_variance: float


def sample_frequencies(
    problem: Problem, power: Floats, count: int
) -> tuple[NDArray[np.int64], Floats]:
    """At most ``count`` frequencies, and how many each stands for.

    Half are spread evenly. The rest follow the data's ``power`` at each frequency, so that a scene
    whose spectrum is a few lines is not missed.
    """
    every = np.arange(problem.frequencies)
    if len(every) <= count:
        return every, problem.multiplicity
    shares = [size / size.sum() for size in (power + 1e-300, every * power + 1e-300)]
    chance = np.minimum(count * (2 / len(every) + shares[0] + shares[1]) / 4, 1)
    # The mean curve is fitted at frequency zero.
    chance[0] = 1
    chosen = np.flatnonzero(np.diff(np.rint(np.cumsum(chance)), prepend=0))
    return chosen, (problem.multiplicity / chance)[chosen]


def assess(problem: Problem, sample: Sample, weights: Floats) -> Fit:
    terms, size = len(weights), len(problem.kernel.splines)
    parameters, roughness, misfit = np.zeros(terms), np.zeros(terms), 0.0
    for index, count in enumerate(sample.counts):
        factor, energies, residual = _solve(problem, sample, index, weights)
        inverse = lapack.zpotri(factor, overwrite_c=True)[0].real.reshape(terms, size, terms, size)
        penalty = problem.roughness(sample.frequencies[index])
        # Only the upper triangle of the inverse is filled.
        traces = np.einsum("cmcn,mn->c", inverse, np.triu(penalty) + np.triu(penalty, 1))
        parameters += count * (size - weights * traces)
        roughness += count * energies
        misfit += count * residual
    parameters = np.maximum(parameters, 1e-9) * sample.presence
    freedom = max(sample.presence * sample.rows * sample.counts.sum() - parameters.sum(), 1)
    return Fit(parameters, roughness, max(misfit, 0) / freedom)


def choose_weights(problem: Problem, sample: Sample, noise_variance: float | None = None) -> Floats:
    """One weight a term. The noise is found from the sample unless it is given."""
    terms = len(problem.kernel.basis)
    diagonal = np.diagonal(sample.normal[0]).real.reshape(terms, -1)
    unit = diagonal.sum(axis=1) / np.trace(problem.roughness(sample.frequencies[-1]))
    wanted, floor = 1e-3 * unit, sample.least_variance
    for _ in range(30):
        # MacKay's fixed point of the marginal likelihood.
        weights = wanted
        fit = assess(problem, sample, weights)
        variance = max(floor, fit.noise_variance if noise_variance is None else noise_variance)
        wanted = variance * fit.parameters / np.maximum(fit.roughness, 1e-200)
        wanted = np.clip(wanted, _RANGE[0] * unit, _RANGE[1] * unit)
        if np.allclose(weights, wanted, rtol=0.03, atol=0):
            break

    @cache
    def misfit(log_factor: float) -> float:
        raised = weights * np.exp(log_factor)
        residuals = [_solve(problem, sample, k, raised)[2] for k in range(len(sample.counts))]
        return float(sample.counts @ residuals)

    # Each fitted parameter has taken one noise variance out of the residual.
    target = misfit(0.0) + variance * fit.parameters.sum()
    if misfit(_MOST_RAISED) <= target:
        return np.asarray(weights * np.exp(_MOST_RAISED))
    log_factor = brentq(lambda value: misfit(value) - target, 0.0, _MOST_RAISED, xtol=0.03)
    return np.asarray(weights * np.exp(log_factor))


def first_guess(problem: Problem, sample: Sample) -> Floats:
    """Weights to start from, when the sample has zeros in its gaps.

    The steps at the gaps pass for noise, so the weights are scaled down to a usual noise.
    """
    weights = choose_weights(problem, sample)
    apparent = assess(problem, sample, weights).noise_variance
    usual = _USUAL_NOISE**2 * sample.mean_square
    return weights * usual / apparent if apparent > usual else weights


def _solve(
    problem: Problem, sample: Sample, index: int, weights: Floats
) -> tuple[Complexes, Floats, float]:
    """One frequency's Cholesky factor, the roughness of each term, and the squared residual."""
    frequency, right = sample.frequencies[index], sample.right[index]
    factor = problem.factorise(sample.normal[index], frequency, weights)
    solution = lapack.zpotrs(factor, right)[0]
    by_term = solution.reshape(len(weights), -1)
    energies = np.vecdot(by_term, by_term @ problem.roughness(frequency)).real
    return (
        factor,
        energies,
        sample.power[index] - np.vdot(right, solution).real - weights @ energies,
    )
