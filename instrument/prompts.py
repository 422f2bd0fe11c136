"""Asking the operator to do what no device can."""

import sys
from collections.abc import Iterable
from contextlib import suppress

from instrument.errors import AbortedError, NoOperatorError
from instrument.roles import LoadName, Request

_PLACE = {
    "ambient": "put a separate ambient absorber in front of each horn",
    "ln2": "put the liquid-nitrogen load in front of both horns",
    "sky": "show both horns the clear sky",
    "noise": "connect the split noise source to both receivers",
    "flat": "cover the whole scene with absorber",
}
_REMOVE = {
    "ambient": "take the ambient absorbers away",
    "ln2": "take the liquid-nitrogen load away",
    "sky": "turn the horns back from the sky",
    "noise": "connect the horns in place of the noise source",
    "flat": "uncover the scene",
}


def load_request(standing: Iterable[LoadName], wanted: LoadName | None) -> Request:
    """The request to take hand-placed loads away and put another in; None is no load."""
    parts = [*(_REMOVE[load] for load in standing), *([_PLACE[wanted]] if wanted else [])]
    text = ", and ".join(parts)
    return Request(f"{text[0].upper()}{text[1:]}.", load=wanted or "scene")


def ask_at_terminal(request: Request) -> None:
    _discard_typing()
    print(f"{request.text} Then press Enter (or q and Enter to stop).", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        raise NoOperatorError(f"no operator is at the terminal for this step: {request.text}")
    if answer.strip().lower() in ("q", "quit"):
        raise AbortedError("stopped by the operator")


def _discard_typing() -> None:
    """Or an Enter pressed twice would confirm a request that nobody has read."""
    if not (sys.stdin and sys.stdin.isatty()):
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(OSError, termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
