"""Open segments and missing data: conjugate gradients, preconditioned by the periodic solver.

With P the presence of each datum, this solves (GᴴPG + Γ)α = GᴴPV. P acts on snapshots and G on
frequencies, so each step passes from one to the other by FFT.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from recon.orbit.geometry import Floats
from recon.orbit.kernel import Kernel, Scratch
from recon.orbit.patterns import Complexes
from recon.orbit.plan import Plan
from recon.orbit.problem import Block, MapFunction, Problem


class MaskedModel:
    """Applies GᴴPG, from a G that it holds or that the workers compute again each time."""

    def __init__(self, plan: Plan, presence: Floats, map_function: MapFunction) -> None:
        kernel, blocks = plan.problem.kernel, plan.problem.blocks
        self._plan, self._map = plan, map_function
        self._presence = [
            presence if presence.shape[1] == 1 else presence[:, block.rows] for block in blocks
        ]
        self._held = None
        if plan.keep_g:
            scratch = Scratch()
            self._held = [_whole(kernel, block, scratch).copy() for block in blocks]
        kernel.forget()

    def __call__(self, solution: Complexes) -> Complexes:
        problem = self._plan.problem
        if self._held is None:
            jobs = list(zip(problem.blocks, self._presence, strict=True))
            parts = self._map(partial(_recomputed, problem.kernel, solution), jobs)
            return _total(parts, solution)
        with ThreadPoolExecutor(self._plan.workers) as threads:
            job = partial(_there_and_back, problem.kernel.period, solution)
            return _total(threads.map(job, self._held, self._presence), solution)


class Iteration:
    """The solution so far. It carries over when the weights change."""

    def __init__(self, problem: Problem, model: MaskedModel, power: float) -> None:
        """``power`` is the weighted sum of the squares of the data."""
        self._problem, self._model, self._power = problem, model, power
        self.solution = np.zeros((problem.frequencies, problem.kernel.unknowns), dtype=complex)
        self._modelled = np.zeros_like(self.solution)
        self.steps = 0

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
        direction, before, gains = np.zeros_like(residual), 1.0, []
        while self.steps < limit:
            preconditioned = np.array(
                [
                    lapack.zpptrs(len(row), factor, row[:, None])[0][:, 0]
                    for factor, row in zip(factors, residual, strict=True)
                ]
            )
            size = self._dot(residual, preconditioned)
            if size <= 1e-30 * self._power:
                return True
            direction, before = preconditioned + size / before * direction, size
            modelled = self._model(direction)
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

    def _penalised(self, solution: Complexes, weights: Floats) -> Complexes:
        by_term = solution.reshape(len(solution), len(weights), -1) * weights[:, None]
        rough = [terms @ self._problem.roughness(index) for index, terms in enumerate(by_term)]
        return np.reshape(rough, solution.shape)


def _whole(kernel: Kernel, block: Block, scratch: Scratch) -> Floats:
    return kernel.transform(block.pairs, np.arange(block.frequencies), scratch)


def _recomputed(kernel: Kernel, solution: Complexes, job: tuple[Block, Floats]) -> Complexes:
    return _there_and_back(kernel.period, solution, _whole(kernel, job[0], Scratch()), job[1])


def _there_and_back(period: int, solution: Complexes, g: Floats, presence: Floats) -> Complexes:
    real, imaginary = g
    wanted = solution[: len(real), None]
    parts = np.concatenate([wanted.real, wanted.imag], axis=1)
    a, b = parts @ real, parts @ imaginary
    spectra = (a[:, 0] - b[:, 1]) + 1j * (a[:, 1] + b[:, 0])
    series = fft.irfft(spectra, period, axis=0)
    series[: len(presence)] *= presence
    series[len(presence) :] = 0
    parts = fft.rfft(series, axis=0)[: len(real), :, None].view(float)
    a, b = real @ parts, imaginary @ parts
    return np.asarray((a[..., 0] + b[..., 1]) + 1j * (a[..., 1] - b[..., 0]))


def _total(parts: Iterable[Complexes], like: Complexes) -> Complexes:
    total = np.zeros_like(like)
    for part in parts:
        total[: len(part)] += part
    return total
