"""A Grbl 1.1h or grblHAL controller, with its buttons and the quirks of the real firmware."""

import math
import re
from collections import deque
from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simulators.bench.dialect import Dialect
from simulators.bench.gcode import Line, Refusal, parse
from simulators.bench.motion import Move, Vector

# fmt: off
_DEFAULTS = {
    0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0, 20: 0, 21: 0,
    22: 0, 23: 0, 24: 25, 25: 500, 26: 250, 27: 1, 30: 1000, 31: 0, 32: 0,
    **{first + axis: value for first, value in ((100, 250), (110, 500), (120, 10), (130, 200))
       for axis in range(3)},
}
# fmt: on
_LONGEST_LINE = 79
_OFFSETS = ("G54", "G55", "G56", "G57", "G58", "G59", "G28", "G30", "G92")
_SUSPENDED = ("Hold", "Door")

Button = Literal["feed-hold", "cycle-start", "abort", "door", "close-door"]


class GrblMachine:
    """Bytes go in through ``receive`` and come out in ``output``; ``advance`` lets time pass.

    True positions count from the homing switches, or from the other end if ``$23`` says so.
    Grbl's own count agrees only once it is homed.
    """

    def __init__(
        self, settings: Mapping[int, float] | None = None, builds: Collection[str] = ()
    ) -> None:
        """With no settings, its memory is blank, as on a new board. ``builds``: see ``Dialect``."""
        self.dialect = Dialect(builds)
        self.settings = self.dialect.settings({**_DEFAULTS, **(settings or {})})
        self.output = bytearray()
        self.start_delay_s = 0.0
        """How long the next move lies in the queue while the state still reads Idle."""
        self.homing_fails = False
        self.press_in_motion: Button | None = None
        """Pressed half way through the next move or homing cycle."""
        self._door_open = self._after_cr = False
        self.last_direction = np.zeros(3)
        self.direction_before = np.zeros(3)
        """``last_direction`` as it was before the latest move."""
        self.stopped_s = -math.inf
        self._now_s = 0.0
        self._rest = -self._triple(130) / 2
        self._move: Move | None = None
        # All set by a restart.
        self._typed: str
        self._modes: dict[str, int]
        self._feed: float
        self._dwell_s: float | None
        self._repeated_error: int
        if settings is None:
            self._say("error:7", *self._settings_dump())
        self.power_up()

    @property
    def blocked_until_s(self) -> float | None:
        """When the reply that a client is waiting for can come."""
        if self._state == "Home" or (self._dwell_s is not None and self._state not in _SUSPENDED):
            return self._move.end_s if self._move else self._dwell_end_s
        return None

    @property
    def busy(self) -> bool:
        return self._move is not None

    @property
    def move(self) -> Move | None:
        return self._move

    def true_position(self, time_s: float) -> Vector:
        return self._move.at(time_s)[0] if self._move else self._rest

    def power_up(self) -> None:
        self._freeze()
        self._origin = self._rest
        self._restart(alarm=self._is_on(22))

    def trip_limit(self, code: int = 1) -> None:
        """A hard (1) or soft (2) limit: Grbl stops dead, and heeds nothing but a reset."""
        self._freeze()
        self._say(f"ALARM:{code}", "[MSG:Reset to continue]")
        self._state, self._dwell_s = "Halted", None

    def press(self, button: Button) -> None:
        """What a person does at the controller's inputs."""
        if button == "abort":
            self._soft_reset()
        elif button in ("feed-hold", "cycle-start"):
            self._realtime("!" if button == "feed-hold" else "~")
        elif button == "close-door":
            self._door_open = False
        elif self._state == "Home":
            self._door_open = True
            self._fail_homing(7)
        else:
            self._door_open = True
            self._heed_door()

    def receive(self, data: bytes) -> None:
        for byte in data:
            after_cr, self._after_cr = self._after_cr, byte == 0x0D
            if byte == 0x18:
                self._soft_reset()
            elif self._state == "Halted":
                continue
            elif byte in b"?!~\x85":
                self._realtime(chr(byte))
            elif byte == 0x0A and after_cr and self.dialect.is_hal:
                pass
            elif byte in b"\r\n":
                self._lines.append(self._typed)
                self._typed = ""
                self._work()
            elif 32 < byte < 128:
                self._typed += chr(byte).upper()

    def advance(self, now_s: float) -> None:
        while move := self._move:
            half_s = max((move.start_s + move.end_s) / 2, self._now_s)
            if self.press_in_motion and half_s <= now_s:
                button, self.press_in_motion, self._now_s = self.press_in_motion, None, half_s
                self.press(button)
            elif (trip_s := self._trip_s(move, min(now_s, move.end_s))) is not None:
                self._now_s = trip_s
                self.trip_limit()
            elif move.end_s <= now_s:
                self._now_s = move.end_s
                self._finish_move()
            else:
                break
        self._now_s = now_s
        if self._dwell_s is not None and self._state == "Idle" and now_s >= self._dwell_end_s:
            self._dwell_s = None
            self._say("ok")
        self._work()

    def _trip_s(self, move: Move, until_s: float) -> float | None:
        """When a move toward a homing switch has come nearer to it than the pull-off."""
        toward = np.where(self._reversed, -1, 1)

        def trips(time_s: float) -> bool:
            within = (move.at(time_s)[0] - self._home) * toward > 1 / self._triple(100)
            return bool(np.any(within & (move.direction * toward > 0)))

        if self._state == "Home" or not self._is_on(21) or not trips(until_s):
            return None
        clear_s = self._now_s
        for _ in range(20):
            middle_s = (clear_s + until_s) / 2
            clear_s, until_s = (clear_s, middle_s) if trips(middle_s) else (middle_s, until_s)
        return until_s

    def _heed_door(self) -> None:
        if self._door_open and self._state in ("Idle", "Run", "Jog", "Hold"):
            self._say("[MSG:Check Door]")
            self._state, self._move = "Door", self._move and self._move.braked(self._now_s)

    def _work(self) -> None:
        deaf = ("Home", "Halted", *_SUSPENDED)
        while self._lines and self._dwell_s is None and self._state not in deaf:
            try:
                answered = self._execute(self._lines.popleft())
            except Refusal as refusal:
                self._say(f"error:{refusal.args[0]}")
                self._repeated_error = refusal.args[0] * self.dialect.is_hal
            else:
                self._say(*["ok"] * answered)

    def _execute(self, text: str) -> bool:
        """Carry out a line, and say whether its ok is due now."""
        text = re.sub(r"\(.*?\)|;.*", "", text)
        if len(text) > _LONGEST_LINE:
            raise Refusal(11)
        if not text:
            self._repeated_error = 0
        if text.startswith("$"):
            return self._system(text[1:])
        if self._repeated_error:
            raise Refusal(self._repeated_error)
        if text and self._state in ("Alarm", "Jog"):
            raise Refusal(9)
        line = parse(text)
        modes = self._modes | {k: v for k, v in line.codes.items() if k != "non-modal"}
        feed = line.words.get("F", self._feed)
        target = self._target(line, modes)
        if target is not None and modes["motion"] == 1 and not feed:
            raise Refusal(22)
        self._modes, self._feed = modes, feed
        if line.codes.get("non-modal") == 4:
            self._dwell_s = line.words.get("P", 0.0)
            self._dwell_end_s = self._now_s + self._dwell_s
            return False
        if target is not None and self._beyond_travel(target):
            self.trip_limit(2)
            self._owes_ok = True
            return False
        if target is not None:
            self._queue_move(target, feed / 60 if modes["motion"] else math.inf, "Run")
        return True

    def _system(self, text: str) -> bool:
        if text == "G":
            m = self._modes
            self._say(
                f"[GC:G{m['motion']} G54 G{m['plane']} G{m['units']} G{m['distance']} G94 M5 M9 "
                f"T0 F{self._feed:.0f} S0]"
            )
        elif text == "X":
            if self._state == "Alarm":
                self._say("[MSG:Caution: Unlocked]")
                self._state = "Idle"
        elif text.startswith("J="):
            self._jog(text[2:])
        elif self._state not in ("Idle", "Alarm"):
            raise Refusal(8)
        elif text == "$":
            self._say(*self._settings_dump())
        elif text == "I":
            self._say(*self.dialect.build_info())
        elif text == "#":
            zero = "0.000,0.000,0.000"
            self._say(*(f"[{name}:{zero}]" for name in _OFFSETS), "[TLO:0.000]", f"[PRB:{zero}:0]")
        elif text == "H":
            self._start_homing()
            return False
        else:
            self._store(text)
        return True

    def _store(self, text: str) -> None:
        found = re.fullmatch(r"(\d+)=(-?\d+\.?\d*)", text)
        if not found or int(found[1]) not in self.settings:
            raise Refusal(3)
        number, value = int(found[1]), float(found[2])
        if value < 0:
            raise Refusal(4)
        if number == 20 and value and not self._is_on(22):
            raise Refusal(10)
        self.settings[number] = value

    def _jog(self, text: str) -> None:
        if self._state not in ("Idle", "Jog"):
            raise Refusal(8)
        line = parse(text)
        target = self._target(line, self._modes | line.codes)
        if not line.words.get("F"):
            raise Refusal(22)
        if target is None or "motion" in line.codes:
            raise Refusal(16)
        if self._beyond_travel(target):
            raise Refusal(15)
        self._queue_move(target, line.words["F"] / 60, "Jog")

    def _target(self, line: Line, modes: Mapping[str, int]) -> Vector | None:
        if not line.words.keys() & set("XYZ"):
            return None
        target = self._planned.copy()
        relative = modes["distance"] == 91 and line.codes.get("non-modal") != 53
        for axis, letter in enumerate("XYZ"):
            if letter in line.words:
                given = line.words[letter] * (25.4 if modes["units"] == 20 else 1)
                target[axis] = given + target[axis] * relative
        return target

    def _beyond_travel(self, target: Vector) -> bool:
        upward = self._reversed & self.dialect.forces_origin(self.settings)
        along = np.where(upward, target, -target)
        return bool(self.settings[20] and np.any((along < 0) | (along > self._triple(130))))

    def _queue_move(self, target: Vector, feed: float, state: str) -> None:
        self._planned = target
        self._queue.append((self._whole_steps(target) + self._origin, feed))
        self._state = state
        if self._move is None:
            self._start_next()

    def _start_next(self) -> None:
        end, feed = self._queue[0]
        start_s, self.start_delay_s = self._now_s + self.start_delay_s, 0.0
        rates, ramps = self._triple(110) / 60, self._triple(120)
        self._move = Move.between(start_s, self._rest, end, feed, rates, ramps)
        moving, self.direction_before = abs(end - self._rest) > 1e-9, self.last_direction
        self.last_direction = np.where(moving, np.sign(end - self._rest), self.last_direction)

    def _finish_move(self) -> None:
        self._freeze()
        if self._state == "Home":
            self._finish_homing()
        elif self._state not in _SUSPENDED:
            if self._queue:
                self._queue.popleft()
            if self._queue:
                self._start_next()
            else:
                self._state, self._planned = "Idle", self._whole_steps(self._rest - self._origin)
                self._dwell_end_s = self._now_s + (self._dwell_s or 0.0)

    def _start_homing(self) -> None:
        if not self._is_on(22):
            raise Refusal(5)
        if self._door_open:
            raise Refusal(13)
        seek, creep, pull_off = self.settings[25] / 60, self.settings[24] / 60, self.settings[27]
        # Z, then X and Y together: each seeks its switch, backs off, creeps up and backs off again.
        locate_s = 2 * pull_off / seek + pull_off / creep + 4e-3 * self.settings[26]
        way = abs(self._home - self._rest) + pull_off
        duration_s = (way[2] + way[:2].max()) / seek + 2 * locate_s
        pace = (self._home - self._rest) / duration_s
        self._move = Move(self._now_s, self._rest, pace, 1.0, [(duration_s, 1.0, 0.0)])
        self._state, self.last_direction = "Home", np.where(self._reversed, 1.0, -1.0)
        if self.dialect.is_hal:
            self._report()

    def _finish_homing(self) -> None:
        if self.homing_fails:
            self.homing_fails = False
            self._fail_homing(8)
            return
        self._origin = self._home * self.dialect.forces_origin(self.settings)
        self._planned = self._rest - self._origin
        if self._status_owed:
            self._report()
        self._state = "Idle"
        self._say(*self.dialect.startup_echo(), "ok")

    def _fail_homing(self, code: int) -> None:
        self._freeze()
        self._say(f"ALARM:{code}", *["ok"] * (not self.dialect.is_hal))
        self._restart(alarm=True)

    def _realtime(self, command: str) -> None:
        if command == "?" and self._state == "Home":
            self._status_owed = not self.dialect.is_hal
        elif command == "?":
            self._report()
        elif command == "~" and self._state in _SUSPENDED:
            if self._move or self._door_open:
                return
            self._say(*["[MSG:]"] * (self.dialect.is_hal and self._state == "Hold"))
            self._state = "Run" if self._queue else "Idle"
            if self._queue:
                self._start_next()
            self._work()
        elif command in "!\x85" and self._state == "Jog" and self._move:
            self._move = self._move.braked(self._now_s)
            self._queue.clear()
        elif command == "!" and self._state in ("Idle", "Run"):
            self._state, self._move = "Hold", self._move and self._move.braked(self._now_s)

    def _soft_reset(self) -> None:
        alarm = self._state in ("Alarm", "Halted") or self._move is not None
        if self._move is not None:
            self._say("ALARM:6" if self._state == "Home" else "ALARM:3")
        self._say(*["ok"] * self._owes_ok)
        self._freeze()
        self._restart(alarm)

    def _restart(self, alarm: bool) -> None:
        self._state = "Alarm" if alarm else "Idle"
        self._typed = ""
        self._lines: deque[str] = deque()
        self._queue: deque[tuple[Vector, float]] = deque()
        self._planned = self._whole_steps(self._rest - self._origin)
        self._modes = {"motion": 0, "plane": 17, "units": 21, "distance": 90}
        self._feed = self._dwell_end_s = 0.0
        self._dwell_s = None
        self._owes_ok = self._status_owed = False
        self._reports = self._repeated_error = 0
        after = ["[MSG:'$H'|'$X' to unlock]"] if alarm else self.dialect.startup_echo()
        self._say("", self.dialect.banner, *after)
        self._heed_door()

    def _freeze(self) -> None:
        if self._move is not None:
            self._rest, self._move = self._move.at(self._now_s)[0], None
            self.stopped_s = self._now_s

    def _report(self) -> None:
        state, move = self._state, self._move
        position, speed = move.at(self._now_s) if move else (self._rest, 0.0)
        if state == "Hold":
            state = "Hold:1" if move else "Hold:0"
        elif state == "Door":
            state = "Door:2" if move else f"Door:{self._door_open:d}"
        elif move and self._now_s < move.start_s:
            state = "Idle"
        place = ",".join(f"{x + 0.0:.3f}" for x in self._whole_steps(position - self._origin))
        kind = "MPos" if self._is_on(10) else "WPos"
        pins = "D" * self._door_open
        self._say(self.dialect.report(state, f"{kind}:{place}", speed * 60, pins, self._reports))
        self._reports += 1
        self._status_owed = False

    def _settings_dump(self) -> list[str]:
        return [
            f"${n}={value:.{3 if n in (11, 12, 24, 25, 27) or n >= 100 else 0}f}"
            for n, value in self.settings.items()
        ]

    @property
    def _reversed(self) -> NDArray[np.bool_]:
        """The axes whose homing switch is at the far end of the travel."""
        return np.array([bool(int(self.settings[23]) >> axis & 1) for axis in range(3)])

    @property
    def _home(self) -> Vector:
        pull_off = self.settings[27]
        return np.where(self._reversed, pull_off - self._triple(130), -pull_off)

    def _is_on(self, number: int) -> bool:
        return bool(int(self.settings[number]) & 1)

    def _whole_steps(self, position: Vector) -> Vector:
        return np.round(position * self._triple(100)) / self._triple(100)

    def _triple(self, first: int) -> Vector:
        return np.array([self.settings[first + axis] for axis in range(3)], dtype=float)

    def _say(self, *lines: str) -> None:
        self.output += "".join(f"{line}\r\n" for line in lines).encode()
