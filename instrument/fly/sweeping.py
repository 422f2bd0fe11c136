"""Carry out one sweep: start the A/D, turn the rail, and question both until it arrives."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from instrument.errors import DeviceError, TransientError
from instrument.fly.track import Profile, Track, Turn
from instrument.roles import DriverContext, FlyingDigitizer, FlyingPositioner, Mode, Samples

_T = TypeVar("_T")
POLL_S = 0.2
"""Grbl's documentation asks for no more than 5 status requests a second."""
OVERHEAD_S = 2.5 * POLL_S
"""A rest before the first request and after the last, and the wait to hear of the arrival."""
_FAILURES_IN_A_ROW = 3
_GOLDEN = 0.382


def most_samples(turn: Turn, interval_s: float) -> int:
    """How many the A/D is set to take. It is stopped early, so there is room for any delay."""
    return math.ceil((_longest_s(turn) + 20) / interval_s)


def sweep(
    positioner: FlyingPositioner,
    digitizer: FlyingDigitizer,
    context: DriverContext,
    start_deg: float,
    turn: Turn,
    mode: Mode,
    on_report: Callable[[float], None],
) -> Samples:
    """From where the rail stands. However it ends, the rail and the A/D are at rest after it."""
    profile = Profile.lasting(start_deg, turn, positioner.turn_limits()[1])
    reports, counts = _Questions(context), _Questions(context)
    origin_s = reports.asked_s
    # Out of step with the samples, so that the rounding of their count averages away.
    period_s = POLL_S + _GOLDEN * min(digitizer.interval_s, POLL_S / 4)
    try:
        reports.rest(period_s)
        digitizer.start_sampling(most_samples(turn, digitizer.interval_s), mode)
        positioner.start_turn(turn.end_deg, profile.speed_deg_s)
        reports.asked_s = context.clock.now_s()
        end_s = reports.asked_s + _longest_s(turn)
        while True:
            reports.rest(period_s)
            if report := reports.ask(positioner.turn_report, lambda report: report.angle_deg):
                on_report(report.angle_deg)
                if report.arrived:
                    break
                if reports.asked_s > end_s:
                    raise TransientError(
                        f"the rail is at {report.angle_deg:.1f}°, long after it should have "
                        f"reached {turn.end_deg:g}°; is a feed override set?"
                    )
            if counts.ask(digitizer.values_taken, float) is not None:
                digitizer.collect()
        samples = digitizer.finish_sampling()
        reports.rest(period_s)
    except BaseException:
        for halt in (positioner.stop, digitizer.cancel_sampling):
            # The first failure is the one to tell. A safe stop follows, and reports its own.
            with suppress(DeviceError):
                halt()
        raise
    require_unbroken(samples)
    origin = np.array([origin_s, origin_s, 0.0])
    rows = (np.reshape(asked.rows, (-1, 3)) - origin for asked in (reports, counts))
    return replace(samples, track=Track(profile, *rows))


def require_unbroken(samples: Samples) -> None:
    """Raise unless the time stamps run evenly. One lost value would swap I and Q from there on."""
    if not samples.volts.shape == samples.time_s.shape == (len(samples.volts), 2):
        raise DeviceError(f"the A/D driver gave shape {samples.volts.shape}, not (n, 2)")
    if len(samples.volts) < 2:
        raise TransientError("the A/D took no samples during the sweep")
    steps_s = np.diff(samples.time_s, axis=0)
    longest_s = 2.5 * np.median(steps_s) + 0.002
    if not (0 <= steps_s.min() <= steps_s.max() <= longest_s) or not (
        0 <= samples.time_s[0, 0] < 1 + longest_s
    ):
        raise TransientError(
            "the A/D's time stamps jump: its memory overflowed, or a reply was damaged"
        )


def _longest_s(turn: Turn) -> float:
    return 1.02 * turn.seconds + 3


class _Questions:
    """One device's answers, each with the moments before and after. A lost one leaves a gap."""

    def __init__(self, context: DriverContext) -> None:
        self.rows: list[tuple[float, float, float]] = []
        self.asked_s = context.clock.now_s()
        self._clock, self._control = context.clock, context.control
        self._failures = 0

    def rest(self, period_s: float) -> None:
        """Until the next is due. Not by ``context.wait``, which questions the positioner too."""
        left_s = self.asked_s + period_s - self._clock.now_s()
        self._clock.sleep(max(left_s, 0.001), self._control.aborted)
        self._control.check()

    def ask(self, question: Callable[[], _T], number: Callable[[_T], float]) -> _T | None:
        self.asked_s = self._clock.now_s()
        try:
            answer = question()
        except TransientError:
            self._failures += 1
            if self._failures >= _FAILURES_IN_A_ROW:
                raise
            return None
        self._failures = 0
        self.rows.append((self.asked_s, self._clock.now_s(), number(answer)))
        return answer
