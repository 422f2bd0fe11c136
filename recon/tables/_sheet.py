"""What tables and grids share: keys, and turning cells into numbers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.tables._names import quoted
from recon.tables._numbers import DECIMAL, GROUPED, parse_complex, parse_real
from recon.tables._text import Text


class Sheet:
    """A file's keys and cells. Cells are kept in runs, joined by newlines, to save memory."""

    def __init__(self, text: Text, separator: str, runs: Sequence[str]) -> None:
        self.path = text.path
        self.keys: dict[str, str] = {key: "; ".join(values) for key, values in text.keys.items()}
        """The ``# key = value`` lines, with the keys in lower case."""
        self.lines: NDArray[np.int64] = np.array(text.lines, dtype=np.int64)
        """The line of the file that each row stands on."""
        self.comments: list[str] = list(text.comments.values())
        """The titles, and the comments that are not keys."""
        self._text = Text(text.path, keys=text.keys, sheet=text.sheet)
        self._separator = separator
        self._runs = runs

    def place(self, row: int) -> str:
        """Where a row stands, for a message."""
        return self._text.place(int(self.lines[row]))

    def error(self, row: int, cause: str) -> DataError:
        """An error to raise, which names the file and the line of a row."""
        return self._text.error(int(self.lines[row]), cause)

    def key_error(self, key: str, cause: str) -> DataError:
        """An error to raise, which names the file and the line of a key."""
        return self._text.error(max(self._text.keys[key].values()), cause)

    def key_text(self, key: str) -> str | None:
        """A key's value, or None if it is absent or blank. Two values are refused."""
        values = [value for value in self._text.keys.get(key, ()) if value]
        if len(values) > 1:
            both = f"{quoted(values[0])} and {quoted(values[1])}"
            raise self.key_error(key, f"{key} is given twice, as {both}")
        return values[0] if values else None

    def key_number(self, key: str, part: str | None = None) -> float | None:
        """A key's value, or that ``part`` of it, as a number. None if it is absent or blank."""
        value = self.key_text(key)
        if value is None:
            return None
        value = part or value.partition(" #")[0].partition(" % ")[0]
        if GROUPED[","].match(value) and not self._has_decimal_commas:
            raise self.key_error(key, f"{key} = {_doubt(value, ',')}")
        with suppress(ValueError):
            if np.isfinite(number := parse_real(value)):
                return number
        raise self.key_error(key, f"{key} must be a plain number, not {quoted(value)}")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses in a way that cannot be a grouping of thousands."""
        return {
            mark
            for mark, pattern in DECIMAL.items()
            if any(mark in run and pattern.search(run) for run in self._runs)
        }

    @property
    def _has_decimal_commas(self) -> bool:
        return self._decimal_marks == {","} or (not self._decimal_marks and self._separator == ";")

    def _convert(self, run: str, kind: type, fail: Callable[[int, str], DataError]) -> NDArray[Any]:
        """The numbers in a run. ``fail`` makes the error for the cell at an index."""
        doubtful = "," if "," in run and not self._has_decimal_commas else ""
        doubtful += "." if "," in self._decimal_marks and "." in run else ""
        for mark in doubtful:
            if match := GROUPED[mark].search(run):
                raise fail(run.count("\n", 0, match.start()), _doubt(match[0], mark))
        if "_" not in run and ",\n" not in run:
            with suppress(ValueError):
                quick = run.replace(",", ".")
                if kind is complex:
                    quick = f"{quick}\n".replace("i\n", "j\n")[:-1]
                return np.array([kind(cell or "nan") for cell in quick.split("\n")])
        cells = run.split("\n")
        values: NDArray[Any] = np.empty(len(cells), kind)
        parse = parse_complex if kind is complex else parse_real
        for index, cell in enumerate(cells):
            try:
                values[index] = parse(cell)
            except ValueError:
                raise fail(index, f"{quoted(cell.strip())} is not a number") from None
        return values


def _doubt(cell: str, mark: str) -> str:
    cell = cell.strip()
    whole, decimal = cell.replace(mark, ""), cell.replace(mark, ".")
    return f"{cell} could mean {whole} or {decimal}; write {whole} or {cell}0"
