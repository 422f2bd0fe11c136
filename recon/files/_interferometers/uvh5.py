"""UVH5, the HDF5 layout of pyuvdata. Its baselines are sarad's, and its values their conjugates."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.conventions import UNPHASED, is_stated
from recon.errors import DataError
from recon.files._archives import Archive
from recon.files._fits import card_text, fits_library
from recon.files._formats import from_json, plain_value
from recon.files._interferometers.cube import (
    Cube,
    antenna_note,
    chosen_target,
    polarisation_labels,
    stated,
    warn,
)
from recon.files._interferometers.packing import POLARISATION_NUMBERS, file_unit, integration_s
from recon.files._interferometers.site import Site, site_of
from recon.files._labels import DAY_S, JD_OF_1970
from recon.limits import check_samples
from recon.weights import KEY as WEIGHT_SCALE

_OWN = "sarad_json"


def is_uvh5(archive: Archive) -> bool:
    return any(name in archive.variables for name in ("Data.visdata", "Header.uvw_array"))


def read_uvh5(archive: Archive, target: str | None) -> Cube:
    path, data = archive.path, archive.variable("Data.visdata")
    check_samples(data.size, path)

    def header(name: str, kind: type = float) -> NDArray[Any]:
        return archive.numbers(f"Header.{name}", kind)

    hz, products = header("freq_array").ravel(), header("polarization_array").ravel()
    uvw_m = header("uvw_array")
    shape = (len(uvw_m), len(hz), len(products))
    # Before version 1.0 there was an axis for spectral windows, of length 1.
    if [side for side in data.shape if side != 1] != [side for side in shape if side != 1]:
        raise DataError(f"{path}: the data's shape is {data.shape}, but the header's is {shape}")
    if "Header.flex_spw_polarization_array" in archive.variables:
        window = (header("flex_spw_id_array")[:, None] == header("spw_array")).argmax(axis=1)
        products = header("flex_spw_polarization_array")[window, None]
    rows, notes = _target(archive, target)
    flag = archive.numbers("Data.flags", bool).reshape(shape)[rows]
    ant1, ant2 = header("ant_1_array", int)[rows], header("ant_2_array", int)[rows]
    weight = _weights(path, archive.numbers("Data.nsamples").reshape(shape)[rows], flag)
    if weight is not None and _are_counts(weight[~flag]):
        notes[WEIGHT_SCALE] = "relative"
    return Cube(
        uvw_m[rows],
        ant1,
        ant2,
        (header("time_array")[rows] - JD_OF_1970) * DAY_S,
        hz,
        float(np.median(np.abs(header("channel_width")))),
        polarisation_labels(path, products),
        archive.numbers("Data.visdata", complex).reshape(shape)[rows].conj(),
        flag,
        weight,
        notes | _site_notes(archive, np.concatenate([ant1, ant2])),
        from_json(path, _OWN, archive.scalar(_OWN), dict),
    )


def write_uvh5(cube: Cube, path: Path) -> None:
    fits_library(path)  # Its companion erfa gives the sidereal times.
    import h5py

    assert cube.pol is not None and cube.weight is not None
    site, (rows, channels, products) = site_of(cube), cube.values.shape
    time_jd = cube.time_s / DAY_S + JD_OF_1970
    ra, dec, bearing = site.apparent_rad(cube.time_s)
    header: dict[str, Any] = {
        "version": "1.2",
        "history": "Written by sarad.",
        "vis_units": file_unit(cube),
        "telescope_name": site.name,
        "instrument": site.name,
        "telescope_frame": "itrs",
        "latitude": np.degrees(site.latitude_rad),
        "longitude": np.degrees(site.longitude_rad),
        "altitude": site.altitude_m,
        "antenna_numbers": site.numbers,
        "antenna_names": np.array([card_text(name) for name in site.names], "S"),
        "antenna_positions": site.places_m,
        "Nants_telescope": len(site.numbers),
        "Nants_data": len(site.numbers),
        "Nbls": len(np.unique(cube.ant1 + 1j * cube.ant2)),
        "Nblts": rows,
        "Nfreqs": channels,
        "Npols": products,
        "Nspws": 1,
        "Ntimes": len(np.unique(time_jd)),
        "Nphase": 1,
        "ant_1_array": cube.ant1,
        "ant_2_array": cube.ant2,
        "uvw_array": cube.uvw_m,
        "time_array": time_jd,
        "integration_time": np.full(rows, integration_s(cube)),
        "freq_array": cube.channel_hz,
        "channel_width": np.full(channels, cube.width_hz or 1.0),
        "spw_array": [0],
        "flex_spw_id_array": np.zeros(channels, int),
        "polarization_array": [POLARISATION_NUMBERS[label] for label in cube.pol],
        "phase_center_id_array": np.zeros(rows, int),
        "phase_center_app_ra": ra,
        "phase_center_app_dec": dec,
        "phase_center_frame_pa": bearing,
    }
    header |= {f"phase_center_catalog/0/cat_{k}": v for k, v in _phase_centre(cube, site).items()}
    with h5py.File(path, "w") as file:
        for name, value in header.items():
            file[f"Header/{name}"] = (
                np.bytes_(card_text(value)) if isinstance(value, str) else value
            )
        file["Data/visdata"] = cube.values.conj()
        file["Data/flags"] = cube.flag
        file["Data/nsamples"] = cube.weight
        file[_OWN] = np.bytes_(json.dumps(cube.own, default=plain_value))


def _phase_centre(cube: Cube, site: Site) -> dict[str, Any]:
    name = str(cube.notes.get("target") or "zenith")
    if site.target is not None:
        frame = str(cube.notes.get("frame") or "icrs")
        place = {"lon": site.target[0], "lat": site.target[1], "frame": frame}
        return {
            "name": name,
            "type": "sidereal",
            "epoch": 1950.0 if frame == "fk4" else 2000.0,
        } | place
    delayed = is_stated(cube.notes, UNPHASED) or not cube.uvw_m[:, 2].any()
    kind = "unprojected" if delayed else "driftscan"
    return {"name": name, "type": kind, "lon": 0.0, "lat": np.pi / 2, "frame": "altaz"}


def _weights(
    path: Path, counts: NDArray[np.float64], flag: NDArray[np.bool_]
) -> NDArray[np.float64] | None:
    used = counts[~flag]
    if used.size and not (used.min() >= 0 and 0 < used.max() < np.inf):
        warn(path, "nsamples is negative, zero or not finite, and is not used for weights")
        return None
    return counts


def _are_counts(weight: NDArray[np.float64]) -> bool:
    """Counts or fractions, as the format means them. A converted UVFITS file keeps 1/σ² there."""
    some = weight[:: 1 + weight.size // 10_000]
    return bool(np.all(some <= 1) or np.all(some == np.round(some)))


def _target(archive: Archive, wanted: str | None) -> tuple[Any, dict[str, str]]:
    """The rows of one phase centre, and the notes that say where it is."""
    centres = _catalogue(archive)
    numbers = np.array([min(centres)])
    if len(centres) > 1:
        numbers = archive.numbers("Header.phase_center_id_array", int)
    names = {
        number: str(centre.get("cat_name") or "").strip() for number, centre in centres.items()
    }
    number = chosen_target(archive.path, numbers, names, wanted)
    rows = slice(None) if np.all(numbers == number) else numbers == number
    centre, notes = centres[number], stated(target=names[number])
    if centre["cat_type"] == "sidereal":
        ra, dec = np.degrees([centre["cat_lon"], centre["cat_lat"]])
        notes |= stated(ra_deg=ra, dec_deg=dec, frame=centre.get("cat_frame"))
    return rows, notes | dict([UNPHASED] * (centre["cat_type"] in ("unprojected", "unphased")))


def _catalogue(archive: Archive) -> dict[int, dict[str, Any]]:
    """The phase centres: as groups, as JSON by name (version 1.1), or as plain keys before that."""
    centres: dict[int, dict[str, Any]] = {}
    for name, variable in archive.variables.items():
        if variable.size != 1 or not name.startswith("Header.phase_center_catalog."):
            continue
        if found := re.search(r"catalog\.(\d+)\.(cat_\w+|info_source)$", name):
            centres.setdefault(int(found[1]), {})[found[2]] = archive.scalar(name)
        else:
            centre = from_json(archive.path, name, archive.scalar(name), dict)
            key = name.split(".", 2)[2]
            centres[int(centre.get("cat_id", key))] = {"cat_name": key} | centre
    if centres:
        return centres
    phased = archive.scalar("Header.phase_type") == "phased"
    centre = {"cat_type": "sidereal" if phased else "unprojected"}
    centre["cat_name"] = archive.scalar("Header.object_name")
    for key, old in (("lon", "ra"), ("lat", "dec"), ("frame", "frame")):
        centre[f"cat_{key}"] = archive.scalar(f"Header.phase_center_{old}")
    return {0: centre}


def _site_notes(archive: Archive, used: NDArray[np.int64]) -> dict[str, str]:
    unit = archive.scalar("Header.vis_units")
    notes = stated(
        telescope=archive.scalar("Header.telescope_name"),
        latitude_deg=archive.scalar("Header.latitude"),
        longitude_deg=archive.scalar("Header.longitude"),
        altitude_m=archive.scalar("Header.altitude"),
        flux_unit=None if str(unit).lower() == "uncalib" else unit,
    )
    numbers, names, places = (f"Header.antenna_{k}" for k in ("numbers", "names", "positions"))
    if {numbers, names, places} <= set(archive.variables):
        listed = archive.numbers(numbers), archive.labels(names).tolist(), archive.numbers(places)
        notes |= antenna_note(*listed, used)
    return notes
