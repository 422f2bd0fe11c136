"""A sample for each row of a table, or for each element of an archive's vectors."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError, DataWarning
from recon.files._archives import Archive
from recon.files._positions import length_columns, to_wavelengths
from recon.limits import check_samples
from recon.tables import Table
from recon.visibilities import Visibilities

_HORNS = ("horn1_x_m", "horn1_y_m", "horn2_x_m", "horn2_y_m")


def _in_kelvin(*names: str) -> tuple[str, ...]:
    return (*names, *(f"{name}_k" for name in names))


COLUMNS = length_columns("u", "v") | {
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


def written_columns(vis: Visibilities, *, as_text: bool) -> dict[str, Any]:
    """The columns of an export."""
    columns: dict[str, Any] = {"u": vis.u, "v": vis.v}
    columns |= {"re": vis.values.real, "im": vis.values.imag} if as_text else {"vis": vis.values}
    for name in ("sigma", "flag", "ant1", "ant2"):
        if getattr(vis, name) is not None:
            columns[name] = getattr(vis, name)
    if vis.horns_m is not None:
        columns |= dict(zip(_HORNS, vis.horns_m.T, strict=True))
    return columns


class ArchiveSamples:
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
            for column, others in COLUMNS.items()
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


def sample_columns(source: Table | ArchiveSamples, frequency_hz: float | None) -> _Columns:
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


def _values(source: Table | ArchiveSamples) -> NDArray[np.complex128]:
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


def _antennas(source: Table | ArchiveSamples, flag: NDArray[np.bool_]) -> _Columns:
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
