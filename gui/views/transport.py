"""Start, pause and abort, with the progress and the time left."""

import time
from collections.abc import Callable
from typing import Any

from pyqtgraph.Qt import QtWidgets

from gui.bench_thread.client import Activity
from gui.services import Services
from gui.widgets import Line, button, column, row
from instrument.events import Progress
from sarad.durations import duration_text

_STEPS = 1000


class Transport(QtWidgets.QWidget):
    def __init__(
        self, services: Services, name: str, start: Callable[[], None], activities: list[Activity]
    ) -> None:
        super().__init__()
        self._client = client = services.bench
        self._activities = activities
        self._first: tuple[float, float] | None = None
        self.start_button = button(name, start, "main")
        self.pause_button = button("Pause", lambda: client.pause(not client.paused))
        self.abort_button = button("Abort", client.stop, tip="What was recorded is kept.")
        self.bar = QtWidgets.QProgressBar(maximum=_STEPS, textVisible=False, value=0)
        self.count, self.time_left = Line(look="strong"), Line(look="muted")
        buttons = row((self.start_button, 1), self.pause_button, self.abort_button)
        self.setLayout(column(buttons, self.bar, self.count, self.time_left))
        self.layout().setContentsMargins(0, 0, 0, 0)
        client.changed.connect(self._refresh)
        client.happened.connect(self._follow)

    @property
    def running(self) -> bool:
        queued = self._client.queueing and "queueing" in self._activities
        return queued or self._client.activity in self._activities

    def say(self, text: str, share: float | None = None) -> None:
        self.count.setText(text)
        self.time_left.setText("")
        if share is not None:
            self.bar.setValue(round(share * _STEPS))

    def _refresh(self) -> None:
        client = self._client
        for widget in (self.pause_button, self.abort_button):
            widget.setEnabled(self.running and not client.stopping)
        self.pause_button.setText("Resume" if self.running and client.paused else "Pause")
        if not self.running or client.paused or client.prompt or not client.progress:
            self._first = None

    def _follow(self, event: Any) -> None:
        if not (self.running and isinstance(event, Progress)):
            return
        self.bar.setValue(round(_STEPS * self._client.share))
        if event.points_planned:
            self.count.setText(f"{event.points_done} of {event.points_planned} points")
        text = f"{duration_text(event.left_s)} left"
        self._first = self._first or (time.monotonic(), event.done_s)
        real_s, bench_s = time.monotonic() - self._first[0], event.done_s - self._first[1]
        # Only a simulator or a replay runs ahead of the clock on the wall.
        if real_s > 1 and bench_s > 2 * real_s + 30:
            text += f" ({duration_text(event.left_s * real_s / bench_s)} at this speed)"
        self.time_left.setText(text)
