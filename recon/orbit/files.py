"""The files of the joint inversion: observations, results and bases. See docs/orbit.md."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from recon.atomic import replacing
from recon.errors import DataError, DataWarning
from recon.files import Archive, from_json, naming, open_archive, output_suffix
from recon.orbit.bases import MAX_TERMS, AngleBasis
from recon.orbit.geometry import Orbit
from recon.orbit.maps import OrbitMap
from recon.orbit.observations import Observations
from recon.orbit.patterns import ElementPatterns
from recon.tables import read_table, write_table
from recon.tables.kinds import file_kind

OBSERVATIONS_FORMAT = "sarad-orbit-observations"
MAP_FORMAT = "sarad-orbit-map"
BASIS_FORMAT = "sarad-orbit-basis"
HDF5_SUFFIXES = (".h5", ".hdf5")

_VERSION = 1
_BASIS_TABLES = ("incidence_deg", "mean_k", "functions")


def write_observations(observations: Observations, path: str | Path) -> None:
    datasets = {
        name: getattr(observations, name)
        for name in ("visibilities", "positions", "ant1", "ant2", "sigma_k")
    }
    datasets["patterns"] = observations.patterns.voltage
    attributes = {"step_km": observations.step_km}
    _write(path, OBSERVATIONS_FORMAT, observations, attributes, datasets)


def read_observations(path: str | Path) -> Observations:
    with _opened(path, OBSERVATIONS_FORMAT, "visibilities") as file:
        orbit = _orbit(file)
        step_km, per_orbit = _number(file, "step_km"), _number(file, "snapshots_per_orbit")
        if step_km is None:
            if not per_orbit:
                raise DataError(f"{path} needs the attribute step_km or snapshots_per_orbit")
            step_km = orbit.track_km / per_orbit
        arrays: dict[str, Any] = {n: file.numbers(n) for n in ("positions", "ant1", "ant2")}
        arrays["visibilities"] = file.numbers("visibilities", complex)
        if "sigma_k" in file.variables:
            arrays["sigma_k"] = file.numbers("sigma_k")
        if "patterns" in file.variables:
            voltage = file.numbers("patterns", complex)
            with naming(path):
                arrays["patterns"] = ElementPatterns(
                    voltage[None] if voltage.ndim == 2 else voltage
                )
        else:
            message = f"{path} has no patterns; a power pattern of cos³θ is assumed"
            warnings.warn(message, DataWarning, stacklevel=2)
        has_basis = any(name.startswith("basis.") for name in file.variables)
        basis, source = (
            _basis(file) if has_basis else None,
            file.scalar("source") or Path(path).name,
        )
    with naming(path):
        return Observations(step_km=step_km, orbit=orbit, basis=basis, source=str(source), **arrays)


def write_orbit_map(found: OrbitMap, path: str | Path, incidence_deg: Sequence[float] = ()) -> None:
    """Write the parameter maps, and T_B at closest approach and at each of these angles."""
    datasets: dict[str, Any] = {
        "parameters": found.parameters,
        "x_km": found.x_km,
        "y_km": found.y_km,
        "tb": found.brightness(),
        "closest_incidence_deg": found.orbit.closest_incidence_deg(found.x_km),
    }
    if len(incidence_deg):
        datasets["incidence_deg"] = np.array(incidence_deg, dtype=float)
        datasets["tb_at_incidence"] = np.array([found.brightness(a) for a in incidence_deg])
    attributes: dict[str, Any] = {"units": "K", "settings": json.dumps(dict(found.settings))}
    if found.covariance is not None:
        datasets |= {"covariance": found.covariance, "tb_sigma": found.sigma()}
        datasets["useful"] = found.useful().astype(np.uint8)
        attributes["mean_sigma_k"] = found.mean_sigma_k
        if len(incidence_deg):
            datasets["tb_sigma_at_incidence"] = np.array([found.sigma(a) for a in incidence_deg])
    _write(path, MAP_FORMAT, found, attributes, datasets)


def read_orbit_map(path: str | Path) -> OrbitMap:
    with _opened(path, MAP_FORMAT, "parameters") as file:
        parameters, x_km, y_km = (file.numbers(name) for name in ("parameters", "x_km", "y_km"))
        settings = from_json(path, "settings", file.scalar("settings"), dict)
        basis, orbit, source = _basis(file), _orbit(file), str(file.scalar("source") or "")
        covariance = file.numbers("covariance") if "covariance" in file.variables else None
        errors = (covariance, _number(file, "mean_sigma_k") or 0.0)
    with naming(path):
        return OrbitMap(parameters, x_km, y_km, basis, orbit, settings, source, *errors)


def is_orbit_map(path: str | Path) -> bool:
    return _has_format(path, MAP_FORMAT)


def is_observations(path: str | Path) -> bool:
    return _has_format(path, OBSERVATIONS_FORMAT)


def _has_format(path: str | Path, name: str) -> bool:
    if file_kind(path) != "HDF5":
        return False
    with open_archive(path) as file:
        return bool(file.scalar("format") == name)


def write_basis(basis: AngleBasis, path: str | Path) -> None:
    output_suffix(path, (".csv",), "a basis")
    columns = {f"phi{term}": function for term, function in enumerate(basis.functions)}
    write_table(
        path,
        {"format": BASIS_FORMAT, "format_version": _VERSION, "name": basis.name or None},
        {"incidence_deg": basis.incidence_deg, "mean_k": basis.mean_k, **columns},
    )


def read_basis(path: str | Path) -> AngleBasis:
    terms = [f"phi{term}" for term in range(MAX_TERMS + 1)]
    required = ("incidence_deg", "mean_k", terms[0])
    table = read_table(path, dict.fromkeys([*required, *terms], ()), required)
    _check_version(path, BASIS_FORMAT, table.key_number("format_version"))
    angles, mean_k, *functions = (
        table.numbers(name, allow_empty=False)
        for name in [*required[:2], *filter(table.has, terms)]
    )
    with naming(path):
        return AngleBasis(angles, mean_k, np.array(functions), table.key_text("name") or "")


def _write(
    path: str | Path,
    name: str,
    data: Observations | OrbitMap,
    attributes: Mapping[str, Any],
    datasets: Mapping[str, Any],
) -> None:
    output_suffix(path, HDF5_SUFFIXES, "an orbit")
    with replacing(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update(format=name, format_version=_VERSION, source=_storable(data.source))
        file.attrs.update({**asdict(data.orbit), **attributes})
        for key, values in datasets.items():
            if values is not None:
                file[key] = values
        if data.basis is not None:
            file.attrs["basis_name"] = _storable(data.basis.name)
            for key in _BASIS_TABLES:
                file[f"basis/{key}"] = getattr(data.basis, key)


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()


@contextmanager
def _opened(path: str | Path, name: str, needed: str) -> Iterator[Archive]:
    if file_kind(path) != "HDF5":
        raise DataError(f"{path} is not an HDF5 file of the {name} format")
    with open_archive(path) as file:
        stated = file.scalar("format")
        if stated not in (name, None):
            raise DataError(f"{path} is in the {stated} format, not {name}")
        _check_version(path, name, _number(file, "format_version"))
        file.variable(needed)
        yield file


def _check_version(path: str | Path, name: str, version: float | None) -> None:
    if version is not None and version > _VERSION:
        raise DataError(
            f"{path} is in version {version:g} of the {name} format, newer than version "
            f"{_VERSION}, which this sarad reads; upgrade sarad"
        )


def _number(file: Archive, name: str) -> float | None:
    value = file.scalar(name)
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise DataError(f"{file.path}: {name} must be a number, not {value!r}") from None


def _orbit(file: Archive) -> Orbit:
    values = {field.name: _number(file, field.name) for field in fields(Orbit)}
    if values["altitude_km"] is None:
        raise DataError(f"{file.path} needs the attribute altitude_km")
    with naming(file.path):
        return Orbit(**{name: value for name, value in values.items() if value is not None})


def _basis(file: Archive) -> AngleBasis:
    angles, mean_k, functions = (file.numbers(f"basis.{key}") for key in _BASIS_TABLES)
    with naming(file.path):
        return AngleBasis(angles, mean_k, functions, str(file.scalar("basis_name") or ""))
