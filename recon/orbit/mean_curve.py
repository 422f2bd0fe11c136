"""The mean curve over incidence, fitted together with the maps.

It is a sum of Chebyshev polynomials in cos θ, in which Fresnel's law converges quickly. Every
snapshot sees it alike, so it only adds a few unknowns to the problem of orbital frequency zero.
Their prior falls geometrically with the degree, at the size and rate that the data make likeliest.
"""

from itertools import product

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from recon.orbit.geometry import Floats
from recon.orbit.kernel import Kernel
from recon.orbit.patterns import Complexes
from recon.orbit.rows import Pairs

MEAN_TERMS = 18
_DEGREES = np.arange(MEAN_TERMS)
_LOOSE_K = 100 * 0.6**_DEGREES
# The floor keeps the equations well scaled.
_PRIORS_K = [
    np.maximum(size * rate**_DEGREES, 1e-4)
    for size, rate in product(np.geomspace(0.01, 300, 19), np.linspace(0.1, 0.8, 15))
]
_SEEN_DEG = np.linspace(0, 60, 31)


def polynomials(incidence_deg: ArrayLike, count: int) -> Floats:
    """The first Chebyshev polynomials in cos θ, from the horizon to nadir; one row each."""
    return np.asarray(chebyshev.chebvander(2 * np.cos(np.radians(incidence_deg)) - 1, count - 1).T)


def polynomial_response(kernel: Kernel, pairs: Pairs) -> Floats:
    """The rows that each polynomial gives, summed over rings of equal incidence."""
    orbit, longest = kernel.orbit, np.hypot(*np.ptp(kernel.positions, axis=0))
    nodes, weights = legendre.leggauss(int(60 + 5 * longest))
    theta_rad, around = (nodes + 1) * np.pi / 4, int(100 + 10 * longest)
    sines = orbit.limb * np.sin(theta_rad)
    areas_sr = sines * orbit.limb * np.cos(theta_rad) / np.sqrt(1 - sines**2)
    areas_sr *= weights * np.pi**2 / (2 * around)
    circle = np.exp(2j * np.pi * np.arange(around) / around)
    rings = np.empty((len(sines), len(pairs)), dtype=complex)
    for ring, sine in zip(rings, sines, strict=True):
        across, along, axial = orbit.to_array(sine * circle.real, sine * circle.imag)
        waves = np.exp(2j * np.pi * np.column_stack([across, along]) @ kernel.positions.T)
        waves *= kernel.patterns.at(across, along) * (axial > 0)[:, None]
        ring[:] = (waves.T @ waves.conj())[pairs.ant1, pairs.ant2] * pairs.scale
    weights = polynomials(np.degrees(theta_rad), MEAN_TERMS) * areas_sr
    return np.asarray(weights @ rings.view(float))


class MeanCurve:
    """The extra unknowns: changes to the coefficients ``start_k``, which centred the data."""

    def __init__(self, response: Floats, target: Floats, present: Floats, period: int) -> None:
        """``target`` is the mean of each row, over as many snapshots as ``present`` says."""
        root = np.sqrt(present)
        design = (response * root * _LOOSE_K[:, None]).T
        self.start_k: Floats = _LOOSE_K * np.linalg.lstsq(design, target * root, rcond=1e-5)[0]
        self.response = response * np.sqrt(period)
        """At frequency zero, indexed [coefficient, row]."""
        self.overlap = np.empty((0, MEAN_TERMS))
        """G(0)ᵀ times each response, once the model has been computed."""
        self.stiffness = np.zeros(MEAN_TERMS)
        """The noise variance over the prior variance of each coefficient."""
        self.terms, self.sigma_k = 0.0, 0.0
        """How many coefficients the data fix, and the curve's RMS uncertainty up to 60°."""

    def loosen(self, variance: float) -> None:
        """Take a prior that allows any real ground."""
        self.stiffness = variance / _LOOSE_K**2

    def right(self, spectrum: Complexes) -> Floats:
        """The right side of the extra equations, from the data of frequency zero."""
        return np.asarray(self.response @ spectrum.real - self.stiffness * self.start_k)

    def fitted_out(
        self, normal: Complexes, right: Complexes, spectrum: Complexes
    ) -> tuple[Complexes, Complexes, float]:
        """Frequency zero's GᴴG, GᴴV̂ and ‖V̂‖², with whatever the curve can explain taken out."""
        own = self.response @ self.response.T + np.diag(self.stiffness)
        sides = np.column_stack([self.overlap.T, self.response @ spectrum.real])
        taken = sides.T @ np.linalg.solve(own, sides)
        power = np.vdot(spectrum, spectrum).real - taken[-1, -1]
        return normal - np.triu(taken[:-1, :-1]), right - taken[:-1, -1], float(power)

    def bordered(self, factor: Complexes) -> "Bordered":
        """``factor`` is the upper Cholesky factor of frequency zero's problem without the curve."""
        return Bordered(self, factor)

    def choose_prior(self, information: Floats, right: Floats, variance: float) -> None:
        """Maximise the marginal likelihood, given the curve's equations with the maps taken out."""
        right = right + information @ self.start_k

        def evidence(prior_k: Floats) -> float:
            matrix = np.eye(MEAN_TERMS) + information * np.outer(prior_k, prior_k) / variance
            side = prior_k * right / variance
            return float(side @ np.linalg.solve(matrix, side) - np.linalg.slogdet(matrix)[1])

        self.stiffness = variance / max(_PRIORS_K, key=evidence) ** 2
        inverse = np.linalg.inv(information + np.diag(self.stiffness))
        curves = polynomials(_SEEN_DEG, MEAN_TERMS)
        self.terms = float(np.sum(inverse * information))
        self.sigma_k = float(np.sqrt(variance * np.mean(np.vecdot(curves.T, curves.T @ inverse))))


class Bordered:
    """Frequency zero's problem with the curve's unknowns, solved through its Schur complement."""

    def __init__(self, curve: MeanCurve, factor: Complexes) -> None:
        self._curve, self._factor = curve, factor
        self._imitation: Floats = lapack.zpotrs(factor, curve.overlap)[0].real
        left = curve.response @ curve.response.T - curve.overlap.T @ self._imitation
        sizes, axes = np.linalg.eigh(left)
        self.information: Floats = (axes * np.maximum(sizes, 0)) @ axes.T
        """The normal matrix of the part of each response that no map can imitate."""

    def reduced(self, map_right: Complexes, curve_right: Floats) -> Floats:
        """The right side that goes with ``information``."""
        return np.asarray(curve_right - map_right.real @ self._imitation)

    def solve(self, map_right: Complexes, curve_right: Floats) -> tuple[Complexes, Floats]:
        matrix = self.information + np.diag(self._curve.stiffness)
        change_k = np.linalg.solve(matrix, self.reduced(map_right, curve_right)).astype(float)
        return lapack.zpotrs(self._factor, map_right)[0] - self._imitation @ change_k, change_k
