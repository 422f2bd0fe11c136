"""The lag and the backlash of a fly scan, from rings that were swept both ways.

The signal trails the reported angle by lag × speed + backlash / 2, so the two sweeps of a ring
show one curve, shifted. Only a ring and itself are compared, and both at the same true angle. So
neither a ring's own phase nor a cable's twist can pass for a shift.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calib.fly.curve import Curve
from calib.noise import residual_noise_v
from instrument.config import BenchConfig
from instrument.fly.placing import Placing, place
from instrument.fly.rings import bin_count, highest_harmonic
from instrument.run.record import Reading, Run

_Floats = NDArray[np.float64]
_Complex = NDArray[np.complex128]
# Before any measurement: most benches are within these, but a few are many times worse.
_USUAL_LAG_S, _USUAL_BACKLASH_DEG = 0.01, 0.1
_SHARE_OF_BENCHES = {1: 0.7, 4: 0.25, 16: 0.05}
_SHIFTS_DEG = np.arange(-12, 12.1, 0.25)
# What the gain and the phase may change by between a ring's two sweeps, without and with a break.
_DRIFT = {False: (0.02, 0.003), True: (0.1, 0.3)}


class Shift(NamedTuple):
    """How far apart a ring's two sweeps are: lag × the sum of their speeds + backlash."""

    speeds_deg_s: float
    shift_deg: float
    sigma_deg: float


@dataclass(frozen=True, eq=False)
class Timing:
    lag_s: float
    backlash_deg: float
    covariance: _Floats
    """Of those two. Their errors largely cancel at the speeds that were used."""
    shifts: Sequence[Shift]
    placings: dict[int, Placing]
    """Of each good sweep, by its reading's number."""

    def angle_sigma_deg(self, placing: Placing) -> float:
        """The whole uncertainty of the rail's angle along a sweep."""
        speed_deg_s = placing.profile.speed_deg_s
        effect = np.array([speed_deg_s, 0.5])
        return math.sqrt(effect @ self.covariance @ effect + (speed_deg_s * placing.sigma_s) ** 2)

    def summary(self) -> dict[str, float]:
        placings = list(self.placings.values())
        lag_sigma_s, backlash_sigma_deg = np.sqrt(np.diag(self.covariance)).tolist()
        weights = np.array([1 / max(p.clock_sigma, 1e-9) ** 2 for p in placings])
        clock_error = np.average([p.clock_error for p in placings], weights=weights)
        return {
            "lag_s": self.lag_s,
            "lag_sigma_s": lag_sigma_s,
            "backlash_deg": self.backlash_deg,
            "backlash_sigma_deg": backlash_sigma_deg,
            "angle_sigma_deg": float(np.median([self.angle_sigma_deg(p) for p in placings])),
            "fit_sigma_s": float(np.median([p.sigma_s for p in placings])),
            "round_trip_s": float(np.median([p.round_trip_s for p in placings])),
            "clock_ppm": 1e6 * float(clock_error),
            "clock_sigma_ppm": 1e6 / math.sqrt(weights.sum()),
            "rings_compared": len(self.shifts),
        }

    def describe(self) -> str:
        found = self.summary()
        return (
            f"lag {self.lag_s * 1e3:.0f} ± {found['lag_sigma_s'] * 1e3:.0f} ms, "
            f"backlash {self.backlash_deg:.2f} ± {found['backlash_sigma_deg']:.2f}°; "
            f"the rail's angle is known to {found['angle_sigma_deg']:.3f}°"
        )


def fit_timing(run: Run) -> Timing | None:
    """None for a run that has no good sweep."""
    sweeps = [r for _, r in sorted(run.good_points.items()) if r.samples.track]
    placings = {
        r.number: place(r.samples.track, r.samples.time_s) for r in sweeps if r.samples.track
    }
    if not placings:
        return None
    shifts = list(_shifts(sweeps, placings, run.config))
    # A delay that differs between the two ways along the wire is a share of the round trip.
    round_trip_s = float(np.median([placing.round_trip_s for placing in placings.values()]))
    usual = np.array([math.hypot(_USUAL_LAG_S, round_trip_s / 6), _USUAL_BACKLASH_DEG])
    (lag_s, backlash_deg), covariance = _posterior(shifts, usual)
    return Timing(float(lag_s), float(backlash_deg), covariance, shifts, placings)


def ring_length(reading: Reading, config: BenchConfig) -> float:
    assert reading.step.pose is not None
    return round(reading.step.pose.separation_m / config.wavelength_m, 6)


def sweep_curves(reading: Reading, angles_deg: _Floats, config: BenchConfig) -> list[Curve]:
    """I and Q, each at its own angles, since the one A/D reads them in turn."""
    harmonics = highest_harmonic(ring_length(reading, config), config.structure.spacing)
    return [Curve(angles_deg[:, n], reading.samples.volts[:, n], harmonics) for n in (0, 1)]


def curve_noise_v(curves: Sequence[Curve]) -> float:
    """The noise of one sample, in the sense of ``sample_noise_v``."""
    each_v = [float(residual_noise_v(curve.residual_v, curve.freedom)) for curve in curves]
    return math.sqrt(math.prod(each_v))


def _shifts(
    sweeps: Sequence[Reading], placings: dict[int, Placing], config: BenchConfig
) -> Iterator[Shift]:
    for pair in pairwise(sweeps):
        both = [placings[reading.number] for reading in pair]
        length, other = (ring_length(reading, config) for reading in pair)
        if length != other or both[0].profile.direction == both[1].profile.direction:
            continue
        up, down = (
            sweep_curves(pair[n], both[n].angles_deg(), config)
            for n in ((0, 1) if both[0].profile.direction > 0 else (1, 0))
        )
        low_deg, high_deg = sorted(both[0].profile[:2])
        step_deg = (high_deg - low_deg) / bin_count(length, config.structure.spacing)
        # On the ramps the lag counts for less.
        margin_deg = max(placing.profile.ramp_deg for placing in both) + 1
        variance_v2 = sum(
            curve_noise_v(curves) ** 2 * placing_deg / step_deg
            for curves in (up, down)
            for placing_deg in [float(np.median(abs(np.diff(curves[0].angle_deg))))]
        )
        drift = _DRIFT[pair[0].segment != pair[1].segment]
        span_deg = low_deg + margin_deg, high_deg - margin_deg
        if found := _match(up, down, span_deg, step_deg, variance_v2, drift):
            fits_deg = [placing.profile.speed_deg_s * placing.sigma_s for placing in both]
            speeds_deg_s = sum(placing.profile.speed_deg_s for placing in both)
            yield Shift(speeds_deg_s, found[0], math.hypot(found[1], *fits_deg))


def _match(
    up: Sequence[Curve],
    down: Sequence[Curve],
    span_deg: tuple[float, float],
    step_deg: float,
    variance_v2: float,
    drift: tuple[float, float],
) -> tuple[float, float] | None:
    """The shift that lays one sweep on the other, and its sigma; None if they show no shape.

    ``variance_v2`` is that of their difference, for each part of a mean over ``step_deg``.
    """

    def angles_deg(shift_deg: float) -> _Floats:
        return np.arange(
            span_deg[0] + abs(shift_deg) / 2,
            span_deg[1] - abs(shift_deg) / 2,
            step_deg,
            dtype=float,
        )

    def values(curves: Sequence[Curve], at_deg: _Floats) -> _Complex:
        return np.asarray(curves[0].at(at_deg) + 1j * curves[1].at(at_deg))

    def slopes(curves: Sequence[Curve], at_deg: _Floats) -> _Floats:
        return np.concatenate([curve.slope_v_deg(at_deg) for curve in curves])

    # A search first, since Newton's steps find only the nearest match. Far ones must earn it.
    at_deg, halves_deg = angles_deg(_SHIFTS_DEG[-1]), _SHIFTS_DEG[:, None] / 2
    fine_deg = np.arange(*span_deg, 0.125, dtype=float)
    ups, downs = (
        np.interp(at_deg + sign * halves_deg, fine_deg, values(curves, fine_deg))
        for curves, sign in ((up, 1), (down, -1))
    )
    ups, downs = (rows - rows.mean(axis=1, keepdims=True) for rows in (ups, downs))
    misfit = np.sum(abs(ups - downs) ** 2, axis=1) / variance_v2 + (_SHIFTS_DEG / 2) ** 2
    shift_deg = float(_SHIFTS_DEG[np.argmin(misfit)])
    at_deg = angles_deg(shift_deg)
    for _ in range(6):
        first, second = values(up, at_deg + shift_deg / 2), values(down, at_deg - shift_deg / 2)
        rise, fall = slopes(up, at_deg + shift_deg / 2), slopes(down, at_deg - shift_deg / 2)
        # A slope is mostly noise where the signal is faint. What the two have in common is not.
        if rise @ fall <= 4 * math.sqrt((rise @ rise) * (fall @ fall) / len(rise)):
            return None
        mean = (first + second) / 2
        drifts = np.column_stack([_parts(mean * drift[0]), _parts(1j * mean * drift[1])])
        unexplained = np.eye(len(rise)) - drifts @ np.linalg.solve(
            drifts.T @ drifts + variance_v2 * np.eye(2), drifts.T
        )
        slope = (rise + fall) / 2
        if (shared := rise @ unexplained @ fall) <= 0:
            return None
        shift_deg -= float(np.clip(slope @ unexplained @ _parts(first - second) / shared, -1, 1))
    return shift_deg, math.sqrt(variance_v2 * (slope @ unexplained @ slope)) / float(shared)


def _parts(values: _Complex) -> _Floats:
    return np.concatenate([values.real, values.imag])


def _posterior(shifts: Sequence[Shift], usual: _Floats) -> tuple[_Floats, _Floats]:
    """The mean and the covariance of (lag, backlash), over benches that are good and bad."""
    speeds_deg_s, measured_deg, sigma_deg = np.reshape(shifts, (-1, 3)).T
    design = np.column_stack([speeds_deg_s, np.ones(len(shifts))]) / sigma_deg[:, None]
    wanted = measured_deg / sigma_deg
    means, covariances, log_weights = [], [], []
    for scale, share in _SHARE_OF_BENCHES.items():
        covariance = np.linalg.inv(design.T @ design + np.diag((scale * usual) ** -2.0))
        mean = covariance @ design.T @ wanted
        misfit = wanted @ (wanted - design @ mean)
        volume = np.linalg.slogdet(covariance)[1] / 2 - 2 * math.log(scale)
        log_weights.append(math.log(share) + volume - misfit / 2)
        means.append(mean)
        # Rings that disagree show that something else is at work.
        covariances.append(covariance * max(1.0, misfit / (2 * max(len(shifts), 1))))
    weights = np.exp(np.subtract(log_weights, max(log_weights)))
    mean = np.average(means, axis=0, weights=weights)
    spreads = [c + np.outer(m - mean, m - mean) for m, c in zip(means, covariances, strict=True)]
    return mean, np.average(spreads, axis=0, weights=weights)
