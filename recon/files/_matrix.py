"""Import a correlation matrix with its antenna positions."""

import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError, DataWarning
from recon.files._archives import Archive
from recon.files._positions import to_wavelengths
from recon.limits import check_antennas

_HERMITIAN_TOLERANCE = 1e-3


@dataclass(frozen=True)
class MatrixOptions:
    """How to read another tool's file. Entry [i, j] has (u, v) = position[j] − position[i]."""

    matrix_name: str | None = None
    """The variable that holds the matrix; found by its shape if not given."""
    positions_name: str | None = None
    """One variable, or one for each coordinate, as in ``x,y``."""
    positions_in_metres: bool = False
    """Otherwise they are in wavelengths, unless the variable's name ends in ``_m``."""
    flip_sign: bool = False
    """The file has exp(+2πi(uξ + vη)): conjugate it. This applies to tables too."""
    drop_diagonal: bool = False
    """Leave out the autocorrelations, as when they include the receivers' own noise."""


def matrix_columns(
    archive: Archive, options: MatrixOptions, frequency_hz: float | None
) -> dict[str, NDArray[Any]]:
    """A sample for each pair of antennas, and one for each autocorrelation that is not zero."""
    matrix_name, positions_name = _choose(archive, options)
    count = archive.variables[matrix_name].shape[0]
    check_antennas(count, archive.path)
    positions = _positions(archive, positions_name, count)
    if options.positions_in_metres or positions_name.endswith("_m"):
        positions = to_wavelengths(archive.path, positions, frequency_hz)

    matrix = archive.numbers(matrix_name, complex)
    present = np.isfinite(matrix) & (matrix != 0)
    ant1, ant2 = np.triu_indices(count, 1)
    upper, lower = matrix[ant1, ant2], matrix[ant2, ant1].conj()
    both = present[ant1, ant2] & present[ant2, ant1]
    mismatch = np.linalg.norm(upper[both] - lower[both])
    if mismatch > _HERMITIAN_TOLERANCE * np.linalg.norm(upper[both]):
        message = f"{matrix_name} is not Hermitian; the entries above its diagonal are used"
        warnings.warn(f"{archive.path}: {message}", DataWarning, stacklevel=2)
    values = np.where(present[ant1, ant2] | ~present[ant2, ant1], upper, lower)
    if not options.drop_diagonal:
        own = np.flatnonzero(present.diagonal())
        ant1, ant2 = np.concatenate([own, ant1]), np.concatenate([own, ant2])
        values = np.concatenate([matrix.diagonal()[own].real, values])

    flag = ~np.isfinite(values) | (values == 0)
    if flag.all():
        raise DataError(f"{archive.path}: {matrix_name} holds only zeros or NaN")
    if flag.any():
        message = f"{flag.sum()} of {count * (count - 1) // 2} pairs are exactly zero or NaN"
        warnings.warn(f"{archive.path}: {message}, and are flagged", DataWarning, stacklevel=2)
    u, v, w = (positions[ant2] - positions[ant1]).T
    columns = {"u": u, "v": v, "values": values, "flag": flag, "ant1": ant1, "ant2": ant2}
    if w.any():
        columns["w"] = w
    for name, item in archive.variables.items():
        key = _of_pairs(name)
        if key and name != matrix_name and item.shape == matrix.shape:
            pairs = archive.numbers(name)
            # As for the values, either triangle will do.
            own = np.where(pairs[ant1, ant2] != 0, pairs[ant1, ant2], pairs[ant2, ant1])
            columns[key] = flag | (own != 0) if key == "flag" else own
        elif key and name != matrix_name and item.size > 1:
            message = f"the variable {name!r} is ignored: it has not the shape of {matrix_name}"
            warnings.warn(f"{archive.path}: {message}", DataWarning, stacklevel=2)
    return columns


def _of_pairs(name: str) -> str | None:
    """The column that a variable stands for, if it says how good each entry of the matrix is."""
    key = name.rpartition(".")[2].lower().removesuffix("s")
    return key if key in ("weight", "sigma", "flag") else None


def _choose(archive: Archive, options: MatrixOptions) -> tuple[str, str]:
    shapes = {name: item.shape for name, item in archive.variables.items() if item.numeric}
    matrices = [name for name, shape in shapes.items() if _is_square(shape) and not _of_pairs(name)]
    if options.matrix_name is not None:
        shape = archive.variable(options.matrix_name).shape
        if not _is_square(shape):
            raise DataError(
                f"{archive.path}: {options.matrix_name} is {shape}, not a square matrix"
            )
        matrices = [options.matrix_name]
    if options.positions_name is not None:
        lists = [options.positions_name]
    else:
        # A lone vector may be anything, such as gains, so it counts only if its name says so.
        lists = [n for n, shape in shapes.items() if math.prod(shape) > max(shape, default=1)]
        lists += [n for n in shapes if n not in lists and _names_positions(n)]
        lists += [n for n in ("x,y", "x_m,y_m") if set(n.split(",")) <= set(shapes)]
        # Heights go with x and y, if there is one for each antenna.
        lists = [
            f"{n},{z}"
            if shapes.get(z := f"z{n[5:]}", ()) == shapes.get(n.split(",")[0]) and "," in n
            else n
            for n in lists
        ]
    pairs = [
        (matrix, name)
        for matrix in matrices
        for name in lists
        if name != matrix and _fits(archive, name, archive.variable(matrix).shape[0])
    ]
    if len(pairs) > 1:
        pairs = [p for p in pairs if _names_positions(p[1]) and not _names_positions(p[0])] or pairs
    if not pairs:
        raise DataError(
            f"{archive.path} has neither u, v and vis, nor an n × n correlation matrix with "
            f"n × 2 antenna positions; it holds {archive.listing()}"
        )
    if len(pairs) > 1:
        choices = "; ".join(f"{matrix} with {name}" for matrix, name in pairs[:6])
        raise DataError(f"{archive.path}: name the matrix and the positions to use ({choices})")
    return pairs[0]


def _is_square(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and shape[0] == shape[1] > 1


def _fits(archive: Archive, names: str, count: int) -> bool:
    shapes = [archive.variable(name.strip()).shape for name in names.split(",")]
    widths = (1, 2, 3) if len(shapes) == 1 else (1,)
    allowed = [(count,), *((count, k) for k in widths), *((k, count) for k in widths)]
    return len(shapes) <= 3 and all(shape in allowed for shape in shapes)


def _names_positions(name: str) -> bool:
    return bool(re.search(r"pos|xy|coord|layout", name.rpartition(".")[2], re.IGNORECASE))


def _positions(archive: Archive, name: str, count: int) -> NDArray[np.float64]:
    """x, y and z of each antenna. Complex numbers are x + iy."""
    parts = [archive.numbers(part.strip(), complex) for part in name.split(",")]
    given = (
        np.atleast_2d(parts[0]) if len(parts) == 1 else np.column_stack([p.ravel() for p in parts])
    )
    if len(parts) == 1 and given.shape[0] == given.shape[1]:
        message = f"{name} is square, and is read as one row for each antenna"
        warnings.warn(f"{archive.path}: {message}", DataWarning, stacklevel=2)
    if given.shape[0] != count:
        given = given.T
    if given.shape[1] == 1:
        given = np.hstack([given.real, given.imag])
    if not np.isfinite(given).all() or np.any(given.imag != 0):
        raise DataError(f"{archive.path}: {name} must hold finite, real positions")
    return np.pad(given.real, ((0, 0), (0, 3 - given.shape[1])))
