"""Grids of bare numbers, such as scenes."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError, DataWarning
from recon.limits import check_pixels
from recon.tables._cells import cell_blocks, filled_cells, numeric_separator
from recon.tables._names import plain_name
from recon.tables._numbers import is_number
from recon.tables._sheet import Sheet
from recon.tables._text import MOST_TITLES, Text, read_text

_COORDINATES = (
    "x",
    "y",
    "xi",
    "eta",
    "lat",
    "lon",
    "latitude",
    "longitude",
    "row",
    "col",
    "column",
)


class Grid(Sheet):
    """A rectangle of numbers, with the file's first row first."""

    def __init__(self, text: Text, separator: str, allow_empty: bool) -> None:
        width = max(len(filled_cells(row, separator)) for row in text.rows[: 1 + 20 * allow_empty])
        check_pixels((len(text.rows), width), text.path)
        run = "\n".join("\n".join(cells) for cells in cell_blocks(text, separator, width))
        super().__init__(text, separator, [run])

        def fail(index: int, cause: str) -> DataError:
            return self.error(index // width, f"in column {index % width + 1}, {cause}")

        values = self._convert(run, float, fail)
        if not allow_empty and not (finite := np.isfinite(values)).all():
            raise fail(int(finite.argmin()), "the cell is empty or not a finite number")
        self.values: NDArray[np.float64] = values.reshape(-1, width)


def read_grid(path: str | Path, *, allow_empty: bool = False) -> Grid:
    """Read a grid as people save it. With ``allow_empty``, an empty cell is NaN."""
    text = read_text(path)
    rows = text.rows[:MOST_TITLES]
    for first, row in enumerate(rows):
        separator = numeric_separator(row)
        if separator is None:
            continue
        cells = filled_cells(row, separator)
        if len(cells) == 1 and len(filled_cells(rows[-1], numeric_separator(rows[-1]) or " ")) > 1:
            continue  # A title that is a number, such as a year.
        above = filled_cells(rows[first - 1], separator) if first else []
        if len(above) == len(cells) and sum(map(_is_coordinate, above)) == 2:
            raise text.error(
                text.lines[first - 1],
                "this is a list of points, but a grid is needed: a row of values for each row "
                "of pixels, with no coordinates",
            )
        # A first row with faulty cells must be refused, not dropped as a title.
        faulty = len(above) == len(cells) and any(map(is_number, above))
        text.drop_titles(first - faulty)
        if len(cells) >= 8 and cells == [str(column) for column in range(len(cells))]:
            message = "counts 0, 1, 2, ... and is read as data; delete it if it labels the columns"
            warnings.warn(f"{path}, line {text.lines[0]}: {message}", DataWarning, stacklevel=2)
        return Grid(text, separator, allow_empty)
    raise DataError(f"{path} holds no grid of numbers")


def _is_coordinate(title: str) -> bool:
    return plain_name(title).partition("_")[0] in _COORDINATES
