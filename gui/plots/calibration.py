"""A plot for each procedure of a calibration."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg

from calib.results import Calibration, FlatTarget, Offsets, Phase, Stability, TotalPower
from gui.plots.canvas import Canvas, plain_plot
from gui.theme import BLUE, INK, MUTED, ORANGE

_COLOURS = (BLUE, ORANGE)


class CalibrationPlot(Canvas):
    """One procedure at a time, which keeps it large enough to read and quick to draw."""

    def show_result(self, calibration: Calibration | None, procedure: str) -> None:
        self.ci.clear()
        result = getattr(calibration, procedure.replace("-", "_"), None)
        for draw in _PLOTS[procedure] if result else ():
            plot = plain_plot()
            plot.addLegend(offset=(8, 4), labelTextColor=INK, brush=(255, 255, 255, 210))
            draw(plot, result)
            self.addItem(plot)


def _name(plot: Any, bottom: str, left: str) -> None:
    plot.setLabel("bottom", bottom)
    plot.setLabel("left", left)


def _series(plot: Any, x: Any, y: Any, colour: str, name: str, size: int, joined: bool) -> None:
    style = {"symbol": "o", "symbolSize": size, "symbolBrush": colour, "symbolPen": None}
    plot.plot(x, y, pen=colour if joined else None, name=name, antialias=True, **style)


def _loads(plot: Any, power: TotalPower) -> None:
    _name(plot, "load (K)", "total power (V)")
    loads_k = np.array([load.temperature_k for load in power.loads])
    line_k = np.array([0, loads_k.max() + 20])
    for n, colour in enumerate(_COLOURS):
        fitted_v = power.gain_v_k[n].value * (line_k + power.receiver_k[n].value)
        plot.plot(line_k, fitted_v, pen=colour, antialias=True)
        volts = [load.volts[n] for load in power.loads]
        _series(plot, loads_k, volts, colour, f"channel {n + 1}", 9, joined=False)


def _sweep(plot: Any, phase: Phase) -> None:
    _name(plot, "phase shifter (°)", "output (V)")
    setting_deg, *outputs_v = np.array(phase.sweep).T
    for volts, colour, name in zip(outputs_v, _COLOURS, "IQ", strict=True):
        _series(plot, setting_deg, volts, colour, name, 5, joined=True)
    options = {"position": 0.06, "color": MUTED}
    plot.addItem(pg.InfiniteLine(phase.aligned_deg, pen=MUTED, label="aligned", labelOpts=options))


def _ellipse(plot: Any, phase: Phase) -> None:
    _name(plot, "I (V)", "Q (V)")
    _, i_v, q_v = np.array([*phase.sweep, phase.sweep[0]]).T
    _series(plot, i_v, q_v, BLUE, "sweep", 6, joined=True)
    plot.setAspectLocked()


def _offsets(plot: Any, offsets: Offsets) -> None:
    _name(plot, "output", "offset (K)")
    plot.getAxis("bottom").setTicks([[(0, "I"), (1, "Q")]])
    pairs = {"off": offsets.unswitched_k, "on": offsets.switched_k}
    for n, (state, pair) in enumerate(pairs.items()):
        x, (values_k, sigmas_k) = np.arange(2) + 0.3 * n - 0.15, np.array(pair).T
        style = {"brush": _COLOURS[1 - n], "pen": None, "name": f"phase switch {state}"}
        plot.addItem(pg.BarGraphItem(x=x, height=values_k, width=0.28, **style))
        plot.addItem(pg.ErrorBarItem(x=x, y=values_k, height=2 * sigmas_k, beam=0.06, pen=INK))
    plot.setXRange(-1, 1.5)


def _allan(plot: Any, stability: Stability) -> None:
    _name(plot, "averaging time (s)", "Allan deviation (K)")
    plot.setLogMode(True, True)
    plot.legend.setOffset((8, -4))
    tau_s = np.array(stability.tau_s)
    _series(plot, tau_s, stability.total_power_allan_k, ORANGE, "total power", 4, joined=True)
    _series(plot, tau_s, stability.correlation_allan_k, BLUE, "correlation", 4, joined=True)
    theory_k = stability.theory_k * np.sqrt(stability.point_s / tau_s)
    plot.plot(tau_s, theory_k, pen=MUTED, name="radiometer equation", antialias=True)


def _flat(plot: Any, flat: FlatTarget) -> None:
    _name(plot, "baseline (wavelengths)", "added by the bench (K)")
    length = np.hypot(flat.u, flat.v)
    _series(plot, length, flat.re_k, BLUE, "real", 4, joined=False)
    _series(plot, length, flat.im_k, ORANGE, "imaginary", 4, joined=False)


_PLOTS: dict[str, tuple[Callable[[Any, Any], None], ...]] = {
    "total-power": (_loads,),
    "phase": (_sweep, _ellipse),
    "offsets": (_offsets,),
    "stability": (_allan,),
    "flat": (_flat,),
}
