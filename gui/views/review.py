"""The Review view: image any file, compare two maps, and take the results away."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.calculation_process import calculations
from gui.calculation_process.picture import Point
from gui.file_dialogs import ask_to_save
from gui.plots.profile import Profile
from gui.services import Services
from gui.views.map_pane import MapPane
from gui.widgets import Line, button, card, choices, column, holder, row, side_panel
from recon.figures import FIGURE_SUFFIXES
from recon.files import MAP_SUFFIXES, VISIBILITY_SUFFIXES
from recon.maps import BrightnessMap

_REPLAY_SPEEDS = (("at full speed", math.inf), ("60 ×", 60.0), ("10 ×", 10.0), ("as recorded", 1.0))


class ReviewView(QtWidgets.QWidget):
    replay_wanted = QtCore.Signal(object, object, float)
    """The recording, the new run file, and the speed."""

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services
        self.panes = self.first, self.second = MapPane(services, "A"), MapPane(services, "B")
        self.second.hide()
        self.compare = QtWidgets.QCheckBox("Compare two maps")
        self.compare.toggled.connect(self._set_comparing)
        self.profiling = QtWidgets.QCheckBox("Line profile", checked=True)
        self.profiling.toggled.connect(lambda *_: self._refresh())
        self.readout, self.profile = Line(look="strong"), Profile()
        self.readout.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.details = QtWidgets.QPlainTextEdit(readOnly=True)
        self.details.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.details.setAcceptDrops(False)
        self.exports = {
            "picture": button("Picture…", self._export_picture, tip="Both maps, when comparing"),
            "map": button("Map…", self._export_map, tip="Map A's values and coordinates"),
            "visibilities": button("Visibilities…", partial(self._export_data, False)),
            "readings": button("Raw readings…", partial(self._export_data, True)),
        }
        self.replay_speed = choices(_REPLAY_SPEEDS)
        self.replay_button = button(
            "Replay", self._replay, tip="Play run A through the drivers, into a new run file"
        )
        self._lay_out()
        for pane in self.panes:
            pane.changed.connect(self._refresh)
            pane.plot.pointed.connect(partial(self._read_out, pane))
            pane.plot.line_moved.connect(partial(self._lines_follow, pane))
            pane.plot.plot.getViewBox().sigRangeChangedManually.connect(
                partial(self._zoom_follows, pane)
            )
        services.bench.changed.connect(self._enable)
        self._refresh()

    def _lay_out(self) -> None:
        picture, values, visibilities, readings = self.exports.values()
        side = side_panel(
            36,
            card("View", self.compare, self.profiling),
            (card("Details", self.details), 1),
            card(
                "Export and replay",
                row(picture, values),
                row(visibilities, readings),
                row(self.replay_button, self.replay_speed),
            ),
        )
        self.splitter = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        self.splitter.setChildrenCollapsible(False)
        maps = row((self.first, 1), (self.second, 1))
        self.splitter.addWidget(holder(column((maps, 1), self.readout)))
        self.splitter.addWidget(self.profile)
        self.splitter.setSizes([450, 130])
        self.setLayout(row(side, (self.splitter, 1)))

    def show_file(self, opened: calculations.Opened, pane: MapPane | None = None) -> None:
        (pane or self.first).show_file(opened)
        if pane is self.second:
            self.compare.setChecked(True)

    def pane_at(self, widget: Any) -> MapPane | None:
        return next((p for p in self.panes if p is widget or p.isAncestorOf(widget)), None)

    def _set_comparing(self, on: bool) -> None:
        self.second.setVisible(on)
        if on and self.second.opened is None and self.first.opened:
            other = "auto" if self.first.method.currentData() == "dusty" else "dusty"
            self.second.show_file(self.first.opened, other)
        self._refresh()
        for pane in self.panes:
            pane.plot.fit()

    def _shown(self) -> list[MapPane]:
        return [pane for pane in self.panes[: 1 + self.compare.isChecked()] if pane.imaged]

    def _alike(self, pane: MapPane, *traits: str) -> list[MapPane]:
        """The panes on show whose pictures share these traits with this one's, itself included."""
        return [
            other
            for other in self._shown()
            if all(
                getattr(other.plot.picture, trait) == getattr(pane.plot.picture, trait, None)
                for trait in traits
            )
        ]

    def _refresh(self) -> None:
        shown = self._shown()
        for pane in shown:
            levels = [p.imaged.picture.levels for p in self._alike(pane, "unit") if p.imaged]
            pane.plot.bar.setLevels((min(levels)[0], max(high for _, high in levels)))
            pane.plot.line.setVisible(self.profiling.isChecked())
        self.profile.setVisible(self.profiling.isChecked() and bool(shown))
        if shown:
            self._lines_follow(shown[0])
        self._read_out(self.first, None)
        self.details.setPlainText("\n\n".join(self._details()))
        self._enable()

    def _details(self) -> list[str]:
        panes, parts = self.panes[: 1 + self.compare.isChecked()], []
        for pane in panes:
            parts += [f"{pane.name}: {remark}" for remark in dict.fromkeys(pane.remarks)]
        files = {pane.opened.path: pane.opened.details for pane in panes if pane.opened}
        return parts + [f"{path.name}\n{details}" for path, details in files.items()]

    def _enable(self) -> None:
        first, shown = self.first, self._shown()
        kind = first.opened.kind if first.opened else ""
        found = first.imaged.found if first.imaged else None
        self.exports["picture"].setEnabled(bool(shown) and not any(pane.busy for pane in shown))
        self.exports["map"].setEnabled(isinstance(found, BrightnessMap) and not first.busy)
        self.exports["visibilities"].setEnabled(kind in ("run", "visibilities"))
        self.exports["readings"].setEnabled(kind == "run")
        for widget in (self.replay_button, self.replay_speed):
            widget.setEnabled(kind == "run" and self._services.bench.idle)

    def _read_out(self, pane: MapPane, point: Point | None) -> None:
        if point is None or pane.imaged is None:
            shown = self._shown()
            apart = len(shown) == 2 and len(self._alike(shown[0], "unit")) == 1
            hint = "Point to read a value. Scroll to zoom, double-click to fit."
            self.readout.setText(
                "The units differ, so each map has its own scale." if apart else hint * bool(shown)
            )
            return
        values = (
            f"{other.name}: {other.imaged.picture.value_text(point)}"
            for other in self._alike(pane, "axes")
            if other.imaged
        )
        self.readout.setText("      ".join([pane.imaged.picture.place_text(point), *values]))

    def _lines_follow(self, pane: MapPane) -> None:
        for other in self._alike(pane, "axes"):
            if other is not pane:
                other.plot.set_line_ends(*pane.plot.line_ends())
        self.profile.show_lines({p.name: p.plot for p in self._alike(pane, "axes", "unit")})

    def _zoom_follows(self, pane: MapPane, *_: object) -> None:
        for other in self._alike(pane, "axes"):
            if other is not pane:
                other.plot.plot.setRange(pane.plot.plot.viewRect(), padding=0)

    def _export_picture(self) -> None:
        panes = self._shown()
        maps = {f"{p.name}: {p.title_text}": p.imaged.found for p in panes if p.imaged}
        self._export(
            "the picture", "", FIGURE_SUFFIXES, partial(calculations.write_picture, maps=maps)
        )

    def _export_map(self) -> None:
        opened, imaged = self.first.opened, self.first.imaged
        if opened and imaged and isinstance(imaged.found, BrightnessMap):
            job = partial(calculations.write_map, found=imaged.found, source=opened.path)
            self._export("the map", "-map", MAP_SUFFIXES, job)

    def _export_data(self, raw: bool) -> None:
        if opened := self.first.opened:
            flat = self.first.subtract_flat
            job = partial(calculations.write_data, source=opened.path, raw=raw, subtract_flat=flat)
            what = "readings" if raw else "visibilities"
            self._export(f"the {what}", f"-{what}", [".csv"] if raw else VISIBILITY_SUFFIXES, job)

    def _export(self, what: str, tail: str, suffixes: Sequence[str], job: "partial[None]") -> None:
        if opened := self.first.opened or self.second.opened:
            wanted = opened.path.with_name(f"{opened.path.stem}{tail}{suffixes[0]}")
            ask_to_save(
                self, f"Export {what}", wanted, suffixes, partial(self._services.write, job)
            )

    def _replay(self) -> None:
        if opened := self.first.opened:
            output = self._services.preferences.free_path(f"{opened.path.stem}-replay")
            self.replay_wanted.emit(opened.path, output, self.replay_speed.currentData())
