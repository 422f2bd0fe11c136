"""The largest inputs that are taken on. Call a check before allocating what it guards."""

import math
import stat
from pathlib import Path

from recon.errors import DataError

MAX_FILE_BYTES = 2**30
"""On disk, and again once unpacked."""
MAX_LINE_CHARACTERS = 1_000_000
MAX_SAMPLES = 10_000_000
"""Visibility samples, and lines of any text file."""
MAX_WORKBOOK_BYTES = 2**27
"""Once unpacked: some 3 million cells, which take about half a minute to read."""
MAX_CELLS = 10_000_000
"""Of a workbook's sheet, empty ones included."""
MAX_JSON_BYTES = 2**27
MAX_PATTERN_BYTES = 2**27
"""A file of antenna patterns: about a million directions."""
MAX_ANTENNAS = 4096
MAX_PIXELS = 4096**2


def check_file(path: str | Path) -> None:
    """Refuse anything but an ordinary file, neither empty nor too large."""
    status = Path(path).stat()
    if stat.S_ISDIR(status.st_mode):
        raise DataError(f"{path} is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise DataError(f"{path} is a pipe or a device; save the data to a file first")
    if status.st_size == 0:
        raise DataError(f"{path} is empty")
    check_bytes(status.st_size, path)


def check_bytes(count: int, source: str | Path = "") -> None:
    _check(count, MAX_FILE_BYTES, "bytes", source)


def check_samples(count: int, source: str | Path = "") -> None:
    _check(count, MAX_SAMPLES, "samples", source)


def check_lines(count: int, source: str | Path = "") -> None:
    _check(count, MAX_SAMPLES, "lines", source)


def check_workbook(unpacked_bytes: int, source: str | Path = "") -> None:
    _check(unpacked_bytes, MAX_WORKBOOK_BYTES, "bytes of workbook, once unpacked,", source)


def check_json(count: int, source: str | Path = "") -> None:
    _check(count, MAX_JSON_BYTES, "bytes of JSON", source)


def check_pattern_file(count: int, source: str | Path = "") -> None:
    _check(count, MAX_PATTERN_BYTES, "bytes of pattern", source)


def check_cells(count: int, source: str | Path = "") -> None:
    _check(count, MAX_CELLS, "cells", source)


def check_antennas(count: int, source: str | Path = "") -> None:
    _check(count, MAX_ANTENNAS, "antennas", source)


def check_pixels(shape: int | tuple[int, ...], source: str | Path = "") -> None:
    """Refuse too large a map or scene, given its shape or its number of pixels in all."""
    count = math.prod(map(int, shape)) if isinstance(shape, tuple) else shape
    _check(count, MAX_PIXELS, "pixels", source)


def _check(count: int, limit: int, things: str, source: str | Path) -> None:
    if count > limit:
        where = f"{source}: " if source else ""
        raise DataError(f"{where}{count:,} {things} is past the limit of {limit:,}")
