"""Gain, phase and offset as they drift through one segment of a run.

V = unmix((I + iQ) / √(g₁g₂) − offset) exp(−iφ). Nothing is carried across a break.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from calib.noise import sample_noise_v, standard_error_v
from calib.phase import fit_phase, require_correlation, unmix
from calib.results import Calibration, Phase, TotalPower
from calib.total_power import ambient_k, fit_total_power, require_power
from instrument.config import BenchConfig
from instrument.errors import CalibrationError
from instrument.run.record import Reading

_Floats = NDArray[np.float64]
_Complex = NDArray[np.complex128]
_RECEIVER_CHANGE_K = 15.0
_HIGHEST_DEGREE = 5
# Noise alone lowers χ² by this much, with a further term for each of I and Q, once in 250 runs.
_COST_PER_DEGREE = 11.0


def of_purpose(readings: Sequence[Reading], purpose: str) -> list[Reading]:
    return [reading for reading in readings if reading.step.purpose == purpose]


class Gains:
    """Each channel's gain at every ambient reading, given its receiver temperature then."""

    def __init__(
        self, readings: Sequence[Reading], config: BenchConfig, stored: TotalPower | None
    ) -> None:
        loads = of_purpose(readings, "load")
        ambient = [reading for reading in loads if reading.step.switches.load == "ambient"]
        cold = [reading for reading in loads if reading.step.switches.load == config.loads.cold]
        cold = cold or [reading for reading in loads if reading not in ambient]
        if not ambient or not (cold or stored):
            raise CalibrationError("there is no total-power calibration")
        for reading in ambient:
            require_power("ambient", [reading])
        self.remarks: list[str] = []
        self._fits = [stored] if stored else self._two_load_fits(ambient, cold, config)
        self._times_s = np.array([reading.time_s for reading in ambient])
        load_k = np.array([[ambient_k(reading, config)] for reading in ambient])
        volts = np.array([reading.mean_v for reading in ambient])
        self._gain_v_k = volts / (load_k + self.receiver_k(self._times_s))
        self._hold_at_breaks(readings, ambient)
        self._ambient_k = float(load_k.mean())
        self._ambient_sigma_k = config.loads.ambient.uncertainty_k
        self.relative_sigma = max(gain.sigma / gain.value for gain in self._fits[0].gain_v_k)

    def receiver_k(self, times_s: _Floats) -> _Floats:
        kelvin = [[estimate.value for estimate in fit.receiver_k] for fit in self._fits]
        return _interpolate(times_s, [fit.time_s for fit in self._fits], np.array(kelvin))

    def gain_v_k(self, times_s: _Floats) -> _Floats:
        return _interpolate(times_s, self._times_s, self._gain_v_k)

    def correlation_v_k(self, readings: Sequence[Reading]) -> _Floats:
        """√(g₁g₂) at the time of each reading."""
        return np.asarray(np.sqrt(self.gain_v_k(_times_s(readings)).prod(axis=1)))

    def raw_k(self, readings: Sequence[Reading]) -> tuple[_Complex, _Floats]:
        """I + iQ over the gain, and its noise, for readings that are alike."""
        gain_v_k = self.correlation_v_k(readings)
        counts = np.array([reading.step.samples for reading in readings])
        noise_v = math.sqrt(sample_noise_v(readings).prod())
        i_q = np.array([complex(*reading.mean_v) for reading in readings])
        return i_q / gain_v_k, noise_v / np.sqrt(counts) / gain_v_k

    def antenna_k(self, reading: Reading) -> tuple[float, float]:
        """The mean antenna temperature of the two horns, and its whole uncertainty."""
        when_s = _times_s([reading])
        gain_v_k = self.gain_v_k(when_s)[0]
        kelvin = float(np.mean(reading.mean_v / gain_v_k - self.receiver_k(when_s)[0]))
        # The ambient reading that fixes the scale has about as much noise again.
        noise_k = float(np.mean(standard_error_v([reading]) / gain_v_k))
        scale_k = self.relative_sigma * (kelvin - self._ambient_k)
        return kelvin, math.hypot(noise_k, self._ambient_sigma_k, scale_k)

    def _hold_at_breaks(self, readings: Sequence[Reading], ambient: Sequence[Reading]) -> None:
        """Keep each segment's last gain to its end: the next one's says nothing about it."""
        ends_s = {reading.segment: reading.time_s for reading in readings}
        for n in reversed(range(1, len(ambient))):
            if (segment := ambient[n - 1].segment) != ambient[n].segment:
                self._times_s = np.insert(self._times_s, n, ends_s[segment])
                self._gain_v_k = np.insert(self._gain_v_k, n, self._gain_v_k[n - 1], axis=0)

    def _two_load_fits(
        self, ambient: Sequence[Reading], cold: Sequence[Reading], config: BenchConfig
    ) -> list[TotalPower]:
        fits: list[TotalPower] = []
        for reading in cold:
            partner = min(ambient, key=lambda other: abs(other.time_s - reading.time_s))
            try:
                fit = fit_total_power([reading, partner], config)
                change_k = np.subtract(fit.receiver_k, (fits or [fit])[-1].receiver_k)[:, 0]
                if abs(change_k).max() > _RECEIVER_CHANGE_K:
                    raise CalibrationError("it does not agree with the one before")
                fits.append(fit)
            except CalibrationError as error:
                if not fits:
                    raise
                # Nitrogen boils off, and the ambient load alone can follow the gain from there.
                self.remarks.append(f"a later reading of the cold load was left out: {error}")
        return fits


class SegmentCalibration:
    """Turns a segment's readings into kelvin. ``stored`` results stand in for its own."""

    def __init__(
        self, readings: Sequence[Reading], config: BenchConfig, stored: Calibration | None = None
    ) -> None:
        self.gains = Gains(readings, config, stored.total_power if stored else None)
        sweep = of_purpose(readings, "sweep")
        self._ellipse: Phase | None = (stored and stored.phase) or (
            fit_phase(sweep) if sweep else None
        )
        offsets, phases = of_purpose(readings, "offset"), of_purpose(readings, "phase")
        if not (offsets and phases):
            raise CalibrationError("there is no checkpoint to give the offset and the phase")
        self._fit_offset(offsets)
        raw_k, noise_k = self.gains.raw_k(phases)
        self._phase_times_s = _times_s(phases)
        self.noise_source_k = self._unmixed(raw_k - self.offset_k(self._phase_times_s)[0])
        require_correlation(float(abs(self.noise_source_k).min()), float(noise_k.max()))
        self._phase_sigma_rad = float(np.mean(noise_k / abs(self.noise_source_k)))

    def offset_k(self, times_s: _Floats) -> tuple[_Complex, _Floats]:
        """The smoothed offset of I + iQ, and its uncertainty."""
        design = self._powers(times_s, len(self._offset_terms) - 1)
        variance = np.einsum("ij,jk,ik->i", design, self._offset_covariance, design)
        return design @ self._offset_terms, np.sqrt(variance)

    def visibilities_k(
        self, readings: Sequence[Reading], correct_offset: bool = True
    ) -> tuple[_Complex, _Floats]:
        """Each correlation reading's visibility, and the uncertainty of each of its parts."""
        return self.corrected_k(_times_s(readings), *self.gains.raw_k(readings), correct_offset)

    def corrected_k(
        self, times_s: _Floats, raw_k: _Complex, noise_k: _Floats, correct_offset: bool = True
    ) -> tuple[_Complex, _Floats]:
        """``visibilities_k``, from I + iQ over the gain, and its noise."""
        offset_k, offset_sigma_k = self.offset_k(times_s)
        phase_rad = np.interp(
            times_s, self._phase_times_s, np.unwrap(np.angle(self.noise_source_k))
        )
        values_k = self._unmixed(raw_k - offset_k * correct_offset) * np.exp(-1j * phase_rad)
        scale_error = math.hypot(self.gains.relative_sigma, self._phase_sigma_rad) / math.sqrt(2)
        return values_k, np.sqrt(
            noise_k**2 + offset_sigma_k**2 + (scale_error * abs(values_k)) ** 2
        )

    def _unmixed(self, raw_k: _Complex) -> _Complex:
        if (ellipse := self._ellipse) is None:
            return raw_k
        return unmix(raw_k, ellipse.iq_gain_ratio.value, ellipse.quadrature_deg.value)

    def _fit_offset(self, offsets: Sequence[Reading]) -> None:
        """The lowest polynomial that the readings call for.

        An error in the offset is common to all samples and so piles up in the map's centre.
        Following each reading's noise would add more of a spike than it removes.
        """
        times_s = _times_s(offsets)
        self._offset_span_s = times_s[0], times_s[-1]
        raw_k, noise_k = self.gains.raw_k(offsets)
        candidates = []
        for degree in range(min(len(offsets) - 1, _HIGHEST_DEGREE) + 1):
            design = self._powers(times_s, degree) / noise_k[:, None]
            covariance = np.linalg.pinv(design.T @ design)
            terms = covariance @ design.T @ (raw_k / noise_k)
            misfit = np.sum(abs(design @ terms - raw_k / noise_k) ** 2)
            candidates.append((misfit + _COST_PER_DEGREE * degree, terms, covariance))
        _, self._offset_terms, self._offset_covariance = min(candidates, key=lambda c: c[0])

    def _powers(self, times_s: _Floats, degree: int) -> _Floats:
        # Held level outside the readings, where a polynomial would run away.
        scaled = np.interp(times_s, self._offset_span_s, (-1.0, 1.0))
        return np.asarray(np.polynomial.legendre.legvander(scaled, degree), dtype=float)


def _times_s(readings: Sequence[Reading]) -> _Floats:
    return np.array([reading.time_s for reading in readings])


def _interpolate(times_s: _Floats, known_s: Sequence[float] | _Floats, rows: _Floats) -> _Floats:
    return np.column_stack([np.interp(times_s, known_s, column) for column in rows.T])
