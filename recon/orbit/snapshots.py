"""What the joint inversion is compared with: each snapshot inverted alone.

A snapshot is inverted over the Earth's disc, under a prior whose covariance on the ground is
exp(−distance / 1000 km). Its weight is chosen from the data as the joint inversion's is: the noise
by marginal likelihood, and then the weight that leaves a residual as large as that noise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.orbit.bases import AngleBasis
from recon.orbit.geometry import Floats, Orbit
from recon.orbit.observations import Observations
from recon.orbit.rows import Merger, Pairs

_CORRELATION_KM = 1000.0


@dataclass(frozen=True, eq=False)
class SnapshotMaps:
    """T_B at each pixel's closest incidence, indexed [x, snapshot]."""

    single: Floats
    """From the one snapshot that passes the pixel."""
    per_pixel: Floats
    """From a fit of the basis to all the pixel's alias-free looks, and NaN if it has none."""
    looks: NDArray[np.int64]
    """The number of those looks, for each x."""


def invert_snapshots(
    observations: Observations, basis: AngleBasis, x_km: Floats, aliases: Floats
) -> SnapshotMaps:
    """Both baselines, for a whole closed orbit of an untilted array.

    ``aliases`` has a row (ξ, η) for each of the array's nearest grating lobes.
    """
    orbit = observations.orbit
    if orbit.tilt_deg or not observations.closed or np.isnan(observations.visibilities).any():
        raise DataError("the single-snapshot baselines need a whole closed orbit, and no tilt")
    merger = Merger.of(observations)
    xi, eta, response = _disc(observations, merger.pairs)
    data = merger.rows(observations)[0] - response @ basis.mean_at(orbit.incidence_deg(xi, eta))
    nodes = _on_sphere(*orbit.to_ground(xi, eta))

    def covariance_with_rows(points: Floats) -> Floats:
        parts = np.array_split(points, len(points) // 512 + 1)
        return np.vstack([_covariance(orbit, part, nodes) @ response.T for part in parts])

    values, vectors = np.linalg.eigh(response @ covariance_with_rows(nodes))
    values, projected = np.maximum(values, 0), data @ vectors
    weight = _weight(values, np.mean(projected**2, axis=0))
    dual = vectors @ (projected / (values + weight)).T

    closest_deg = orbit.closest_incidence_deg(x_km)
    mean_k, wanted = basis.mean_at(closest_deg)[:, None], basis.functions_at(closest_deg).T
    x_rad = x_km / orbit.earth_radius_km
    single = mean_k + covariance_with_rows(_on_sphere(x_rad, 0 * x_rad)) @ dual
    reach = int(orbit.horizon_km / observations.step_km)
    offsets = np.arange(-reach, reach + 1)
    y_rad = offsets * observations.step_km / orbit.earth_radius_km
    per_pixel, looks = np.full_like(single, np.nan), np.zeros(len(x_km), dtype=np.int64)
    for row, x in enumerate(x_rad):
        directions = np.column_stack(orbit.from_ground(x, y_rad))
        clear = np.linalg.norm(directions[:, None] - aliases, axis=2).min(axis=1) > orbit.limb
        clear &= np.cos(x) * np.cos(y_rad) > orbit.limb
        looks[row] = clear.sum()
        if looks[row]:
            seen = covariance_with_rows(_on_sphere(x + 0 * y_rad[clear], y_rad[clear])) @ dual
            aligned = [np.roll(look, j) for look, j in zip(seen, offsets[clear], strict=True)]
            design = basis.functions_at(orbit.incidence_deg(*directions[clear].T)).T
            per_pixel[row] = mean_k[row] + wanted[row] @ np.linalg.pinv(design, 1e-3) @ aligned
    return SnapshotMaps(single, per_pixel, looks)


def _disc(observations: Observations, pairs: Pairs) -> tuple[Floats, Floats, Floats]:
    """Nodes (ξ, η) over the Earth, and the rows that 1 K at each gives, indexed [row, node]."""
    longest = np.hypot(*observations.baselines.T).max()
    nodes, weights = np.polynomial.legendre.leggauss(int(20 + 5 * longest))
    limb = observations.orbit.limb
    radii, widths = (nodes + 1) * limb / 2, weights * limb / 2
    counts = (16 + (30 + 14 * longest) * radii).astype(int)
    turns = np.concatenate([np.exp(2j * np.pi * (np.arange(n) + 0.5) / n) for n in counts])
    points = np.repeat(radii, counts) * turns
    solid_angle_sr = np.repeat(2 * np.pi * radii * widths / counts / np.sqrt(1 - radii**2), counts)
    xi, eta = points.real, points.imag
    voltages = np.exp(2j * np.pi * np.column_stack([xi, eta]) @ observations.positions.T)
    voltages *= observations.patterns.at(xi, eta)
    fringes = voltages[:, pairs.ant1] * voltages[:, pairs.ant2].conj() * pairs.scale
    return xi, eta, np.ascontiguousarray(fringes * solid_angle_sr[:, None]).view(float).T


def _weight(values: Floats, power: Floats) -> float:
    """From the eigenvalues of the rows' prior covariance, and the data's power along each."""
    trials = values.max() * np.logspace(-12, 0, 241)[:, None]
    signal = np.mean(power / (values + trials), axis=1)
    likeliest = np.argmin(np.log(signal) + np.mean(np.log(values + trials), axis=1))
    noise_variance = signal[likeliest] * trials[likeliest, 0]
    residual = np.mean(power * (trials / (values + trials)) ** 2, axis=1)
    return float(trials[np.argmin(np.abs(residual - noise_variance)), 0])


def _on_sphere(x_rad: Floats, y_rad: Floats) -> Floats:
    ring = np.cos(x_rad)
    return np.column_stack([np.sin(x_rad), ring * np.sin(y_rad), ring * np.cos(y_rad)])


def _covariance(orbit: Orbit, first: Floats, second: Floats) -> Floats:
    chord_km = orbit.earth_radius_km * np.sqrt(np.maximum(2 - 2 * first @ second.T, 0))
    return np.asarray(np.exp(-chord_km / _CORRELATION_KM))
