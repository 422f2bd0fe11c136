"""Antenna lists and baseline plans: pairs of coordinates, in wavelengths or metres."""

import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError, DataWarning, NoFrequencyError
from recon.limits import check_antennas
from recon.tables import Table, closest_name, read_table
from recon.visibilities import SPEED_OF_LIGHT_M_S

_UNIT_KEYS = ("unit", "units", "position_unit")
_METRES = ("m", "metre", "metres", "meter", "meters")
_WAVELENGTHS = ("wavelength", "wavelengths", "lambda", "λ", "wl")
_FLAT_WAVELENGTHS = 0.05


def length_columns(*names: str) -> dict[str, tuple[str, ...]]:
    """The spellings of columns that come in wavelengths, or in metres as ``name_m``."""
    columns: dict[str, tuple[str, ...]] = {name: (f"{name}_lambda",) for name in names}
    return columns | {f"{name}_m": () for name in names}


def read_antennas(path: str | Path, frequency_hz: float | None = None) -> NDArray[np.float64]:
    """Antenna positions in wavelengths, (n, 2), from columns x, y or x_m, y_m."""
    columns = length_columns("x", "y", "z")
    columns |= {"x_m": ("east_m",), "y_m": ("north_m",), "z_m": ("up_m",)}
    table = read_table(path, columns, default_order=("x", "y"))
    check_antennas(len(table), path)
    positions = _points(table, "x", "y", frequency_hz)
    if table.has("z") or table.has("z_m"):
        _warn_unless_flat(path, _length(table, "z", frequency_hz))
    first_row: dict[tuple[float, float], int] = {}
    for row, (x, y) in enumerate(positions.tolist()):
        if (first := first_row.setdefault((x, y), row)) != row:
            raise table.error(row, f"the same position as on line {table.lines[first]}")
    if len(positions) < 2:
        raise DataError(f"{path}: an array needs at least two antennas")
    return positions


def read_baselines(path: str | Path, frequency_hz: float | None = None) -> NDArray[np.float64]:
    """A plan's baselines in wavelengths, (n, 2), from columns u, v or u_m, v_m, in file order."""
    table = read_table(path, length_columns("u", "v"), default_order=("u", "v"))
    return _points(table, "u", "v", frequency_hz)


def to_wavelengths(
    path: str | Path,
    length_m: NDArray[np.float64],
    frequency_hz: NDArray[np.float64] | float | None,
) -> NDArray[np.float64]:
    """Lengths at one frequency, or each at its own."""
    if frequency_hz is None:
        raise NoFrequencyError(f"{path}: lengths in metres need a frequency; give frequency_hz")
    if np.ndim(frequency_hz) == 0 and not 0 < frequency_hz < np.inf:
        raise DataError(f"{path}: frequency_hz must be above zero, not {frequency_hz}")
    return length_m * (frequency_hz / SPEED_OF_LIGHT_M_S)


def _warn_unless_flat(path: str | Path, z: NDArray[np.float64]) -> None:
    if (spread := np.ptp(z)) > _FLAT_WAVELENGTHS:
        message = f"the antennas' heights differ by {spread:.3g} wavelengths, which is ignored"
        warnings.warn(f"{path}: {message}", DataWarning, stacklevel=3)


def _points(table: Table, x: str, y: str, frequency_hz: float | None) -> NDArray[np.float64]:
    if not all(table.has(name) or table.has(f"{name}_m") for name in (x, y)):
        raise table.header_error(f"needs the columns {x}, {y} (wavelengths) or {x}_m, {y}_m")
    remarks = " ".join(table.comments).lower()
    unstated = table.has(x) and not any(key in table.keys for key in _UNIT_KEYS)
    if unstated and re.search(r"\bin (metres|meters|m)\b", remarks) and "wavelength" not in remarks:
        message = f"read as wavelengths, though a comment says metres; for those, use {x}_m, {y}_m"
        warnings.warn(f"{table.path}: {message}", DataWarning, stacklevel=2)
    return np.column_stack([_length(table, name, frequency_hz) for name in (x, y)])


def _length(table: Table, name: str, frequency_hz: float | None) -> NDArray[np.float64]:
    if table.has(name) and not _unit_is_metres(table):
        return table.numbers(name, allow_empty=False)
    length_m = table.numbers(f"{name}_m" if table.has(f"{name}_m") else name, allow_empty=False)
    if frequency_hz is None:
        frequency_hz = table.key_number("frequency_hz")
    if frequency_hz is None:
        for key in table.keys:
            if closest_name(key, ["frequency_hz"]) and key != "frequency_hz":
                raise table.key_error(
                    key, f"the key {key} is not known; did you mean frequency_hz?"
                )
    return to_wavelengths(table.path, length_m, frequency_hz)


def _unit_is_metres(table: Table) -> bool:
    for key in _UNIT_KEYS:
        unit = (table.key_text(key) or "").lower()
        if unit in _METRES:
            return True
        # A visibility table serves as a plan, and its unit is that of the visibilities.
        if unit not in ("", "k", "kelvin", "arbitrary", *_WAVELENGTHS):
            raise table.key_error(key, f"{key} must be wavelengths or m, not {unit!r}")
    return False
