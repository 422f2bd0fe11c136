"""The bench as a whole: its devices by role, with limits, retries and a safe stop."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, Self, TypeVar, cast

from instrument.beacon import BeaconKeeper
from instrument.clock import Clock, SystemClock
from instrument.config import BenchConfig, Plugin
from instrument.control import Control
from instrument.errors import (
    AlarmError,
    ConfigError,
    DeviceError,
    NoOperatorError,
    PlanError,
    PositionLostError,
    TransientError,
)
from instrument.events import Event, Listener, Logged, Moved
from instrument.fly.feasible import cannot_fly, require_enough_samples
from instrument.fly.rings import Sweep
from instrument.fly.sweeping import sweep
from instrument.geometry import Pose
from instrument.locks import device_lock_path, holding
from instrument.plugins import find_plugin
from instrument.prompts import ask_at_terminal, load_request
from instrument.resuming import standing
from instrument.roles import (
    Device,
    Digitizer,
    DriverContext,
    FlyingDigitizer,
    FlyingPositioner,
    Level,
    LoadName,
    Operator,
    Oscillator,
    PhaseShifter,
    Positioner,
    Request,
    Samples,
    Switches,
    SwitchState,
    Thermometers,
    roles_of,
)
from instrument.settings import suggest
from instrument.steps import Step
from instrument.vigil import Vigil

_T = TypeVar("_T")
_REQUIRED_ROLES = ("positioner", "digitizer", "switches")
_RETRY_PAUSE_S = 0.2
_STRAYED_M = 2e-5


class Bench:
    """Building one touches no hardware; ``open`` or ``with`` connects. Use it from one thread.

    Only ``control`` may be used from others.
    """

    def __init__(
        self, config: BenchConfig, operator: Operator | None = None, control: Control | None = None
    ) -> None:
        self.config = config
        self.control = control or Control()
        self.clock: Clock = self._helper(config.clock, "clock") or SystemClock()
        self.operator: Operator | None = operator or self._helper(config.operator, "operator")
        self.context = DriverContext(
            config, self.clock, self.control, self._ask, self.log, self.glance
        )
        self.devices: dict[str, Device] = {name: self._driver(name) for name in config.devices}
        self.identities: dict[str, str] = {}
        self.positioner: Positioner = self._fill("positioner")
        self.digitizer: Digitizer = self._fill("digitizer")
        self.switches: Switches = self._fill("switches")
        self.phase_shifter: PhaseShifter | None = self._fill("phase_shifter")
        self.thermometers: Thermometers | None = self._fill("thermometers")
        self.oscillator: Oscillator | None = self._fill("oscillator")
        self.beacon = BeaconKeeper(
            self.context, self.switches, lambda: standing.record_path(config, self.identities)
        )
        self.homed = False
        self.switch_state = SwitchState()
        self.phase_deg = 0.0
        self._vigil: Vigil | None = None
        self._taking_notes = False
        self._listeners: list[Listener] = []
        self._resources = ExitStack()
        self._placed: set[LoadName | None] = {None}  # The hand-placed loads that may be in.
        self._inherited: set[LoadName] = set()  # Those of them that an earlier program left.
        # What the devices are known to hold; forgotten after any failure.
        self._applied: dict[str, Any] = {}

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> None:
        """Connect to every device, turn the LO on and the noise source off. Nothing moves."""
        try:
            self.reserve()
            for name in self.devices:
                self.connect(name)
            self._resources.callback(self.make_safe)
            self._inherited = self.remembered_loads() - self._placed
            self._placed |= self._inherited
            self.beacon.recall()
            quiet = SwitchState(beacon=False if self.beacon.standing else None)
            self.retry(lambda: self._apply_switches(quiet))
            self.tune()
            if watch := getattr(self.positioner, "watch", None):
                self._vigil = Vigil(watch, self.config.scan.home_after_reboot)
        except BaseException:
            self.close()
            raise

    def reserve(self) -> None:
        """Lock every device against other programs, before any is touched."""
        addresses = {str(p.options.get("address", "")) for p in self.config.devices.values()}
        for path, address in {device_lock_path(a): a for a in sorted(addresses - {""})}.items():
            refusal = f"the bench is in use: another sarad program holds {address}"
            self._resources.enter_context(holding(path, refusal))
        for helper in (self.clock, self.operator):
            if close := getattr(helper, "close", None):
                self._resources.callback(close)

    def connect(self, name: str) -> str:
        """Open one device, and give its identity."""
        self._resources.callback(self.devices[name].close)
        self.identities[name] = self.retry(self.devices[name].open)
        return self.identities[name]

    def close(self) -> None:
        """Stop safely and disconnect."""
        self._vigil = None
        self._resources.close()
        self.homed, self._applied, self.identities = False, {}, {}

    def make_safe(self) -> None:
        """Hold any motion and turn the noise source off, each whether or not the other works."""
        quiet = replace(self.switch_state, noise_source=False, beacon=None)
        self._applied.pop("switches", None)
        failures = []
        for what, action in (
            ("stop the motion", self.positioner.stop),
            ("turn the noise source off", lambda: self.switches.set_switches(quiet)),
        ):
            for tries_left in (2, 1, 0):
                try:
                    action()
                    break
                except Exception as error:
                    if not tries_left:
                        failures.append(f"could not {what}; see to it by hand: {error}")
        self.switch_state = quiet
        for failure in failures:
            with suppress(Exception):
                self.log("error", failure)

    def tune(self) -> None:
        if (oscillator := self.oscillator) is not None:
            radio = self.config.radio
            self.retry(lambda: oscillator.tune(radio.frequency_hz - radio.if_hz))

    def home(self) -> None:
        self.homed = False
        self._applied.clear()
        also = PositionLostError if self.config.scan.home_after_reboot else TransientError
        with self._stopping_on_failure():
            self.retry(self.positioner.home, also)
        self.homed = True
        if not self.positioner.by_hand:
            self.emit(Moved(self.position()))

    def glance(self, afresh: bool = False) -> None:
        """Raise if a person has held or reset the positioner. Cheap: every wait calls it.

        With ``afresh`` it asks, however lately it did so.
        """
        self.log_notes()
        if afresh and self._vigil:
            self.retry(self._vigil.look)
        try:
            if self._vigil:
                self._vigil.glance()
        except (AlarmError, PositionLostError):
            self.homed, self._applied = False, {}
            raise

    def move_to(self, pose: Pose) -> None:
        """Move the horns, within their limits, and let them settle."""
        self.retry(lambda: self._apply_pose(pose))

    def position(self) -> Pose:
        return self.retry(self.positioner.position)

    def set_switches(self, state: SwitchState) -> None:
        """Set the switches, and ask the operator for any load that has no switch."""
        self.retry(lambda: self._apply_switches(state))
        self._place(state.load)

    def set_phase(self, phase_deg: float) -> None:
        self.retry(lambda: self._apply_phase(phase_deg))

    def read_samples(self, count: int) -> Samples:
        """Integrate with the bench as it stands."""
        return self.retry(lambda: self._integrate(count))

    def read_temperatures(self) -> dict[str, float]:
        if self.thermometers is None:
            return {}
        # Rounded well below any sensor's noise, so that a trip through Celsius changes nothing.
        kelvin = self.retry(self.thermometers.read_temperatures)
        return {name: round(float(value), 4) for name, value in kelvin.items()}

    def measure(self, step: Step) -> tuple[Samples, Pose | None]:
        """Carry out a step. Gives its samples, and the read-back pose if it has one."""

        def attempt() -> tuple[Samples, Pose | None]:
            if step.pose is not None:
                self._apply_pose(step.pose)
            self._apply_switches(step.switches)
            self._place(step.switches.load)
            if step.beacon is not None:
                self.beacon.set(step.beacon)
            self._apply_phase(self.phase_deg if step.phase_deg is None else step.phase_deg)
            if step.pose and step.turn:
                return self._fly(Sweep(step.pose, step.turn))
            samples = self._integrate(step.samples)
            if step.pose is None:
                if self._vigil:
                    self._vigil.look()
                return samples, None
            # Asked again afterwards: a controller can restart while the A/D is at work.
            after = self.positioner.position()
            if math.dist(after, self._applied["arrived"]) > _STRAYED_M:
                raise TransientError("the horns moved during the integration")
            return samples, after

        return self.retry(attempt)

    def placed_by_hand(self, load: LoadName, standing: LoadName | None = None) -> LoadName | None:
        """What the operator must have in place to read a load, given what is there now."""
        if load != "scene" and load in self.switches.switched_loads:
            # The cover on the scene is in no switched load's way, and is a labour to move.
            return standing if standing == "flat" else None
        return None if load == "scene" else load

    @property
    def standing_loads(self) -> list[LoadName]:
        """The loads that the operator has placed, or may have, and has not taken away."""
        return sorted(filter(None, self._placed))

    def remembered_loads(self) -> set[LoadName]:
        """The hand-placed loads that any program last knew may be in. It needs the connection."""
        return standing.recall(standing.record_path(self.config, self.identities))

    def clear_loads(self) -> None:
        """Ask the operator to take away any load that was placed by hand."""
        self._place("scene")

    def forget_loads(self) -> None:
        """The readings show the scene, so no load that an earlier program left is still in."""
        if self._placed == {None} and self.remembered_loads():
            self._set_placed({None})

    def snapshot(self) -> dict[str, Any]:
        """Each device's identity and own settings, for the run file."""
        return {
            name: {"identity": self.identities[name], "settings": getattr(d, "snapshot", dict)()}
            for name, d in self.devices.items()
        }

    @contextmanager
    def listening(self, listener: Listener | None) -> Iterator[None]:
        """Pass every event to ``listener`` for the length of a ``with`` block."""
        added = [listener] if listener else []
        self._listeners = [*self._listeners, *added]
        try:
            yield
        finally:
            if listener:
                self._listeners.remove(listener)

    @contextmanager
    def taking_notes(self) -> Iterator[None]:
        """Log the control's notes as they come. Outside the block, no run would keep them."""
        self._taking_notes = True
        try:
            yield
        finally:
            self._taking_notes = False

    def log_notes(self) -> None:
        while self._taking_notes and self.control.notes:
            self.log("info", self.control.notes.popleft())

    def emit(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)

    def log(self, level: Level, message: str) -> None:
        self.emit(Logged(level, message))

    def _apply_pose(self, pose: Pose) -> None:
        if self._applied.get("pose") == pose:
            return
        if objection := self.config.objection(pose):
            raise PlanError(
                f"cannot move to {pose.describe(self.config.wavelength_m)}: {objection}"
            )
        if not self.homed:
            raise PositionLostError("the position is not known: home the bench first")
        if not self.positioner.by_hand:
            start = self._applied.get("arrived") or self.positioner.position()
            if objection := self.config.objection_on_the_way(start, pose):
                raise PlanError(objection)
        self._applied.pop("pose", None)
        with self._stopping_on_failure():
            self.positioner.move_to(pose)
        self.context.wait(self.config.structure.settle_s)
        self._applied |= {"pose": pose, "arrived": self.positioner.position()}
        self.emit(Moved(self._applied["arrived"]))

    def _apply_switches(self, state: SwitchState) -> None:
        if self._applied.pop("switches", None) != state:
            self.switch_state = state
            self.switches.set_switches(state)
            self.context.wait(self.config.scan.switch_settle_s)
        self._applied["switches"] = state

    def _apply_phase(self, phase_deg: float) -> None:
        if self.phase_shifter is not None and self._applied.pop("phase", None) != phase_deg:
            self.phase_shifter.set_phase(phase_deg)
            self.phase_deg = phase_deg
            self.context.wait(self.config.scan.switch_settle_s)
        self._applied["phase"] = phase_deg

    def _place(self, load: LoadName) -> None:
        before = self._placed
        in_place = next(iter(before)) if len(before) == 1 else None
        if before == {by_hand := self.placed_by_hand(load, in_place)}:
            return
        request = load_request(sorted(filter(None, before - {by_hand})), by_hand)
        if self._inherited:
            text = f"An earlier run ended with a load in place. {request.text}"
            request = replace(request, text=text)
        # If the prompt is cancelled, the operator may have got any part of the way.
        self._set_placed(before | {by_hand, None})
        try:
            self._ask(request)
        except NoOperatorError:
            self._set_placed(before)
            # It may well be gone by now. The first checkpoint shows any load but the flat target.
            shows = "flat" not in before and self.config.scan.check_load_switch
            if by_hand or not shows or before != {None, *self._inherited}:
                raise
            self.log("warning", "nobody answered, so the readings must show that the load is gone")
            self._placed, self._inherited = {None}, set()
            return
        self._inherited = set()
        self._set_placed({by_hand})

    def _set_placed(self, placed: set[LoadName | None]) -> None:
        self._placed = placed
        try:
            standing.remember(
                standing.record_path(self.config, self.identities), self.standing_loads
            )
        except OSError as error:
            self.log("warning", f"cannot note the loads in place for the next program: {error}")

    def _integrate(self, count: int) -> Samples:
        samples = self.digitizer.read_samples(count, self.switch_state.mode)
        if not samples.volts.shape == samples.time_s.shape == (count, 2):
            raise DeviceError(f"the A/D driver gave shape {samples.volts.shape}, not ({count}, 2)")
        return samples

    def _fly(self, wanted: Sweep) -> tuple[Samples, Pose]:
        """Sweep from where the horns stand, which is the sweep's start."""
        config, structure = self.config, self.config.structure
        if objection := cannot_fly(self.positioner, self.digitizer) or config.objection(wanted.end):
            raise PlanError(objection)
        rail = structure.to_rail(self._applied["arrived"])

        def on_report(angle_deg: float) -> None:
            self._applied["arrived"] = structure.from_rail(rail._replace(angle_deg=angle_deg))
            self.emit(Moved(self._applied["arrived"]))
            self.log_notes()

        samples = sweep(
            cast(FlyingPositioner, self.positioner),
            cast(FlyingDigitizer, self.digitizer),
            self.context,
            rail.angle_deg,
            wanted.turn,
            self.switch_state.mode,
            on_report,
        )
        self._applied["pose"] = wanted.end
        require_enough_samples(samples, wanted, config)
        return samples, self._applied["arrived"]

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except TransientError:
            raise
        except BaseException:
            # make_safe tries again, and reports a failure to stop.
            with suppress(DeviceError):
                self.positioner.stop()
            raise

    def retry(
        self, action: Callable[[], _T], also: type[DeviceError] = TransientError, attempts: int = 0
    ) -> _T:
        """Repeat an action that fails in a passing way, setting every device afresh each time."""
        attempts = attempts or self.config.scan.attempts
        self.log_notes()
        for attempt in range(1, attempts + 1):
            self.control.check()
            try:
                return action()
            except (TransientError, also) as error:
                self._applied.clear()
                failure = error
                if attempt < attempts:
                    self.log("warning", f"{error}; trying again")
                    self.context.wait(_RETRY_PAUSE_S * attempt)
            except BaseException as error:
                self._applied.clear()
                self.homed &= not isinstance(error, PositionLostError | AlarmError)
                raise
        raise DeviceError(f"{failure} (tried {attempts} times)")

    def _ask(self, request: Request) -> None:
        self.log("info", f"asked the operator: {request.text}")
        if self.operator is not None:
            self.operator(request)
        else:
            with self.control.interruptible():
                ask_at_terminal(request)
        self.control.check()

    def _helper(self, plugin: Plugin | None, where: str) -> Any:
        if plugin is None:
            return None
        kind, options = find_plugin(plugin, self.config.folder, where)
        return kind(options)

    def _driver(self, name: str) -> Device:
        kind, options = find_plugin(
            self.config.devices[name], self.config.folder, f"devices.{name}"
        )
        device = kind(options, self.context)
        if not isinstance(device, Device) or not roles_of(device):
            raise ConfigError(f"devices.{name}: a driver needs open, close and a role's methods")
        return device

    def _fill(self, role: str) -> Any:
        able = [name for name, device in self.devices.items() if role in roles_of(device)]
        if (chosen := getattr(self.config.roles, role)) is not None:
            if chosen not in able:
                hint = suggest(chosen, able) if able else ""
                raise ConfigError(f"roles.{role}: {chosen!r} is no device that can do this{hint}")
            return self.devices[chosen]
        if len(able) > 1:
            raise ConfigError(f"{' and '.join(able)} could each be the {role}: name one in [roles]")
        if not able and role in _REQUIRED_ROLES:
            raise ConfigError(f"no device in [devices] can be the {role}")
        return self.devices[able[0]] if able else None
