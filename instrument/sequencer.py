"""Carry out a plan: home, move, settle, switch, integrate and record, whatever goes wrong."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from instrument.bench import Bench
from instrument.errors import (
    AbortedError,
    BenchError,
    CalibrationError,
    DeviceError,
    PositionLostError,
)
from instrument.events import Logged, Progress, Started, State, StateChanged
from instrument.geometry import Pose
from instrument.interlock import TemperatureWatch
from instrument.quality import QualityCheck
from instrument.recorder import Recorder
from instrument.resuming.remaining import remaining_blocks, spot_checks
from instrument.roles import Level, Samples
from instrument.run.record import Flag, Reading, Run
from instrument.run.writer import RunWriter
from instrument.steps import Step
from instrument.timing import FRESH_TEMPERATURES_S, step_times_s

_BAD_POINTS_IN_A_ROW = 5
_CHECKPOINT_TRIES = 3
_FRUITLESS_SEGMENTS = 5
_LONG_PAUSE_S = 60.0
_ENDED_EARLY = "ended early"


class Reviewer(Protocol):
    """Judges calibration readings as they come, and raises ``CalibrationError`` for bad ones.

    An optional ``review_spot_checks(run, pairs)`` compares points from before a break with their
    new readings, and gives the reason not to trust the old ones, or None.
    """

    def review_opening(self, readings: Sequence[Reading]) -> float:
        """Start a new segment, and give the phase shifter's aligned setting in degrees."""

    def review_checkpoint(self, readings: Sequence[Reading]) -> Sequence[str]:
        """Give any warnings for the log."""


class _InterlockError(Exception):
    """The receivers left their temperature range, which ends the segment."""


class Sequencer:
    """Measures the points that a run still lacks. However it ends, the bench is left safe."""

    def __init__(self, bench: Bench, writer: RunWriter, run: Run, reviewer: Reviewer) -> None:
        self._bench = bench
        self._plan = run.plan
        self._after_kill = bool(run.log) and not run.log[-1].message.startswith(_ENDED_EARLY)
        self._reviewer = reviewer
        self._writer = writer
        self._recorder = Recorder(bench, writer, run)
        self._quality = QualityCheck()
        self._watch = TemperatureWatch(bench)
        self._state: State | None = None
        self._aligned_deg = 0.0
        self._done_s = self._left_s = 0.0
        self._bad_points = 0
        self._checkpoint_due = False
        self._since_checkpoint: list[Reading] = []
        self._since_temperatures: list[Reading] = []

    def run(self) -> None:
        bench, planned = self._bench, len(self._plan.points)
        with bench.listening(self._recorder.log_event), bench.taking_notes():
            try:
                if self._after_kill:
                    bench.log("warning", "the last program was killed, or lost its power or disk")
                missing = len(self._recorder.missing)
                points = f": {missing} of {planned} points to take" if planned else ""
                bench.log("info", f"plan {self._plan.name}{points}")
                bench.emit(Started(self._plan))
                self._run_segments()
            except BaseException as error:
                self._stop(error)
                raise
            bench.make_safe()
            bench.log_notes()
            bench.log("info", "finished")

    def _stop(self, error: BaseException) -> None:
        self._bench.make_safe()
        # The disk may be the very thing that failed.
        with suppress(Exception):
            self._bench.log_notes()
            level: Level = "warning" if isinstance(error, AbortedError) else "error"
            cause = str(error) if isinstance(error, BenchError) else repr(error)
            self._recorder.log_event(Logged(level, f"{_ENDED_EARLY}: {cause}"))

    def _run_segments(self) -> None:
        if self._plan.points:
            self._home()
        fruitless = 0
        while fruitless < _FRUITLESS_SEGMENTS:
            missing = len(self._recorder.missing)
            try:
                return self._run_segment()
            except _InterlockError as error:
                self._sit_out(str(error))
            fruitless = 0 if len(self._recorder.missing) < missing else fruitless + 1
        raise DeviceError("the receivers keep leaving their temperature limits")

    def _run_segment(self) -> None:
        recorder, run = self._recorder, self._writer.read()
        recorder.start_segment()
        # A fault that the first checkpoint finds may date from before the break.
        self._since_checkpoint, self._since_temperatures = list(run.unverified_points), []
        self._bench.tune()
        blocks = remaining_blocks(run)
        times_s = step_times_s(blocks, self._bench)
        self._left_s = sum(map(sum, times_s))
        self._advance(0.0)
        for block, block_times_s in zip(blocks, times_s, strict=True):
            if block.kind == "opening":
                self._open(block.steps, block_times_s)
            elif block.kind == "checkpoint":
                self._checkpoint(block_times_s)
            elif block.kind == "confirm":
                self._confirm(run, block.steps, block_times_s)
            elif block.kind == "points":
                self._take_points(block.steps, block_times_s)
            else:
                self._take_leftovers()
                self._calibrate(block.steps, block_times_s)
        self._check_temperatures(0.0)
        if recorder.missing:
            raise DeviceError(
                f"{len(recorder.missing)} points gave no good reading, and the log says why; "
                "resuming tries them again"
            )

    def _open(self, steps: Sequence[Step], times_s: Sequence[float]) -> None:
        readings = self._calibrate(steps, times_s)
        try:
            self._aligned_deg = self._reviewer.review_opening(readings)
        except CalibrationError:
            self._recorder.flag(readings, Flag.BAD_CALIBRATION)
            raise

    def _checkpoint(self, times_s: Sequence[float] = ()) -> None:
        for tries_left in reversed(range(_CHECKPOINT_TRIES)):
            readings = self._calibrate(self._plan.checkpoint, times_s)
            try:
                warnings = self._reviewer.review_checkpoint(readings)
                break
            except CalibrationError as error:
                self._recorder.flag(readings, Flag.BAD_CALIBRATION)
                if not tries_left:
                    # Nothing shows when the fault began, so none of these points can be trusted.
                    self._recorder.flag(self._since_checkpoint, Flag.UNVERIFIED)
                    raise
                self._bench.log("warning", f"{error} (checking again)")
                times_s = ()
        for warning in warnings:
            self._bench.log("warning", warning)
        # Vouched for now, so that no later excursion takes away the points' only calibration.
        self._check_temperatures(0.0)
        self._watch.mark_calibrated()
        if any(step.switches.load == "scene" for step in self._plan.checkpoint):
            self._bench.forget_loads()
        self._since_checkpoint, self._checkpoint_due = [], False

    def _confirm(self, run: Run, steps: Sequence[Step], times_s: Sequence[float]) -> None:
        """Keep the points that the last segment left unverified, or have them measured again."""
        pairs = list(zip(spot_checks(run), self._calibrate(steps, times_s), strict=True))
        points = f"the {len(run.unverified_points)} points after the last checkpoint"
        review = getattr(self._reviewer, "review_spot_checks", lambda *_: None)
        if objection := review(run, pairs):
            self._recorder.flag(run.unverified_points, Flag.UNVERIFIED)
            self._bench.log("warning", f"{objection}; {points} will be measured again")
        else:
            self._bench.log("info", f"{len(pairs)} spot checks confirm {points}")

    def _calibrate(self, steps: Sequence[Step], times_s: Sequence[float]) -> list[Reading]:
        readings = []
        for n, step in enumerate(steps):
            self._prepare("calibrating", FRESH_TEMPERATURES_S)
            readings.append(reading := self._take(step))
            if reading.flag:
                raise DeviceError(
                    f"no good {step.switches.mode.replace('_', ' ')} reading on the "
                    f"{step.switches.load} load: {_EXPLANATIONS[reading.flag]}"
                )
            self._advance(times_s[n] if times_s else 0.0)
        return readings

    def _take_points(self, steps: Sequence[Step], times_s: Sequence[float]) -> None:
        for step, time_s in zip(steps, times_s, strict=True):
            self._prepare("scanning", self._bench.config.interlock.every_s)
            if self._checkpoint_due or self._watch.has_drifted():
                self._checkpoint()
                self._enter("scanning")
            reading = self._take(step)
            self._bad_points = self._bad_points + 1 if reading.flag else 0
            if self._bad_points >= _BAD_POINTS_IN_A_ROW:
                raise DeviceError(
                    f"{self._bad_points} points in a row failed: {_EXPLANATIONS[reading.flag]}"
                )
            self._since_checkpoint += [] if reading.flag else [reading]
            self._advance(time_s)

    def _take_leftovers(self) -> None:
        if steps := [self._plan.points[n] for n in sorted(self._recorder.missing)]:
            every = self._plan.checkpoint_every
            for start in range(0, len(steps), every):
                self._take_points(some := steps[start : start + every], [0.0] * len(some))
                self._checkpoint()

    def _take(self, step: Step) -> Reading:
        """Measure until the reading is good or the attempts run out. Every reading is kept."""
        if step.phase_deg is None:
            step = replace(step, phase_deg=self._aligned_deg)
        attempts = self._bench.config.scan.attempts
        for attempt in range(attempts):
            samples, pose = self._measure(step)
            flag = self._quality.judge(samples, step.switches)
            step = replace(step, samples=len(samples.volts))
            reading = self._recorder.record(step, samples, pose, self._watch.temperatures_k, flag)
            if not flag:
                self._since_temperatures.append(reading)
                break
            again = "measuring again" if attempt < attempts - 1 else "giving up for now"
            self._bench.log("warning", f"reading {reading.number}: {flag.describe()}; {again}")
            self._bench.context.wait(min(2**attempt / 2, 10.0))
        return reading

    def _measure(self, step: Step) -> tuple[Samples, Pose | None]:
        for _ in range(self._bench.config.scan.attempts):
            try:
                return self._bench.measure(step)
            except PositionLostError as error:
                if not self._bench.config.scan.home_after_reboot:
                    raise
                self._bench.log("warning", f"{error}; homing, then measuring again")
                state = self._state
                self._home()
                self._enter(state or "scanning")
        raise DeviceError("the positioner keeps losing its position; check its power and cable")

    def _home(self) -> None:
        self._enter("homing")
        self._bench.home()

    def _prepare(self, state: State, temperatures_age_s: float) -> None:
        """Between two steps: honour a pause, and look at the temperatures."""
        bench = self._bench
        if bench.control.paused:
            bench.make_safe()
            self._enter("paused")
            bench.log("info", "paused")
            paused_s = bench.clock.now_s()
            bench.control.await_resume(bench.log_notes)
            bench.log("info", "resumed")
            self._checkpoint_due |= bench.clock.now_s() - paused_s > _LONG_PAUSE_S
        self._enter(state)
        self._check_temperatures(temperatures_age_s)

    def _check_temperatures(self, max_age_s: float) -> None:
        if self._watch.refresh(max_age_s):
            if objection := self._watch.objection():
                raise _InterlockError(objection)
            self._since_temperatures = []

    def _sit_out(self, objection: str) -> None:
        self._recorder.flag(self._since_temperatures, Flag.TEMPERATURE)
        self._bench.make_safe()
        self._enter("interlock")
        self._bench.log("warning", f"interlock: {objection}; waiting")
        self._watch.await_recovery()
        self._bench.log("info", "interlock cleared; calibrating afresh")

    def _enter(self, state: State) -> None:
        if state != self._state:
            self._state = state
            self._bench.emit(StateChanged(state))

    def _advance(self, seconds: float) -> None:
        self._done_s, self._left_s = self._done_s + seconds, max(self._left_s - seconds, 0.0)
        planned = len(self._plan.points)
        done = planned - len(self._recorder.missing)
        self._bench.emit(Progress(done, planned, self._done_s, self._left_s))


_EXPLANATIONS = {
    Flag.OVERLOAD: "the A/D overloads; check its range, the gain, and that no IF switch is stuck",
    Flag.STALE: "the samples repeat or lack their noise; check the A/D, the receivers and the LO",
    Flag.INTERFERENCE: "the samples are far noisier than before; look for interference",
    Flag.TIMING: "the position reports do not show a steady turn; check the links and the motor",
}
