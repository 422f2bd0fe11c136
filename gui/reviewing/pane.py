"""A map on show, with its title, its colours and its warnings."""

from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.calculation_process.reviewing import Imaged
from gui.calculation_process.snapshot import Panel
from gui.plots.palettes import colour_map
from gui.plots.region_plot import RegionPlot
from gui.reviewing.options import Colours
from gui.widgets import Line, column, label, row, tooltip

_LONGEST_WARNING = 170


class Pane(QtWidgets.QFrame):
    changed = QtCore.Signal()

    def __init__(self, name: str, hint: str, colours: Colours) -> None:
        super().__init__()
        self.setProperty("look", "card")
        self.name, self.colours = name, colours
        self.imaged: Imaged | None = None
        self.busy = False
        self.failure = ""
        self.file, self.plot = Line("No file", "strong"), RegionPlot(hint)
        self.warning = label(look="caution", wrap=True)
        self.warning.hide()
        self.bar = QtWidgets.QProgressBar(textVisible=False, maximum=100, value=0)
        policy = self.bar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.bar.setSizePolicy(policy)
        self.bar.setFixedHeight(3)
        self.bar.hide()
        self.pages = QtWidgets.QStackedWidget()
        self.pages.addWidget(self.plot)
        self._automatic = (0.0, 1.0)
        self._colour_problem = ""
        colours.changed.connect(lambda: self.colour(self._automatic))

    def lay_out(self, beside_title: list[Any], beside_colours: list[Any]) -> None:
        self.setLayout(
            column(
                row(label(self.name, "tag"), (self.file, 1), *beside_title),
                self.bar,
                (self.pages, 1),
                self.warning,
                row(*beside_colours, None, self.colours),
            )
        )
        self.layout().setContentsMargins(8, 5, 8, 5)
        self.layout().setSpacing(2)

    @property
    def title_text(self) -> str:
        """What tells this map from another."""
        raise NotImplementedError

    @property
    def warnings(self) -> list[str]:
        remarks = self.imaged.remarks if self.imaged else ()
        return [remark for remark in remarks if remark.warned]

    @property
    def notes(self) -> list[str]:
        """All that there is to say of the map, the warnings first."""
        remarks = self.imaged.remarks if self.imaged else ()
        return list(filter(None, dict.fromkeys([self.failure, *self.warnings, *remarks])))

    def colour(self, automatic: tuple[float, float]) -> None:
        """``automatic`` gives each end of the range that was not typed."""
        self._automatic, self._colour_problem = automatic, ""
        try:
            levels = self.colours.levels(automatic)
        except ValueError as error:
            levels, self._colour_problem = automatic, str(error)
        self.plot.bar.setColorMap(colour_map(self.colours.palette_choice.currentData()))
        self.plot.bar.setLevels(levels)
        self._warn()

    def panel(self) -> Panel:
        """What is on show, for a saved picture."""
        plot = self.plot
        assert plot.picture is not None
        return Panel(
            self.name,
            f"{self.name}: {self.title_text}",
            plot.picture,
            plot.zoom(),
            plot.bar.levels(),
            plot.bar.colorMap().getLookupTable(nPts=256),
            plot.regions,
            plot.line_ends() if plot.line.isVisible() else None,
        )

    def begin(self, hint: str) -> None:
        self.busy, self.failure = True, ""
        self.advance(0)
        self.plot.say(hint)
        self.refresh()

    def advance(self, share: float) -> None:
        self.bar.setValue(max(3, round(100 * share)))

    def show_map(self, imaged: Imaged | None) -> None:
        self.imaged, self.busy = imaged, False
        self.plot.show_picture(imaged.picture if imaged else None)
        self.refresh()

    def fail(self, cause: str) -> None:
        # The earlier map goes, or it would stand under the name of a method that did not make it.
        self.failure = cause
        self.plot.say(f"No map: {cause}")
        self.show_map(None)

    def refresh(self) -> None:
        self.file.setText(self.title_text)
        self.bar.setVisible(self.busy)
        self._warn()
        self.changed.emit()

    def _warn(self) -> None:
        first, *others = list(filter(None, [self._colour_problem, *self.warnings])) or [""]
        text = first[:_LONGEST_WARNING] + "…" * (len(first) > _LONGEST_WARNING)
        self.warning.setText(f"⚠ {text}" + f"  ({len(others)} more in Details)" * bool(others))
        self.warning.setToolTip(tooltip("\n\n".join([first, *others])))
        self.warning.setVisible(bool(first))
