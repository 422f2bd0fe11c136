"""Find a table's header among its titles and comments, and match its names to columns."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from recon.errors import DataError, DataWarning
from recon.tables._cells import SEPARATORS, filled_cells, numeric_separator
from recon.tables._names import closest_name, plain_name, quoted
from recon.tables._numbers import is_number
from recon.tables._text import Text

_MOST_TITLES = 200


@dataclass(frozen=True)
class Header:
    line: int
    titles: list[str]
    separator: str
    places: dict[str, int]
    """Where each wanted column stands."""
    hints: list[str]
    """A question for each title that looks like a misspelt column."""


def take_header(
    text: Text,
    columns: Mapping[str, Sequence[str]],
    required: Collection[str],
    default_order: Sequence[str],
) -> Header:
    """Find the header, and leave only the data in ``text.rows``."""
    spellings = {plain_name(other): name for name in columns for other in columns[name]}
    spellings |= {plain_name(name): name for name in columns}
    line, titles, separator, first = _find(text, spellings, default_order)
    text.drop_titles(first)
    _drop_repeats(text, titles, separator)
    if not text.rows:
        raise text.error(line, "the header has no rows of data under it")

    places: dict[str, int] = {}
    for place, title in enumerate(titles):
        name = spellings.get(plain_name(title))
        if name in places:
            both = f"{quoted(titles[places[name]])} and {quoted(title)}"
            raise text.error(line, f"the columns {both} both stand for {name}; keep one")
        if name is not None:
            places[name] = place
    absent = [spelling for spelling, name in spellings.items() if name not in places]
    hints = [
        f"did you mean {spellings[close]} for {quoted(title)}?"
        for title in titles[:200]
        if plain_name(title) not in spellings
        and (close := closest_name(plain_name(title), absent)) is not None
    ]
    header = Header(line, titles, _row_separator(text, len(titles), separator), places, hints)
    if missing := [name for name in required if name not in places]:
        raise missing_columns(text, header, f"no column {', '.join(missing)}")
    for hint in hints:
        message = f"{text.path}, line {line}: a column is not known and is ignored; {hint}"
        warnings.warn(message, DataWarning, stacklevel=3)
    return header


def missing_columns(text: Text, header: Header, cause: str) -> DataError:
    found = f"{cause} (the header reads {quoted(', '.join(header.titles))})"
    return text.error(header.line, "; ".join([found, *header.hints[:3]]))


def _find(
    text: Text, spellings: Collection[str], default_order: Sequence[str]
) -> tuple[int, list[str], str, int]:
    """The header's line, titles and separator, and the index of the first row under it."""
    candidates: list[tuple[int, str, int]] = []
    first = None
    for index, row in enumerate(text.rows[:_MOST_TITLES]):
        separator = numeric_separator(row)
        if separator is None:
            candidates.append((text.lines[index], row, index + 1))
        elif len(filled_cells(row, separator)) > 1 or len(default_order) == 1:
            first = index
            break
    if first is not None:
        # numpy.savetxt and MATLAB users put the header in a comment, just above the numbers.
        after = text.lines[first - 1] if first else 0
        above = [n for n in text.comments if after < n < text.lines[first]]
        candidates += [(n, text.comments[n], first) for n in above[-_MOST_TITLES:]]

    best, most = None, (0.0, 0)
    for line, row, start in candidates:
        for separator in SEPARATORS:
            titles = _titles(row, separator)
            known = sum(plain_name(title) in spellings for title in titles)
            if not known or not _fits(text, start, titles, separator, line in text.comments):
                continue
            score = (known + known / len(titles), line not in text.comments)
            if score > most:
                best, most = (line, titles, separator, start), score
    if best is not None:
        return best
    if first is None:
        first = min(1, len(text.rows) - 1)
    return _unnamed(text, first, default_order, candidates)


def _titles(row: str, separator: str) -> list[str]:
    if separator == " ":
        if re.search(r"[,;]", row):
            return []
        row = re.sub(r"\s+(?=[(\[])", "", row)
    return filled_cells(row, separator)[:10_000]


def _fits(text: Text, start: int, titles: list[str], separator: str, comment: bool) -> bool:
    """False for a sentence that happens to hold a column's name."""
    if start == len(text.rows) or not (comment or separator == " " or len(titles) == 1):
        return True
    row = text.rows[start]
    own = numeric_separator(row)
    return len(filled_cells(row, own or separator)) == len(titles) or (
        not comment and own == separator and len(titles) > 1 and all(len(t) < 3 for t in titles[:2])
    )


def _unnamed(
    text: Text, first: int, default_order: Sequence[str], above: list[tuple[int, str, int]]
) -> tuple[int, list[str], str, int]:
    """A table in which no line names a known column."""
    row = text.rows[first]
    separator = numeric_separator(row)
    if separator is None:
        raise text.error(text.lines[0], f"not a table of numbers: it reads {quoted(text.rows[0])}")
    width = len(filled_cells(row, separator))
    for line, title, start in reversed(above):
        titles = filled_cells(title, separator)
        # A header that is not understood may state other units, so it is not passed over.
        if start == first and len(titles) == width and line not in text.comments:
            return line, titles, separator, first
    if not default_order:
        raise text.error(text.lines[first], "no header above this row names the columns")
    if width > len(default_order):
        cause = f"{width} columns and no header; name them ({', '.join(default_order)})"
        raise text.error(text.lines[first], cause)
    return text.lines[first], list(default_order[:width]), separator, first


def _row_separator(text: Text, width: int, separator: str) -> str:
    """The header's separator, unless the rows were plainly written with another."""

    def numbers(candidate: str) -> int:
        cells = filled_cells(text.rows[0], candidate)
        fits = len(cells) == width or (candidate == separator and len(cells) < width)
        return sum(map(is_number, cells)) if fits else 0

    if width == 1:
        return separator if separator in text.rows[0] else "\t"
    other = max(SEPARATORS, key=numbers)
    return other if numbers(other) == width > numbers(separator) else separator


def _drop_repeats(text: Text, titles: list[str], separator: str) -> None:
    """Drop the header where it comes again, as it does in files joined end to end."""
    if len(titles) < 2 or titles[1] not in "\n".join(text.rows):
        return
    kept = [
        index
        for index, row in enumerate(text.rows)
        if titles[1] not in row or _titles(row, separator) != titles
    ]
    text.rows = [text.rows[index] for index in kept]
    text.lines = [text.lines[index] for index in kept]
