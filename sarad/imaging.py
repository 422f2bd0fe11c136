"""From a run file, a table or ``Visibilities`` to a map and its files."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.survey.apply import apply_survey
from calib.survey.file import Calibrations, is_survey_file, split_calibrations
from instrument.run.reader import is_run_file
from recon.element_patterns import read_patterns
from recon.errors import DataError
from recon.figures import FIGURE_SUFFIXES, save_map_figure
from recon.files import (
    ALL_MAP_SUFFIXES,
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
from recon.patterns import ElementPattern, Pattern
from recon.selection import Choice, Selection, select_samples
from recon.visibilities import Visibilities
from sarad.outputs import check_outputs
from sarad.runs import run_visibilities

_SUFFIXES = (*ALL_MAP_SUFFIXES, *FIGURE_SUFFIXES)


def load_visibilities(
    source: str | Path | Visibilities,
    *,
    matrix: MatrixOptions | None = None,
    calibration: Calibrations = None,
    subtract_flat: bool = False,
    element_patterns: Mapping[int, ElementPattern] | str | Path | None = None,
    use_survey: bool = True,
    channels: Choice = None,
    pol: str | None = None,
    times: Choice = None,
    target: str | None = None,
    **overrides: Any,
) -> Visibilities:
    """Calibrated visibilities from a run file, a table, or any other file that holds them.

    Other keywords override the table's keys (``beamwidth_deg=48``), or give ``pattern``.
    ``calibration`` is a survey, a receiver calibration, or a list of one of each. The receiver's
    and ``subtract_flat`` apply to run files, and ``matrix`` to the other files. A survey that a run
    holds is used, unless another is given or ``use_survey`` is false. ``channels``, ``pol``,
    ``times`` and ``target`` are those of ``recon.selection.Selection``.
    """
    selection = Selection(channels, pol, times, target)
    is_run = not isinstance(source, Visibilities) and is_run_file(source)
    receiver, survey = split_calibrations(calibration)
    if survey and not use_survey:
        raise DataError("a survey was both given and turned off")
    if not is_run and (receiver is not None or subtract_flat):
        other = f", and {receiver} is not a survey" * isinstance(receiver, str | Path)
        raise DataError(f"a calibration or a flat target applies only to a run file{other}")
    if (is_run or isinstance(source, Visibilities)) and matrix not in (None, MatrixOptions()):
        raise DataError("the matrix and sign options apply only to a table, .mat or .npz file")
    if isinstance(source, Visibilities):
        vis = select_samples(apply_overrides(source, overrides), selection)
    elif is_run:
        vis = run_visibilities(
            source,
            calibration=receiver,
            subtract_flat=subtract_flat,
            survey=survey if use_survey else False,
            overrides=overrides,
        )
        vis = select_samples(vis, selection)
    elif is_survey_file(source):
        raise DataError(f"{source} is a survey: give it as the calibration of a scan")
    else:
        vis = read_visibilities(source, overrides, matrix, selection)
    if vis.as_built and not use_survey:
        raise DataError(f"{vis.source} has a survey in it, which only its run can do without")
    if survey and not is_run:
        vis = apply_survey(vis, survey)
    if isinstance(element_patterns, str | Path):
        found = read_patterns(element_patterns, vis.frequency_hz)
        if isinstance(found, Pattern):
            return replace(vis, pattern=found)
        element_patterns = found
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
    find_method(method)
    vis, options = load_with_options(source, options, settings)
    brightness = reconstruct(vis, method, options)
    for path in paths:
        save_map(brightness, path)
    return brightness


def load_with_options(
    source: str | Path | Visibilities, options: ImagingOptions | None, keywords: Mapping[str, Any]
) -> tuple[Visibilities, ImagingOptions]:
    """What the keywords of ``image`` ask to be imaged, and how."""
    settings = dict(keywords)
    bounds = {
        name: settings.pop(name)
        for name in ("lower_k", "upper_k")
        if isinstance(settings.get(name), str | Path | BrightnessMap)
    }
    own = {field.name for field in fields(ImagingOptions)} & settings.keys()
    options = replace(options or ImagingOptions(), **{name: settings.pop(name) for name in own})
    vis = load_visibilities(source, **settings)
    arrays: dict[str, Any] = {name: _bound(given, vis, options) for name, given in bounds.items()}
    return vis, replace(options, **arrays)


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
