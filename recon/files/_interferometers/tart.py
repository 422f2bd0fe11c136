"""Snapshots of the Transient Array Radio Telescope, as HDF5 or JSON, with their gains applied."""

import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.errors import DataError
from recon.files._archives import Archive
from recon.files._interferometers.cube import Cube, antenna_note, stated, warn
from recon.files._interferometers.site import local_axes
from recon.limits import check_antennas, check_json, check_samples
from recon.tables.kinds import wide_encoding


def is_tart(archive: Archive) -> bool:
    return {"vis", "baselines", "antenna_positions", "config"} <= set(archive.variables)


def read_tart_hdf5(archive: Archive) -> Cube:
    path = archive.path
    check_samples(archive.variables["vis"].size, path)
    pairs = archive.numbers("baselines", int).reshape(-1, 2)
    values = archive.numbers("vis", complex).reshape(-1, len(pairs))
    gains = None
    if {"gains", "phases"} <= set(archive.variables):
        gains = archive.numbers("gains"), archive.numbers("phases")
    if "phase_elaz" in archive.variables and abs(archive.numbers("phase_elaz")[0] - 90) > 1e-3:
        warn(path, "the data are phased away from the zenith, so the map's centre is displaced")
    return _cube(
        path,
        json.loads(archive.scalar("config")),
        archive.numbers("antenna_positions"),
        gains,
        np.tile(pairs, (len(values), 1)),
        np.repeat(_times_s(archive.labels("timestamp").ravel()), len(pairs)),
        values.ravel(),
    )


def read_tart_json(path: Path) -> Cube:
    check_json(path.stat().st_size, path)
    text = path.read_bytes()
    whole = json.loads(text.decode(wide_encoding(text[:1024]) or "utf-8-sig", "replace"))
    if lacking := [key for key in ("info", "ant_pos", "data") if key not in whole]:
        raise DataError(f"{path} is JSON, but no TART snapshot: it has no {' or '.join(lacking)}")
    listed = whole["data"] if isinstance(whole["data"], list) else [whole["data"]]
    # Each snapshot may come with a list of the satellites in view.
    snapshots = [entry[0] if isinstance(entry, list) else entry for entry in listed]
    samples = [sample for snapshot in snapshots for sample in snapshot["data"]]
    config, gains = whole["info"].get("info", whole["info"]), whole.get("gains")
    times_s = _times_s(snapshot["timestamp"] for snapshot in snapshots)
    parts = np.array([(sample["re"], sample["im"]) for sample in samples], float).reshape(-1, 2)
    return _cube(
        path,
        config | config.get("location", {}),
        np.array(whole["ant_pos"], float),
        (gains["gain"], gains["phase_offset"]) if gains else None,
        np.array([(sample["i"], sample["j"]) for sample in samples], int).reshape(-1, 2),
        np.repeat(times_s, [len(snapshot["data"]) for snapshot in snapshots]),
        parts.view(complex).ravel(),
    )


def _cube(
    path: Path,
    config: Mapping[str, Any],
    places_m: NDArray[np.float64],
    gains: tuple[ArrayLike, ArrayLike] | None,
    pairs: NDArray[np.int64],
    time_s: NDArray[np.float64],
    values: NDArray[np.complex128],
) -> Cube:
    """``places_m`` are east, north and up; ``gains`` are amplitudes and phases in radians."""
    check_antennas(count := len(places_m), path)
    if places_m.shape != (count, 3) or len(time_s) != len(values):
        raise DataError(f"{path} needs three coordinates an antenna, and a time for each snapshot")
    if pairs.size and not 0 <= pairs.min() <= pairs.max() < count:
        raise DataError(f"{path} pairs antennas that are not among its {count}")
    gain = np.ones(count, complex)
    if gains is not None:
        amplitude, phase_rad = (np.asarray(part, float) for part in gains)
        if not amplitude.shape == phase_rad.shape == (count,):
            raise DataError(f"{path} needs a gain and a phase for each of its {count} antennas")
        gain = amplitude * np.exp(-1j * phase_rad)
    if np.all(gain == 1):
        warn(path, "it holds no calibration, without which TART's phases give no map")
    hz = config.get("operating_frequency", config.get("frequency"))
    if hz is None:
        raise DataError(f"{path} states no frequency")
    ant1, ant2 = pairs.T
    notes = stated(telescope=f"TART {config.get('name', '')}", altitude_m=config.get("alt"))
    notes |= stated(latitude_deg=config.get("lat"), longitude_deg=config.get("lon"))
    axes = local_axes(*np.radians([config.get("lat", 0), config.get("lon", 0)]))
    notes |= antenna_note(np.arange(count), [f"A{n}" for n in range(count)], places_m @ axes, pairs)
    factor = (gain[ant1] * gain[ant2].conj())[:, None, None]
    return Cube(
        uvw_m=places_m[ant2] - places_m[ant1],
        ant1=ant1,
        ant2=ant2,
        time_s=time_s,
        channel_hz=np.array([hz], float),
        width_hz=config.get("bandwidth"),
        pol=None,
        values=values[:, None, None] * factor,
        flag=factor == 0,
        notes=notes,
    )


def _times_s(stamps: Iterable[str]) -> NDArray[np.float64]:
    moments = map(datetime.fromisoformat, stamps)
    return np.array([moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments])
