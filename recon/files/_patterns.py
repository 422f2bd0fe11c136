"""A table of one cut through an antenna pattern."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon.files._far_fields.field import NULL_DB
from recon.files._formats import naming
from recon.patterns import TabulatedPattern
from recon.tables import Table, read_table

_COLUMNS = {
    "angle_deg": ("theta_deg", "deg", "degrees"),
    "angle": ("theta",),
    "angle_rad": ("theta_rad",),
    "gain_db": ("db", "dbi", "gain_dbi", "power_db", "pattern_db", "level_db", "amplitude_db"),
    "power": ("gain_linear", "power_linear", "linear", "relative_power"),
    "gain": ("pattern",),
}


def read_cut(path: str | Path) -> TabulatedPattern:
    """Read gain against angle from the axis. The two sides of a cut are averaged in power."""
    table = read_table(path, _COLUMNS, default_order=("angle", "gain"))
    angle_deg, gain_db = _angle_deg(table), _gain_db(table)
    order = np.argsort(angle_deg, kind="stable")
    angle_deg, gain_db = angle_deg[order], gain_db[order]
    clash = (np.diff(angle_deg) == 0) & (np.diff(gain_db) != 0) & (np.abs(angle_deg[1:]) < 180)
    if clash.any():
        second = int(clash.argmax()) + 1
        cause = f"a second gain for {angle_deg[second]:g}°; give one cut of the pattern"
        raise table.error(int(order[second]), cause)
    nearest = int(np.abs(angle_deg).argmin())
    if angle_deg[0] > 0 or angle_deg[-1] < 0:
        cause = f"the pattern must include its axis, 0°, but stops at {angle_deg[nearest]:g}°"
        raise table.error(int(order[nearest]), cause)

    folded = np.union1d(np.abs(angle_deg), [0.0])
    one, other = (
        np.interp(side * folded, angle_deg, gain_db, left=np.nan, right=np.nan) for side in (1, -1)
    )
    high, low = np.fmax(one, other), np.fmin(one, other)
    mean_db = high + 10 * np.log10((1 + 10 ** ((low - high) / 10)) / 2)
    with naming(path):
        return TabulatedPattern(tuple(folded.tolist()), tuple(mean_db.tolist()))


def _angle_deg(table: Table) -> NDArray[np.float64]:
    if table.has("angle_deg"):
        angle_deg = table.numbers("angle_deg", allow_empty=False)
    elif table.has("angle"):
        angle_deg = table.numbers("angle", allow_empty=False)
        if np.abs(angle_deg).max() < 6.3:
            raise table.header_error(
                "the angle could be in radians; name it angle_deg or angle_rad"
            )
    elif table.has("angle_rad"):
        angle_deg = np.degrees(table.numbers("angle_rad", allow_empty=False))
    else:
        raise table.header_error("no column angle_deg")
    if (beyond := (angle_deg < -180.001) | (angle_deg > 360.001)).any():
        raise table.error(int(beyond.argmax()), "the angle must lie between -180° and 360°")
    return np.where(angle_deg > 180, angle_deg - 360, angle_deg)


def _gain_db(table: Table) -> NDArray[np.float64]:
    name = next((name for name in ("gain_db", "power", "gain") if table.has(name)), None)
    if name is None:
        raise table.header_error("no column gain_db or power")
    gain = table.numbers(name, allow_empty=False)
    if name == "gain_db" or (name == "gain" and gain.min() < 0 and np.ptp(gain) > 2):
        return gain
    if name == "gain" and not (gain.min() >= 0 and 0 < gain.max() <= 1):
        raise table.header_error("the gain could be in dB or linear; name it gain_db or power")
    if gain.min() < 0 or gain.max() == 0:
        cause = "a linear power must be above zero; for decibels, name the column gain_db"
        raise table.error(int(gain.argmin()), cause)
    floor = gain.max() * 10 ** (NULL_DB / 10)
    return np.asarray(10 * np.log10(np.where(gain > 0, gain, min(floor, gain[gain > 0].min()))))
