"""I, Q, total power and the temperatures, as they come."""

import html
import math
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from gui.bench_thread.worker import Sampled
from gui.plots.canvas import Canvas, plain_plot
from gui.theme import INK, SERIES
from instrument.events import Recorded
from instrument.roles import SwitchState

_SPAN_S = 60.0
# Faster readings replace one another, which bounds the points that a redraw has to draw.
_CLOSEST_S = 0.2
_MOST_POINTS = int(_SPAN_S / _CLOSEST_S)
_GAP_S = 25.0
_MOST_MARKS = 60
# The mark of a reading that stands alone, by what the receivers saw; and that mark in the key.
_MARKS = {
    "scene": ("o", "●"),
    "ambient": ("s", "■"),
    "ln2": ("t", "▼"),
    "sky": ("d", "◆"),
    "noise": ("t1", "▲"),
    "flat": ("+", "✚"),
}


class _Point(NamedTuple):
    time_s: float
    value: float
    load: str
    joined: bool
    """To the point before it."""


class StripCharts(Canvas):
    """A line joins only unbroken readings of one thing, or loads in turn would look like drift."""

    def __init__(self) -> None:
        super().__init__()
        self.charts = {
            "correlation": _Chart("I and Q (mV)", "{:.2f}", 1e3),
            "total_power": _Chart("total power (V)", "{:.4f}", 1.0),
            "temperatures": _Chart("temperature (K)", "{:.1f}", 1.0),
        }
        self._last: SwitchState | None = None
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
            event = Sampled(reading.step.switches, volts, reading.temperatures_k)
            unbroken = event.switches == self._last
        elif isinstance(event, Sampled):
            # Idle readings take turns between the two charts.
            unbroken = self._last is not None and event.switches == replace(
                self._last, mode=event.switches.mode
            )
        else:
            return
        self._last = switches = event.switches
        names = ("I", "Q") if switches.mode == "correlation" else ("channel 1", "channel 2")
        values = dict(zip(names, event.volts, strict=True))
        self.charts[switches.mode].add(values, switches.load, unbroken)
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
        self.series: dict[str, tuple[deque[_Point], Any, Any]] = {}
        self.key = pg.LabelItem(" ", justify="right", color=INK)
        self.key.setMinimumWidth(0)
        self.plot = plain_plot(title)
        self.plot.getAxis("left").setWidth(64)
        self.plot.getAxis("bottom").setTicks([[(-s, str(s)) for s in range(0, 61, 10)]])
        self.plot.setXRange(-_SPAN_S, 0, padding=0.02)

    def add(self, values: Mapping[str, float], load: str = "", unbroken: bool = True) -> None:
        now_s = time.monotonic()
        for name, value in values.items():
            if name not in self.series:
                colour = SERIES[len(self.series) % len(SERIES)]
                self.plot.addItem(curve := pg.PlotCurveItem(pen=colour, antialias=True))
                self.plot.addItem(marks := pg.ScatterPlotItem(pen=None, brush=colour, size=7))
                self.series[name] = deque(maxlen=_MOST_POINTS), curve, marks
            points = self.series[name][0]
            unbroken = unbroken and bool(points) and math.isfinite(points[-1].value)
            joined = unbroken and points[-1].load == load
            joined = joined and now_s - points[-1].time_s < _GAP_S
            if joined and now_s // _CLOSEST_S == points[-1].time_s // _CLOSEST_S:
                joined = points.pop().joined
            value = value * self._scale if math.isfinite(value) else math.nan
            points.append(_Point(now_s, value, load, joined))

    def redraw(self) -> None:
        now_s, keys = time.monotonic(), []
        marked: set[str] = set()
        for name, (points, curve, marks) in self.series.items():
            recent = [p for p in points if p.time_s > now_s - _SPAN_S and math.isfinite(p.value)]
            times_s, values = (
                np.array([(p.time_s - now_s, p.value) for p in recent]).reshape(-1, 2).T
            )
            to_last = np.array([p.joined for p in recent], bool) & (np.arange(len(recent)) > 0)
            to_next = np.roll(to_last, -1)
            curve.setData(times_s, values, connect=to_next)
            alone = np.flatnonzero(~(to_last | to_next))[-_MOST_MARKS:]
            loads = [recent[n].load for n in alone]
            symbols = [_MARKS[load or "scene"][0] for load in loads]
            marks.setData(times_s[alone], values[alone], symbol=symbols or "o")
            marked.update(loads)
            shown = now_s - points[-1].time_s < _GAP_S and math.isfinite(points[-1].value)
            last = self._number.format(points[-1].value) if shown else "–"
            colour = curve.opts["pen"].color().name()
            keys.append(f"<span style='color: {colour}'>{html.escape(name)} <b>{last}</b></span>")
        legend = [f"{mark} {load}" for load, (_, mark) in _MARKS.items() if load in marked]
        self.key.setText(" &nbsp; ".join([*legend, *keys]) or " ")
        self.key.setMinimumWidth(0)
