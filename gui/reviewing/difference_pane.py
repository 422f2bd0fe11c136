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
from gui.widgets import button, label, tooltip

_SAME = (
    "A and B are one file, so the sigmas do not apply. "
    "A − B compares scenes, not methods: open another as B."
)
_NOISE_ALONE = "A change of calibration or survey shows as a difference too."
_NEEDS_TWO = "A − B needs a map in both A and B."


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
        self.lay_out([button("Open B…", second.open_wanted.emit)], [self.in_sigmas])
        self.layout().insertWidget(1, self.verdict)

    @property
    def title_text(self) -> str:
        return "  minus  ".join(pane.title_text for pane in self._panes)

    @property
    def warnings(self) -> list[str]:
        theirs = [text for pane in self._panes for text in pane.warnings]
        own = [text for text in super().warnings if text not in theirs]
        named = [f"{pane.name}: {text}" for pane in self._panes for text in pane.warnings]
        return [_SAME] * self._one_file + named + own

    @property
    def _one_file(self) -> bool:
        return len({recipe.path for recipe in self.subject}) == 1

    def follow(self, wanted: bool) -> None:
        """Keep up with the two maps, but only while it is on show."""
        recipes = tuple(p.recipe for p in self._panes if p.recipe and (p.imaged or p.busy))
        subject = recipes if wanted and len(recipes) == 2 else ()
        self._name_the_files()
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
        verdict = f"{self.imaged.remarks[0]} {_NOISE_ALONE}" if self.imaged else ""
        self.verdict.setText("" if self._one_file else verdict)
        super().refresh()
        self._name_the_files()

    def _name_the_files(self) -> None:
        names = (pane.opened.path.name if pane.opened else "no file" for pane in self._panes)
        self.file.setText("  minus  ".join(names))
        self.file.setToolTip(tooltip(self.title_text))

    def _show(self, found: tuple[Imaged, Picture]) -> None:
        self._found = imaged, sigmas = found
        self.show_map(replace(imaged, picture=sigmas) if self.in_sigmas.isChecked() else imaged)
