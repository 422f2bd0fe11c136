"""What the bench tells its listeners, on the thread that does the work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from instrument.geometry import Pose
from instrument.roles import Level
from instrument.run.record import Flag, Reading
from instrument.steps import Plan

State = Literal["homing", "calibrating", "scanning", "paused", "interlock"]


@dataclass(frozen=True)
class Logged:
    level: Level
    message: str


@dataclass(frozen=True)
class Started:
    """The run file exists, and work on it begins or resumes."""

    plan: Plan


@dataclass(frozen=True)
class StateChanged:
    state: State


@dataclass(frozen=True)
class Moved:
    pose: Pose


@dataclass(frozen=True)
class SegmentStarted:
    """A stretch of work with a calibration of its own begins."""

    number: int


@dataclass(frozen=True)
class Recorded:
    """The reading is on disk."""

    reading: Reading


@dataclass(frozen=True)
class Flagged:
    """Readings recorded earlier are no longer trusted."""

    numbers: tuple[int, ...]
    flag: Flag


@dataclass(frozen=True)
class Progress:
    points_done: int
    points_planned: int
    done_s: float
    """The estimated bench time of the steps taken since starting or resuming."""
    left_s: float


Event = Logged | Started | StateChanged | Moved | SegmentStarted | Recorded | Flagged | Progress
Listener = Callable[[Event], None]
