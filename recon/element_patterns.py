"""A table or a folder that gives each element of an array its own pattern."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError, DataWarning
from recon.files import choose_pattern, is_pattern_file, list_patterns, read_pattern
from recon.limits import check_antennas
from recon.patterns import (
    ElementPattern,
    GaussianPattern,
    Pattern,
    SampledPattern,
    TabulatedPattern,
)
from recon.tables import Table, read_table

_COLUMNS = {
    "ant": ("antenna", "element", "horn"),
    "file": ("path", "pattern_file"),
    "beamwidth_deg": (),
    "angle_deg": ("theta_deg",),
    "gain_db": ("db", "power_db"),
    "xi": (),
    "eta": (),
    "re": ("real",),
    "im": ("imag", "imaginary"),
}
_OFF_CENTRE = 0.25


def read_element_patterns(
    path: str | Path, frequency_hz: float | None = None, elements: Iterable[int] = ()
) -> dict[int, ElementPattern]:
    """Read patterns by the column ``ant``, which matches the samples' ``ant1`` and ``ant2``.

    The other columns are ``file``; or ``beamwidth_deg``; or ``angle_deg`` and ``gain_db``, with
    any that a far field has; or, for a complex voltage pattern, ``xi``, ``eta`` (left out for a
    linear array), ``re`` and ``im``. A folder has a file for each element, whose name ends in its
    number. A file of one pattern serves all of ``elements``.
    """
    found = read_patterns(path, frequency_hz)
    return dict.fromkeys(elements, found) if isinstance(found, Pattern) else found


def read_patterns(
    path: str | Path, frequency_hz: float | None = None
) -> Pattern | dict[int, ElementPattern]:
    """The same, or the one pattern of a file that says nothing of elements."""
    if Path(path).is_dir():
        return _from_files(path, _numbered_files(Path(path)), frequency_hz)
    listed = list_patterns(path) if is_pattern_file(path) else []
    if listed and all(each.element is None for each in listed):
        return choose_pattern(path, listed, frequency_hz).load()
    table = read_table(path, _COLUMNS, required=("ant",))
    ants = table.numbers("ant", allow_empty=False)
    if (broken := ants != np.rint(ants)).any():
        raise table.error(int(broken.argmax()), "ant must be a whole number")
    if table.has("file"):
        files = [Path(path).parent / name for name in table.text("file")]
        return _from_files(path, list(zip(map(int, ants), files, strict=True)), frequency_hz)
    is_cut = table.has("angle_deg") and table.has("gain_db") and len(table.unread()) == 2
    if not is_cut and is_pattern_file(path, from_tool=True):
        return {
            ant: choose_pattern(path, [p for p in listed if p.element == ant], frequency_hz).load()
            for ant in map(int, np.unique(ants))
        }
    columns = _pattern_columns(table)
    patterns = {}
    for ant in np.unique(ants):
        rows = ants == ant
        try:
            patterns[int(ant)] = _pattern({name: c[rows] for name, c in columns.items()})
        except DataError as error:
            raise table.error(int(rows.argmax()), f"element {ant:.0f}: {error}") from None
    return patterns


def _numbered_files(folder: Path) -> list[tuple[int, Path]]:
    files = [file for file in sorted(folder.iterdir()) if is_pattern_file(file)]
    numbers = [re.search(r"(\d+)\D*$", file.stem) for file in files]
    if not files or not all(numbers):
        raise DataError(f"{folder} needs a pattern for each element, with its number in the name")
    return [(int(found[1]), file) for found, file in zip(numbers, files, strict=True) if found]


def _from_files(
    path: str | Path, files: list[tuple[int, Path]], frequency_hz: float | None
) -> dict[int, ElementPattern]:
    check_antennas(len(files), path)
    if len(dict(files)) < len(files):
        twice = Counter(ant for ant, _ in files).most_common(1)[0][0]
        raise DataError(f"{path} has more than one pattern for element {twice}")
    read = {file: read_pattern(file, frequency_hz) for file in dict.fromkeys(f for _, f in files)}
    for file, pattern in read.items():
        step_rad = np.radians(min(pattern.angle_deg[1], 1))
        ring = pattern.voltage(step_rad, np.arange(4) * np.pi / 2)
        offset = np.linalg.norm(np.angle(ring[:2] * ring[2:].conj())) / (4 * np.pi * step_rad)
        if offset > _OFF_CENTRE:
            warnings.warn(
                f"{file}: its phase is that of an antenna {offset:.2g} wavelengths off its origin, "
                "which adds to the baselines; export each element about its own place",
                DataWarning,
                stacklevel=3,
            )
    return {ant: read[file] for ant, file in files}


def _pattern_columns(table: Table) -> dict[str, NDArray[np.float64]]:
    for names in (
        ("xi", "eta", "re", "im"),
        ("xi", "re", "im"),
        ("angle_deg", "gain_db"),
        ("beamwidth_deg",),
    ):
        if all(map(table.has, names)):
            return {name: table.numbers(name, allow_empty=False) for name in names}
    raise table.header_error("no columns xi, re and im, or angle_deg and gain_db, or beamwidth_deg")


def _pattern(columns: dict[str, NDArray[np.float64]]) -> ElementPattern:
    if "xi" in columns:
        return SampledPattern(columns["xi"], columns.get("eta"), columns["re"] + 1j * columns["im"])
    if "angle_deg" in columns:
        order = np.argsort(columns["angle_deg"])
        angle_deg, gain_db = (tuple(columns[n][order].tolist()) for n in ("angle_deg", "gain_db"))
        return TabulatedPattern(angle_deg, gain_db)
    if len(columns["beamwidth_deg"]) > 1:
        raise DataError("it has more than one beamwidth")
    return GaussianPattern(float(columns["beamwidth_deg"][0]))
