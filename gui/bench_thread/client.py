"""The bench as the window's thread sees it: its state, its events, and what may be done now."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pyqtgraph.Qt import QtCore

from calib.radiometer import Radiometer
from gui.bench_thread.worker import BenchState, BenchWorker, Finished, Prompt, Simulation, Source
from instrument.control import Control
from instrument.errors import AbortedError, DeviceError, HeldError, PositionLostError
from instrument.events import Listener, Logged, Moved, Progress, Recorded, State, StateChanged
from instrument.geometry import Pose
from sarad.queueing.running import JobEvent, run_queue

Activity = Literal[
    "opening",
    "connecting",
    "checking",
    "disconnecting",
    "homing",
    "moving",
    "switching",
    "calibrating",
    "surveying",
    "scanning",
    "replaying",
    "queueing",
    "stopping",
    "closing",
]
Done = Callable[[Any], None]

_RECORDINGS = {
    "calibrating": "Calibration",
    "surveying": "Survey",
    "scanning": "Scan",
    "replaying": "Replay",
    "queueing": "Queue",
}
_STOPS: dict[type, Literal["held", "reset"]] = {HeldError: "held", PositionLostError: "reset"}
_TICK_MS = 40
_LONGEST_DRAIN_S = 0.015


@dataclass(frozen=True, eq=False)
class _Task:
    activity: Activity
    done: Done | None
    ended: Callable[[], None] | None


class BenchClient(QtCore.QObject):
    """One activity at a time. Its methods return at once, and signals tell what came of them."""

    changed = QtCore.Signal()
    started = QtCore.Signal()
    happened = QtCore.Signal(object)
    """Each of the bench's events, and each idle reading."""
    failed = QtCore.Signal(object)
    run_ended = QtCore.Signal(bool)
    """A run's file is closed, also one of a queue's; true if the run ended early."""

    def __init__(self, parent: Any = None) -> None:
        super().__init__(parent)
        self.source: Source | None = None
        self.state = BenchState()
        self.pose: Pose | None = None
        self.stage: State | None = None
        self.progress: Progress | None = None
        self.prompt: Prompt | None = None
        self.faulted = False
        """A device has failed, and nothing has shown since that it works again."""
        self.stopped_by: Literal["held", "reset"] | None = None
        """What a person did at the bench, if that was the fault."""
        self.path: Path | None = None
        """The file that is being recorded, or that was last."""
        self.stopped = ""
        """How the last work ended early, in words, if it did."""
        self.job: JobEvent | None = None
        """The queue's run in hand."""
        self._job_s = 0.0
        self._tasks: list[_Task] = []
        self._worker = BenchWorker()
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._drain)
        self._timer.start(_TICK_MS)

    @property
    def activity(self) -> Activity | None:
        if self.job and self.job.stage == "begun":
            return "scanning" if self.job.entry.job.kind == "scan" else "calibrating"
        return self._tasks[0].activity if self._tasks else None

    @property
    def queueing(self) -> bool:
        return bool(self._tasks) and self._tasks[0].activity == "queueing"

    @property
    def share(self) -> float:
        """How much of the run is done: of its points, also those from before a break."""
        if (progress := self.progress) is None:
            return 0.0
        if progress.points_planned and self.activity != "calibrating":
            return progress.points_done / progress.points_planned
        return progress.done_s / (progress.done_s + progress.left_s or 1)

    @property
    def speed(self) -> float:
        """Bench seconds to the real second, as far as the window knows."""
        return self.source.speed if isinstance(self.source, Simulation) else 1.0

    @property
    def job_left_s(self) -> float:
        if self.progress or self.job is None:
            return self.progress.left_s if self.progress else 0.0
        entry = self.job.entry
        waited_s = entry.job.wait_s * (entry.state == "waiting")
        if self.job.stage == "waiting":
            waited_s = min(waited_s, (time.monotonic() - self._job_s + 1e-9) * self.speed)
        return entry.bench_seconds - waited_s

    @property
    def idle(self) -> bool:
        return not self._tasks

    @property
    def ready(self) -> bool:
        return self.idle and self.state.connected

    @property
    def recording(self) -> bool:
        return self.activity in _RECORDINGS

    @property
    def paused(self) -> bool:
        """Whether a pause was asked for; it takes effect after the reading in hand."""
        return self.recording and self._worker.control.paused

    @property
    def stopping(self) -> bool:
        return any(task.activity in ("stopping", "closing") for task in self._tasks)

    @property
    def closed(self) -> bool:
        return not self._worker.running and not self._worker.outbox

    @property
    def simulated(self) -> bool:
        config = self.state.config
        return isinstance(self.source, Simulation) or bool(config and config.simulated)

    def use(self, source: Source, connect: bool = False) -> None:
        self.source, self.pose = source, None
        then = (lambda _: self.connect_bench()) if connect else None
        self._start("opening", lambda: self._worker.use(source), then)

    def connect_bench(self) -> None:
        self._start("connecting", self._worker.connect)

    def disconnect_bench(self) -> None:
        self.act("disconnecting", Radiometer.close)

    def check(self) -> None:
        self._start("checking", self._worker.check)

    def act(
        self,
        activity: Activity,
        action: Callable[[Radiometer], Any],
        done: Done | None = None,
        ended: Callable[[], None] | None = None,
        path: Path | None = None,
    ) -> None:
        """Use the bench on its thread. ``done`` gets the result; ``ended`` is called regardless."""
        self._start(activity, lambda: action(self._worker.bench), done, ended, path)

    def replay(self, play: Callable[[Listener, Control], Any], path: Path) -> None:
        worker = self._worker
        self._start("replaying", lambda: play(worker.outbox.append, worker.control), path=path)

    def run_queue(self, path: Path, ended: Callable[[], None]) -> None:
        # Drawing a report on this thread would stall the window, so the Calibrate view has it done.
        run = partial(run_queue, queue=path, on_job=self._worker.outbox.append, reports=False)
        self.act("queueing", run, ended=ended)

    def note(self, text: str) -> None:
        self._worker.control.note(text)

    def monitor(self, on: bool, alternating: bool) -> None:
        self._worker.monitoring, self._worker.alternating = on, alternating

    def inject_fault(self, spec: str) -> None:
        if simulator := self._worker.simulator:
            simulator.faults.add(spec)
            self.happened.emit(Logged("info", f"the simulator will have the fault {spec}"))

    def pause(self, paused: bool) -> None:
        (self._worker.control.pause if paused else self._worker.control.resume)()
        self.changed.emit()

    def confirm(self) -> None:
        if self.prompt is not None:
            self.prompt.confirmed.set()
            self.prompt = None
            self.changed.emit()

    def stop(self) -> None:
        """End whatever is going on, hold the motion, and turn the noise source off."""
        if not self.stopping:
            self._worker.control.abort()
            self.happened.emit(Logged("info", "Stop was pressed"))
            self._enqueue(_Task("stopping", None, None), self._worker.make_safe)

    def close(self) -> None:
        """Stop and disconnect; ``closed`` is true once that is done."""
        self._worker.control.abort("stopped by closing the window")
        self._enqueue(_Task("closing", None, None), self._worker.release)
        self._worker.finish()

    def _start(
        self,
        activity: Activity,
        work: Callable[[], Any],
        done: Done | None = None,
        ended: Callable[[], None] | None = None,
        path: Path | None = None,
    ) -> None:
        # Nothing queues up behind other work: it might run long after the operator asked for it.
        if self.idle:
            self._worker.control.reset()
            self.path, self.stopped = path or self.path, ""
            self.started.emit()
            self._enqueue(_Task(activity, done, ended), work)

    def _enqueue(self, task: _Task, work: Callable[[], Any]) -> None:
        self._tasks.append(task)
        self._worker.submit(task, work)
        self.changed.emit()

    def _drain(self) -> None:
        outbox, changed = self._worker.outbox, False
        end_s = time.perf_counter() + _LONGEST_DRAIN_S
        while outbox and time.perf_counter() < end_s:
            changed |= self._take(outbox.popleft())
        if changed:
            self.changed.emit()

    def _take(self, message: Any) -> bool:
        """Whether the message bears on what may be done."""
        match message:
            case BenchState():
                self.state = message
                self.pose = self.pose if message.homed else None
            case Prompt():
                self.prompt = message
            case Finished():
                self._finish(message)
            case JobEvent(stage, entry):
                self.job, self.path, self._job_s = message, entry.path, time.monotonic()
                self.stage = self.progress = None
                self.happened.emit(message)
                if stage == "ended":
                    self.job = None
                    self.run_ended.emit(False)
            case StateChanged(stage):
                self.stage = stage
                # Every device has answered by the time that a scan reaches its points.
                self.faulted &= stage != "scanning"
            case _:
                self._follow(message)
                self.happened.emit(message)
                return False
        return True

    def _follow(self, event: Any) -> None:
        match event:
            case Progress():
                self.progress = event
            case Moved(pose) if self.activity != "replaying":
                self.pose = pose
            case Recorded(reading) if self.activity != "replaying":
                step = reading.step
                self.state = replace(
                    self.state, switches=step.switches, phase_deg=step.phase_deg or 0.0
                )

    def _finish(self, finished: Finished) -> None:
        # An idle reading's failure may come in after other work was asked for.
        own = finished.ticket is not None
        had_run = own and self.recording and self.activity != "queueing"
        if own and finished.error is not None:
            self.stopped = self._stop_text(isinstance(finished.error, AbortedError)) or self.stopped
        task = self._tasks.pop(0) if own else None
        self.prompt = self.stage = self.progress = self.job = None
        if isinstance(finished.error, AbortedError):
            self.happened.emit(Logged("warning", str(finished.error)))
        elif finished.error is not None:
            self.faulted |= isinstance(finished.error, DeviceError)
            if isinstance(finished.error, DeviceError):
                self.stopped_by = _STOPS.get(type(finished.error))
            self.failed.emit(finished.error)
        elif task and task.activity not in ("stopping", "replaying"):
            self.faulted = False
            if task.done:
                task.done(finished.result)
        if had_run:
            self.run_ended.emit(finished.error is not None)
        if task and task.ended:
            task.ended()

    def _stop_text(self, aborted: bool) -> str:
        activity, progress = self._tasks[0].activity, self.progress
        if activity not in _RECORDINGS:
            return f"Stopped while {activity}" if aborted else ""
        if progress and progress.points_planned:
            where = f"at {progress.points_done} of {progress.points_planned} points"
            return f"{_RECORDINGS[activity]} stopped {where}"
        return f"{_RECORDINGS[activity]} stopped"
