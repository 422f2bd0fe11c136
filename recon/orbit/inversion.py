"""Solve all snapshots together (Dunitz et al. 2023, section III).

At each orbital frequency ω this minimises ‖V̂(ω) − G(ω) α̂(ω)‖² + Σ_c μ_c α̂_cᴴ Γ(ω) α̂_c, where α
are the spline weights of the scene's departure from its best uniform level.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from threadpoolctl import threadpool_limits

from recon.errors import DataWarning
from recon.orbit.gaps import Iteration, MaskedModel
from recon.orbit.geometry import Floats
from recon.orbit.maps import OrbitMap
from recon.orbit.patterns import Complexes
from recon.orbit.plan import Plan
from recon.orbit.problem import Band, MapFunction
from recon.orbit.weights import Sample, assess, choose_weights, first_guess, sample_frequencies

Progress = Callable[[float, float], None]

_ROUNDS = 8
_USUAL_STEPS = 80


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
    try:
        # The matrices are too small for threaded BLAS to pay.
        with threadpool_limits(1):
            return _Run(plan, map_function, progress or (lambda done, total: None)).finish()
    finally:
        plan.problem.kernel.forget()


class _Run:
    """The centred data of one inversion, and how far the work has come."""

    def __init__(self, plan: Plan, map_function: MapFunction, progress: Progress) -> None:
        self._plan, self._problem, self._map = plan, plan.problem, map_function
        kernel, pairs = plan.problem.kernel, plan.merger.pairs
        self._progress, self._done = progress, 0.0
        self._pass_work = self._work(np.arange(self._problem.frequencies))
        self._step_work = self._pass_work * (0.03 if plan.keep_g else 0.7)
        self._total = self._pass_work * (1 + plan.sample_size / self._problem.frequencies)
        if not plan.periodic:
            self._total += 2 * self._pass_work + _USUAL_STEPS * self._step_work
        self._advance(0)

        values, self._presence = plan.merger.rows(plan.observations)
        mean, *uniform = kernel.uniform_response(pairs)
        present = np.broadcast_to(self._presence, values.shape).sum(axis=0)
        design = np.transpose(uniform) * np.sqrt(present)[:, None]
        target = (values.sum(axis=0) / present - mean) * np.sqrt(present)
        self._level_k = np.linalg.lstsq(design, target, rcond=1e-4)[0]
        values -= self._presence * (mean + self._level_k @ np.array(uniform))

        self._rows = 2 * len(pairs) - int(np.sum(pairs.ant1 == pairs.ant2))
        self._data_count = self._rows * np.mean(self._presence > 0) * len(values)
        self._power = float(np.sum(np.square(values) / np.maximum(self._presence, 1e-30)))
        self._spectra: Complexes = fft.rfft(values, kernel.period, axis=0, norm="ortho")

    def finish(self) -> Inversion:
        plan, problem, kernel = self._plan, self._problem, self._problem.kernel
        sample = self._sample()
        if plan.settings.weights is None:
            weights = (choose_weights if plan.periodic else first_guess)(problem, sample)
        else:
            weights = np.broadcast_to(np.array(plan.settings.weights, float), len(kernel.basis))
        if plan.periodic:
            solution = np.concatenate(list(self._over_bands(partial(problem.solve, weights))))
            variance, steps = assess(problem, sample, weights).noise_variance, 0
        else:
            solution, weights, variance, steps = self._iterate(sample, weights)
        self._progress(self._total, self._total)

        alpha = fft.irfft(solution, kernel.period, axis=0, norm="ortho")
        alpha = alpha.reshape(kernel.period, len(kernel.basis), -1)
        count, design = len(plan.observations), kernel.splines.at(plan.x_km)
        maps = [design @ alpha[:count, c].T + level for c, level in enumerate(self._level_k)]
        settings = {
            "penalty": problem.penalty,
            "weights": weights.tolist(),
            "weights_from_data": plan.settings.weights is None,
            "splines": len(kernel.splines),
            "closed": plan.observations.closed,
            "iterations": steps,
            "residual_k": float(np.sqrt(variance)),
        }
        y_km = np.arange(count, dtype=float) * kernel.step_km
        source = plan.observations.source
        found = OrbitMap(
            np.array(maps), plan.x_km, y_km, kernel.basis, kernel.orbit, settings, source
        )
        return Inversion(found, self._level_k, alpha, weights)

    def _iterate(self, sample: Sample, weights: Floats) -> tuple[Complexes, Floats, float, int]:
        """Solve with gaps. The weights are chosen again as the model fills the gaps better."""
        problem, settings = self._problem, self._plan.settings
        model = MaskedModel(self._plan, self._presence, self._map)
        iteration = Iteration(problem, model, self._power)
        final = settings.weights is not None
        for attempt in range(1, _ROUNDS + 1):
            factors: list[Complexes] = []
            rights = []
            for packed, band_right in self._over_bands(partial(problem.factors, weights)):
                factors.extend(packed)
                rights.append(band_right)
            right = np.concatenate(rights)
            parameters = assess(problem, sample, weights).parameters.sum()
            freedom = max(self._data_count - parameters, 1)
            run = partial(
                iteration.run,
                factors,
                right,
                weights,
                limit=settings.iterations,
                stepped=partial(self._advance, self._step_work),
            )
            least_gain = settings.tolerance * parameters / freedom
            if not final and attempt < _ROUNDS and run(least_gain=30 * least_gain):
                filled = _filled(sample, iteration.solution, iteration.unexplained(right))
                better = choose_weights(problem, filled, iteration.misfit(right) / freedom)
                if np.max(np.abs(np.log(better / weights))) > np.log(1.5):
                    weights = better
                    del run, factors
                    continue
            if not run(least_gain=least_gain):
                warnings.warn(
                    f"the ends and gaps had not settled after {iteration.steps} iterations; "
                    "allow more",
                    DataWarning,
                    stacklevel=4,
                )
            break
        return iteration.solution, weights, iteration.misfit(right) / freedom, iteration.steps

    def _sample(self) -> Sample:
        spectra = self._spectra[: self._problem.frequencies]
        power = np.vecdot(spectra, spectra).real
        frequencies, counts = sample_frequencies(self._problem, power, self._plan.sample_size)
        bands = self._plan.bands(frequencies)
        parts = list(self._over_bands(self._problem.equations, bands))
        return Sample(
            frequencies,
            counts,
            [normal for part in parts for normal in part.normal],
            np.concatenate([part.right for part in parts]),
            power[frequencies],
            self._rows,
            float(self._presence.mean()) * len(self._presence) / self._problem.kernel.period,
        )

    def _over_bands(
        self, job: Callable[[Band], Any], bands: list[NDArray[np.int64]] | None = None
    ) -> Iterator[Any]:
        if bands is None:
            bands = self._plan.bands()
            # Views, where picking out the frequencies would copy all the data.
            items = [Band(band, self._spectra[band[0] : band[-1] + 1]) for band in bands]
        else:
            items = [Band(band, self._spectra[band]) for band in bands]
        for index, result in enumerate(self._map(job, items)):
            self._advance(self._work(bands[index]))
            yield result

    def _work(self, frequencies: NDArray[np.int64]) -> float:
        blocks = self._problem.blocks
        return float(sum(len(b.pairs) * np.sum(frequencies < b.frequencies) for b in blocks))

    def _advance(self, work: float) -> None:
        self._done += work
        # The work in all is only an estimate, and the bar must not fill before the end.
        self._total = max(self._total, 1.02 * self._done)
        self._progress(self._done, self._total)


def _filled(sample: Sample, solution: Complexes, unexplained: Complexes) -> Sample:
    """The sample as it would be if the model's own visibilities stood in the gaps."""
    right = unexplained[sample.frequencies]
    for row, upper, alpha in zip(right, sample.normal, solution[sample.frequencies], strict=True):
        row += upper @ alpha + np.triu(upper, 1).conj().T @ alpha
    return replace(sample, right=right)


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
