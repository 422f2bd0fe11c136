"""Sweeps to visibilities in kelvin, at the middles of their rings' bins."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calib.drift import SegmentCalibration
from calib.fly.lag import Timing, curve_noise_v, ring_length, sweep_curves
from instrument.config import BenchConfig
from instrument.fly.rings import Sweep, bin_angles_deg, pose_on_ring
from instrument.geometry import Pose
from instrument.run.record import Reading

_Floats = NDArray[np.float64]
# A bin with this many times its ring's usual variance lies outside what the sweep covered.
_UNCOVERED = 9.0
# Timing errors of this share of all the others add 12% to the whole.
_POOR_TIMING = 0.5
# Noise alone puts two sweeps of even the shortest ring this far apart once in a million runs.
_APART_SIGMAS = 2.0


class Bins(NamedTuple):
    """One ring. A bin that the sweep did not cover has an infinite sigma."""

    reading: Reading
    angle_deg: _Floats
    value_k: NDArray[np.complex128]
    sigma_k: _Floats
    """Of each part, from the noise and the calibration."""
    timing_k: _Floats
    """Likewise, from the uncertainty of the angle."""


def sweep_bins(
    reading: Reading,
    segment: SegmentCalibration,
    timing: Timing,
    config: BenchConfig,
    correct_offset: bool = True,
) -> Bins:
    step, placing = reading.step, timing.placings[reading.number]
    assert step.pose is not None and step.turn is not None
    middles_deg = bin_angles_deg(Sweep(step.pose, step.turn), config)
    angles_deg = placing.angles_deg(timing.lag_s, timing.backlash_deg)
    curves = sweep_curves(reading, angles_deg, config)
    i_v, q_v = (curve.at(middles_deg) for curve in curves)
    variance = np.mean([curve.variance(middles_deg) for curve in curves], axis=0)
    covered = variance < _UNCOVERED * np.median(variance)
    profile = placing.profile
    from_middle_s = profile.time_s(abs(middles_deg - profile.start_deg)) - profile.seconds / 2
    times_s = reading.time_s + from_middle_s
    gain_v_k = np.sqrt(segment.gains.gain_v_k(times_s).prod(axis=1))
    value_k, sigma_k = segment.corrected_k(
        times_s,
        np.where(covered, i_v + 1j * q_v, 0) / gain_v_k,
        curve_noise_v(curves) * np.sqrt(np.where(covered, variance, np.inf)) / gain_v_k,
        correct_offset,
    )
    slope_k_deg = np.hypot(*(curve.slope_v_deg(middles_deg) for curve in curves)) / gain_v_k
    timing_k = covered * slope_k_deg * timing.angle_sigma_deg(placing) / math.sqrt(2)
    return Bins(reading, middles_deg, value_k, sigma_k, timing_k)


def merged_rings(sweeps: Iterable[Bins], config: BenchConfig, remarks: list[str]) -> list[Bins]:
    """One for each ring, however often it was swept, with only the bins that were covered."""
    rings: dict[float, list[Bins]] = defaultdict(list)
    for bins in sweeps:
        rings[ring_length(bins.reading, config)].append(bins)
    for length, same in rings.items():
        if (apart := max(starmap(_sigmas_apart, pairwise(same)), default=0)) > _APART_SIGMAS:
            remarks.append(
                f"the sweeps of the ring of {length:.2f} wavelengths differ by {apart:.1f} times "
                "their uncertainty: the scene has changed, or the rail does not follow its reports"
            )
    return [_merged(same) for _, same in sorted(rings.items())]


def bin_at(bins: Bins, pose: Pose, timing: Timing, config: BenchConfig) -> tuple[complex, float]:
    """What a reading at rest in the middle of a bin should give, and how closely."""
    n = int(np.argmin(abs(bins.angle_deg - config.structure.to_rail(pose).angle_deg)))
    # At rest, the rail may be at either end of its backlash.
    slack = timing.backlash_deg / 2 / timing.angle_sigma_deg(timing.placings[bins.reading.number])
    return bins.value_k[n], math.hypot(bins.sigma_k[n], bins.timing_k[n] * math.hypot(1, slack))


def bin_readings(bins: Bins, config: BenchConfig) -> Iterator[Reading]:
    """The sweep's reading once for each bin, with the horns where that bin has them."""
    reading, structure = bins.reading, config.structure
    assert reading.step.pose and reading.pose
    rail = structure.to_rail(reading.pose)
    for angle_deg in bins.angle_deg.tolist():
        step = replace(reading.step, pose=pose_on_ring(reading.step.pose.separation_m, angle_deg))
        yield replace(
            reading, step=step, pose=structure.from_rail(rail._replace(angle_deg=angle_deg))
        )


def timing_doubt(rings: Sequence[Bins], timing: Timing) -> str | None:
    """A warning if the angles are so uncertain that it shows, for this scene."""
    shares = np.concatenate([bins.timing_k / bins.sigma_k for bins in rings])
    if (share := math.sqrt(np.mean(shares**2))) < _POOR_TIMING:
        return None
    advice = "sweep more slowly, or use a link with a steadier delay"
    if not timing.shifts:
        advice = "no ring that was swept both ways shows the lag yet"
    return (
        f"the timing is poor, and adds errors {share:.1f} times the noise "
        f"({timing.describe()}); {advice}"
    )


def _sigmas_apart(first: Bins, second: Bins) -> float:
    variance = sum(bins.sigma_k**2 for bins in (first, second))
    variance = variance + (first.timing_k + second.timing_k) ** 2
    squares = (abs(first.value_k - second.value_k) ** 2 / variance)[np.isfinite(variance)]
    return math.sqrt(squares.mean() / 2)


def _merged(sweeps: Sequence[Bins]) -> Bins:
    precision = np.array([bins.sigma_k**-2.0 for bins in sweeps])
    covered = precision.any(axis=0)
    whole = precision.sum(axis=0)[covered]
    weights = precision[:, covered] / whole
    value_k = np.sum(weights * [bins.value_k[covered] for bins in sweeps], axis=0)
    # Sweeps in opposite directions are off in opposite senses, so this errs on the safe side.
    timing_k = np.linalg.norm(weights * [bins.timing_k[covered] for bins in sweeps], axis=0)
    return Bins(sweeps[0].reading, sweeps[0].angle_deg[covered], value_k, whole**-0.5, timing_k)
