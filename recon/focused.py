"""The focused bench: two horns on an arc about the scene's centre, each aimed at that centre."""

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
    """The power patterns of horn 1 and horn 2."""
    given = vis.element_patterns or {}
    patterns = (given.get(horn, vis.pattern) for horn in (1, 2))
    symmetric = tuple(pattern for pattern in patterns if isinstance(pattern, Pattern))
    if len(symmetric) < 2 or set(given) - {1, 2}:
        raise DataError(
            "a focused bench needs one pattern, or a symmetric one for each of elements 1 and 2"
        )
    return symmetric


def horn_view(
    horns_m: NDArray[np.float64], x_m: NDArray[np.float64], y_m: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The range to each ground point, and its angle off the horn's axis, as (horns, points)."""
    radius_squared = np.sum(horns_m**2, axis=1, keepdims=True)
    toward = horns_m[:, :1] * x_m + horns_m[:, 1:2] * y_m
    range_m = np.sqrt(radius_squared + (x_m**2 + y_m**2) - 2 * toward)
    cosine = (radius_squared - toward) / (np.sqrt(radius_squared) * range_m)
    return range_m, np.arccos(np.minimum(cosine, 1))
