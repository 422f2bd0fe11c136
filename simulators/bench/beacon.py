"""The survey's beacon, wherever the simulated operator last left it."""

from instrument.geometry import Pose
from instrument.roles import BeaconState
from simulators.as_built import AsBuilt
from simulators.build import Beacon


class GroundBeacon:
    def __init__(self, field: AsBuilt, seed: int) -> None:
        self.placed: Beacon | None = None
        """Its hidden values, or None while it is off the ground."""
        self.switched_on_by_hand = False
        self.bare = False
        """Whether the operator has taken the scene's target away."""
        self.working = True
        self._field = field
        self._seed = seed

    def leave(self, state: BeaconState) -> None:
        self.placed = Beacon.placed(*state.place_m, self._seed) if state.place_m else None
        self.switched_on_by_hand, self.bare = state.on, state.bare

    def added_k(self, pose: Pose, line_high: bool | None) -> tuple[float, float, complex]:
        """What it adds to each antenna temperature, and to the visibility."""
        if self.placed is None:
            return 0.0, 0.0, 0j
        on = self.working and (line_high or self.switched_on_by_hand)
        first, second = pose[:2], pose[2:]
        power1, power2, both = (
            self._field.beacon(*pair, self.placed, on)
            for pair in ((first, first), (second, second), (first, second))
        )
        return power1.real, power2.real, both
