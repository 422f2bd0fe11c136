"""The bench as the window's thread sees it: its state, its events, and what may be done now."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from pyqtgraph.Qt import QtCore

from calib.radiometer import Radiometer
from gui.bench_thread.worker import BenchState, BenchWorker, Finished, Prompt, Simulation, Source
from instrument.control import Control
from instrument.errors import AbortedError, DeviceError, HeldError, PositionLostError
from instrument.events import Listener, Logged, Moved, Progress, Recorded, State, StateChanged
from instrument.geometry import Pose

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
    "stopping",
    "closing",
]
Done = Callable[[Any], None]

_RECORDINGS = ("calibrating", "surveying", "scanning", "replaying")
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
        self._tasks: list[_Task] = []
        self._worker = BenchWorker()
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._drain)
        self._timer.start(_TICK_MS)

    @property
    def activity(self) -> Activity | None:
        return self._tasks[0].activity if self._tasks else None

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
    ) -> None:
        """Use the bench on its thread. ``done`` gets the result; ``ended`` is called regardless."""
        self._start(activity, lambda: action(self._worker.bench), done, ended)

    def replay(self, play: Callable[[Listener, Control], Any], ended: Callable[[], None]) -> None:
        worker = self._worker
        self._start("replaying", lambda: play(worker.outbox.append, worker.control), None, ended)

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
    ) -> None:
        # Nothing queues up behind other work: it might run long after the operator asked for it.
        if self.idle:
            self._worker.control.reset()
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
        task = self._tasks.pop(0) if finished.ticket is not None else None
        self.prompt = self.stage = self.progress = None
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
        if task and task.ended:
            task.ended()
