"""Files in which runs of numbers alternate with lines of words, as design tools write them."""

import re
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.tables._cells import filled_cells, numeric_separator, split_row
from recon.tables._header import Header
from recon.tables._table import Table
from recon.tables._text import Text, read_text

_NUMBERS = re.compile(r"""[\s"',;]*[-+−]?[.,]?\d(?:[-+−\d.,;|\s"'eEdD]|nan|inf)*""", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Run:
    """Rows of numbers, and the lines of words above them, comments and keys included."""

    words: list[str]
    text: Text

    def __len__(self) -> int:
        return len(self.text.rows)

    def error(self, cause: str) -> DataError:
        return self.text.error(self.text.lines[0], cause)

    def part(self, start: int, stop: int | None = None) -> "Run":
        rows, lines = self.text.rows[start:stop], self.text.lines[start:stop]
        return Run([] if start else self.words, replace(self.text, rows=rows, lines=lines))

    @property
    def width(self) -> int:
        """The cells in the first row."""
        return len(filled_cells(self.text.rows[0], self._separator))

    def numbers(self, width: int) -> NDArray[np.float64]:
        """Rows × columns, all finite. A row of another width is refused."""
        table = self.table(width)
        return np.column_stack([table.numbers(name, allow_empty=False) for name in table.titles])

    def table(self, width: int) -> Table:
        """Its columns are named "column 1" and so on."""
        titles = [f"column {place + 1}" for place in range(width)]
        places = {title: place for place, title in enumerate(titles)}
        return Table(self.text, Header(self.text.lines[0], titles, self._separator, places, []))

    def titles(self, line: str) -> list[str]:
        """The cells of a line of words, which may be set apart otherwise than the numbers are."""
        if self._separator != " " and self._separator in line:
            return filled_cells(line, self._separator)
        if '"' not in line and line.rstrip().endswith("]"):
            return [title.strip() for title in re.findall(r"[^\]]*\]", line)]
        return split_row(line if '"' in line else re.sub(r"\s+(?=[(\[])", "", line), " ")

    @property
    def _separator(self) -> str:
        return numeric_separator(self.text.rows[0]) or " "


def read_runs(path: str | Path, first_bytes: int | None = None) -> list[Run]:
    """``first_bytes`` reads only the start of a text file, to tell what it holds."""
    text = read_text(path, first_bytes)
    keys = {
        line: f"{key}: {value}" for key, seen in text.keys.items() for value, line in seen.items()
    }
    asides = text.comments | keys
    lines = sorted([*zip(text.lines, text.rows, strict=True), *asides.items()])
    runs: list[Run] = []
    words: list[str] = []
    for is_numbers, group in groupby(
        lines, lambda line: line[0] not in asides and _is_row(line[1])
    ):
        numbers, rows = map(list, zip(*group, strict=True))
        if is_numbers:
            runs.append(Run(words, Text(text.path, rows, numbers, sheet=text.sheet)))
        words = [] if is_numbers else rows
    return runs


def _is_row(line: str) -> bool:
    """Whether a line is mostly numbers. The pattern settles that far sooner for most."""
    return bool(_NUMBERS.fullmatch(line) or numeric_separator(line))
