"""How the joint inversion is cut into jobs, and how much memory that takes."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from recon.errors import DataError
from recon.orbit.bases import AngleBasis, smooth_basis
from recon.orbit.geometry import Floats
from recon.orbit.kernel import Kernel
from recon.orbit.memory import available_bytes
from recon.orbit.observations import Observations
from recon.orbit.problem import Block, Problem
from recon.orbit.rows import Merger
from recon.orbit.settings import Settings
from recon.orbit.splines import Splines
from recon.orbit.windowed import window_kernel

_PROCESS_BYTES = 150e6
"""Python with its libraries, and the buffers of BLAS."""
_PICTURE_BYTES = 150e6
_JOB_BYTES = (450e6, 200e6, 80e6, 30e6)
"""Sizes to try for a job's largest arrays. Larger jobs recompute the kernel less often."""
_SMALL_FLOPS = 3e10
"""Less work than this is done before another process has started."""
_BANDS_A_WORKER = 3
"""Low frequencies take longest, so a worker needs several bands to even out the load."""
_WINDOW_PAIRS = 32
"""Smaller blocks make the short G smaller, which leaves the memory for wide bands."""
_MOST_SPLINES = 4000
_LARGE_G_BYTES = 300e6
"""Beyond this, windows are quicker as well as smaller."""


@dataclass(frozen=True, eq=False)
class Plan:
    """An inversion that is ready to run, and is known to fit in memory."""

    observations: Observations
    settings: Settings
    merger: Merger
    problem: Problem
    periodic: bool
    """True for a closed orbit with nothing missing, which needs no iteration."""
    x_km: Floats
    remote: bool
    """Whether the workers are on a cluster, with memory of their own."""
    workers: int = 1
    band_size: int = 1
    keep_g: bool = False
    """Whether the iteration holds G in memory. Otherwise it computes G again at each step."""
    by_windows: bool = False
    """Whether the G that is held has a short period, and is applied window by window."""

    @property
    def windowed(self) -> bool:
        return self.keep_g and self.by_windows

    @property
    def finds_terms(self) -> bool:
        """Whether the basis is only a first try. Given weights would not suit another."""
        settings = self.settings
        given = settings.basis or self.observations.basis or settings.weights
        return settings.find_terms is not None or not given

    @property
    def fits_mean(self) -> bool:
        if self.settings.fit_mean is not None:
            return self.settings.fit_mean
        return self.settings.weights is None or not self.problem.kernel.basis.mean_k.any()

    def with_basis(self, basis: AngleBasis) -> "Plan":
        """The same plan for another basis of as many terms."""
        kernel = replace(self.problem.kernel, basis=basis)
        return replace(self, problem=replace(self.problem, kernel=kernel))

    @property
    def sample_size(self) -> int:
        """The frequencies from which the weights are chosen."""
        return min(self.problem.frequencies, 96 if self.problem.kernel.unknowns < 200 else 48)

    def bands(self, sample: NDArray[np.int64] | None = None) -> list[NDArray[np.int64]]:
        """All the frequencies, or a sample of them, shared out into jobs."""
        frequencies = np.arange(self.problem.frequencies) if sample is None else sample
        at_least = self.workers * (_BANDS_A_WORKER if sample is None else 1)
        count = max(int(np.ceil(len(frequencies) / self.band_size)), at_least)
        return np.array_split(frequencies, min(count, len(frequencies)))

    @property
    def memory_bytes(self) -> float:
        """An upper estimate of the peak on this machine, over all processes."""
        main, worker = self._memory_bytes()
        working = 0 if self.remote else self.workers * worker
        return main + max(working, self._windowed_bytes() if self.windowed else 0)

    def _windowed_bytes(self) -> float:
        """The short G and what builds it, which are never held while workers run."""
        short, blocks = window_kernel(self.problem.kernel), self.problem.blocks
        each = 16.0 * short.unknowns * len(blocks[0].pairs)
        counts = [short.highest_frequencies(block.pairs).max() + 1 for block in blocks]
        return float(each * (sum(counts) + 2 * (counts[0] + short.reach)) + _table_bytes(short))

    def _memory_bytes(self) -> tuple[float, float]:
        """Of this process, and of each worker."""
        kernel, blocks = self.problem.kernel, self.problem.blocks
        size, count = kernel.unknowns, self.problem.frequencies
        rows, block_rows = blocks[-1].rows.stop, blocks[0].rows.stop
        series, matrix = 8.0 * kernel.period * rows, 16.0 * size**2
        main = _PROCESS_BYTES + _PICTURE_BYTES + self.observations.visibilities.nbytes + 3 * series
        main += 2 * self.sample_size * matrix + 24.0 * kernel.period * size
        main += 24.0 * len(kernel.basis) * len(self.x_km) * len(self.observations)
        tables = _table_bytes(kernel)
        columns = 16.0 * (kernel.reach + 1) * size * block_rows
        band = min(self.band_size, -(-count // _BANDS_A_WORKER // self.workers))
        band, apart = (
            max(band, min(self.band_size, self.sample_size)),
            self.remote or self.workers > 1,
        )
        job = band * (matrix + 16.0 * size * block_rows + 32.0 * rows)
        if self.windowed:
            # Two of the series are let go before the factors and the short G are made.
            main += max(count * (matrix / 4 + 160.0 * size) - 2 * series, 0)
            job += band * matrix / 4
        elif not self.periodic:
            main += count * (matrix / 2 + 160.0 * size) + 2 * series
            job += band * matrix / 2
            if self.keep_g:
                kept = sum(32.0 * size * len(b.pairs) * b.frequencies for b in blocks)
                main += kept + 16.0 * count * size * block_rows
                main += (tables + columns) * apart
            else:
                job = max(job, 16.0 * count * size * block_rows)
        return main, _PROCESS_BYTES * apart + tables + columns + job

    def describe(self) -> str:
        kernel = self.problem.kernel
        text = (
            f"{self.observations.describe()}: {self.problem.frequencies} frequencies of "
            f"{len(kernel.basis)} × {len(kernel.splines)} unknowns; needs "
            f"{self.memory_bytes / 1e9:.2f} GB of memory"
        )
        if self.remote:
            text += f" here, and {self._memory_bytes()[1] / 1e9:.2f} GB for each cluster thread"
        else:
            text += f" with {self.workers} worker{'s' if self.workers > 1 else ''}"
        if not self.periodic and not self.keep_g:
            text += "; slow, because the model does not fit and is computed again at each step"
        return text


def _table_bytes(kernel: Kernel) -> float:
    return kernel.node_count() * (16.0 * len(kernel.positions) + 56 * len(kernel.basis))


def plan_inversion(
    observations: Observations,
    settings: Settings | None = None,
    workers: int = 1,
    *,
    remote: bool = False,
) -> Plan:
    """The fastest plan that fits in memory with at most ``workers``. Refuses if there is none."""
    settings = settings or Settings()
    if workers < 1:
        raise DataError(f"workers must be at least 1, not {workers}")
    kernel = _kernel(observations, settings)
    merger = Merger.of(observations)
    highest = kernel.highest_frequencies(merger.pairs)
    order = np.argsort(-highest, kind="stable")
    merger, highest = merger.select(order), highest[order]
    size = kernel.unknowns
    if 8.0 * size * (size + kernel.reach) * highest.sum() < _SMALL_FLOPS:
        workers = 1
    in_use = np.diff(merger.shares.indptr) > 0
    periodic = observations.closed and not np.isnan(observations.visibilities)[:, in_use].any()
    x_km = map_rows_km(observations, settings)
    uncut = Problem(kernel, (), settings.penalty)
    by_windows = 32.0 * size * highest.sum() > _LARGE_G_BYTES
    first = Plan(
        observations, settings, merger, uncut, periodic, x_km, remote, by_windows=by_windows
    )

    limit = available_bytes() + observations.visibilities.nbytes
    if settings.memory_gb is not None:
        limit = min(limit, settings.memory_gb * 1e9)
    least = np.inf
    cuts = list(product(range(1, workers + 1), _JOB_BYTES))
    # A job of the largest size spends about half its time on the kernel, whatever its band.
    cuts.sort(key=lambda cut: (1 + _JOB_BYTES[0] / cut[1]) / cut[0])
    for keep_g, (count, job_bytes) in product((False,) if periodic else (True, False), cuts):
        plan = _cut(replace(first, workers=count, keep_g=keep_g), highest, job_bytes)
        least = min(least, plan.memory_bytes)
        if least <= limit:
            return plan
    raise DataError(
        f"this inversion needs at least {least / 1e9:.2f} GB of memory, and {limit / 1e9:.2f} GB "
        "may be used; take fewer splines, terms or snapshots"
    )


def _cut(plan: Plan, highest: NDArray[np.int64], job_bytes: float) -> Plan:
    """Cut the pairs into blocks, and the frequencies into bands."""
    kernel, pairs = plan.problem.kernel, plan.merger.pairs
    size = kernel.unknowns
    held = kernel.reach + 1
    if not plan.periodic and not plan.keep_g:
        held = max(held, int(highest[0]) // 2)
    each = int(np.clip(job_bytes / (32 * size * held), 1, _WINDOW_PAIRS if plan.windowed else 64))
    blocks = []
    for start in range(0, len(pairs), each):
        part = pairs.select(slice(start, start + each))
        rows = slice(2 * start, 2 * (start + len(part)))
        blocks.append(Block(part, rows, int(highest[start]) + 1))
    band_size = max(int(job_bytes / (16 * size * max(size, 2 * each))), 1)
    return replace(plan, problem=replace(plan.problem, blocks=tuple(blocks)), band_size=band_size)


def _kernel(observations: Observations, settings: Settings) -> Kernel:
    orbit, basis = observations.orbit, settings.basis or observations.basis or smooth_basis()
    if settings.find_terms is not None:
        basis = smooth_basis(settings.find_terms)
    if settings.weights is not None and len(settings.weights) not in (1, len(basis)):
        raise DataError(
            f"give one weight, or one for each of the {len(basis)} terms, "
            f"not {len(settings.weights)}"
        )
    width = np.abs(observations.baselines[:, 0]).max()
    splines = settings.splines or max(round(7 * width), 16)
    if splines > _MOST_SPLINES or np.ptp(observations.positions, axis=0).max() > _MOST_SPLINES:
        raise DataError(
            f"{splines} splines, or an array {np.ptp(observations.positions, axis=0).max():.0f} "
            "wavelengths across, will not fit in memory; positions are in wavelengths"
        )
    period = len(observations)
    if not observations.closed:
        # Room for the ground that is seen beyond each end, so that the two ends share none.
        beyond = int(np.ceil(orbit.horizon_km / observations.step_km))
        period = fft.next_fast_len(period + 2 * beyond, real=True)
    return Kernel(
        orbit,
        observations.positions,
        observations.patterns,
        basis,
        Splines.across(orbit, splines),
        observations.step_km,
        period,
    )


def map_rows_km(observations: Observations, settings: Settings | None = None) -> Floats:
    """The distances from the track at which the maps are given."""
    settings = settings or Settings()
    orbit, pixel_km = observations.orbit, settings.pixel_km or observations.step_km
    half_width_km = min(settings.half_width_km or 1.5 * orbit.altitude_km, orbit.horizon_km)
    half = int(half_width_km / pixel_km * (1 - 1e-9))
    if half > 50_000:
        raise DataError(f"pixels of {pixel_km:g} km make a map too large for memory")
    return np.asarray(np.arange(-half, half + 1, dtype=float) * pixel_km)
