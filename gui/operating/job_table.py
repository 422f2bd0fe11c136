"""The jobs of a queue, each with how it stands and when it should end."""

from collections.abc import Callable, Sequence
from pathlib import Path

from pyqtgraph.Qt import QtGui, QtWidgets

from gui.theme import AMBER, BLUE, GREEN, INK, RED
from gui.widgets import tooltip
from sarad.durations import duration_text
from sarad.queueing.file import Job, ScanJob
from sarad.queueing.outlook import Entry

_COLUMNS = {"": 3, "Job": 32, "File": 22, "Calibration": 24, "State": 17, "Left": 11, "Ends": 6}


class JobTable(QtWidgets.QTreeWidget):
    def __init__(self) -> None:
        super().__init__(rootIsDecorated=False, alternatingRowColors=True, uniformRowHeights=True)
        self.setHeaderLabels(list(_COLUMNS))
        self.setAllColumnsShowFocus(True)
        self.setStyleSheet("QTreeView::item { padding: 4px 0; }")
        for n, letters in enumerate(_COLUMNS.values()):
            self.setColumnWidth(n, letters * self.fontMetrics().horizontalAdvance("n"))

    @property
    def index(self) -> int:
        """Of the selected job, or −1."""
        return int(self.indexOfTopLevelItem(self.currentItem()))

    def show_jobs(self, jobs: Sequence[Job], selected: int) -> None:
        self.blockSignals(True)
        while self.topLevelItemCount() > len(jobs):
            self.takeTopLevelItem(len(jobs))
        for n, job in enumerate(jobs):
            if n == self.topLevelItemCount():
                QtWidgets.QTreeWidgetItem(self)
            what = job.plan if isinstance(job, ScanJob) else ", ".join(job.only)
            name = Path(job.output).name + f" ×{job.repeat}" * (job.repeat > 1)
            title = ": ".join(filter(None, (job.kind.capitalize(), what)))
            self._fill(n, 0, [str(n + 1), title, name, "", "", "", ""])
        self.setCurrentItem(self.topLevelItem(selected))
        self.blockSignals(False)

    def show_entries(
        self, entries: Sequence[Entry], running: Path | None, clock: Callable[[float], str]
    ) -> None:
        """``clock`` gives the time of day after that much bench time."""
        jobs: dict[int, list[Entry]] = {}
        ends_s, elapsed_s = {}, 0.0
        for entry in entries:
            jobs.setdefault(entry.index, []).append(entry)
            ends_s[entry.index] = elapsed_s = elapsed_s + entry.bench_seconds
        for n, runs in jobs.items():
            state, colour = _state(runs, running)
            uses = left = ends = ""
            if due := [entry for entry in runs if entry.due and not entry.problem]:
                left, ends = duration_text(sum(e.bench_seconds for e in due)), clock(ends_s[n])
                if isinstance(due[-1].job, ScanJob) and due[-1].state == "waiting":
                    uses = due[-1].calibration.name if due[-1].calibration else "its own"
            self._fill(n, 3, [uses, state, left, ends])
            self.topLevelItem(n).setForeground(4, QtGui.QColor(colour))
            if problem := next((entry.problem for entry in runs if entry.problem), ""):
                self.topLevelItem(n).setToolTip(4, tooltip(problem))

    def _fill(self, row: int, first: int, texts: Sequence[str]) -> None:
        item = self.topLevelItem(row)
        for n, text in enumerate(texts, first):
            if item.text(n) != text:
                item.setText(n, text)
                item.setToolTip(n, tooltip(text))


def _state(runs: Sequence[Entry], running: Path | None) -> tuple[str, str]:
    counted = [entry for entry in runs if entry.state != "failed"] or runs
    done, many = sum(not entry.due for entry in counted), len(counted) > 1
    if any(entry.path == running for entry in runs):
        return "▶ running" + f" {done + 1} of {len(counted)}" * many, BLUE
    if any(entry.problem for entry in runs):
        return "✕ cannot run", RED
    if any(entry.state == "unfinished" for entry in runs):
        return "■ stopped" + f" in {done + 1} of {len(counted)}" * many, AMBER
    if any(entry.state == "failed" for entry in runs) and (done == 0 or runs[-1].state == "failed"):
        return "✕ failed" + ", due again" * runs[-1].due, RED
    if done == len(counted):
        return "✓ done", GREEN
    return f"{done} of {len(counted)} done" if done else "waiting", INK
