"""Antenna patterns that differ from element to element."""

import numpy as np

from recon.errors import DataError
from recon.orbit.patterns import ElementPatterns


def unequal_patterns(
    nominal: ElementPatterns, elements: int, spread: float, seed: int
) -> ElementPatterns:
    """The nominal patterns, each times its own smooth ripple in amplitude and phase.

    ``spread`` is the ripple's RMS over the unit disc, in nepers and in radians alike.
    """
    if not 0 <= spread <= 1:
        raise DataError(f"the patterns' spread must be from 0 to 1, not {spread}")
    if spread == 0:
        return nominal
    eta, xi = np.meshgrid(
        *(np.linspace(-1, 1, side) for side in nominal.voltage.shape[1:]), indexing="ij"
    )
    r2 = np.minimum(xi**2 + eta**2, 1)
    # Zernike polynomials of unit RMS: the tilts, defocus and astigmatisms.
    modes = [2 * xi, 2 * eta, 3**0.5 * (2 * r2 - 1), 6**0.5 * (xi**2 - eta**2), 24**0.5 * xi * eta]
    draws = np.random.default_rng([seed, 1]).standard_normal((elements, len(modes), 2)) @ [1, 1j]
    ripple = np.tensordot(draws * spread / np.sqrt(len(modes)), np.array(modes), axes=1)
    return ElementPatterns(nominal.voltage * np.exp(ripple)).normalised()
