"""Visibilities as interferometers' files hold them, and the samples that they make."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.conventions import RAW_AUTOCORRELATIONS, REVERSED, is_stated
from recon.errors import DataError, DataWarning
from recon.files._archives import Archive
from recon.files._keys import archive_fields
from recon.selection import AIPS_POLARISATIONS, centre_frequency_hz
from recon.visibilities import SPEED_OF_LIGHT_M_S

ANTENNAS = "antennas_json"
"""The note that lists each antenna's number, name and place: metres from the site, Earth-fixed."""

_WILD = 1e6
_Real = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Cube:
    uvw_m: _Real
    """Rows × 3: position[ant2] − position[ant1]."""
    ant1: NDArray[np.int64]
    ant2: NDArray[np.int64]
    time_s: _Real
    channel_hz: _Real
    """Channels, or rows × channels."""
    width_hz: float | None
    pol: NDArray[np.str_] | None
    """Polarisations, or channels × 1."""
    values: NDArray[np.complexfloating]
    """Rows × channels × polarisations, in sarad's sign."""
    flag: NDArray[np.bool_]
    weight: NDArray[np.floating] | None = None
    notes: dict[str, str] = field(default_factory=dict)
    own: Mapping[str, Any] = field(default_factory=dict)
    """What sarad stored beside the data, for which the format has no place."""


def cube_fields(path: str | Path, cube: Cube, overridden: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of Visibilities, with the polarisation running fastest."""
    shape = cube.values.shape
    if not cube.values.size:
        raise DataError(f"{path} holds no samples")
    hz = np.atleast_2d(cube.channel_hz)
    if not np.all(np.isfinite(hz) & (hz > 0)):
        raise DataError(f"{path}: every channel's frequency must be above zero")
    if "frequency_hz" in overridden:
        warn(
            path, "the file states its channels' frequencies, which the one given does not replace"
        )
        overridden = {key: value for key, value in overridden.items() if key != "frequency_hz"}
    if cube.own:
        fields = archive_fields(Archive.holding(path, cube.own["keys"]), overridden)[0]
    else:
        notes = cube.notes | dict([RAW_AUTOCORRELATIONS] * bool(np.any(cube.ant1 == cube.ant2)))
        fields = {"unit": "arbitrary", "notes": notes, "source": str(path)}
        fields |= {"frequency_hz": centre_frequency_hz(hz), "bandwidth_hz": cube.width_hz or None}
        fields |= overridden
    sign = -1 if is_stated(fields["notes"], REVERSED) else 1
    per_metre = (sign * hz / SPEED_OF_LIGHT_M_S)[:, :, None]
    columns: dict[str, Any] = {}
    columns |= {axis: cube.uvw_m[:, k, None, None] * per_metre for k, axis in enumerate("uvw")}
    columns |= {name: getattr(cube, name)[:, None, None] for name in ("ant1", "ant2", "time_s")}
    columns |= {"channel_hz": hz[:, :, None], "channel": np.arange(shape[1])[:, None]}
    columns |= {
        "values": cube.values if sign > 0 else cube.values.conj(),
        "flag": _flags(path, cube),
    }
    if cube.pol is not None:
        columns["pol"] = np.array(cube.own["pol"]) if "pol" in cube.own else cube.pol
    if cube.weight is not None:
        columns["weight"] = cube.weight
    _restore(columns, cube.own)
    flat = {name: _flattened(column, shape) for name, column in columns.items()}
    if "horns_m" in cube.own:
        flat["horns_m"] = np.repeat(np.array(cube.own["horns_m"], float), shape[1] * shape[2], 0)
    return fields | flat


def polarisation_labels(path: str | Path, numbers: NDArray[Any]) -> NDArray[np.str_]:
    if strange := set(np.rint(numbers).ravel().tolist()) - set(AIPS_POLARISATIONS):
        raise DataError(f"{path}: {min(strange):g} is not the number of any polarisation")
    labels = [AIPS_POLARISATIONS[round(float(number))] for number in numbers.ravel()]
    return np.array(labels).reshape(numbers.shape)


def chosen_target(
    path: str | Path, numbers: NDArray[Any], names: Mapping[int, str], wanted: str | None
) -> int:
    """The one target to read, since each has its own phase centre: by default the most observed."""
    present, rows = np.unique(numbers, return_counts=True)
    named = {int(number): names.get(int(number)) or str(int(number)) for number in present}
    listing = ", ".join(list(named.values())[:30])
    if wanted is not None:
        for number, name in named.items():
            if name.casefold() == wanted.strip().casefold():
                return number
        raise DataError(f"target must be among those in {path}, {listing}, not {wanted!r}")
    number = int(present[rows.argmax()])
    if len(present) > 1:
        warn(
            path, f"of the targets {listing}, only {named[number]} is read; choose with target=NAME"
        )
    return number


def antenna_note(
    numbers: NDArray[Any], names: Sequence[str], places_m: _Real, used: NDArray[Any]
) -> dict[str, str]:
    """Of the antennas that are in use, if all of those are listed."""
    if not np.isin(used := np.unique(used), numbers).all() or not np.isfinite(places_m).all():
        return {}
    rows = np.flatnonzero(np.isin(numbers, used)).tolist()
    listed = [[int(numbers[k]), names[k], *np.round(places_m[k], 4).tolist()] for k in rows]
    return {ANTENNAS: json.dumps(listed, separators=(",", ":"))}


def stated(**notes: object) -> dict[str, str]:
    """Those that are known, as text."""
    texts = {key: str(value).strip() for key, value in notes.items() if value is not None}
    return {key: text for key, text in texts.items() if text}


def warn(path: str | Path, message: str) -> None:
    warnings.warn(f"{path}: {message}", DataWarning, stacklevel=3)


def _flags(path: str | Path, cube: Cube) -> NDArray[np.bool_]:
    """With those of the samples that lack a value."""
    size = np.abs(cube.values)
    empty = ~np.isfinite(size + cube.uvw_m.sum(axis=1)[:, None, None])
    if cube.weight is not None:
        empty |= ~np.isfinite(cube.weight)
    if count := int(np.count_nonzero(empty & ~cube.flag)):
        warn(path, f"{count} of {size.size} samples are NaN or infinite, and are flagged")
    flag: NDArray[np.bool_] = cube.flag | empty
    crossed = size[~flag & (cube.ant1 != cube.ant2)[:, None, None]]
    usual = np.quantile(crossed[:: 1 + crossed.size // 10_000], 0.9) if crossed.size else 0
    if usual and (count := int(np.count_nonzero(crossed > _WILD * float(usual)))):
        warn(path, f"{count} values are over a million times the others: the data may be corrupt")
    return flag


def _restore(columns: dict[str, Any], own: Mapping[str, Any]) -> None:
    """Undo what a format asked of samples that sarad wrote."""
    if own.get("weight_is_sigma"):
        with np.errstate(divide="ignore"):
            columns["sigma"] = np.abs(columns["weight"]) ** -0.5
    if "channel" in own:
        columns["channel"] = np.array(own["channel"])[:, None]
    for name in own.get("made_up", ()):
        columns.pop(name, None)


def _flattened(column: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Of the type that Visibilities keeps, and read-only, so that it is not copied again."""
    kind = {"f": float, "c": complex, "i": int}.get(column.dtype.kind, column.dtype)
    flat = np.empty(int(np.prod(shape)), kind)
    flat.reshape(shape)[...] = column
    flat.flags.writeable = False
    return flat
