"""The keys of a ``Settings`` model as fields of a form, and their values as text."""

import math
import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import tomlkit

from instrument.errors import ConfigError
from instrument.settings import Settings

Place = tuple[str, ...]
Kind = Literal["text", "number", "flag", "choice", "list", "pairs"]

# Longer endings first.
_UNITS = {
    "_m_s2": "m/s²",
    "_deg_s2": "°/s²",
    "_m_s": "m/s",
    "_deg_s": "°/s",
    "_k_min": "K/min",
    "_hz": "Hz",
    "_deg": "°",
    "_dbm": "dBm",
    "_db": "dB",
    "_m": "m",
    "_s": "s",
    "_k": "K",
    "_v": "V",
    "_h": "h",
}
_OTHER_UNITS = {"spacing": "λ", "baud": "bit/s", "checkpoint_every": "points"}
_CAPITALS = {"if": "IF", "iq": "I/Q", "ln2": "LN₂", "nplc": "NPLC", "dac": "DAC", "visa": "VISA"}


@dataclass(frozen=True)
class Field:
    place: Place
    label: str
    kind: Kind
    unit: str = ""
    hint: str = ""
    default: str = ""
    choices: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Group:
    """The fields of one table."""

    place: Place
    label: str
    hint: str
    optional: bool
    fields: list[Field]


def groups_of(
    model: type[Settings],
    place: Place,
    table: Any,
    hints: Mapping[Place, str],
    left_out: Collection[str] = (),
    optional: bool = False,
) -> list[Group]:
    """A table and those within it. A stray key in ``table`` gets a field, in which to clear it."""
    table = table if isinstance(table, Mapping) else {}
    label = _label(place[-1])[0] if place else ""
    groups = [Group(place, label, hints.get(place, ""), optional, [])]
    for key in {**model.model_fields, **table}:
        if key in left_out:
            continue
        inner, (label, unit), info = (*place, key), _label(key), model.model_fields.get(key)
        kind = _plain_type(info.annotation) if info else str
        if info and isinstance(kind, type) and issubclass(kind, Settings):
            groups += groups_of(kind, inner, table.get(key), hints, optional=info.default is None)
            continue
        given = info and not (info.is_required() or info.default_factory)
        default = written(info.default) if info and given else ""
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        hint = hints.get(inner, "").replace("`", "")
        hint = re.sub("(^|; )or [^:]*$", "", hint) if choices else hint  # The list shows those.
        groups[0].fields.append(Field(inner, label, _kind(kind), unit, hint, default, choices))
    return groups


def written(value: Any) -> str:
    """A value as it stands in its field: as in TOML, but without the outer quotes or brackets."""
    if isinstance(value, Mapping):
        return ", ".join(f"{tomlkit.key(k).as_string()} = {_inner(v)}" for k, v in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_inner, value))
    return "" if value is None else value if isinstance(value, str) else _inner(value)


def value_of(field: Field, text: str) -> Any:
    """The reverse of ``written``. An empty field gives None, for the default, and "" no text."""
    if not (text := text.strip()):
        return None
    if text == '""':
        return ""
    if field.kind in ("text", "choice"):
        return next((choice for choice in field.choices if written(choice) == text), text)
    text = text.replace("−", "-")
    with suppress(ValueError, RecursionError):
        if field.kind == "number":
            return _number(text)
        if field.kind == "flag":
            return {"true": True, "false": False}.get(text, text)
        return tomllib.loads(f"v = {{{text}}}" if field.kind == "pairs" else f"v = [{text}]")["v"]
    advice = {
        "list": "give values with commas between them, as in 101, 102",
        "pairs": "give names and values, as in receiver1 = 103, ambient = 105",
    }
    plain = f"give a plain number{f', in {field.unit}' * bool(field.unit)}"
    raise ConfigError(advice.get(field.kind, plain + ", with a decimal point" * ("," in text)))


def _number(text: str) -> Any:
    with suppress(ValueError):
        return int(text)
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    with suppress(ValueError):
        return tomlkit.value(text)  # Which keeps 16.3e9 as it was typed.
    return number


def _inner(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{written(value)}]"
    if isinstance(value, Mapping):
        return f"{{{written(value)}}}"
    return str(tomlkit.item(value).as_string())


def _label(key: str) -> tuple[str, str]:
    ending = next(filter(key.endswith, _UNITS), "")
    text = " ".join(_CAPITALS.get(word, word) for word in key.removesuffix(ending).split("_"))
    return text[:1].upper() + text[1:], _UNITS.get(ending) or _OTHER_UNITS.get(key, "")


def _plain_type(kind: Any) -> Any:
    """Without its constraints, and without None."""
    while get_origin(kind) in (Annotated, Union, UnionType):
        kind = next(part for part in get_args(kind) if part is not type(None))
    return kind


def _kind(kind: Any) -> Kind:
    kinds: dict[Any, Kind] = {
        bool: "flag",
        int: "number",
        float: "number",
        Literal: "choice",
        tuple: "list",
        list: "list",
        dict: "pairs",
    }
    return kinds.get(get_origin(kind) or kind, "text")
