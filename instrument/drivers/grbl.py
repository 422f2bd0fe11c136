"""Grbl 1.1 and grblHAL: X and Y carry the horns along the arc in mm, and Z turns the rail in °.

A person at the controller outranks this driver. It never resumes a move, and never resets a
controller that someone else holds.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Literal, TypeVar

from pydantic import PositiveFloat, PositiveInt

from instrument import settings
from instrument.drivers import _grbl_replies as replies
from instrument.drivers._grbl_link import GrblLink
from instrument.drivers._grbl_replies import Status
from instrument.drivers._grbl_setup import Setup, told
from instrument.drivers._pace import time_replies
from instrument.errors import (
    AlarmError,
    ConfigError,
    DeviceError,
    HeldError,
    NoReplyError,
    PlanError,
    PositionLostError,
    TransientError,
)
from instrument.geometry import Pose, RailPosition, move_time_s
from instrument.plans import default_plan, named_poses
from instrument.roles import DriverContext, Finding, TurnReport

_T = TypeVar("_T")
_POLL_S = 0.2  # Grbl's documentation asks for no more than 5 status requests a second.
_BRAKING_POLLS = 50
_UNITS = (1e3, 1e3, 1.0)  # Grbl units for each metre of arc, and each degree of turn.


class Axis(settings.Settings):
    """Position on the rail = home_offset + sign × Grbl's machine coordinate; mm or degrees."""

    sign: Literal[1, -1] = 1
    home_offset: float


class Grbl:
    class Settings(settings.Settings):
        address: str
        baud: PositiveInt = 115200
        timeout_s: PositiveFloat = 2.0
        boot_timeout_s: PositiveFloat = 3.0
        homing_timeout_s: PositiveFloat = 120.0
        x: Axis
        y: Axis
        z: Axis

    by_hand = False

    def __init__(self, options: Settings, context: DriverContext) -> None:
        if context.config.structure.kind != "rail":
            raise ConfigError('the grbl driver moves a rail; a flat structure needs "manual"')
        self._options = options
        self._context = context
        self._structure = context.config.structure
        self._axes = (options.x, options.y, options.z)
        self._link = GrblLink(options.address, options.baud, options.timeout_s, self._listen)
        self._known: Setup | None = None
        self._status = Status("Alarm", (0.0, 0.0, 0.0), "")
        self._homing_from: Status | None = None
        """How Grbl stood before a ``$H`` whose outcome is not yet known."""
        self._moving = self._out_of_step = self._stopping = False
        self._has_moved = False
        self._turning_to: Sequence[float] = self._status.position
        self._stopped = False
        """Whether a hold, an alarm or a reset has been raised, which only homing clears."""

    def open(self) -> str:
        self.close()
        self._link.open()
        try:
            banner = self._take_over()
            build = self._agreed(self._read_build)
            if not told(build, "VER").startswith("1.1"):
                needs = "this driver needs Grbl 1.1 or grblHAL"
                raise DeviceError(f"{self._link.address} is {banner!r}, and {needs}")
            stored = self._agreed(lambda: replies.parse_settings(self._link.command("$$")))
        except HeldError:
            raise
        except (AlarmError, PositionLostError) as error:
            # Late news from before the reset.
            raise TransientError(str(error)) from None
        self._known = Setup.read(banner, build, stored)
        for finding in self._review_settings():
            if finding.level == "error":
                raise DeviceError(f"{finding.message}; {finding.advice}")
        return self._setup.identity

    def close(self) -> None:
        self._link.close()
        self._link.homed = self._moving = self._out_of_step = self._has_moved = False
        self._link.commanded = self._link.holding = False
        self._homing_from, self._stopped = None, False

    def snapshot(self) -> dict[str, float]:
        stored = self._known.stored if self._known else {}
        return {f"${number}": value for number, value in stored.items()}

    def inspect(self) -> list[Finding]:
        findings = [*self._review_settings(), *self._review_axes()]
        findings += time_replies(self._poll, self._options.timeout_s)
        if pins := self._status.pins:
            advice = "move the axis off its switch, or check the switch's wiring and $5"
            findings.append(Finding("warning", f"Grbl's inputs {pins} are active", advice))
        return findings

    def watch(self) -> None:
        """Raise if someone has held or reset the controller, or it has an alarm; once for each."""
        if not self._stopped and self._homing_from is None:
            self._poll()

    def home(self) -> None:
        if self._homing_from is None and not self._link.homed:
            self._pass_over_old_news()
        with self._talking():
            before = self._confirmed_status()
            if before.phase == "Alarm" and self._homing_from not in (None, before):
                # The last try's cycle began and was cut short, though the line saying so was lost.
                raise AlarmError(
                    "Grbl stopped: it was reset while homing, or homing failed; "
                    "clear the cause, then home or resume"
                )
            self._link.homed = self._link.commanded = False
            self._homing_from = before
            self._moving = self._has_moved = True
            self._await_homing()
            # A failed cycle can end in ok too, so only the state and the position prove success.
            status = self._confirmed_status()
            self._moving = False
            home = self._setup.home_position()
            if status.state != "Idle" or not self._is_at(status, home):
                left = f"homing left Grbl in {status.state} at {status.position}"
                if status == before or status.phase == "Alarm":
                    raise TransientError(left)
                raise AlarmError(f"{left}, not at {tuple(home)}; check $22, $23 and $27")
        self._link.homed, self._homing_from = True, None

    def objection(self, pose: Pose) -> str | None:
        """Why Grbl cannot go there. Until it is connected, only its travel's end at 0 is known."""
        target = self._to_machine(self._structure.to_rail(pose))
        for n, (letter, value) in enumerate(zip("XYZ", target, strict=True)):
            if self._known:
                low, high = self._known.travel(n)
                span = f" of {low:g} to {high:g}, which leaves out the pull-off from the switch"
            else:
                # Only a reversed axis with a forced origin counts upward, and then all of it does.
                upward = min(end[n] for end in self._ends()) >= 0
                low, high, span = -math.inf, math.inf if upward else 0, ", which ends at 0"
            if not low <= value <= high:
                return (
                    f"{letter}{value:.3f} is outside Grbl's travel{span}; "
                    "check the axis's sign and home_offset"
                )
        return None

    def move_to(self, pose: Pose) -> None:
        if objection := self.objection(pose):
            raise DeviceError(objection)
        target = self._to_machine(self._structure.to_rail(pose))
        self._require_homed()
        with self._talking():
            # A held Grbl would keep the line, and carry it out on release.
            start = self._poll().position
            limits = self._limits()
            cruise_s = max(
                abs(b - a) / v for a, b, (v, _) in zip(start, target, limits, strict=True)
            )
            feed_per_min = 60 * (
                math.dist(start, target) / cruise_s if cruise_s else min(limits)[0]
            )
            # G53 ignores any stored work offset. Format specifiers ignore the locale.
            words = " ".join(f"{a}{value:.3f}" for a, value in zip("XYZ", target, strict=True))
            self._moving = True
            self._send_move(f"G21 G90 G53 G1 {words} F{math.ceil(feed_per_min)}")
            duration_s = move_time_s(start, target, limits)
            self._context.wait(duration_s + 0.005)
            self._await_arrival(target, patience_s=2 * duration_s + 5)
            self._moving = False

    def turn_limits(self) -> tuple[float, float]:
        return (self._limits() if self._known else self._configured_limits())[2]

    def start_turn(self, end_deg: float, speed_deg_s: float) -> None:
        self._require_homed()
        with self._talking():
            # A held Grbl would keep the line, and carry it out on release.
            x, y, _ = self._poll().position
            z = self._to_machine(RailPosition(0.0, 0.0, end_deg))[2]
            low, high = self._setup.travel(2)
            if not low <= z <= high:
                raise DeviceError(f"Z{z:.3f} is outside Grbl's travel of {low:g} to {high:g}")
            self._moving, self._turning_to = True, (x, y, z)
            self._send_move(f"G21 G90 G53 G1 Z{z:.3f} F{60 * speed_deg_s:.3f}")

    def turn_report(self) -> TurnReport:
        status = self._poll()
        # Idle alone proves nothing, as Grbl can report it before a move has begun.
        if arrived := status.state == "Idle" and self._is_at(status, self._turning_to):
            self._moving = False
        return TurnReport(self._to_rail(status.position).angle_deg, arrived)

    def position(self) -> Pose:
        self._require_homed()
        with self._talking():
            return self._structure.from_rail(self._to_rail(self._confirmed_status().position))

    def stop(self) -> None:
        self._homing_from = None
        if not self._moving:
            return
        if not self._link.is_open:
            self._link.open()
        # If someone else has stopped it first, it stays as they left it.
        with suppress(AlarmError, PositionLostError), self._noting_failure():
            self._halt()
        self._moving = False

    @property
    def _setup(self) -> Setup:
        if self._known is None:
            raise DeviceError(f"Grbl at {self._link.address} is not connected")
        return self._known

    def _listen(self) -> None:
        if not self._stopping:
            self._context.control.check()

    def _take_over(self, absent: type[DeviceError] = DeviceError) -> str:
        """Stop and clear whatever an earlier program left running, unless a person holds it."""
        self._link.discard_input()
        # Twice, so that one lost or left-over report cannot hide a hold from the reset.
        for _ in range(2):
            try:
                self._link.status()
            except HeldError:
                raise
            except DeviceError:
                pass  # It is booting, homing, or waiting after an alarm: a reset answers for all.
        # No hold first: the position is not needed, and a kill would leave it for a person's.
        try:
            return self._link.reset(self._options.boot_timeout_s)
        except NoReplyError:
            came = f" (it sent {self._link.came})" if self._link.came else ""
            raise absent(
                f"nothing at {self._link.address} answers as Grbl{came}; "
                "check the port, the baud rate and the power"
            ) from None

    def _halt(self) -> None:
        """Hold, wait for a standstill, then reset: the one way to stop that keeps the position."""
        self._stopping, unanswered = True, 0
        try:
            # Homing ignores a hold, and there is no position to keep.
            for _ in range(_BRAKING_POLLS if self._link.homed else 0):
                held = self._link.holding
                try:
                    self._status = self._link.status(hold=True)
                except TransientError:
                    if (unanswered := unanswered + 1) > 2:
                        break
                    continue
                if self._status.phase in ("Run", "Jog") or self._status.state == "Hold:1":
                    self._context.clock.sleep(_POLL_S, lambda: False)
                elif held:
                    break
            self._link.reset()
        finally:
            self._stopping = False
        self._out_of_step = False

    def _pass_over_old_news(self) -> None:
        """Before homing afresh: a restart is of no account now, but a hold still is."""
        if not self._stopped:
            with suppress(PositionLostError):
                self._poll()
        if self._stopped:
            if not self._link.is_open:
                self._reopen()
            # After a limit, Grbl heeds nothing but a reset.
            self._link.holding = False
            self._take_over(TransientError)
            self._stopped = self._out_of_step = False

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Mend the link after an earlier failure, before the exchanges in the block."""
        with self._noting_failure():
            if not self._link.is_open:
                self._reopen()
                # That may have rebooted it, and giving up too soon would only reboot it again.
                self._resynchronise(self._options.boot_timeout_s)
            if self._link.holding:
                self._halt()
            if self._out_of_step:
                self._resynchronise()
            yield

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except (AlarmError, PositionLostError):
            self._link.homed = self._moving = self._link.commanded = False
            self._homing_from, self._stopped = None, True
            raise
        except BaseException:
            self._out_of_step = True
            raise

    def _reopen(self) -> None:
        try:
            self._link.open()
        except DeviceError as error:
            raise TransientError(str(error)) from None

    def _resynchronise(self, boot_s: float = 0.0) -> None:
        try:
            self._link.resynchronise(self._options.timeout_s + boot_s)
        except PositionLostError:
            if self._has_moved or not boot_s:
                raise
            # Opening the port rebooted it, which before the first move costs nothing.
            self._resynchronise()
        except TransientError:
            # An unplugged port can go on reporting that it is open, so only reopening tells.
            if not self._link.came:
                self._link.close()
            raise
        self._out_of_step = False

    def _nudging(self, nudge: bytes, every_s: float) -> Callable[[], None]:
        """While an ok is overdue, ask for the state: a hold may have come just before the line."""
        due_s = time.monotonic() + self._options.timeout_s / 4

        def meanwhile() -> None:
            nonlocal due_s
            if time.monotonic() > due_s:
                self._link.write(nudge)
                self._out_of_step, due_s = True, time.monotonic() + every_s

        return meanwhile

    def _send_move(self, line: str) -> None:
        self._link.command(line, meanwhile=self._nudging(b"?", math.inf))
        self._link.commanded = True

    def _await_homing(self) -> None:
        options = self._options
        # The empty line earns an ok as soon as the cycle ends, in case its own was lost.
        nudge = self._nudging(b"?\n", max(options.timeout_s, options.homing_timeout_s / 30))
        try:
            self._link.command("$H", options.homing_timeout_s, nudge)
        except NoReplyError:
            raise DeviceError(
                f"Grbl did not finish homing within {options.homing_timeout_s:g} s"
            ) from None

    def _await_arrival(self, target: Sequence[float], patience_s: float) -> None:
        # Idle alone proves nothing, as Grbl can report it before a move has begun.
        idle_polls = 0
        for _ in range(math.ceil(patience_s / _POLL_S)):
            status = self._poll()
            if status.state == "Idle" and self._is_at(status, target):
                return
            idle_polls = idle_polls + 1 if status.state == "Idle" else 0
            if idle_polls > 5:
                break
            self._context.wait(_POLL_S)
        raise TransientError(f"Grbl is in {status.state} at {status.position}, short of its target")

    def _poll(self) -> Status:
        with self._talking():
            status = self._status = self._link.status()
            if self._link.homed and status.phase == "Alarm":
                code = status.state.partition(":")[2]
                raise (replies.alarm(int(code)) if code else None) or replies.was_reset()
            if self._link.homed and status.phase not in ("Idle", "Run"):
                raise replies.held(f"someone else is working it ({status.state})")
        return status

    def _confirmed_status(self) -> Status:
        """A report that repeats the last, since one changed digit would pass for a position."""
        for _ in range(4):
            earlier = self._status
            if self._poll() == earlier:
                return earlier
            self._context.wait(_POLL_S)
        raise TransientError("Grbl's position keeps changing")

    def _require_homed(self) -> None:
        if not self._link.homed:
            raise PositionLostError("the position is not known: home the bench first")

    def _read_build(self) -> list[str]:
        # Other lines, such as the free memory, may differ from one asking to the next.
        wanted = ("[VER:", "[OPT:", "[FIRMWARE:")
        return [line for line in self._link.command("$I") if line.startswith(wanted)]

    @staticmethod
    def _agreed(read: Callable[[], _T]) -> _T:
        if (first := read()) != read():
            raise TransientError("Grbl gave two different answers to one question")
        return first

    def _review_settings(self) -> Iterator[Finding]:
        yield from self._setup.review()
        home = self._to_rail(self._setup.home_position())
        if min(home[:2]) < self._context.config.horns.diameter_m / 2:
            advice = "home both carriages outward; check $23, and each axis's sign and home_offset"
            yield Finding("error", "the horns would collide when Grbl homes", advice)

    def _review_axes(self) -> Iterator[Finding]:
        config, stored = self._context.config, self._setup.stored
        poses = [config.closest_pose]
        with suppress(PlanError):
            poses += named_poses(default_plan(config), config)
        # Where [structure] itself refuses a pose, no run would ask Grbl for it.
        usual = (self.objection(pose) for pose in poses if not config.objection(pose))
        if objection := next(filter(None, usual), None):
            problem, _, advice = objection.partition("; ")
            yield Finding("error", f"the usual scan cannot run: {problem}", advice)
        for n, (letter, (speed, acceleration)) in enumerate(
            zip("XYZ", self._configured_limits(), strict=True)
        ):
            low, high = self._setup.travel(n)
            if not all(low <= end[n] <= high for end in self._ends()):
                message = f"[structure] allows positions outside Grbl's {letter} travel"
                advice = f"check sign, home_offset, ${130 + n} and the pull-off, $27"
                yield Finding("warning", message, advice)
            if stored[110 + n] / 60 < 0.99 * speed or not math.isclose(
                stored[120 + n], acceleration, rel_tol=0.01
            ):
                message = f"Grbl's {letter} rate or acceleration differs from [structure]"
                advice = f"match ${110 + n} and ${120 + n}, or estimated times will be off"
                yield Finding("warning", message, advice)

    def _ends(self) -> list[list[float]]:
        """The machine coordinates at the two ends of what [structure] allows."""
        structure = self._structure
        inner_m = structure.to_rail(self._context.config.closest_pose).arc1_m
        outer_m = structure.reach_m
        return [
            self._to_machine(RailPosition(inner_m, inner_m, structure.min_angle_deg)),
            self._to_machine(RailPosition(outer_m, outer_m, structure.max_angle_deg)),
        ]

    def _configured_limits(self) -> list[tuple[float, float]]:
        limits = zip(self._structure.axis_limits, _UNITS, strict=True)
        return [(speed * unit, acceleration * unit) for (speed, acceleration), unit in limits]

    def _limits(self) -> list[tuple[float, float]]:
        """The feed rate can hold a move below Grbl's top speed, but not below its acceleration."""
        return [
            (min(speed, self._setup.stored[110 + n] / 60), self._setup.stored[120 + n])
            for n, (speed, _) in enumerate(self._configured_limits())
        ]

    def _is_at(self, status: Status, target: Sequence[float]) -> bool:
        # Positions are whole steps, and both the command and the report round to 0.001.
        places = zip(status.position, target, self._setup.triple(100), strict=True)
        return all(abs(here - there) <= 1 / steps + 0.001 for here, there, steps in places)

    def _to_machine(self, position: RailPosition) -> list[float]:
        parts = zip(position, _UNITS, self._axes, strict=True)
        return [
            round((p * unit - axis.home_offset) * axis.sign, 3) + 0.0 for p, unit, axis in parts
        ]

    def _to_rail(self, machine: Sequence[float]) -> RailPosition:
        parts = zip(machine, _UNITS, self._axes, strict=True)
        return RailPosition(*((axis.home_offset + axis.sign * m) / unit for m, unit, axis in parts))


Driver = Grbl
