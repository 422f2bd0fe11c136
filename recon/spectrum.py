"""How the power of the visibilities falls with baseline length: the scene's own statistics."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

# The edge of the field alone gives an exponent of 3, so a much steeper law would contradict it.
_STEEPEST = 4.0
_BINS = 60


@dataclass(frozen=True)
class PowerLaw:
    """E|V|² = amplitude · (1 + (q / knee)²)^(−exponent / 2) + floor, at baseline length q.

    Coasts have an exponent near 3. The floor is point sources, or noise that was not declared.
    """

    amplitude: float
    exponent: float
    knee: float
    floor: float

    def __call__(self, length: NDArray[np.float64]) -> NDArray[np.float64]:
        slope = (1 + (length / self.knee) ** 2) ** (-self.exponent / 2)
        return np.asarray(self.amplitude * slope + self.floor)

    def floor_dominates(self, length: float) -> bool:
        """Whether the floor is most of the power at this baseline length."""
        return bool(self(np.array(length)) < 2 * self.floor or self.exponent < 1)


def fit_power_law(
    length: NDArray[np.float64], power: NDArray[np.float64], noise: NDArray[np.float64], knee: float
) -> PowerLaw:
    """The most likely law (Whittle), given each sample's |V|² and the noise power within it."""
    scale = float(np.mean(power + noise)) or 1.0
    rings = np.log1p((length / knee) ** 2)
    ring = np.unique(np.floor(_BINS * rings / rings.max()), return_inverse=True)[1]
    count = np.bincount(ring)
    fall, seen, known = (
        np.bincount(ring, column) / count for column in (rings / 2, power / scale, noise / scale)
    )
    # Many long baselines must not outvote the few short ones, which hold most of the power.
    votes = np.sqrt(count)

    def cost(guess: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        slope, floor = np.exp(guess[0] - guess[1] * fall), np.exp(guess[2])
        expected = slope + floor + known
        pull = votes * (1 - seen / expected) / expected
        gradient = np.array([pull @ slope, -(pull * fall) @ slope, pull.sum() * floor])
        return float(votes @ (np.log(expected) + seen / expected)), gradient

    start = [np.log(np.mean(seen * np.exp(3 * fall)) + 1e-9), 3, np.log(seen.min() / 2 + 1e-9)]
    bounds = [(-25, 60), (0, _STEEPEST), (-25, 10)]
    level, exponent, floor = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return PowerLaw(
        float(scale * np.exp(level)), float(exponent), knee, float(scale * np.exp(floor))
    )
