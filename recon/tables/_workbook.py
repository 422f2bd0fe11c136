"""The sheets of an .xlsx workbook, as the lines of text that each would be if saved."""

import re
import warnings
import zipfile
from datetime import date, time
from pathlib import Path
from typing import Any

from recon import limits
from recon.errors import DataError
from recon.tables._numbers import GROUPED


def sheet_lines(path: Path) -> dict[str, list[str]]:
    """For each sheet that is not hidden, a line for each row, with tabs between the cells."""
    try:
        import openpyxl
    except ImportError:
        raise DataError(
            f"{path} is a workbook, which needs openpyxl: install it with "
            "pip install 'sarad[xlsx]', or save the sheet as CSV"
        ) from None
    try:
        with zipfile.ZipFile(path) as packed:
            limits.check_workbook(sum(member.file_size for member in packed.infolist()), path)
        # Given a name, openpyxl would go by its suffix. It warns of styles and the like.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _lines(sheet, path) for sheet in shown}
    except (DataError, MemoryError, PermissionError):
        raise
    except Exception as error:  # On damaged XML, openpyxl raises nearly every kind of exception.
        raise DataError(f"{path} is a damaged workbook ({error})") from error


def _lines(sheet: Any, path: Path) -> list[str]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows, count = [], 0
    for values in sheet.iter_rows(values_only=True):
        limits.check_cells(count := count + max(len(values), 1), path)
        rows.append("\t".join(map(_cell, values)).rstrip("\t"))
    margin = min((len(row) - len(row.lstrip("\t")) for row in rows if row), default=0)
    width = max((row.count("\t") for row in rows), default=0)
    limits.check_cells(width * sum(map(bool, rows)), path)
    return [row and row[margin:] + "\t" * (width - row.count("\t")) for row in rows]


def _cell(value: object) -> str:
    if isinstance(value, float):
        # A stored 1.234 is no grouping of thousands, and must not look like one.
        text = repr(value)
        return f"{text}0" if GROUPED["."].match(text) else text
    if isinstance(value, date | time):
        return value.isoformat()
    text = "" if value is None else re.sub(r"\s+", " ", str(value)).strip()
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text
