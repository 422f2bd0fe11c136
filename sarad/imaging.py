"""From a run file, a table or ``Visibilities`` to a map and its files."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instrument.run.reader import is_run_file
from recon.element_patterns import read_element_patterns
from recon.errors import DataError
from recon.figures import FIGURE_SUFFIXES, save_map_figure
from recon.files import (
    MAP_SUFFIXES,
    MatrixOptions,
    apply_overrides,
    read_map,
    read_visibilities,
    write_map,
)
from recon.grid import map_grid
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.methods import find_method
from recon.options import ImagingOptions
from recon.patterns import ElementPattern
from recon.visibilities import Visibilities
from sarad.outputs import check_outputs
from sarad.runs import run_visibilities

_SUFFIXES = (*MAP_SUFFIXES, *FIGURE_SUFFIXES)


def load_visibilities(
    source: str | Path | Visibilities,
    *,
    matrix: MatrixOptions | None = None,
    calibration: str | Path | None = None,
    subtract_flat: bool = False,
    element_patterns: Mapping[int, ElementPattern] | str | Path | None = None,
    **overrides: Any,
) -> Visibilities:
    """Calibrated visibilities from a run file, a table, or a .mat or .npz file.

    Other keywords override the table's keys (``beamwidth_deg=48``), or give ``pattern``.
    ``calibration`` and ``subtract_flat`` apply to run files, and ``matrix`` to the other files.
    """
    is_run = not isinstance(source, Visibilities) and is_run_file(source)
    if not is_run and (calibration is not None or subtract_flat):
        raise DataError("a calibration or a flat target applies only to a run file")
    if (is_run or isinstance(source, Visibilities)) and matrix not in (None, MatrixOptions()):
        raise DataError("the matrix and sign options apply only to a table, .mat or .npz file")
    if isinstance(source, Visibilities):
        vis = apply_overrides(source, overrides)
    elif is_run:
        vis = run_visibilities(source, calibration=calibration, subtract_flat=subtract_flat)
        vis = apply_overrides(vis, overrides)
    else:
        vis = read_visibilities(source, overrides, matrix)
    if isinstance(element_patterns, str | Path):
        element_patterns = read_element_patterns(element_patterns)
    return vis if element_patterns is None else replace(vis, element_patterns=element_patterns)


def image(
    source: str | Path | Visibilities,
    method: str = "auto",
    output: str | Path | Iterable[str | Path] | None = None,
    *,
    options: ImagingOptions | None = None,
    **settings: Any,
) -> BrightnessMap:
    """Reconstruct a map, and write it to each ``output`` as the data or picture its suffix names.

    Other keywords are fields of ``ImagingOptions`` (``window="none"``), or go to
    ``load_visibilities``. A bound may also be a map, or its file.
    """
    paths = [output] if isinstance(output, str | Path) else list(output or ())
    check_outputs(paths, _SUFFIXES, [source, *settings.values()])
    bounds = {
        name: settings.pop(name)
        for name in ("lower_k", "upper_k")
        if isinstance(settings.get(name), str | Path | BrightnessMap)
    }
    own = {field.name for field in fields(ImagingOptions)} & settings.keys()
    options = replace(options or ImagingOptions(), **{name: settings.pop(name) for name in own})
    find_method(method)
    vis = load_visibilities(source, **settings)
    arrays: dict[str, Any] = {name: _bound(given, vis, options) for name, given in bounds.items()}
    brightness = reconstruct(vis, method, replace(options, **arrays))
    for path in paths:
        save_map(brightness, path)
    return brightness


def save_map(brightness: BrightnessMap, path: str | Path) -> None:
    """Write a map as the data or the picture that the suffix names."""
    check_outputs([path], _SUFFIXES)
    (save_map_figure if Path(path).suffix.lower() in FIGURE_SUFFIXES else write_map)(
        brightness, path
    )


def _bound(
    given: str | Path | BrightnessMap, vis: Visibilities, options: ImagingOptions
) -> NDArray[np.float64]:
    """A map's values as a bound, if its pixels are those of the map to be made."""
    bound = given if isinstance(given, BrightnessMap) else read_map(given)
    grid = map_grid(vis, replace(options, pixels=len(bound.tb)))
    if bound.tb.shape != grid.shape or not np.allclose(
        [bound.xi, bound.eta], [grid.xi, grid.eta], rtol=0, atol=grid.step / 2
    ):
        name = "the bound" if isinstance(given, BrightnessMap) else given
        raise DataError(
            f"{name} has its pixels elsewhere than this map: a bound must tile ξ and η evenly "
            f"out to ±{grid.radius:.3g}, as a dusty or smooth map of the same data does"
        )
    return bound.tb
