"""A Grbl 1.1h controller, with the quirks of the real firmware."""

import math
import re
from collections import deque
from collections.abc import Mapping

import numpy as np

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


class GrblMachine:
    """Bytes go in through ``receive`` and come out in ``output``; ``advance`` lets time pass.

    True positions count from the homing switches. Grbl's own count agrees only once it is homed.
    """

    def __init__(self, settings: Mapping[int, float] | None = None) -> None:
        """With no settings, its memory is blank, as on a new board."""
        self.settings = {**_DEFAULTS, **(settings or {})}
        self.output = bytearray()
        self.start_delay_s = 0.0
        """How long the next move lies in the queue while the state still reads Idle."""
        self.homing_fails = False
        self.last_direction = np.zeros(3)
        self.stopped_s = -math.inf
        self._now_s = 0.0
        self._rest = -self._triple(130) / 2
        self._move: Move | None = None
        # All set by a restart.
        self._typed: str
        self._modes: dict[str, int]
        self._feed: float
        self._dwell_s: float | None
        if settings is None:
            self._say("error:7", *self._settings_dump())
        self.power_up()

    @property
    def blocked_until_s(self) -> float | None:
        """When the reply that a client is waiting for can come."""
        if self._state == "Home" or (self._dwell_s is not None and self._state != "Hold"):
            return self._move.end_s if self._move else self._dwell_end_s
        return None

    @property
    def busy(self) -> bool:
        return self._move is not None

    def true_position(self, time_s: float) -> Vector:
        return self._move.at(time_s)[0] if self._move else self._rest

    def power_up(self) -> None:
        self._freeze()
        self._origin = self._rest
        self._restart(alarm=bool(self.settings[22]))

    def trip_limit(self, code: int = 1) -> None:
        """A hard (1) or soft (2) limit: Grbl stops dead, and heeds nothing but a reset."""
        self._freeze()
        self._say(f"ALARM:{code}", "[MSG:Reset to continue]")
        self._state, self._dwell_s = "Halted", None

    def receive(self, data: bytes) -> None:
        for byte in data:
            if byte == 0x18:
                self._soft_reset()
            elif self._state == "Halted":
                continue
            elif byte in b"?!~\x85":
                self._realtime(chr(byte))
            elif byte in b"\r\n":
                self._lines.append(self._typed)
                self._typed = ""
                self._work()
            elif 32 < byte < 128:
                self._typed += chr(byte).upper()

    def advance(self, now_s: float) -> None:
        while self._move and self._move.end_s <= now_s:
            self._now_s = self._move.end_s
            self._finish_move()
        self._now_s = now_s
        if (
            self.settings[21]
            and self._state in ("Run", "Jog")
            and self.true_position(now_s).max() > 0
        ):
            self.trip_limit()
        if self._dwell_s is not None and self._state == "Idle" and now_s >= self._dwell_end_s:
            self._dwell_s = None
            self._say("ok")
        self._work()

    def _work(self) -> None:
        while (
            self._lines and self._dwell_s is None and self._state not in ("Home", "Hold", "Halted")
        ):
            try:
                answered = self._execute(self._lines.popleft())
            except Refusal as refusal:
                self._say(f"error:{refusal.args[0]}")
            else:
                self._say(*["ok"] * answered)

    def _execute(self, text: str) -> bool:
        """Carry out a line, and say whether its ok is due now."""
        text = re.sub(r"\(.*?\)|;.*", "", text)
        if len(text) > _LONGEST_LINE:
            raise Refusal(11)
        if text.startswith("$"):
            return self._system(text[1:])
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
            self._say("[VER:1.1h.20190830:]", "[OPT:V,15,128]")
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
        if number == 20 and value and not self.settings[22]:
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
        return bool(self.settings[20] and np.any((target > 0) | (target < -self._triple(130))))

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
        moving = abs(end - self._rest) > 1e-9
        self.last_direction = np.where(moving, np.sign(end - self._rest), self.last_direction)

    def _finish_move(self) -> None:
        self._freeze()
        if self._state == "Home":
            self._finish_homing()
        elif self._state != "Hold":
            if self._queue:
                self._queue.popleft()
            if self._queue:
                self._start_next()
            else:
                self._state, self._planned = "Idle", self._whole_steps(self._rest - self._origin)
                self._dwell_end_s = self._now_s + (self._dwell_s or 0.0)

    def _start_homing(self) -> None:
        if not self.settings[22]:
            raise Refusal(5)
        seek, creep, pull_off = self.settings[25] / 60, self.settings[24] / 60, self.settings[27]
        # Z, then X and Y together: each seeks its switch, backs off, creeps up and backs off again.
        locate_s = 2 * pull_off / seek + pull_off / creep + 4e-3 * self.settings[26]
        duration_s = (abs(self._rest[2]) + abs(self._rest[:2]).max()) / seek + 2 * locate_s
        pace = (-pull_off - self._rest) / duration_s
        self._move = Move(self._now_s, self._rest, pace, 1.0, [(duration_s, 1.0, 0.0)])
        self._state, self.last_direction = "Home", -np.ones(3)

    def _finish_homing(self) -> None:
        if self.homing_fails:
            self.homing_fails = False
            self._say("ALARM:8", "ok")
            self._restart(alarm=True)
            return
        self._origin, self._planned = np.zeros(3), self._rest
        if self._status_owed:
            self._report()
        self._state = "Idle"
        self._say("ok")

    def _realtime(self, command: str) -> None:
        if command == "?" and self._state == "Home":
            self._status_owed = True
        elif command == "?":
            self._report()
        elif command == "~" and self._state == "Hold" and self._move is None:
            self._state = "Run" if self._queue else "Idle"
            if self._queue:
                self._start_next()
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
        self._reports = 0
        self._say("", "Grbl 1.1h ['$' for help]", *["[MSG:'$H'|'$X' to unlock]"] * alarm)

    def _freeze(self) -> None:
        if self._move is not None:
            self._rest, self._move = self._move.at(self._now_s)[0], None
            self.stopped_s = self._now_s

    def _report(self) -> None:
        state, move = self._state, self._move
        position, speed = move.at(self._now_s) if move else (self._rest, 0.0)
        if state == "Hold":
            state = "Hold:1" if move else "Hold:0"
        elif move and self._now_s < move.start_s:
            state = "Idle"
        place = ",".join(f"{x + 0.0:.3f}" for x in self._whole_steps(position - self._origin))
        kind = "MPos" if int(self.settings[10]) & 1 else "WPos"
        # The offsets and the overrides come only now and then.
        extra = {0: "|WCO:0.000,0.000,0.000", 1: "|Ov:100,100,100"}.get(self._reports % 10, "")
        self._say(f"<{state}|{kind}:{place}|FS:{speed * 60:.0f},0{extra}>")
        self._reports += 1
        self._status_owed = False

    def _settings_dump(self) -> list[str]:
        return [
            f"${n}={value:.{3 if n in (11, 12, 24, 25, 27) or n >= 100 else 0}f}"
            for n, value in self.settings.items()
        ]

    def _whole_steps(self, position: Vector) -> Vector:
        return np.round(position * self._triple(100)) / self._triple(100)

    def _triple(self, first: int) -> Vector:
        return np.array([self.settings[first + axis] for axis in range(3)], dtype=float)

    def _say(self, *lines: str) -> None:
        self.output += "".join(f"{line}\r\n" for line in lines).encode()
