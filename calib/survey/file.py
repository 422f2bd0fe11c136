"""Surveys kept in files: one of their own when fitted to tables, or a run's attachment."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

import h5py
from pydantic import ValidationError

from calib.results import Calibration
from calib.survey.result import VERSION, Survey, SurveyError
from instrument.run.reader import is_run_file, read_run
from instrument.run.record import Run
from recon.atomic import replacing

FORMAT = "sarad-survey"
LARGEST_BYTES = 64 << 20

Stored = str | Path | Calibration | Survey
Calibrations = Stored | Iterable[Stored] | None
"""A receiver's calibration, a survey, or one of each."""


def write_survey(survey: Survey, path: str | Path) -> None:
    """Write a new file. The covariance stands beside the JSON too, for other tools."""
    check_new(path)
    with replacing(path) as scratch:
        with h5py.File(scratch, "w") as file:
            file.attrs.update(format=FORMAT, format_version=VERSION)
            file["survey"] = survey.model_dump_json()
            file["covariance"] = survey.covariance
            file["covariance"].attrs["names"] = survey.covariance_names
        check_new(path)


def check_new(path: str | Path) -> None:
    if os.path.lexists(path):
        raise SurveyError(f"{path} exists, and a survey never overwrites a file; choose a new name")


def is_survey_file(path: str | Path) -> bool:
    """Whether a file is from ``write_survey``, even if it is damaged or of a newer version."""
    if not Path(path).is_file():
        return False
    try:
        with h5py.File(path, "r", locking=False) as file:
            return str(file.attrs.get("format")) == FORMAT
    except (OSError, ValueError, KeyError, RuntimeError):
        with Path(path).open("rb") as damaged:
            start = damaged.read(1 << 16)
        return start.startswith(b"\x89HDF") and FORMAT.encode() in start


def load_survey(source: str | Path | Survey) -> Survey:
    """The results in a file from ``sarad survey``."""
    if isinstance(source, Survey):
        return source
    if is_run_file(source):
        run = read_run(source)
        if (survey := attached_survey(run)) is not None:
            return survey
        cause = "that survey did not finish" if run.kind == "survey" else f"it is a {run.kind}"
        raise SurveyError(f"{source} holds no survey: {cause}")
    if Path(source).stat().st_size > LARGEST_BYTES or not is_survey_file(source):
        raise SurveyError(f"{source} is not a file from sarad survey, of up to 64 MiB")
    try:
        with h5py.File(source, "r", locking=False) as file:
            _check_version(file.attrs["format_version"], str(source))
            if file["survey"].shape != ():
                raise ValueError("its survey is not one text")
            text = file["survey"].asstr()[()]
    except SurveyError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise SurveyError(f"{source} is damaged ({error})") from None
    return _from_json(text, str(source))


def attached_survey(run: Run) -> Survey | None:
    """A survey's own results, or the survey that a scan was given."""
    text = run.attachments.get("survey")
    return None if text is None else _from_json(text, "the run's survey")


def split_calibrations(
    given: Calibrations,
) -> tuple[str | Path | Calibration | None, Survey | None]:
    """The receiver's calibration and the survey, told apart by their contents."""
    items = [given] if isinstance(given, Stored) else list(given or ())
    receivers, surveys = [], []
    for item in items:
        if isinstance(item, Survey) or (not isinstance(item, Calibration) and _is_survey(item)):
            surveys.append(load_survey(item))
        elif item:
            receivers.append(item)
    if len(receivers) > 1 or len(surveys) > 1:
        kind = "surveys" if len(surveys) > 1 else "files that are not surveys"
        raise SurveyError(f"give at most one survey and one receiver calibration, not two {kind}")
    return next(iter(receivers), None), next(iter(surveys), None)


def _is_survey(path: str | Path) -> bool:
    return is_survey_file(path) or (is_run_file(path) and read_run(path).kind == "survey")


def _from_json(text: str, name: str) -> Survey:
    try:
        _check_version(json.loads(text)["version"], name)
        return Survey.model_validate_json(text)
    except SurveyError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
        raise SurveyError(f"{name} is damaged: {cause}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise SurveyError(f"{name} is damaged: it is not the JSON of a survey") from None


def _check_version(version: int, name: str) -> None:
    if version > VERSION:
        raise SurveyError(
            f"{name} is in version {version} of the survey format, newer than version {VERSION}, "
            "which this sarad reads; upgrade sarad"
        )
