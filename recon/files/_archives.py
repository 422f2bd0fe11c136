"""Named arrays in .npz, .mat, FITS and HDF5 files. Sizes are known before any unpacking."""

import importlib
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from recon.atomic import replacing
from recon.errors import DataError
from recon.files._fits import open_fits, own_keys
from recon.limits import check_bytes
from recon.tables import suggestion
from recon.tables.kinds import file_kind

_MAT_COMPRESSED = 15
_PAIRS = (("real", "imag"), ("r", "i"))
_MAT_NOT_NUMBERS = ("char", "cell", "struct", "object", "sparse", "function", "opaque", "unknown")


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], Any]
    item_bytes: int = 8
    axes: tuple[str, ...] = ()
    """The names of the dimensions, in a NetCDF file."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass
class Archive:
    path: Path
    variables: dict[str, Variable] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def holding(cls, path: str | Path, contents: Mapping[str, Any]) -> Self:
        """Of values that are already in memory."""
        arrays = {name: np.asarray(value) for name, value in contents.items() if value is not None}
        listed = {n: Variable(a.shape, a.dtype.kind in "biufc", a.copy) for n, a in arrays.items()}
        return cls(Path(path), listed)

    @property
    def own_format(self) -> str | None:
        """The name of the format if sarad wrote this file."""
        if "format" in self.variables and self.variables["format"].numeric:
            return None
        name = self.scalar("format")
        return name if isinstance(name, str) and name.startswith("sarad") else None

    def variable(self, name: str) -> Variable:
        if name not in self.variables:
            hint = suggestion(name, self.variables) or f"; it holds {self.listing()}"
            raise DataError(f"{self.path} has no variable {name!r}{hint}")
        return self.variables[name]

    def numbers(self, name: str, kind: type = float) -> NDArray[Any]:
        variable = self.variable(name)
        values = self._load(name) if variable.numeric else None
        if values is None or values.dtype.kind not in "biufc":
            raise DataError(f"{self.path}: {name} is not a plain array of numbers")
        if values.dtype.kind == "c" and kind is not complex:
            if np.any(values.imag != 0):
                raise DataError(f"{self.path}: {name} must be real, but is complex")
            values = values.real
        return values.astype(kind, copy=False)

    def labels(self, name: str) -> NDArray[np.str_]:
        """Strings, a MATLAB cell array of them, or numbers, as text."""
        values = self._load(name)
        if values.dtype.kind == "O":
            cells = [np.asarray(cell) for cell in values.ravel()]
            if any(cell.size > 1 or cell.dtype.kind not in "USiuf" for cell in cells):
                raise DataError(f"{self.path}: {name} cannot be read as labels; save it with -v7")
            values = np.array([cell.astype(str).item() if cell.size else "" for cell in cells])
        with decoding(self.path):
            return np.char.strip(values.astype(str))

    def scalar(self, name: str) -> Any:
        """An attribute, or a variable that holds one number or text; None if there is neither."""
        if name not in self.attributes and name not in self.variables:
            return None
        values = np.asarray(self.attributes[name]) if name in self.attributes else self._load(name)
        if values.size > 1:
            raise DataError(f"{self.path}: {name} must be a single value")
        value = values.item() if values.size else None
        return value.decode(errors="replace") if isinstance(value, bytes) else value

    def listing(self) -> str:
        """The largest variables and their shapes, for a message."""
        names = sorted(self.variables, key=lambda name: -self.variables[name].size)
        shapes = (" × ".join(map(str, self.variables[name].shape)) or "1" for name in names)
        parts = [f"{name} ({shape})" for name, shape in zip(names[:8], shapes, strict=False)]
        return ", ".join(parts + ["..."] * (len(names) > 8)) or "nothing"

    def _load(self, name: str) -> NDArray[Any]:
        variable = self.variables[name]
        check_bytes(variable.size * variable.item_bytes, f"{self.path}, {name} unpacked")
        with decoding(self.path):
            return np.asarray(variable.load())


@contextmanager
def open_archive(path: str | Path) -> Iterator[Archive]:
    kind = file_kind(path)
    if kind == "workbook":
        raise DataError(f"{path} is a workbook, which can hold only a table")
    if kind in ("UVFITS", "JSON"):
        raise DataError(f"{path} is a {kind} file, which can hold only visibilities")
    archive = Archive(Path(path))
    with ExitStack() as stack:
        with decoding(path):
            if kind == "NumPy":
                _list_npz(archive, stack.enter_context(zipfile.ZipFile(path)))
            elif kind == "MATLAB":
                _list_mat(archive)
            elif kind == "FITS":
                _list_fits(archive, stack.enter_context(open_fits(path)))
            else:
                import h5py

                file = stack.enter_context(h5py.File(path, "r"))
                _list_hdf5(archive, file, matlab=kind == "MATLAB v7.3")
        yield archive


def write_archive(path: str | Path, variables: Mapping[str, Any]) -> None:
    """Write a .npz or a .mat file, by the suffix. Values of None are left out."""
    present = {name: value for name, value in variables.items() if value is not None}
    with replacing(path) as scratch, scratch.open("wb") as file:
        if scratch.suffix.lower() == ".npz":
            np.savez(file, **present)
        else:
            from scipy.io import savemat

            savemat(file, present, oned_as="column")


@contextmanager
def decoding(path: str | Path) -> Iterator[None]:
    try:
        yield
    except (DataError, MemoryError, PermissionError):
        raise
    except BlockingIOError:
        raise DataError(f"{path} is open for writing in another program") from None
    except KeyError as error:
        raise DataError(f"{path} is damaged or incomplete: it lacks {error}") from error
    except Exception as error:
        # On damaged bytes, the libraries raise nearly every kind of exception.
        raise DataError(f"{path} is damaged or cut short ({error})") from error


def _list_npz(archive: Archive, file: zipfile.ZipFile) -> None:
    def load(member: str, pickled: bool) -> NDArray[Any]:
        if pickled:
            raise DataError(
                f"{archive.path}: {member} holds Python objects, which are never loaded"
            )
        with file.open(member) as stream:
            return np.asarray(np.lib.format.read_array(stream, allow_pickle=False))

    for member in file.namelist():
        if not member.endswith(".npy"):
            continue
        with file.open(member) as stream:
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        # An array of objects is listed as numbers so that asking for it says why it is refused.
        archive.variables[member.removesuffix(".npy")] = Variable(
            shape, dtype.kind in "biufcO", partial(load, member, dtype.hasobject), dtype.itemsize
        )


def _list_mat(archive: Archive) -> None:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        with archive.path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read.
            return loadmat(file, variable_names=[name])[name]

    def add_fields(name: str, value: Any) -> None:
        if not isinstance(value, np.ndarray):
            return
        if value.dtype.names and value.size == 1:
            for part in value.dtype.names:
                add_fields(f"{name}.{part}", value[part].item())
        else:
            numeric = value.dtype.kind in "biufc"
            archive.variables[name] = Variable(value.shape, numeric, lambda: value)

    check_bytes(_unpacked_mat_bytes(archive.path), f"{archive.path} unpacked")
    with archive.path.open("rb") as file:
        listed = whosmat(file)
    for name, shape, kind in listed:
        if kind == "struct" and shape == (1, 1):
            add_fields(name, load(name))
        else:
            numeric = kind not in _MAT_NOT_NUMBERS
            archive.variables[name] = Variable(shape, numeric, partial(load, name))


def _unpacked_mat_bytes(path: Path) -> int:
    """The sizes that a MATLAB file's variables declare, summed without unpacking them."""
    total = 0
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while head := file.read(tag.size):
            kind, size = tag.unpack(head)
            end = file.tell() + size
            if end > path.stat().st_size:
                raise EOFError("a variable runs past the end of the file")
            if kind == _MAT_COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(1024), tag.size))[1]
            total += size
            file.seek(end)
    return total


def _list_fits(archive: Archive, parts: Any) -> None:
    archive.attributes.update(own_keys(archive.path, parts))
    if not archive.attributes:
        raise DataError(
            f"{archive.path} is a FITS image or table from another program; of FITS files, "
            "sarad reads UVFITS and its own maps"
        )
    for part in parts:  # The first is tb, unless an exact one follows.
        if part.is_image:
            name = "tb" if part is parts[0] else part.name.lower()
            archive.variables[name] = Variable(part.shape, True, partial(_load_image, part))


def _load_image(part: Any) -> NDArray[np.float64]:
    return np.array(part.data, dtype=float)


def _list_hdf5(archive: Archive, file: Any, matlab: bool) -> None:
    import h5py

    def add(name: str, item: Any) -> None:
        # Data kept in other files is left alone; a visit does not follow links to them either.
        if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
            return
        if item.shape is None or name.startswith("#") or "MATLAB_empty" in item.attrs:
            return
        text = matlab and item.attrs.get("MATLAB_class") in (b"char", "char")
        numeric = not text and (item.dtype.kind in "biufc" or item.dtype.names in _PAIRS)
        scales = "DIMENSION_LIST" in item.attrs
        shape = item.shape[::-1] if matlab else item.shape
        archive.variables[name.replace("/", ".")] = Variable(
            shape[:-1] if text else shape,  # The last axis of text is its letters.
            numeric,
            partial(_load_dataset, item, matlab, text),
            item.dtype.itemsize * (math.prod(shape[-1:]) if text else 1),
            tuple(axis[0].name.lstrip("/") for axis in item.dims if len(axis)) if scales else (),
        )

    file.visititems(add)
    archive.attributes.update(file.attrs)


def _load_filters(dataset: Any) -> None:
    """Correlators often compress with bitshuffle, which HDF5 lacks."""
    import h5py

    settings = dataset.id.get_create_plist()
    if all(
        h5py.h5z.filter_avail(settings.get_filter(k)[0]) for k in range(settings.get_nfilters())
    ):
        return
    try:
        importlib.import_module("hdf5plugin")
    except ImportError:
        cause = "is compressed in a way that needs a plug-in: pip install hdf5plugin"
        raise DataError(f"{dataset.file.filename} {cause}") from None


def _load_dataset(dataset: Any, matlab: bool, text: bool) -> Any:
    _load_filters(dataset)
    values = np.asarray(dataset[()])
    if text:
        rows = np.atleast_2d(values.T).astype("<u2")
        return [row.tobytes().decode("utf-16-le", errors="replace") for row in rows]
    if (names := values.dtype.names) and names in _PAIRS:
        pairs, values = values, values[names[0]].astype(complex)
        values.imag = pairs[names[1]]
    # MATLAB stores columns first.
    return values.T if matlab else values
