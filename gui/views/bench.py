"""The Bench view: connect, work the bench by hand, and watch its signals."""

from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtWidgets

from gui.bench_thread.worker import Source
from gui.plots.strip_charts import StripCharts
from gui.services import Services
from gui.views.connection import ConnectionPanel
from gui.views.motion import MotionPanel
from gui.views.switches import SwitchesPanel
from gui.widgets import card, row, side_panel


class BenchView(QtWidgets.QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self._client = client = services.bench
        self._source: Source | None = None
        self.connection = ConnectionPanel(services)
        self.motion = MotionPanel(client)
        self.switches = SwitchesPanel(client)
        self.charts = StripCharts()
        self.reading = QtWidgets.QCheckBox("Read while idle", checked=True)
        self.alternating = QtWidgets.QCheckBox("Total power too")
        self.alternating.setToolTip("Alternates the IF switches several times a second.")
        for box in (self.reading, self.alternating):
            box.toggled.connect(lambda *_: self._set_monitoring())
        signals = card("Signals", (self.charts, 1), row(self.reading, self.alternating, None))
        self.setLayout(
            row(
                side_panel(42, self.connection),
                side_panel(36, (self.motion, 1), self.switches),
                (signals, 1),
            )
        )
        client.happened.connect(self._follow)
        client.changed.connect(self._refresh)

    def _follow(self, event: Any) -> None:
        if self._client.activity != "replaying":
            self.charts.follow(event)

    def _set_monitoring(self) -> None:
        self.alternating.setEnabled(self.reading.isChecked())
        self._client.monitor(self.reading.isChecked(), self.alternating.isChecked())

    def _refresh(self) -> None:
        source = self._client.source
        if self._client.activity == "opening" and source != self._source:
            self._source = source
            self.charts.empty()
            # Real relays wear out, so there it is the operator's choice.
            self.alternating.setChecked(not isinstance(source, Path))
