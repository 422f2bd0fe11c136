"""The strip along the top: the tabs, what the bench is doing, and Stop."""

from collections.abc import Iterable
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.bench_thread.client import BenchClient
from gui.widgets import Line, button, label, restyle, row, tooltip
from instrument.events import Progress

_STAGES = {
    "homing": "homing",
    "calibrating": "reading the loads",
    "interlock": "waiting for the receivers' temperature",
}


class Header(QtWidgets.QFrame):
    def __init__(self, client: BenchClient, titles: Iterable[str]) -> None:
        super().__init__(objectName="header")
        self._client = client
        self.tabs = QtWidgets.QTabBar(expanding=False, drawBase=False, usesScrollButtons=False)
        for title in titles:
            self.tabs.addTab(title)
        self.status, self.bench = Line(look="strong"), Line(look="muted")
        self.status.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.bench.setAlignment(QtCore.Qt.AlignmentFlag.AlignRight)
        self.badge = label("SIMULATED", "badge")
        self.badge.setToolTip("No hardware is in use.")
        self.badge.setFixedHeight(self.badge.fontMetrics().height() + 12)
        self.stop_button = button(
            "■  STOP  (Esc)",
            client.stop,
            "stop",
            "Hold the motion, turn the noise source off, and end the work. No data is lost. "
            "F12 does it too, even from a menu or a dialog.",
        )
        self.stop_button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.setLayout(row(self.tabs, self.status, self.bench, self.badge, self.stop_button))
        self.layout().setContentsMargins(8, 0, 9, 0)
        self.layout().setSpacing(12)
        client.changed.connect(self._refresh)
        client.happened.connect(self._follow)

    def _follow(self, event: Any) -> None:
        if isinstance(event, Progress):
            self.status.setText(self._status())
            self._share_room()

    def _refresh(self) -> None:
        client, config = self._client, self._client.state.config
        bad = client.idle and (client.faulted or client.stopped)
        restyle(self.status, self._status(), "bad" if bad else "strong")
        self.bench.setText(config.name if config else "")
        self.bench.setToolTip(tooltip(self.bench.text()))
        self.badge.setVisible(client.simulated)
        self._share_room()

    def _share_room(self) -> None:
        """The bench's name is shortened only when the state needs its room."""
        lines = self.status, self.bench
        status, name = (line.fontMetrics().horizontalAdvance(line.text()) + 8 for line in lines)
        room = sum(line.width() for line in lines)
        name = max(min(name, room - status), 1)
        self.layout().setStretchFactor(self.status, max(room - name, 1))
        self.layout().setStretchFactor(self.bench, name)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._share_room()

    def _status(self) -> str:
        client = self._client
        if client.stopping:
            return "Stopping safely…"
        if client.prompt:
            return "Waiting for you"
        if client.paused:
            at_rest = client.stage == "paused" or client.activity in ("replaying", "queueing")
            return "Paused" if at_rest else "Pausing after this reading…"
        if client.activity is None:
            if client.faulted and client.stopped_by:
                return f"{client.stopped_by.capitalize()} at the bench: waiting for you"
            if client.faulted:
                return "Device fault"
            return client.stopped or ("Ready" if client.state.connected else "Not connected")
        if client.activity == "queueing":
            return "Queue: waiting for the next run" if client.job else "Queue: checking…"
        text = f"Queue: {client.activity}" if client.queueing else client.activity.capitalize()
        if progress := client.progress:
            text += f" {int(100 * client.share)}%"
        stage = _STAGES.get(client.stage or "") if client.stage != client.activity else None
        return f"{text}: {stage}" if stage else text if progress else f"{text}…"
