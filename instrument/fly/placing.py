"""Where the rail stood for each sample of a sweep.

The positioner, the A/D and the computer each have a clock. A device gave its answer at some
moment between the question and the reply, so a straight line through many answers ties its clock
to the computer's far more closely than one exchange could. A delay that is the same in every
exchange does not show here: ``calib.fly.lag`` finds it from the signal itself.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instrument.errors import CalibrationError
from instrument.fly.track import Profile, Track

_Floats = NDArray[np.float64]
_FEWEST_ANSWERS = 5
# What a report may be off by, apart from the wire: a coarse motor step, and the firmware's delay.
_STEP_DEG = 0.05
_FIRMWARE_S = 0.01
_STAMP_S = 0.001
_MOST_UNSAMPLED_DEG = 1.0


class _Line(NamedTuple):
    """The computer's time = a device's time + offset_s + rate × (the device's time − middle_s)."""

    middle_s: float
    offset_s: float
    rate: float
    sigma_s: float
    """The line's RMS uncertainty along the sweep."""
    rate_sigma: float


@dataclass(frozen=True, eq=False)
class Placing:
    profile: Profile
    turn_s: _Floats
    """For each value, the time since the turn began, by the positioner's clock."""
    sigma_s: float
    clock_error: float
    """The share by which the positioner's clock runs faster than the A/D's."""
    clock_sigma: float
    round_trip_s: float

    def angles_deg(self, lag_s: float = 0.0, backlash_deg: float = 0.0) -> _Floats:
        """The rail's angle for each value, or NaN where it stood still or took up its slack."""
        profile, time_s = self.profile, self.turn_s - lag_s
        turned_deg = profile.turned_deg(time_s)
        moving = (turned_deg > max(backlash_deg, 0) + _STEP_DEG) & (time_s < profile.seconds)
        angle_deg = profile.start_deg + profile.direction * (turned_deg - backlash_deg / 2)
        return np.where(moving, angle_deg, np.nan)


def place(track: Track, stamps_s: _Floats) -> Placing:
    """Fit a sweep's angle against the A/D's time stamps, or raise ``CalibrationError``."""
    profile = track.profile
    turned_deg = profile.direction * (track.reports[:, 2] - profile.start_deg)
    # Close to either end the rail creeps, and its angle says little of the time.
    under_way = abs(turned_deg - profile.span_deg / 2) < profile.span_deg / 2 - 4 * _STEP_DEG
    motor = _fit_line(
        "the positioner's reports",
        profile.time_s(turned_deg[under_way]),
        track.reports[under_way],
        _FIRMWARE_S + _STEP_DEG / profile.speed_deg_s,
    )
    in_order_s = np.sort(stamps_s, axis=None)
    counts = track.counts[(track.counts[:, 2] > 0) & (track.counts[:, 2] < len(in_order_s))]
    taken = counts[:, 2].astype(int)
    gap_s = float(np.median(np.diff(stamps_s[:, 0]))) if len(counts) else 0.0
    sampler = _fit_line(
        "the A/D's counts",
        (in_order_s[taken - 1] + in_order_s[taken]) / 2,
        counts,
        _FIRMWARE_S + gap_s,
    )
    computer_s = stamps_s + sampler.offset_s + sampler.rate * (stamps_s - sampler.middle_s)
    turn_s = (computer_s - motor.offset_s + motor.rate * motor.middle_s) / (1 + motor.rate)
    edges_deg = profile.turned_deg(np.r_[0.0, turn_s[:, 0], profile.seconds])
    # Between two samples the rail turns anyway; a hole is what comes on top of that.
    if (hole_deg := np.diff(edges_deg).max() - profile.speed_deg_s * gap_s) > _MOST_UNSAMPLED_DEG:
        raise CalibrationError(f"{hole_deg:.1f}° of the sweep has no samples")
    return Placing(
        profile,
        turn_s,
        float(np.hypot(motor.sigma_s, sampler.sigma_s)),
        sampler.rate - motor.rate,
        float(np.hypot(motor.rate_sigma, sampler.rate_sigma)),
        float(np.median(track.reports[:, 1] - track.reports[:, 0])),
    )


def _fit_line(what: str, device_s: _Floats, answers: _Floats, slack_s: float) -> _Line:
    """Weighted least squares, in which a quick exchange counts most, and a garbled one nil."""
    if len(answers) < _FEWEST_ANSWERS:
        raise CalibrationError(f"only {len(answers)} of {what} came during the sweep")
    doubt_s = (answers[:, 1] - answers[:, 0]) / 2
    ahead_s = answers[:, 0] + doubt_s - device_s
    # Medians for a start, which no wild answer can pull away.
    half = len(answers) // 2
    apart_s = np.maximum(device_s[-half:] - device_s[:half], _STAMP_S)
    left_s = ahead_s - np.median((ahead_s[-half:] - ahead_s[:half]) / apart_s) * device_s
    kept = abs(left_s - np.median(left_s)) <= doubt_s + np.median(doubt_s) + slack_s
    three_astray = np.any(~kept[2:] & ~kept[1:-1] & ~kept[:-2])
    if three_astray or kept.sum() < max(_FEWEST_ANSWERS, 0.8 * len(kept)):
        raise CalibrationError(f"{what} do not follow a steady pace")
    device_s, ahead_s = device_s[kept], ahead_s[kept]
    weights = 1 / (doubt_s[kept] ** 2 + (slack_s / 3) ** 2)
    middle_s = float(np.average(device_s, weights=weights))
    from_middle_s = device_s - middle_s
    spread = float(weights @ from_middle_s**2)
    if not spread > 0:
        raise CalibrationError(f"{what} never change")
    offset_s = float(np.average(ahead_s, weights=weights))
    rate = float(weights @ (from_middle_s * ahead_s)) / spread
    # Two for the line, and two more because the scatter of a few answers is itself uncertain.
    scatter = float(weights @ (ahead_s - offset_s - rate * from_middle_s) ** 2) / (kept.sum() - 4)
    variance_s2 = scatter * (1 / weights.sum() + np.mean(from_middle_s**2) / spread)
    sigma_s = float(np.sqrt(variance_s2 + _STAMP_S**2 / 12))
    return _Line(middle_s, offset_s, rate, sigma_s, float(np.sqrt(scatter / spread)))
