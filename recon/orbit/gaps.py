"""Open segments and missing data: conjugate gradients, preconditioned by the periodic solver.

With P the presence of each datum, this solves (GᴴPG + Γ)α = GᴴPV. P acts on snapshots and G on
frequencies, so each step passes from one to the other by FFT.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from recon.orbit.geometry import Floats
from recon.orbit.kernel import Kernel, Scratch
from recon.orbit.mean_curve import MEAN_TERMS, Bordered, MeanCurve
from recon.orbit.patterns import Complexes
from recon.orbit.plan import Plan
from recon.orbit.problem import Block, MapFunction, Problem
from recon.orbit.windowed import WindowedModel


class MaskedModel:
    """Applies GᴴPG, from a G that it holds or that the workers compute again each time."""

    def __init__(self, plan: Plan, presence: Floats, map_function: MapFunction) -> None:
        self._plan, self._map = plan, map_function
        self._presence = [
            presence if presence.shape[1] == 1 else presence[:, block.rows]
            for block in plan.problem.blocks
        ]

    def __call__(self, solution: Complexes) -> Complexes:
        return self.with_steady(solution, np.zeros(self._plan.problem.blocks[-1].rows.stop))[0]

    def with_steady(self, solution: Complexes, steady: Floats) -> tuple[Complexes, Floats]:
        """GᴴPV̂, and frequency zero of PV̂, where V̂ is Gα with ``steady`` added at that frequency."""
        if self._plan.windowed:
            return self._windowed(solution, steady)
        problem = self._plan.problem
        steadies = [steady[block.rows] for block in problem.blocks]
        if not self._plan.keep_g:
            jobs = list(zip(problem.blocks, self._presence, steadies, strict=True))
            return _total(self._map(partial(_recomputed, problem.kernel, solution), jobs), solution)
        with ThreadPoolExecutor(self._plan.workers) as threads:
            job = partial(_there_and_back, problem.kernel.period, solution)
            return _total(threads.map(job, self._held, self._presence, steadies), solution)

    def right(self, spectra: Complexes, exact: Complexes) -> Complexes:
        """GᴴV̂ by this model's own G, given that of the whole period's."""
        return self._windowed.right(spectra) if self._plan.windowed else exact

    def make_room(self) -> None:
        """Let a large model go while the workers need the memory. It comes back when needed."""
        vars(self).pop("_windowed", None)

    @cached_property
    def _windowed(self) -> WindowedModel:
        return WindowedModel(self._plan.problem, self._presence, self._plan.workers)

    @cached_property
    def _held(self) -> list[Floats]:
        problem, scratch = self._plan.problem, Scratch()
        return [_whole(problem.kernel, block, scratch).copy() for block in problem.blocks]


class Iteration:
    """The solution so far. It carries over when the weights change.

    A mean curve's unknowns follow the splines' in the row of frequency zero.
    """

    def __init__(
        self, problem: Problem, model: MaskedModel, power: float, curve: MeanCurve | None = None
    ) -> None:
        """``power`` is the weighted sum of the squares of the data."""
        self._problem, self._model, self._power, self._curve = problem, model, power, curve
        self._size = problem.kernel.unknowns
        width = self._size + (MEAN_TERMS if curve else 0)
        self.solution = np.zeros((problem.frequencies, width), dtype=complex)
        self._modelled = np.zeros_like(self.solution)
        self.steps = 0
        self.bordered: Bordered | None = None
        """With a mean curve, the preconditioner of frequency zero."""

    def choose_mean_prior(self, right: Complexes, presence: float, variance: float) -> None:
        """From the data, with the model's own visibilities in the gaps."""
        if self._curve and self.bordered:
            left, size = self.unexplained(right)[0], self._size
            # The maps' share of what is left balances their penalty, and does not count.
            reduced = left[size:].real
            information = presence * self.bordered.information
            reduced = reduced + information @ self.solution[0, size:].real
            self._curve.choose_prior(information, reduced, variance)

    def misfit(self, right: Complexes) -> float:
        """The weighted sum of the squared residuals."""
        return max(self._power + self._dot(self.solution, self._modelled - 2 * right), 0)

    def unexplained(self, right: Complexes) -> Complexes:
        """GᴴP(V − Gα)."""
        return right - self._modelled

    def run(
        self,
        factors: list[Complexes],
        right: Complexes,
        weights: Floats,
        *,
        limit: int,
        least_gain: float,
        stepped: Callable[[], None],
    ) -> bool:
        """Step until the objective falls by under ``least_gain`` of the misfit a step.

        Gives False if the count of steps reaches ``limit`` first.
        """
        residual = self.unexplained(right) - self._penalised(self.solution, weights)
        if self._curve:
            residual[0, self._size :] -= self._curve.stiffness * self._curve.start_k
        direction, before, gains = np.zeros_like(residual), 1.0, []
        while self.steps < limit:
            preconditioned = self._preconditioned(factors, residual)
            size = self._dot(residual, preconditioned)
            if size <= 1e-30 * self._power:
                return True
            direction, before = preconditioned + size / before * direction, size
            modelled = self._applied(direction)
            applied = modelled + self._penalised(direction, weights)
            length = size / self._dot(direction, applied)
            self.solution += length * direction
            self._modelled += length * modelled
            residual -= length * applied
            self.steps += 1
            stepped()
            gains.append(length * size)
            if len(gains) >= 4 and np.mean(gains[-4:]) < least_gain * self.misfit(right):
                return True
        return False

    def _dot(self, first: Complexes, second: Complexes) -> float:
        return float(self._problem.multiplicity @ np.vecdot(first, second).real)

    def _preconditioned(self, factors: list[Complexes], residual: Complexes) -> Complexes:
        found, size = np.zeros_like(residual), self._size
        for out, factor, row in zip(found, factors, residual, strict=True):
            out[:size] = lapack.zpptrs(size, factor, row[:size, None])[0][:, 0]
        if self.bordered:
            found[0] = np.concatenate(
                self.bordered.solve(
                    residual[0, :size].real.astype(complex), residual[0, size:].real
                )
            )
        return found

    def _applied(self, direction: Complexes) -> Complexes:
        if self._curve is None:
            return self._model(direction)
        found, size, response = np.zeros_like(direction), self._size, self._curve.response
        steady = direction[0, size:].real @ response
        found[:, :size], sums = self._model.with_steady(direction[:, :size], steady)
        found[0, size:] = response @ sums
        return found

    def _penalised(self, solution: Complexes, weights: Floats) -> Complexes:
        found, size = np.zeros_like(solution), self._size
        for index, row in enumerate(solution):
            terms = row[:size].reshape(len(weights), -1) * weights[:, None]
            rough = self._problem.roughness(index)
            found[index, :size] = (terms.real @ rough + 1j * (terms.imag @ rough)).ravel()
        if self._curve:
            found[0, size:] = self._curve.stiffness * solution[0, size:]
        return found


def _whole(kernel: Kernel, block: Block, scratch: Scratch) -> Floats:
    return kernel.transform(block.pairs, np.arange(block.frequencies), scratch)


def _recomputed(
    kernel: Kernel, solution: Complexes, job: tuple[Block, Floats, Floats]
) -> tuple[Complexes, Floats]:
    return _there_and_back(kernel.period, solution, _whole(kernel, job[0], Scratch()), *job[1:])


def _there_and_back(
    period: int, solution: Complexes, g: Floats, presence: Floats, steady: Floats
) -> tuple[Complexes, Floats]:
    real, imaginary = g
    wanted = solution[: len(real), None]
    parts = np.concatenate([wanted.real, wanted.imag], axis=1)
    a, b = parts @ real, parts @ imaginary
    spectra = (a[:, 0] - b[:, 1]) + 1j * (a[:, 1] + b[:, 0])
    spectra[0] += steady
    series = fft.irfft(spectra, period, axis=0)
    series[: len(presence)] *= presence
    series[len(presence) :] = 0
    parts = fft.rfft(series, axis=0)[: len(real), :, None].view(float)
    a, b = real @ parts, imaginary @ parts
    return (a[..., 0] + b[..., 1]) + 1j * (a[..., 1] - b[..., 0]), parts[0, :, 0].copy()


def _total(parts: Iterable[tuple[Complexes, Floats]], like: Complexes) -> tuple[Complexes, Floats]:
    total, sums = np.zeros_like(like), []
    for part, block_sums in parts:
        total[: len(part)] += part
        sums.append(block_sums)
    return total, np.concatenate(sums)
