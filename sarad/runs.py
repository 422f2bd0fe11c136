"""Run files as a source of visibilities."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from calib.reduction import reduce_run, with_survey
from calib.results import Calibration
from calib.stored import load_calibration, warn_if_unsuitable
from calib.survey.result import Survey
from instrument.errors import RunFileError
from instrument.run.reader import read_run
from recon.files import apply_overrides
from recon.visibilities import Visibilities


def run_visibilities(
    path: str | Path,
    *,
    calibration: str | Path | Calibration | None = None,
    subtract_flat: bool = False,
    correct_offsets: bool = True,
    survey: Survey | Literal[False] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Visibilities:
    """The calibrated visibilities of a run, finished or not; see ``reduce_run``.

    ``overrides`` are table keys. They restate the drawing, so they come before the survey.
    """
    run = read_run(path)
    if run.kind == "survey":
        raise RunFileError(f"{path} is a survey: give it as the calibration of a scan")
    if not run.plan.points:
        raise RunFileError(
            f"{path} is a calibration with no flat target, so it has no visibilities"
        )
    stored = load_calibration(calibration) if calibration else None
    if stored:
        warn_if_unsuitable(stored, run.config, run.identities, run.created_utc)
    vis = reduce_run(
        run,
        stored,
        subtract_flat=subtract_flat,
        correct_offsets=correct_offsets,
        source=Path(path).name,
        survey=False,
    )
    return with_survey(apply_overrides(vis, overrides), run, survey, subtract_flat)
