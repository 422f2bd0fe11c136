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

_SHARP_SHARE = 0.3
"""Of the unmeasured detail in a map of sharp edges, the share that is wrong, in RMS. It was set on
simulated scenes, for regions that cross an edge."""
_OCTAVES = 5
"""Below the longest baseline. One more lies beyond it."""


def frequencies(grid: PixelGrid) -> Array:
    """The baseline, in wavelengths, that measures each of a grid's cosine modes."""
    along = np.arange(grid.pixels) / (4 * grid.radius)
    return along if grid.direction else np.hypot(along, along[:, None])


def filtered(image: Array, passed: Array) -> Array:
    return np.asarray(fft.idctn(fft.dctn(image) * passed))


class Unseen:
    def __init__(
        self, image: Array, grid: PixelGrid, longest: float, *, sharp: bool, missed: Array
    ) -> None:
        """``missed`` is the part of a white noise image, within the field, that is not measured."""
        frequency = frequencies(grid) / longest
        # Each octave hands over to the next along a quarter sine, so their powers sum to 1.
        place = np.log2(np.maximum(frequency, 1e-9)) + _OCTAVES - 0.3
        apart = np.clip(place, 0, _OCTAVES) - np.arange(_OCTAVES + 1).reshape(-1, *[1] * image.ndim)
        bands = np.cos(np.pi / 2 * np.clip(apart, -1, 1))
        self._bands = bands.astype(np.float32)
        shares = np.maximum(np.mean(bands**2, axis=tuple(range(1, bands.ndim))), 1e-12)
        powers = []
        for octave, (part, lost) in enumerate(
            zip(self._split(image), self._split(missed), strict=True)
        ):
            smoothing = np.exp(-2 * (frequency * 2.0 ** (_OCTAVES - octave)) ** 2)
            power = np.maximum(filtered(part.astype(float) ** 2, smoothing), 0) / shares[octave]
            # A linear map holds only the measured share of an octave's power.
            measured = 1 - np.mean(lost[grid.inside] ** 2) / shares[octave]
            powers.append(power * _SHARP_SHARE**2 if sharp else power / np.clip(measured, 0.2, 1))
        if not sharp:
            # It holds nothing beyond the longest baseline. The spectrum falls on as it has, but
            # no slower than that of edges.
            fall = min(powers[-2].sum() / (powers[-3].sum() or 1), 0.5 ** (1 + image.ndim))
            powers[-1] = powers[-2] * fall
        self._powers = np.array(powers, dtype=np.float32)

    def sigma(self, leftover: Array) -> float:
        """The RMS of the map's error, summed with these weights."""
        return float(np.sqrt(np.sum(self._split(leftover) ** 2 * self._powers, dtype=float)))

    def _split(self, image: Array) -> _Single:
        modes = fft.dctn(image.astype(np.float32)) * self._bands
        return np.asarray(fft.idctn(modes, axes=range(1, modes.ndim), overwrite_x=True))
