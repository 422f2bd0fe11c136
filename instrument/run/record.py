"""Everything that a run recorded, in memory."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from instrument.config import BenchConfig
from instrument.geometry import Pose
from instrument.roles import Level, Samples
from instrument.steps import Plan, Step


class Flag(enum.IntFlag):
    """Why a reading is not trusted. A good one has none."""

    OVERLOAD = 1
    STALE = 2
    INTERFERENCE = 4
    TEMPERATURE = 8
    BAD_CALIBRATION = 16
    UNVERIFIED = 32
    TIMING = 64

    def describe(self) -> str:
        return ", ".join(str(flag.name).lower().replace("_", " ") for flag in self)


GOOD = Flag(0)


@dataclass(frozen=True, eq=False)
class Reading:
    number: int
    """Counts up through the run."""
    segment: int
    time_s: float
    """Bench time at the middle of the integration, not counting gaps between resumes."""
    step: Step
    """What was commanded, with the LO phase and a sweep's count of samples filled in."""
    pose: Pose | None
    """As read back."""
    temperatures_k: Mapping[str, float]
    samples: Samples
    flag: Flag = GOOD

    @cached_property
    def mean_v(self) -> NDArray[np.float64]:
        return np.asarray(self.samples.volts.mean(axis=0))

    @cached_property
    def scatter_v(self) -> NDArray[np.float64]:
        """The standard deviation of one sample, for each of the two outputs."""
        return np.asarray(self.samples.volts.std(axis=0, ddof=1))


@dataclass(frozen=True)
class Segment:
    """A stretch of work with no break, and so with one continuous calibration."""

    number: int
    time_s: float
    started_utc: str
    devices: Mapping[str, Any]
    """Each device's ``identity`` and ``settings``."""


@dataclass(frozen=True)
class LogEntry:
    time_s: float
    level: Level
    message: str


@dataclass(frozen=True, eq=False)
class Run:
    run_id: str
    kind: Literal["scan", "calibration", "survey"]
    created_utc: str
    config: BenchConfig
    plan: Plan
    notes: str = ""
    attachments: Mapping[str, str] = field(default_factory=dict)
    """Texts by name, such as the calibration that a scan was told to use."""
    segments: Sequence[Segment] = ()
    readings: Sequence[Reading] = ()
    log: Sequence[LogEntry] = ()

    @cached_property
    def good_points(self) -> Mapping[int, Reading]:
        """The good reading of each point that has one."""
        good = (reading for reading in self.readings if not reading.flag)
        return {reading.step.point: reading for reading in good if reading.step.point is not None}

    @property
    def missing_points(self) -> list[int]:
        return [n for n in range(len(self.plan.points)) if n not in self.good_points]

    @cached_property
    def unverified_points(self) -> Sequence[Reading]:
        """The good readings of points that no checkpoint, and no resume, has vouched for yet."""
        if not self.plan.checkpoint:
            return []
        last = self.plan.checkpoint[-1]
        waiting: list[Reading] = []
        measuring = -1  # The latest segment that got as far as the points.
        for reading in self.readings:
            step = reading.step
            # A segment takes no new point until it has confirmed those from before the break.
            if step.point is not None and waiting and waiting[0].segment != reading.segment:
                waiting = []
            if step.point is not None or step.purpose == "confirm":
                measuring = reading.segment
            if reading.flag:
                continue
            if step.point is not None:
                waiting.append(reading)
            elif (step.purpose, step.switches) == (last.purpose, last.switches):
                waiting = [] if reading.segment == measuring else waiting
        return waiting

    @property
    def complete(self) -> bool:
        """Every point has a good, verified reading, and any other kind has its results."""
        has_results = self.kind == "scan" or self.kind in self.attachments
        return has_results and not self.missing_points and not self.unverified_points

    @property
    def bench_seconds(self) -> float:
        times_s = [records[-1].time_s for records in (self.readings, self.log) if records]
        return max(times_s, default=0.0)

    @property
    def integration_seconds(self) -> float:
        return sum(r.step.samples for r in self.readings) * self.config.radio.integration_s

    @property
    def identities(self) -> dict[str, str]:
        devices = self.segments[0].devices if self.segments else {}
        return {name: device["identity"] for name, device in devices.items()}
