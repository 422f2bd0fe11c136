"""The grammar of what Grbl 1.1 and grblHAL send, and the meaning of their codes."""

import re
from dataclasses import dataclass

from instrument.errors import (
    AlarmError,
    DeviceError,
    HeldError,
    PositionLostError,
    TransientError,
)

_STATE = re.compile(r"(Idle|Run|Jog|Home|Alarm|Check|Sleep|Tool)(:\d\d?)?|Hold:[01]|Door:\d")
# Three axes or more. The decimals are fixed, so a lost or changed character shows.
_POSITION = re.compile(r"[MW]Pos:(-?\d+\.\d{3,4}(?:,-?\d+\.\d{3,4}){2,})")
_FIELD = re.compile(r"([A-Za-z][\w -]*(:[^<>\x00-\x1f\ufffd]*)?)?")
# Where a reset has cut another line short, the banner does not begin its line.
_BANNER = re.compile(r"^Grbl(HAL)? \d\.\d.*|Grbl(HAL)? \d\.\d\w* \['.*")
_SETTING = re.compile(r"\$(\d+)=(-?\d+\.?\d*)(?: *\(.*\))?")
_HOLDING_PINS = {"H": "Feed Hold is pressed", "D": "the door is open", "E": "E-stop is pressed"}
_HOMING_REQUIRED = 11

_ERRORS = {
    1: "a letter was expected",
    2: "a number is malformed",
    3: "unknown $ command",
    5: "homing is disabled",
    7: "its settings memory is unreadable",
    8: "it is not idle",
    9: "it is locked by an alarm",
    11: "the line is too long",
    15: "the move is beyond its travel",
    20: "unsupported command",
    22: "no feed rate is set",
}
_ALARMS = {
    1: "a hard limit switch was hit",
    2: "the move is beyond a soft limit",
    3: "it was reset while moving",
    6: "it was reset while homing",
    7: "it was held, as the safety door opened while homing",
    8: "homing failed, as a limit switch stayed closed after the pull-off",
    9: "homing failed, as a limit switch was not found",
    10: "the emergency stop is pressed (grblHAL), or homing missed a second switch (Grbl)",
    12: "a limit switch is engaged",
    17: "a motor has a fault",
    18: "homing failed",
}


@dataclass(frozen=True)
class Status:
    state: str
    """With its number, if it has one: ``Hold:0``."""
    position: tuple[float, ...]
    """Of X, Y and Z."""
    pins: str
    """The inputs that are active."""

    @property
    def phase(self) -> str:
        """The state without its number."""
        return self.state.partition(":")[0]


def parse_status(line: str) -> Status | None:
    """A status report, whatever its fields and their order; None for any other or garbled line."""
    if not (line.startswith("<") and line.endswith(">")):
        return None
    state, *fields = line[1:-1].split("|")
    places = [_POSITION.fullmatch(field) for field in fields if field[1:4] == "Pos"]
    if not _STATE.fullmatch(state) or not all(map(_FIELD.fullmatch, fields)):
        return None
    if not places or not (place := places[0]):
        return None
    pins = next((field[3:] for field in fields if field.startswith("Pn:")), "")
    return Status(state, tuple(map(float, place[1].split(",")[:3])), pins)


def parse_settings(lines: list[str]) -> dict[int, float]:
    """The numeric settings in the reply to ``$$``. grblHAL has others, such as a host name."""
    return {int(pair[1]): float(pair[2]) for pair in map(_SETTING.fullmatch, lines) if pair}


def banner_in(line: str) -> str | None:
    found = _BANNER.search(line)
    return found[0] if found else None


def is_remark(line: str) -> bool:
    """Whether it answers no command: a message, or the echo of a start-up line."""
    return line.startswith(("[MSG:", ">")) or line == f"ALARM:{_HOMING_REQUIRED}"


def stop_in(line: str) -> DeviceError | None:
    """The error for a line that tells of an alarm, a reset or a door; None for any other."""
    if found := re.search(r"ALARM:(\d+)", line):
        return alarm(int(found[1]))
    if "Reset to continue" in line:
        return AlarmError("Grbl stopped with an alarm; clear the cause, then home or resume")
    if "Check Door" in line:
        return held("the door was opened")
    return was_reset() if banner_in(line) else None


def stop_shown(status: Status, own_hold: bool) -> DeviceError | None:
    """The error for a status report that shows a person's hold; None for any other."""
    if status.phase == "Door":
        return held(f"the door was opened ({status.state})")
    if status.phase == "Hold" and not own_hold:
        return held(f"Feed Hold was pressed ({status.state})")
    pin = next((pin for pin in status.pins if pin in _HOLDING_PINS), None)
    return held(f"{_HOLDING_PINS[pin]} (Pn:{pin})") if pin else None


def refusal(line: str, code: int) -> DeviceError:
    """The error for ``error:N`` in answer to a line."""
    if code == 13:
        return held("the door is open (error:13)")
    message = f"Grbl refused {line!r}: {_ERRORS.get(code, 'see its codes')} (error:{code})"
    return (PositionLostError if code == 9 else TransientError)(message)


def alarm(code: int) -> AlarmError | None:
    """None for grblHAL's call to be homed, which follows any restart and stops nothing."""
    if code == _HOMING_REQUIRED:
        return None
    cause = _ALARMS.get(code, "see its alarm codes")
    return AlarmError(f"Grbl stopped: {cause} (ALARM:{code}); clear the cause, then home or resume")


def held(cause: str) -> HeldError:
    return HeldError(
        f"the bench was held at its motion controller: {cause}; once all is clear, end any hold "
        "with the controller's Abort button or power switch (Cycle Start would finish the move), "
        "then home or resume"
    )


def was_reset() -> PositionLostError:
    return PositionLostError(
        "Grbl was reset, by its Abort button or a restart, and lost its position; "
        "once all is clear, home or resume"
    )
