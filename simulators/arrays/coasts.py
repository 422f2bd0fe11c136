"""Random coasts and textures. Every raster is periodic, so it tiles and closes an orbit."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from recon.errors import DataError

Seed = int | np.random.SeedSequence | np.random.Generator


def power_law_field(
    shape: tuple[int, int],
    pixel_km: float | tuple[float, float],
    seed: Seed,
    *,
    exponent: float = 3.0,
    outer_km: float = 1000.0,
) -> NDArray[np.float64]:
    """Gaussian noise of mean 0 and RMS 1, whose power falls as k^−exponent below ``outer_km``."""
    steps_km = np.broadcast_to(pixel_km, 2)
    if min(shape) < 2 or not np.all(steps_km > 0) or not outer_km > 0:
        raise DataError("a random field needs at least 2 × 2 pixels, and lengths above zero")
    rows = fft.fftfreq(shape[0], steps_km[0])[:, None]
    columns = fft.rfftfreq(shape[1], steps_km[1])
    amplitude = (1 + (rows**2 + columns**2) * outer_km**2) ** (-exponent / 4)
    amplitude[0, 0] = 0
    white = np.random.default_rng(seed).standard_normal(shape)
    field = fft.irfft2(fft.rfft2(white) * amplitude, shape)
    return np.asarray(field / field.std())


def land_mask(
    shape: tuple[int, int],
    pixel_km: float | tuple[float, float],
    seed: Seed,
    *,
    land_fraction: float = 0.5,
    outer_km: float = 1000.0,
) -> NDArray[np.bool_]:
    """True on land: a random relief flooded to leave ``land_fraction`` dry.

    ``outer_km`` is the size of the largest seas. The shores have a fractal dimension of 1.2,
    about that of real ones.
    """
    if not 0 <= land_fraction <= 1:
        raise DataError(f"land_fraction must be from 0 to 1, not {land_fraction}")
    relief = power_law_field(shape, pixel_km, seed, exponent=3.6, outer_km=outer_km)
    if land_fraction == 0:
        return np.zeros(shape, dtype=bool)
    return np.asarray(relief >= np.quantile(relief, 1 - land_fraction))


def random_coasts(
    shape: tuple[int, int],
    pixel_km: float | tuple[float, float],
    seed: Seed,
    *,
    sea_k: float = 100.0,
    land_k: tuple[float, float] = (220.0, 300.0),
    land_fraction: float = 0.5,
    outer_km: float = 1000.0,
) -> NDArray[np.float64]:
    """Brightness temperatures of a uniform sea, and of land that varies within ``land_k``."""
    random = np.random.default_rng(seed)
    land = land_mask(shape, pixel_km, random, land_fraction=land_fraction, outer_km=outer_km)
    texture = np.tanh(power_law_field(shape, pixel_km, random, outer_km=outer_km) / 1.5)
    low_k, high_k = land_k
    return np.where(land, low_k + (high_k - low_k) * (texture + 1) / 2, sea_k)
