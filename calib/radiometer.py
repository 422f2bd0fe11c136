"""The bench with its procedures: what scripts, commands and the window all work through."""

import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from calib.analysis import analyse
from calib.monitor import Monitor
from calib.procedures import PROCEDURES, calibration_plan, scan_plan
from calib.results import Calibration
from calib.stored import attached_calibration, changed_devices, load_calibration, warn_if_unsuitable
from calib.survey.apply import check_bench
from calib.survey.file import Calibrations, attached_survey, split_calibrations
from calib.survey.procedure import survey_plan
from calib.survey.readings import BeaconWatch, fit_run, with_changing_scene
from calib.survey.result import Survey, SurveyError
from calib.user_files import emulated_array, plan_poses, with_pattern
from instrument.beacon import LEFT_BEHIND
from instrument.bench import Bench
from instrument.config import BenchConfig
from instrument.config_file import read_config
from instrument.control import Control
from instrument.errors import (
    AbortedError,
    BenchError,
    BenchWarning,
    ConfigError,
    PlanError,
    RunFileError,
)
from instrument.events import Listener
from instrument.fly.rings import FlyPlan, Sweep
from instrument.geometry import Pose
from instrument.prompts import load_request
from instrument.resuming.remaining import remaining_blocks
from instrument.roles import Operator
from instrument.run.journal import Attachment, journal_path
from instrument.run.reader import read_run
from instrument.run.record import LogEntry, Run
from instrument.run.writer import RunWriter, new_run
from instrument.sequencer import Sequencer
from instrument.steps import Plan
from instrument.timing import check_plan, estimate_s, step_times_s
from recon.arrays.layouts import Layout

PlanSource = str | Path | ArrayLike | FlyPlan | Layout | None
"""A plan's name, a file or an array of (u, v), rings to fly, a layout, or None for the usual."""
CalibrationSource = str | Path | Calibration | None

_MEASUREMENT_SETTINGS = (
    *("radio.", "horns.", "scene.", "loads.", "devices.", "roles."),
    *("structure.kind", "structure.height_m", "structure.spacing"),
    *("scan.samples", "scan.phase_switching"),
)
_SERIES_S = 300.0


@dataclass(frozen=True)
class DryRun:
    """A plan that has passed every check that needs no hardware."""

    plan: Plan
    points: int
    """Those still to be taken."""
    bench_seconds: float


class Radiometer(Bench):
    """``with`` keeps it connected. Outside one, each procedure connects it."""

    def __init__(
        self,
        config: str | Path | BenchConfig,
        operator: Operator | None = None,
        control: Control | None = None,
    ) -> None:
        path = None if isinstance(config, BenchConfig) else config
        config = config if isinstance(config, BenchConfig) else read_config(config)
        try:
            super().__init__(with_pattern(config), operator, control)
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}" if path else str(error)) from error.__cause__

    def dry_run(
        self,
        plan: PlanSource = None,
        *,
        calibration: Calibrations = None,
        resume: str | Path | None = None,
        samples: int | None = None,
    ) -> DryRun:
        """Check every position of a scan, or of the run to ``resume``, and estimate its time."""
        if resume is not None:
            return self._rest_of(self._resumable_scan(resume, plan, calibration, samples))
        stored, _ = self._stored(calibration)
        array = emulated_array(plan, self.config)
        name, poses = plan_poses(array or plan, self.config, self.digitizer.interval_s, samples)
        whole = scan_plan(name, poses, self, stored, samples)
        whole = array.labelled(whole) if array else whole
        check_plan(whole, self)
        return DryRun(whole, len(whole.points), estimate_s(whole, self))

    def acquire(
        self,
        output: str | Path,
        plan: PlanSource = None,
        *,
        calibration: Calibrations = None,
        notes: str = "",
        resume: bool = False,
        listener: Listener | None = None,
        samples: int | None = None,
    ) -> Run:
        """Scan into a new run file, or with ``resume`` take the points that one still lacks.

        ``calibration`` is a receiver calibration, a survey, or a list with one of each; the run
        keeps them. With the first, the scan needs neither the cold load nor a phase sweep.
        ``samples`` is the A/D's samples for each point, in place of the configuration's.
        """
        with self._working(listener) as stack:
            writer = stack.enter_context(RunWriter(output))
            if resume:
                run = self._resumable_scan(output, plan, calibration, samples)
                run = self._reopen(stack, writer, run)
            else:
                writer.require_new(", or resume an unfinished scan with --resume")
                stored, survey = self._stored(calibration)
                whole = self.dry_run(plan, calibration=stored, samples=samples).plan
                run = new_run("scan", self.config, whole, notes, _attachments(stored, survey))
                self._begin(stack, writer, run, stored)
            if not run.complete:
                self._carry_out(writer, run, Monitor(run, attached_calibration(run)))
        return read_run(output)

    def calibration_dry_run(
        self,
        procedures: Collection[str] = PROCEDURES,
        *,
        base: CalibrationSource = None,
        loads: Collection[str] | None = None,
        duration_s: float = _SERIES_S,
        plan: PlanSource = None,
        resume: str | Path | None = None,
    ) -> DryRun:
        """Check and time what ``calibrate`` would do with the same arguments."""
        procedures = [procedures] if isinstance(procedures, str) else procedures
        if resume is not None:
            run, _ = self._resumable_calibration(resume, procedures, base, loads, duration_s, plan)
            return self._rest_of(run)
        if not procedures:
            raise PlanError("choose at least one procedure")
        interval_s = self.digitizer.interval_s
        poses = plan_poses(plan, self.config, interval_s)[1] if "flat" in procedures else []
        stored = load_calibration(base) if base else None
        whole = calibration_plan(procedures, self, stored, loads, duration_s, poses)
        check_plan(whole, self)
        return DryRun(whole, len(whole.points), estimate_s(whole, self))

    def calibrate(
        self,
        output: str | Path,
        procedures: Collection[str] = PROCEDURES,
        *,
        base: CalibrationSource = None,
        loads: Collection[str] | None = None,
        duration_s: float = _SERIES_S,
        plan: PlanSource = None,
        report: str | Path | None = None,
        notes: str = "",
        listener: Listener | None = None,
        resume: bool = False,
    ) -> Calibration:
        """Run calibration procedures into a new file, which holds raw readings and results.

        ``base`` is an earlier calibration, whose other results are kept. ``loads`` narrows the
        loads for total power. ``duration_s`` is the length of each offset and stability series,
        and ``plan`` is the flat target's. ``report`` names a .pdf, .png or .svg to write.
        With ``resume``, a stopped calibration goes on as it was begun.
        """
        from calib.report import check_report_path, save_report

        if report is not None:
            check_report_path(report)
        with self._working(listener) as stack:
            writer = stack.enter_context(RunWriter(output))
            if resume:
                run, stored = self._resumable_calibration(
                    output, procedures, base, loads, duration_s, plan
                )
                run = self._reopen(stack, writer, run)
            else:
                stored = load_calibration(base) if base else None
                whole = self.calibration_dry_run(
                    procedures, base=stored, loads=loads, duration_s=duration_s, plan=plan
                ).plan
                writer.require_new(", or resume an unfinished calibration with --resume")
                attachments = {"base": stored.model_dump_json()} if stored else {}
                run = new_run("calibration", self.config, whole, notes, attachments)
                self._begin(stack, writer, run, stored)
            if (calibration := attached_calibration(run)) is None:
                # What this run measures afresh must not be judged by what it replaces.
                self._carry_out(writer, run, Monitor(run, _not_remeasured(stored, run.plan)))
                calibration = analyse(writer.read(), stored)
                writer.append(Attachment("calibration", calibration.model_dump_json()))
        if report is not None:
            save_report(calibration, report)
        return calibration

    def survey_dry_run(
        self, *, calibration: CalibrationSource = None, resume: str | Path | None = None
    ) -> DryRun:
        """Check and time what ``survey`` would do with the same arguments."""
        if resume is not None:
            return self._rest_of(self._resumable_survey(resume, calibration))
        whole = survey_plan(self, load_calibration(calibration) if calibration else None)
        check_plan(whole, self)
        return DryRun(whole, len(whole.points), estimate_s(whole, self))

    def survey(
        self,
        output: str | Path,
        *,
        calibration: CalibrationSource = None,
        report: str | Path | None = None,
        notes: str = "",
        resume: bool = False,
        listener: Listener | None = None,
    ) -> Survey:
        """Measure the rail as built, with a beacon, into a new file of raw readings and results.

        The receivers are calibrated on the way, as in a scan, unless ``calibration`` is given.
        ``report`` names a .pdf, .png or .svg to write. With ``resume``, a stopped survey goes on.
        """
        from calib.report import check_report_path
        from calib.survey.report import save_survey_report

        if report is not None:
            check_report_path(report)
        with self._working(listener) as stack:
            writer = stack.enter_context(RunWriter(output))
            if resume:
                run = self._reopen(stack, writer, self._resumable_survey(output, calibration))
            else:
                writer.require_new(", or resume an unfinished survey with --resume")
                stored = load_calibration(calibration) if calibration else None
                whole = self.survey_dry_run(calibration=stored).plan
                run = new_run("survey", self.config, whole, notes, _attachments(stored, None))
                self._begin(stack, writer, run, stored)
            if run.missing_points or run.unverified_points:
                monitor = Monitor(with_changing_scene(run), attached_calibration(run))
                with self.listening(BeaconWatch(writer, run)):
                    self._carry_out(writer, run, monitor)
            if (survey := attached_survey(run)) is None:
                try:
                    survey = fit_run(writer.read())
                except SurveyError as error:
                    error.add_note(f"the raw readings are in {writer.name}")
                    raise
                writer.append(Attachment("survey", survey.model_dump_json()))
            with suppress(AbortedError):
                self.beacon.clear()
        if report is not None:
            save_survey_report(survey, report)
        return survey

    def _stored(self, given: Calibrations) -> tuple[Calibration | None, Survey | None]:
        receiver, survey = split_calibrations(given)
        if survey:
            check_bench(survey, self.config)
            doubts = [f"in the survey, {doubt}" for doubt in survey.doubts]
            if survey.simulated and not self.config.simulated:
                doubts.append("the survey is of a simulated bench, and this one is real")
            for doubt in doubts:
                warnings.warn(doubt, BenchWarning, stacklevel=3)
        return load_calibration(receiver) if receiver else None, survey

    def _begin(
        self, stack: ExitStack, writer: RunWriter, run: Run, stored: Calibration | None
    ) -> None:
        self._stay_connected(stack, run.plan)
        if stored:
            warn_if_unsuitable(stored, self.config, self.identities, run.created_utc)
        writer.create(run)

    @contextmanager
    def _working(self, listener: Listener | None) -> Iterator[ExitStack]:
        try:
            with self.control.stop_on_signals(), self.listening(listener), ExitStack() as stack:
                yield stack
                # The next program takes it that the horns see the scene. The work is safe by now.
                with suppress(AbortedError):
                    self.clear_loads()
        finally:
            self.control.reset()
            while self.control.notes:  # Or the next run would take them for its own.
                message = f"no run was open for the {self.control.notes.popleft()}"
                warnings.warn(message, BenchWarning, stacklevel=4)
            if self.standing_loads:
                advice = load_request(self.standing_loads, None).text
                message = f"a load may still be in place. Before the next scan: {advice}"
                warnings.warn(message, BenchWarning, stacklevel=4)
            if self.beacon.standing:
                warnings.warn(LEFT_BEHIND, BenchWarning, stacklevel=4)

    def _stay_connected(self, stack: ExitStack, plan: Plan) -> None:
        if not self.identities:
            stack.enter_context(self)
            # Again, now that the positioner has told its own limits.
            check_plan(plan, self)

    def _carry_out(self, writer: RunWriter, run: Run, monitor: Monitor) -> None:
        try:
            if run.kind != "survey" and run.plan.points:
                self._clear_beacon(writer, run)
            Sequencer(self, writer, run, monitor).run()
        except BenchError as error:
            error.add_note(f"the run so far is in {writer.name}, and can be resumed with --resume")
            raise

    def _clear_beacon(self, writer: RunWriter, run: Run) -> None:
        self.beacon.clear()
        if self.beacon.standing:
            self.log("warning", f"nobody answered, and {LEFT_BEHIND}")
            writer.append(LogEntry(run.bench_seconds, "warning", LEFT_BEHIND))

    def _reopen(self, stack: ExitStack, writer: RunWriter, run: Run) -> Run:
        if not run.complete:
            self._stay_connected(stack, run.plan)
            _refuse_resume(writer.name, changed_devices(self.identities, run.identities))
        return writer.reopen()

    def _rest_of(self, run: Run) -> DryRun:
        blocks = [] if run.complete else remaining_blocks(run)
        return DryRun(run.plan, len(run.missing_points), sum(map(sum, step_times_s(blocks, self))))

    def _resumable(self, path: str | Path, kind: str, plan: PlanSource = None) -> Run:
        """The run in a file, if this bench can go on with it."""
        if not (Path(path).exists() or journal_path(Path(path)).exists()):
            raise RunFileError(f"cannot resume {path}: there is no such run")
        run = read_run(path)
        objections = self.config.differences(run.config, _MEASUREMENT_SETTINGS)
        if run.kind != kind or "replay_of" in run.attachments:
            objections.insert(0, f"it is a {'replay' if run.kind == kind else run.kind}")
        if plan is not None and (where := source_departure(run, plan)):
            objections.append(where)
        _refuse_resume(path, objections)
        check_plan(run.plan, self)
        return run

    def _resumable_scan(
        self, path: str | Path, plan: PlanSource, calibration: Calibrations, samples: int | None
    ) -> Run:
        run = self._resumable(path, "scan", plan)
        if samples not in (None, begun := run.plan.points[0].samples):
            _refuse_resume(path, [f"it was started with {begun} samples a point"])
        _refuse_resume(path, _not_started_with(run, calibration))
        return run

    def _resumable_survey(self, path: str | Path, calibration: CalibrationSource) -> Run:
        run = self._resumable(path, "survey")
        changes = self.config.differences(run.config, ("beacon.",))
        _refuse_resume(path, [*changes, *_not_started_with(run, calibration)])
        return run

    def _resumable_calibration(
        self,
        path: str | Path,
        procedures: Collection[str],
        base: CalibrationSource,
        loads: Collection[str] | None,
        duration_s: float,
        plan: PlanSource,
    ) -> tuple[Run, Calibration | None]:
        """The run and its base. Whatever is given besides the defaults must be as it was."""
        run = self._resumable(path, "calibration")
        begun = run.plan.name.split("+")
        procedures = [procedures] if isinstance(procedures, str) else procedures
        stored = attached_calibration(run, "base")
        given = load_calibration(base) if base else stored
        asked = calibration_plan(begun, self, given, loads, duration_s, [])
        differs = {
            "other procedures": set(procedures) not in (set(PROCEDURES), set(begun)),
            "another base": stored is not None and given != stored,
            "other loads": bool(loads) and asked.opening != run.plan.opening,
            "another duration": duration_s != _SERIES_S and asked.closing != run.plan.closing,
            "a base, which must be given again": not given
            and sum(step.purpose == "load" for step in run.plan.opening) == 1,
        }
        objections = [f"it was started with {what}" for what, so in differs.items() if so]
        if plan is not None and run.plan.points:
            objections += filter(None, [source_departure(run, plan)])
        _refuse_resume(path, objections)
        return run, given


def _attachments(calibration: Calibration | None, survey: Survey | None) -> dict[str, str]:
    parts = {"calibration": calibration, "survey": survey}
    return {name: part.model_dump_json() for name, part in parts.items() if part}


def _not_started_with(run: Run, given: Calibrations) -> list[str]:
    receiver, survey = split_calibrations(given)
    if receiver and load_calibration(receiver) != attached_calibration(run):
        return ["it was not started with that calibration"]
    if survey and survey != attached_survey(run):
        return ["it was not started with that survey; sarad image --calibration can apply it"]
    return []


def _refuse_resume(path: str | Path, objections: Sequence[str]) -> None:
    if objections:
        raise RunFileError(f"cannot resume {path}: {objections[0]}")


def source_departure(run: Run, plan: PlanSource) -> str | None:
    """Where a plan, made as the run's own was, departs from that one."""
    points = run.plan.points
    flown = [(step, step.turn) for step in points if step.turn]
    interval_s = flown[0][1].seconds / flown[0][0].samples if flown else None
    array, samples = emulated_array(plan, run.config), points[0].samples if points else None
    poses = plan_poses(array or plan, run.config, interval_s, samples)[1]
    start = f"the plan departs from the recording ({run.plan.name})"
    if array and run.plan.array:
        now, then = (np.round(a.positions, 6) for a in (array.array, run.plan.array))
        if not np.array_equal(now, then):
            return f"{start} in its elements' positions, or their order"
    sweeps = [pose for pose in poses if isinstance(pose, Sweep)]
    if not (flown or sweeps):
        return plan_departure(run, [pose for pose in poses if not isinstance(pose, Sweep)])
    for (step, turn), sweep in zip(flown, sweeps, strict=False):
        same_time = math.isclose(turn.seconds, sweep.turn.seconds, rel_tol=0.01)
        if not (same_time and step.pose and _place(step.pose) == _place(sweep.start)):
            return f"{start} at sweep {step.point}, in its ring or its {turn.seconds:g} s"
    if len(flown) != len(sweeps):
        return f"{start}: it has {len(sweeps)} sweeps, and the recording {len(flown)}"
    return None


def plan_departure(run: Run, poses: Sequence[Pose]) -> str | None:
    """Where a plan's poses depart from those of a recorded run, in whatever order they come."""
    recorded = [step.pose for step in run.plan.points[1:] if step.pose]
    left: dict[tuple[float, ...], int] = {}
    for pose in poses:
        left[_place(pose)] = left.get(_place(pose), 0) + 1
    start = f"the plan departs from the recording ({run.plan.name})"
    for point, pose in enumerate(recorded, start=1):
        if not left.get(_place(pose)):
            where = pose.describe(run.config.wavelength_m)
            return f"{start} at point {point}, {where}, which the plan does not have"
        left[_place(pose)] -= 1
    if extra := next((pose for pose in poses if left[_place(pose)]), None):
        return f"{start} at {extra.describe(run.config.wavelength_m)}, which was never planned"
    return None


def _place(pose: Pose) -> tuple[float, ...]:
    return tuple(round(part, 6) for part in pose)


def _not_remeasured(base: Calibration | None, plan: Plan) -> Calibration | None:
    purposes = [step.purpose for step in plan.opening]
    afresh = {"total_power": purposes.count("load") > 1, "phase": "sweep" in purposes}
    return base and base.model_copy(update={part: None for part, new in afresh.items() if new})
