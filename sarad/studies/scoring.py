"""Maps compared with each other, whatever their grids."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from recon.errors import DataError, DataWarning
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.visibilities import Visibilities

_PROBES_ACROSS = 64

_Real = NDArray[np.float64]


def probed_maps(
    vis: Visibilities, methods: tuple[str, ...], options: ImagingOptions, radius_deg: float
) -> tuple[list[BrightnessMap | None], _Real]:
    """Each method's map, and its values at the probes. None and NaN where it refuses."""
    maps: list[BrightnessMap | None] = [None] * len(methods)
    probed = np.full((len(methods), len(_probes(radius_deg))), np.nan)
    for row, method in enumerate(methods):
        try:
            maps[row] = found = reconstruct(vis, method, options, warn_of_rail=False)
        except DataError as error:
            warnings.warn(f"{method} refused some trials: {error}", DataWarning, stacklevel=1)
            continue
        probed[row] = probe_map(found, radius_deg)
        inside = np.hypot(found.xi, found.eta) < 0.99 * np.sin(np.radians(radius_deg))
        if np.isnan(found.tb[inside]).any():
            message = f"{method} leaves part of the widest field blank, and is scored on the rest"
            warnings.warn(message, DataWarning, stacklevel=1)
    return maps, probed


def changes_within(differences: _Real, radii_deg: _Real) -> _Real:
    """[map, radius]: the RMS of differences at the probes of the widest radius."""
    distance = np.hypot(*_probes(radii_deg[-1]).T)
    return np.array([rms_within(row, distance, radii_deg) for row in differences])


def _probes(radius_deg: float) -> _Real:
    """Fixed directions, at which maps on different grids can be compared."""
    axis = np.linspace(-1, 1, _PROBES_ACROSS + 1) * np.sin(np.radians(radius_deg))
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def probe_map(found: BrightnessMap, radius_deg: float) -> _Real:
    """A map's nearest pixel to each probe."""
    probes = _probes(radius_deg)
    pixels = np.column_stack([found.xi.ravel(), found.eta.ravel()])
    distance, index = KDTree(pixels).query(probes)
    # A linear array's map is one line: only the probes along it count.
    reach = np.ptp(probes) / _PROBES_ACROSS if found.tb.ndim == 1 else np.inf
    return np.where(distance <= 0.75 * reach, found.tb.ravel()[index], np.nan)


def rms_within(difference: _Real, distance: _Real, radii_deg: _Real) -> list[float]:
    known = np.isfinite(difference)
    fields = (difference[known & (distance <= sine)] for sine in np.sin(np.radians(radii_deg)))
    return [float(np.sqrt(np.mean(field**2))) if field.size else np.nan for field in fields]
