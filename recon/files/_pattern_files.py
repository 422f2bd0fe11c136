"""A file of antenna patterns, of any kind, and the choice among those that it holds."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from recon.errors import DataError, DataWarning
from recon.files._far_fields import layouts
from recon.files._far_fields.columns import (
    column_titles,
    is_plain_cut,
    read_columns,
    stated_frequency_hz,
    unknown_titles,
)
from recon.files._far_fields.field import FarField
from recon.files._formats import naming
from recon.files._patterns import read_cut
from recon.gridded_pattern import GriddedPattern
from recon.limits import check_file, check_pattern_file
from recon.patterns import TabulatedPattern
from recon.tables import Run, read_runs
from recon.tables.kinds import file_kind

_Measured = TabulatedPattern | GriddedPattern
_ANOTHER_BAND = 0.1
_BLIND_DEG = 31.0
_SNIFFED_BYTES = 1 << 16


@dataclass(frozen=True)
class Listed:
    """One of a file's patterns, which is worked out only if it is wanted."""

    load: Callable[[], _Measured]
    frequency_hz: float | None = None
    element: int | None = None
    label: str = ""


def read_pattern(path: str | Path, frequency_hz: float | None = None) -> _Measured:
    """Read a table of gain against angle, or the far field that a design tool saved.

    Of several, that nearest in frequency is taken, and a warning says which. ``FILE@2`` names
    the second, and ``FILE@12GHz`` a frequency.
    """
    return choose_pattern(path, list_patterns(path), frequency_hz).load()


def list_patterns(path: str | Path) -> list[Listed]:
    file = _split(path)[0]
    check_file(file)
    check_pattern_file(file.stat().st_size, file)
    runs = read_runs(file)
    if (reader := _reader(runs)) is None:
        if runs and (others := unknown_titles(runs[0])):
            listing = ", ".join(repr(title[:40]) for title in others[:10])
            raise runs[0].error(f"no gain is known among {listing}; name it gain_db or power")
        return [Listed(partial(_load, file, None))]
    fields = reader(runs)
    if not fields:
        raise DataError(f"{file} holds no direction with a gain")
    return [Listed(partial(_load, file, f), f.frequency_hz, f.element, f.label) for f in fields]


def choose_pattern(path: str | Path, listed: list[Listed], frequency_hz: float | None) -> Listed:
    file, choice = _split(path)
    if len({each.element for each in listed}) > 1:
        raise DataError(f"{file} has a pattern for each element: give it as element_patterns")
    if choice.isdecimal():
        if not 1 <= int(choice) <= len(listed):
            raise DataError(f"{file} holds {len(listed)} patterns, counted from 1, not {choice}")
        return listed[int(choice) - 1]
    if choice and not (frequency_hz := stated_frequency_hz([choice])):
        raise DataError(f"{path}: after @ comes a pattern's number, or a frequency such as 12GHz")
    known = [each for each in listed if each.frequency_hz]
    if choice and not known:
        raise DataError(f"{file} states no frequency: choose a pattern by its number, as {file}@1")
    chosen, why = listed[0], "the first"
    if frequency_hz and known:
        chosen = known[int(np.argmin([abs((k.frequency_hz or 0) - frequency_hz) for k in known]))]
        why = f"the nearest to {frequency_hz / 1e9:.6g} GHz"
    at = f", at {chosen.frequency_hz / 1e9:.6g} GHz" if chosen.frequency_hz else ""
    if len(listed) > 1 and not choice:
        silent = "" if known else ", and states no frequency"
        _warn(
            f"{file} holds {len(listed)} patterns{silent}: {why} is taken{at}"
            f"{f' ({chosen.label})' * bool(chosen.label)}. {file.name}@2 names the second"
        )
    if (
        frequency_hz
        and abs((chosen.frequency_hz or frequency_hz) / frequency_hz - 1) > _ANOTHER_BAND
    ):
        _warn(f"{file}: the pattern{at}, is far from the frequency {frequency_hz / 1e9:.6g} GHz")
    return chosen


def is_pattern_file(path: str | Path, *, from_tool: bool = False) -> bool:
    """Whether a file starts as a pattern does; with ``from_tool``, as more than one plain cut."""
    file = _split(path)[0]
    with suppress(DataError, OSError):
        if file_kind(file) in ("text", "workbook") and (runs := read_runs(file, _SNIFFED_BYTES)):
            bare = len(runs) == 1 and runs[0].width == 2 and not runs[0].words
            titled = column_titles(runs[0]) or unknown_titles(runs[0])
            return bool(_reader(runs) or (not from_tool and (bare or titled)))
    return False


def _reader(runs: list[Run]) -> Callable[[list[Run]], list[FarField]] | None:
    """None for one plain cut, or anything else."""
    if not runs:
        return None
    if layouts.is_cst(runs):
        return layouts.read_cst
    if layouts.is_grasp(runs):
        return layouts.read_grasp
    if titles := next(filter(None, map(column_titles, runs[:20])), None):
        return None if is_plain_cut(titles) else read_columns
    return layouts.read_hfss if layouts.is_hfss(runs) else None


def _split(path: str | Path) -> tuple[Path, str]:
    """The file, and what follows an @ that is no part of its name."""
    name, _, choice = str(path).rpartition("@")
    return (Path(name), choice) if name and not Path(path).exists() else (Path(path), "")


def _load(path: Path, field: FarField | None) -> _Measured:
    pattern: _Measured
    if field is None:
        pattern = read_cut(path)
    else:
        with naming(path):
            pattern = field.pattern()
        planes_deg = np.unique(np.round(field.phi_deg, 3) % 180)
        if len(planes_deg) > 1 and np.abs(90 - planes_deg).min() > _BLIND_DEG:
            _warn(f"{path}: no cut is near phi = 90°, so the pattern there is a guess")
    mean_db = np.array(pattern.tabulated().gain_db)
    if (excess_db := mean_db.max() - mean_db[0]) > 3:
        peak = f"the gain at {pattern.angle_deg[mean_db.argmax()]:g}° is {excess_db:.1f} dB above"
        _warn(f"{path}: {peak} that at 0°; angles must be measured from the antenna's axis")
    return pattern


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)
