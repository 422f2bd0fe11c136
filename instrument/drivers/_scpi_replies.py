"""The grammar of SCPI replies. Each parser raises ``ValueError`` for a garbled one."""

import math
import re

_NUMERIC = re.compile(r"[-+.,0-9Ee \t]*")
_ERROR = re.compile(
    r"""([+-]?[0-9]{1,6})(?:(?:\s*[,;:]\s*|\s+)(?:"(.*)"|'(.*)'|([A-Za-z][^"]*)))?"""
)
_ALL_WELL = re.compile(r"\s*($|(no|none|noerrors?|ok|success|(queue )?empty)\b)", re.IGNORECASE)
_BARE_NO_ERROR = re.compile(r'("?)no\s*errors?\.?\1', re.IGNORECASE)


def numbers(reply: str) -> list[float]:
    if not _NUMERIC.fullmatch(reply):
        raise ValueError(reply)
    values = [float(field) for field in reply.split(",")]
    if not all(map(math.isfinite, values)):
        raise ValueError(reply)
    return values


def number(reply: str, unit: str = "") -> float:
    """One number, which may be followed by ``unit``."""
    (value,) = numbers(reply.upper().removesuffix(unit.upper()))
    return value


def boolean(reply: str) -> bool:
    value = number({"ON": "1", "OFF": "0"}.get(reply.upper(), reply))
    if value not in (0, 1):
        raise ValueError(reply)
    return bool(value)


def error_code(reply: str) -> int:
    """The number of an entry in the error queue, which is 0 when the queue is empty."""
    if _BARE_NO_ERROR.fullmatch(reply := reply.strip()):
        return 0
    if not (found := _ERROR.fullmatch(reply)):
        raise ValueError(reply)
    code, text = int(found[1]), found[2] or found[3] or found[4] or ""
    # A zero before the words of a real error is a changed digit.
    if code == 0 and not _ALL_WELL.match(text):
        raise ValueError(reply)
    return code


def could_be_identity(reply: str) -> bool:
    """Any printable text but readings, an entry of the error queue, or the query's own echo."""
    if not (reply.isascii() and reply.replace("\t", " ").isprintable()):
        return False
    entry = re.match(r'[+-]?[0-9]+\s*,\s*("|no\s*error)', reply, re.IGNORECASE)
    return not (entry or _NUMERIC.fullmatch(reply) or reply.startswith("*"))
