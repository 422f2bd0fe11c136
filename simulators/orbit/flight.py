"""Fly an array over a scene.

Each snapshot is a sum over rings of equal incidence about the subsatellite point. The rings' points
are placed on the sphere as vectors, and read the scene linearly between its pixels.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg.blas import sgemm

from recon.errors import DataError
from recon.orbit.bases import AngleBasis
from recon.orbit.geometry import Floats, Orbit
from recon.orbit.maps import OrbitMap
from recon.orbit.observations import Observations
from recon.orbit.patterns import Complexes, ElementPatterns
from simulators.orbit.scenes import parameters_at

BANDWIDTH_TIME = 2e7
"""Bandwidth times integration time of one SMOS snapshot."""

_RASTER_KM = 5.0
_LEG_SNAPSHOTS = 1280
_CHUNK = 512
_WIDEST = 300


@dataclass(frozen=True, eq=False)
class Flight:
    """An array, and where it takes its snapshots."""

    positions: Floats
    """One row an element, in wavelengths."""
    patterns: ElementPatterns
    orbit: Orbit
    step_km: float
    snapshots: int
    refinement: float = 1.0
    """Multiplies the quadrature's points in each direction."""

    def __post_init__(self) -> None:
        if self.snapshots < 1 or not 0 < self.step_km < self.orbit.horizon_km:
            raise DataError(
                "a flight needs at least one snapshot, and a step above zero and under the "
                f"{self.orbit.horizon_km:.0f} km to the horizon"
            )
        if np.ptp(self.positions, axis=0).max() > _WIDEST:
            raise DataError(f"an array in orbit may be at most {_WIDEST} wavelengths across")
        if len(self.patterns) not in (1, len(self.positions)):
            raise DataError(
                f"{len(self.patterns)} patterns do not fit {len(self.positions)} elements"
            )

    @property
    def pairs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The first element with itself, for the zero baseline, and then every pair."""
        first, second = np.triu_indices(len(self.positions), k=1)
        return np.r_[0, first], np.r_[0, second]

    @property
    def pixels_a_step(self) -> int:
        return int(np.ceil(self.step_km / _RASTER_KM))

    @property
    def pixel_km(self) -> float:
        """The raster on which the scene is read. It divides the step."""
        return self.step_km / self.pixels_a_step

    @property
    def margin(self) -> int:
        """Pixels from the subsatellite point to beyond the horizon."""
        return int(self.orbit.horizon_km / self.pixel_km) + 2

    def memory_bytes(self, workers: int) -> float:
        """About the most that generating a scene and flying over it will hold at once."""
        across, baselines = 2 * self.margin, len(self.pairs[0])
        leg = min(self.snapshots, _LEG_SNAPSHOTS)
        raster = across * (self.snapshots * self.pixels_a_step + across)
        worker = 150e6 + 32 * across * (leg * self.pixels_a_step + across)
        worker += (
            baselines * (40 * leg + 40 * _CHUNK) + 150 * _rings(self)[0].size * _rings(self)[2]
        )
        return 64 * raster + 48 * self.snapshots * baselines + workers * worker


class _Points(NamedTuple):
    x_km: Floats
    y_km: Floats
    incidence_deg: Floats
    solid_angle_sr: Floats
    direction: Floats
    """One row a point: the cosines along the array's two axes."""


def fly(
    flight: Flight,
    scene: OrbitMap,
    *,
    map_function: Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]] = map,
    workers: int = 1,
    progress: Callable[[float, float], None] | None = None,
) -> Observations:
    """The noise-free visibilities of a flight, computed in legs by ``map_function``."""
    count = workers * int(np.ceil(flight.snapshots / (workers * _LEG_SNAPSHOTS)))
    edges = np.unique(np.linspace(0, flight.snapshots, count + 1).astype(int))
    # The level is flown in double precision, and only the detail in single.
    level_k = scene.parameters.mean(axis=(1, 2))
    x_km = np.arange(-flight.margin, flight.margin + 1, dtype=float) * flight.pixel_km
    legs = []
    for start, stop in pairwise(edges):
        columns = (stop - start) * flight.pixels_a_step + len(x_km)
        y_km = start * flight.step_km + (np.arange(columns) - flight.margin) * flight.pixel_km
        if flight.orbit.closes(flight.snapshots, flight.step_km):
            # The ground behind the first snapshot is the ground ahead of the last.
            y_km = (y_km + 1e-6) % (flight.snapshots * flight.step_km)
        detail_k = parameters_at(scene, x_km, y_km) - level_k[:, None, None]
        legs.append((int(stop - start), detail_k.astype(np.float32)))
    basis = scene.basis
    about_level = replace(basis, mean_k=basis.mean_k + level_k @ basis.functions)
    first, second = flight.pairs
    values = np.empty((flight.snapshots, len(first)), dtype=complex)
    for index, leg in enumerate(map_function(partial(_fly_leg, flight, about_level), legs)):
        values[edges[index] : edges[index + 1]] = leg
        if progress:
            progress(index + 1, len(legs))
    return Observations(
        values,
        flight.positions,
        first,
        second,
        flight.step_km,
        flight.orbit,
        flight.patterns,
        basis=basis,
        source=f"simulated over {scene.source}",
    )


def add_noise(
    observations: Observations, seed: int, bandwidth_time: float = BANDWIDTH_TIME
) -> Observations:
    """Add complex Gaussian noise of variance V_DC² / 2Bτ, with V_DC the mean zero baseline."""
    if not 0 < bandwidth_time < np.inf:
        raise DataError(f"bandwidth times time must be above zero, not {bandwidth_time}")
    zero = observations.ant1 == observations.ant2
    sigma_k = abs(np.nanmean(observations.visibilities[:, zero].real)) / np.sqrt(4 * bandwidth_time)
    if not sigma_k > 0:
        return observations
    snapshots, baselines = observations.visibilities.shape
    random = np.random.default_rng([seed, 2])
    noisy = random.normal(0, sigma_k, (snapshots, 2 * baselines)).view(complex)
    noisy.imag[:, zero] = 0
    noisy += observations.visibilities
    return replace(observations, visibilities=noisy, sigma_k=np.full(baselines, sigma_k))


def drop_snapshots(observations: Observations, fraction: float, seed: int) -> Observations:
    """Mark a random part of the snapshots as missing."""
    if not 0 <= fraction < 1:
        raise DataError(f"the missing fraction must be at least 0 and under 1, not {fraction}")
    order = np.random.default_rng([seed, 3]).permutation(len(observations))
    values = observations.visibilities.copy()
    values[order[: int(fraction * len(order))]] = np.nan
    return replace(observations, visibilities=values)


def _rings(flight: Flight) -> tuple[Floats, Floats, float]:
    """Incidence angles with their Gauss weights, and the points in a ring at the horizon."""
    longest = np.hypot(*(flight.positions[:, None] - flight.positions).T).max()
    count = int(flight.refinement * (130 + 7 * longest))
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) * np.pi / 4, weights * np.pi / 4, flight.refinement * (300 + 20 * longest)


def _points(flight: Flight) -> _Points:
    earth_km = flight.orbit.earth_radius_km
    ratio = earth_km / (earth_km + flight.orbit.altitude_km)
    rings, ring_weights, widest = _rings(flight)
    counts = (24 + widest * np.sin(rings)).astype(int)
    azimuth = np.concatenate([2 * np.pi * (np.arange(n) + 0.5) / n for n in counts])
    incidence = np.repeat(rings, counts)
    look = np.arcsin(ratio * np.sin(incidence))
    dlook = np.repeat(ring_weights / counts, counts) * ratio * np.cos(incidence) / np.cos(look)
    # Axes: across the track towards +ξ, forward, and up through the satellite.
    arc = incidence - look
    ground = np.array([np.sin(arc) * np.cos(azimuth), np.sin(arc) * np.sin(azimuth), np.cos(arc)])
    ray = ground.T - [0, 0, 1 / ratio]
    ray /= np.linalg.norm(ray, axis=1, keepdims=True)
    tilt = -np.radians(flight.orbit.tilt_deg)
    axes = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)], [0, np.sin(tilt), -np.cos(tilt)]])
    cosines = ray @ axes.T
    return _Points(
        -earth_km * np.arcsin(ground[0]),
        earth_km * np.arctan2(ground[1], ground[2]),
        np.degrees(incidence),
        2 * np.pi * np.sin(look) * dlook * (cosines[:, 2] > 0),
        cosines[:, :2],
    )


def _fly_leg(flight: Flight, basis: AngleBasis, leg: tuple[int, NDArray[np.float32]]) -> Complexes:
    snapshots, raster = leg
    points, (first, second), stride = _points(flight), flight.pairs, flight.pixels_a_step
    # Regrouped so that the pixels which one point reads in successive snapshots lie side by side.
    raster = np.pad(raster, ((0, 0), (0, 0), (0, -raster.shape[2] % stride)))
    raster = raster.reshape(*raster.shape[:2], -1, stride).swapaxes(2, 3).copy()
    series = sliding_window_view(raster, snapshots, axis=3)
    level = np.zeros((len(flight.positions),) * 2, dtype=complex)
    detail = np.zeros((2 * len(first), snapshots), dtype=np.float32, order="F")
    for start in range(0, len(points.x_km), _CHUNK):
        x_km, y_km, incidence_deg, solid_angle_sr, direction = (
            values[start : start + _CHUNK] for values in points
        )
        waves = np.exp(2j * np.pi * direction @ flight.positions.T)
        waves *= flight.patterns.at(*direction.T)
        level += (waves.T * solid_angle_sr * basis.mean_at(incidence_deg)) @ waves.conj()
        row, across = np.divmod(x_km / flight.pixel_km + flight.margin, 1)
        column, along = np.divmod(y_km / flight.pixel_km + flight.margin, 1)
        weights = basis.functions_at(incidence_deg) * solid_angle_sr
        seen = np.zeros((len(x_km), snapshots), dtype=np.float32)
        for down, right in np.ndindex(2, 2):
            shift, phase = np.divmod(column.astype(int) + right, stride)
            corner = (across if down else 1 - across) * (along if right else 1 - along)
            for term, weight in zip(series, (weights * corner).astype(np.float32), strict=True):
                pixels = term[row.astype(int) + down, phase, shift]
                pixels *= weight[:, None]
                seen += pixels
        single = waves.astype(np.complex64)
        fringes = (single.take(first, axis=1) * single.conj().take(second, axis=1)).view(np.float32)
        detail = sgemm(1.0, fringes.T, seen.T, 1.0, detail, trans_b=True, overwrite_c=True)
    return np.asarray(detail.T.view(np.complex64) + level[first, second])
