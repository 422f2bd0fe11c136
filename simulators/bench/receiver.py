"""The two receivers and the correlator, with the errors that calibration has to find."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats = NDArray[np.float64]
RECEIVER_K = 301.0
LOADS_K = {"ambient": 295.0, "ln2": 77.0, "sky": 10.0, "noise": 400.0}
LOAD_UNCERTAINTY_K = {"ambient": 0.1, "ln2": 0.15, "sky": 1.5, "noise": 2.0}
_NOMINAL_SYSTEM_K = 580.0


@dataclass(frozen=True)
class Errors:
    """The hidden values of one simulated bench. The defaults are a perfect one."""

    gain_v_k: tuple[float, float] = (0.005, 0.005)
    receiver_k: tuple[float, float] = (289.0, 289.0)
    compression: float = 0.0
    """The share of the output that is lost at a system temperature of 580 K."""
    lo_phase_deg: float = 0.0
    shifter_slope: float = 1.0
    iq_gain_ratio: float = 1.0
    """Q's gain over I's."""
    quadrature_deg: float = 0.0
    offset_k: complex = 0j
    """The correlator's offset with the phase switch off."""
    switch_residue: float = 0.0
    """The share of that offset which the phase switch leaves."""
    adc_offset_k: complex = 0j
    swing_k: float = 0.0
    """How far the physical temperatures wander in the course of an hour."""
    swing_phase_rad: tuple[float, ...] = (0.0, 0.0, 0.0)
    gain_per_k: tuple[float, float] = (0.0, 0.0)
    receiver_per_k: float = 0.0
    phase_deg_per_k: float = 0.0
    offset_per_k: float = 0.0
    load_error_k: dict[str, float] = field(default_factory=dict)
    """Each load's true temperature less the stated one (for ambient, less its thermometer's)."""
    backlash_m: float = 0.0
    backlash_deg: float = 0.0
    ringing_m: float = 0.0
    """How far the horns still swing as a move ends."""

    @classmethod
    def draw(cls, seed: int) -> Self:
        """Errors of realistic size, different for each seed."""
        rng = np.random.default_rng([seed, 1])

        def pair(low: float, high: float) -> tuple[float, float]:
            return rng.uniform(low, high), rng.uniform(low, high)

        def either_sign(low: float, high: float) -> float:
            return float(rng.choice([-1, 1]) * rng.uniform(low, high))

        return cls(
            gain_v_k=pair(0.004, 0.006),
            receiver_k=pair(272, 306),
            compression=rng.uniform(0.0001, 0.001),
            lo_phase_deg=rng.uniform(-180, 180),
            shifter_slope=rng.uniform(1.005, 1.06),
            iq_gain_ratio=1 + either_sign(0.01, 0.05),
            quadrature_deg=either_sign(1, 4),
            offset_k=complex(either_sign(0.3, 0.5), either_sign(0.2, 0.4)),
            switch_residue=rng.uniform(0.005, 0.01),
            adc_offset_k=complex(either_sign(0.015, 0.025), either_sign(0.005, 0.02)),
            swing_k=0.5,
            swing_phase_rad=tuple(rng.uniform(0, 2 * math.pi) + rng.normal(0, 0.5, 3)),
            gain_per_k=pair(-0.004, -0.002),
            receiver_per_k=rng.uniform(0.8, 1.2),
            phase_deg_per_k=either_sign(1, 2),
            offset_per_k=either_sign(0.005, 0.015),
            load_error_k={name: rng.normal(0, k) for name, k in LOAD_UNCERTAINTY_K.items()},
            backlash_m=rng.uniform(3e-5, 8e-5),
            backlash_deg=rng.uniform(0.02, 0.05),
            ringing_m=5e-4,
        )


class Receiver:
    """Kelvin in, volts out. Times are arrays, and each channel is a column."""

    def __init__(
        self, errors: Errors, bandwidth_hz: float, integration_s: float, seed: int
    ) -> None:
        self.errors = errors
        self.heated_at_s = math.inf
        """When a temperature excursion began."""
        self._per_sample = 1 / math.sqrt(bandwidth_hz * integration_s)
        self._rng = np.random.default_rng([seed, 2])

    def warming_k(self, times_s: ArrayLike) -> _Floats:
        """Each receiver's physical temperature above its nominal one."""
        t_s = np.asarray(times_s, dtype=float)[..., None]
        phases_rad = 2 * math.pi * t_s / 3600 + self.errors.swing_phase_rad[:2]
        since_s = np.maximum(t_s - self.heated_at_s, 0)
        # As when the sun falls on the receivers for two minutes.
        heat_k = 18 * (1 - np.exp(-since_s / 25)) * np.exp(-np.maximum(since_s - 120, 0) / 60)
        return np.asarray(self.errors.swing_k * np.sin(phases_rad) + heat_k)

    def ambient_k(self, time_s: float) -> float:
        phase_rad = 2 * math.pi * time_s / 5400 + self.errors.swing_phase_rad[2]
        return LOADS_K["ambient"] + 0.6 * self.errors.swing_k * math.sin(phase_rad)

    def gain_v_k(self, times_s: ArrayLike) -> _Floats:
        return self.errors.gain_v_k * (1 + self.warming_k(times_s) * self.errors.gain_per_k)

    def receiver_k(self, times_s: ArrayLike) -> _Floats:
        return self.errors.receiver_k + self.errors.receiver_per_k * self.warming_k(times_s)

    def lo_phase_deg(self, times_s: ArrayLike) -> _Floats:
        """The phase between the channels, with the shifter at zero."""
        warming_k = self.warming_k(times_s)
        unequal_k = warming_k[..., 0] - 0.7 * warming_k[..., 1]
        return self.errors.lo_phase_deg + self.errors.phase_deg_per_k * unequal_k

    def offset_k(self, times_s: ArrayLike, phase_switch: bool) -> NDArray[np.complex128]:
        """What I + iQ reads with no correlation, over the geometric mean of the gains."""
        errors = self.errors
        drift = 1 + errors.offset_per_k * self.warming_k(times_s).mean(axis=-1)
        share = errors.switch_residue if phase_switch else 1.0
        return np.asarray(errors.offset_k * share * drift + errors.adc_offset_k)

    def total_power_v(self, times_s: _Floats, antenna_k: _Floats) -> _Floats:
        system_k = antenna_k + self.receiver_k(times_s)
        noisy_k = system_k * (1 + self._per_sample * self._rng.standard_normal(system_k.shape))
        adc_k = np.array([self.errors.adc_offset_k.real, self.errors.adc_offset_k.imag])
        return np.asarray(self.gain_v_k(times_s) * (noisy_k * self._kept(system_k) + adc_k))

    def correlation_v(
        self,
        times_s: _Floats,
        antenna_k: _Floats,
        visibility_k: NDArray[np.complex128],
        shift_deg: float,
        phase_switch: bool,
    ) -> _Floats:
        errors = self.errors
        system_k = np.sqrt(np.prod(antenna_k + self.receiver_k(times_s), axis=1))
        noise = self._rng.standard_normal((len(times_s), 2)) @ [1, 1j]
        turn_rad = np.radians(self.lo_phase_deg(times_s) + errors.shifter_slope * shift_deg)
        z_k = visibility_k * np.exp(
            1j * turn_rad
        ) + noise * system_k * self._per_sample / math.sqrt(2)
        z_k *= self._kept(system_k)
        balance = math.sqrt(errors.iq_gain_ratio)
        skewed_k = z_k * np.exp(1j * math.radians(errors.quadrature_deg))
        offset_k = self.offset_k(times_s, phase_switch)
        i_q_k = np.c_[z_k.real / balance + offset_k.real, skewed_k.imag * balance + offset_k.imag]
        return np.asarray(np.sqrt(np.prod(self.gain_v_k(times_s), axis=1))[:, None] * i_q_k)

    def _kept(self, system_k: _Floats) -> _Floats:
        return 1 - self.errors.compression * system_k / _NOMINAL_SYSTEM_K
