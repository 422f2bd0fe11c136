"""The regions: their tools, and the table of their means."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from gui.calculation_process import measuring
from gui.calculation_process.measuring import Result, Subject
from gui.file_dialogs import ask_to_open, ask_to_save
from gui.plots.region_plot import RegionPlot
from gui.services import Services
from gui.theme import AMBER, INK, MUTED
from gui.widgets import column, label, restyle, row, sentence, tooltip
from recon.measuring.regions import Region

Qt = QtCore.Qt

_TOOLS = {
    "circle": "Drag on the map, from the centre outward.",
    "rectangle": "Drag on the map, from corner to corner.",
    "polygon": "Click each corner, then the first one again.",
}
_FIRST_HINT = "Draw a shape to read its mean ± sigma."
_HINT = "Drag it or its dots. Double-click a name to edit."
_ONE_FILE = "A mean is fitted to the data, not read off the map, so two methods may agree."
_NO_MAP = "Regions need a map over x and y, or ξ and η."
_MOST_REGIONS = 100
_WAITING = Result("…")
_FILES = "Regions (*.csv *.tsv *.txt)"


class Regions(QtWidgets.QFrame):
    changed = QtCore.Signal()

    def __init__(self, services: Services, folder: Callable[[], Path]) -> None:
        super().__init__()
        self.setProperty("look", "card")
        self._services, self._folder = services, folder
        self.regions: list[Region] = []
        self._subjects: Mapping[str, Subject] = {}
        self._plots: Sequence[RegionPlot] = ()
        self._results: dict[Subject, dict[Region, Result]] = {}
        self._earlier: dict[tuple[Subject, int], Result] = {}
        """What each cell last read, which stands in grey while a region moves."""
        self._asked: Subject | None = None
        self.tools = {
            shape: _tool(shape.title(), partial(self._take_tool, shape), tip, checkable=True)
            for shape, tip in _TOOLS.items()
        }
        self.remove_button = _tool("Remove", self.remove, "Remove the chosen region (Delete)")
        self.load_button = _tool("Load…", self._ask_to_load, "Add the regions of a file")
        self.save_button = _tool("Save…", self._ask_to_save, "Also for sarad measure --regions")
        self.copy_button = _tool("Copy", self._copy, "Copy the table, for a spreadsheet")
        self.hint, self.table = label(look="muted", wrap=True), _table()
        self.table.itemChanged.connect(self._renamed)
        self.table.itemSelectionChanged.connect(self._draw)
        tools = row(
            *self.tools.values(), None, self.remove_button, self.load_button, self.save_button
        )
        tools.setSpacing(3)
        self.setLayout(column(tools, (self.table, 1), row((self.hint, 1), self.copy_button)))
        self.layout().setContentsMargins(8, 6, 8, 4)
        self.layout().setSpacing(3)
        self._refresh()

    @property
    def settled(self) -> bool:
        """Whether every figure in the table is of its region as it now stands."""
        return self._asked is None

    def attach(self, plot: RegionPlot) -> None:
        plot.drawn.connect(lambda region: self.add([region]))
        plot.edited.connect(self._replace)
        plot.picked.connect(self._select)
        plot.removal_wanted.connect(self.remove)

    def measure_on(self, subjects: Mapping[str, Subject], plots: Sequence[RegionPlot]) -> None:
        """A column for each subject, and the outlines on these plots."""
        for plot in set(self._plots) - set(plots):
            plot.show_regions((), -1, "")
        self._subjects, self._plots = subjects, plots
        wanted = subjects.values()
        self._results = {subject: self._results.get(subject, {}) for subject in wanted}
        self._earlier = {key: old for key, old in self._earlier.items() if key[0] in wanted}
        if self._asked not in wanted:
            self._services.measuring.cancel("regions")
            self._asked = None
        self._refresh()

    def add(self, regions: Sequence[Region]) -> None:
        regions = [region for region in regions if region not in self.regions]
        if len(self.regions) + len(regions) > _MOST_REGIONS:
            self._services.failed.emit(
                f"the window holds up to {_MOST_REGIONS} regions; sarad measure takes more"
            )
            return
        for region in regions:
            taken = {other.name for other in self.regions}
            numbered = (f"{region.name or region.shape} {n}" for n in count(1 + bool(region.name)))
            free = region.name and region.name not in taken
            name = region.name if free else next(n for n in numbered if n not in taken)
            self.regions.append(_named(region, name))
        self._take_tool("")
        self._select(len(self.regions) - 1)

    def remove(self) -> None:
        if (index := self._selected()) >= 0:
            del self.regions[index]
            self._earlier.clear()
            self.table.clearSelection()
            self._refresh()

    def rows(self) -> list[list[str]]:
        """The table as text, under its headings; nothing if it is empty."""
        body = [
            [region.name, *(_text(self._results[s].get(region)) for s in self._subjects.values())]
            for region in self.regions
        ]
        return [["Region", *self._subjects], *body] if body and self._subjects else []

    def _take_tool(self, shape: str) -> None:
        for name, tool in self.tools.items():
            tool.setChecked(name == shape and tool.isChecked())
        self._refresh()

    def _selected(self) -> int:
        return next((index.row() for index in self.table.selectedIndexes()), -1)

    def _select(self, index: int) -> None:
        if index < 0:
            self.table.clearSelection()
        else:
            self.table.setCurrentCell(index, 0)

    def _replace(self, index: int, region: Region) -> None:
        self.regions[index] = region
        self._refresh()

    def _renamed(self, item: Any) -> None:
        region, item.shown = self.regions[item.row()], None
        self._replace(item.row(), _named(region, " ".join(item.text().split()) or region.name))

    def _ask_to_load(self) -> None:
        def chosen(path: Path) -> None:
            job = partial(measuring.load_regions, path=path)
            self._services.read("load regions", job, self.add)

        ask_to_open(self, "Load regions", self._folder(), _FILES, chosen)

    def _ask_to_save(self) -> None:
        def chosen(path: Path) -> None:
            sources = [recipe.path for subject in self._subjects.values() for recipe in subject]
            job = partial(measuring.save_regions, regions=list(self.regions), sources=sources)
            self._services.write(job, path)

        ask_to_save(self, "Save the regions", self._folder() / "regions.csv", [".csv"], chosen)

    def _copy(self) -> None:
        parts = ("mean", "sigma", "remarks")
        rows = [["region", *(f"{name} {part}" for name in self._subjects for part in parts)]]
        for region in self.regions:
            rows.append([_as_text(region.name)])
            for subject in self._subjects.values():
                result = self._results[subject][region]
                figures = [f"{x:.6g}" for x in result.figures] if result.figures else ["", ""]
                rows[-1] += [*figures, _as_text(result.remarks)]
        QtWidgets.QApplication.clipboard().setText("".join("\t".join(r) + "\n" for r in rows))
        self._services.told.emit("copied the regions' table")

    def _measure(self) -> None:
        """One request at a time, so that a drag neither piles them up nor cancels a slow first."""
        if self._asked is not None:
            return
        lacking = {
            subject: [region for region in self.regions if region not in known]
            for subject, known in self._results.items()
        }
        if not any(lacking.values()):
            return
        self._asked = subject = next(subject for subject in lacking if lacking[subject])
        regions = lacking[subject]
        rows = [self.regions.index(region) for region in regions]

        def answered(results: Sequence[Result]) -> None:
            known = self._results.pop(subject) | dict(zip(regions, results, strict=True))
            # Put back last, which gives each column its turn during a drag.
            self._results[subject] = {r: known[r] for r in self.regions if r in known}
            self._earlier |= {(subject, n): new for n, new in zip(rows, results, strict=True)}
            self._asked = None
            self._refresh()

        self._services.measuring.submit(
            "regions",
            partial(measuring.measure_regions, subject=subject, regions=regions),
            answered,
            lambda cause: answered([Result("no value", (), cause)] * len(regions)),
        )

    def _refresh(self) -> None:
        self._measure()
        table, headings = self.table, ["Region", *self._subjects]
        table.blockSignals(True)
        selected, widened = self._selected(), table.columnCount() < len(headings)
        table.setRowCount(len(self.regions))
        table.setColumnCount(len(headings))
        table.setHorizontalHeaderLabels(headings)
        for n, region in enumerate(self.regions):
            _fill(table, n, 0, Result(region.name, (), _place(region)), fresh=True)
            for m, subject in enumerate(self._subjects.values(), 1):
                result = self._results[subject].get(region)
                shown = result or self._earlier.get((subject, n), _WAITING)
                _fill(table, n, m, shown, fresh=result is not None)
        table.horizontalHeader().resizeSections(QtWidgets.QHeaderView.ResizeMode.Stretch)
        if widened and selected >= 0:
            table.selectRow(selected)
        table.blockSignals(False)
        for tool in self.tools.values():
            tool.setEnabled(bool(self._plots))
        self.save_button.setEnabled(bool(self.regions))
        self.copy_button.setEnabled(bool(self.regions and self._subjects) and self.settled)
        self._draw()
        self.changed.emit()

    def _draw(self) -> None:
        shape = next((name for name, tool in self.tools.items() if tool.isChecked()), "")
        selected = self._selected()
        for plot in self._plots:
            plot.show_regions(tuple(self.regions), selected, shape)
        self.remove_button.setEnabled(selected >= 0)
        hint = _NO_MAP if not self._plots else _HINT if self.regions else _FIRST_HINT
        files = [recipe.path for subject in self._subjects.values() for recipe in subject]
        if hint == _HINT and len(files) > 1 and len(set(files)) == 1:
            hint = _ONE_FILE
        if self._asked is not None and not any(key[0] == self._asked for key in self._earlier):
            hint = "Working out the sigmas, once for each map…"
        chosen = self.regions[selected] if selected >= 0 and not shape else None
        results = (known[chosen] for known in self._results.values() if chosen in known)
        if doubt := next((r.remarks for r in results if r.flags or not r.figures), ""):
            restyle(self.hint, sentence(doubt), "caution")
        else:
            restyle(self.hint, _TOOLS.get(shape, hint), "muted")


def _named(region: Any, name: str) -> Region:
    renamed: Region = replace(region, name=name)
    return renamed


def _place(region: Region) -> str:
    left, right, bottom, top = region.bounds
    centre = f"({(left + right) / 2:.3g}, {(bottom + top) / 2:.3g})"
    return f"A {region.shape}, {right - left:.3g} wide and {top - bottom:.3g} high, at {centre}."


def _as_text(text: str) -> str:
    """On one line, and never a formula."""
    text = " ".join(text.split())
    return "'" * text.startswith(tuple('=+-@"')) + text


def _text(result: Result | None, brief: bool = False) -> str:
    result = result or _WAITING
    flags = " ⚠" if brief else f"  ⚠ {', '.join(result.flags)}"
    return result.text + flags * bool(result.flags)


class _Cell(QtWidgets.QTableWidgetItem):
    shown: object = None


def _fill(table: Any, row_number: int, column_number: int, result: Result, fresh: bool) -> None:
    if (item := table.item(row_number, column_number)) is None:
        table.setItem(row_number, column_number, item := _Cell())
        if column_number:
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
    # Left alone if it can be, which spares time and a name that is being typed.
    if item.shown == (shown := (result, fresh, table.columnCount())):
        return
    item.shown = shown
    item.setText(_text(result, brief=table.columnCount() > 3))
    item.setToolTip(tooltip(f"{_text(result)}\n{result.remarks}\n{result.shares}".strip()))
    item.setForeground(QtGui.QColor(MUTED if not fresh else AMBER if result.flags else INK))


def _tool(text: str, clicked: Callable[[], None], tip: str, checkable: bool = False) -> Any:
    tool = QtWidgets.QToolButton(text=text, toolTip=tip, checkable=checkable)
    tool.clicked.connect(lambda *_: clicked())
    return tool


def _table() -> Any:
    table = QtWidgets.QTableWidget(showGrid=False, wordWrap=False, tabKeyNavigation=False)
    table.setSelectionBehavior(table.SelectionBehavior.SelectRows)
    table.setSelectionMode(table.SelectionMode.SingleSelection)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 6)
    header = table.horizontalHeader()
    header.setSectionResizeMode(header.ResizeMode.Stretch)
    header.setHighlightSections(False)
    header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
    table.setMinimumHeight(50)
    return table
