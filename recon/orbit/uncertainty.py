"""The error of the maps: the noise that the inversion lets through, and the detail that it loses.

What is lost depends on the scene, for which the penalty is too rough a guess. So the scene's
power spectrum is fitted to the data, taken as the same in all directions and at all places:
log P_c(k) = a_c − b log(1 + (1000 km · k)²) − c k².
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, optimize
from scipy.linalg import lapack

from recon.orbit.geometry import Floats
from recon.orbit.patterns import Complexes
from recon.orbit.problem import Problem
from recon.orbit.weights import Sample

_OUTER_KM = 1000.0
_MOST_ROWS = 97
_LEVELS = np.array([1e-6, 1e-3, 0.05, 0.4, 1.0])
"""The parts of the snapshots for which the error is worked out, where some are missing."""


@dataclass(frozen=True)
class _Spectrum:
    shape: Floats
    """a of each term, then b and c."""
    finest_per_km: float

    def features(self, k2: Floats) -> Floats:
        """∂ log P / ∂shape, indexed [term, *k², parameter]."""
        terms = len(self.shape) - 2
        found = np.zeros((terms, *k2.shape, terms + 2))
        for term in range(terms):
            found[term, ..., term] = 1
        found[..., -2] = -np.log1p(k2 * _OUTER_KM**2)
        found[..., -1] = -k2 / self.finest_per_km**2 * 10
        return found

    def power(self, k2: Floats) -> Floats:
        return np.asarray(np.exp(np.maximum(self.features(k2) @ self.shape, -200)))


def map_covariance(
    problem: Problem,
    sample: Sample,
    weights: Floats,
    variance: float,
    x_km: Floats,
    presence: Floats | None,
) -> Floats:
    """Of the terms of each pixel, indexed [term, term, x, y].

    ``presence`` is the part of each snapshot that is there. If it is None the orbit is whole, and
    y has one entry. Otherwise a column counts the snapshots from which it is seen well.
    """
    model = _Modes(problem, sample, variance)
    spectrum = model.fit_spectrum(weights)
    rows_km = np.linspace(x_km[0], x_km[-1], min(len(x_km), _MOST_ROWS))
    levels, shares = np.ones(1), np.ones((1, 1))
    if presence is not None:
        kernel = problem.kernel
        whole = np.pad(presence, (0, kernel.period - len(presence)))
        width = 0.4 * kernel.orbit.altitude_km / kernel.step_km
        local = ndimage.gaussian_filter1d(whole, width, mode="wrap", truncate=6)[: len(presence)]
        # Snapshots that are lost together cost more than as many that are scattered.
        local *= np.minimum(local / presence.mean(), 1)
        shares = _shares(np.log(np.maximum(local, _LEVELS[0])), np.log(_LEVELS))
        levels, shares = _LEVELS[shares.any(axis=1)], shares[shares.any(axis=1)]
    profiles = model.errors(spectrum, weights, rows_km, levels)
    pixel_km = np.ptp(x_km) / (len(x_km) - 1) if len(x_km) > 1 else problem.kernel.step_km
    beyond = model.beyond_the_model(spectrum, rows_km, pixel_km)
    profiles += np.eye(len(weights))[:, :, None, None] * beyond[:, None, :, None]
    return np.asarray(_shares(x_km, rows_km).T @ profiles @ shares)


def _shares(at: Floats, nodes: Floats) -> Floats:
    """The weights of linear interpolation, indexed [node, point]."""
    return np.array([np.interp(at, nodes, row) for row in np.eye(len(nodes))])


class _Modes:
    """The sample's equations in the splines' own modes, each of which has one wavenumber."""

    def __init__(self, problem: Problem, sample: Sample, variance: float) -> None:
        self._problem, self._sample, self._variance = problem, sample, variance
        kernel = problem.kernel
        self._terms = len(kernel.basis)
        across2, self._modes = kernel.splines.modes()
        self._along_per_km = 2 * np.pi / (kernel.period * kernel.step_km)
        self._k2 = across2 + (sample.frequencies[:, None] * self._along_per_km) ** 2
        self._turn = np.kron(np.eye(self._terms), self._modes)
        self._normal: list[Complexes] = []
        for upper in sample.normal:
            whole = upper + np.triu(upper, 1).conj().T
            real, imaginary = self._turn.T @ np.array([whole.real, whole.imag]) @ self._turn
            self._normal.append(real + 1j * imaginary)

    def fit_spectrum(self, weights: Floats) -> _Spectrum:
        """MacKay's fixed point of the marginal likelihood, held to the family of spectra."""
        sample, finest = self._sample, float(np.sqrt(self._k2.max()))
        # It starts as the penalty would have it.
        rough = np.mean(self._penalty(0).diagonal() / (self._k2[0] + _OUTER_KM**-2))
        start = np.log(self._variance * _OUTER_KM**2 / (weights * rough))
        spectrum = _Spectrum(np.r_[start, 1.0, 0.0], finest)
        features = spectrum.features(self._k2).swapaxes(0, 1).reshape(-1, self._terms + 2)
        rights = sample.right @ self._turn
        for _ in range(15):
            power = spectrum.power(self._k2).swapaxes(0, 1).reshape(len(rights), -1)
            known, found = np.empty_like(power), np.empty_like(power)
            for index, (normal, right) in enumerate(zip(self._normal, rights, strict=True)):
                size = np.sqrt(power[index] / self._variance)
                matrix = normal * np.outer(size, size) + np.eye(len(size))
                inverse = lapack.ztrtri(lapack.zpotrf(matrix)[0])[0]
                known[index] = 1 - np.vecdot(inverse, inverse).real
                whitened = inverse @ ((size * right).conj() @ inverse).conj()
                found[index] = np.abs(whitened) ** 2 / self._variance
            counts = sample.counts[:, None] / (sample.counts @ known.sum(axis=1) + 1e-30)
            step = _best_step(
                features,
                (counts * known).ravel() * sample.presence,
                (counts * found).ravel(),
                spectrum.shape,
            )
            spectrum = _Spectrum(spectrum.shape + step, finest)
            if (counts * known).ravel() @ (features @ step) ** 2 < 0.05**2:
                break
        return spectrum

    def errors(self, spectrum: _Spectrum, weights: Floats, x_km: Floats, levels: Floats) -> Floats:
        """H(σ²N + ΓPΓ)H with H = (N + Γ)⁻¹, at these distances: [term, term, x, level]."""
        kernel, sample, terms = self._problem.kernel, self._sample, self._terms
        pixels = np.kron(np.eye(terms), (kernel.splines.at(x_km) @ self._modes).T)
        total = np.zeros((terms, terms, len(x_km), len(levels)))
        for index, normal in enumerate(self._normal):
            penalty = np.kron(np.diag(weights), self._penalty(sample.frequencies[index]))
            power = spectrum.power(self._k2[index]).reshape(-1, 1)
            for place, level in enumerate(levels):
                gain = linalg.cho_solve(linalg.cho_factor(level * normal + penalty), pixels)
                lost = penalty @ gain
                # N H is the identity less Γ H.
                noise = _by_pixel(gain, self._variance * (pixels - lost), terms)
                error = noise + _by_pixel(lost, power * lost, terms)
                total[..., place] += sample.counts[index] * error
        return np.asarray(total / kernel.period)

    def beyond_the_model(self, spectrum: _Spectrum, x_km: Floats, pixel_km: float) -> Floats:
        """The variance of detail that the pixels show and the model cannot: [term, x]."""
        kernel, middles = self._problem.kernel, (np.arange(128) + 0.5) / 128
        breaks_km = kernel.splines.breaks_km
        knots_km = np.interp(x_km, (breaks_km[1:] + breaks_km[:-1]) / 2, np.diff(breaks_km))
        across, along = middles * np.pi / pixel_km, middles * np.pi / kernel.step_km
        power = spectrum.power(across[:, None] ** 2 + along**2)
        unsolved = along > self._problem.frequencies * self._along_per_km
        outside = unsolved | (across[:, None] > np.pi / knots_km[:, None, None])
        # The pixels from horizon to horizon hold one mode each.
        pixels = np.ptp(breaks_km) / pixel_km
        return np.asarray(np.einsum("cab,xab->cx", power, outside) * pixels / middles.size**2)

    def _penalty(self, frequency: int) -> Floats:
        return np.asarray(self._modes.T @ self._problem.roughness(frequency) @ self._modes)


def _by_pixel(first: Complexes, second: Complexes, terms: int) -> Floats:
    """The products of columns that belong to one pixel, indexed [term, term, pixel]."""
    first, second = (part.reshape(len(part), terms, -1) for part in (first.conj(), second))
    return np.asarray(np.einsum("ncx,ndx->cdx", first, second).real)


def _best_step(features: Floats, known: Floats, found: Floats, shape: Floats) -> Floats:
    """The change of shape that brings each mode's ``found`` energy to what is ``known`` of it."""

    def cost(step: Floats) -> tuple[float, Floats]:
        change = features @ step
        left = found * np.exp(-np.maximum(change, -50))
        return float(known @ change + left.sum()), (known - left) @ features

    # No scene has more power in finer detail.
    bounds = [(-10, 10)] * (len(shape) - 2) + [(-shape[-2], 3), (-shape[-1], 10)]
    best = optimize.minimize(cost, 0 * shape, jac=True, method="L-BFGS-B", bounds=bounds)
    return np.asarray(best.x)
