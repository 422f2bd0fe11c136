"""The model of a long segment, applied by overlap-save from a G of a short period.

G takes memory in proportion to its period, though a snapshot only sees to the horizon. So one G,
a little longer than that view, serves every window of the segment at once.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from recon.orbit.geometry import Floats
from recon.orbit.kernel import Kernel, Scratch
from recon.orbit.patterns import Complexes
from recon.orbit.problem import Problem

_Singles = NDArray[np.complex64]


def window_kernel(kernel: Kernel) -> Kernel:
    """The same model with one step to each integration column, and the period of a window."""
    period = fft.next_fast_len(3 * kernel.reach + 2, real=True)
    return replace(kernel, step_km=kernel.step_km / kernel.substeps, period=period)


class WindowedModel:
    """GᴴP(Gα + a steady part), in single precision. The work is shared among threads."""

    def __init__(self, problem: Problem, presence: list[Floats], threads: int) -> None:
        """``presence`` has one array for each of the problem's blocks."""
        self._problem, self._presence, self._threads = problem, presence, threads
        kernel, short = problem.kernel, window_kernel(problem.kernel)
        self._window, self._reach = short.period, short.reach
        self._fine_period = kernel.period * kernel.substeps
        hop, snapshots = self._window - 2 * self._reach, len(presence[0])
        starts = np.arange(0, snapshots * kernel.substeps, hop) - self._reach
        self._columns = (starts + np.arange(self._window)[:, None]) % self._fine_period
        which, place = np.divmod(np.arange(snapshots) * kernel.substeps, hop)
        self._snapshots = (place + self._reach, which)
        """Where each snapshot lies: its place in a window, and which window."""
        self._held: list[_Singles] = []
        scratch = Scratch()
        for block in problem.blocks:
            frequencies = np.arange(short.highest_frequencies(block.pairs).max() + 1)
            real, imaginary = short.transform(block.pairs, frequencies, scratch)
            self._held.append(np.empty(real.shape, dtype=np.complex64))
            self._held[-1].real, self._held[-1].imag = real, imaginary

    def __call__(self, solution: Complexes, steady: Floats) -> tuple[Complexes, Floats]:
        """Also gives frequency zero of P(Gα + steady), where ``steady`` is such a spectrum too."""
        kernel = self._problem.kernel
        if kernel.substeps > 1 and 2 * (len(solution) - 1) == kernel.period:
            # On the finer grid this frequency also stands for its negative.
            solution = np.vstack([solution[:-1], solution[-1].real / 2])
        ground = kernel.substeps * fft.irfft(solution, self._fine_period, axis=0)
        windows = fft.rfft(ground.astype(np.float32)[self._columns], axis=0)
        sums = np.empty_like(steady)

        def masked(index: int) -> Floats:
            g, rows = self._held[index], self._problem.blocks[index].rows
            seen = fft.irfft(windows[: len(g)] @ g, self._window, axis=0)[self._snapshots]
            series: Floats = (seen + steady[rows] / kernel.period) * self._presence[index]
            sums[rows] = series.sum(axis=0)
            return series

        return self._back(masked), sums

    def right(self, spectra: Complexes) -> Complexes:
        """GᴴV̂. It must come from the same G as the steps do, or their difference is amplified."""
        period, count = self._problem.kernel.period, len(self._presence[0])
        rows = [block.rows for block in self._problem.blocks]
        return self._back(lambda index: fft.irfft(spectra[:, rows[index]], period, 0)[:count])

    def _back(self, series_of: Callable[[int], Floats]) -> Complexes:
        """Gᴴ times each block's series, summed."""
        kernel, count = self._problem.kernel, self._columns.shape[1]

        def share(first: int) -> _Singles:
            total = np.zeros((self._window // 2 + 1, kernel.unknowns, count), dtype=np.complex64)
            for index in range(first, len(self._held), self._threads):
                g, series = self._held[index], series_of(index)
                windows = np.zeros((self._window, count, series.shape[1]), dtype=np.float32)
                windows[self._snapshots] = series
                total[: len(g)] += g @ fft.rfft(windows, axis=0)[: len(g)].conj().swapaxes(1, 2)
            return total

        with ThreadPoolExecutor(self._threads) as threads:
            total = np.sum(list(threads.map(share, range(self._threads))), axis=0)
        windows = fft.irfft(total.conj(), self._window, axis=0)
        ground = np.zeros((self._fine_period, kernel.unknowns))
        for index in range(count):
            ground[self._columns[:, index]] += windows[:, :, index]
        back: Complexes = fft.rfft(ground, axis=0)[: self._problem.frequencies]
        if 2 * (len(back) - 1) == kernel.period:
            back[-1].imag = 0
        return back
