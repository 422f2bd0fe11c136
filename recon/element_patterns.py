"""A table that gives each element of an array its own pattern."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.patterns import ElementPattern, GaussianPattern, SampledPattern, TabulatedPattern
from recon.tables import Table, read_table

_COLUMNS = {
    "ant": ("antenna", "element", "horn"),
    "beamwidth_deg": (),
    "angle_deg": ("theta_deg",),
    "gain_db": ("db", "power_db"),
    "xi": (),
    "eta": (),
    "re": ("real",),
    "im": ("imag", "imaginary"),
}


def read_element_patterns(path: str | Path) -> dict[int, ElementPattern]:
    """Read patterns by the column ``ant``, which matches the samples' ``ant1`` and ``ant2``.

    The other columns are ``beamwidth_deg``; or ``angle_deg`` and ``gain_db``; or, for a complex
    voltage pattern, ``xi``, ``eta`` (left out for a linear array), ``re`` and ``im``.
    """
    table = read_table(path, _COLUMNS, required=("ant",))
    ants = table.numbers("ant", allow_empty=False)
    if (broken := ants != np.rint(ants)).any():
        raise table.error(int(broken.argmax()), "ant must be a whole number")
    columns = _pattern_columns(table)
    patterns = {}
    for ant in np.unique(ants):
        rows = ants == ant
        try:
            patterns[int(ant)] = _pattern({name: c[rows] for name, c in columns.items()})
        except DataError as error:
            raise table.error(int(rows.argmax()), f"element {ant:.0f}: {error}") from None
    return patterns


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
