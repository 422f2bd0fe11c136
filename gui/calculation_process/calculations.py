"""The calls into the scripting API that take too long for the window's own process."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import sarad
from calib.radiometer import Radiometer
from calib.report import save_report
from calib.results import Calibration
from calib.stored import load_calibration
from calib.survey.file import load_survey
from calib.survey.procedure import beacon_instructions
from calib.survey.report import save_survey_report
from calib.survey.result import Survey
from gui.calculation_process.picture import Picture, picture_of
from gui.calculation_process.worker import Progress
from instrument.config import BenchConfig
from instrument.errors import CalibrationError
from instrument.run.reader import is_being_written, is_run_file, read_run
from instrument.run.record import Run
from instrument.steps import Plan
from recon.errors import DataError
from sarad.info import description_text
from sarad.outputs import check_outputs
from sarad.queueing.outlook import Outlook

_LIVE_SIDE = 256
_ARC_DOTS = 240


@dataclass(frozen=True, eq=False)
class Estimate:
    bench_seconds: float
    baselines: NDArray[np.float64]


@dataclass(frozen=True)
class SurveyOutlook:
    bench_seconds: float
    instructions: str
    resumes: bool


@dataclass(frozen=True, eq=False)
class RunStatus:
    path: Path
    config: BenchConfig
    baselines: NDArray[np.float64]
    good: frozenset[int]
    flagged: frozenset[int]
    """The points that have had a bad reading, whether or not a good one followed."""
    resumable: bool
    kind: str
    complete: bool
    notes: str


@dataclass(frozen=True, eq=False)
class Opened:
    path: Path
    kind: Literal["run", "calibration", "survey", "visibilities", "map"]
    details: str
    simulated: bool = False
    resumable: bool = False
    calibration: Calibration | None = None
    survey: Survey | None = None
    unfinished: bool = False
    in_progress: bool = False


def plan_baselines(plan: Plan, config: BenchConfig) -> NDArray[np.float64]:
    """(u, v) of each point. The zero baseline is the one measured as total power.

    For a fly plan, each point has a row of them along its ring's arc.
    """
    wavelength_m = config.wavelength_m
    baselines = [
        step.pose.baseline(wavelength_m)
        if step.pose and step.switches.mode == "correlation"
        else (0.0, 0.0)
        for step in plan.points
    ]
    if plan.flies:
        turn_rad = np.radians(config.structure.min_angle_deg + np.linspace(0, 180, _ARC_DOTS))
        arc = np.column_stack([np.cos(turn_rad), np.sin(turn_rad)])
        return np.asarray(np.linalg.norm(baselines, axis=1)[:, None, None] * arc)
    return np.array(baselines).reshape(-1, 2)


def estimate_scan(_: Progress, config: BenchConfig, choices: Mapping[str, Any]) -> Estimate:
    checked = Radiometer(config).dry_run(**choices)
    return Estimate(checked.bench_seconds, plan_baselines(checked.plan, config))


def estimate_calibration(_: Progress, config: BenchConfig, choices: Mapping[str, Any]) -> float:
    return Radiometer(config).calibration_dry_run(**choices).bench_seconds


def estimate_survey(
    _: Progress, config: BenchConfig, calibration: Path | None, path: Path | None
) -> SurveyOutlook:
    """Of a new survey, or of the rest of an unfinished one that ``path`` names."""
    bench = Radiometer(config)
    resumes = path is not None and is_run_file(path) and not read_run(path).complete
    checked = (
        bench.survey_dry_run(resume=path)
        if resumes
        else bench.survey_dry_run(calibration=calibration)
    )
    return SurveyOutlook(checked.bench_seconds, beacon_instructions(bench), resumes)


def queue_outlook(_: Progress, config: BenchConfig, path: Path) -> Outlook:
    return sarad.check_queue(config, path)


def run_status(_: Progress, path: Path) -> RunStatus:
    return status_of(read_run(path), path)


def status_of(run: Run, path: Path) -> RunStatus:
    return RunStatus(
        path,
        run.config,
        plan_baselines(run.plan, run.config),
        frozenset(run.good_points),
        frozenset(r.step.point for r in run.readings if r.flag and r.step.point is not None),
        not (run.complete or "replay_of" in run.attachments or is_being_written(path)),
        run.kind,
        run.complete,
        run.notes,
    )


def live_map(_: Progress, path: Path) -> Picture | None:
    """The quick map of a run so far, or None while it has too little for one."""
    try:
        return picture_of(sarad.image(path, "dusty"), _LIVE_SIDE)
    except (CalibrationError, DataError):
        return None


def open_file(_: Progress, path: Path) -> Opened:
    found = sarad.describe(path)
    if found["kind"] == "orbit observations":
        raise DataError(f"{path.name} holds an orbit's observations; invert them with sarad orbit")
    if found["kind"] == "orbit map":
        found |= {"kind": "map", "shown": "an orbit's brightness at closest approach"}
    unfinished = found["kind"] == "run" and not found["complete"]
    return Opened(
        path,
        found["kind"],
        description_text(found),
        found.get("simulated", False),
        unfinished and not found["in_progress"] and not found["replay_of"],
        load_calibration(path) if found["kind"] == "calibration" and found["complete"] else None,
        load_survey(path) if found["kind"] == "survey" and found.get("complete", True) else None,
        unfinished,
        found["kind"] == "run" and found["in_progress"],
    )


def write_report(_: Progress, calibration: Calibration, path: Path) -> None:
    check_outputs([path])
    save_report(calibration, path)


def write_survey_report(_: Progress, survey: Survey, path: Path) -> None:
    check_outputs([path])
    save_survey_report(survey, path)
