"""The focused bench: two horns on an arc about the scene's centre, each aimed at that centre."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.patterns import Pattern
from recon.visibilities import Visibilities


def ground_position(
    xi: NDArray[np.float64], eta: NDArray[np.float64], height_m: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Where each direction meets the ground (Laursen and Skou 1998, eq. 25); NaN if it does not."""
    squared = 1 - xi**2 - eta**2
    range_m = height_m / np.sqrt(np.where(squared > 0, squared, np.nan))
    return xi * range_m, eta * range_m


def horn_positions(vis: Visibilities) -> NDArray[np.float64]:
    """x, y and height of both horns for each sample, in metres, shaped (samples, 2, 3)."""
    assert vis.height_m is not None
    if vis.horns_m is not None:
        level = vis.horns_m.reshape(-1, 2, 2)
    else:
        half = np.column_stack([vis.u, vis.v]) * vis.wavelength_m / 2
        level = np.stack([half, -half], axis=1)
    offset_m = np.linalg.norm(level, axis=2, keepdims=True)
    if np.any(offset_m >= vis.height_m):
        raise DataError(
            f"a horn {np.nanmax(offset_m):.3g} m off the axis cannot be on a rail of radius "
            f"{vis.height_m:g} m: check height_m, frequency_hz, and that u and v are in wavelengths"
        )
    return np.concatenate([level, np.sqrt(vis.height_m**2 - offset_m**2)], axis=2)


def horn_patterns(vis: Visibilities) -> tuple[Pattern, ...]:
    """The patterns of horn 1 and horn 2."""
    given = vis.element_patterns or {}
    patterns = (given.get(horn, vis.pattern) for horn in (1, 2))
    found = tuple(pattern for pattern in patterns if isinstance(pattern, Pattern))
    if len(found) < 2 or set(given) - {1, 2}:
        raise DataError(
            "a focused bench needs one pattern, or a symmetric one or a far field for each of "
            "elements 1 and 2"
        )
    return found


def pair_voltage(
    patterns: tuple[Pattern, ...],
    horns_m: NDArray[np.float64],
    x_m: NDArray[np.float64],
    y_m: NDArray[np.float64],
    angles_rad: Sequence[NDArray[np.float64]],
) -> NDArray[np.inexact]:
    """conj(F₁) F₂ as (pairs, points), given the angles off each horn's axis.

    The patterns turn with the rail. Horn 1 has the conjugate, as it has in exp(−2πi(R₂ − R₁)/λ).
    """
    if all(pattern.is_round for pattern in patterns):
        return np.sqrt(patterns[0].power(angles_rad[0]) * patterns[1].power(angles_rad[1]))
    level = horns_m[..., 0] + 1j * horns_m[..., 1]
    apart = level[:, 0] - level[:, 1]
    # The zero baseline is one horn's own power, and the rail points at where that horn stands.
    turn = np.exp(-1j * np.angle(np.where(np.abs(apart) > 1e-6, apart, level[:, 0])))[:, None]
    points, voltages = (x_m + 1j * y_m) * turn, []
    for horn, pattern in enumerate(patterns):
        cosine = horns_m[:, horn, 2:] / np.linalg.norm(horns_m[:, horn], axis=1, keepdims=True)
        voltages.append(
            pattern.voltage(angles_rad[horn], np.arctan2(points.imag, points.real * cosine))
        )
    return np.asarray(voltages[0].conj() * voltages[1])


def horn_view(
    horns_m: NDArray[np.float64], x_m: NDArray[np.float64], y_m: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The range to each ground point, and its angle off the horn's axis, as (horns, points)."""
    radius_squared = np.sum(horns_m**2, axis=1, keepdims=True)
    toward = horns_m[:, :1] * x_m + horns_m[:, 1:2] * y_m
    range_m = np.sqrt(radius_squared + (x_m**2 + y_m**2) - 2 * toward)
    cosine = (radius_squared - toward) / (np.sqrt(radius_squared) * range_m)
    return range_m, np.arccos(np.minimum(cosine, 1))
