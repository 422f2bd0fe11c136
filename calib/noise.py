"""How well the mean of a reading is known, judged from the samples' own scatter."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from instrument.run.record import Reading


def pooled_mean_v(readings: Sequence[Reading]) -> NDArray[np.float64]:
    counts = [reading.step.samples for reading in readings]
    return np.asarray(np.average([reading.mean_v for reading in readings], axis=0, weights=counts))


def sample_noise_v(readings: Sequence[Reading]) -> NDArray[np.float64]:
    """The noise of each output which, over √n, gives the error of a mean of n samples.

    Pooled over like readings, since 50 samples alone give their scatter only to 10%.
    """
    residuals = np.concatenate([reading.samples.volts - reading.mean_v for reading in readings])
    return residual_noise_v(residuals, len(readings))


def residual_noise_v(residuals: NDArray[np.float64], fitted: float) -> NDArray[np.float64]:
    """``sample_noise_v``, from what is left of the samples once so many numbers are fitted."""
    variance = np.sum(residuals**2, axis=0) / (len(residuals) - fitted)
    # Samples taken faster than the integrator forgets are alike, and average down more slowly.
    likeness = np.mean(residuals[1:] * residuals[:-1], axis=0) / variance
    likeness = np.where(likeness > 4 / np.sqrt(len(residuals)), np.minimum(likeness, 0.95), 0)
    return np.asarray(np.sqrt(variance * (1 + likeness) / (1 - likeness)))


def standard_error_v(readings: Sequence[Reading]) -> NDArray[np.float64]:
    """The error of ``pooled_mean_v``."""
    return np.asarray(sample_noise_v(readings) / np.sqrt(sum(r.step.samples for r in readings)))


def mean_time_s(readings: Sequence[Reading]) -> float:
    return float(np.mean([reading.time_s for reading in readings]))
