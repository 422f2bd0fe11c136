"""Notice a person's hold or reset of the positioner, even while another device is at work."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from instrument.errors import PositionLostError, TransientError

_EVERY_S = 0.2


class Vigil:
    """Calls a positioner's optional ``watch``, which raises if it has been stopped."""

    def __init__(self, watch: Callable[[], None], may_restart: bool) -> None:
        """With ``may_restart`` a restart is left for the next move to find, and homing to mend."""
        self._watch = watch
        self._may_restart = may_restart
        self._due_s = time.monotonic() + _EVERY_S

    def look(self) -> None:
        start_s, self._due_s = time.monotonic(), math.inf
        try:
            self._watch()
        except PositionLostError:
            if not self._may_restart:
                raise
        finally:
            # In real time, as a button is pressed; and less often on a slow or failing link.
            now_s = time.monotonic()
            self._due_s = now_s + max(_EVERY_S, 2 * (now_s - start_s))

    def glance(self) -> None:
        """Look if it is time to. A failed exchange is left for the next one to mend."""
        if time.monotonic() >= self._due_s:
            with suppress(TransientError):
                self.look()
