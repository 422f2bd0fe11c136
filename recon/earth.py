"""Take the known sky and a uniform Earth out of the data, and put them back into the map.

What is left is zero on the sky, so the sky's aliases vanish: the usable field widens from the
strictly alias-free one to the one free of Earth aliases (Camps et al. 1997, section III).

The entry point is `subtract_earth`. A method such as hexfft calls it when the altitude is given::

    earth = subtract_earth(visibilities, altitude_km, tilt_deg, sky_k, earth_k)
    modified = inverse_transform(earth.residual)    # T′, before the pattern is divided out
    modified += earth.modified(xi, eta)
    alias_free = earth.alias_free(xi, eta, alias_offsets)

and adds ``earth.parameters`` and ``earth.remarks`` to the map's. The Earth is not centred on the
axis when the array is tilted, so pixels are best folded into the cell around ``earth.centre``.
"""

from dataclasses import dataclass, replace

import finufft
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import roots_legendre

from recon.errors import DataError
from recon.heights import WTerm, depth
from recon.kernel import mean_power
from recon.visibilities import Visibilities

EARTH_RADIUS_KM = 6371.0
_COSMIC_SKY_K = 3.0
_LONGEST_BASELINE = 600.0

_Array = NDArray[np.float64]


@dataclass(frozen=True)
class EarthDisc:
    """The directions that meet the Earth. The nadir is at (ξ, η) = (0, sin tilt)."""

    altitude_km: float
    tilt_deg: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.altitude_km < np.inf:
            raise DataError(f"altitude_km must be above zero, not {self.altitude_km}")
        if not abs(self.tilt_deg) < 90:
            raise DataError(f"tilt_deg must be between −90 and 90, not {self.tilt_deg}")

    @property
    def radius_rad(self) -> float:
        return float(np.arcsin(EARTH_RADIUS_KM / (EARTH_RADIUS_KM + self.altitude_km)))

    def contains(self, xi: ArrayLike, eta: ArrayLike) -> NDArray[np.bool_]:
        """True where a direction meets the Earth."""
        zeta_squared = 1 - np.square(xi) - np.square(eta)
        tilt = np.radians(self.tilt_deg)
        down = np.multiply(eta, np.sin(tilt)) + np.sqrt(np.maximum(zeta_squared, 0)) * np.cos(tilt)
        return np.asarray((zeta_squared > 0) & (down > np.cos(self.radius_rad)))

    def alias_free(self, xi: ArrayLike, eta: ArrayLike, offsets: ArrayLike) -> NDArray[np.bool_]:
        """True where no copy of the Earth falls.

        ``offsets`` has a row (Δξ, Δη) for each alias; their mirror images are added here.
        """
        free = np.asarray(np.hypot(xi, eta) < 1)
        shifts = np.reshape(offsets, (-1, 2))
        for d_xi, d_eta in np.concatenate([shifts, -shifts]):
            free = free & ~self.contains(np.add(xi, d_xi), np.add(eta, d_eta))
        return free


@dataclass(frozen=True, eq=False)
class EarthReference:
    """A uniform Earth under a uniform sky, and the data without them."""

    residual: Visibilities
    disc: EarthDisc
    sky_k: float
    earth_k: float

    def modified(self, xi: ArrayLike, eta: ArrayLike) -> _Array:
        """What was taken out, as T′."""
        level_k = np.where(self.disc.contains(xi, eta), self.earth_k, self.sky_k)
        return np.asarray(level_k * _modified_per_kelvin(self.residual, xi, eta))

    def alias_free(self, xi: ArrayLike, eta: ArrayLike, offsets: ArrayLike) -> NDArray[np.bool_]:
        """The wider field: see `EarthDisc.alias_free`."""
        return self.disc.alias_free(xi, eta, offsets)

    @property
    def centre(self) -> tuple[float, float]:
        """(ξ, η) midway between the Earth's two edges on the η axis."""
        edges = np.radians(self.disc.tilt_deg) + np.array([-1, 1]) * self.disc.radius_rad
        return 0.0, float(np.sin(edges.clip(-np.pi / 2, np.pi / 2)).mean())

    @property
    def parameters(self) -> dict[str, float]:
        return {
            "altitude_km": self.disc.altitude_km,
            "tilt_deg": self.disc.tilt_deg,
            "sky_k": self.sky_k,
            "earth_k": self.earth_k,
        }

    @property
    def remarks(self) -> tuple[str, ...]:
        done = (
            f"A sky of {self.sky_k:g} K and a uniform Earth of {self.earth_k:.1f} K were "
            "subtracted first and added back, so only the Earth's aliases count."
        )
        if self.residual.has_pattern:
            return (done,)
        return done, "With no antenna pattern given, cos θ stood in for it in that subtraction."


def subtract_earth(
    visibilities: Visibilities,
    altitude_km: float,
    tilt_deg: float | None = None,
    sky_k: float | None = None,
    earth_k: float | None = None,
) -> EarthReference:
    """Remove the response to the sky (3 K unless given) and to a uniform Earth.

    Unless it is given, the Earth's temperature is the one that explains the zero baseline, or
    with no zero baseline the least-squares fit to all samples.
    """
    if visibilities.geometry != "far":
        raise DataError("the Earth and the sky can be subtracted from far-field data only")
    disc = EarthDisc(altitude_km, tilt_deg or 0.0)
    sky_k = _COSMIC_SKY_K if sky_k is None else sky_k
    if not np.all(np.isfinite([sky_k, earth_k or 0])):
        raise DataError("sky_k and earth_k must be finite")
    used = visibilities.used
    if not used.any():
        raise DataError("there is no sample that is not flagged")
    data = visibilities.select(used)
    earth = _cone_response(data, disc.radius_rad, np.radians(disc.tilt_deg))
    without_sky = data.values - sky_k * (_cone_response(data, np.pi / 2, 0.0) - earth)
    if earth_k is None:
        earth_k = _fit_level(data, earth, without_sky)
    values = visibilities.values.copy()
    values[used] = without_sky - earth_k * earth
    return EarthReference(replace(visibilities, values=values), disc, float(sky_k), float(earth_k))


def _fit_level(
    data: Visibilities, response: NDArray[np.complex128], values: NDArray[np.complex128]
) -> float:
    """The multiple of ``response`` that explains ``values``, at the zero baseline if given."""
    weights = data.precision
    if data.zero_baseline.any():
        weights = weights * data.zero_baseline
    return float(weights @ (values * response.conj()).real / (weights @ np.abs(response) ** 2))


def _modified_per_kelvin(data: Visibilities, xi: ArrayLike, eta: ArrayLike) -> _Array:
    """T′ for a brightness of 1 K. With no pattern, |F|² = cos θ makes it uniform."""
    xi, eta = np.broadcast_arrays(np.asarray(xi, dtype=float), np.asarray(eta, dtype=float))
    inside = np.hypot(xi, eta) < 1
    if not data.has_pattern:
        return np.asarray(inside / (2 if data.direction else np.pi))
    zeta = np.sqrt(np.where(inside, 1 - xi**2 - eta**2, 1).clip(1e-30))
    return np.asarray(mean_power(data, xi, eta) / zeta)


def _cone_response(
    data: Visibilities, radius_rad: float, tilt_rad: float
) -> NDArray[np.complex128]:
    """The visibilities of a brightness of 1 K within a cone whose axis is tilted towards +η."""
    longest = float(np.hypot(np.hypot(data.u, data.v), 0 if data.w is None else data.w).max())
    if longest > _LONGEST_BASELINE:
        raise DataError(
            f"the Earth can be subtracted for baselines of up to {_LONGEST_BASELINE:.0f} "
            f"wavelengths, and these reach {longest:.0f}"
        )
    if data.direction:
        xi, eta, areas = _fan_rule(data.direction, radius_rad, tilt_rad, longest)
    else:
        xi, eta, areas = _cone_rule(radius_rad, tilt_rad, longest)
    if not len(areas):
        raise DataError("at this altitude and tilt, the array does not see the Earth")
    # Fringe washing is the mean over the band, across which each baseline's length changes.
    bands = np.minimum(data.sample_bandwidths, 2.0)
    band = bands.max()
    detuning, shares = roots_legendre(int(2 * band * longest) + 4 if band else 1)
    stretch = 1 + np.outer(detuning, bands) / 2
    u, v = (stretch * data.u).ravel(), (stretch * data.v).ravel()
    strengths = areas * _modified_per_kelvin(data, xi, eta) + 0j
    x, y = 2 * np.pi * xi, 2 * np.pi * eta

    def summed(each: NDArray[np.complexfloating]) -> NDArray[np.complex128]:
        return np.asarray(finufft.nufft2d3(x, y, each, u, v, eps=1e-8, isign=-1, nthreads=1))

    if data.w is None:
        samples = summed(strengths)
    else:
        samples = WTerm((stretch * data.w).ravel(), depth(xi, eta)).forward(summed, strengths)
    return np.asarray(shares / 2 @ samples.reshape(len(shares), -1))


def _cone_rule(radius_rad: float, tilt_rad: float, longest: float) -> tuple[_Array, _Array, _Array]:
    """ξ, η and dξ dη on rings about the array's axis, each cut to the arc within the cone."""
    # An arc's length starts as a square root where the rings meet the cone's edge; the sine
    # substitution smooths that.
    nodes, weights = roots_legendre(int(3.5 * longest) + 40)
    edges = np.clip([0, abs(radius_rad - abs(tilt_rad)), radius_rad + abs(tilt_rad)], 0, np.pi / 2)
    spans = np.diff(edges)[:, None]
    theta = (edges[:-1, None] + spans * (1 + np.sin(np.pi / 2 * nodes)) / 2).ravel()
    d_theta = (spans * np.pi / 4 * np.cos(np.pi / 2 * nodes) * weights).ravel()
    needed = np.cos(radius_rad) - np.cos(theta) * np.cos(tilt_rad)
    reach = np.maximum(np.sin(theta) * abs(np.sin(tilt_rad)), 1e-300)
    half_arc = np.arccos(np.clip(needed, -reach, reach) / reach)
    ring = np.sin(theta) * np.cos(theta) * d_theta * half_arc
    theta, half_arc, ring = theta[ring > 0], half_arc[ring > 0], ring[ring > 0]

    nodes, weights = roots_legendre(int(11 * longest) + 40)
    azimuth = np.copysign(np.pi / 2, tilt_rad) + np.outer(half_arc, nodes)
    xi, eta = ((np.sin(theta)[:, None] * part(azimuth)).ravel() for part in (np.cos, np.sin))
    return xi, eta, np.outer(ring, weights).ravel()


def _fan_rule(
    direction: tuple[float, float], radius_rad: float, tilt_rad: float, longest: float
) -> tuple[_Array, _Array, _Array]:
    """The same along the one cut through the cone that a linear array sees."""
    towards_nadir = complex(np.cos(tilt_rad), direction[1] * np.sin(tilt_rad))
    half_width = np.arccos(min(np.cos(radius_rad) / abs(towards_nadir), 1))
    ends = np.angle(towards_nadir) + np.array([-half_width, half_width])
    start, stop = ends.clip(-np.pi / 2, np.pi / 2)
    nodes, weights = roots_legendre(int(6 * longest) + 40)
    theta = start + (stop - start) * (nodes + 1) / 2
    lengths = np.cos(theta) * weights * (stop - start) / 2
    xi, eta = np.outer(direction, np.sin(theta[lengths > 0]))
    return xi, eta, lengths[lengths > 0]
