"""Visibilities in files: which reader or writer a file gets, and what all of them share."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from recon.errors import DataError, DataWarning
from recon.files._archives import Archive, open_archive, write_archive
from recon.files._columns import COLUMNS, sample_fields, written_columns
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
from recon.files._vectors import Vectors
from recon.selection import Selection, select_samples
from recon.tables import read_table, write_table
from recon.tables.kinds import file_kind
from recon.visibilities import Visibilities

VISIBILITY_SUFFIXES = (".csv", ".npz", ".mat")


def read_visibilities(
    path: str | Path,
    overrides: Mapping[str, Any] | None = None,
    matrix: MatrixOptions | None = None,
    selection: Selection | None = None,
) -> Visibilities:
    """Read a table, an export, or a correlation matrix with antenna positions.

    ``overrides`` holds table keys that replace the file's, and may hold ``pattern``. With no
    ``selection``, every channel and time is taken, in total intensity.
    """
    options = matrix or MatrixOptions()
    vis = _read_all(path, override_fields(overrides), options)
    if options.flip_sign:
        vis = replace(vis, values=vis.values.conj())
    return select_samples(vis, selection)


def write_visibilities(vis: Visibilities, path: str | Path) -> None:
    """Write a .csv, .npz or .mat file that reads back the same."""
    suffix = output_suffix(path, VISIBILITY_SUFFIXES, "visibilities")
    if vis.element_patterns:
        message = f"{path} does not hold the elements' own patterns; give them again when imaging"
        warnings.warn(message, DataWarning, stacklevel=2)
    if suffix == ".csv":
        write_table(path, table_keys(vis), written_columns(vis, as_text=True))
    else:
        write_archive(path, archive_keys(vis) | written_columns(vis, as_text=False))


def _read_all(
    path: str | Path, overridden: Mapping[str, Any], options: MatrixOptions
) -> Visibilities:
    """Every sample of a file, in every channel and polarisation."""
    kind = file_kind(path)
    if is_map_file(path):
        raise DataError(f"{path} is a map, not visibilities")
    read = _table_fields if kind in ("text", "workbook") else _archive_fields
    fields = read(path, overridden, options)
    with naming(path):
        return Visibilities(**fields)


def _table_fields(
    path: str | Path, overridden: Mapping[str, Any], options: MatrixOptions
) -> dict[str, Any]:
    if _names_matrix(options) or options.positions_in_metres:
        raise DataError(
            f"{path} is a table, which has no matrix or positions; "
            "for baselines in metres, name its columns u_m and v_m"
        )
    table = read_table(path, COLUMNS)
    check_version(path, VISIBILITY_FORMAT, table.key_text("format_version"))
    return sample_fields(table, *table_fields(table, overridden), overridden)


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
