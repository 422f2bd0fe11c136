"""Where the horns are, where they may go, and how long they take to get there."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from instrument.errors import PlanError
from instrument.settings import Settings

_SLACK = 1e-9


class Pose(NamedTuple):
    """The horizontal offset of each horn from the axis."""

    x1_m: float
    y1_m: float
    x2_m: float
    y2_m: float

    def baseline(self, wavelength_m: float) -> tuple[float, float]:
        """(u, v), in wavelengths."""
        return (self.x1_m - self.x2_m) / wavelength_m, (self.y1_m - self.y2_m) / wavelength_m

    def describe(self, wavelength_m: float) -> str:
        u, v = (round(part, 2) + 0.0 for part in self.baseline(wavelength_m))
        return f"(u, v) = ({u:.2f}, {v:.2f})"

    @property
    def separation_m(self) -> float:
        return math.hypot(self.x1_m - self.x2_m, self.y1_m - self.y2_m)


class RailPosition(NamedTuple):
    """Each horn's distance along the arc from the rail's middle, and the rail's turn from x."""

    arc1_m: float
    arc2_m: float
    angle_deg: float


class Structure(Settings):
    """What carries the horns: a turning arc focused on the scene, or a flat frame."""

    kind: Literal["rail", "flat"] = "rail"
    height_m: PositiveFloat = 1.354
    spacing: PositiveFloat = 1.57
    reach_m: PositiveFloat = 0.285
    min_angle_deg: float = Field(default=0.0, ge=-360, le=360)
    max_angle_deg: float = Field(default=180.0, ge=-360, le=720)
    carriage_speed_m_s: PositiveFloat = 0.05
    carriage_acceleration_m_s2: PositiveFloat = 0.2
    turn_speed_deg_s: PositiveFloat = 20.0
    turn_acceleration_deg_s2: PositiveFloat = 40.0
    settle_s: NonNegativeFloat = 0.2
    homing_s: NonNegativeFloat = 14.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 <= self.max_angle_deg - self.min_angle_deg < 360:
            raise ValueError("max_angle_deg must lie 0° to less than 360° above min_angle_deg")
        if self.kind == "rail" and self.reach_m >= self.height_m * math.pi / 2:
            raise ValueError("reach_m must be less than a quarter circle of radius height_m")
        return self

    def pose_for(self, u: float, v: float, wavelength_m: float) -> Pose:
        """The pose that measures (u, v), or on the rail its mirror image (−u, −v) if need be."""
        x_m, y_m = u * wavelength_m / 2, v * wavelength_m / 2
        past_start_deg = (math.degrees(math.atan2(v, u)) - self.min_angle_deg + _SLACK) % 360
        if self.kind == "rail" and past_start_deg >= 180:
            x_m, y_m = -x_m, -y_m
        return Pose(x_m, y_m, -x_m, -y_m)

    def pose_at(self, length: float, wavelength_m: float) -> Pose:
        """A baseline of this many wavelengths, at the rail's first angle."""
        turn_rad = math.radians(self.min_angle_deg)
        return self.pose_for(length * math.cos(turn_rad), length * math.sin(turn_rad), wavelength_m)

    def to_rail(self, pose: Pose) -> RailPosition:
        middle_deg = (self.min_angle_deg + self.max_angle_deg) / 2
        turn_rad = math.atan2(pose.y1_m - pose.y2_m, pose.x1_m - pose.x2_m)
        cos, sin = math.cos(turn_rad) / self.height_m, math.sin(turn_rad) / self.height_m
        sine1, sine2 = pose.x1_m * cos + pose.y1_m * sin, -pose.x2_m * cos - pose.y2_m * sin
        return RailPosition(
            self.height_m * math.asin(max(-1, min(1, sine1))),
            self.height_m * math.asin(max(-1, min(1, sine2))),
            (math.degrees(turn_rad) - middle_deg + 180) % 360 - 180 + middle_deg,
        )

    def from_rail(self, position: RailPosition) -> Pose:
        offset1_m, offset2_m = (self.height_m * math.sin(a / self.height_m) for a in position[:2])
        turn_rad = math.radians(position.angle_deg)
        cos, sin = math.cos(turn_rad), math.sin(turn_rad)
        return Pose(offset1_m * cos, offset1_m * sin, -offset2_m * cos, -offset2_m * sin)

    def objection(self, pose: Pose, horn_diameter_m: float) -> str | None:
        """Why the horns may not stand at this pose, or None if they may."""
        if not all(map(math.isfinite, pose)):
            return "the position is not a number"
        if pose.separation_m < horn_diameter_m - _SLACK:
            return (
                f"the horns would collide: {pose.separation_m * 1e3:.1f} mm apart, "
                f"and {horn_diameter_m * 1e3:.1f} mm across"
            )
        out_m = max(math.hypot(*pose[:2]), math.hypot(*pose[2:]))
        if self.kind == "rail":
            rail = self.to_rail(pose)
            out_m = max(out_m, *rail[:2])
            return self._off_the_rail(rail) or self._out_of_reach(out_m)
        return self._out_of_reach(out_m)

    def pose_on_axes(self, places: Sequence[float]) -> Pose:
        """The reverse of ``axes``. It refuses a place off the rail, which a pose cannot hold.

        Angles and arcs wrap around, so 400° would otherwise pass for 40°.
        """
        if self.kind != "rail":
            return Pose(*places)
        rail = RailPosition(*places)
        if objection := self._off_the_rail(rail) or self._out_of_reach(max(rail[:2])):
            raise PlanError(objection)
        return self.from_rail(rail)

    def _off_the_rail(self, rail: RailPosition) -> str | None:
        if min(rail[:2]) < 0:
            return "a horn would cross the middle of the rail"
        if not self.min_angle_deg - 1e-6 <= rail.angle_deg <= self.max_angle_deg + 1e-6:
            return (
                f"the rail would turn to {rail.angle_deg:.1f}°, outside its limits of "
                f"{self.min_angle_deg:g}° to {self.max_angle_deg:g}°"
            )
        return None

    def _out_of_reach(self, out_m: float) -> str | None:
        if out_m > self.reach_m + _SLACK:
            return (
                f"a horn would be {out_m * 1e3:.1f} mm from the middle, "
                f"beyond the reach of {self.reach_m * 1e3:g} mm"
            )
        return None

    def closest_approach_m(self, start: Pose, end: Pose) -> float:
        """The least distance between the horns while all axes move together in a straight line."""
        if self.kind == "rail":
            # Their distance along the arc changes evenly, so it is least at one end.
            return min(start.separation_m, end.separation_m)
        first, last = (complex(*pose.baseline(1.0)) for pose in (start, end))
        change = last - first
        share = -(first * change.conjugate()).real / abs(change) ** 2 if change else 0.0
        return abs(first + max(0.0, min(1.0, share)) * change)

    def axes(self, pose: Pose) -> Sequence[float]:
        """The pose in the coordinates of the motors."""
        return self.to_rail(pose) if self.kind == "rail" else pose

    @property
    def axis_limits(self) -> list[tuple[float, float]]:
        """The top speed and the acceleration of each of ``axes``."""
        carriage = self.carriage_speed_m_s, self.carriage_acceleration_m_s2
        turn = self.turn_speed_deg_s, self.turn_acceleration_deg_s2
        return [carriage, carriage, turn] if self.kind == "rail" else [carriage] * 4


def move_time_s(
    start: Sequence[float], end: Sequence[float], limits: Sequence[tuple[float, float]]
) -> float:
    """The time of a straight move from rest to rest, with each axis within its limits."""
    cruise_s = ramp_s2 = 0.0
    for begin, finish, (speed, acceleration) in zip(start, end, limits, strict=True):
        distance = abs(finish - begin)
        cruise_s = max(cruise_s, distance / speed)
        ramp_s2 = max(ramp_s2, distance / acceleration)
    if cruise_s**2 <= ramp_s2:
        return 2 * math.sqrt(ramp_s2)
    return cruise_s + ramp_s2 / cruise_s
