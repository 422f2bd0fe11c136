"""Keys under other names and in other units, and notes that look like a mistyped key."""

import difflib
import re

from recon.files._units import DEGREES, HERTZ, METRES, WAVELENGTHS, unit_name
from recon.tables import parse_real, plain_name
from recon.visibilities import SPEED_OF_LIGHT_M_S

UNIT_KEYS = {
    f"{stem}_{word}": quantity
    for quantity, stems in {
        "uv": ("uv", "uvw", "u", "u_v", "u_v_w", "baseline", "length", "position"),
        "phase": ("phase", "angle"),
        "frequency": ("frequency", "freq"),
        "time": ("time",),
    }.items()
    for stem in stems
    for word in ("unit", "units")
}
"""The keys that give the unit of columns whose names have none."""

_FREQUENCIES = ("frequency", "freq")
_STEMS = {
    "frequency_hz": (
        *_FREQUENCIES,
        *(f"{word}_{stem}" for word in ("centre", "center") for stem in _FREQUENCIES),
    ),
    "bandwidth_hz": ("bandwidth", "band_width"),
    "spacing": ("spacing",),
    "height_m": ("height",),
    "beamwidth_deg": ("beamwidth", "beam_width", "hpbw"),
    "background_k": ("background",),
    "receiver_k": ("receiver",),
}
_UNITS = {
    "frequency_hz": HERTZ,
    "bandwidth_hz": HERTZ,
    "spacing": WAVELENGTHS | METRES,
    "height_m": METRES,
    "beamwidth_deg": DEGREES,
    "background_k": {"k": 1.0},
    "receiver_k": {"k": 1.0},
}
_ANY_UNIT = re.compile(r"|[a-z]?hz|[a-z]?m|m?k|m?rad|deg|(deg_)?[cf]|celsius|in(ch)?|ft|lambda")
_MEASURE = re.compile(r"([-+]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)\s*([^\d\s#%]*)\s*([#%].*)?")


def split_measure(text: str) -> tuple[str, str] | None:
    """The number and the unit, if any, of a value such as ``1.4 GHz``."""
    found = _MEASURE.fullmatch(text.strip())
    if found is None:
        return None
    try:
        parse_real(found[1])
    except ValueError:
        return None
    return found[1], unit_name(found[2])


def stated_key(name: str, text: str, frequency_unit: str = "") -> tuple[str, str] | None:
    """The key that a name and its value plainly state, and the unit that they state it in."""
    name, measure = plain_name(name), split_measure(text)
    # "receiver = 80 K" is more likely its noise than a term in the data.
    if measure is None or name == "receiver":
        return None
    for key, stems in _STEMS.items():
        for stem in stems:
            if name == stem or name.startswith(f"{stem}_"):
                unit = name[len(stem) + 1 :]
                if measure[1] and (name == key or unit in ("", measure[1])):
                    unit = measure[1]
                elif measure[1]:
                    continue
                unit = unit or {"spacing": "lambda", "frequency_hz": frequency_unit}.get(key, "")
                # A spacing_mm may be that of anything, and a wrong spacing changes a map's level.
                if key == "spacing" and unit in METRES and name != key:
                    return None
                if unit in _UNITS[key] and (name == key or parse_real(measure[0]) > 0):
                    return key, unit
    return None


def converted(key: str, number: float, unit: str, frequency_hz: float | None) -> float | None:
    """A number in its key's own unit. None for a spacing in metres, with no frequency."""
    number *= _UNITS[key][unit]
    if key == "spacing" and unit in METRES:
        return number * frequency_hz / SPEED_OF_LIGHT_M_S if frequency_hz else None
    return number


def resembled_key(name: str, text: str) -> str | None:
    """The numeric key that a note was likely meant as: it holds a number, under nearly its name."""
    measure = split_measure(text)
    if measure is None or not _ANY_UNIT.fullmatch(measure[1]):
        return None
    words = plain_name(name).split("_")
    if words in (
        ["receiver"],
        ["receivers"],
    ):  # Far more often the number of one than its temperature.
        return None
    for cut in range(1, len(words) + 1):
        if _ANY_UNIT.fullmatch("_".join(words[cut:])):
            for key, stems in _STEMS.items():
                if any(is_mistyped("_".join(words[:cut]), stem) for stem in stems):
                    return key
    return None


def is_mistyped(word: str, meant: str) -> bool:
    """Whether a word is another, give or take a slip. ``weight`` is no slip for ``height``."""
    near = difflib.SequenceMatcher(None, word[:80], meant).ratio() >= 0.8
    return near and word[0] == meant[0] and abs(len(word) - len(meant)) < 2
