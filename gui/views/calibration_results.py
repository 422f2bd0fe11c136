"""A calibration's verdict, figures and plots."""

from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtGui, QtWidgets

from calib.results import Calibration
from gui.operating.procedures import STEPS
from gui.plots.calibration import CalibrationPlot
from gui.theme import GREEN, INK, RED
from gui.widgets import Line, column, restyle, row

_VERDICTS = {True: ("✓ pass", GREEN), False: ("✕ FAIL", RED), None: ("", INK)}


class CalibrationResults(QtWidgets.QWidget):
    def __init__(self, *buttons: Any) -> None:
        super().__init__()
        self.calibration: Calibration | None = None
        self.verdict = Line()
        self.table = QtWidgets.QTreeWidget(rootIsDecorated=False, alternatingRowColors=True)
        self.table.setHeaderLabels(["Figure", "Result (channels 1, 2 or I, Q)", "Limit", "Verdict"])
        self.table.setSelectionMode(self.table.SelectionMode.NoSelection)
        self.tabs = QtWidgets.QTabBar(expanding=False, drawBase=False)
        for title, _ in STEPS.values():
            self.tabs.addTab(title)
        self.tabs.currentChanged.connect(lambda *_: self._plot())
        self.plot = CalibrationPlot()
        heading = row((self.verdict, 1), *buttons)
        self.setLayout(column(heading, (self.table, 2), self.tabs, (self.plot, 1)))
        self.layout().setContentsMargins(0, 0, 0, 0)

    def show_calibration(self, calibration: Calibration, path: Path) -> None:
        self.calibration = calibration
        name = path.name + " (simulated)" * calibration.config.simulated
        if calibration.passed:
            unjudged = [c.name for c in calibration.checks if c.limit and c.passed is None]
            rest = f", but its {unjudged[0]} is not judged" if unjudged else " meets every limit"
            restyle(self.verdict, f"✓ PASS: {name}{rest}", "good")
        else:
            restyle(self.verdict, f"✕ FAIL: {name}, on {'; '.join(calibration.failures)}", "bad")
        self.table.clear()
        for check in calibration.checks:
            word, colour = _VERDICTS[check.passed]
            item = QtWidgets.QTreeWidgetItem(
                self.table, [check.name, check.value, check.limit, word]
            )
            item.setForeground(3, QtGui.QColor(colour))
        for number in range(3):
            self.table.resizeColumnToContents(number)
            self.table.setColumnWidth(number, self.table.columnWidth(number) + 24)
        rows = len(calibration.checks) * self.table.sizeHintForRow(0)
        self.table.setMaximumHeight(rows + self.table.header().sizeHint().height() + 4)
        for number, procedure in enumerate(STEPS):
            self.tabs.setTabEnabled(number, bool(getattr(calibration, procedure.replace("-", "_"))))
        self._plot()

    def _plot(self) -> None:
        self.plot.show_result(self.calibration, list(STEPS)[self.tabs.currentIndex()])
