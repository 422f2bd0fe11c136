"""Grbl 1.1: X and Y carry the horns along the arc in mm, and Z turns the rail in degrees."""

import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, TypeVar

from pydantic import PositiveFloat, PositiveInt

from instrument import settings
from instrument.drivers._grbl_link import GrblLink, Status
from instrument.errors import (
    AlarmError,
    ConfigError,
    DeviceError,
    NoReplyError,
    PositionLostError,
    TransientError,
)
from instrument.geometry import Pose, RailPosition, move_time_s
from instrument.roles import DriverContext, Finding

_T = TypeVar("_T")
_POLL_S = 0.2  # Grbl's documentation asks for no more than 5 status requests a second.
_BRAKING_POLLS = 50
_UNITS = (1e3, 1e3, 1.0)  # Grbl units for each metre of arc, and each degree of turn.
_NEEDED = {10, 13, 20, 21, 22, 23, 27} | {
    n + axis for n in (100, 110, 120, 130) for axis in (0, 1, 2)
}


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
        self._link = GrblLink(options.address, options.baud, options.timeout_s)
        self._stored: dict[int, float] = {}
        self._status = Status("Alarm", (0.0, 0.0, 0.0), "")
        self._homed = self._moving = self._out_of_step = self._alarmed = False

    def open(self) -> str:
        self.close()
        self._link.open()
        try:
            banner = self._take_over()
            version = self._agreed(lambda: self._link.command("$I"))
            self._stored = self._agreed(self._read_settings)
        except (AlarmError, PositionLostError) as error:
            # Late news from before the reset.
            raise TransientError(str(error)) from None
        identity = next((line[5:-1] for line in version if line.startswith("[VER:")), "")
        if "HAL" in banner or not identity.startswith("1.1"):
            raise DeviceError(f"{self._link.address} is {banner!r}, and this driver needs Grbl 1.1")
        for finding in self._review_settings():
            if finding.level == "error":
                raise DeviceError(f"{finding.message}; {finding.advice}")
        return f"Grbl {identity.rstrip(':')}"

    def close(self) -> None:
        self._link.close()
        self._homed = self._moving = self._out_of_step = self._alarmed = False

    def snapshot(self) -> dict[str, float]:
        return {f"${number}": value for number, value in self._stored.items()}

    def inspect(self) -> list[Finding]:
        findings = list(self._review_settings())
        if pins := self._link.status().pins:
            advice = "move the axis off its switch, or check the switch's wiring and $5"
            findings.append(Finding("warning", f"Grbl's inputs {pins} are active", advice))
        return findings

    def home(self) -> None:
        self._homed = False
        with self._talking():
            self._moving = True
            # A restart before the cycle is of no account here, and its banner would end it.
            self._link.discard_input()
            self._await_homing()
            # A failed cycle can end in ok too, so only the state and the position prove success.
            status = self._confirmed_status()
            self._moving = False
            if status.state != "Idle" or not self._is_at(status, self._home_position()):
                raise TransientError(f"homing left Grbl in {status.state} at {status.position}")
        self._homed = True

    def objection(self, pose: Pose) -> str | None:
        """Why Grbl cannot go there. Until it is connected, only its travel's end at 0 is known."""
        target = self._to_machine(self._structure.to_rail(pose))
        for n, (letter, value) in enumerate(zip("XYZ", target, strict=True)):
            if not -(travel := self._stored.get(130 + n, math.inf)) <= value <= 0:
                span = f" of {-travel:g} to 0" if self._stored else ", which ends at 0"
                return (
                    f"{letter}{value:.3f} is outside Grbl's travel{span}; "
                    "check the axis's sign and home_offset"
                )
        return None

    def move_to(self, pose: Pose) -> None:
        if objection := self.objection(pose):
            raise DeviceError(objection)
        target = self._to_machine(self._structure.to_rail(pose))
        with self._talking():
            self._require_homed()
            start = (self._poll() if self._moving else self._status).position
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
            self._link.command(f"G21 G90 G53 G1 {words} F{math.ceil(feed_per_min)}")
            duration_s = move_time_s(start, target, limits)
            self._context.wait(duration_s + 0.005)
            self._await_arrival(target, patience_s=2 * duration_s + 5)
            self._moving = False

    def position(self) -> Pose:
        with self._talking():
            self._require_homed()
            return self._structure.from_rail(self._to_rail(self._confirmed_status().position))

    def stop(self) -> None:
        if not self._moving:
            return
        if not self._link.is_open:
            self._link.open()
        if self._homed:
            self._halt()
        else:
            # Homing ignores a hold, and there is no position to keep.
            self._link.reset()
        self._moving = False

    def _take_over(self) -> str:
        """Stop and clear whatever an earlier program left running."""
        self._link.discard_input()
        try:
            self._link.status()
        except DeviceError:
            # It is booting, homing, or waiting after an alarm: a reset answers for all three.
            try:
                return self._link.reset(self._options.boot_timeout_s)
            except NoReplyError:
                raise DeviceError(
                    f"nothing at {self._link.address} answers as Grbl; "
                    "check the port, the baud rate and the power"
                ) from None
        return self._halt()

    def _halt(self) -> str:
        """Hold, wait for a standstill, then reset: the one way to stop that keeps the position."""
        unanswered = 0
        for _ in range(_BRAKING_POLLS):
            try:
                self._status = self._link.status(hold=True)
            except TransientError:
                if (unanswered := unanswered + 1) > 2:
                    break
                continue
            if self._status.state not in ("Run", "Jog", "Hold:1"):
                break
            self._context.clock.sleep(_POLL_S, lambda: False)
        banner = self._link.reset()
        self._out_of_step = False
        return banner

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Mend the link after an earlier failure, and note what this exchange's failure costs."""
        try:
            if not self._link.is_open:
                self._reconnect()
            if self._alarmed:
                self._link.reset()
                self._alarmed = self._out_of_step = False
            if self._out_of_step:
                self._resynchronise()
            yield
        except TransientError:
            self._out_of_step = True
            raise
        except (AlarmError, PositionLostError) as error:
            self._homed = self._moving = False
            self._alarmed = isinstance(error, AlarmError)
            self._out_of_step = True
            raise

    def _reconnect(self) -> None:
        try:
            self._link.open()
        except DeviceError as error:
            raise TransientError(str(error)) from None
        # Opening the port may have rebooted it, and giving up too soon would only reboot it again.
        self._resynchronise(self._options.boot_timeout_s)

    def _resynchronise(self, extra_s: float = 0.0) -> None:
        try:
            self._link.resynchronise(self._options.timeout_s + extra_s)
        except TransientError:
            # An unplugged port can go on reporting that it is open, so only reopening tells.
            self._link.close()
            raise
        self._out_of_step = False

    def _await_homing(self) -> None:
        options = self._options
        nudge_s = time.monotonic() + options.timeout_s

        def meanwhile() -> None:
            # An empty line earns an ok as soon as the cycle ends, in case its own was lost.
            nonlocal nudge_s
            self._context.control.check()
            if time.monotonic() > nudge_s:
                self._link.write(b"\n")
                self._out_of_step = True
                nudge_s = time.monotonic() + max(options.timeout_s, options.homing_timeout_s / 30)

        try:
            self._link.command("$H", options.homing_timeout_s, meanwhile)
        except NoReplyError:
            raise DeviceError(
                f"Grbl did not finish homing within {options.homing_timeout_s:g} s"
            ) from None
        if self._out_of_step:
            self._resynchronise()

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
        self._status = self._link.status()
        if self._status.state == "Alarm" and self._homed:
            raise PositionLostError("Grbl restarted and lost its position")
        return self._status

    def _confirmed_status(self) -> Status:
        """A report that repeats the last, since one changed digit would pass for a position."""
        for _ in range(4):
            earlier = self._status
            if self._poll() == earlier:
                return earlier
            self._context.wait(_POLL_S)
        raise TransientError("Grbl's position keeps changing")

    def _require_homed(self) -> None:
        if not self._homed:
            raise PositionLostError("the position is not known: home the bench first")

    def _read_settings(self) -> dict[int, float]:
        pairs = (re.fullmatch(r"\$(\d+)=(\d+\.?\d*)", line) for line in self._link.command("$$"))
        stored = {int(pair[1]): float(pair[2]) for pair in pairs if pair}
        if missing := _NEEDED - stored.keys():
            raise TransientError(f"Grbl's settings lack ${min(missing)}")
        return stored

    @staticmethod
    def _agreed(read: Callable[[], _T]) -> _T:
        if (first := read()) != read():
            raise TransientError("Grbl gave two different answers to one question")
        return first

    def _review_settings(self) -> Iterator[Finding]:
        stored = self._stored
        if not stored[22]:
            yield Finding("error", "Grbl's homing is disabled", "fit limit switches, send $22=1")
        if stored[13]:
            yield Finding("error", "Grbl reports in inches", "send $13=0")
        if not int(stored[10]) & 1:
            yield Finding("error", "Grbl reports work positions, not machine ones", "send $10=1")
        if not all(min(self._triple(first)) > 0 for first in (100, 110, 120)):
            yield Finding("error", "a Grbl step size, rate or acceleration is 0", "set $100-$122")
            return
        home = self._to_rail(self._home_position())
        if min(home[:2]) < self._context.config.horns.diameter_m / 2:
            advice = "home both carriages outward; check $23, and each axis's sign and home_offset"
            yield Finding("error", "the horns would collide when Grbl homes", advice)
        if not (stored[20] and stored[21]):
            yield Finding("warning", "Grbl's soft or hard limits are off", "send $20=1 and $21=1")
        yield from self._review_axes()

    def _review_axes(self) -> Iterator[Finding]:
        structure = self._structure
        inner_m = structure.to_rail(self._context.config.closest_pose).arc1_m
        outer_m = structure.reach_m
        ends = (
            self._to_machine(RailPosition(inner_m, inner_m, structure.min_angle_deg)),
            self._to_machine(RailPosition(outer_m, outer_m, structure.max_angle_deg)),
        )
        for n, (letter, (speed, acceleration)) in enumerate(
            zip("XYZ", self._configured_limits(), strict=True)
        ):
            if not all(-self._stored[130 + n] <= end[n] <= 0 for end in ends):
                message = f"[structure] allows positions outside Grbl's {letter} travel"
                yield Finding("warning", message, f"check sign, home_offset and ${130 + n}")
            if self._stored[110 + n] / 60 < 0.99 * speed or not math.isclose(
                self._stored[120 + n], acceleration, rel_tol=0.01
            ):
                message = f"Grbl's {letter} rate or acceleration differs from [structure]"
                advice = f"match ${110 + n} and ${120 + n}, or estimated times will be off"
                yield Finding("warning", message, advice)

    def _triple(self, first: int) -> list[float]:
        return [self._stored[first + axis] for axis in range(3)]

    def _configured_limits(self) -> list[tuple[float, float]]:
        limits = zip(self._structure.axis_limits, _UNITS, strict=True)
        return [(speed * unit, acceleration * unit) for (speed, acceleration), unit in limits]

    def _limits(self) -> list[tuple[float, float]]:
        """The feed rate can hold a move below Grbl's top speed, but not below its acceleration."""
        return [
            (min(speed, self._stored[110 + n] / 60), self._stored[120 + n])
            for n, (speed, _) in enumerate(self._configured_limits())
        ]

    def _home_position(self) -> list[float]:
        pull_off, reversed_axes = self._stored[27], int(self._stored[23])
        return [
            pull_off - travel if reversed_axes >> n & 1 else -pull_off
            for n, travel in enumerate(self._triple(130))
        ]

    def _is_at(self, status: Status, target: Sequence[float]) -> bool:
        # Positions are whole steps, and both the command and the report round to 0.001.
        places = zip(status.position, target, self._triple(100), strict=True)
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
