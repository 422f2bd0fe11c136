"""From a run file, a table or ``Visibilities`` to a map and its files."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from recon.element_patterns import read_element_patterns
from recon.errors import DataError
from recon.figures import FIGURE_SUFFIXES, save_map_figure
from recon.files import MAP_SUFFIXES, MatrixOptions, apply_overrides, read_visibilities, write_map
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.methods import find_method
from recon.options import ImagingOptions
from recon.patterns import ElementPattern
from recon.visibilities import Visibilities
from sarad.runs import is_run_file, refuse_to_overwrite_run, run_visibilities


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
    ``load_visibilities``.
    """
    own = {field.name for field in fields(ImagingOptions)} & settings.keys()
    options = replace(options or ImagingOptions(), **{name: settings.pop(name) for name in own})
    paths = [output] if isinstance(output, str | Path) else list(output or ())
    find_method(method)
    for path in paths:  # Before the work, so that none is lost to a slip in a name.
        _check_output(Path(path), source)
    brightness = reconstruct(load_visibilities(source, **settings), method, options)
    for path in paths:
        save_map(brightness, path)
    return brightness


def save_map(brightness: BrightnessMap, path: str | Path) -> None:
    """Write a map as the data or the picture that the suffix names."""
    _check_output(Path(path))
    (save_map_figure if Path(path).suffix.lower() in FIGURE_SUFFIXES else write_map)(
        brightness, path
    )


def _check_output(path: Path, source: str | Path | Visibilities | None = None) -> None:
    refuse_to_overwrite_run(path)
    if path.is_dir():
        raise DataError(f"{path} is a folder; name a file to write")
    suffixes = (*MAP_SUFFIXES, *FIGURE_SUFFIXES)
    if path.suffix.lower() not in suffixes:
        raise DataError(f"{path}: a map's name must end in one of {', '.join(suffixes)}")
    if isinstance(source, str | Path) and path.exists() and path.samefile(source):
        raise DataError(f"{path} is the input, which the map would replace")
