"""Trials on a compact part of the array, which cost little: for the maps' terms, and the sign."""

from dataclasses import replace

import numpy as np

from recon.orbit.bases import MAX_TERMS, AngleBasis
from recon.orbit.geometry import Floats
from recon.orbit.mean_curve import polynomials
from recon.orbit.observations import Observations
from recon.orbit.patterns import ElementPatterns
from recon.orbit.plan import Plan, plan_inversion
from recon.orbit.problem import MapFunction
from recon.orbit.run import Progress, Solution, solve
from recon.orbit.settings import Settings

_ELEMENTS = 15
_GOOD_MISFIT = 1.15
_TRIAL_TERMS = 6
_ROUNDS = 2
_ROUGHLY = 0.3
"""The iteration's tolerance in a trial."""


def solve_with_best_terms(
    plan: Plan, map_function: MapFunction = map, progress: Progress | None = None
) -> Solution:
    """Keep the plan's smooth terms if they fit. Otherwise find terms that fit better."""
    part = _compact(plan.observations)
    whole = part is plan.observations
    if whole:
        first = solve(plan, map_function, progress)
    else:
        first = _trial(part, plan.problem.kernel.basis)
    if (first.misfit or np.inf) > _GOOD_MISFIT:
        found = plan.with_basis(_find_terms(first, len(first.basis)))
        second = (
            solve(found, map_function, progress)
            if whole
            else _trial(part, found.problem.kernel.basis)
        )
        if second.variance < first.variance:
            plan, first = found, second
    return first if whole else solve(plan, map_function, progress)


def opposite_sign_fits(solution: Solution) -> bool:
    """Conjugates show the ground passing backwards, and a tilted Earth on the wrong side."""
    part, basis = _compact(solution.plan.observations), solution.plan.problem.kernel.basis
    ours = solution if part is solution.plan.observations else _trial(part, basis)
    theirs = _trial(replace(part, visibilities=part.visibilities.conj()), basis)
    return theirs.variance < 0.5 * ours.variance


def _trial(part: Observations, basis: AngleBasis, weights: Floats | None = None) -> Solution:
    given = None if weights is None else tuple(weights)
    settings = Settings(basis, weights=given, tolerance=_ROUGHLY, fit_mean=True)
    return solve(plan_inversion(part, settings))


def _find_terms(first: Solution, terms: int) -> AngleBasis:
    """The principal components of maps that have many terms, near the track where they are good.

    Each round holds the minor components of the last one back, which sharpens the major ones.
    """
    part, angles = first.plan.observations, first.basis.incidence_deg
    count = min(max(_TRIAL_TERMS, terms + 2), MAX_TERMS)
    curves, theta_rad = polynomials(angles, count), np.radians(angles)
    seen = np.sin(2 * theta_rad) * np.gradient(theta_rad)
    curves = np.linalg.solve(np.linalg.cholesky((curves * seen) @ curves.T), curves).astype(float)
    # The first weights were raised by the misfit, which these terms will remove.
    least = first.weights.min() / (2 * max(first.misfit or 3, 1) ** 2)
    ratios, x_km = 4.0 ** np.arange(count), np.linspace(-0.85, 0.85, 25) * part.orbit.altitude_km
    for _ in range(_ROUNDS):
        basis = AngleBasis(angles, np.zeros_like(angles), curves, "from the data")
        maps = _trial(part, basis, least * ratios).maps(x_km)
        sizes, axes = np.linalg.eigh(np.cov(maps.reshape(count, -1)))
        curves = axes.T[::-1] @ curves
        ratios = 1 / np.maximum(sizes[::-1] / sizes[-1], 0.1 ** np.minimum(np.arange(count) + 1, 3))
    curves *= np.where(curves[:, :1] < 0, -1, 1)
    return replace(basis, functions=curves[:terms])


def _compact(observations: Observations) -> Observations:
    """The few elements that lie closest together; the same object if there are no more."""
    positions = observations.positions
    distances = np.hypot(*(positions[:, None] - positions).T)
    centre = np.argmin(np.sort(distances)[:, :_ELEMENTS].sum(axis=1))
    chosen = np.sort(np.argsort(distances[centre], kind="stable")[:_ELEMENTS])
    kept = np.isin(observations.ant1, chosen) & np.isin(observations.ant2, chosen)
    values = observations.visibilities[:, kept]
    if len(chosen) == len(positions) or np.sum(np.any(np.isfinite(values), axis=0)) < _ELEMENTS:
        return observations
    voltage, sigma_k = observations.patterns.voltage, observations.sigma_k
    return replace(
        observations,
        visibilities=values,
        positions=positions[chosen],
        ant1=np.searchsorted(chosen, observations.ant1[kept]),
        ant2=np.searchsorted(chosen, observations.ant2[kept]),
        patterns=ElementPatterns(voltage[chosen] if len(voltage) > 1 else voltage),
        sigma_k=None if sigma_k is None else sigma_k[kept],
    )
