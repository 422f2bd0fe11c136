"""Visibilities in files: which reader or writer a file gets, and what all of them share."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from recon.atomic import replacing
from recon.conventions import phased
from recon.errors import DataError
from recon.files._archives import Archive, decoding, open_archive, write_archive
from recon.files._columns import COLUMNS, sample_fields, written_columns
from recon.files._fits import fits_library
from recon.files._formats import VISIBILITY_FORMAT, check_version, naming, output_suffix
from recon.files._interferometers.cube import Cube, cube_fields
from recon.files._interferometers.packing import packed
from recon.files._interferometers.tart import is_tart, read_tart_hdf5, read_tart_json
from recon.files._interferometers.uvfits import read_uvfits, write_uvfits
from recon.files._interferometers.uvh5 import is_uvh5, read_uvh5, write_uvh5
from recon.files._keys import (
    apply_overrides,
    archive_fields,
    archive_keys,
    override_fields,
    table_fields,
    table_keys,
)
from recon.files._maps import is_map_file
from recon.files._matrix import MatrixOptions, matrix_columns
from recon.files._pattern_files import is_pattern_file
from recon.files._vectors import Vectors
from recon.selection import Selection, select_samples
from recon.tables import read_table, write_table
from recon.tables.kinds import file_kind
from recon.visibilities import Visibilities

VISIBILITY_SUFFIXES = (".csv", ".npz", ".mat")
ALL_VISIBILITY_SUFFIXES = (*VISIBILITY_SUFFIXES, ".uvfits", ".uvh5")
"""With those that need the extra ``astro``, and read back only to within rounding."""


def read_visibilities(
    path: str | Path,
    overrides: Mapping[str, Any] | None = None,
    matrix: MatrixOptions | None = None,
    selection: Selection | None = None,
) -> Visibilities:
    """Read a table, an export, an interferometer's file, or a correlation matrix.

    ``overrides`` holds table keys that replace the file's, and may hold ``pattern``. With no
    ``selection``, every channel and time is taken, in total intensity.
    """
    options, selection = matrix or MatrixOptions(), selection or Selection()
    vis = _read_all(path, override_fields(overrides), options, selection.target)
    if options.flip_sign:
        vis = replace(vis, values=vis.values.conj())
    vis = select_samples(vis, replace(selection, target=None))
    # Which of a file's patterns applies depends on the channels that were chosen.
    return apply_overrides(vis, {"pattern": (overrides or {}).get("pattern")})


def write_visibilities(vis: Visibilities, path: str | Path) -> None:
    """Write a file that reads back the same, in the format that the suffix names."""
    suffix = output_suffix(path, ALL_VISIBILITY_SUFFIXES, "visibilities")
    if suffix == ".csv":
        write_table(path, table_keys(vis), written_columns(vis, as_text=True))
    elif suffix in (".npz", ".mat"):
        write_archive(path, archive_keys(vis) | written_columns(vis, as_text=False))
    else:
        fits_library(path)
        # UVFITS has no way to say that data are not phased.
        is_fits = suffix == ".uvfits"
        cube = packed(path, phased(vis) if is_fits else vis, even_polarisations=is_fits)
        with replacing(path) as scratch:
            (write_uvfits if is_fits else write_uvh5)(cube, scratch)


def holds_visibilities(path: str | Path) -> bool:
    """Whether a file is not a table, or has a column of visibilities."""
    if file_kind(path) not in ("text", "workbook"):
        return True
    with suppress(DataError):
        return any(map(read_table(path, COLUMNS).has, ("re", "vis", "amplitude")))
    return False


def _read_all(
    path: str | Path, overridden: Mapping[str, Any], options: MatrixOptions, target: str | None
) -> Visibilities:
    """Every sample of a file, in every channel and polarisation."""
    kind = file_kind(path)
    is_table = kind in ("text", "workbook")
    with decoding(path):
        cube = None if is_table else _read_cube(Path(path), kind, target)
        fields = cube_fields(path, cube, overridden) if cube else None
    if fields is None:
        if is_map_file(path):
            raise DataError(f"{path} is a map, not visibilities")
        if target is not None:
            raise DataError(f"{path} has no targets to choose from")
        fields = (_table_fields if is_table else _archive_fields)(path, overridden, options)
    elif _names_matrix(options) or options.positions_in_metres:
        raise DataError(f"{path} is an interferometer's file, which has no matrix or positions")
    with naming(path):
        vis = Visibilities(**fields)
    return vis.select(~vis.zero_baseline) if cube and options.drop_diagonal else vis


def _read_cube(path: Path, kind: str, target: str | None) -> Cube | None:
    """The contents of an interferometer's file; None for any other."""
    if kind == "UVFITS":
        return read_uvfits(path, target)
    if kind == "JSON":
        return None if target else read_tart_json(path)
    if kind != "HDF5":
        return None
    with open_archive(path) as archive:
        if is_uvh5(archive):
            return read_uvh5(archive, target)
        return read_tart_hdf5(archive) if is_tart(archive) and not target else None


def _table_fields(
    path: str | Path, overridden: Mapping[str, Any], options: MatrixOptions
) -> dict[str, Any]:
    if _names_matrix(options) or options.positions_in_metres:
        raise DataError(
            f"{path} is a table, which has no matrix or positions; "
            "for baselines in metres, name its columns u_m and v_m"
        )
    try:
        table = read_table(path, COLUMNS)
        check_version(path, VISIBILITY_FORMAT, table.key_text("format_version"))
        return sample_fields(table, *table_fields(table, overridden), overridden)
    except DataError:
        if is_pattern_file(path, from_tool=True):
            raise DataError(f"{path} is an antenna pattern, not visibilities") from None
        raise


def _archive_fields(
    path: str | Path, overridden: Mapping[str, Any], options: MatrixOptions
) -> dict[str, Any]:
    with open_archive(path) as archive:
        _check_format(archive)
        fields, units = archive_fields(archive, overridden)
        samples = Vectors(archive, COLUMNS)
        if samples.are_present and not _names_matrix(options):
            return sample_fields(samples, fields, units, overridden)
        if (unit := units.get("uv", "lambda")) == "m":
            options = replace(options, positions_in_metres=True)
        elif unit != "lambda":
            raise DataError(f"{path}: positions must be in wavelengths or m, not {unit!r}")
        return fields | matrix_columns(archive, options, fields.get("frequency_hz"))


def _names_matrix(options: MatrixOptions) -> bool:
    return options.matrix_name is not None or options.positions_name is not None


def _check_format(archive: Archive) -> None:
    name = archive.own_format
    if name is None:
        return
    if name != VISIBILITY_FORMAT:
        raise DataError(f"{archive.path} is a {name} file, not visibilities")
    check_version(archive.path, VISIBILITY_FORMAT, archive.scalar("format_version"))
