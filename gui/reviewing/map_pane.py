"""The map of one file, made again when its options change or its run grows."""

from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore

from gui.calculation_process import calculations, reviewing
from gui.calculation_process.picture import Picture
from gui.calculation_process.reviewing import Recipe
from gui.plots.run_record import RunRecord
from gui.reviewing.options import Colours, Options
from gui.reviewing.pane import Pane
from gui.services import Services
from gui.widgets import button, choose, tooltip
from recon.maps import BrightnessMap

_EMPTY = "Drop a run, a table or a map here,\nor press Open."
_GROWING = "This is part of a scan that was still running. It is redrawn when the scan ends."
_WATCH_MS = 1000
_EDITIONS = count()


class MapPane(Pane):
    open_wanted = QtCore.Signal()

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(name, _EMPTY, Colours())
        self._services = services
        self.opened: calculations.Opened | None = None
        self.recipe: Recipe | None = None
        self._edition = 0
        self._stamp: reviewing.Stamp | None = None
        self.options = Options(self._folder)
        self.method = self.options.method
        self.options.changed.connect(self._reimage)
        self.record = RunRecord()
        self.pages.addWidget(self.record)
        self.record_button = button(
            "Coverage and flags", self._turn_page, tip="The run's (u, v), flags and temperatures"
        )
        self.record_button.setCheckable(True)
        self.update_button = button("Update", self._reopen, tip="Take in the points measured since")
        self.lay_out(
            [self.update_button, button("Open…", self.open_wanted.emit)], [self.record_button]
        )
        self._watch = QtCore.QTimer(self, interval=_WATCH_MS, singleShot=True)
        self._watch.timeout.connect(self._look_at_run)
        self.refresh()

    @property
    def title_text(self) -> str:
        if self.opened is None:
            return "No file"
        parts = [self.opened.path.name + " (simulated)" * self.opened.simulated]
        if self.imaged and self.recipe and not self.busy:
            settings = dict(self.recipe.settings)
            if isinstance(found := self.imaged.found, BrightnessMap):
                settings.pop("window", None)
                parts += [found.method, str(found.parameters.get("window") or "")]
            parts += [_setting_text(*setting) for setting in settings.items()]
        return ", ".join(filter(None, parts))

    @property
    def warnings(self) -> list[str]:
        growing = bool(self.opened and self.opened.in_progress)
        return [_GROWING] * growing + super().warnings

    def show_file(self, opened: calculations.Opened, method: str | None = None) -> None:
        self._services.slow.cancel(f"{self.name} preview")
        self.imaged = None
        self.plot.show_picture(None)
        self.record_button.setChecked(self.record_button.isChecked() and opened.kind == "run")
        if method:
            choose(self.method, method)
        if opened.kind == "run" and self.method.currentData() != "dusty":
            # The best methods take several seconds, and the quick one fills the wait.
            job = partial(calculations.live_map, path=opened.path)
            self._services.slow.submit(f"{self.name} preview", job, self._preview, lambda _: None)
        self._take_up(opened)

    def refresh(self) -> None:
        opened = self.opened
        self.file.setToolTip(tooltip(f"{opened.path}\n{self.title_text}" if opened else ""))
        self.record_button.setEnabled(bool(opened and opened.kind == "run"))
        self.update_button.setVisible(bool(opened and opened.in_progress))
        super().refresh()

    def _take_up(self, opened: calculations.Opened) -> None:
        self._services.quick.cancel(f"{self.name} watch")
        self.opened, self._edition, self._stamp = opened, next(_EDITIONS), None
        self.options.suit(opened.kind)
        self._look_at_run()
        self._turn_page()
        self._reimage()

    def _reimage(self) -> None:
        if (opened := self.opened) is None:
            return
        slow, method = self._services.slow, self.method.currentData()
        try:
            recipe = Recipe(opened.path, method, self.options.settings(), self._edition)
        except ValueError as error:
            slow.cancel(self.name)
            slow.cancel(f"{self.name} preview")
            self.recipe = None
            self.fail(str(error))
            return
        if recipe == self.recipe:
            return
        if opened.in_progress:  # It has grown, and what is measured on it must be as new.
            self._edition = next(_EDITIONS)
        self.recipe = replace(recipe, edition=self._edition)
        job = partial(reviewing.image_file, recipe=self.recipe)
        slow.submit(self.name, job, self.show_map, self._refused, self.advance)
        self.begin("Reading…" if opened.kind == "map" else f"Reconstructing with {method}…")

    def _refused(self, cause: str) -> None:
        self.fail(cause)
        self._services.warned.emit(cause)

    def _preview(self, picture: Picture | None) -> None:
        if picture is not None:
            self.plot.show_picture(picture)
            self.plot.line.hide()
            self.colour(picture.levels)
            self.file.setText(f"{self.title_text}, dusty preview")

    def _turn_page(self) -> None:
        on = self.record_button.isChecked()
        self.pages.setCurrentWidget(self.record if on else self.plot)
        self.colours.setEnabled(not on)
        if on and self.opened:
            self.record.show_record(None)
            job = partial(reviewing.run_record, path=self.opened.path)
            self._services.quick.submit(
                f"{self.name} record", job, self.record.show_record, self.record.summary.setText
            )

    def _look_at_run(self) -> None:
        """Follow an unfinished run by its file, since any program may be the one to finish it."""
        if (opened := self.opened) is None or not (opened.unfinished or opened.in_progress):
            return

        def seen(progress: tuple[bool, reviewing.Stamp]) -> None:
            writing, stamp = progress
            self._stamp = self._stamp or stamp
            if not writing and (opened.in_progress or stamp != self._stamp):
                self._reopen()
            else:
                self._watch.start()

        job = partial(reviewing.run_progress, path=opened.path)
        self._services.quick.submit(f"{self.name} watch", job, seen, lambda _: self._watch.start())

    def _reopen(self) -> None:
        if self.opened:
            self._watch.stop()
            job = partial(calculations.open_file, path=self.opened.path)
            self._services.quick.submit(
                f"{self.name} watch", job, self._take_up, self._services.warned.emit
            )

    def _folder(self) -> Path:
        return self.opened.path.parent if self.opened else self._services.preferences.folder


def _setting_text(name: str, value: Any) -> str:
    words = {
        "fov_deg": "field {:g}°",
        "pixels": "{} pixels",
        "lower_k": "≥ {:g} K",
        "upper_k": "≤ {:g} K",
        "channels": "channels {}",
        "times": "times {}",
        "use_survey": "no survey",
        "self_calibrate": "self-calibration",
        "subtract_flat": "less the flat",
        "fit_offset": "offset fitted",
    }
    if name == "calibration":
        return "with " + " and ".join(path.name for path in value)
    return words.get(name, "{}").format(value)
