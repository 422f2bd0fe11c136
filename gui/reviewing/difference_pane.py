"""A − B, in the maps' unit or in its own sigmas."""

from dataclasses import replace
from functools import partial

from pyqtgraph.Qt import QtWidgets

from gui.calculation_process import measuring
from gui.calculation_process.picture import Picture
from gui.calculation_process.reviewing import Imaged
from gui.plots.palettes import DIVERGING
from gui.reviewing.map_pane import MapPane
from gui.reviewing.options import Colours
from gui.reviewing.pane import Pane
from gui.services import Services
from gui.widgets import label, tooltip

_NEEDS_TWO = "A − B needs a map in both A and B.\nChoose “A and B” to open them."


class DifferencePane(Pane):
    def __init__(self, services: Services, first: MapPane, second: MapPane) -> None:
        super().__init__("A − B", _NEEDS_TWO, Colours(DIVERGING))
        self._services, self._panes = services, (first, second)
        self.subject: measuring.Subject = ()
        self._found: tuple[Imaged, Picture] | None = None
        self.in_sigmas = QtWidgets.QCheckBox("Significance")
        self.in_sigmas.setToolTip("Show each pixel over its own sigma, which is of noise alone")
        self.in_sigmas.toggled.connect(lambda *_: self._found and self._show(self._found))
        self.verdict = label(wrap=True)
        self.lay_out([], [self.in_sigmas])
        self.layout().insertWidget(1, self.verdict)

    @property
    def title_text(self) -> str:
        return "  minus  ".join(pane.title_text for pane in self._panes)

    @property
    def warnings(self) -> list[str]:
        theirs = [text for pane in self._panes for text in pane.warnings]
        own = [text for text in super().warnings if text not in theirs]
        return [f"{pane.name}: {text}" for pane in self._panes for text in pane.warnings] + own

    def follow(self, wanted: bool) -> None:
        """Keep up with the two maps, but only while it is on show."""
        recipes = tuple(p.recipe for p in self._panes if p.recipe and (p.imaged or p.busy))
        subject = recipes if wanted and len(recipes) == 2 else ()
        self.file.setText(self.title_text)
        if subject == self.subject:
            return
        self.subject, self._found = subject, None
        self._services.measuring.cancel(self.name)
        self.failure = ""
        self.plot.say(_NEEDS_TWO)
        self.show_map(None)
        if subject:
            job = partial(measuring.subtract_maps, subject=subject)
            self._services.measuring.submit(self.name, job, self._show, self.fail, self.advance)
            self.begin("Working out the difference and its sigma…")

    def refresh(self) -> None:
        self.verdict.setText(self.imaged.remarks[0] if self.imaged else "")
        self.file.setToolTip(tooltip(self.title_text))
        super().refresh()

    def _show(self, found: tuple[Imaged, Picture]) -> None:
        self._found = imaged, sigmas = found
        self.show_map(replace(imaged, picture=sigmas) if self.in_sigmas.isChecked() else imaged)
