"""Gain and receiver temperature from total power on known loads: P = g (T + T_rec)."""

import math
from collections.abc import Sequence

import numpy as np

from calib.noise import mean_time_s, pooled_mean_v, standard_error_v
from calib.results import Estimate, LoadReading, TotalPower
from instrument.config import BenchConfig
from instrument.errors import CalibrationError
from instrument.run.record import Reading

_REFERENCE_K = 290.0


def ambient_k(reading: Reading, config: BenchConfig) -> float:
    """The ambient load's temperature when a reading was taken."""
    kelvin = reading.temperatures_k.get("ambient", config.loads.ambient.temperature_k)
    if kelvin is None:
        raise CalibrationError(
            "the ambient load's temperature is not known: "
            "name a thermometer ambient, or give loads.ambient.temperature_k"
        )
    if math.isnan(kelvin):
        raise CalibrationError("the ambient load's thermometer gives no reading; check its wiring")
    return kelvin


def require_power(load: str, readings: Sequence[Reading]) -> None:
    """Refuse total-power readings that no working receiver could give."""
    for channel, (volts, error_v) in enumerate(
        zip(pooled_mean_v(readings), standard_error_v(readings), strict=True), start=1
    ):
        # True total power stands √(Bτ), which is thousands, above the noise of its own mean.
        if abs(volts) < 300 * error_v:
            raise CalibrationError(
                f"channel {channel} shows no total power on the {load} load: "
                "is the LO off, the receiver unpowered, or an IF switch stuck in correlation?"
            )
        if volts < 0:
            raise CalibrationError(
                f"channel {channel} has a negative gain ({volts:.3g} V on the {load} load): "
                "are its leads to the A/D reversed?"
            )


def fit_total_power(readings: Sequence[Reading], config: BenchConfig) -> TotalPower:
    """Fit a line through two or three loads, each weighted by how well it is known."""
    groups = {
        load: [reading for reading in readings if reading.step.switches.load == load]
        for load in dict.fromkeys(reading.step.switches.load for reading in readings)
    }
    if len(groups) < 2:
        raise CalibrationError("the total-power calibration needs readings on two loads")
    for load, group in groups.items():
        require_power(load, group)
    kelvin = {
        load: float(np.mean([ambient_k(r, config) for r in group]))
        if load == "ambient"
        else getattr(config.loads, load).temperature_k
        for load, group in groups.items()
    }
    names = sorted(groups, key=lambda load: kelvin[load])
    load_k = np.array([kelvin[name] for name in names])
    stated_k = np.array([getattr(config.loads, name).uncertainty_k for name in names])
    volts = np.array([pooled_mean_v(groups[name]) for name in names])
    error_v = np.array([standard_error_v(groups[name]) for name in names])
    gains, receivers, figures, bends = [], [], [], []
    for channel in (0, 1):
        _require_order(names, load_k, volts[:, channel], error_v[:, channel], channel + 1)
        slope_v_k = np.ptp(volts[:, channel]) / np.ptp(load_k)
        sigma_k = np.hypot(stated_k, error_v[:, channel] / slope_v_k)
        (k_per_v, minus_receiver_k), covariance = np.polyfit(
            volts[:, channel], load_k, 1, w=1 / sigma_k, cov="unscaled"
        )
        receiver_k = -minus_receiver_k
        if receiver_k <= 0:
            raise CalibrationError(
                f"channel {channel + 1} comes out with a receiver temperature of "
                f"{receiver_k:.0f} K: is a load's temperature wrong, or the A/D offset large?"
            )
        # A line cannot see compression, which is known only to lie between none and its bound.
        unseen = config.radio.max_compression / math.sqrt(3)
        cold_k, warm_k = load_k[-2:] + receiver_k
        gain_error = math.hypot(
            math.sqrt(covariance[0, 0]) / k_per_v, unseen * (1 + cold_k / warm_k)
        )
        receiver_sigma_k = math.hypot(math.sqrt(covariance[1, 1]), unseen * cold_k)
        gains.append(Estimate(1 / k_per_v, gain_error / k_per_v))
        receivers.append(Estimate(receiver_k, receiver_sigma_k))
        figures.append(
            Estimate(
                10 * math.log10(1 + receiver_k / _REFERENCE_K),
                10 / math.log(10) * receiver_sigma_k / (_REFERENCE_K + receiver_k),
            )
        )
        if len(names) == 3:
            share = (volts[1, channel] - volts[0, channel]) / np.ptp(volts[:, channel])
            weights = np.array([1 - share, -1, share])
            bends.append(Estimate(weights @ load_k, float(np.linalg.norm(weights * sigma_k))))
    return TotalPower(
        time_s=mean_time_s(readings),
        gain_v_k=(gains[0], gains[1]),
        receiver_k=(receivers[0], receivers[1]),
        noise_figure_db=(figures[0], figures[1]),
        nonlinearity_k=(bends[0], bends[1]) if bends else None,
        loads=tuple(
            LoadReading(load=name, temperature_k=kelvin[name], volts=tuple(row))
            for name, row in zip(names, volts, strict=True)
        ),
    )


def _require_order(
    names: Sequence[str],
    load_k: Sequence[float] | np.ndarray,
    volts: np.ndarray,
    error_v: np.ndarray,
    channel: int,
) -> None:
    for n in range(len(names) - 1):
        pair = f"the {names[n]} and {names[n + 1]} loads"
        if load_k[n + 1] - load_k[n] < 5:
            raise CalibrationError(f"{pair} are stated to be within 5 K of each other")
        rise_v = volts[n + 1] - volts[n]
        # Any receiver worth calibrating, up to 10,000 K, shows a bigger step than this.
        least_v = max(
            volts[n] * (load_k[n + 1] - load_k[n]) / 1e4, 10 * math.hypot(*error_v[n : n + 2])
        )
        if abs(rise_v) < least_v:
            raise CalibrationError(
                f"{pair} read the same on channel {channel}: "
                "is a load missing, its switch stuck, or the nitrogen gone?"
            )
        if rise_v < 0:
            raise CalibrationError(
                f"channel {channel} reads higher on the colder of {pair}: are the loads swapped?"
            )
