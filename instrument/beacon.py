"""Have the operator see to the survey's beacon, and remember how it was left."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from instrument.errors import NoOperatorError
from instrument.resuming import standing
from instrument.roles import BeaconState, DriverContext, Request, Switches

AWAY = BeaconState()
"""As a scan needs it."""
LEFT_BEHIND = (
    "the survey's beacon may still be on the ground, and switched on. "
    "Before the next scan: switch it off and take it away"
)


def left_by_hand(wanted: BeaconState, switches: Switches) -> BeaconState:
    """The part of a state that the operator must see to."""
    return wanted._replace(on=False) if "beacon" in switches.switched_loads else wanted


def beacon_request(now: BeaconState | None, wanted: BeaconState, by_line: bool) -> Request:
    """What to ask for to get from one state to another; ``now`` is None if it is not known."""
    switch = "on" if wanted.on else "off"
    if wanted == AWAY:
        text = "Take the beacon away" if by_line else "Switch the beacon off and take it away"
        text += ", and put back whatever belongs on the ground."
    elif wanted.place_m is None:
        text = "Clear the ground of everything but its absorber. Keep the beacon out of sight."
    elif now and now.place_m == wanted.place_m:
        text = f"Switch the beacon {switch}, without moving it."
    else:
        x_mm, y_mm = (round(part_m * 1e3, 1) + 0.0 for part_m in wanted.place_m)
        text = f"Put the beacon at x = {x_mm:g} mm, y = {y_mm:g} mm, facing up, its mark toward +x"
        text += "." if by_line else f", and leave it switched {switch}."
        if not (now and now.bare):
            text += " If it is there already, do not move it. Nothing else may be on the ground."
    return Request(text, beacon=wanted)


class BeaconKeeper:
    def __init__(
        self, context: DriverContext, switches: Switches, record: Callable[[], Path]
    ) -> None:
        self.state: BeaconState | None = AWAY
        """How the operator left it, or None if that is not known."""
        self._context = context
        self._switches = switches
        self._record = record

    @property
    def standing(self) -> bool:
        """Whether the beacon may be on the ground."""
        return self.state is None or self.state.place_m is not None

    def recall(self) -> None:
        """On connecting: anyone may have moved it since an unfinished survey."""
        self.state = None if self._path.exists() else AWAY

    def set(self, wanted: BeaconState) -> None:
        before, wanted = self.state, left_by_hand(wanted, self._switches)
        if wanted == before:
            return
        request = beacon_request(before, wanted, "beacon" in self._switches.switched_loads)
        if before is None and wanted == AWAY:
            request = replace(request, text=f"A survey was left unfinished. {request.text}")
        # If the prompt is cancelled, the operator may have got any part of the way.
        self._note(None)
        try:
            self._context.ask(request)
        except NoOperatorError:
            self._note(before)
            raise
        self._note(wanted)

    def clear(self) -> None:
        """Before any other work. With nobody to ask, it stays ``standing``."""
        with suppress(NoOperatorError):
            self.set(AWAY)

    @property
    def _path(self) -> Path:
        return self._record().with_suffix(".beacon")

    def _note(self, state: BeaconState | None) -> None:
        self.state = state
        try:
            standing.remember(self._path, [] if state == AWAY else ["beacon"])
        except OSError as error:
            self._context.log("warning", f"cannot note the beacon for the next program: {error}")
