"""The one thread that uses the bench. It needs no Qt, and reports through a queue."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from calib.radiometer import Radiometer
from instrument.check import check_bench
from instrument.config import BenchConfig
from instrument.control import Control
from instrument.errors import AbortedError, AlarmError, BenchError, DeviceError, PositionLostError
from instrument.events import Logged, Moved
from instrument.geometry import Pose
from instrument.roles import Finding, Mode, Operator, Request, SwitchState, roles_of
from simulators.bench.simulated import SimulatedBench

_IDLE_S = 0.25
_IDLE_SAMPLES = 20
_TEMPERATURES_EVERY_S = 2.0


@dataclass(frozen=True)
class Simulation:
    scene: str = "emi"
    speed: float = 60.0
    manual: bool = False
    build: str = "perfect"


Source = Simulation | Path


@dataclass(frozen=True)
class BenchState:
    """A copy of how the bench stands, which is all that the window's thread may look at."""

    config: BenchConfig | None = None
    roles: Mapping[str, Sequence[str]] = field(default_factory=dict)
    identities: Mapping[str, str] = field(default_factory=dict)
    findings: Mapping[str, Sequence[Finding]] = field(default_factory=dict)
    homed: bool = False
    by_hand: bool = False
    has_phase_shifter: bool = False
    switches: SwitchState = field(default_factory=SwitchState)
    phase_deg: float = 0.0

    @property
    def connected(self) -> bool:
        return bool(self.identities)


@dataclass(frozen=True)
class Sampled:
    """An idle reading, which goes into no file."""

    switches: SwitchState
    volts: tuple[float, float]
    temperatures_k: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Prompt:
    """The bench waits until ``confirmed`` is set, or the work is aborted."""

    request: Request
    confirmed: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True)
class Finished:
    """The end of a task. With no ``ticket``, the failure of an idle reading."""

    ticket: object
    result: Any = None
    error: Exception | None = None


class BenchWorker:
    """Other threads may use ``submit``, ``outbox``, the two switches and ``running`` alone."""

    def __init__(self) -> None:
        self.outbox: deque[Any] = deque()
        self.monitoring = True
        self.alternating = False
        """Whether idle readings also throw the IF switches, to read I/Q and total power."""
        self.control = Control()
        """Shared by every bench and replay, so that Stop never reaches for the wrong one."""
        self.simulator: SimulatedBench | None = None
        self._bench: Radiometer | None = None
        self._findings: Mapping[str, Sequence[Finding]] = {}
        self._resources = ExitStack()
        self._tasks: SimpleQueue[tuple[object, Callable[[], Any]] | None] = SimpleQueue()
        self._in_task = False
        self._idle_failed = self._load_in_doubt = False
        self._temperatures_s = 0.0
        self._thread = threading.Thread(target=self._serve, name="bench", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def submit(self, ticket: object, task: Callable[[], Any]) -> None:
        self._tasks.put((ticket, task))

    def finish(self) -> None:
        """End the thread after the tasks already submitted."""
        self._tasks.put(None)

    @property
    def bench(self) -> Radiometer:
        if self._bench is None:
            raise BenchError("no bench is open: choose one on the Bench tab")
        return self._bench

    def use(self, source: Source) -> None:
        """Take up a bench in place of the last one, without touching its devices."""
        self.release()
        if isinstance(source, Simulation):
            simulator = SimulatedBench(
                source.scene, speed=source.speed, manual=source.manual, build=source.build
            )
            self.simulator = self._resources.enter_context(simulator)
        config = source if isinstance(source, Path) else simulator.config
        bench = Radiometer(config, control=self.control)
        bench.operator = _WindowOperator(self._await_operator, bench.operator)
        self._resources.enter_context(bench.listening(self.outbox.append))
        self._resources.callback(bench.close)
        self._bench = bench

    def release(self) -> None:
        self._bench, self.simulator, self._findings = None, None, {}
        self._resources.close()

    def connect(self) -> None:
        self._findings = {}
        try:
            self.bench.open()
        except DeviceError:
            # Opening ends at the first fault, and the operator needs the state of every device.
            with suppress(BenchError):
                self._findings = check_bench(self.bench)
            raise

    def check(self) -> None:
        """Inspect every device, which takes a closed bench; reconnect if all is well."""
        was_connected = bool(self.bench.identities)
        self.bench.close()
        self._findings = check_bench(self.bench)
        levels = {finding.level for found in self._findings.values() for finding in found}
        if was_connected and "error" not in levels:
            self.bench.open()

    def make_safe(self) -> None:
        """Hold the motion and turn the noise source off, then see where the horns came to rest."""
        if self._bench is not None and self._bench.identities:
            self._bench.make_safe()
            self.control.reset()
            if self._bench.homed and not self._bench.positioner.by_hand:
                self.outbox.append(Moved(self._resting_pose()))

    def _resting_pose(self) -> Pose:
        """With fewer tries than a scan allows, since the operator is waiting to hear."""
        try:
            return self.bench.retry(self.bench.positioner.position, attempts=2)
        except DeviceError as error:
            advice = "if anything still moves, cut the motors' power; then check the cable"
            raise DeviceError(f"{error}, so the stop is not confirmed: {advice}") from None

    def _serve(self) -> None:
        while True:
            try:
                entry = self._tasks.get(timeout=_IDLE_S)
            except Empty:
                self._idle()
                continue
            if entry is None:
                return
            ticket, task = entry
            self._in_task, self._idle_failed = True, False
            try:
                finished = Finished(ticket, task())
            except Exception as error:
                finished = self._failed(ticket, error)
            self._in_task = False
            self.outbox.extend((self._state(), finished))

    def _idle(self) -> None:
        bench = self._bench
        if bench is None or not bench.identities or self._idle_failed:
            return
        try:
            bench.glance()
            if not self.monitoring:
                return
            self._sample(bench)
            if self.alternating and not self._load_in_doubt and self._tasks.empty():
                standing = bench.switch_state
                other: Mode = "total_power" if standing.mode == "correlation" else "correlation"
                try:
                    bench.set_switches(replace(standing, mode=other))
                    self._sample(bench)
                finally:
                    # After an abort nothing is sent, but making the bench safe sends this state.
                    bench.switch_state = standing
                    bench.set_switches(standing)
        except AbortedError:
            pass
        except Exception as error:
            self._idle_failed = True
            finished = self._failed(None, error)
            self.outbox.extend((self._state(), finished))

    def _failed(self, ticket: object, error: Exception) -> Finished:
        bench = self._bench
        if isinstance(error, AlarmError | PositionLostError) and bench and bench.identities:
            # A jog or an idle reading has no sequencer to turn the noise source off.
            bench.make_safe()
        return Finished(ticket, error=error)

    def _sample(self, bench: Radiometer) -> None:
        with np.errstate(invalid="ignore"):
            first_v, second_v = bench.read_samples(_IDLE_SAMPLES).volts.mean(axis=0)
        temperatures_k: Mapping[str, float] = {}
        if time.monotonic() > self._temperatures_s + _TEMPERATURES_EVERY_S:
            temperatures_k, self._temperatures_s = bench.read_temperatures(), time.monotonic()
        self.outbox.append(Sampled(bench.switch_state, (first_v, second_v), temperatures_k))

    def _await_operator(self, request: Request) -> None:
        if not self._in_task:
            # A prompt was cancelled earlier. Only what the operator starts may ask again.
            self._load_in_doubt = True
            raise AbortedError("nobody asked for this")
        self.outbox.append(prompt := Prompt(request))
        while not prompt.confirmed.wait(0.02):
            self.control.check()
            self.bench.log_notes()
        self._load_in_doubt &= request.load is None
        self.outbox.append(Logged("info", "the operator confirmed"))

    def _state(self) -> BenchState:
        if (bench := self._bench) is None:
            return BenchState()
        return BenchState(
            bench.config,
            {name: roles_of(device) for name, device in bench.devices.items()},
            dict(bench.identities),
            self._findings,
            bench.homed,
            bench.positioner.by_hand,
            bench.phase_shifter is not None,
            bench.switch_state,
            bench.phase_deg,
        )


class _WindowOperator:
    """Asks in the window, then tells the configuration's own operator, such as the simulator's."""

    def __init__(self, ask: Operator, configured: Operator | None) -> None:
        self._ask = ask
        self._configured = configured

    def __call__(self, request: Request) -> None:
        self._ask(request)
        if self._configured is not None:
            self._configured(request)

    def close(self) -> None:
        if close := getattr(self._configured, "close", None):
            close()
