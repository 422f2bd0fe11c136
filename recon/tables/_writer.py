"""Write tables that spreadsheets open safely and that read back unchanged."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.atomic import replacing
from recon.errors import DataError
from recon.tables._escapes import escape_cell, escape_value

_ROWS_AT_ONCE = 50_000


def write_table(
    path: str | Path, keys: Mapping[str, Any], columns: Mapping[str, ArrayLike]
) -> None:
    """Write ``# key = value`` lines, a header and rows, atomically. Keys of None are left out."""
    arrays = [_as_column(column) for column in columns.values()]
    if not arrays or any(a.ndim != 1 or a.shape != arrays[0].shape for a in arrays):
        raise DataError("a table's columns must be one-dimensional and of one length")
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        for key, value in keys.items():
            if value is not None:
                file.write(f"# {_key(key)} = {escape_value(str(value))}\n")
        file.write(",".join(map(escape_cell, columns)) + "\n")
        for start in range(0, len(arrays[0]), _ROWS_AT_ONCE):
            cells = [_cells(array[start : start + _ROWS_AT_ONCE]) for array in arrays]
            # A row of nothing but empty text would be taken for a blank line.
            rows = (
                ",".join(row if any(row) else ("'", *row[1:])) for row in zip(*cells, strict=True)
            )
            file.write("\n".join(rows) + "\n")


def _as_column(column: ArrayLike) -> NDArray[Any]:
    array = np.asarray(column)
    # NumPy's own strings drop trailing zero characters.
    return np.asarray(column, dtype=object) if array.dtype.kind == "U" else array


def _key(key: str) -> str:
    name = re.sub(r"[^\w.\-]+", "_", key)
    return name if re.match(r"[^\W\d]", name) else f"_{name}"


def _cells(array: NDArray[Any]) -> list[str]:
    if array.dtype.kind == "b":
        array = array.astype(int)
    if array.dtype.kind in "iuf":
        return list(map(str, array.tolist()))
    return [_cell(value) for value in array.tolist()]


def _cell(value: object) -> str:
    if isinstance(value, complex):
        return f"{value.real}{value.imag:+}i"
    if isinstance(value, int | float | np.number):
        return str(value)
    return "" if value is None else escape_cell(str(value))
