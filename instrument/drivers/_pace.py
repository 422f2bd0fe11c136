"""Judge how quickly a device answers."""

import time
from collections.abc import Callable

from instrument.roles import Finding

# A point takes several exchanges, and a second or so in all on a quick bench.
_SLOW_S = 0.1
_TRIES = 4


def is_slow(reply_s: float, timeout_s: float) -> bool:
    return reply_s > min(_SLOW_S, timeout_s / 2)


def judge_replies(reply_s: float, timeout_s: float) -> Finding:
    if not is_slow(reply_s, timeout_s):
        return Finding("info", f"a reply takes {max(reply_s * 1e3, 1):.0f} ms")
    return Finding(
        "warning",
        f"the link is slow: each reply takes {reply_s:.2f} s ({reply_s / timeout_s:.0%} of "
        "timeout_s), and a point needs several, so a run will take far longer than estimated",
        "check the terminator and any adapter or bridge, or use another interface",
    )


def time_replies(exchange: Callable[[], object], timeout_s: float) -> list[Finding]:
    """Judge the quickest of a few exchanges, so that a busy computer is not blamed on the link."""
    times_s = []
    for _ in range(_TRIES):
        start_s = time.monotonic()
        exchange()
        times_s.append(time.monotonic() - start_s)
        if not is_slow(times_s[-1], timeout_s):
            break
    return [judge_replies(min(times_s), timeout_s)]
