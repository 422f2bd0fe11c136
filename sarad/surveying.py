"""A survey from visibility tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from calib.survey.checks import MOST_PLACES
from calib.survey.file import check_new, write_survey
from calib.survey.fit import Sighting, fit_survey
from calib.survey.report import REPORT_SUFFIXES, save_survey_report
from calib.survey.result import Survey, SurveyError
from instrument.run.reader import is_run_file
from recon.files import MatrixOptions, open_archive
from recon.tables import parse_real, suggestion
from recon.tables.kinds import file_kind
from recon.visibilities import Visibilities
from sarad.imaging import load_visibilities
from sarad.outputs import check_outputs

Table = str | Path | Visibilities

_FIELDS = {
    "beacon_x_m": "x_m",
    "beacon_y_m": "y_m",
    "beacon_sigma_m": "sigma_m",
    "beacon_height_m": "height_m",
    "beacon_height_sigma_m": "height_sigma_m",
}
_NEEDED = ("beacon_x_m", "beacon_y_m", "beacon_sigma_m")


def survey(
    tables: Iterable[Table],
    output: str | Path | None = None,
    *,
    report: str | Path | None = None,
    beacon_x_m: Sequence[float] | None = None,
    beacon_y_m: Sequence[float] | None = None,
    beacon_sigma_m: float | None = None,
    beacon_height_m: float | None = None,
    beacon_height_sigma_m: float | None = None,
    flip_sign: bool = False,
    **overrides: Any,
) -> Survey:
    """Fit the bench as built to a beacon's tables and the empty ground's, given in any order.

    A table with ``beacon_x_m`` and ``beacon_y_m`` is a beacon's, on less off; ``Visibilities`` hold
    those keys in ``notes``. Keywords override the tables' keys. Places given so belong to the
    first tables, in order.
    """
    sources = [tables] if isinstance(tables, Table) else list(tables)
    if output is not None:
        check_new(output)
    check_outputs([path for path in (output, report) if path is not None], inputs=sources)
    check_outputs([] if report is None else [report], REPORT_SUFFIXES)
    if len(sources) > 2 * MOST_PLACES:
        raise SurveyError(f"a survey takes at most {2 * MOST_PLACES} tables")
    xs_m, ys_m = (list(() if given is None else given) for given in (beacon_x_m, beacon_y_m))
    if len(xs_m) != len(ys_m) or len(xs_m) > len(sources):
        raise SurveyError("give beacon_x_m and beacon_y_m once each for each of the first tables")
    shared = (beacon_sigma_m, beacon_height_m, beacon_height_sigma_m)
    sightings, empties = [], []
    for index, source in enumerate(sources):
        vis = _read(source, index, flip_sign, overrides)
        place = (xs_m[index], ys_m[index]) if index < len(xs_m) else (None, None)
        keys = {
            key: _key(source, vis, key) if given is None else given
            for key, given in zip(_FIELDS, (*place, *shared), strict=True)
        }
        if keys["beacon_x_m"] is None and keys["beacon_y_m"] is None:
            empties.append(vis)
            if vis.background_k is None:
                raise SurveyError(
                    f"{vis.source} has neither a beacon's beacon_x_m and beacon_y_m, nor the empty "
                    f"ground's background_k{_misspelt(vis)}"
                )
        elif missing := [key for key in _NEEDED if keys[key] is None]:
            raise SurveyError(f"{vis.source} lacks {' and '.join(missing)}{_misspelt(vis)}")
        else:
            stated = {_FIELDS[key]: value for key, value in keys.items() if value is not None}
            sightings.append(Sighting(vis, **stated))
    found = fit_survey(sightings, empties)
    if output is not None:
        write_survey(found, output)
    if report is not None:
        save_survey_report(found, report)
    return found


def _read(source: Table, index: int, flip_sign: bool, overrides: dict[str, Any]) -> Visibilities:
    matrix = MatrixOptions(flip_sign=flip_sign)
    vis = load_visibilities(source, matrix=matrix, use_survey=not _is_run(source), **overrides)
    # An export keeps the name of what it came from, but errors must name the file at hand.
    return replace(
        vis, source=f"table {index + 1}" if isinstance(source, Visibilities) else str(source)
    )


def _is_run(source: Table) -> bool:
    return not isinstance(source, Visibilities) and is_run_file(source)


def _key(source: Table, vis: Visibilities, key: str) -> float | None:
    value: object = vis.notes.get(key)
    is_file = not isinstance(source, Visibilities) and not _is_run(source)
    if value is None and is_file and file_kind(str(source)) not in ("text", "workbook"):
        with open_archive(str(source)) as archive:
            value = archive.scalar(key)
    if value is None or not (text := str(value).partition(" #")[0].partition(" % ")[0].strip()):
        return None
    try:
        if abs(number := parse_real(text)) < float("inf"):
            return number
    except ValueError:
        pass
    raise SurveyError(f"{vis.source}: {key} must be one plain number, in metres, not {text!r:.60}")


def _misspelt(vis: Visibilities) -> str:
    absent = [key for key in _FIELDS if key not in vis.notes]
    strays = (key for key in vis.notes if key not in _FIELDS and suggestion(key, absent))
    return next((f"; it has {key}{suggestion(key, absent)}" for key in strays), "")
