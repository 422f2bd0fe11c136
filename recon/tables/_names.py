"""Match the names that people give to columns and keys."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_SYMBOLS = str.maketrans(
    {
        "°": " deg ",
        "λ": " lambda ",
        "θ": " theta ",
        "σ": " sigma ",
        "φ": " phi ",
        "ξ": " xi ",
        "η": " eta ",
    }
)
_UNITS = {
    "degree": "deg",
    "degrees": "deg",
    "radian": "rad",
    "radians": "rad",
    "metre": "m",
    "metres": "m",
    "meter": "m",
    "meters": "m",
    "kelvin": "k",
    "wavelength": "lambda",
    "wavelengths": "lambda",
    "wl": "lambda",
}
_UNIT = re.compile(r"[uμmck]?m|[mk](k|v|lambda)|[kmg]hz|m?rad|deg|dbi?|in(ch)?|ft|c|m?jy")


def plain_name(name: str) -> str:
    """One spelling for all of ``Phase (°)``, ``phase [degrees]`` and ``PHASE_DEG``."""
    text = unicodedata.normalize("NFKC", name).lower().translate(_SYMBOLS)
    words = re.findall(r"[^\W_]+", text)
    return "_".join(words[:1] + [_UNITS.get(word, word) for word in words[1:]])


def closest_name(name: str, known: Iterable[str]) -> str | None:
    """The known name that ``name`` most likely stands for: mistyped, or with another unit."""
    names = list(known) if name else []
    close = difflib.get_close_matches(name[:80], names, n=1, cutoff=0.75)
    close += [k for k in names if name.startswith(f"{k}_") and len(name) - len(k) <= 4]
    close += [k for k in names if k.rpartition("_")[0] == name or sorted(k) == sorted(name)]
    stem = name.partition("_")[0]
    close += [k for k in names if len(stem) >= 4 and k.startswith(stem) and len(name) < len(k)]
    return close[0] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: a question, or nothing."""
    close = closest_name(name, known)
    return f"; did you mean {close}?{conversion_advice(name, close)}" if close else ""


def conversion_advice(name: str, meant: str) -> str:
    """A caution for a name in another unit, whose values a new name alone would falsify."""
    _, _, unit = name.rpartition("_")
    other = unit != name and _UNIT.fullmatch(unit) and not meant.endswith(f"_{unit}")
    return f" If so, convert the values from {unit} too." if other else ""


def quoted(text: str) -> str:
    """A piece of a user's file, short and on one line, for a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
