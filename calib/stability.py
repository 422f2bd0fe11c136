"""Sensitivity against the radiometer equation, Allan deviation, and when to recalibrate."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from calib.drift import Gains
from calib.noise import mean_time_s
from calib.results import Estimate, Stability
from calib.total_power import ambient_k
from instrument.config import BenchConfig
from instrument.run.record import Reading

_Floats = NDArray[np.float64]


def allan_deviation(series: _Floats, lengths: Sequence[int]) -> _Floats:
    """The overlapping Allan deviation for means of each length, pooled over the columns."""
    sums = np.cumsum(np.vstack([np.zeros(series.shape[1]), series - series.mean(axis=0)]), axis=0)
    steps = ((sums[2 * n :] - 2 * sums[n:-n] + sums[: -2 * n]) / n for n in lengths)
    return np.array([math.sqrt(np.mean(step**2) / 2) for step in steps])


def fit_stability(
    correlation: Sequence[Reading],
    total_power: Sequence[Reading],
    gains: Gains,
    config: BenchConfig,
) -> Stability:
    """Both are long series on the ambient load."""
    when_s = np.array([mean_time_s(correlation)])
    gain_v_k = gains.gain_v_k(when_s)[0]
    correlation_k = np.concatenate([r.samples.volts for r in correlation]) / math.sqrt(
        gain_v_k.prod()
    )
    power_k = np.concatenate([reading.samples.volts for reading in total_power])
    power_k /= gains.gain_v_k(np.array([mean_time_s(total_power)]))[0]
    if len(total_power) > 1:
        # The load's own slow drift is no fault of the receivers.
        load_k = [ambient_k(reading, config) for reading in total_power]
        rise_k = np.polyfit(np.arange(len(load_k)), load_k, 1)[0] * len(load_k)
        power_k -= np.linspace(0, rise_k, len(power_k))[:, None]
    point = config.scan.samples
    longest = min(len(correlation_k), len(power_k)) // 3
    lengths = sorted({point, *np.geomspace(1, longest, 25).round().astype(int).tolist()})
    correlation_allan_k = allan_deviation(correlation_k, lengths)
    power_allan_k = allan_deviation(power_k, lengths)
    tau_s = np.array(lengths) * float(np.diff(correlation[0].samples.time_s[:, 0]).mean())
    at_point = lengths.index(point)
    # Recalibrate before drift grows past the noise of one point.
    worst = np.maximum(*(k / k[at_point] for k in (correlation_allan_k, power_allan_k)))
    risen = np.flatnonzero((worst > 1) & (np.array(lengths) > 2 * point))
    reading_s = point * config.radio.integration_s
    system_k = math.sqrt(np.prod(ambient_k(correlation[0], config) + gains.receiver_k(when_s)))
    sensitivity_k = float(correlation_allan_k[at_point])
    # Overlapping means of white noise give about 1.5 degrees of freedom each, on each of I and Q.
    freedom = 3 * len(correlation_k) / point
    return Stability(
        time_s=float(when_s[0]),
        reading_s=reading_s,
        point_s=float(tau_s[at_point]),
        sensitivity_k=Estimate(sensitivity_k, sensitivity_k / math.sqrt(2 * freedom)),
        theory_k=system_k / math.sqrt(2 * config.radio.bandwidth_hz * reading_s),
        tau_s=tuple(tau_s),
        correlation_allan_k=tuple(correlation_allan_k),
        total_power_allan_k=tuple(power_allan_k),
        recalibration_s=float(tau_s[risen[0] - 1 if len(risen) else -1]),
        recalibration_is_lower_bound=not len(risen),
    )
