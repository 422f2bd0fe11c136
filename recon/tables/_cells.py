"""Split rows into cells, and find what separates them."""

import csv
import re
from collections.abc import Iterator, Sequence

from recon.tables._numbers import is_number
from recon.tables._text import Text

SEPARATORS = ("\t", ";", " ", ",", "|")
"""In order of preference, so that a comma is a decimal one where it can be. " " is any blanks."""

_CELLS_AT_ONCE = 200_000
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SPACED_COMPLEX = re.compile(r"(?<=[\d.])\s+([-+])\s+(?=\S+[ij](?!\S))")
_END_COMMENT = re.compile(r"(?<=\d)\s+[#%]\s*[^\s,;].*")


def split_row(row: str, separator: str) -> list[str]:
    if separator == " ":
        words = _WORD.findall(_SPACED_COMPLEX.sub(r"\1", row))
        return [bare or in_quotes.replace('""', '"') for in_quotes, bare in words]
    if '"' not in row:
        return row.split(separator)
    try:
        return next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [row]


def filled_cells(row: str, separator: str) -> list[str]:
    """A row's cells, less a comment after them and the empty ones at its end."""
    cells = [cell.strip() for cell in split_row(_END_COMMENT.sub("", row), separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numeric_separator(row: str) -> str | None:
    """What separates a row that is mostly numbers; None for a title or a header."""
    best, most = None, (0.5, False)
    for separator in SEPARATORS:
        cells = filled_cells(row, separator)
        filled = [cell for cell in cells[:50] if cell]
        score = (sum(map(is_number, filled)) / max(len(filled), 1), len(cells) > 1)
        if score[0] > 0.5 and score > most:
            best, most = separator, score
    return best


def cell_blocks(text: Text, separator: str, width: int) -> Iterator[list[str]]:
    """Every cell, row after row, in blocks of whole rows. A row of another width is refused."""
    step = max(_CELLS_AT_ONCE // width, 1)
    for start in range(0, len(text.rows), step):
        rows = text.rows[start : start + step]
        cells = _split_regular(rows, separator, width)
        if cells is None:
            cells = []
            for line, row in zip(text.lines[start : start + step], rows, strict=True):
                cells += _split_checked(text, line, row, separator, width)
        yield cells


def _split_regular(rows: Sequence[str], separator: str, width: int) -> list[str] | None:
    """The quick way, for rows with no quotes or comments and just the right number of cells."""
    joined = separator.join(rows)
    if any(mark in joined for mark in '"#%'):
        return None
    if separator == " ":
        regular = " + " not in joined and all(len(row.split()) == width for row in rows)
        return joined.split() if regular else None
    regular = all(row.count(separator) == width - 1 for row in rows)
    return joined.split(separator) if regular else None


def _split_checked(text: Text, line: int, row: str, separator: str, width: int) -> list[str]:
    if "#" in row or "%" in row:
        bare = _END_COMMENT.sub("", row)
        cells = split_row(bare, separator)
        if len(cells) == width and is_number(cells[-1]) and bare.count('"') % 2 == 0:
            return cells
    cells = split_row(row, separator)
    if len(cells) < width:
        raise text.error(line, f"the row is cut short: it has {len(cells)} of {width} cells")
    if any(cell.strip() for cell in cells[width:]):
        count = len(filled_cells(row, separator))
        hint = "; with decimal commas, separate cells by semicolons" if separator == "," else ""
        raise text.error(line, f"the row has {count} cells, but {width} are expected{hint}")
    return cells[:width]
