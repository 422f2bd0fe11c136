"""How a run went: its (u, v) coverage, its bad readings and its temperatures."""

import html
from itertools import cycle

import pyqtgraph as pg
from pyqtgraph.Qt import QtWidgets

from gui.calculation_process.reviewing import Record
from gui.plots.canvas import Canvas, plain_plot
from gui.plots.coverage import Coverage
from gui.theme import INK, RED, SERIES
from gui.widgets import column, label, row

_TIME = "bench time (min)"


class RunRecord(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.coverage, self.summary = Coverage(), label(wrap=True)
        self.temperatures, self.flags = plain_plot("temperature (K)"), plain_plot(bottom=_TIME)
        self._key = pg.LabelItem(" ", justify="right", color=INK)
        self._charts = Canvas()
        self._charts.ci.setSpacing(0)
        for n, item in enumerate((self._key, self.temperatures, self.flags)):
            self._charts.addItem(item, n, 0)
        key = QtWidgets.QLabel(Coverage.key(), wordWrap=True)
        top = row((self.coverage, 3), (column(None, self.summary, key, None), 2))
        self.setLayout(column((top, 1), (self._charts, 1)))
        self.layout().setContentsMargins(0, 0, 0, 0)

    def show_record(self, record: Record | None) -> None:
        self.temperatures.clear()
        self.flags.clear()
        self.coverage.setVisible(record is not None)
        self._charts.setVisible(record is not None)
        if record is None:
            self.summary.setText("Reading…")
            return
        status = record.status
        self.coverage.set_plan(status.baselines)
        self.coverage.mark_flagged(status.flagged)
        self.coverage.mark_good(status.good)
        counts = [f"{len(times)} flagged: {cause}" for cause, times in record.flags_min.items()]
        lines = [f"{len(status.good)} of {len(status.baselines)} points measured"]
        lines += [f"{len(record.times_min)} readings", *(counts or ["None flagged"])]
        self.summary.setText("\n".join(lines))
        self._draw_temperatures(record)
        self._draw_flags(record)
        widest = max(map(self.fontMetrics().horizontalAdvance, record.flags_min), default=0)
        for plot in (self.temperatures, self.flags):
            plot.getAxis("left").setWidth(max(64, widest + 14))
            plot.setXRange(0, record.times_min.max(initial=0.1), padding=0.02)

    def _draw_temperatures(self, record: Record) -> None:
        names = []
        for (name, kelvin), colour in zip(record.temperatures_k.items(), cycle(SERIES)):
            curve = self.temperatures.plot(record.times_min, kelvin, pen=colour, connect="finite")
            curve.setDownsampling(auto=True, method="peak")
            names.append(f"<span style='color: {colour}'>{html.escape(name)}</span>")
        self._key.setText(" &nbsp; ".join(names) or "This bench has no thermometers.")
        self._key.setMinimumWidth(0)

    def _draw_flags(self, record: Record) -> None:
        causes = list(record.flags_min) or ["no flags"]
        for level, times_min in enumerate(record.flags_min.values()):
            # An interlock may flag thousands, and only those a pixel apart can be seen.
            step_min = record.times_min.max() / 500 or 1
            seen = list({round(at / step_min): at for at in times_min}.values())
            marks = pg.ScatterPlotItem(seen, [level] * len(seen), symbol="x", pen=None, brush=RED)
            marks.setSize(10)
            self.flags.addItem(marks)
        self.flags.getAxis("left").setTicks([list(enumerate(causes))])
        self.flags.setYRange(-0.6, len(causes) - 0.4, padding=0)
        self.flags.setFixedHeight(48 + 18 * len(causes))
