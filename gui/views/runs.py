"""The Runs view: the recordings in a folder, and how its calibrations have drifted."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from gui.calculation_process import reviewing
from gui.calculation_process.picture import Picture
from gui.calculation_process.reviewing import THUMBNAIL_SIDE, Listed, Stamp
from gui.file_dialogs import ask_for_folder
from gui.plots.history import History
from gui.plots.palettes import PALETTES, colour_map
from gui.services import Services
from gui.theme import AMBER, BLUE, GREEN, RED
from gui.widgets import Line, button, card, choices, choose, label, row, tooltip
from sarad.catalogue import RunSummary, calibration_history

Qt = QtCore.Qt

_COLUMNS = {"": THUMBNAIL_SIDE + 10, "File": 190, "Date": 100, "State": 150, "Notes": 100}
_STATE_COLOURS = {"complete": GREEN, "passed": GREEN, "recording": BLUE, "unfinished": AMBER}
_WATCH_MS = 2000
_MOST_AT_ONCE = 40


class RunsView(QtWidgets.QWidget):
    open_wanted = QtCore.Signal(object)
    compare_wanted = QtCore.Signal(object)

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services
        self._chosen: Path | None = None
        self.folder: Path | None = None
        self._stamps: dict[Path, Stamp] = {}
        self.rows: dict[Path, _Row] = {}
        self.folder_line, self.count = Line(look="strong"), Line(look="muted")
        self.folder_button = button("Folder…", self._ask_for_folder)
        self.search = QtWidgets.QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.setFixedWidth(190)
        self.search.textChanged.connect(lambda *_: self._refresh())
        self.list = _list()
        self.list.itemActivated.connect(lambda item, _: self.open_wanted.emit(item.summary.path))
        self.list.itemSelectionChanged.connect(self._enable)
        self.open_button = button("Open", partial(self._emit, self.open_wanted), "main")
        self.compare_button = button(
            "Open as map B", partial(self._emit, self.compare_wanted), tip="To compare it with A"
        )
        self.bench, self.history, self.no_history = choices(()), History(), label(look="muted")
        self.no_history.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.bench.activated.connect(lambda *_: self._show_history())
        self._key = QtWidgets.QLabel(wordWrap=True)
        runs = card(
            "Recordings",
            row((self.folder_line, 1), self.search, self.folder_button),
            (self.list, 1),
            row((self.count, 1), self.compare_button, self.open_button),
        )
        drift = card(
            "Calibration history", self.bench, (self.history, 1), (self.no_history, 1), self._key
        )
        self.setLayout(row((runs, 3), (drift, 2)))
        self._watch = QtCore.QTimer(self, interval=_WATCH_MS, singleShot=True)
        self._watch.timeout.connect(self._look)
        self._refresh()
        self._show_history()

    def use_folder(self, folder: Path) -> None:
        """Until one is chosen, the view follows the folder that is recorded into."""
        self._chosen = folder
        self._look()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._look()

    def _ask_for_folder(self) -> None:
        ask_for_folder(self, "Browse a folder", self.folder or Path(), self.use_folder)

    def _look(self) -> None:
        if not self.isVisible():
            return
        if (folder := self._chosen or self._services.preferences.folder) != self.folder:
            self.folder = folder
            self.folder_line.setText(str(folder))
            self._forget(set(self._stamps))
            self._refresh("Reading the folder…")
            self._show_history(whole=False)
        job = partial(reviewing.folder_stamps, folder=folder)
        self._services.quick.submit("runs", job, self._compare, self._fail)

    def _compare(self, stamps: dict[Path, Stamp]) -> None:
        self._forget(self._stamps.keys() - stamps.keys())
        self._read(stamps, [path for path in stamps if stamps[path] != self._stamps.get(path)])

    def _read(self, stamps: dict[Path, Stamp], paths: list[Path]) -> None:
        def found(listed: dict[Path, Listed | None]) -> None:
            for path, entry in listed.items():
                if entry is None:
                    self._forget({path})
                elif path in self.rows:
                    self.rows[path].fill(entry)
                else:
                    self.rows[path] = _Row(entry)
                    self.list.addTopLevelItem(self.rows[path])
                self._stamps[path] = stamps[path]
            self._read(stamps, paths[len(listed) :])

        if paths and self.isVisible():
            job = partial(reviewing.list_some, paths=paths[:_MOST_AT_ONCE])
            self._services.quick.submit("runs", job, found, self._fail)
            self._refresh(f"Reading, with {len(paths)} files to go…" if paths[3:] else "")
        else:
            self._watch.start()
            self._refresh()
            self._show_history()

    def _forget(self, paths: set[Path]) -> None:
        for path in paths:
            self._stamps.pop(path, None)
            if item := self.rows.pop(path, None):
                self.list.takeTopLevelItem(self.list.indexOfTopLevelItem(item))

    def _fail(self, cause: str) -> None:
        self._compare({})
        self._refresh(f"The folder cannot be read: {cause}")

    def _refresh(self, news: str = "") -> None:
        words = self.search.text().casefold().split()
        for item in self.rows.values():
            if (hidden := not all(word in item.words for word in words)) != item.hidden:
                item.hidden = hidden
                item.setHidden(hidden)
        shown = sum(not item.hidden for item in self.rows.values())
        count = f"{shown} of {len(self.rows)} match." if words else "Double-click one to open it."
        self.count.setText(news or (count if self.rows else "This folder has no recordings."))
        self._enable()

    def _show_history(self, whole: bool = True) -> None:
        history = calibration_history(item.summary for item in self.rows.values())
        benches = list(dict.fromkeys(figure.bench for figure in history[::-1]))
        if set(benches) != {self.bench.itemData(n) for n in range(self.bench.count())}:
            earlier = self.bench.currentData()
            self.bench.clear()
            for name in benches:
                self.bench.addItem(name, name)
            choose(self.bench, earlier)
        self.history.show_history([f for f in history if f.bench == self.bench.currentData()])
        self._key.setText(self.history.key())
        for widget in (self.bench, self.history, self._key):
            widget.setVisible(bool(history))
        self.no_history.setText("This folder has no finished calibration." if whole else "Reading…")
        self.no_history.setVisible(not history)

    def _selected(self) -> RunSummary | None:
        return next((item.summary for item in self.list.selectedItems() if not item.hidden), None)

    def _enable(self) -> None:
        summary = self._selected()
        self.open_button.setEnabled(summary is not None)
        self.compare_button.setEnabled(summary is not None and summary.kind == "scan")

    def _emit(self, signal: Any) -> None:
        if summary := self._selected():
            signal.emit(summary.path)


class _Row(QtWidgets.QTreeWidgetItem):
    def __init__(self, listed: Listed) -> None:
        super().__init__()
        self.hidden = False
        self.fill(listed)

    def fill(self, listed: Listed) -> None:
        self.summary = summary = listed.summary
        kind = ", ".join(filter(None, [summary.kind, "simulated" * summary.simulated]))
        detail = summary.problem if summary.state == "failed" else ""
        if summary.kind == "scan":
            detail = f"{summary.points_done} of {summary.points_planned} points"
            if flagged := sum(summary.flagged.values()):
                detail += f"\n{flagged} flagged"
        notes = summary.problem if summary.state == "unreadable" else summary.notes
        texts = [
            f"{summary.path.name}\n{kind}",
            summary.created.astimezone().strftime("%Y-%m-%d\n%H:%M:%S"),
            f"{summary.state}\n{detail}",
            " ".join(notes.split())[:500],
        ]
        self.words = " ".join([*texts, notes, summary.bench, summary.plan]).casefold()
        for n, text in enumerate(texts, 1):
            self.setText(n, text.strip())
            self.setToolTip(n, tooltip(text.strip()))
        self.setForeground(3, QtGui.QColor(_STATE_COLOURS.get(summary.state, RED)))
        self.setData(0, Qt.ItemDataRole.DecorationRole, _pixmap(listed.thumbnail))
        lines = QtGui.QFontMetrics(self.font(1)).lineSpacing() * (3 if listed.thumbnail else 2)
        height = max(lines + 8, (THUMBNAIL_SIDE + 4) * bool(listed.thumbnail))
        self.setSizeHint(0, QtCore.QSize(THUMBNAIL_SIDE, height))


def _pixmap(picture: Picture | None) -> Any:
    if picture is None:
        return None
    low, high = picture.levels
    values = picture.values[::-1]
    shares = np.clip(np.nan_to_num((values - low) / (high - low)), 0, 1)
    colours = colour_map(PALETTES[0]).getLookupTable(nPts=256, alpha=True)
    pixels = colours[(255 * shares).astype(int)] * np.isfinite(values)[..., None]
    image = pg.functions.ndarray_to_qimage(pixels, QtGui.QImage.Format.Format_RGBA8888)
    return QtGui.QPixmap.fromImage(image.scaled(THUMBNAIL_SIDE, THUMBNAIL_SIDE).copy())


def _list() -> Any:
    made = QtWidgets.QTreeWidget(rootIsDecorated=False, alternatingRowColors=True, wordWrap=True)
    made.setHeaderLabels(list(_COLUMNS))
    made.setAllColumnsShowFocus(True)
    made.setVerticalScrollMode(made.ScrollMode.ScrollPerPixel)
    for n, width in enumerate(_COLUMNS.values()):
        made.setColumnWidth(n, width)
    made.setSortingEnabled(True)
    made.sortByColumn(2, Qt.SortOrder.DescendingOrder)
    return made
