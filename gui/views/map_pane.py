"""One map under review: its file, its method and its window."""

from functools import partial

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.calculation_process import calculations
from gui.calculation_process.picture import Picture
from gui.plots.map_plot import MapPlot
from gui.services import Services
from gui.widgets import Line, button, choices, choose, column, label, row, tooltip
from recon.maps import BrightnessMap
from recon.methods import method_names
from recon.windows import WINDOWS

_EMPTY = "Drop a run, a table or a map here,\nor press Open."


class MapPane(QtWidgets.QGroupBox):
    changed = QtCore.Signal()
    open_wanted = QtCore.Signal()

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(f"Map {name}")
        self._services, self.name = services, name
        self.opened: calculations.Opened | None = None
        self.imaged: calculations.Imaged | None = None
        self.remarks: list[str] = []
        self.busy = False
        self._preview_key = f"{name} preview"
        self.file = Line("No file", "strong")
        self.method = choices((method, method) for method in method_names())
        self.window_choice = choices([("default", ""), *((name, name) for name in WINDOWS)])
        self.flat = QtWidgets.QCheckBox("Subtract flat")
        self.flat.setToolTip("Subtract the flat target of the run's stored calibration")
        for signal in (self.method.activated, self.window_choice.activated, self.flat.clicked):
            signal.connect(lambda *_: self.reimage())
        self.plot = MapPlot(_EMPTY)
        self.bar = QtWidgets.QProgressBar(textVisible=False, maximum=100, value=0)
        policy = self.bar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.bar.setSizePolicy(policy)
        open_button = button("Open…", self.open_wanted.emit)
        settings = (label("Method"), self.method, label("Window"), self.window_choice)
        self.setLayout(
            column(
                row((self.file, 1), self.flat, open_button),
                row(*settings),
                self.bar,
                (self.plot, 1),
            )
        )
        self.layout().setContentsMargins(9, 0, 9, 4)
        self.layout().setSpacing(3)
        self._refresh()

    @property
    def title_text(self) -> str:
        """What tells this map from another."""
        if self.opened is None:
            return "No file"
        parts = [self.opened.path.name + " (simulated)" * self.opened.simulated]
        if self.imaged and isinstance(found := self.imaged.found, BrightnessMap):
            parts += [found.method, str(found.parameters.get("window") or "")]
        return ", ".join(filter(None, parts))

    @property
    def subtract_flat(self) -> bool:
        return bool(self.opened and self.opened.kind == "run" and self.flat.isChecked())

    def show_file(self, opened: calculations.Opened, method: str | None = None) -> None:
        self._services.slow.cancel(self._preview_key)
        self.opened, self.imaged = opened, None
        self.plot.show_picture(None)
        self.flat.setChecked(False)
        if method:
            choose(self.method, method)
        if opened.kind == "run" and self.method.currentData() != "dusty":
            # The best methods take several seconds, and the quick one fills the wait.
            job = partial(calculations.live_map, path=opened.path)
            self._services.slow.submit(self._preview_key, job, self._preview, lambda _: None)
        self.reimage()

    def reimage(self) -> None:
        if (opened := self.opened) is None:
            return
        method = self.method.currentData()
        job = partial(
            calculations.image_file,
            path=opened.path,
            method=method,
            window=self.window_choice.currentData() or None,
            subtract_flat=self.subtract_flat,
        )
        self.busy, self.remarks = True, []
        self.bar.setValue(3)
        self.plot.say("Reading…" if opened.kind == "map" else f"Reconstructing with {method}…")
        self._services.slow.submit(
            self.name,
            job,
            self._show,
            self._fail,
            lambda share: self.bar.setValue(max(3, round(100 * share))),
            self.remarks.append,
        )
        self._refresh()

    def _preview(self, picture: Picture | None) -> None:
        if picture is not None:
            self.plot.show_picture(picture)
            self.plot.line.hide()
            self.file.setText(f"{self.title_text}, dusty preview")

    def _show(self, imaged: calculations.Imaged | None) -> None:
        self.imaged, self.busy = imaged, False
        if imaged and isinstance(imaged.found, BrightnessMap):
            self.remarks += imaged.found.remarks
        self.plot.show_picture(imaged.picture if imaged else None)
        self._refresh()

    def _fail(self, cause: str) -> None:
        # The earlier map goes, or it would stand under the name of a method that did not make it.
        self.remarks.append(cause)
        self.plot.say(f"No map: {cause}")
        self._show(None)
        self._services.warned.emit(cause)

    def _refresh(self) -> None:
        # With no file yet the method can be chosen first, which spares a slow default.
        kind = self.opened.kind if self.opened else None
        self.file.setText(self.title_text)
        self.file.setToolTip(tooltip(str(self.opened.path) if self.opened else ""))
        self.method.setEnabled(kind != "map")
        self.window_choice.setEnabled(kind != "map")
        self.flat.setEnabled(kind == "run")
        self.bar.setVisible(self.busy)
        self.changed.emit()
