"""Regions as a table: a row for each, or for each corner of a polygon."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon.errors import DataError
from recon.files._formats import REGION_FORMAT, check_version, stamp
from recon.measuring.regions import Circle, Mask, Polygon, Rectangle, Region
from recon.tables import Table, read_grid, read_table, suggestion, write_table

MAX_REGIONS = 1000
_MAX_ROWS = 100_000
_SHAPES = ("circle", "rectangle", "polygon", "mask")
_COLUMNS = {
    "name": ("label", "region"),
    "shape": ("kind", "type"),
    "x": ("x_m", "xi"),
    "y": ("y_m", "eta"),
    "radius": ("radius_m", "r"),
    "width": ("width_m", "w"),
    "height": ("height_m", "h"),
    "cells": (),
}
_NUMBERS = ("x", "y", "radius", "width", "height")


def read_regions(path: str | Path) -> list[Region]:
    """The regions of a table, in its order. A bare list of x and y is one polygon."""
    table = read_table(path, _COLUMNS, ("x", "y"), default_order=("x", "y"))
    check_version(path, REGION_FORMAT, table.key_text("format_version"))
    if len(table) > _MAX_ROWS:
        raise DataError(f"{path}: {len(table):,} rows is past the limit of {_MAX_ROWS:,}")
    regions = []
    for first, rows in _grouped(table):
        try:
            regions.append(_region(rows))
        except DataError as error:
            raise table.error(first, str(error)) from None
        if len(regions) > MAX_REGIONS:
            raise DataError(f"{path} holds more than the limit of {MAX_REGIONS:,} regions")
    return regions


def read_mask(path: str | Path) -> Mask:
    """A grid whose cells are not zero inside the region, laid out as a scene's file is.

    The key ``width_m`` (or ``width``) is its longer side, and ``x`` and ``y`` its centre.
    """
    grid = read_grid(path, allow_empty=True)

    def key(name: str) -> float | None:
        return grid.key_number(name if name in grid.keys else f"{name}_m")

    if (side := key("width")) is None:
        raise DataError(f"{path}: a mask needs its size, in a line such as '# width_m = 0.6'")
    height, width = np.multiply(grid.values.shape, side / max(grid.values.shape)).tolist()
    cells = np.nan_to_num(grid.values) != 0
    try:
        return Mask(key("x") or 0.0, key("y") or 0.0, width, height, cells, Path(path).stem)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def write_regions(regions: Iterable[Region], path: str | Path) -> None:
    """Write a table that ``read_regions`` reads back unchanged, atomically."""
    rows = [row for region in regions for row in _rows(region)]
    if not rows:
        raise DataError("there is no region to write")
    columns = {name: np.array([row.get(name) for row in rows], dtype=object) for name in _COLUMNS}
    write_table(path, stamp(REGION_FORMAT), columns)


def _rows(region: Region) -> list[dict[str, Any]]:
    first = {"name": region.name, "shape": region.shape}
    if isinstance(region, Polygon):
        rows: list[dict[str, Any]] = [{"x": x, "y": y} for x, y in region.corners]
    elif isinstance(region, Mask):
        # Letters, which a spreadsheet does not take for a number.
        rows = [{"cells": "".join(np.where(row, "X", "o"))} for row in region.cells]
    else:
        rows = [{}]
    rows[0] |= first | {
        name: float(getattr(region, name)) for name in _NUMBERS if name in vars(region)
    }
    return rows


def _grouped(table: Table) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """Each region's first row, and its rows. One with no new name goes on a polygon or mask."""
    columns: dict[str, Any] = {
        name: (table.numbers(name).tolist() if name in _NUMBERS else table.text(name))
        for name in _COLUMNS
        if table.has(name)
    }
    blank: dict[str, Any] = {name: np.nan if name in _NUMBERS else "" for name in _COLUMNS}
    first, rows = 0, list[dict[str, Any]]()
    for index in range(len(table)):
        row = blank | {name: column[index] for name, column in columns.items()}
        stated, row["shape"] = row["shape"], row["shape"].lower() or _implied_shape(row)
        if rows and row["shape"] == rows[0]["shape"] and row["shape"] in ("polygon", "mask"):
            # A table may state the name and the shape on every row of a region, or on its first.
            repeated = row["name"] == rows[0]["name"] and (len(rows) == 1 or rows[-1]["stated"])
            placed = row["shape"] == "mask" and np.isfinite(row["width"])
            if not placed and (not (row["name"] or stated) or repeated):
                rows.append(row | {"stated": bool(stated or row["name"])})
                continue
        if rows:
            yield first, rows
        first, rows = index, [row]
    if rows:
        yield first, rows


def _implied_shape(row: dict[str, Any]) -> str:
    if row["cells"]:
        return "mask"
    if np.isfinite(row["radius"]):
        return "circle"
    return "rectangle" if np.isfinite([row["width"], row["height"]]).any() else "polygon"


def _region(rows: list[dict[str, Any]]) -> Region:
    first = rows[0]
    shape, name = first["shape"], first["name"]
    if shape not in _SHAPES:
        raise DataError(f"a shape is one of {', '.join(_SHAPES)}{suggestion(shape, _SHAPES)}")
    if shape == "polygon":
        return Polygon(tuple((row["x"], row["y"]) for row in rows), name)
    needed = ("x", "y", "radius") if shape == "circle" else ("x", "y", "width", "height")
    if not np.isfinite([first[each] for each in needed]).all():
        raise DataError(f"a {shape} needs {', '.join(needed)}")
    if shape == "circle":
        return Circle(first["x"], first["y"], first["radius"], name)
    box = first["x"], first["y"], first["width"], first["height"]
    if shape == "rectangle":
        return Rectangle(*box, name)
    lines = [row["cells"].lower() for row in rows]
    if len(set(map(len, lines))) > 1 or set("".join(lines)) - set("xo"):
        raise DataError("a mask's cells are rows of one length, with X inside it and o outside")
    return Mask(*box, np.array([list(line) for line in lines]) == "x", name)
