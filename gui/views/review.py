"""The Review view: image any file, measure it, compare two maps, and take the results away."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.calculation_process import calculations, reviewing
from gui.calculation_process.picture import Point
from gui.calculation_process.snapshot import Snapshot, write_snapshot
from gui.file_dialogs import ask_to_save
from gui.plots.profile import Profile
from gui.reviewing.difference_pane import DifferencePane
from gui.reviewing.map_pane import MapPane
from gui.reviewing.pane import Pane
from gui.reviewing.regions import Regions
from gui.services import Services
from gui.widgets import Line, button, card, choices, column, holder, restyle, row, side_panel
from recon.figures import FIGURE_SUFFIXES
from recon.files import ALL_MAP_SUFFIXES, ALL_VISIBILITY_SUFFIXES
from recon.maps import BrightnessMap
from sarad.command_line import command_words, shell_text

_REPLAY_SPEEDS = (("at full speed", math.inf), ("60 ×", 60.0), ("10 ×", 10.0), ("as recorded", 1.0))
_MODES = {
    "A": "One map",
    "A and B": "Two maps side by side, on one colour scale",
    "A − B": "Their difference, and its significance",
}
_READING_SETTINGS = ("calibration", "subtract_flat", "use_survey", "channels", "pol", "times")
_ONE_PROFILE = ("axes", "length_unit", "unit")
_POINTING = "Point to read a value. Scroll to zoom, double-click to fit."


class ReviewView(QtWidgets.QWidget):
    replay_wanted = QtCore.Signal(object, object, float)
    """The recording, the new run file, and the speed."""

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services
        self.panes = self.first, self.second = MapPane(services, "A"), MapPane(services, "B")
        self.difference = DifferencePane(services, *self.panes)
        self._all: tuple[Pane, ...] = (*self.panes, self.difference)
        self._mode = self._stand_in = ""
        self.modes = {
            mode: button(mode, partial(self.set_mode, mode), "segment", tip)
            for mode, tip in _MODES.items()
        }
        self.regions = Regions(services, self._folder)
        self.profiling = QtWidgets.QCheckBox("Line profile", checked=True)
        self.profiling.toggled.connect(lambda *_: self._refresh())
        self.readout, self.profile = Line(look="strong"), Profile()
        self.readout.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.details = QtWidgets.QPlainTextEdit(readOnly=True)
        self.details.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.details.setAcceptDrops(False)
        self.exports = {
            "picture": button(
                "Picture…", self._export_picture, tip="As on screen: zoom, regions and profile"
            ),
            "map": button(
                "Map…", self._export_map, tip="The values and coordinates of A, or A − B"
            ),
            "visibilities": button("Visibilities…", partial(self._export_data, False)),
            "readings": button("Raw readings…", partial(self._export_data, True)),
        }
        self.copy_buttons = {
            pane.name: button(
                "Copy the command", partial(self._copy, pane), tip="It makes this map in a terminal"
            )
            for pane in self.panes
        }
        self.replay_speed = choices(_REPLAY_SPEEDS)
        self.replay_button = button(
            "Replay", self._replay, tip="Play run A through the drivers, into a new run file"
        )
        self._lay_out()
        for pane in self._all:
            pane.changed.connect(self._refresh)
            pane.plot.pointed.connect(partial(self._read_out, pane))
            pane.plot.line_moved.connect(partial(self._lines_follow, pane))
            pane.plot.zoomed.connect(partial(self._zoom_follows, pane))
            self.regions.attach(pane.plot)
        self.regions.changed.connect(self._enable)
        services.bench.changed.connect(self._enable)
        self.set_mode("A")

    def _lay_out(self) -> None:
        self.tabs = QtWidgets.QTabWidget()
        for pane in self.panes:
            copy = row(self.copy_buttons[pane.name])
            copy.setContentsMargins(8, 0, 8, 6)
            self.tabs.addTab(holder(column(pane.options, copy, None)), f"Map {pane.name}")
        self.tabs.addTab(self.details, "Details")
        for mode in self.modes.values():
            mode.setCheckable(True)
        picture, values, visibilities, readings = self.exports.values()
        exports = card(
            "Export and replay",
            row(picture, values),
            row(visibilities, readings),
            row((self.replay_button, 1), (self.replay_speed, 1)),
        )
        exports.layout().setSpacing(3)
        side = side_panel(37, row(*self.modes.values()), (self.tabs, 1), exports)
        self._profile_card = QtWidgets.QFrame()
        self._profile_card.setProperty("look", "card")
        self._profile_card.setLayout(column(self.profiling, (self.profile, 1)))
        self._profile_card.layout().setContentsMargins(8, 4, 4, 2)
        self._profile_card.layout().setSpacing(0)
        self._results = row((self.regions, 3), (self._profile_card, 2))
        self.splitter = QtWidgets.QSplitter(childrenCollapsible=False)
        maps = row(*((pane, 1) for pane in self._all))
        self.splitter.addWidget(holder(column((maps, 1), self.readout)))
        self.splitter.widget(0).layout().setSpacing(2)
        self.splitter.addWidget(holder(self._results))
        self.splitter.setStretchFactor(0, 1)
        # Or the window would grow to hold all three panes, in the moment of changing between them.
        policy = QtWidgets.QSizePolicy.Policy
        self.splitter.setSizePolicy(policy.Ignored, policy.Expanding)
        self.splitter.setMinimumWidth(920)
        self.setLayout(row(side, (self.splitter, 1)))

    def show_file(self, opened: calculations.Opened, pane: MapPane | None = None) -> None:
        # A method that was only there to differ from A's has no claim on another file.
        stand_in = pane is self.second and self.second.method.currentData() == self._stand_in
        (pane or self.first).show_file(
            opened, self.first.method.currentData() if stand_in else None
        )
        self._stand_in = "" if pane is self.second else self._stand_in
        if pane is self.second and self._mode == "A":
            self.set_mode("A and B")

    def pane_at(self, widget: Any) -> MapPane | None:
        return next((p for p in self.panes if p is widget or p.isAncestorOf(widget)), None)

    def set_mode(self, mode: str) -> None:
        for name, choice in self.modes.items():
            choice.setChecked(name == mode)
        if mode == self._mode:
            return
        self._mode = mode
        for pane in self._all:
            pane.setVisible(pane in self._on_show())
        self.tabs.setTabVisible(1, mode != "A")
        # One map leaves room beside it for the results, and two need the width.
        two = mode == "A and B"
        ways, turns = QtCore.Qt.Orientation, QtWidgets.QBoxLayout.Direction
        self.splitter.setOrientation(ways.Vertical if two else ways.Horizontal)
        self._results.setDirection(turns.LeftToRight if two else turns.TopToBottom)
        beside = max(410 if mode == "A" else 520, self.regions.minimumSizeHint().width())
        self._results.parentWidget().setMinimumSize(*((0, 156) if two else (beside, 0)))
        self.splitter.setSizes([10_000, 1])
        if mode != "A" and self.second.opened is None and self.first.opened:
            self._stand_in = "auto" if self.first.method.currentData() == "dusty" else "dusty"
            self.second.show_file(self.first.opened, self._stand_in)
        self._refresh()
        for pane in self._all:
            pane.plot.fit()

    def snapshot(self) -> Snapshot:
        shown = self._shown()
        profiled = self._alike(shown[0], *_ONE_PROFILE)
        panels = [p.panel() if p in profiled else replace(p.panel(), line=None) for p in shown]
        tags = {pane: f"{pane.name}: " * (len(shown) > 1) for pane in shown}
        warnings = [tags[pane] + text for pane in shown for text in pane.warnings]
        notes = [tags[pane] + text for pane in shown for text in pane.notes]
        others = [text for text in notes if text not in warnings]
        return Snapshot(panels, self.regions.rows(), warnings, others)

    def _on_show(self) -> Sequence[Pane]:
        return {"A and B": self.panes, "A − B": [self.difference]}.get(self._mode, [self.first])

    def _shown(self) -> list[Pane]:
        return [pane for pane in self._on_show() if pane.imaged]

    def _alike(self, pane: Pane, *traits: str) -> list[Pane]:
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
        self.difference.follow(self._mode == "A − B")
        shown = self._shown()
        for pane in shown:
            levels = [p.imaged.picture.levels for p in self._alike(pane, "unit") if p.imaged]
            pane.colour((min(levels)[0], max(high for _, high in levels)))
            pane.plot.line.setVisible(self.profiling.isChecked())
        if shown and self.profiling.isChecked():
            self._lines_follow(shown[0])
        else:
            self.profile.show_lines({})
        measurable = [pane for pane in shown if pane.imaged and pane.imaged.picture.takes_regions]
        self._measure([pane for pane in measurable if pane in self._alike(measurable[0], "axes")])
        self._read_out(self.first, None)
        if (details := "\n\n".join(self._details())) != self.details.toPlainText():
            self.details.setPlainText(details)
        self._enable()

    def _measure(self, panes: Sequence[Pane]) -> None:
        """Regions lie on the first map, and on another that has the same coordinates."""
        subtracting = self.difference in panes
        subjects = {
            pane.name: (pane.recipe,)
            for pane in self.panes
            if pane.recipe and (subtracting or pane in panes)
        }
        difference = {self.difference.name: self.difference.subject} if subtracting else {}
        self.regions.measure_on({**subjects, **difference}, [pane.plot for pane in panes])

    def _details(self) -> list[str]:
        panes = self.panes[: 1 + (self._mode != "A")]
        parts = [f"{pane.name}: {note}" for pane in panes for note in pane.notes]
        own = [note for note in self.difference.notes if not note.startswith(("A: ", "B: "))]
        parts += [f"A − B: {note}" for note in own if self._mode == "A − B"]
        files = {pane.opened.path: pane.opened.details for pane in panes if pane.opened}
        return parts + [f"{path.name}\n{details}" for path, details in files.items()]

    def _enable(self) -> None:
        kind = self.first.opened.kind if self.first.opened else ""
        ready = not any(pane.busy for pane in self._on_show())
        self.exports["picture"].setEnabled(ready and bool(self._shown()) and self.regions.settled)
        self.exports["map"].setEnabled(ready and self._map() is not None)
        self.exports["visibilities"].setEnabled(
            kind in ("run", "visibilities") and self.first.recipe is not None
        )
        self.exports["readings"].setEnabled(kind == "run")
        for pane in self.panes:
            imageable = bool(pane.recipe and pane.opened and pane.opened.kind != "map")
            self.copy_buttons[pane.name].setEnabled(imageable)
        for widget in (self.replay_button, self.replay_speed):
            widget.setEnabled(kind == "run" and self._services.bench.idle)

    def _read_out(self, pane: Pane, point: Point | None) -> None:
        if point is None or pane.imaged is None:
            shown = self._shown()
            apart = len(shown) == 2 and len(self._alike(shown[0], "unit")) == 1
            hint = "The units differ, so each map has its own scale." if apart else _POINTING
            restyle(self.readout, hint * bool(shown), "muted")
            return
        values = (
            f"{other.name}: {other.imaged.picture.value_text(point)}"
            for other in self._alike(pane, "axes")
            if other.imaged
        )
        text = "      ".join([pane.imaged.picture.place_text(point), *values])
        restyle(self.readout, text, "strong")

    def _lines_follow(self, pane: Pane) -> None:
        for other in self._alike(pane, "axes"):
            if other is not pane:
                other.plot.set_line_ends(*pane.plot.line_ends())
        self.profile.show_lines({p.name: p.plot for p in self._alike(pane, *_ONE_PROFILE)})

    def _zoom_follows(self, pane: Pane) -> None:
        for other in self._alike(pane, "axes"):
            if other is not pane:
                other.plot.zoom_as(pane.plot)

    def _map(self) -> BrightnessMap | None:
        imaged = self._on_show()[0].imaged
        return imaged.found if imaged and isinstance(imaged.found, BrightnessMap) else None

    def _folder(self) -> Path:
        opened = self.first.opened or self.second.opened
        return opened.path.parent if opened else self._services.preferences.folder

    def _copy(self, pane: MapPane) -> None:
        if recipe := pane.recipe:
            output = recipe.path.with_name(f"{recipe.path.stem}-map{ALL_MAP_SUFFIXES[0]}")
            outputs = [output, output.with_suffix(FIGURE_SUFFIXES[0])]
            settings = {"method": recipe.method, **recipe.settings, "output": outputs}
            command = shell_text(command_words("image", recipe.path, settings))
            QtWidgets.QApplication.clipboard().setText(command)
            self._services.told.emit(f"copied: {command}")

    def _export_picture(self) -> None:
        job = partial(write_snapshot, shot=self.snapshot())
        self._export("the picture", "", FIGURE_SUFFIXES, job)

    def _export_map(self) -> None:
        if found := self._map():
            sources = [pane.opened.path for pane in self.panes if pane.opened]
            if self._mode == "A − B":
                found = replace(found, remarks=tuple(self.difference.notes))
            job = partial(reviewing.write_map, found=found, sources=sources)
            tail = "-difference" if self._mode == "A − B" else "-map"
            self._export("the map", tail, ALL_MAP_SUFFIXES, job)

    def _export_data(self, raw: bool) -> None:
        if opened := self.first.opened:
            chosen = self.first.recipe.settings if self.first.recipe else {}
            settings = {name: chosen[name] for name in _READING_SETTINGS if name in chosen}
            job = partial(
                reviewing.write_data, source=opened.path, settings=settings | {"raw": raw}
            )
            what = "readings" if raw else "visibilities"
            self._export(
                f"the {what}", f"-{what}", [".csv"] if raw else ALL_VISIBILITY_SUFFIXES, job
            )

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
