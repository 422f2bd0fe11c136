"""A bench with no motors: the operator is told where to set the horns."""

from instrument.errors import PositionLostError
from instrument.geometry import Pose
from instrument.roles import DriverContext, Request
from instrument.settings import Settings


class ManualPositioner:
    by_hand = True

    def __init__(self, options: Settings, context: DriverContext) -> None:
        self._context = context
        self._pose: Pose | None = None

    def open(self) -> str:
        return "manual positioner"

    def close(self) -> None:
        self._pose = None

    def home(self) -> None:
        """There is nothing to home, but the next request will state every setting afresh."""
        self._pose = None

    def move_to(self, pose: Pose) -> None:
        standing = self._instructions(self._pose) if self._pose else []
        if changes := [part for part in self._instructions(pose) if part not in standing]:
            self._pose = None
            self._context.ask(Request(f"Set {', and '.join(changes)}.", pose=pose))
        self._pose = pose

    def position(self) -> Pose:
        """Where the operator last confirmed the horns to be."""
        if self._pose is None:
            raise PositionLostError("the horns have not been set yet")
        return self._pose

    def stop(self) -> None:
        """Nothing moves by itself."""

    def _instructions(self, pose: Pose) -> list[str]:
        structure = self._context.config.structure
        if structure.kind == "flat":
            x1, y1, x2, y2 = (round(part * 1e3, 1) + 0.0 for part in pose)
            return [f"horn 1 to x = {x1} mm, y = {y1} mm", f"horn 2 to x = {x2} mm, y = {y2} mm"]
        rail = structure.to_rail(pose)
        return [
            f"horn 1 to {rail.arc1_m * 1e3:.1f} mm from the middle",
            f"horn 2 to {rail.arc2_m * 1e3:.1f} mm from the middle",
            f"the rail to {round(rail.angle_deg, 2) + 0.0:.2f}°",
        ]


Driver = ManualPositioner
