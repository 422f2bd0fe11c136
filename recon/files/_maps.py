"""Map files: HDF5, NetCDF, FITS, tables, .npz and .mat."""

import json
import math
import re
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.atomic import replacing
from recon.errors import DataError
from recon.files._archives import Archive, open_archive, write_archive
from recon.files._fits import fits_library
from recon.files._fits_maps import write_fits_map
from recon.files._formats import (
    MAP_FORMAT,
    check_version,
    from_json,
    is_simulated,
    naming,
    output_suffix,
    plain_value,
    stamp,
)
from recon.limits import check_pixels
from recon.maps import MAP_LAYERS, BrightnessMap
from recon.remarks import Remark
from recon.tables import read_table, write_table
from recon.tables.kinds import file_kind, wide_encoding

MAP_SUFFIXES = (".h5", ".hdf5", ".nc", ".csv", ".npz", ".mat")
ALL_MAP_SUFFIXES = (*MAP_SUFFIXES, ".fits")
"""With the one that needs the extra ``astro``."""

_REQUIRED = ("tb", "xi", "eta")
_QUANTITIES = {
    "brightness": "brightness temperature",
    "modified": "modified brightness temperature",
}
_TABLE_MARK = re.compile(rf"^\W*(format\W+{MAP_FORMAT}|xi\W+eta\W+tb)\b", re.MULTILINE | re.I)


def write_map(map: BrightnessMap, path: str | Path) -> None:
    """Write a map in the format that the suffix names, atomically."""
    suffix = output_suffix(path, ALL_MAP_SUFFIXES, "a map")
    layers = {name: getattr(map, name) for name in MAP_LAYERS if getattr(map, name) is not None}
    attributes = _attributes(map)
    shape = " ".join(str(side) for side in map.tb.shape)
    if suffix == ".csv":
        columns = {name: layers[name].ravel() for name in ("xi", "eta", *layers)}
        write_table(path, attributes | {"shape": shape}, columns)
    elif suffix in (".npz", ".mat"):
        write_archive(path, attributes | {"shape": shape} | layers)
    else:
        write = {".nc": _write_netcdf, ".fits": write_fits_map}.get(suffix, _write_hdf5)
        if suffix == ".fits":
            fits_library(path)  # To name the output, not its scratch file.
        with replacing(path) as scratch:
            write(scratch, map, layers, attributes)


def read_map(path: str | Path) -> BrightnessMap:
    """Read a map from any format that ``write_map`` writes."""
    if file_kind(path) in ("text", "workbook", "JSON", "UVFITS"):
        if not is_map_file(path):
            raise DataError(f"{path} is not a map: it has no columns xi, eta and tb")
        table = read_table(path, dict.fromkeys(MAP_LAYERS, ()), _REQUIRED)
        check_version(path, MAP_FORMAT, table.key_text("format_version"))
        layers = {name: table.numbers(name) for name in MAP_LAYERS if table.has(name)}
        return _assemble(path, layers, table.key_text)
    with open_archive(path) as archive:
        if not _holds_map(archive):
            raise DataError(f"{path} is not a map: it has no tb, xi and eta")
        check_version(path, MAP_FORMAT, archive.scalar("format_version"))
        return _assemble(path, _archive_layers(archive), archive.scalar)


def is_map_file(path: str | Path) -> bool:
    """Whether a file says that it holds a map. False for one that cannot be opened."""
    try:
        if (kind := file_kind(path)) in ("UVFITS", "JSON"):
            return False
        if kind != "text":
            with open_archive(path) as archive:
                return _holds_map(archive)
        with Path(path).open("rb") as file:
            head = file.read(4096)
    except (DataError, OSError):
        return False
    return bool(_TABLE_MARK.search(head.decode(wide_encoding(head) or "utf-8-sig", "replace")))


def _holds_map(archive: Archive) -> bool:
    return archive.own_format == MAP_FORMAT or all(n in archive.variables for n in _REQUIRED)


def _archive_layers(archive: Archive) -> dict[str, NDArray[np.float64]]:
    names = [name for name in MAP_LAYERS if name in _REQUIRED or name in archive.variables]
    for name in names:
        check_pixels(archive.variable(name).shape, archive.path)
    layers = {name: archive.numbers(name) for name in names}
    axes = archive.variables["tb"].axes
    if sorted(axes) == ["eta", "xi"]:
        check_pixels((layers["xi"].size, layers["eta"].size), archive.path)
        grids = np.meshgrid(*(layers[axis] for axis in axes), indexing="ij")
        layers |= dict(zip(axes, grids, strict=True))
    return layers


def _assemble(
    path: str | Path, layers: dict[str, NDArray[Any]], attribute: Callable[[str], Any]
) -> BrightnessMap:
    if sides := attribute("shape"):
        shape = [int(side) for side in re.findall(r"\d{1,9}", str(sides))]
        for name, layer in layers.items():
            if layer.size != math.prod(shape):
                cause = f"{name} has {layer.size} pixels, but the map's shape is {sides}"
                raise DataError(f"{path}: {cause}; the file was cut short or edited")
        layers = {name: layer.reshape(shape) for name, layer in layers.items()}
    fields: dict[str, Any] = {
        "unit": attribute("units") or "K",
        "quantity": attribute("quantity") or "brightness",
        "method": str(attribute("method") or ""),
        "parameters": from_json(path, "parameters", attribute("parameters"), dict),
        "source": (source := str(attribute("source") or "")),
        "remarks": _remarks(path, attribute),
        "simulated": is_simulated(attribute("simulated"), source),
        **layers,
    }
    with naming(path):
        for name, known in (("unit", ("K", "arbitrary")), ("quantity", tuple(_QUANTITIES))):
            if fields[name] not in known:
                raise DataError(f"{name} must be {' or '.join(known)}, not {fields[name]!r}")
        return BrightnessMap(**fields)


def _remarks(path: str | Path, attribute: Callable[[str], Any]) -> tuple[Remark, ...]:
    texts = list(map(str, from_json(path, "remarks", attribute("remarks"), list)))
    kinds = from_json(path, "remark_kinds", attribute("remark_kinds"), list)
    if len(kinds) != len(texts):
        # sarad 0.1.0 stored no kinds, and worded its misfits so.
        kinds = ["misfit" if t.startswith("The map does not fit") else "note" for t in texts]
    return tuple(map(Remark, texts, map(str, kinds)))


def _attributes(map: BrightnessMap) -> dict[str, Any]:
    return stamp(MAP_FORMAT) | {
        "units": map.unit,
        "quantity": map.quantity,
        "method": _storable(map.method),
        "parameters": json.dumps(dict(map.parameters), default=plain_value),
        "source": _storable(map.source),
        "simulated": json.dumps(bool(map.simulated)),
        "remarks": json.dumps(map.remarks),
        "remark_kinds": json.dumps([Remark(remark).kind for remark in map.remarks]),
        "versions": json.dumps({name: _version(name) for name in ("sarad", "numpy", "scipy")}),
    }


def _storable(text: str) -> str:
    """HDF5 strings hold neither zero characters nor the undecodable bytes of a file name."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def _labels(map: BrightnessMap, name: str) -> dict[str, str]:
    long_name, units = {
        "tb": (_QUANTITIES[map.quantity], map.unit),
        "tb_sigma": ("standard deviation of tb", map.unit),
        "xi": ("direction cosine xi", "1"),
        "eta": ("direction cosine eta", "1"),
        "x_m": ("ground x", "m"),
        "y_m": ("ground y", "m"),
        "alias_free": ("free of aliases", "1"),
    }[name]
    return {"long_name": long_name, "units": units}


def _write_hdf5(
    path: Path, map: BrightnessMap, layers: dict[str, Any], attributes: dict[str, Any]
) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        for name, layer in layers.items():
            file.create_dataset(name, data=layer).attrs.update(_labels(map, name))


def _write_netcdf(
    path: Path, map: BrightnessMap, layers: dict[str, Any], attributes: dict[str, Any]
) -> None:
    import h5netcdf

    axes, vectors = _netcdf_axes(map)
    coordinates = [n for n in ("xi", "eta", "x_m", "y_m") if n in layers and n not in vectors]
    with h5netcdf.File(path, "w") as file:
        file.attrs.update({name: value for name, value in attributes.items() if value != ""})
        file.dimensions = dict(zip(axes, map.tb.shape, strict=True))
        for name, layer in layers.items():
            if name in vectors:
                variable = file.create_variable(name, (name,), data=vectors[name])
            else:
                # NetCDF has no booleans.
                data = layer.astype(np.int8) if layer.dtype == bool else layer
                variable = file.create_variable(name, axes, data=data)
                if coordinates and name not in coordinates:
                    variable.attrs["coordinates"] = " ".join(coordinates)
            variable.attrs.update(_labels(map, name))


def _netcdf_axes(map: BrightnessMap) -> tuple[tuple[str, ...], dict[str, NDArray[np.float64]]]:
    """The dimensions' names. On a rectangular grid they are xi and eta, so that ``sel`` works."""
    if map.tb.ndim == 1:
        return ("pixel",), {}
    for down, across in (("eta", "xi"), ("xi", "eta")):
        rows, columns = getattr(map, down), getattr(map, across)
        if map.tb.size and np.all(rows == rows[:, :1]) and np.all(columns == columns[:1]):
            return (down, across), {down: rows[:, 0], across: columns[0]}
    return ("row", "column"), {}
