"""The columns that say whose a sample is: its antennas, polarisation, channel and time."""

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.files._units import SECONDS
from recon.files._vectors import Rows
from recon.selection import AIPS_POLARISATIONS
from recon.tables import parse_real

DAY_S = 86400.0
MJD_OF_1970 = 40587.0
JD_OF_1970 = MJD_OF_1970 + 2400000.5

_POL = (
    *("pol", "pols", "polarisation", "polarization", "polarisations", "polarizations", "polar"),
    *("poln", "pol_product", "stokes", "corr", "corr_type", "correlation", "product"),
)
_CHANNEL = ("channel", "chan", "ch", "channel_index")
_DAYS = {"mjd": MJD_OF_1970, "jd": JD_OF_1970}
_TIME = (
    *(f"{stem}_{unit}" for stem in ("time", "t") for unit in (*SECONDS, *_DAYS, "utc")),
    *("time", "times", "timestamp", "datetime", "date_time", "utc", *_DAYS, "snapshot", "date"),
)
LABEL_COLUMNS: dict[str, tuple[str, ...]] = {
    f"ant{n}": (f"antenna{n}", f"ant_{n}", f"antenna_{n}", f"station{n}", f"station_{n}")
    for n in (1, 2)
} | dict.fromkeys((*_POL, *_CHANNEL, *_TIME, "t1", "t2"), ())

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d*)?))?")
_LONGEST_LABEL = 40


def antennas(source: Rows, flag: NDArray[np.bool_], names: tuple[str, str]) -> dict[str, Any]:
    """``ant1`` and ``ant2``, from the columns so named."""
    found = {
        key: name for key, name in zip(("ant1", "ant2"), names, strict=True) if source.has(name)
    }
    try:
        numbers = np.array([source.numbers(name) for name in found.values()])
    except DataError:
        # Antennas that go by name are numbered in the order of their names.
        coded = [_coded(source, name) for name in found.values()]
        known = np.unique([label for labels, _ in coded for label in labels])
        numbers = np.array([np.searchsorted(known, labels)[at] for labels, at in coded], float)
    if np.isnan(numbers).all():
        return {}
    numbers = np.where(np.isnan(numbers) & flag, -1, numbers)
    whole = (numbers == np.round(numbers)) & (np.abs(numbers) <= 2**53)
    refuse(source.error, ~whole.all(axis=0), f"{' and '.join(found)} must be whole numbers")
    return dict(zip(found, numbers.astype(np.int64), strict=True))


def polarisation(source: Rows) -> NDArray[np.str_] | None:
    """Each row's product, in capitals. One letter, such as H, stands for a parallel hand."""
    for name in filter(source.has, _POL):
        labels, at = _coded(source, name)
        labels = [unicodedata.normalize("NFKC", label).upper() for label in labels]
        labels = [re.sub(r"STOKES|POL|[\s*_]|\.0*$", "", label) for label in labels]
        products = [_product(label, set(labels)) for label in labels]
        # Under so common a name, a column counts only if it holds what look like products.
        vague = name.startswith(("corr", "product"))
        if any(products) and not (vague and not all(map(_is_product, products))):
            too_long = np.array([len(label) > _LONGEST_LABEL for label in products])[at]
            refuse(source.error, too_long, f"{name} must be a short label, such as XX")
            return np.asarray(np.array(products)[at])
        source.asked.discard(name)
    return None


def channel_numbers(source: Rows) -> NDArray[np.int64] | None:
    """The file's own numbers for its channels, if they are whole. −1 stands for none."""
    for name in filter(source.has, _CHANNEL):
        try:
            numbers = np.nan_to_num(source.numbers(name), nan=-1)
            if np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**31)):
                return numbers.astype(np.int64)
        except DataError:
            pass
        source.asked.discard(name)
    return None


def times_s(source: Rows, unit: str) -> NDArray[np.float64] | None:
    """Times as numbers, dates or times of day. A column of anything else is left unread."""
    for name in filter(source.has, _TIME):
        try:
            seconds = _seconds(source, name, unit)
        except ValueError:
            source.asked.discard(name)
            continue
        if name != "date" and source.has("date") and np.all(np.nan_to_num(seconds) <= DAY_S):
            try:
                seconds = seconds + _seconds(source, "date", "")
            except ValueError:
                source.asked.discard("date")
        if not np.isnan(seconds).all() or name == "time_s":
            return seconds
    return None


def refuse(error: Callable[[int, str], DataError], bad: NDArray[np.bool_], cause: str) -> None:
    if bad.any():
        raise error(int(bad.argmax()), cause)


def _coded(source: Rows, name: str) -> tuple[list[str], NDArray[np.intp]]:
    """A column's different labels, and which of them each row has."""
    index: dict[str, int] = {}
    cells = source.text(name)
    listed = cells if isinstance(cells, list) else cells.tolist()
    at = np.array([index.setdefault(label, len(index)) for label in listed], dtype=np.intp)
    return list(index), at


def _product(label: str, all_labels: set[str]) -> str:
    if re.fullmatch(r"[-−][1-8]", label):
        return AIPS_POLARISATIONS[-int(label[1])]
    # V is vertical beside H, and otherwise Stokes V.
    single = label in ("X", "Y", "R", "L", "H", "E", "N") or (label == "V" and "H" in all_labels)
    return label * 2 if single else label


def _is_product(label: str) -> bool:
    return bool(re.fullmatch(r"[XYRLHVEN]{2}|[IQUV]|", label))


def _seconds(source: Rows, name: str, unit: str) -> NDArray[np.float64]:
    suffix = name.rpartition("_")[2]
    unit = suffix if suffix in (*SECONDS, *_DAYS) else unit
    try:
        numbers = source.numbers(name)
    except DataError:
        labels, at = _coded(source, name)
        return np.asarray(np.array([_moment_s(label) for label in labels])[at])
    if name == "date":
        raise ValueError("a date as a number may count from any day")
    if unit in _DAYS:
        return (numbers - _DAYS[unit]) * DAY_S
    hours = suffix == "utc" and np.all(np.nan_to_num(numbers) <= 48)
    return numbers * SECONDS.get(unit, 3600.0 if hours else 1.0)


def _moment_s(text: str) -> float:
    if not text:
        return float("nan")
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + parse_real(clock[3] or "0")
    moment = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
