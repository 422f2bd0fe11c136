"""A plan is plain data, so it can be checked, timed, stored and resumed with no hardware."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import Any, Literal, NamedTuple, Self

from instrument.fly.track import Turn
from instrument.geometry import Pose
from instrument.roles import BeaconState, SwitchState

Purpose = Literal["point", "load", "sweep", "phase", "offset", "reference", "stability", "confirm"]


@dataclass(frozen=True)
class Step:
    """One integration, and how the bench must stand for it."""

    purpose: Purpose
    switches: SwitchState
    samples: int
    pose: Pose | None = None
    """None leaves the horns where they are."""
    phase_deg: float | None = None
    """None takes the aligned LO phase."""
    point: int | None = None
    """Which of the plan's points this measures."""
    beacon: BeaconState | None = None
    """None leaves the survey's beacon as it is."""
    turn: Turn | None = None
    """Makes it a sweep, which starts at ``pose``. A plan's count of its samples is an estimate."""

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "turn" or value}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        pose = Pose(*fields["pose"]) if fields["pose"] else None
        parsed: dict[str, Any] = {"switches": SwitchState(**fields["switches"]), "pose": pose}
        if fields.get("beacon"):
            place_m, on, bare = fields["beacon"]
            parsed["beacon"] = BeaconState(place_m and tuple(place_m), on, bare)
        if fields.get("turn"):
            parsed["turn"] = Turn(*fields["turn"])
        return cls(**{**fields, **parsed})


class Block(NamedTuple):
    kind: Literal["opening", "checkpoint", "confirm", "points", "closing"]
    steps: Sequence[Step]


class Pair(NamedTuple):
    """Two elements, in the order that makes the point's (u, v) the second's less the first's."""

    ant1: int
    ant2: int
    point: int


@dataclass(frozen=True)
class Array:
    """The layout that a plan emulates. Lengths are in wavelengths."""

    positions: tuple[tuple[float, float], ...]
    spacing: float
    pairs: tuple[Pair, ...]
    """Those within reach. Redundant ones may share a point."""

    def describe(self) -> str:
        count, points = len(self.positions), len({pair.point for pair in self.pairs})
        every = count * (count - 1) // 2
        pairs = f"{len(self.pairs)}{f' of {every}' * (len(self.pairs) < every)} pairs"
        shared = f" that share {points} readings" * (points < len(self.pairs))
        return f"{count} elements, {pairs}{shared}, sampled {self.spacing:g} wavelengths apart"


@dataclass(frozen=True)
class Plan:
    """Points to measure in order, with the calibration steps around and among them."""

    name: str
    points: tuple[Step, ...] = ()
    opening: tuple[Step, ...] = ()
    """Taken at the start, and again after any break."""
    checkpoint: tuple[Step, ...] = ()
    """Taken before the points, among them and after them."""
    checkpoint_every: int = 1
    closing: tuple[Step, ...] = ()
    array: Array | None = None

    def __post_init__(self) -> None:
        numbered = tuple(replace(step, point=n) for n, step in enumerate(self.points))
        object.__setattr__(self, "points", numbered)

    def schedule(self, wanted: Sequence[int] | None = None) -> list[Block]:
        """Everything to do, in order, to measure the wanted points (by default, all)."""
        steps = self.points if wanted is None else [self.points[n] for n in wanted]
        blocks = [Block("opening", self.opening)]
        if steps:
            blocks.append(Block("checkpoint", self.checkpoint))
            for some in self._between_checkpoints(steps):
                blocks += [Block("points", some), Block("checkpoint", self.checkpoint)]
        return [*blocks, Block("closing", self.closing)]

    @property
    def flies(self) -> bool:
        return any(step.turn for step in self.points)

    def _between_checkpoints(self, steps: Sequence[Step]) -> list[Sequence[Step]]:
        every = self.checkpoint_every
        if self.flies:
            # At fixed places, where the rail is back at its start. Point 0 is the zero baseline.
            groups = groupby(steps, lambda step: ((step.point or 1) - 1) // every)
            return [tuple(group) for _, group in groups]
        size = math.ceil(len(steps) / max(1, round(len(steps) / every)))
        return [steps[start : start + size] for start in range(0, len(steps), size)]
