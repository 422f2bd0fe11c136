"""Find a table's header among its titles and comments, and match its names to columns."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from recon.errors import DataError
from recon.tables._cells import SEPARATORS, filled_cells, numeric_separator, split_row
from recon.tables._names import closest_name, conversion_advice, plain_name, quoted
from recon.tables._numbers import is_number
from recon.tables._text import MOST_TITLES, Text

_UNIT = re.compile(r"|[mck]?m|m?k|m?v|m?s|[kmg]?hz|deg|rad|dbi?|([kmg]_?)?lambda|a_u|jy|utc")
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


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
    separator = _row_separator(text, len(titles), separator)
    titles = _take_units(text, titles, separator)
    _refuse_summary(text, separator)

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
        + conversion_advice(plain_name(title), spellings[close])
        for title in titles[:200]
        if plain_name(title) not in spellings
        and (close := closest_name(plain_name(title), absent)) is not None
    ]
    header = Header(line, titles, separator, places, hints)
    if missing := [name for name in required if name not in places]:
        raise missing_columns(text, header, f"no column {', '.join(missing)}")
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
    for index, row in enumerate(text.rows[:MOST_TITLES]):
        separator = numeric_separator(row)
        if separator is None:
            candidates.append((text.lines[index], row, index + 1))
            continue
        width = len(filled_cells(row, separator))
        if (width > 1 or len(default_order) == 1) and not _is_title(text, index, width, spellings):
            first = index
            break
    if first is not None:
        # numpy.savetxt and MATLAB users put the header in a comment, just above the numbers.
        after = text.lines[first - 1] if first else 0
        above = [n for n in text.comments if after < n < text.lines[first]]
        candidates += [(n, text.comments[n], first) for n in above[-MOST_TITLES:]]

    best, most = None, (0.0, 0)
    for line, row, start in candidates:
        for separator in SEPARATORS:
            titles = _titles(row, separator)
            known = sum(plain_name(title) in spellings for title in titles)
            if not known:
                continue
            # A sentence may hold a column's name too, but seldom a word for each cell under it.
            doubtful = line in text.comments or separator == " " or len(titles) == 1
            if doubtful and 2 * known <= len(titles) + 1 and _width(text, start) != len(titles):
                continue
            score = (known + known / len(titles), line not in text.comments)
            if score > most:
                best, most = (line, titles, separator, start), score
    if best is not None:
        return best
    if first is None:
        first = min(1, len(text.rows) - 1)
    return _unnamed(text, first, spellings, default_order, candidates)


def _titles(row: str, separator: str) -> list[str]:
    if separator == " ":
        if re.search(r"[,;]", row):
            return []
        row = re.sub(r"\s+(?=[(\[])", "", row)
    return filled_cells(row, separator)[:10_000]


def _width(text: Text, index: int) -> int:
    row = text.rows[min(index, len(text.rows) - 1)]
    return len(filled_cells(row, numeric_separator(row) or " "))


def _is_title(text: Text, index: int, width: int, spellings: Collection[str]) -> bool:
    """Whether a row of numbers, such as a date, stands above a header of another width."""
    for place, row in enumerate(text.rows[: index + 10]):
        for separator in SEPARATORS:
            titles = _titles(row, separator)[:50]
            if sum(plain_name(title) in spellings for title in titles) > max(len(titles) / 2, 1):
                return place > index and len(titles) != width
    return False


def _unnamed(
    text: Text,
    first: int,
    spellings: Collection[str],
    default_order: Sequence[str],
    above: list[tuple[int, str, int]],
) -> tuple[int, list[str], str, int]:
    """A table in which no line names a known column."""
    row = text.rows[first]
    separator = numeric_separator(row)
    if separator is None:
        raise text.error(text.lines[0], f"not a table of numbers: it reads {quoted(text.rows[0])}")
    width = len(filled_cells(row, separator))
    for line, title, start in reversed(above):
        titles = _titles(title, separator)
        stems = {plain_name(title).partition("_")[0] for title in titles}
        named = line not in text.comments or any(stem in spellings for stem in stems)
        # A header that is not understood may state other units, so it is not passed over.
        if start == first and len(titles) == width and named:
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


def _take_units(text: Text, titles: list[str], separator: str) -> list[str]:
    """Move a row of units under the header into the titles, so that x over m is x_m."""
    cells = split_row(text.rows[0], separator)
    units = [plain_name(f"in {cell}")[3:] for cell in cells]
    if (
        len(text.rows) < 2
        or len(cells) < len(titles)
        or not all(_UNIT.fullmatch(unit) for unit in units)
        or not any(map(is_number, split_row(text.rows[1], separator)))
    ):
        return titles
    del text.rows[0], text.lines[0]
    return [
        title if not unit or plain_name(title).endswith(f"_{unit}") else f"{title} ({unit})"
        for title, unit in zip(titles, units, strict=False)
    ]


def _refuse_summary(text: Text, separator: str) -> None:
    """A spreadsheet's totals would otherwise pass for one more antenna or sample."""
    label = split_row(text.rows[-1], separator)[0].strip(" :")
    if len(text.rows) > 2 and _SUMMARY.fullmatch(label) and label not in text.rows[-2]:
        raise text.error(text.lines[-1], f"the row {quoted(label)} sums up the others; delete it")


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
