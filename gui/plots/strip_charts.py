"""I, Q, total power and the temperatures, as they come."""

import html
import math
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from gui.bench_thread.worker import Sampled
from gui.plots.canvas import Canvas, plain_plot
from gui.theme import INK, SERIES
from instrument.events import Recorded

_SPAN_S = 60.0
# Faster readings replace one another, which bounds the points that a redraw has to draw.
_CLOSEST_S = 0.2
_MOST_POINTS = int(_SPAN_S / _CLOSEST_S)
_GAP_S = 25.0


class StripCharts(Canvas):
    def __init__(self) -> None:
        super().__init__()
        self.charts = {
            "correlation": _Chart("I and Q (mV)", "{:.2f}", 1e3),
            "total_power": _Chart("total power (V)", "{:.4f}", 1.0),
            "temperatures": _Chart("temperature (K)", "{:.1f}", 1.0),
        }
        self.ci.setSpacing(0)
        for n, chart in enumerate(self.charts.values()):
            self.addItem(chart.key, 2 * n, 0)
            self.addItem(chart.plot, 2 * n + 1, 0)
        self.charts["temperatures"].plot.setLabel("bottom", "seconds ago")
        # Time goes on when the readings stop, and the last must not pass for a new one.
        QtCore.QTimer(self, interval=1000, timeout=self.invalidate).start()

    def follow(self, event: Any) -> None:
        if isinstance(event, Recorded):
            reading = event.reading
            volts = (math.nan, math.nan) if reading.flag else tuple(reading.mean_v)
            event = Sampled(reading.step.switches.mode, volts, reading.temperatures_k)
        if isinstance(event, Sampled):
            names = ("I", "Q") if event.mode == "correlation" else ("channel 1", "channel 2")
            self.charts[event.mode].add(dict(zip(names, event.volts, strict=True)))
            self.charts["temperatures"].add(event.temperatures_k)
            self.invalidate()

    def empty(self) -> None:
        for chart in self.charts.values():
            chart.plot.clear()
            chart.series.clear()
        self.invalidate()

    def redraw(self) -> None:
        for chart in self.charts.values():
            chart.redraw()


class _Chart:
    def __init__(self, title: str, number: str, scale: float) -> None:
        self._number, self._scale = number, scale
        self.series: dict[str, tuple[deque[tuple[float, float]], Any]] = {}
        self.key = pg.LabelItem(" ", justify="right", color=INK)
        self.key.setMinimumWidth(0)
        self.plot = plain_plot(title)
        self.plot.getAxis("left").setWidth(64)
        self.plot.getAxis("bottom").setTicks([[(-s, str(s)) for s in range(0, 61, 10)]])
        self.plot.setXRange(-_SPAN_S, 0, padding=0.02)

    def add(self, values: Mapping[str, float]) -> None:
        now_s = time.monotonic()
        for name, value in values.items():
            if name not in self.series:
                colour = SERIES[len(self.series) % len(SERIES)]
                self.plot.addItem(curve := pg.PlotCurveItem(pen=colour, antialias=True))
                self.series[name] = deque(maxlen=_MOST_POINTS), curve
            points = self.series[name][0]
            if points and now_s - points[-1][0] > _GAP_S:
                points.append((now_s, math.nan))
            elif points and now_s // _CLOSEST_S == points[-1][0] // _CLOSEST_S:
                points.pop()
            points.append((now_s, value * self._scale if math.isfinite(value) else math.nan))

    def redraw(self) -> None:
        now_s, keys = time.monotonic(), []
        for name, (points, curve) in self.series.items():
            times_s, values = np.array(points).T
            recent = times_s > now_s - _SPAN_S
            curve.setData(times_s[recent] - now_s, values[recent], connect="finite")
            shown = now_s - times_s[-1] < _GAP_S and np.isfinite(values[-1])
            last = self._number.format(values[-1]) if shown else "–"
            colour = curve.opts["pen"].color().name()
            keys.append(f"<span style='color: {colour}'>{html.escape(name)} <b>{last}</b></span>")
        self.key.setText(" &nbsp; ".join(keys) or " ")
        self.key.setMinimumWidth(0)
