"""The keys that describe an instrument: from a file, from overrides, and back to a file."""

import itertools
import json
import re
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from recon.as_built import AsBuilt
from recon.errors import DataError, DataWarning
from recon.files._archives import Archive
from recon.files._formats import VISIBILITY_FORMAT, from_json, is_simulated, naming, stamp
from recon.files._key_names import (
    UNIT_KEYS,
    converted,
    is_mistyped,
    resembled_key,
    split_measure,
    stated_key,
)
from recon.files._pattern_files import read_pattern
from recon.files._stored_patterns import KEY as _PACKED
from recon.files._stored_patterns import packed_patterns, unpacked_patterns
from recon.files._units import METRES, WAVELENGTHS, unit_name
from recon.patterns import GaussianPattern, Pattern, TabulatedPattern
from recon.tables import Table, conversion_advice, parse_real, plain_name, suggestion
from recon.visibilities import Visibilities

_WORDS = {
    "geometry": {"far": "far", "focused": "focused", "focussed": "focused"},
    "unit": {"k": "K", "kelvin": "K", "arbitrary": "arbitrary", "jy": "arbitrary"},
}
_NUMBERS = ("frequency_hz", "bandwidth_hz", "spacing", "height_m", "background_k", "receiver_k")
_KEYS = (*_WORDS, *_NUMBERS, "beamwidth_deg")
_PATTERN_KEYS = ("pattern_angle_deg", "pattern_gain_db")
_BUILT = "as_built_json"
_SINCE_VERSION_2 = ("w", "weight", "channel_hz", "channel", "time_s", "pol", "as_built")
_RESERVED = (*_KEYS, *_PATTERN_KEYS, _BUILT, "format", "format_version", "source", "notes_json")

_CELL = 30_000
"""The characters that a spreadsheet's cell is sure to hold."""

_Units = dict[str, str]


def apply_overrides(vis: Visibilities, overrides: Mapping[str, Any] | None) -> Visibilities:
    """Replace table keys, or ``pattern`` (a Pattern or a file). Values of None change nothing."""
    fields = override_fields(overrides)
    if fields.get("pattern", True) is None:
        assert overrides is not None
        frequency_hz = fields.get("frequency_hz", vis.frequency_hz)
        fields["pattern"] = read_pattern(overrides["pattern"], frequency_hz)
    return replace(vis, **fields) if fields else vis


def override_fields(overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """The fields of Visibilities that overrides set. A pattern's file waits for the frequency."""
    given = {key: value for key, value in (overrides or {}).items() if value is not None}
    if "pattern" in given and "beamwidth_deg" in given:
        raise DataError("give a pattern table or a beamwidth, not both")
    return {_field_name(key): _field(key, value) for key, value in given.items()}


def table_fields(table: Table, overridden: Mapping[str, Any]) -> tuple[dict[str, Any], _Units]:
    """The fields that a table's keys set, and the units that they give to its columns.

    An overridden key is not read, so it may be faulty.
    """
    notes = {key: value for key, value in table.keys.items() if key not in _RESERVED}
    packed = ""
    for count in itertools.count(1):
        if (piece := notes.pop(f"{_PACKED}_{count}", None)) is None:
            break
        packed += piece
    fields = unpacked_patterns(table.path, packed) | dict(overridden)
    # An export has its own units, though an old one may carry its source's as a note.
    units = {} if table.keys.get("format") == VISIBILITY_FORMAT else _column_units(notes)
    stated = _stated_keys(table.keys, units)
    for key in _KEYS:
        name, unit = stated.get(key, (key, ""))
        if _field_name(key) in fields:
            continue
        value: Any
        if unit and (measure := split_measure(table.keys[name])):
            number = table.key_number(name, measure[0]) or 0.0
            value = converted(key, number, unit, fields.get("frequency_hz"))
            if value is None and name == key:
                raise table.key_error(key, "a spacing in metres needs a frequency")
        else:
            value = table.key_text(key) if key in _WORDS else table.key_number(key)
        if value is not None:
            notes.pop(name, None)
            try:
                fields[_field_name(key)] = _field(key, value)
            except DataError as error:
                raise table.key_error(name, str(error)) from None
    if "pattern" not in fields and any(key in table.keys for key in _PATTERN_KEYS):
        with naming(table.path):
            fields["pattern"] = _tabulated(*(table.keys.get(k, "").split() for k in _PATTERN_KEYS))
    fields["as_built"] = _as_built(table.path, table.key_text(_BUILT))
    for name, text in notes.items():
        if (meant := _meant_key(name, text)) and _field_name(meant) not in fields:
            warnings.warn(
                str(table.key_error(name, _only_a_note(name, meant))), DataWarning, stacklevel=2
            )
    notes |= from_json(table.path, "notes_json", table.key_text("notes_json"), dict)
    source = table.keys.get("source") or str(table.path)
    simulated = is_simulated(notes.get("simulated"), source)
    if notes.get("simulated") == "true":
        del notes["simulated"]
    return fields | {"notes": notes, "source": source, "simulated": simulated}, units


def archive_fields(
    archive: Archive, overridden: Mapping[str, Any]
) -> tuple[dict[str, Any], _Units]:
    """The same, from variables named as the keys."""
    fields = unpacked_patterns(archive.path, archive.scalar(_PACKED)) | dict(overridden)
    # A key may be the field of a structure, such as run.frequency_hz, if of only one.
    homes: dict[str, list[str]] = {}
    for name in (*archive.attributes, *archive.variables):
        homes.setdefault(name.rpartition(".")[2], []).append(name)
    home = {
        key: key if key in at else at[0] for key, at in homes.items() if key in at or not at[1:]
    }
    others = {
        key: str(archive.scalar(name))
        for key, name in home.items()
        if (plain_name(key) in UNIT_KEYS or key == "units" or resembled_key(key, "1"))
        and name in archive.variables
        and archive.variables[name].size == 1
        and key not in _KEYS
    }
    units = _column_units(others)
    stated = _stated_keys(others, units)
    for key in _KEYS:
        name = home.get(key, key)
        each_row = key == "frequency_hz" and _has_rows(archive, name)
        if _field_name(key) in fields or each_row:
            continue
        try:
            value = archive.scalar(name)
            if value is None and key in stated:
                other, unit = stated[key]
                number = parse_real((split_measure(others[other]) or ("nan",))[0])
                value = converted(key, number, unit, fields.get("frequency_hz"))
            if value is not None:
                with naming(archive.path):
                    fields[_field_name(key)] = _field(key, value)
        except DataError as error:
            # In another tool's workspace, so common a word may well mean something else.
            if archive.own_format or key not in (*_WORDS, "spacing"):
                raise
            warnings.warn(f"{error}; that variable is ignored", DataWarning, stacklevel=2)
    if "pattern" not in fields and _PATTERN_KEYS[0] in archive.variables:
        columns = [archive.numbers(key).ravel() for key in _PATTERN_KEYS]
        with naming(archive.path):
            fields["pattern"] = _tabulated(*columns)
    fields["as_built"] = _as_built(archive.path, archive.scalar(_BUILT))
    text = from_json(archive.path, "text_json", archive.scalar("text_json"), dict)
    return fields | {
        "notes": text.get("notes", {}),
        "source": (source := text.get("source") or str(archive.path)),
        "simulated": is_simulated(text.get("simulated"), str(source)),
    }, units


def _has_rows(archive: Archive, name: str) -> bool:
    """Whether a variable is a column, with a value for each baseline."""
    sizes = [v.size for n, v in archive.variables.items() if n.lower().split("_")[0] in ("u", "uu")]
    return name in archive.variables and 1 < archive.variables[name].size in sizes


def _column_units(notes: dict[str, str]) -> _Units:
    """Take the keys that give columns' units out of the notes, which an export would repeat."""
    units = {}
    for name in list(notes):
        unit = unit_name(notes[name].partition("#")[0])
        quantity = UNIT_KEYS.get(plain_name(name))
        if name == "units" and unit in (*METRES, *WAVELENGTHS):
            quantity = "uv"
        if quantity and unit:
            units[quantity] = unit
            del notes[name]
    return units


def _stated_keys(keys: Mapping[str, str], units: _Units) -> dict[str, tuple[str, str]]:
    """For each numeric key, the name that states it and the unit. Its own name comes first."""
    stated: dict[str, tuple[str, str]] = {}
    for name, text in keys.items():
        found = stated_key(name, text, units.get("frequency", ""))
        if found and (name == found[0] or found[0] not in keys):
            stated[found[0]] = name, found[1]
    return stated


def _meant_key(name: str, text: str) -> str | None:
    """The key that a note was likely meant as, by its name and by what it holds."""
    for key, words in _WORDS.items():
        if text.lower() in words and is_mistyped(name, key):
            return key
    return resembled_key(name, text)


def _only_a_note(name: str, key: str) -> str:
    advice = conversion_advice(plain_name(name), key)
    return f"the key {name} is not known, and is kept only as a note; did you mean {key}?{advice}"


def table_keys(vis: Visibilities) -> dict[str, Any]:
    """The ``# key = value`` lines of an exported table."""
    keys = _instrument_keys(vis)
    for key in _PATTERN_KEYS:
        if key in keys:
            keys[key] = " ".join(map(str, keys[key].tolist()))
    packed = keys.pop(_PACKED, "")
    for number, start in enumerate(range(0, len(packed), _CELL), 1):
        keys[f"{_PACKED}_{number}"] = packed[start : start + _CELL]
    plain = {
        key: value
        for key, value in vis.notes.items()
        if re.fullmatch(r"[a-z][a-z0-9_]*", key)
        and key not in _RESERVED
        and key not in (*UNIT_KEYS, "units")
        and not (_meant_key(key, str(value)) or stated_key(key, str(value)))
    }
    others = {key: value for key, value in vis.notes.items() if key not in plain}
    return (
        keys
        | {"simulated": "true" if vis.simulated else None}
        | plain
        | {"source": vis.source or None, "notes_json": json.dumps(others) if others else None}
    )


def archive_keys(vis: Visibilities) -> dict[str, Any]:
    """The same as variables. Free text is ASCII JSON, which MATLAB's strings cannot mangle."""
    text = {"source": vis.source, "notes": dict(vis.notes), "simulated": bool(vis.simulated)}
    return _instrument_keys(vis) | {"text_json": json.dumps(text)}


def _instrument_keys(vis: Visibilities) -> dict[str, Any]:
    # A reader of version 1 would pass over these fields, so it must refuse a file that has any.
    packed = packed_patterns(vis)
    version = 2 if packed or any(getattr(vis, n) is not None for n in _SINCE_VERSION_2) else 1
    keys = stamp(VISIBILITY_FORMAT, version)
    keys |= {key: getattr(vis, key) for key in (*_WORDS, *_NUMBERS)}
    if vis.as_built:
        keys[_BUILT] = json.dumps(asdict(vis.as_built))
    if isinstance(vis.pattern, GaussianPattern):
        keys["beamwidth_deg"] = vis.pattern.beamwidth_deg
    elif vis.pattern is not None and vis.pattern.is_round:
        table = vis.pattern.tabulated()
        keys |= dict(zip(_PATTERN_KEYS, np.array([table.angle_deg, table.gain_db]), strict=True))
    return keys | ({_PACKED: packed} if packed else {})


def _as_built(path: str | Path, text: object) -> AsBuilt | None:
    if not text:
        return None
    terms = from_json(path, _BUILT, text, dict)
    with naming(path):
        try:
            return AsBuilt(**terms)
        except TypeError:
            raise DataError(f"{_BUILT} is damaged, or from a newer sarad") from None


def _field_name(key: str) -> str:
    return "pattern" if key == "beamwidth_deg" else key


def _field(key: str, value: Any) -> Any:
    if key == "pattern":
        return value if isinstance(value, Pattern) else None
    if key in _WORDS:
        word = str(value).partition("#")[0].strip().lower()
        if word not in _WORDS[key]:
            choices = " or ".join(dict.fromkeys(_WORDS[key].values()))
            raise DataError(
                f"{key} must be {choices}, not {value!r}{suggestion(word, _WORDS[key])}"
            )
        return _WORDS[key][word]
    if key not in _KEYS:
        raise DataError(f"there is no key {key!r}{suggestion(key, (*_KEYS, 'pattern'))}")
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise DataError(f"{key} must be a number, not {value!r}") from None
    if key == "beamwidth_deg":
        return GaussianPattern(number)
    # The type knows each key's range; asking it here lets the error name the key's line.
    setting: dict[str, Any] = {key: number}
    Visibilities(np.empty(0), np.empty(0), np.empty(0, complex), **setting)
    return number


def _tabulated(angle_deg: Any, gain_db: Any) -> TabulatedPattern:
    try:
        columns = tuple(map(float, angle_deg)), tuple(map(float, gain_db))
    except ValueError:
        raise DataError(f"{' and '.join(_PATTERN_KEYS)} must be lists of numbers") from None
    return TabulatedPattern(*columns)
