"""Solve all snapshots together: find the basis, solve, and say how far to trust the maps."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from recon.errors import DataWarning
from recon.orbit.geometry import Floats
from recon.orbit.maps import OrbitMap
from recon.orbit.pilot import opposite_sign_fits, solve_with_best_terms
from recon.orbit.plan import Plan
from recon.orbit.problem import MapFunction
from recon.orbit.run import Progress as Progress
from recon.orbit.run import Solution, solve
from recon.orbit.uncertainty import map_covariance

_POOR_MISFIT = 1.6


@dataclass(frozen=True, eq=False)
class Inversion:
    map: OrbitMap
    level_k: Floats
    """The uniform value of each I_c that fits best."""
    spline_weights: Floats
    """The departure from it, indexed [ground column, term, spline], over the whole period."""
    weights: Floats
    """The penalty's weight for each term."""


def run_inversion(
    plan: Plan, map_function: MapFunction = map, progress: Progress | None = None
) -> Inversion:
    """Carry out a plan. ``map_function`` may spread the jobs over processes or machines."""
    _warn_of_limits(plan)
    # The matrices are too small for threaded BLAS to pay.
    with threadpool_limits(1):
        solution = (solve_with_best_terms if plan.finds_terms else solve)(
            plan, map_function, progress
        )
        found = _inversion(solution)
        _warn_of_fit(solution)
    if progress:
        progress(1, 1)
    return found


def _inversion(solution: Solution) -> Inversion:
    plan, curve = solution.plan, solution.curve
    kernel, count = plan.problem.kernel, len(plan.observations)
    noise = solution.noise_variance
    settings: dict[str, Any] = {
        "penalty": plan.problem.penalty,
        "weights": solution.weights.tolist(),
        "weights_from_data": plan.settings.weights is None,
        "splines": len(kernel.splines),
        "closed": plan.observations.closed,
        "iterations": solution.steps,
        "residual_k": float(np.sqrt(solution.variance)),
        "noise_k": None if noise is None else float(np.sqrt(noise)),
        "misfit": solution.misfit,
        "mean_terms": round(curve.terms, 1) if curve else 0,
    }
    variance = max(solution.variance, solution.sample.least_variance, 1e-12)
    covariance = map_covariance(
        plan.problem, solution.sample, solution.weights, variance, plan.x_km, solution.presence
    )
    found = OrbitMap(
        solution.maps(plan.x_km),
        plan.x_km,
        np.arange(count, dtype=float) * kernel.step_km,
        solution.basis,
        kernel.orbit,
        settings,
        plan.observations.source,
        covariance,
        curve.sigma_k if curve else 0.0,
    )
    found = replace(found, settings={**settings, "swath_km": found.swath_km()})
    return Inversion(found, solution.level_k, solution.spline_weights, solution.weights)


def _warn_of_fit(solution: Solution) -> None:
    def warn(message: str) -> None:
        warnings.warn(message, DataWarning, stacklevel=4)

    if not solution.settled:
        warn(f"the ends and gaps had not settled after {solution.steps} iterations; allow more")
    misfit = solution.misfit
    if misfit is not None and misfit < _POOR_MISFIT:
        return
    if opposite_sign_fits(solution):
        warn(
            "these maps are wrong: the visibilities fit far better with the opposite sign "
            "convention. Give --flip-sign, or conjugate them"
        )
    elif misfit is not None:
        remedy = "more --terms" if solution.plan.finds_terms else "--basis data"
        warn(
            f"the basis cannot fit these data: the residual is {misfit:.1f} times the noise, so "
            f"the maps are worse than their uncertainty says. Try {remedy}, and check the "
            "patterns, the altitude, the tilt and the step"
        )


def _warn_of_limits(plan: Plan) -> None:
    kernel = plan.problem.kernel
    longest_km = kernel.orbit.longest_step_km(float(np.ptp(kernel.positions[:, 1])))
    if kernel.step_km > longest_km:
        warnings.warn(
            f"snapshots {kernel.step_km:.3g} km apart miss detail that this array sees, which "
            f"then adds to the error; it calls for {longest_km:.3g} km or less",
            DataWarning,
            stacklevel=3,
        )
    power = kernel.patterns.total_power()
    if np.any(np.abs(power - 1) > 0.05):
        worst = power[np.argmax(np.abs(power - 1))]
        warnings.warn(
            f"a pattern has ∫|A|² dΩ = {worst:.3g}, not 1; the patterns are used as they stand, "
            "so the visibilities must share their scale",
            DataWarning,
            stacklevel=3,
        )
