"""The one-page calibration report."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.results import Calibration, FlatTarget, Offsets, Phase, Stability, TotalPower
from instrument.errors import CalibrationError
from recon.atomic import replacing

_SUFFIXES = (".pdf", ".png", ".svg")
_VERDICTS = {True: ("pass", "#1a7f37"), False: ("FAIL", "#cf222e"), None: ("", "black")}


def check_report_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise CalibrationError(f"{path}: a report's name must end in {', '.join(_SUFFIXES)}")


def save_report(calibration: Calibration, path: str | Path) -> None:
    """Write the figures, their verdicts and a plot of each procedure, on one A4 page."""
    check_report_path(path)
    figure = Figure(figsize=(8.27, 11.69), layout="constrained")
    figure.get_layout_engine().set(rect=(0.04, 0.03, 0.92, 0.94))  # type: ignore[union-attr, call-arg]
    grid = figure.add_gridspec(4, 2, height_ratios=[1.65, 1, 1, 1])
    _table(figure.add_subplot(grid[0, :]), calibration)
    plots: list[tuple[Any, Callable[[Axes, Any], None]]] = [
        (calibration.total_power, _loads),
        (calibration.phase, _ellipse),
        (calibration.phase, _sweep),
        (calibration.offsets, _offsets),
        (calibration.stability, _allan),
        (calibration.flat, _flat),
    ]
    for n, (result, plot) in enumerate(entry for entry in plots if entry[0]):
        axes = figure.add_subplot(grid[1 + n // 2, n % 2])
        plot(axes, result)
        axes.legend(fontsize=7)
        axes.grid(alpha=0.3)
        axes.tick_params(labelsize=8)
        for label in (axes.title, axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(9)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def _table(axes: Axes, calibration: Calibration) -> None:
    axes.set_axis_off()

    def write(x: float, row: float, text: str, **style: Any) -> None:
        axes.text(x, 1 - row / 19, text, **{"size": 8.5, "va": "top", **style}, parse_math=False)

    config = calibration.config
    verdict, colour = _VERDICTS[calibration.passed]
    write(0, 0, "Calibration report", size=15, weight="bold")
    write(1, 0, verdict.upper(), size=15, weight="bold", color=colour, ha="right")
    parts = [getattr(calibration, name) for name in type(calibration).model_fields]
    dates = sorted({part.measured_utc for part in parts if hasattr(part, "measured_utc")})
    name = " ".join(config.name.split())[:60] + " (SIMULATED)" * config.simulated
    write(0, 1.6, f"{name}; {' to '.join(dict.fromkeys(dates[:1] + dates[-1:]))}")
    write(
        0, 2.6, "Pairs are channels 1 and 2, or I and Q. Uncertainties are one standard deviation."
    )
    for row, check in enumerate(calibration.checks, start=4):
        verdict, colour = _VERDICTS[check.passed]
        for x, text in ((0, check.name), (0.26, check.value), (0.78, check.limit)):
            write(x, row, text)
        write(1, row, verdict, color=colour, weight="bold", ha="right")


def _loads(axes: Axes, power: TotalPower) -> None:
    line_k = np.array([0, max(load.temperature_k for load in power.loads) + 20])
    for n in (0, 1):
        axes.plot(
            line_k, power.gain_v_k[n].value * (line_k + power.receiver_k[n].value), f"C{n}", lw=1
        )
        points = np.array([(load.temperature_k, load.volts[n]) for load in power.loads])
        axes.plot(*points.T, f"C{n}o", label=f"channel {n + 1}")
    names = ", ".join(load.load for load in power.loads)
    axes.set(title=f"Total power on {names}", xlabel="load (K)", ylabel="output (V)")


def _ellipse(axes: Axes, phase: Phase) -> None:
    _, i_v, q_v = np.array(phase.sweep).T
    ratio, skew_rad = phase.iq_gain_ratio.value, np.radians(phase.quadrature_deg.value)
    centred = np.array([i_v * np.sqrt(ratio), q_v / np.sqrt(ratio)])
    radius_v, turn_rad = np.hypot(*centred).mean(), np.linspace(0, 2 * np.pi, 200)
    fitted = (
        radius_v * np.cos(turn_rad) / np.sqrt(ratio),
        radius_v * np.sqrt(ratio) * np.sin(turn_rad + skew_rad),
    )
    axes.plot(*fitted, lw=1, label="fit")
    axes.plot(i_v, q_v, "o", ms=3, label="measured")
    axes.set(title="I/Q ellipse", xlabel="I (V)", ylabel="Q (V)")
    axes.set_aspect("equal", adjustable="datalim")


def _sweep(axes: Axes, phase: Phase) -> None:
    setting_deg, i_v, q_v = np.array(phase.sweep).T
    axes.plot(setting_deg, i_v, "o-", ms=3, lw=1, label="I")
    axes.plot(setting_deg, q_v, "o-", ms=3, lw=1, label="Q")
    axes.axvline(phase.aligned_deg, color="0.3", ls="--", lw=1, label="aligned")
    axes.set(title="Phase sweep", xlabel="shifter setting (°)", ylabel="output (V)")


def _offsets(axes: Axes, offsets: Offsets) -> None:
    for shift, pair, label in (
        (-0.2, offsets.unswitched_k, "off"),
        (0.2, offsets.switched_k, "on"),
    ):
        values_k, sigmas_k = np.array(pair).T
        axes.bar(np.arange(2) + shift, values_k, 0.4, yerr=sigmas_k, label=f"phase switch {label}")
    axes.set(title="Correlator offsets", ylabel="offset (K)", xticks=[0, 1], xticklabels=["I", "Q"])


def _allan(axes: Axes, stability: Stability) -> None:
    tau_s = np.array(stability.tau_s)
    axes.loglog(tau_s, stability.total_power_allan_k, "o-", ms=2, lw=1, label="total power")
    axes.loglog(tau_s, stability.correlation_allan_k, "o-", ms=2, lw=1, label="correlation")
    theory_k = stability.theory_k * np.sqrt(stability.point_s / tau_s)
    axes.loglog(tau_s, theory_k, "k:", lw=1, label="radiometer equation")
    axes.set(title="Allan deviation", xlabel="averaging time (s)", ylabel="deviation (K)")


def _flat(axes: Axes, flat: FlatTarget) -> None:
    length = np.hypot(flat.u, flat.v)
    axes.plot(length, flat.re_k, ".", ms=2, label="real")
    axes.plot(length, flat.im_k, ".", ms=2, label="imaginary")
    axes.set(title="Flat target", xlabel="baseline (wavelengths)", ylabel="added by the bench (K)")
