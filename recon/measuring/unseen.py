"""The error from what the samples do not measure: fine detail, gaps among them, and aliases.

In each octave of spatial frequency, the map's error there is taken to be random, with a power that
follows the map's own, place by place. An even area thus has next to none, and an edge has much.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from recon.grid import PixelGrid
from recon.solvers.modes import Array

_Single = NDArray[np.float32]

_OCTAVES = 5
"""Up to the longest baseline. One more holds all beyond it."""
# The map's error over its own RMS, in each octave, as found on simulated scenes. A map of sharp
# edges fills gaps well, but its finest detail is a guess.
_SHARP_ERRORS = (0.3, 0.3, 0.3, 0.3, 0.3, 0.9)
_SMOOTH_ERRORS = (1.0, 1.0, 1.0, 1.0, 0.65, 0.65)


def frequencies(grid: PixelGrid) -> Array:
    """The baseline, in wavelengths, that measures each of a grid's cosine modes."""
    along = np.arange(grid.pixels) / (4 * grid.radius)
    return along if grid.direction else np.hypot(along, along[:, None])


def filtered(image: Array, passed: Array) -> Array:
    return np.asarray(fft.idctn(fft.dctn(image) * passed))


class Unseen:
    def __init__(
        self, image: Array, grid: PixelGrid, longest: float, missed: Array, *, sharp: bool
    ) -> None:
        """``missed`` is what the samples do not measure of an image of unit white noise."""
        frequency = frequencies(grid) / longest
        # Each octave hands over to the next along a quarter sine, so their powers sum to 1.
        place = np.clip(np.log2(np.maximum(frequency, 1e-9)) + _OCTAVES - 0.3, 0, _OCTAVES)
        apart = np.clip([place - octave for octave in range(_OCTAVES + 1)], -1, 1)
        self._bands = np.cos(np.pi / 2 * apart).astype(np.float32)
        axes = tuple(range(1, apart.ndim))
        shares = np.maximum(np.mean(self._bands**2, axis=axes), 1e-12)
        powers = self._split(image).astype(float) ** 2
        for octave, share in enumerate(shares):
            nearby = np.exp(-2 * (frequency * 2.0 ** (_OCTAVES - octave)) ** 2)
            powers[octave] = np.maximum(filtered(powers[octave], nearby), 0) / share
        # The rim always loses a little to what lies beyond it, which is no gap among the samples.
        inward = np.clip(2.5 - 2.7 * np.hypot(grid.xi, grid.eta) / grid.radius, 0, 1)
        inner = np.sin(np.pi / 2 * inward) ** 2
        gaps = np.mean(self._split(missed * inner) ** 2, axis=axes) / shares / np.mean(inner**2)
        # Where an octave is all measured the map follows the data, whatever its power.
        scales = np.minimum(3 * gaps, 1) * np.square(_SHARP_ERRORS if sharp else _SMOOTH_ERRORS)
        if not sharp:
            # Such a map holds only the measured share of an octave, and nothing beyond the last.
            # There the spectrum falls on as it has, but no slower than that of edges.
            scales[:-1] /= np.clip(1 - gaps[:-1], 0.2, 1)
            fall = min(powers[-2].sum() / (powers[-3].sum() or 1), 0.5 ** (1 + image.ndim))
            powers[-1] = powers[-2] * fall
        self._powers = (powers.T * scales).T.astype(np.float32)
        self._broad = np.exp(-((5 * frequency) ** 2))

    def sigma(self, leftover: Array, unknown_k: Array) -> float:
        """The RMS of the map's error, summed with these weights.

        Where ``unknown_k`` is not zero, even the map's level may be out by that much.
        """
        variance = np.sum(self._split(leftover) ** 2 * self._powers, dtype=float)
        if unknown_k.any():  # The weights stand once on the region, and once on its alias.
            variance += np.vdot(np.abs(filtered(leftover, self._broad)), unknown_k / 2) ** 2
        return float(np.sqrt(variance))

    def _split(self, image: Array) -> _Single:
        modes = fft.dctn(image.astype(np.float32)) * self._bands
        return np.asarray(fft.idctn(modes, axes=range(1, modes.ndim), overwrite_x=True))
