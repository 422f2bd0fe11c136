"""Any samples as rows × channels × polarisations, with what the formats demand made up."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.conventions import REVERSED, is_stated
from recon.errors import DataError
from recon.files._interferometers.cube import Cube, warn
from recon.files._keys import archive_keys
from recon.limits import check_samples
from recon.selection import AIPS_POLARISATIONS, polarisations
from recon.visibilities import SAME_BASELINE, SPEED_OF_LIGHT_M_S, Visibilities

POLARISATION_NUMBERS = {label: number for number, label in AIPS_POLARISATIONS.items()}

_J2000_S = 946_728_000.0
_DATED_S = 1e8
"""Smaller times count from an unknown origin."""
_AS_X_AND_Y = str.maketrans("HVEN", "XYXY")
_MOST_NUMBERED = 254
_OPTIONAL = ("w", "ant1", "ant2", "time_s", "channel_hz", "channel", "pol", "weight")


def packed(path: str | Path, vis: Visibilities, *, even_polarisations: bool = False) -> Cube:
    """A place that no sample fills is flagged."""
    if vis.frequency_hz is None and vis.channel_hz is None:
        warn(path, "with no frequency known, the wavelength is given as 1 m; give frequency_hz")
    if vis.geometry == "focused":
        warn(path, "other tools will take these for far-field data, though the bench is focused")
    hz = vis.channel_hz
    if hz is None:
        hz = np.full(len(vis), vis.frequency_hz or SPEED_OF_LIGHT_M_S)
    uvw = np.column_stack([vis.u, vis.v, np.zeros(len(vis)) if vis.w is None else vis.w])
    if not (placed := np.isfinite(uvw).all(axis=1) & (hz > 0)).all():  # They are flagged.
        vis, hz, uvw = vis.select(placed), hz[placed], uvw[placed]
    if not len(vis):
        raise DataError(f"{path}: there are no samples to write")
    sign = -1 if is_stated(vis.notes, REVERSED) else 1
    uvw_m = sign * uvw * (SPEED_OF_LIGHT_M_S / hz)[:, None]
    own: dict[str, Any] = {"keys": archive_keys(vis), "weight_is_sigma": vis.sigma is not None}
    own["made_up"] = [name for name in _OPTIONAL if getattr(vis, name) is None]
    channel_hz, channel = _channels(vis, hz, own)
    labels, product = _products(path, vis, own, even_polarisations)
    row, first = _rows(vis, uvw_m, channel * len(labels) + product)
    shape = (len(first), len(channel_hz), len(labels))
    check_samples(int(np.prod(shape, dtype=float)), f"{path}, with every channel on every baseline")
    values, flag, weight = np.zeros(shape, complex), np.ones(shape, bool), np.zeros(shape)
    at = row, channel, product
    values[at], flag[at] = vis.values if sign > 0 else vis.values.conj(), ~vis.used
    with np.errstate(all="ignore"):
        weight[at] = np.nan_to_num(np.abs(vis.precision), posinf=0)
    if vis.horns_m is not None:
        own["horns_m"] = vis.horns_m[first]
    ant1, ant2, time_s = _pairs_and_times(vis.select(first), uvw[first], own)
    return Cube(
        uvw_m=uvw_m[first],
        ant1=ant1,
        ant2=ant2,
        time_s=time_s,
        channel_hz=channel_hz,
        width_hz=vis.bandwidth_hz,
        pol=labels,
        values=values,
        flag=flag,
        weight=weight,
        notes=dict(vis.notes),
        own=own,
    )


def file_unit(cube: Cube) -> str:
    """The three that pyuvdata knows."""
    if cube.own["keys"]["unit"] == "K":
        return "K str"
    return "Jy" if str(cube.notes.get("flux_unit")).lower() == "jy" else "uncalib"


def integration_s(cube: Cube) -> float:
    """The formats demand one, and samples have none: the usual time between them stands in."""
    gaps_s = np.diff(np.unique(cube.time_s))
    return float(np.median(gaps_s)) if len(gaps_s) else 1.0


def _channels(
    vis: Visibilities, hz: NDArray[np.float64], own: dict[str, Any]
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Each channel's frequency, in the order of their numbers, and each sample's channel."""
    numbers = np.zeros(len(vis)) if vis.channel is None else vis.channel
    found, channel = np.unique(numbers + 1j * hz, return_inverse=True)
    own["channel"] = found.real.astype(int)
    return found.imag, channel


def _products(
    path: str | Path, vis: Visibilities, own: dict[str, Any], even: bool
) -> tuple[NDArray[np.str_], NDArray[np.intp]]:
    """The formats' labels, and each sample's. ``even`` numbers them without gaps."""
    names = polarisations(vis) or ["I"]
    numbers = [
        POLARISATION_NUMBERS.get(n if len(n) == 1 else n.translate(_AS_X_AND_Y)) for n in names
    ]
    named = {number: name for number, name in zip(numbers, names, strict=True) if number}
    if len(named) < len(names) or (even and min(named) < 0 < max(named)):
        raise DataError(f"{path} cannot hold the polarisations {', '.join(names)}: choose pol=NAME")
    order = sorted(named, key=abs) if even else list(named)
    if even and len(set(np.diff(order))) > 1:
        order = sorted(range(min(named), max(named) + 1), key=abs)
    own["pol"] = [named.get(number, AIPS_POLARISATIONS[number]) for number in order]
    product = np.zeros(len(vis), np.intp)
    for index, name in enumerate(own["pol"]):
        product[np.broadcast_to(vis.pol == name, len(vis))] = index
    return np.array([AIPS_POLARISATIONS[number] for number in order]), product


def _rows(
    vis: Visibilities, uvw_m: NDArray[np.float64], cell: NDArray[np.intp]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each sample's row, and each row's first sample. A repeated reading starts another row."""
    labels = [column for column in (vis.ant1, vis.ant2, vis.time_s) if column is not None]
    # Single precision hides the rounding of the way from wavelengths to metres.
    keys = np.nan_to_num(np.column_stack([*labels, uvw_m.astype(np.float32)]).astype(float)) + 0.0
    whole_rows = np.ascontiguousarray(keys).view(f"V{8 * keys.shape[1]}").ravel()
    baseline = np.unique(whole_rows, return_inverse=True)[1]
    order = np.argsort(place := baseline * (cell.max() + 1) + cell, kind="stable")
    repeat = np.empty(len(vis), np.intp)
    repeat[order] = np.arange(len(vis)) - np.searchsorted(place[order], place[order])
    _, first, row = np.unique(repeat * len(vis) + baseline, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[row], np.sort(first)


def _pairs_and_times(
    rows: Visibilities, uvw: NDArray[np.float64], own: dict[str, Any]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """With no antennas named, each row gets its own partner for antenna 1, or else its own time."""
    count, alone = len(rows), np.linalg.norm(uvw, axis=1) < SAME_BASELINE
    time_s = np.zeros(count) if rows.time_s is None else np.nan_to_num(rows.time_s)
    ant1, ant2 = rows.ant1, rows.ant2
    if ant1 is None or ant2 is None or min(ant1.min(), ant2.min()) < 0:
        own["made_up"] += ["ant1", "ant2"]
        ant1, ant2 = np.ones(count, np.int64), 2 + np.arange(count) % (_MOST_NUMBERED - 1)
        if rows.time_s is None:
            time_s = time_s + np.arange(count) // (_MOST_NUMBERED - 1)
    elif np.any((ant1 == ant2) & ~alone):
        raise DataError("a sample has one antenna twice, but a baseline that is not zero")
    return ant1, np.where(alone, ant1, ant2), time_s + _J2000_S * (time_s.max() < _DATED_S)
