"""The visibilities of an Earth scene, by quadrature over the sphere of directions.

V_kl = ∫ T_B F_k conj(F_l) / √(Ω_k Ω_l) · sinc(Bτ) · exp(−2πi(uξ + vη)) dΩ
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import finufft
import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_legendre

from recon.errors import DataError
from recon.patterns import Pattern
from simulators.arrays.earth import EarthScene

_MAX_BASELINE = 250.0
"""In wavelengths. The quadrature then has about ten million nodes."""
PATTERN_MODES = 4
_CUT_NODES = 40_000

_Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class _Nodes:
    xi: _Array
    eta: _Array
    zeta: _Array
    solid_angle_sr: _Array

    def weights(self, pattern: Pattern) -> _Array:
        theta_rad, phi_rad = np.arccos(self.zeta.clip(0, 1)), np.arctan2(self.eta, self.xi)
        return np.asarray(self.solid_angle_sr * np.abs(pattern.voltage(theta_rad, phi_rad)) ** 2)


def pattern_modes(xi: _Array, eta: _Array) -> _Array:
    """The shapes in which a pattern errs: 1, two squints and a change of width.

    The last three vanish on the axis, and have an RMS of 1 over the unit circle.
    """
    return np.array([np.ones_like(xi), 2 * xi, 2 * eta, np.sqrt(3) * (xi**2 + eta**2)])


def earth_response(
    scene: EarthScene,
    baselines: _Array,
    pattern: Pattern,
    *,
    modes: tuple[NDArray[np.complex128], NDArray[np.complex128]] | None = None,
    relative_bandwidth: float = 0.0,
    fan: tuple[float, float] | None = None,
) -> NDArray[np.complex128]:
    """The visibility, in kelvin, at each row (u, v) of ``baselines``.

    ``modes`` holds, for the first and for the second element of each baseline, the weights of
    `pattern_modes` by which its voltage pattern differs from ``pattern``. With a unit vector for
    ``fan``, the elements have the fan beams of a linear array, and see only that cut of the scene.
    """
    longest = float(np.hypot(*baselines.T).max())
    if longest > _MAX_BASELINE:
        raise DataError(
            f"the longest baseline is {longest:.0f} wavelengths; "
            f"the simulator goes up to {_MAX_BASELINE:.0f}"
        )
    reach = longest * (1 + relative_bandwidth / 2)
    # The sky is laid over everything and the Earth's excess on top, so no cell straddles the limb.
    if fan is None:
        view = scene.view
        sky = _cap(np.pi / 2, 0.0, int(2 * reach) + 48, int(7 * reach) + 48)
        earth = _cap(
            view.horizon_rad,
            np.radians(view.tilt_deg),
            max(256, int(7 * reach * view.horizon_rad)),
            max(768, int(22 * reach * np.sin(view.horizon_rad))),
        )
    else:
        sky = earth = _cut(fan)
    sky_weights = sky.weights(pattern)
    excess_k = np.nan_to_num(scene.brightness_k(earth.xi, earth.eta) - scene.sky_k)
    strength = np.r_[scene.sky_k * sky_weights, excess_k * earth.weights(pattern)]
    xi, eta = np.r_[sky.xi, earth.xi], np.r_[sky.eta, earth.eta]

    # Fringe washing is the mean over the band, across which a baseline's length changes.
    count = int(2 * relative_bandwidth * longest) + 5 if relative_bandwidth else 1
    offsets, shares = roots_legendre(count)
    u, v = (np.outer(1 + offsets * relative_bandwidth / 2, axis).ravel() for axis in baselines.T)
    plan = finufft.Plan(3, 2, eps=1e-9, isign=-1, nthreads=1)
    plan.setpts(2 * np.pi * xi, 2 * np.pi * eta, s=u, t=v)

    def transform(source: _Array) -> NDArray[np.complex128]:
        return np.asarray(shares / 2 @ plan.execute(source.astype(complex)).reshape(count, -1))

    if modes is None:
        return np.asarray(transform(strength) / sky_weights.sum())
    first, second = modes[0], modes[1].conj()
    shapes = pattern_modes(xi, eta)
    values = np.zeros(len(baselines), dtype=complex)
    for m, n in combinations_with_replacement(range(PATTERN_MODES), 2):
        share = first[:, m] * second[:, n] + (m != n) * first[:, n] * second[:, m]
        values += share * transform(strength * shapes[m] * shapes[n])
    on_sky = shapes[:, : len(sky_weights)]
    overlap = on_sky * sky_weights @ on_sky.T
    omega_1, omega_2 = (np.sum(c @ overlap * c.conj(), axis=1).real for c in (first, second))
    return np.asarray(values / np.sqrt(omega_1 * omega_2))


def _cap(radius_rad: float, tilt_rad: float, rings: int, spokes: int) -> _Nodes:
    """Nodes over the part of a cone, tilted towards +η, that lies in front of the array."""
    azimuth = 2 * np.pi * (np.arange(spokes) + 0.5) / spokes
    behind = np.arctan2(np.cos(tilt_rad), np.sin(tilt_rad) * np.sin(azimuth))
    end = np.minimum(radius_rad, behind)
    nodes, weights = roots_legendre(rings)
    angle = np.outer((nodes + 1) / 2, end)
    across, down = np.sin(angle), np.cos(angle)
    along = across * np.sin(azimuth)
    return _Nodes(
        (across * np.cos(azimuth)).ravel(),
        (along * np.cos(tilt_rad) + down * np.sin(tilt_rad)).ravel(),
        (down * np.cos(tilt_rad) - along * np.sin(tilt_rad)).ravel(),
        (np.outer(weights, end) * across * np.pi / spokes).ravel(),
    )


def _cut(direction: tuple[float, float]) -> _Nodes:
    """Nodes from horizon to horizon, so many that the limb needs no care."""
    step = np.pi / _CUT_NODES
    angle = (np.arange(_CUT_NODES) + 0.5) * step - np.pi / 2
    xi, eta = np.outer(direction, np.sin(angle))
    return _Nodes(xi, eta, np.cos(angle), np.full(_CUT_NODES, step))
