"""One output of the correlator along a sweep, as a smooth function of the rail's angle.

A ring sees a bounded field through a limited number of harmonics of that angle. They are fitted
over the half turn alone, with no tie between its two ends: a ring's own phase, or a cable that
twists, would break the symmetry that joins them. Read at the middle of a bin, the curve has none of
the smear that the bin's mean would have, and none of the noise from beyond the scene's harmonics.
"""

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Complex = NDArray[np.complex128]
# Half of the combinations of harmonics live on the half turn that is not swept. This holds them.
_RIDGE = 1e-8


class Curve:
    def __init__(self, angle_deg: _Floats, volts: _Floats, harmonics: int) -> None:
        """Samples whose angle is NaN are left out."""
        placed = np.isfinite(angle_deg)
        self.angle_deg, volts = angle_deg[placed], volts[placed]
        self._orders = np.arange(-harmonics, harmonics + 1)
        powers = np.vander(np.exp(1j * np.radians(self.angle_deg)), harmonics + 1, increasing=True)
        # The normal matrix depends on differences of orders alone, so its first row gives it all.
        sums = np.r_[powers.sum(axis=0), powers[:, -1] @ powers[:, 1:]]
        normal = _both_signs(sums)[2 * harmonics + self._orders[None, :] - self._orders[:, None]]
        factor = np.linalg.cholesky(normal + _RIDGE * len(volts) * np.eye(len(normal)))
        self._whiten = np.linalg.inv(factor).conj().T
        projection = _both_signs(volts @ powers).conj()
        self._terms = self._whiten @ (self._whiten.conj().T @ projection)
        positive = self._terms[harmonics:]
        self.residual_v = volts - (2 * powers @ positive - positive[0]).real
        self.freedom = float(np.sum(self._whiten.conj() * (normal @ self._whiten)).real)
        """How many numbers the fit has taken from the samples."""

    def at(self, angle_deg: _Floats) -> _Floats:
        return np.asarray((self._design(angle_deg) @ self._terms).real)

    def slope_v_deg(self, angle_deg: _Floats) -> _Floats:
        derivative = 1j * np.radians(self._orders) * self._terms
        return np.asarray((self._design(angle_deg) @ derivative).real)

    def variance(self, angle_deg: _Floats) -> _Floats:
        """Of the curve at these angles, in units of one sample's."""
        return np.asarray(np.sum(abs(self._design(angle_deg) @ self._whiten) ** 2, axis=1))

    def _design(self, angle_deg: _Floats) -> _Complex:
        turn = np.exp(1j * np.radians(angle_deg))
        return _both_signs(np.vander(turn, self._orders[-1] + 1, increasing=True))


def _both_signs(from_zero: NDArray[np.inexact]) -> _Complex:
    """Orders −n to n along the last axis, from orders 0 to n of something real."""
    return np.concatenate([from_zero[..., :0:-1].conj(), from_zero], axis=-1, dtype=complex)
