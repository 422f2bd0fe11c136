"""Measured curves of brightness against incidence, one for each ground pixel."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.orbit.geometry import Floats
from recon.tables import Table, read_table

_COLUMNS = {
    "pixel": ("pixel_id", "grid_point", "grid_point_id", "id"),
    "incidence_deg": ("incidence", "incidence_angle", "angle_deg", "theta_deg"),
    "tb_k": ("tb", "brightness_k", "brightness_temperature"),
    "pol": ("polarisation", "polarization"),
    "rotation_deg": ("rotation",),
    "sigma_k": ("sigma",),
}
_MIXES = {"H": (1.0, 0.0), "V": (0.0, 1.0), "I": (0.5, 0.5)}
"""The parts of H and of V in each polarisation that can be asked for."""
_FEWEST_BINS = 8
_FEWEST_PIXELS = 8


@dataclass(frozen=True, eq=False)
class Curves:
    incidence_deg: Floats
    """The mean angle of the looks in each bin."""
    tb_k: Floats
    """Indexed [pixel, bin], and NaN where a pixel was not seen."""
    sigma_k: Floats
    """The noise of each, or only its relative size if ``noise_known`` is false."""
    noise_known: bool = True
    polarisation: str = ""


def read_curves(path: str | Path, polarisation: str | None = None, bin_deg: float = 2.5) -> Curves:
    """Bin a table of looks by pixel and incidence.

    Looks in the antenna's frame, X = H cos²a + V sin²a and Y the reverse, are solved for H and V
    in each bin. ``polarisation`` is H, V or their mean I; by default the first that the table has.
    """
    if not 0.05 <= bin_deg <= 90 / _FEWEST_BINS:
        raise DataError(f"bins must be from 0.05° to {90 / _FEWEST_BINS:g}° wide, not {bin_deg}°")
    table = read_table(path, _COLUMNS, required=("pixel", "incidence_deg", "tb_k"))
    angles, tb_k = table.numbers("incidence_deg", allow_empty=False), table.numbers("tb_k")
    sigma_k = table.numbers("sigma_k") if table.has("sigma_k") else np.ones(len(table))
    seen = ~np.isnan(tb_k)
    _refuse(table, (angles < 0) | (angles > 90), "incidence_deg must lie from 0 to 90")
    _refuse(table, (tb_k < 0) | np.isinf(tb_k), "tb_k must be in kelvin; leave a gap empty")
    _refuse(table, seen & ~((sigma_k > 0) & (sigma_k < np.inf)), "sigma_k must be above zero")
    part_h, polarisation = _part_of_h(table, polarisation)

    pixels, pixel = np.unique(table.text("pixel"), return_inverse=True)
    bins, in_bin = np.unique((angles // bin_deg).astype(int), return_inverse=True)
    shape = (len(pixels), len(bins))
    if shape[0] * shape[1] > 1e7:
        raise DataError(f"{path}: {shape[0]} pixels by {shape[1]} bins is too many; widen the bins")
    cell = (pixel * len(bins) + in_bin)[seen]
    design = np.column_stack([part_h, 1 - part_h])[seen] / sigma_k[seen, None]
    normal, right = np.zeros((shape[0] * shape[1], 2, 2)), np.zeros((shape[0] * shape[1], 2))
    np.add.at(normal, cell, design[:, :, None] * design[:, None])
    np.add.at(right, cell, design * (tb_k / sigma_k)[seen, None])
    wanted = np.array(_MIXES[polarisation or "H"])
    estimator = np.linalg.pinv(normal, rcond=1e-9, hermitian=True) @ wanted
    variance = estimator @ wanted
    # Near a rotation of 45°, or with one look, H cannot be told from V.
    known = np.all(np.abs(np.einsum("cij,cj->ci", normal, estimator) - wanted) < 1e-6, axis=1)
    looks = np.bincount(cell, minlength=len(known))
    known &= variance * looks < 9 * np.bincount(cell, sigma_k[seen] ** 2, len(known))
    values = np.where(known, np.vecdot(estimator, right), np.nan).reshape(shape)
    noise = np.sqrt(np.where(known, variance, np.nan)).reshape(shape)

    good_bins = known.reshape(shape).sum(axis=0) >= _FEWEST_PIXELS
    good_pixels = known.reshape(shape)[:, good_bins].sum(axis=1) >= _FEWEST_BINS
    good_bins &= known.reshape(shape)[good_pixels].sum(axis=0) >= 2
    if good_pixels.sum() < _FEWEST_PIXELS:
        raise DataError(
            f"{path}: a basis needs {_FEWEST_PIXELS} pixels with {polarisation or 'values'} in "
            f"{_FEWEST_BINS} or more shared bins of {bin_deg:g}°, and there are {good_pixels.sum()}"
        )
    centres = np.bincount(in_bin, angles) / np.bincount(in_bin)
    kept = np.ix_(good_pixels, good_bins)
    return Curves(centres[good_bins], values[kept], noise[kept], table.has("sigma_k"), polarisation)


def _part_of_h(table: Table, polarisation: str | None) -> tuple[Floats, str]:
    """How much of each look is H, and the polarisation to report."""
    if not table.has("pol"):
        if polarisation:
            raise table.header_error(f"no column pol from which to take {polarisation}")
        return np.ones(len(table)), ""
    labels = np.array([label.upper() for label in table.text("pol")])
    _refuse(table, ~np.isin(labels, list("HVXY")), "pol must be H, V, X or Y")
    turned = np.isin(labels, ["X", "Y"])
    rotation_deg = table.numbers("rotation_deg") if turned.any() else np.zeros(len(table))
    _refuse(table, turned & ~np.isfinite(rotation_deg), "X and Y need rotation_deg")
    cos2 = np.cos(np.radians(np.where(turned, rotation_deg, 0))) ** 2
    chosen = (polarisation or ("V" if np.all(labels == "V") else "H")).upper()
    if chosen not in _MIXES:
        raise DataError(f"the polarisation is H, V or I, not {polarisation!r}")
    return np.where(np.isin(labels, ["H", "X"]), cos2, 1 - cos2), chosen


def _refuse(table: Table, wrong: NDArray[np.bool_], cause: str) -> None:
    if wrong.any():
        raise table.error(int(wrong.argmax()), cause)
