"""Tell a bad integration from its samples alone."""

import math
from collections import defaultdict, deque

import numpy as np
from numpy.typing import NDArray

from instrument.errors import CalibrationError
from instrument.fly.placing import place
from instrument.roles import Samples, SwitchState
from instrument.run.record import GOOD, Flag

_HISTORY = 15
_SIGMAS = 6.0
_TOO_QUIET = 0.25
# The system temperature, and so the noise, differs by less than this between any two loads.
_BETWEEN_LOADS = 2.5
_STRETCH = 50
# Second differences are not independent, which widens the spread of their scatter by this much.
_OVERLAP = 1.4


class QualityCheck:
    """Compares each integration with the recent good ones."""

    def __init__(self) -> None:
        self._previous = b""
        self._scatter_v: dict[object, deque[float]] = defaultdict(lambda: deque(maxlen=_HISTORY))

    def judge(self, samples: Samples, switches: SwitchState) -> Flag:
        volts = samples.volts
        previous, self._previous = self._previous, volts.tobytes()
        if not np.isfinite(volts).all():
            return Flag.OVERLOAD
        if self._previous == previous or not np.ptp(volts, axis=0).all():
            return Flag.STALE
        if samples.track:
            try:
                place(samples.track, samples.time_s)
            except CalibrationError:
                return Flag.TIMING
            return self._judge_sweep(volts, switches)
        scatter_v = math.sqrt(volts.var(axis=0, ddof=1).mean())
        same, other = self._scatter_v[switches], self._scatter_v[None]
        if same or other:
            usual_v = float(np.median(same)) if same else _BETWEEN_LOADS * float(np.median(other))
            # Both scatters are estimates, and a short history makes the usual one the rougher.
            spread = math.sqrt((1 + 1.6 / max(len(same), 1)) / (4 * (len(volts) - 1)))
            too_noisy = scatter_v > usual_v * max(1.25, math.exp(_SIGMAS * spread))
            spike_v = abs(volts - np.median(volts, axis=0)).max()
            if too_noisy or spike_v > (_SIGMAS + 2) * max(usual_v, scatter_v):
                return Flag.INTERFERENCE
            # A receiver that has lost its LO or its power still gives the A/D's own noise.
            if len(same) >= 3 and len(volts) >= 10 and scatter_v < _TOO_QUIET * usual_v:
                return Flag.STALE
        same.append(scatter_v)
        other.append(scatter_v)
        return GOOD

    def _judge_sweep(self, volts: NDArray[np.float64], switches: SwitchState) -> Flag:
        """A stretch at a time, so that a short burst is not lost in a long sweep."""
        # The signal changes smoothly along a sweep, so this leaves the noise alone.
        noise_v = np.diff(volts, 2, axis=0) / math.sqrt(6)
        stretches = np.array_split(noise_v, max(len(noise_v) // _STRETCH, 1))
        scatters_v = [math.sqrt(np.mean(stretch**2)) for stretch in stretches]
        scatter_v = float(np.median(scatters_v))
        same, other = self._scatter_v[switches, "sweep"], self._scatter_v[None]
        earlier_v = float(np.median(same or other or [scatter_v]))
        usual_v = min(scatter_v, earlier_v * (1.25 if same else _BETWEEN_LOADS))
        spread = _OVERLAP / math.sqrt(4 * len(stretches[-1]))
        too_noisy = max(scatters_v) > usual_v * math.exp(_SIGMAS * spread)
        if min(scatters_v) < _TOO_QUIET * (earlier_v if same else scatter_v):
            return Flag.STALE
        if too_noisy or abs(noise_v).max() > (_SIGMAS + 2) * scatter_v:
            return Flag.INTERFERENCE
        same.append(scatter_v)
        return GOOD
