"""Home the horns, jog them, or send them to a position."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pyqtgraph.Qt import QtWidgets

from calib.radiometer import Radiometer
from gui.bench_thread.client import BenchClient
from gui.plots.rail import Rail
from gui.widgets import button, choices, choose, column, holder, label, row, sentence, tooltip
from instrument.config import BenchConfig
from instrument.errors import PlanError
from instrument.events import Moved

# Each of a structure's axes: its name, its unit on the screen, and that unit in the bench's own.
_AXES = {
    "rail": (("Horn 1", " mm", 1e-3), ("Horn 2", " mm", 1e-3), ("Rail", "°", 1.0)),
    "flat": tuple((f"Horn {n} {axis}", " mm", 1e-3) for n in "12" for axis in "xy"),
}


class AxisRow:
    def __init__(self, grid: Any, number: int, panel: "MotionPanel") -> None:
        self.name = label()
        self.target = QtWidgets.QDoubleSpinBox(decimals=1, minimum=-9999, maximum=9999)
        self.target.setButtonSymbols(self.target.ButtonSymbols.NoButtons)
        self.jogs = {sign: button(text, partial(panel.jog, number, sign)) for sign, text in _JOGS}
        self.widgets = (self.name, self.jogs[-1], self.target, self.jogs[1])
        for place, widget in enumerate(self.widgets):
            grid.addWidget(widget, number, place)
        for jog in self.jogs.values():
            jog.setFixedWidth(36)


_JOGS = ((-1, "−"), (1, "+"))


class MotionPanel(QtWidgets.QGroupBox):
    def __init__(self, client: BenchClient) -> None:
        super().__init__("Horns")
        self._client = client
        self.rail = Rail()
        self.home_button = button("Home", lambda: client.act("homing", Radiometer.home))
        self.go_button = button("Go to", self._go, tip="Move to the position typed above")
        self.step = choices((f"step {size:g}", size) for size in (0.1, 1.0, 5.0, 10.0, 50.0))
        self.step.setToolTip("How far − and + move, in millimetres or degrees")
        choose(self.step, 10.0)
        self.step.currentIndexChanged.connect(lambda *_: self._refresh())
        grid = QtWidgets.QGridLayout()
        grid.setSpacing(4)
        grid.setColumnStretch(2, 1)
        self.axes = [AxisRow(grid, number, self) for number in range(4)]
        self._axes_holder = holder(grid)
        self._shown: Any = None
        buttons = row(self.home_button, self.step, self.go_button)
        self.setLayout(column((self.rail, 1), self._axes_holder, buttons))
        client.changed.connect(self._refresh)
        client.happened.connect(self._follow)

    def jog(self, axis: int, sign: int) -> None:
        if config := self._client.state.config:
            self._move(self._jogged(config, axis, sign))

    def _go(self) -> None:
        if config := self._client.state.config:
            pairs = zip(self.axes, _AXES[config.structure.kind], strict=False)
            self._move([axis.target.value() * unit for axis, (*_, unit) in pairs])

    def _move(self, places: Sequence[float]) -> None:
        self._client.act(
            "moving", lambda bench: bench.move_to(bench.config.structure.pose_on_axes(places))
        )

    def _jogged(self, config: BenchConfig, axis: int, sign: int) -> list[float]:
        kinds = _AXES[config.structure.kind]
        places = self._places(config)
        places[axis] += sign * self.step.currentData() * kinds[axis][2]
        return places

    def _places(self, config: BenchConfig) -> list[float]:
        """Where the axes stand, brought within the limits: homing may leave them just outside."""
        structure = config.structure
        places = list(structure.axes(self._client.pose or config.closest_pose))
        if structure.kind == "rail":
            angle_deg = min(max(places[2], structure.min_angle_deg), structure.max_angle_deg)
            places = [*(min(arc_m, structure.reach_m) for arc_m in places[:2]), angle_deg]
        return places

    def _follow(self, event: Any) -> None:
        if isinstance(event, Moved):
            self.rail.show_pose(self._client.state.config, self._client.pose)

    def _refresh(self) -> None:
        client, config = self._client, self._client.state.config
        may_move = client.ready and client.state.homed
        self.rail.show_pose(config, client.pose)
        self.home_button.setEnabled(client.ready)
        for widget in (self._axes_holder, self.go_button, self.step):
            widget.setEnabled(may_move)
        self._axes_holder.setToolTip("" if may_move else "Connect and home the bench to move it.")
        kinds = _AXES[config.structure.kind if config else "rail"]
        for number, axis in enumerate(self.axes):
            for widget in axis.widgets:
                widget.setVisible(number < len(kinds))
        for axis, (name, suffix, _) in zip(self.axes, kinds, strict=False):
            axis.name.setText(name)
            axis.target.setSuffix(suffix)
        if config is None:
            return
        for number, place in enumerate(self._places(config)):
            axis = self.axes[number]
            if self._shown != (config, client.pose):
                axis.target.setValue(place / kinds[number][2])
            for sign, jog in axis.jogs.items():
                objection = _objection(config, self._jogged(config, number, sign))
                jog.setEnabled(objection is None)
                jog.setToolTip(tooltip(sentence(objection or "")))
        self._shown = config, client.pose


def _objection(config: BenchConfig, places: Sequence[float]) -> str | None:
    try:
        return config.objection(config.structure.pose_on_axes(places))
    except PlanError as error:
        return str(error)
