"""Tell what a file is from its first bytes, since a suffix can be wrong."""

import codecs
import re
import zipfile
from pathlib import Path
from typing import Literal

from recon.errors import DataError
from recon.limits import check_file

FileKind = Literal[
    "text", "HDF5", "MATLAB", "MATLAB v7.3", "NumPy", "workbook", "FITS", "UVFITS", "JSON"
]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SPREADSHEET = "a spreadsheet workbook of another kind than .xlsx; save it as that, or as CSV"
_PACKED = "a compressed archive; unpack it first"
_CONVERT = "which sarad does not read; convert it to UVFITS with"
_MEASUREMENT_SET = f"a Measurement Set, {_CONVERT} CASA's exportuvfits, or with pyuvdata"
_IDI_TABLES = ("ARRAY_GEOMETRY", "UV_DATA")
_FITS_START = 40 * 2880
_REFUSED = {
    b"\xd0\xcf\x11\xe0": _SPREADSHEET,
    b"\x1f\x8b": _PACKED,
    b"\xfd7zXZ": _PACKED,
    b"7z\xbc\xaf": _PACKED,
    b"BZh9": _PACKED,
    b"\x89PNG": "a picture, not data",
    b"\xff\xd8\xff": "a picture, not data",
    b"%PDF-": "a PDF document, not data",
    b"{\\rtf": "a rich-text document; save it as plain text",
    b"\x93NUMPY": "a single NumPy array; save named arrays with numpy.savez",
    b"\x80\x04": "a Python pickle, which is never loaded; save the arrays with numpy.savez",
    b"\x80\x05": "a Python pickle, which is never loaded; save the arrays with numpy.savez",
    b"CDF\x01": "a NetCDF-3 file; save it as NetCDF-4",
    b"CDF\x02": "a NetCDF-3 file; save it as NetCDF-4",
}
# UTF-32 comes first, because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def file_kind(path: str | Path) -> FileKind:
    """The kind of a file that can be read. Any other is refused, with what to do about it."""
    _refuse_other_arrays(Path(path))
    check_file(path)
    with Path(path).open("rb") as file:
        head = file.read(1024)
    if head.startswith(b"SIMPLE  =") and head[80:88] == b"BITPIX  ":
        return "UVFITS" if "GROUPS" in _fits_cards(Path(path)) else "FITS"
    if head.startswith(_HDF5):
        return "HDF5"
    if head[512:].startswith(_HDF5):
        return "MATLAB v7.3"
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_kind(path)
    if head[257:262] == b"ustar":
        is_set = b".ms" in head[:100].lower() or ".ms." in Path(path).name.lower()
        raise DataError(f"{path} is {_MEASUREMENT_SET if is_set else _PACKED}")
    for start, what in _REFUSED.items():
        if head.startswith(start):
            raise DataError(f"{path} is {what}")
    binary = wide_encoding(head) is None and _CONTROL.search(head.rstrip(b"\0") or head)
    if Path(path).suffix.lower() == ".mat" and (binary or head.startswith(b"# Created by Octave")):
        raise DataError(f"{path} is not a MATLAB file of version 5 or later; save it with -v7")
    if binary:
        raise DataError(f"{path} is a binary file of an unknown kind")
    text = head.decode(wide_encoding(head) or "utf-8-sig", "replace")
    return "JSON" if re.match(r'\s*\{\s*"[^"]*"\s*:', text) else "text"


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec that a file's first bytes call for, if any."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as printable characters that alternate with zeros.
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        letters = head[low::2]
        if letters and head[high::2].count(0) > 0.7 * len(letters) and not _CONTROL.search(letters):
            return encoding
    return None


def _refuse_other_arrays(path: Path) -> None:
    """Name an interferometer's data that is not read, whatever its size."""
    folder = path.parent if re.fullmatch(r"table\.(dat|info|f\d+\w*)", path.name) else path
    if (folder / "table.dat").is_file():
        raise DataError(f"{folder} is {_MEASUREMENT_SET}")
    if (path / "vartable").is_file():
        raise DataError(f"{path} is a MIRIAD data set, {_CONVERT} MIRIAD's fits op=uvout")
    cards = _fits_cards(path) if path.is_file() else {}
    if cards.get("EXTNAME") in _IDI_TABLES or ("GROUPS" in cards and cards.get("NAXIS") == "0"):
        tools = "CASA's importfitsidi and exportuvfits, or AIPS's FITLD and FITTP"
        raise DataError(f"{path} is a FITS-IDI file, {_CONVERT} {tools}")
    if cards.get("EXTNAME") == "AIPS UV":
        raise DataError(f"{path} holds AIPS's table of visibilities (FITAB), {_CONVERT} FITTP")


def _fits_cards(path: Path) -> dict[str, str]:
    """The first value of each key near the start of a FITS file, unless it is false."""
    with path.open("rb") as file:
        if file.read(9) != b"SIMPLE  =":
            return {}
        start = "SIMPLE  =" + file.read(_FITS_START).decode("latin-1")
    cards = [start[at : at + 80] for at in range(0, len(start), 80)][::-1]
    values = {card[:8].strip(): card[9:].split("/")[0].strip(" '") for card in cards}
    return {key: value for key, value in values.items() if value != "F"}


def _zip_kind(path: str | Path) -> FileKind:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise DataError(f"{path} is a damaged or incomplete zip archive") from None
    if "xl/workbook.xml" in names:
        return "workbook"
    if "mimetype" in names or any(name.startswith("xl/") for name in names):
        raise DataError(f"{path} is {_SPREADSHEET}")
    if any(name.endswith("/table.dat") for name in names):
        raise DataError(f"{path} is {_MEASUREMENT_SET}")
    if not any(name.endswith(".npy") for name in names):
        raise DataError(f"{path} is {_PACKED}")
    return "NumPy"
