"""Visibilities in tables, .npz and .mat files."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError, DataWarning
from recon.files._archives import Archive, open_archive, write_archive
from recon.files._formats import VISIBILITY_FORMAT, check_version, naming, output_suffix
from recon.files._keys import (
    archive_fields,
    archive_keys,
    override_fields,
    table_fields,
    table_keys,
)
from recon.files._maps import is_map_file
from recon.files._matrix import MatrixOptions, matrix_columns
from recon.files._positions import length_columns, to_wavelengths
from recon.limits import check_samples
from recon.tables import Table, read_table, write_table
from recon.tables.kinds import file_kind
from recon.visibilities import Visibilities

VISIBILITY_SUFFIXES = (".csv", ".npz", ".mat")

_HORNS = ("horn1_x_m", "horn1_y_m", "horn2_x_m", "horn2_y_m")


def _in_kelvin(*names: str) -> tuple[str, ...]:
    return (*names, *(f"{name}_k" for name in names))


_COLUMNS = length_columns("u", "v") | {
    "re": _in_kelvin("re", "real", "re_v", "v_re", "vis_re", "re_vis", "vis_real", "real_part"),
    "im": _in_kelvin(
        "im", "imag", "imaginary", "im_v", "v_im", "vis_im", "im_vis", "vis_imag", "imaginary_part"
    ),
    "vis": _in_kelvin("vis", "visibility", "visibilities", "value", "values"),
    "amplitude": _in_kelvin("amplitude", "amp", "magnitude", "mag", "abs"),
    "phase_deg": (),
    "phase_rad": (),
    "phase": (),
    "sigma": _in_kelvin("sigma", "std", "noise"),
    "flag": ("flags", "flagged"),
    "ant1": ("antenna1", "ant_1", "antenna_1"),
    "ant2": ("antenna2", "ant_2", "antenna_2"),
    **dict.fromkeys(_HORNS, ()),
}

_Columns = dict[str, NDArray[Any]]


def read_visibilities(
    path: str | Path,
    overrides: Mapping[str, Any] | None = None,
    matrix: MatrixOptions | None = None,
) -> Visibilities:
    """Read a table, an export, or a correlation matrix with antenna positions.

    ``overrides`` holds table keys that replace the file's, and may hold ``pattern``.
    """
    options = matrix or MatrixOptions()
    overridden = override_fields(overrides)
    kind = file_kind(path)
    if is_map_file(path):
        raise DataError(f"{path} is a map, not visibilities")
    names_matrix = options.matrix_name is not None or options.positions_name is not None
    if kind == "text":
        if names_matrix or options.positions_in_metres:
            raise DataError(
                f"{path} is a table, which has no matrix or positions; "
                "for baselines in metres, name its columns u_m and v_m"
            )
        table = read_table(path, _COLUMNS)
        check_version(path, VISIBILITY_FORMAT, table.key_text("format_version"))
        fields = table_fields(table, overridden)
        columns = _sample_columns(table, fields.get("frequency_hz"))
    else:
        with open_archive(path) as archive:
            _check_format(archive)
            fields = archive_fields(archive, overridden)
            samples = _ArchiveSamples(archive)
            if samples.are_present and not names_matrix:
                columns = _sample_columns(samples, fields.get("frequency_hz"))
            else:
                columns = matrix_columns(archive, options, fields.get("frequency_hz"))
    if options.flip_sign:
        columns["values"] = columns["values"].conj()
    fields |= columns
    with naming(path):
        return Visibilities(**fields)


def write_visibilities(vis: Visibilities, path: str | Path) -> None:
    """Write a .csv, .npz or .mat file that reads back the same."""
    suffix = output_suffix(path, VISIBILITY_SUFFIXES, "visibilities")
    if vis.element_patterns:
        message = f"{path} does not hold the elements' own patterns; give them again when imaging"
        warnings.warn(message, DataWarning, stacklevel=2)
    columns: dict[str, Any] = {"u": vis.u, "v": vis.v}
    if suffix == ".csv":
        columns |= {"re": vis.values.real, "im": vis.values.imag}
    else:
        columns["vis"] = vis.values
    for name in ("sigma", "flag", "ant1", "ant2"):
        if getattr(vis, name) is not None:
            columns[name] = getattr(vis, name)
    if vis.horns_m is not None:
        columns |= dict(zip(_HORNS, vis.horns_m.T, strict=True))
    if suffix == ".csv":
        write_table(path, table_keys(vis), columns)
    else:
        write_archive(path, archive_keys(vis) | columns)


def _check_format(archive: Archive) -> None:
    name = archive.own_format
    if name is None:
        return
    if name != VISIBILITY_FORMAT:
        raise DataError(f"{archive.path} is a {name} file, not visibilities")
    check_version(archive.path, VISIBILITY_FORMAT, archive.scalar("format_version"))


class _ArchiveSamples:
    """Variables named as a table's columns, behind the same methods as a Table."""

    def __init__(self, archive: Archive) -> None:
        self.path = archive.path
        self._archive = archive
        # Case counts first, so that v and V can stand side by side.
        found = {name.lower(): name for name in archive.variables} | {
            name: name for name in archive.variables
        }
        self._names = {
            column: found[spelling]
            for column, others in _COLUMNS.items()
            for spelling in (*others, column)
            if spelling in found
        }
        if "V" in archive.variables and self._names["v"] != "V":
            self._names.setdefault("vis", "V")

    @property
    def are_present(self) -> bool:
        return any(map(self.has, ("u", "u_m"))) and any(map(self.has, ("re", "vis", "amplitude")))

    def has(self, name: str) -> bool:
        return name in self._names

    def numbers(self, name: str) -> NDArray[np.float64]:
        return self._column(name, float)

    def complex_numbers(self, name: str) -> NDArray[np.complex128]:
        return self._column(name, complex)

    def flags(self, name: str) -> NDArray[np.bool_]:
        return np.asarray(np.nan_to_num(self.numbers(name)) != 0)

    def place(self, row: int) -> str:
        return f"sample {row + 1}"

    def error(self, row: int, cause: str) -> DataError:
        return DataError(f"{self.path}, {self.place(row)}: {cause}")

    def header_error(self, cause: str) -> DataError:
        return DataError(f"{self.path}: {cause} (it holds {self._archive.listing()})")

    def _column(self, name: str, kind: type) -> NDArray[Any]:
        first = self._names["u" if self.has("u") else "u_m"]
        item, u = self._archive.variable(self._names[name]), self._archive.variable(first)
        check_samples(item.size, self.path)
        if [n for n in item.shape if n != 1] != [n for n in u.shape if n != 1]:
            raise DataError(f"{self.path}: {name} has shape {item.shape}, but u has {u.shape}")
        return self._archive.numbers(self._names[name], kind).ravel()


def _sample_columns(source: Table | _ArchiveSamples, frequency_hz: float | None) -> _Columns:
    if not all(source.has(name) or source.has(f"{name}_m") for name in "uv"):
        raise source.header_error("visibilities need the columns u and v, or u_m and v_m")
    columns: _Columns = {"values": _values(source)}
    for name in "uv":
        if source.has(name):
            columns[name] = source.numbers(name)
        else:
            columns[name] = to_wavelengths(source.path, source.numbers(f"{name}_m"), frequency_hz)
    if source.has("flag"):
        columns["flag"] = source.flags("flag")
    flag = columns.get("flag", np.zeros(len(columns["u"]), dtype=bool))
    if source.has("sigma"):
        sigma = source.numbers("sigma")
        if flag.all() or not np.isnan(sigma).all():
            columns["sigma"] = sigma
    if any(source.has(name) for name in _HORNS):
        if not all(source.has(name) for name in _HORNS):
            raise source.header_error(f"the horns' positions need all of {', '.join(_HORNS)}")
        columns["horns_m"] = np.column_stack([source.numbers(name) for name in _HORNS])
    if not len(flag):
        raise DataError(f"{source.path} holds no samples")

    finite = [np.isfinite(c).reshape(len(flag), -1).all(axis=1) for c in columns.values()]
    empty = ~np.all(finite, axis=0) & ~flag
    if empty.any():
        columns["flag"] = flag = flag | empty
        if flag.all():
            raise DataError(f"{source.path}: every sample is empty, NaN or flagged")
        cause = f"{empty.sum()} of {len(flag)} samples are empty or NaN, and are flagged"
        where = source.place(int(empty.argmax()))
        warnings.warn(f"{source.path}: {cause} (first at {where})", DataWarning, stacklevel=2)
    if "sigma" in columns:
        _refuse(source.error, (columns["sigma"] <= 0) & ~flag, "sigma must be above zero")
    return columns | _antennas(source, flag)


def _values(source: Table | _ArchiveSamples) -> NDArray[np.complex128]:
    if source.has("re") and source.has("im"):
        values = source.numbers("re").astype(complex)
        values.imag = source.numbers("im")
        return values
    if source.has("vis") and not source.has("im"):
        return source.complex_numbers("vis")
    if source.has("amplitude") and (source.has("phase_deg") or source.has("phase_rad")):
        amplitude = source.numbers("amplitude")
        _refuse(source.error, amplitude < 0, "the amplitude is negative; it must be linear, not dB")
        if source.has("phase_rad"):
            phase_rad = source.numbers("phase_rad")
        else:
            phase_rad = np.radians(source.numbers("phase_deg"))
        with np.errstate(invalid="ignore"):
            return np.asarray(amplitude * np.exp(1j * phase_rad))
    if source.has("amplitude") and source.has("phase"):
        raise source.header_error(
            "phase could be degrees or radians; name it phase_deg or phase_rad"
        )
    raise source.header_error(
        "visibilities need the columns re and im, or amplitude and phase_deg, or a complex vis"
    )


def _antennas(source: Table | _ArchiveSamples, flag: NDArray[np.bool_]) -> _Columns:
    names = [name for name in ("ant1", "ant2") if source.has(name)]
    try:
        numbers = np.array([source.numbers(name) for name in names])
    except DataError:
        if not isinstance(source, Table):
            raise
        # Antennas that go by name are numbered in the order of their names.
        labels = np.array([source.text(name) for name in names])
        numbers = np.unique(labels, return_inverse=True)[1].reshape(labels.shape).astype(float)
    if np.isnan(numbers).all():
        return {}
    numbers = np.where(np.isnan(numbers) & flag, -1, numbers)
    whole = (numbers == np.round(numbers)) & (np.abs(numbers) <= 2**53)
    _refuse(source.error, ~whole.all(axis=0), f"{' and '.join(names)} must be whole numbers")
    return dict(zip(names, numbers.astype(np.int64), strict=True))


def _refuse(error: Callable[[int, str], DataError], bad: NDArray[np.bool_], cause: str) -> None:
    if bad.any():
        raise error(int(bad.argmax()), cause)
