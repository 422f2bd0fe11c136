"""The figures of a bench's calibrations against time, so that drift shows."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg

from gui.plots.canvas import Canvas, plain_plot
from gui.theme import BLUE, GREEN, ORANGE
from sarad.catalogue import Measured

_CHARTS = {
    "gain_v_k": "gain change (%)",
    "receiver_k": "receiver change (K)",
    "lo_phase_deg": "LO phase (°)",
}
_COLOURS = {1: BLUE, 2: ORANGE, None: GREEN}
_LEAST_SPAN_S = 60.0


class History(Canvas):
    """Each channel is shown against its first, since the two differ more than they drift."""

    def __init__(self) -> None:
        super().__init__()
        self._history: Sequence[Measured] = ()
        self.plots = {quantity: plain_plot(title) for quantity, title in _CHARTS.items()}
        self.ci.setSpacing(2)
        for n, plot in enumerate(self.plots.values()):
            plot.setAxisItems({"bottom": pg.DateAxisItem()})
            plot.getAxis("left").setWidth(20 + self.fontMetrics().horizontalAdvance(" -179.999"))
            plot.showGrid(y=True, alpha=0.15)
            self.addItem(plot, n, 0)

    def key(self) -> str:
        """The legend, with the figures that the changes start from, as markup."""
        first = {(f.quantity, f.channel): f.value for f in reversed(self._history)}
        lines = [
            f"<b style='color: {_COLOURS[n]}'>●</b> channel {n}, from "
            f"{1e3 * first['gain_v_k', n]:.4g} mV/K and {first['receiver_k', n]:.1f} K"
            for n in (1, 2)
            if ("gain_v_k", n) in first
        ]
        return "<br>".join([*lines, "Bars are ±1 σ, and times are local."])

    def show_history(self, history: Sequence[Measured]) -> None:
        if history != self._history:
            self._history = history
            self.invalidate()

    def redraw(self) -> None:
        times_s = [figure.time.timestamp() for figure in self._history] or [0.0]
        margin_s = 0.06 * max(times_s[-1] - times_s[0], _LEAST_SPAN_S)
        for quantity, plot in self.plots.items():
            plot.clear()
            plot.setXRange(times_s[0] - margin_s, times_s[-1] + margin_s, padding=0)
            for channel, colour in _COLOURS.items():
                series = [
                    (figure.time.timestamp(), figure.value, figure.sigma)
                    for figure in self._history
                    if (figure.quantity, figure.channel) == (quantity, channel)
                ]
                if not series:
                    continue
                x, y, sigma = np.transpose(series)
                if quantity == "gain_v_k":
                    y, sigma = 100 * (y / y[0] - 1), 100 * sigma / abs(y[0])
                elif quantity == "receiver_k":
                    y = y - y[0]
                plot.addItem(pg.ErrorBarItem(x=x, y=y, height=2 * sigma, pen=colour))
                style = {"symbol": "o", "symbolSize": 7, "symbolBrush": colour, "symbolPen": None}
                plot.plot(x, y, pen=colour, antialias=True, **style)
