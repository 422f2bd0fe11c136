"""Tables with named columns."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError, DataWarning
from recon.tables._cells import cell_blocks
from recon.tables._escapes import unescape_cell
from recon.tables._header import Header, missing_columns, take_header
from recon.tables._sheet import Sheet
from recon.tables._text import MOST_TITLES, Text, read_sheets

_TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}


class Table(Sheet):
    """The wanted columns of a text table. Each is converted when it is asked for."""

    def __init__(self, text: Text, header: Header) -> None:
        width = len(header.titles)
        blocks: dict[str, list[str]] = {name: [] for name in header.places}
        for cells in cell_blocks(text, header.separator, width):
            for name, place in header.places.items():
                blocks[name].append("\n".join(cells[place::width]))
        self._columns = {name: "\n".join(blocks.pop(name)) for name in header.places}
        self.titles = {name: header.titles[place] for name, place in header.places.items()}
        """Each wanted column's title in the file, from left to right."""
        self.asked: set[str] = set()
        """The columns that have been asked for."""
        self._header = header
        self._unsaid = list(header.hints)
        super().__init__(text, header.separator, list(self._columns.values()))

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        return name in self._columns

    def numbers(self, name: str, *, allow_empty: bool = True) -> NDArray[np.float64]:
        """A column, with NaN for an empty cell. ``allow_empty=False`` takes finite numbers only."""
        return self._numbers(name, self._column(name), float, allow_empty)

    def complex_numbers(self, name: str, *, allow_empty: bool = True) -> NDArray[np.complex128]:
        """A column of numbers such as ``1+2i`` or ``(1+2j)``."""
        return self._numbers(name, self._column(name), complex, allow_empty)

    def flags(self, name: str) -> NDArray[np.bool_]:
        """True where a cell is true, yes or a number other than zero."""
        run = self._column(name).lower()
        for word, digit in _TRUTH.items():
            run = run.replace(word, digit)
        return np.asarray(np.nan_to_num(self._numbers(name, run, float, True)) != 0)

    def text(self, name: str) -> list[str]:
        return [unescape_cell(cell.strip()) for cell in self._column(name).split("\n")]

    def unread(self) -> list[str]:
        """The titles of the columns that have not been asked for."""
        read = {self._header.places[name] for name in self.asked}
        return [title for at, title in enumerate(self._header.titles) if title and at not in read]

    def take_hints(self) -> list[str]:
        """The questions about misspelt titles, which the caller then puts to the user itself."""
        hints, self._unsaid = self._unsaid, []
        return hints

    def header_error(self, cause: str) -> DataError:
        """An error to raise about the columns, with the header and any likely misspelling."""
        return missing_columns(self._text, self._header, cause)

    def _column(self, name: str) -> str:
        if name not in self._columns:
            raise self.header_error(f"no column {name}")
        # Held back until now, because a caller that lacks a column puts them in its error.
        while self._unsaid:
            cause = f"a column is not known and is ignored; {self._unsaid.pop(0)}"
            warnings.warn(
                str(self._text.error(self._header.line, cause)), DataWarning, stacklevel=3
            )
        self.asked.add(name)
        return self._columns[name]

    def _numbers(self, name: str, run: str, kind: type, allow_empty: bool) -> NDArray[Any]:
        values = self._convert(run, kind, lambda row, why: self.error(row, f"in {name}, {why}"))
        if not allow_empty and not (finite := np.isfinite(values)).all():
            raise self.error(int(finite.argmin()), f"{name} is empty or not a finite number")
        return values


def read_table(
    path: str | Path,
    columns: Mapping[str, Sequence[str]],
    required: Collection[str] = (),
    *,
    default_order: Sequence[str] = (),
) -> Table:
    """Read a table as people save it. ``columns`` gives each column's other spellings.

    Case and punctuation in a name do not count, so ``x_m`` also matches ``X (metres)``. With
    ``default_order``, a file of bare numbers needs no header.
    """
    sheets = read_sheets(path)
    text = sheets[0] if len(sheets) == 1 else _best_sheet(sheets, columns, default_order)
    return Table(text, take_header(text, columns, required, default_order))


def _best_sheet(
    sheets: list[Text], columns: Mapping[str, Sequence[str]], default_order: Sequence[str]
) -> Text:
    """The first sheet with the most of the columns, given any keys from the sheets of notes."""
    counts = [0] * len(sheets)
    for index, sheet in enumerate(sheets):
        top = slice(MOST_TITLES + 2)
        trial = replace(sheet, rows=sheet.rows[top], lines=sheet.lines[top], comments={}, keys={})
        trial.comments |= sheet.comments
        with suppress(DataError):
            if trial.rows:
                counts[index] = len(take_header(trial, columns, (), default_order).places)
    ranked = sorted(zip(counts, sheets, strict=True), key=lambda pair: (-pair[0], not pair[1].rows))
    most, best = ranked[0]
    others = [repr(sheet.sheet) for count, sheet in ranked[1:] if count > max(most / 2, 1)]
    if others:
        message = f"the sheet {best.sheet!r} is read, and not {', '.join(others)}"
        warnings.warn(f"{best.path}: {message}", DataWarning, stacklevel=3)
    for count, sheet in ranked[1:]:
        if count <= 1:
            sheet.drop_titles(min(len(sheet.rows), MOST_TITLES))
            for key, values in sheet.keys.items():
                best.keys[key] = values | best.keys.get(key, {})
    return best
