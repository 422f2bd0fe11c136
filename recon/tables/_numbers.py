"""Numbers as people and their programs spell them."""

import re
import unicodedata

_MISSING = frozenset(
    ("", "-", "--", "na", "n/a", "<na>", "null", "none", "#n/a", "#num!", "#div/0!", "#value!")
)
_PLAIN = str.maketrans({"−": "-", "–": "-", ",": ".", "d": "e"})
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_LONG_EXPONENT = re.compile(r"([-+]?\d?\.\d{5,})([-+][123]\d\d)")
"""Fortran drops the E to make room for an exponent of three digits."""

GROUPED = {
    mark: re.compile(rf"^[^\S\n]*[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}[^\S\n]*$", re.MULTILINE)
    for mark in ".,"
}
"""A line such as 1,234, in which the mark may be a decimal one or may group thousands."""
DECIMAL = {
    mark: re.compile(
        rf"^[^\S\n]*[-+−(]*(?![1-9]\d{{0,2}}[{mark}]\d{{3}}[^\S\n]*$)"
        rf"\d*[{mark}]\d+(?:[-+eEijIJ ][-+eEijIJ \d{mark})]*)?$",
        re.MULTILINE,
    )
    for mark in ".,"
}
"""A line in which the mark can only be a decimal one."""


def parse_real(cell: str) -> float:
    """The number in a cell, NaN for a missing one, or else a ValueError."""
    text = _plain(cell)
    return float("nan") if text is None else float(text)


def parse_complex(cell: str) -> complex:
    """Also MATLAB's ``1 + 2i`` and NumPy's ``(1+2j)``."""
    text = _plain(cell)
    if text is None:
        return complex("nan+nanj")
    text = re.sub(r"\s*([-+])\s*", r"\1", text).replace("+-", "-")
    return complex(re.sub(r"\s*\*?\s*[ij](?=\)?$)", "j", text))


def is_number(cell: str) -> bool:
    """Whether a cell spells a number, NaN included. An empty one does not."""
    try:
        parse_complex(cell)
    except ValueError:
        return False
    return bool(re.search(r"\d|nan|inf", cell, re.IGNORECASE))


def _plain(cell: str) -> str | None:
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    if text in _MISSING:
        return None
    if "_" in text or text.endswith(",") or re.search("[⁰¹²³⁴-⁹]", cell):
        raise ValueError(cell)
    if grouped := _THOUSANDS.fullmatch(text):  # With a decimal mark too, there is no doubt.
        text = text.replace(grouped[1], "")
    if fortran := _LONG_EXPONENT.fullmatch(text):
        return "e".join(fortran.groups())
    return text.removeprefix("'").translate(_PLAIN)
