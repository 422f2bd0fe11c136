"""From a file's bytes to its keys, its comments and its other lines."""

import locale
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from recon import limits
from recon.errors import DataError
from recon.tables._escapes import unescape_value
from recon.tables._workbook import sheet_lines
from recon.tables.kinds import file_kind, wide_encoding

MOST_TITLES = 200
"""How many lines, other than comments, may stand above the data."""

_PADDING = " \t,;\f\v\xa0\ufeff"
_NOT_A_ROW_START = frozenset(_PADDING + '#%"`')
_KEY = re.compile(
    r"(?P<key>[^\W\d][\w.\-]*(?: [\w.\-()\[\]]+){0,3})[\s,;]*(?P<sign>[=:])[\s,;]*(?P<value>.*)"
)
_KEY_IN_CELLS = re.compile(
    r"(?P<key>[^\W\d]\w*) *(?P<sign>[,;\t]) *(?P<value>[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?)"
)
_KEY_AND_WORD = re.compile(
    r"(?P<key>[^\W\d]\w*(?: \w+)?(?: ?[(\[]\w+[)\]])?):? *(?P<sign>[,;\t]) *"
    r"(?P<value>[^\W\d]\w*|[-+]?\d[\d.,eE+-]*(?: ?[^\W\d]+)?|°)(?:(?P=sign)(?P<unit>[^\W\d]+))?"
)
_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;\t]))"((?:[^"]|"")*)"(?=[,;\t]|$)')
_WORD_KEY = re.compile(r"geometry|simulated|(\w+[ _])?units?", re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')


@dataclass
class Text:
    """A text file, sorted by the kind of line. Lines are numbered from 1."""

    path: Path
    rows: list[str] = field(default_factory=list)
    """Every line that is neither blank nor a comment: titles, the header and the data."""
    lines: list[int] = field(default_factory=list)
    comments: dict[int, str] = field(default_factory=dict)
    keys: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each key, each of its values and the line that first gives it."""
    sheet: str | None = None
    """Its name, if this is a sheet of a workbook."""

    def place(self, line: int) -> str:
        return f"line {line}" if self.sheet is None else f"row {line} of sheet {self.sheet!r}"

    def error(self, line: int, cause: str) -> DataError:
        return DataError(f"{self.path}, {self.place(line)}: {cause}")

    def take_key(self, line: int, text: str) -> bool:
        """Record a line if it reads ``key = value`` or ``key: value``, or is a key and a number."""
        match = _KEY.fullmatch(text := text.strip(_PADDING)) or _KEY_IN_CELLS.fullmatch(text)
        if match is None and (cells := _KEY_AND_WORD.fullmatch(text)):
            # Two cells of words are more often a title, unless the first names a known key.
            number = not cells["value"][0].isalpha()
            if (number or not cells["unit"]) and (number or _WORD_KEY.fullmatch(cells["key"])):
                value = f"{cells['value']} {cells['unit'] or ''}".strip()
                self.keys.setdefault(cells["key"].lower(), {}).setdefault(value, line)
                return True
        if match is None or (match["sign"] == ":" and re.search(r" [^(\[]", match["key"])):
            return False
        values = self.keys.setdefault(match["key"].lower(), {})
        values.setdefault(unescape_value(match["value"]), line)
        return True

    def drop_titles(self, count: int) -> None:
        """Drop the first rows, but keep any key among them that only lacks its ``#``."""
        for line, row in zip(self.lines[:count], self.rows[:count], strict=True):
            bare = _unquoted(row).strip(_PADDING)
            if ("=" in row or _KEY_AND_WORD.fullmatch(bare)) and bare[:4].lower() != "sep=":
                self.take_key(line, bare)
            self.comments[line] = row
        del self.rows[:count], self.lines[:count]


def read_text(path: str | Path, first_bytes: int | None = None) -> Text:
    """A text file, or the longest sheet of a workbook."""
    return max(read_sheets(path, first_bytes), key=lambda text: len(text.rows))


def read_sheets(path: str | Path, first_bytes: int | None = None) -> list[Text]:
    """A text file, or each sheet of a workbook."""
    kind = file_kind(path)
    if kind == "workbook":
        sheets = sheet_lines(Path(path))
        texts = [_sorted(Text(Path(path), sheet=name), lines) for name, lines in sheets.items()]
    elif kind == "text":
        texts = [_sorted(text := Text(Path(path)), _split_lines(text, first_bytes))]
    else:
        what = kind if kind == "JSON" else f"binary {kind}"
        raise DataError(f"{path} is a {what} file, but a text table is needed here")
    if not any(text.rows for text in texts):
        raise DataError(f"{path} has no rows of data")
    return texts


def _sorted(text: Text, lines: list[str]) -> Text:
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if not line:
            continue
        if line[0] in _NOT_A_ROW_START:
            line = line.lstrip("\ufeff")
            start = line.lstrip(_PADDING + '"')
            if not start or start.startswith("```"):
                continue
            if _is_comment(line):
                comment = _unquoted(line.strip()) if line.lstrip().startswith('"') else line
                comment = comment.lstrip(_PADDING + "#%")
                if not text.take_key(number, comment):
                    text.comments[number] = comment
                continue
        while '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            # A spreadsheet cell may run over several lines.
            more = next(numbered, None)
            if more is None or more[0] > number + 100:
                raise text.error(number, "a quotation mark is never closed")
            line = f"{line} {more[1]}"
        text.rows.append(line)
        text.lines.append(number)
    return text


def _is_comment(line: str) -> bool:
    start = line.lstrip(' \t"\xa0')
    # A spreadsheet's error values start with # too, but they are cells.
    return start.startswith(("#", "%")) and not re.match(
        r"#(N/A|[A-Z/0]+[!?]|#{3,}[,;\t]-?\d)", start
    )


def _unquoted(line: str) -> str:
    """A line that is not a row, without the quoting that a spreadsheet gave its cells."""
    return _QUOTED_CELL.sub(lambda cell: cell[1].replace('""', '"'), line)


def _split_lines(text: Text, first_bytes: int | None) -> list[str]:
    content = _decode(text.path, first_bytes).rstrip("\x1a")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise text.error(line, "zero bytes in the text; the file is damaged")
    limits.check_lines(content.count("\n"), text.path)
    lines = content.split("\n")
    if first_bytes and text.path.stat().st_size > first_bytes:
        lines[-1] = ""
    longest = max(lines, key=len)
    if len(longest) > limits.MAX_LINE_CHARACTERS:
        cause = f"longer than the limit of {limits.MAX_LINE_CHARACTERS:,} characters"
        raise text.error(lines.index(longest) + 1, cause)
    return lines


def _decode(path: Path, first_bytes: int | None) -> str:
    with path.open("rb") as file:
        data = file.read(first_bytes)
    if wide := wide_encoding(data[:1024]):
        try:
            return data.decode(wide)
        except UnicodeDecodeError:
            raise DataError(f"{path} is damaged or cut short: it is not valid {wide}") from None
    # A code page cannot be told from the bytes. It can only change notes, never a number.
    for encoding in ("utf-8-sig", locale.getencoding()):
        with suppress(UnicodeDecodeError, LookupError):
            return data.decode(encoding)
    return data.decode("cp1252", errors="replace")
