"""Tell a bad integration from its samples alone."""

import math
from collections import defaultdict, deque

import numpy as np

from instrument.roles import Samples, SwitchState
from instrument.run.record import GOOD, Flag

_HISTORY = 15
_SIGMAS = 6.0
_TOO_QUIET = 0.25
# The system temperature, and so the noise, differs by less than this between any two loads.
_BETWEEN_LOADS = 2.5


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
