"""LO phase and I/Q imbalance, from a sweep of the phase shifter on the split noise source.

For a true correlation z, the correlator gives I = Re z / √r and Q = √r Im(z exp(iδ)), with r the
gain ratio and δ the quadrature error. A sweep turns z, so (I, Q) traces an ellipse.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calib.noise import mean_time_s, sample_noise_v, standard_error_v
from calib.results import Estimate, Phase
from instrument.errors import CalibrationError
from instrument.run.record import Reading

_NO_CORRELATION = (
    "the noise source gives no correlation: is it off, its load not switched in, "
    "or one receiver's LO missing?"
)
_LIMITS = np.array([[0, -1, -45, -1, -1], [3, 1, 45, 1, 1]])
"""Of the ellipse: its radius, ln r, δ in degrees, and its centre."""
_MOST_STEPS = 100


def unmix(i_q: ArrayLike, gain_ratio: float, quadrature_deg: float) -> NDArray[np.complex128]:
    """The true correlation behind I + iQ."""
    raw, skew_rad = np.asarray(i_q), math.radians(quadrature_deg)
    real = raw.real * math.sqrt(gain_ratio)
    imaginary = (raw.imag / math.sqrt(gain_ratio) - real * math.sin(skew_rad)) / math.cos(skew_rad)
    return np.asarray(real + 1j * imaginary)


def require_correlation(amplitude: float, error: float) -> None:
    """Refuse a correlation too weak to give its phase to a few degrees."""
    if amplitude < 20 * error:
        raise CalibrationError(_NO_CORRELATION)


def fit_phase(sweep: Sequence[Reading]) -> Phase:
    """Fit the ellipse, then the phase against the setting.

    The ellipse is fitted by its shape alone, so an uneven shifter does not spoil r and δ.
    """
    if len(sweep) < 6:
        raise CalibrationError("the phase calibration needs a sweep of at least six settings")
    setting_deg = np.array([reading.step.phase_deg for reading in sweep], dtype=float)
    i_q = np.array([complex(*reading.mean_v) for reading in sweep])
    error_v = float(np.sqrt(np.prod(sample_noise_v(sweep)) / sweep[0].step.samples))
    centre = i_q.mean()
    radius_v = float(np.abs(i_q - centre).mean())
    if radius_v < 20 * error_v:
        # An offset is a kelvin or so, and a noise source some tens.
        require_correlation(abs(centre) / 5, error_v)
        raise CalibrationError("the phase shifter does not turn the phase: check its control line")

    def true(ellipse: NDArray[np.float64]) -> NDArray[np.complex128]:
        _, log_ratio, quadrature_deg, i0, q0 = ellipse
        return unmix(
            (i_q - centre) / radius_v - complex(i0, q0), math.exp(log_ratio), quadrature_deg
        )

    def line(ellipse: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        phase_deg = np.degrees(np.unwrap(np.angle(true(ellipse))))
        return np.polyfit(setting_deg, phase_deg, 1), phase_deg

    def off_circle(ellipse: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray((abs(true(ellipse)) - ellipse[0]) * radius_v / error_v)

    # Gauss-Newton by hand: every map of a run comes here, and scipy.optimize is slow to import.
    ellipse = np.array([1.0, 0.0, 0.0, 0.0, 0.0])
    for _ in range(_MOST_STEPS):
        slopes, residuals = _slopes(off_circle, ellipse), off_circle(ellipse)
        trials = ellipse - np.outer(0.5 ** np.arange(12), np.linalg.lstsq(slopes.T, residuals)[0])
        enough = residuals @ residuals * (1 - 1e-12)
        better = (t for t in trials.clip(*_LIMITS) if np.sum(off_circle(t) ** 2) < enough)
        if (trial := next(better, None)) is None:
            break
        ellipse = trial
    (slope, lo_phase_deg), phase_deg = line(ellipse)
    at_limit = np.abs(ellipse - _LIMITS).min() < 0.01
    if at_limit or abs(slope) < 0.6 or np.linalg.matrix_rank(slopes) < len(ellipse):
        raise CalibrationError(
            "the phase sweep traces no whole ellipse: "
            "is I or Q dead, or does the shifter turn much less than 360°?"
        )
    ellipse_covariance = np.linalg.inv(slopes @ slopes.T) * _excess(residuals, 5)
    # The line is uncertain through the noise along the ellipse, and through the ellipse itself.
    error_deg = math.degrees(error_v / radius_v)
    design = np.vander(setting_deg, 2)
    misfit = (phase_deg - design @ [slope, lo_phase_deg]) / error_deg
    leverage = _slopes(lambda ellipse: line(ellipse)[0], ellipse)
    covariance = np.linalg.inv(design.T @ design) * error_deg**2 * _excess(misfit, 2)
    slope_sigma, phase_sigma_deg = np.sqrt(
        np.diag(covariance + leverage.T @ ellipse_covariance @ leverage)
    )
    _, ratio_error, quadrature_sigma_deg, _, _ = np.sqrt(np.diag(ellipse_covariance))
    ratio, quadrature_deg = math.exp(ellipse[1]), float(ellipse[2])
    return Phase(
        time_s=mean_time_s(sweep),
        lo_phase_deg=Estimate((lo_phase_deg + 180) % 360 - 180, phase_sigma_deg),
        shifter_slope=Estimate(slope, slope_sigma),
        iq_gain_ratio=Estimate(ratio, ratio * ratio_error),
        quadrature_deg=Estimate(quadrature_deg, quadrature_sigma_deg),
        aligned_deg=_aligned_deg(setting_deg, phase_deg + quadrature_deg, slope),
        sweep=tuple(zip(setting_deg, i_q.real, i_q.imag, strict=True)),
    )


def residual_phase_deg(reading: Reading) -> Estimate:
    """The angle of I + iQ in one reading on the noise source."""
    i_q, error_v = complex(*reading.mean_v), float(standard_error_v([reading]).mean())
    require_correlation(abs(i_q), error_v)
    return Estimate(float(np.angle(i_q, deg=True)), math.degrees(error_v / abs(i_q)))


def _slopes(
    function: Callable[[NDArray[np.float64]], NDArray[np.float64]], point: NDArray[np.float64]
) -> NDArray[np.float64]:
    """One row for each variable."""
    nudges = 1e-5 * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / 2e-5 for h in nudges])


def _aligned_deg(
    setting_deg: NDArray[np.float64], q_phase_deg: NDArray[np.float64], slope: float
) -> float:
    """The setting at which Q's phase passes zero, or the nearest that the shifter reaches."""
    last_deg = q_phase_deg[-1] + slope * (360 - setting_deg[-1])
    settings_deg = np.arange(36001) / 100
    phases_deg = np.interp(settings_deg, [*setting_deg, 360.001], [*q_phase_deg, last_deg])
    return float(settings_deg[np.argmax(np.cos(np.radians(phases_deg)))])


def _excess(residuals: NDArray[np.float64], parameters: int) -> float:
    """How far to widen a fit's variance: only where the misfit is clearly more than noise."""
    freedom = len(residuals) - parameters
    reduced = float(residuals @ residuals) / freedom
    return reduced if reduced > 1 + 3 * math.sqrt(2 / freedom) else 1.0
