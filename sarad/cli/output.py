"""What commands show while they work. Results go to stdout, and all of this to stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sarad.durations import duration_text

if TYPE_CHECKING:
    from instrument.events import Event, Listener

_LOG_EVERY_S = 60.0


def warn(message: str) -> None:
    print("warning:", " ".join(message.split()), file=sys.stderr)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float], None]]:
    """A bar with the time left. Call what it gives with the work done and the work in all.

    Where stderr is not a terminal, it is one plain line a minute.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        yield _progress_lines(title)
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        redirect_stdout=False,
        speed_estimate_period=300,
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def bench_progress(title: str) -> Iterator["Listener"]:
    """A listener that shows the bench's progress and its warnings."""
    from instrument.events import Logged, Progress

    with progress_bar(title) as update:

        def listen(event: "Event") -> None:
            if isinstance(event, Progress):
                update(event.done_s, event.done_s + event.left_s)
            elif isinstance(event, Logged) and event.level != "info":
                warn(event.message)

        yield listen


def _progress_lines(title: str) -> Callable[[float, float], None]:
    started_s = told_s = time.monotonic()

    def tell(done: float, total: float) -> None:
        nonlocal told_s
        if 0 < done < total and (now_s := time.monotonic()) > told_s + _LOG_EVERY_S:
            told_s, left_s = now_s, (now_s - started_s) * (total / done - 1)
            print(f"{title}: {done / total:.0%}, {duration_text(left_s)} left", file=sys.stderr)

    return tell
