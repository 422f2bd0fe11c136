"""Someone at the bench, who works the motion controller's buttons when a fault says so."""

from simulators.bench.faults import Faults
from simulators.bench.grbl import Button, GrblMachine

_PRESSES: dict[str, tuple[Button, bool]] = {
    "feed-hold": ("feed-hold", False),
    "door": ("door", False),
    "abort": ("abort", False),
    "feed-hold-in-move": ("feed-hold", True),
    "door-in-move": ("door", True),
    "abort-in-move": ("abort", True),
}


class Person:
    def __init__(self, grbl: GrblMachine, faults: Faults) -> None:
        self._grbl = grbl
        self._faults = faults
        self._holding = False

    def act(self) -> None:
        for name, (button, in_move) in _PRESSES.items():
            if self._faults.take(name):
                if in_move:
                    self._grbl.press_in_motion = button
                else:
                    self._grbl.press(button)
                self._holding |= button != "abort"

    def make_way(self) -> None:
        """The program has gone: close the door, and end the hold as its last message advises."""
        if self._holding:
            self._grbl.press_in_motion, self._holding = None, False
            self._grbl.press("close-door")
            self._grbl.press("abort")
