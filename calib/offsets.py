"""The correlator's offsets on uncorrelated loads, with the phase switch on and off."""

import math
from collections.abc import Sequence

from calib.drift import Gains
from calib.noise import mean_time_s, pooled_mean_v, standard_error_v
from calib.results import Estimate, Offsets, Pair
from instrument.run.record import Reading


def fit_offsets(
    switched: Sequence[Reading], unswitched: Sequence[Reading], gains: Gains
) -> Offsets:
    on_k, off_k = _offset_k(switched, gains), _offset_k(unswitched, gains)
    # An offset below its own uncertainty is known only to be that small, and counts as such.
    on, off = (max(math.hypot(i.value, q.value), i.sigma) for i, q in (on_k, off_k))
    spread = math.hypot(on_k[0].sigma / on, off_k[0].sigma / off)
    return Offsets(
        time_s=mean_time_s([*switched, *unswitched]),
        switched_k=on_k,
        unswitched_k=off_k,
        rejection_db=Estimate(20 * math.log10(off / on), 20 / math.log(10) * spread),
    )


def _offset_k(readings: Sequence[Reading], gains: Gains) -> Pair:
    gain_v_k = float(gains.correlation_v_k(readings).mean())
    i, q = (
        Estimate(volts / gain_v_k, math.hypot(error_v, volts * gains.relative_sigma) / gain_v_k)
        for volts, error_v in zip(pooled_mean_v(readings), standard_error_v(readings), strict=True)
    )
    return i, q
