"""One solve of an orbit with a given basis (Dunitz et al. 2023, section III).

At each orbital frequency ω this minimises ‖V̂(ω) − G(ω) α̂(ω)‖² + Σ_c μ_c α̂_cᴴ Γ(ω) α̂_c, where α
are the spline weights of the scene's departure from its best uniform level.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from recon.orbit.bases import AngleBasis
from recon.orbit.gaps import Iteration, MaskedModel
from recon.orbit.geometry import Floats
from recon.orbit.mean_curve import MEAN_TERMS, MeanCurve, polynomial_response, polynomials
from recon.orbit.noise import noise_variance
from recon.orbit.patterns import Complexes
from recon.orbit.plan import Plan
from recon.orbit.problem import Band, MapFunction
from recon.orbit.weights import Sample, assess, choose_weights, first_guess, sample_frequencies

Progress = Callable[[float, float], None]

_ROUNDS = 8
_USUAL_STEPS = 80
_FLOOR_K = 3e-3
"""The quadrature's own error, which is all that a uniform scene with no noise leaves."""
_STALE = 10.0
"""At a large size, old factors serve as the preconditioner until a weight has changed this much."""


@dataclass(frozen=True, eq=False)
class Solution:
    plan: Plan
    basis: AngleBasis
    """The plan's, with the mean curve that was found."""
    level_k: Floats
    spectra: Complexes
    """α̂, indexed [frequency, unknown]."""
    weights: Floats
    variance: float
    """Of the residual."""
    noise_variance: float | None
    sample: Sample
    """With the mean curve taken out, and the model's own visibilities in any gaps."""
    curve: MeanCurve | None
    presence: Floats | None
    """How much of each snapshot was there; None for a whole orbit."""
    steps: int = 0
    settled: bool = True

    @cached_property
    def spline_weights(self) -> Floats:
        """Indexed [ground column, term, spline], over the whole period."""
        period = self.plan.problem.kernel.period
        alpha: Floats = fft.irfft(self.spectra, period, axis=0, norm="ortho")
        return alpha.reshape(period, len(self.basis), -1)

    def maps(self, x_km: Floats) -> Floats:
        """The I_c under each snapshot, indexed [term, x, y]."""
        design = self.plan.problem.kernel.splines.at(x_km)
        alpha = self.spline_weights[: len(self.plan.observations)]
        return np.array([design @ alpha[:, c].T + level for c, level in enumerate(self.level_k)])

    @property
    def misfit(self) -> float | None:
        """The residual over what the noise and the splines' own error would leave."""
        if self.noise_variance is None:
            return None
        expected = self.noise_variance + self.sample.least_variance
        return float(np.sqrt(self.variance / max(expected, _FLOOR_K**2)))


def solve(
    plan: Plan, map_function: MapFunction = map, progress: Progress | None = None
) -> Solution:
    try:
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
        design, target = np.transpose(uniform), values.sum(axis=0) / present - mean
        root = np.sqrt(present)
        self._level_k = np.linalg.lstsq(design * root[:, None], target * root, rcond=1e-4)[0]
        steady, self._curve = design @ self._level_k, None
        if plan.fits_mean:
            response = polynomial_response(kernel, pairs)
            self._curve = MeanCurve(response, target - steady, present, kernel.period)
            steady += self._curve.start_k @ response
        values -= self._presence * (mean + steady)

        self._rows = 2 * len(pairs) - int(np.sum(pairs.ant1 == pairs.ant2))
        self._data_count = self._rows * np.mean(self._presence > 0) * len(values)
        self._power = float(np.sum(np.square(values) / np.maximum(self._presence, 1e-30)))
        self._noise = noise_variance(kernel, pairs, values, self._presence)
        self._spectra: Complexes = fft.rfft(values, kernel.period, axis=0, norm="ortho")

    def finish(self) -> Solution:
        plan, problem = self._plan, self._problem
        whole = self._sample()
        sample = self._without_curve(whole)
        if plan.settings.weights is None:
            weights = (choose_weights if plan.periodic else first_guess)(problem, sample)
        else:
            weights = np.broadcast_to(np.array(plan.settings.weights, float), len(self._level_k))
        if not plan.periodic:
            return self._iterate(whole, weights)
        spectra = np.concatenate(list(self._over_bands(partial(problem.solve, weights))))
        variance, change_k = assess(problem, sample, weights).noise_variance, None
        if curve := self._curve:
            bordered = curve.bordered(problem.factorise(whole.normal[0], 0, weights))
            reduced = bordered.reduced(whole.right[0], curve.response @ self._spectra[0].real)
            curve.choose_prior(bordered.information, reduced, max(variance, sample.least_variance))
            spectra[0], change_k = bordered.solve(whole.right[0], curve.right(self._spectra[0]))
        return self._solution(spectra, change_k, weights, variance, sample)

    def _iterate(self, sample: Sample, weights: Floats) -> Solution:
        """Solve with gaps. The weights are chosen again as the model fills the gaps better."""
        plan, problem, curve = self._plan, self._problem, self._curve
        settings, size = plan.settings, problem.kernel.unknowns
        model = MaskedModel(plan, self._presence, self._map)
        iteration = Iteration(problem, model, self._power, curve)
        factors: list[Complexes] = []
        factorised, right = weights, None
        for attempt in range(1, _ROUNDS + 1):
            if not (factors and plan.windowed and _alike(weights, factorised, _STALE)):
                factors.clear()
                model.make_room()
                kind = np.complex64 if plan.windowed else complex
                rights = []
                for packed, part in self._over_bands(partial(problem.factors, weights, kind=kind)):
                    factors.extend(packed)
                    rights.append(part)
                factorised, right = weights, model.right(self._spectra, np.concatenate(rights))
                if curve:
                    right = np.pad(right, ((0, 0), (0, MEAN_TERMS)))
                    right[0, size:] = curve.response @ self._spectra[0].real
                    first = problem.factorise(sample.normal[0], 0, weights)
                    iteration.bordered = curve.bordered(first)
            assert right is not None
            parameters = assess(problem, sample, weights).parameters.sum()
            freedom = max(self._data_count - parameters, 1)
            stepped = partial(self._advance, self._step_work)
            run = partial(
                iteration.run, factors, right, weights, limit=settings.iterations, stepped=stepped
            )
            least_gain = settings.tolerance * parameters / freedom
            choosing = attempt < _ROUNDS and (settings.weights is None or curve is not None)
            if choosing and run(least_gain=30 * least_gain):
                variance = iteration.misfit(right) / freedom
                iteration.choose_mean_prior(
                    right, sample.presence, max(variance, sample.least_variance)
                )
                if settings.weights is None:
                    better = choose_weights(problem, _filled(sample, iteration, right), variance)
                    if not _alike(better, weights, 1.5):
                        weights = better
                        continue
            settled = run(least_gain=least_gain)
            break
        assert right is not None
        found = self._solution(
            iteration.solution[:, :size],
            iteration.solution[0, size:].real if curve else None,
            weights,
            iteration.misfit(right) / freedom,
            _filled(sample, iteration, right),
        )
        presence = self._presence.mean(axis=1)
        return replace(found, presence=presence, steps=iteration.steps, settled=settled)

    def _solution(
        self,
        spectra: Complexes,
        change_k: Floats | None,
        weights: Floats,
        variance: float,
        sample: Sample,
    ) -> Solution:
        basis = self._problem.kernel.basis
        if self._curve and change_k is not None:
            angles = np.union1d(basis.incidence_deg, np.arange(901) / 10)
            angles = angles[np.diff(angles, prepend=-1) > 1e-6]
            found_k = (self._curve.start_k + change_k) @ polynomials(angles, MEAN_TERMS)
            mean_k = basis.mean_at(angles) + found_k
            basis = AngleBasis(angles, mean_k, basis.functions_at(angles), basis.name)
        facts = (variance, self._noise, sample, self._curve, None)
        return Solution(self._plan, basis, self._level_k, spectra, weights, *facts)

    def _sample(self) -> Sample:
        spectra, curve = self._spectra[: self._problem.frequencies], self._curve
        power = np.vecdot(spectra, spectra).real
        frequencies, counts = sample_frequencies(self._problem, power, self._plan.sample_size)
        steady = curve.response if curve else np.empty((0, spectra.shape[1]))
        job = partial(self._problem.equations_with, steady)
        parts, overlaps = zip(*self._over_bands(job, self._plan.bands(frequencies)), strict=True)
        sample = Sample(
            frequencies,
            counts,
            [normal for part in parts for normal in part.normal],
            np.concatenate([part.right for part in parts]),
            power[frequencies],
            self._rows,
            float(self._presence.mean()) * len(self._presence) / self._problem.kernel.period,
        )
        if curve:
            curve.overlap = overlaps[0]
            curve.loosen(max(self._noise or 0, sample.least_variance, _FLOOR_K**2))
        return sample

    def _without_curve(self, sample: Sample) -> Sample:
        if self._curve is None:
            return sample
        normal, right, power = list(sample.normal), sample.right.copy(), sample.power.copy()
        normal[0], right[0], power[0] = self._curve.fitted_out(
            normal[0], right[0], self._spectra[0]
        )
        return replace(sample, normal=normal, right=right, power=power)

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


def _alike(weights: Floats, others: Floats, factor: float) -> bool:
    return bool(np.max(np.abs(np.log(weights / others))) <= np.log(factor))


def _filled(sample: Sample, iteration: Iteration, right: Complexes) -> Sample:
    """The sample as it would be if the model's own visibilities stood in the gaps."""
    chosen = (sample.frequencies, slice(sample.right.shape[1]))
    rights = iteration.unexplained(right)[chosen]
    for row, upper, alpha in zip(rights, sample.normal, iteration.solution[chosen], strict=True):
        row += upper @ alpha + np.triu(upper, 1).conj().T @ alpha
    return replace(sample, right=rights)
