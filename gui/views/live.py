"""A scan as it happens: the horns, the (u, v) plane and the map."""

import time
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.calculation_process import calculations
from gui.calculation_process.picture import Picture, Point
from gui.plots.coverage import Coverage
from gui.plots.map_plot import MapPlot
from gui.plots.rail import Rail
from gui.services import Services
from gui.widgets import Line, card, column, row
from instrument.config import BenchConfig
from instrument.events import Flagged, Moved, Recorded, Started

_SHORTEST_REST_S = 0.3
_WAITING = "The map appears here, and sharpens\nas the samples arrive."


class LivePanel(QtWidgets.QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services
        self._path: Path | None = None
        self._config: BenchConfig | None = None
        self._points: dict[int, int] = {}
        """The point of each reading, by the reading's number."""
        self._stale = self._asked = False
        self._rest = QtCore.QTimer(self)
        self._rest.setSingleShot(True)
        self._rest.timeout.connect(self._ask_for_map)
        self.rail, self.coverage, self.map = Rail(), Coverage(), MapPlot(_WAITING)
        self.caption, self.readout = Line(look="muted"), Line()
        self.readout.setAlignment(QtCore.Qt.AlignmentFlag.AlignRight)
        self.map.pointed.connect(self._read_out)
        key = QtWidgets.QLabel(Coverage.key(), wordWrap=True)
        left = column(
            (card("Horns, from above", self.rail), 2),
            (card("(u, v) plane", (self.coverage, 1), key), 3),
        )
        right = card("Live map", (self.map, 1), row((self.caption, 1), (self.readout, 1)))
        self.setLayout(row((left, 3), (right, 5)))
        self.layout().setContentsMargins(0, 0, 0, 0)
        services.bench.changed.connect(self._show_bench)

    def watch(self, path: Path, config: BenchConfig) -> None:
        """Get ready for the events of the run that is about to be written at ``path``."""
        self.empty()
        self._path, self._config = path, config

    def empty(self) -> None:
        self._services.quick.cancel("live map")
        self._path, self._points = None, {}
        self._stale = self._asked = False
        self.map.show_picture(None)
        self.map.say(_WAITING)
        self.caption.setText("")

    def show_status(self, status: calculations.RunStatus) -> None:
        """Show what a run holds already."""
        self.watch(status.path, status.config)
        self._mark(status)
        self.renew_map()

    def follow(self, event: Any, earlier: calculations.RunStatus | None = None) -> None:
        """``earlier`` is what a resumed run held when it began again."""
        match event:
            case Started(plan) if self._config:
                if earlier:
                    self._mark(earlier)
                else:
                    self.coverage.set_plan(calculations.plan_baselines(plan, self._config))
            case Moved(pose):
                self.rail.show_pose(self._config, pose)
            case Recorded(reading) if (point := reading.step.point) is not None:
                self._points[reading.number] = point
                (self.coverage.mark_flagged if reading.flag else self.coverage.mark_good)([point])
                self.renew_map()
            case Flagged(numbers):
                self.coverage.mark_flagged([self._points[n] for n in numbers if n in self._points])
                self.renew_map()

    def add_earlier(self, status: calculations.RunStatus) -> None:
        """Mark what a run that is under way held before it was resumed."""
        if status.path == self._path and len(status.baselines) == self.coverage.planned:
            self.coverage.mark_flagged(status.flagged)
            self.coverage.mark_good(status.good)

    def renew_map(self) -> None:
        """At most one map is asked for at a time, so a slow one only makes them rarer."""
        self._stale = True
        if not self._rest.isActive():
            self._ask_for_map()

    def _mark(self, status: calculations.RunStatus) -> None:
        self.coverage.set_plan(status.baselines)
        self.coverage.mark_flagged(status.flagged)
        self.coverage.mark_good(status.good)

    def _ask_for_map(self) -> None:
        if self._path is None or self._asked or not self._stale:
            return
        self._stale, self._asked = False, True
        asked_s, count = time.monotonic(), len(self.coverage.good)
        title = f"dusty map of {count} point{'s' * (count != 1)}"

        def answered(picture: Picture | None, caption: str) -> None:
            self._asked = False
            self._rest.start(round(1e3 * max(_SHORTEST_REST_S, (time.monotonic() - asked_s) / 2)))
            self.map.show_picture(picture)
            self.caption.setText(caption if self.map.picture else "")
            self.map.say(caption)

        self._services.quick.submit(
            "live map",
            partial(calculations.live_map, path=self._path),
            lambda found: answered(found, title if found else _WAITING),
            lambda cause: answered(None, f"No map: {cause}"),
        )

    def _show_bench(self) -> None:
        client = self._services.bench
        if not client.recording:
            self.rail.show_pose(client.state.config, client.pose)

    def _read_out(self, point: Point | None) -> None:
        picture = self.map.picture
        self.readout.setText(
            f"{picture.place_text(point)}:  {picture.value_text(point)}"
            if picture and point
            else ""
        )
