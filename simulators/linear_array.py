"""The 16-element linear radiometer of Yang et al. (2020), and four sea scenes for it.

The paper gives neither its layout nor its patterns. The layout here is the Wichmann ruler W(2, 5),
which fits all of the paper's numbers: 120 pairs that give every spacing from 1 to 90.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.visibilities import Visibilities

PLACES = (0, 1, 2, 5, 10, 15, 26, 37, 48, 59, 70, 76, 82, 88, 89, 90)
SPACING = 0.589
FREQUENCY_HZ = 1.4e9
BANDWIDTH_HZ = 20e6
COLDEST_K, WARMEST_K = 89.05, 101.73

_Floats = NDArray[np.float64]
_XI = (np.arange(4500) + 0.5) / 2250 - 1


def _bump(xi: _Floats, centre: float, width: float) -> _Floats:
    return np.exp(-(((xi - centre) / width) ** 2) / 2)


def _front(xi: _Floats, place: float) -> _Floats:
    return np.tanh((xi - place) / 0.004)


def _rough(xi: _Floats) -> _Floats:
    order = np.arange(1, 201)
    return np.asarray(
        np.cos(np.pi * np.multiply.outer(xi, order) / 1.1 + 2.4 * order**2) @ (1 / order)
    )


_SHAPES: dict[str, Callable[[_Floats], _Floats]] = {
    "smooth": lambda xi: (
        np.sin(2.2 * xi + 0.4) + 0.35 * np.sin(7 * xi + 1) + 0.15 * np.cos(17 * xi)
    ),
    "fronts": lambda xi: (
        _front(xi, -0.35) - 0.6 * _front(xi, 0.1) + 0.5 * _front(xi, 0.45) + 0.15 * xi
    ),
    "rough": _rough,
    "plumes": lambda xi: (
        0.15 * xi - _bump(xi, -0.3, 0.02) + 0.8 * _bump(xi, 0.2, 0.012) - 0.6 * _bump(xi, 0.5, 0.04)
    ),
}
SEA_SCENES = tuple(_SHAPES)


def sea_scene(name: str, xi: ArrayLike) -> _Floats:
    """One of ``SEA_SCENES`` in kelvin, spanning the range of the paper's scene."""
    whole = _SHAPES[name](_XI)
    share = (_SHAPES[name](np.asarray(xi, dtype=float)) - whole.min()) / np.ptp(whole)
    return np.asarray(COLDEST_K + (WARMEST_K - COLDEST_K) * share)


@dataclass(frozen=True)
class SkewedCosine:
    """The voltage pattern ζ^exponent (1 + tilt ξ) exp(i phase_slope ξ)."""

    exponent: float
    tilt: float
    phase_slope: float

    def __call__(self, xi: _Floats, eta: _Floats) -> NDArray[np.complex128]:
        zeta = np.sqrt(np.maximum(1 - xi**2 - eta**2, 0))
        return np.asarray(
            zeta**self.exponent * (1 + self.tilt * xi) * np.exp(1j * self.phase_slope * xi)
        )


class LinearArray:
    """Sixteen elements whose patterns all differ a little."""

    def __init__(self, seed: int = 0) -> None:
        draws = np.random.default_rng(seed).uniform((1.2, -0.05, -0.1), (1.8, 0.05, 0.1), (16, 3))
        self.patterns = {ant: SkewedCosine(*draw) for ant, draw in enumerate(draws.tolist())}
        # The first element's total power, then every pair.
        self.ant1, self.ant2 = (np.append(0, ants) for ants in np.triu_indices(len(PLACES), 1))
        self.u = SPACING * (np.take(PLACES, self.ant2) - np.take(PLACES, self.ant1))

    @cached_property
    def _response(self) -> NDArray[np.complex128]:
        fields = np.array([pattern(_XI, 0 * _XI) for pattern in self.patterns.values()])
        fields /= (1 - _XI**2) ** 0.25
        fields /= np.linalg.norm(fields, axis=1, keepdims=True)
        delay = np.outer(self.u, _XI)
        fringes = np.sinc(BANDWIDTH_HZ / FREQUENCY_HZ * delay) * np.exp(-2j * np.pi * delay)
        return np.asarray(fields[self.ant1] * fields[self.ant2].conj() * fringes)

    def observe(
        self, scene: str | Callable[[_Floats], _Floats], noise_k: float = 0.0, seed: int = 0
    ) -> Visibilities:
        """The visibilities of a sea scene or any T_B(ξ), with that noise on each real value."""
        tb_k = sea_scene(scene, _XI) if isinstance(scene, str) else scene(_XI)
        noise = noise_k * np.random.default_rng(seed).standard_normal((2, len(self.u)))
        return Visibilities(
            self.u,
            np.zeros(len(self.u)),
            self._response @ tb_k + noise[0] + 1j * noise[1] * (self.u != 0),
            sigma=np.full(len(self.u), noise_k) if noise_k else None,
            ant1=self.ant1,
            ant2=self.ant2,
            frequency_hz=FREQUENCY_HZ,
            bandwidth_hz=BANDWIDTH_HZ,
            spacing=SPACING,
            element_patterns=self.patterns,
            source="simulated 16-element linear array",
            simulated=True,
        )
