"""Set the switches and the phase shifter by hand."""

from pyqtgraph.Qt import QtWidgets

from gui.bench_thread.client import BenchClient
from gui.widgets import button, choices, choose, form, row
from instrument.roles import SwitchState

LOADS = {
    "scene": "the scene",
    "ambient": "ambient absorber",
    "ln2": "liquid nitrogen",
    "sky": "sky",
    "noise": "noise source",
    "flat": "flat target",
}


class SwitchesPanel(QtWidgets.QGroupBox):
    """It always shows what the bench holds, so a setting that fails springs back."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__("Switches")
        self._client = client
        self.mode = choices((("I and Q", "correlation"), ("total power", "total_power")))
        self.load = choices((text, name) for name, text in LOADS.items())
        self.phase_switch = QtWidgets.QCheckBox("Phase switch")
        self.noise_source = QtWidgets.QCheckBox("Noise source")
        self.phase = QtWidgets.QDoubleSpinBox(decimals=1, maximum=360, suffix="°", singleStep=5)
        self.phase_button = button("Set", self._set_phase)
        boxes = (self.phase_switch.clicked, self.noise_source.clicked)
        for signal in (self.mode.activated, self.load.activated, *boxes):
            signal.connect(lambda *_: self._set_switches())
        layout = form(
            ("Output", self.mode),
            ("Load", self.load),
            ("LO phase", row((self.phase, 1), self.phase_button)),
        )
        layout.addRow(row(self.phase_switch, self.noise_source))
        self.setLayout(layout)
        client.changed.connect(self._refresh)

    def _set_switches(self) -> None:
        state = SwitchState(
            self.mode.currentData(),
            self.phase_switch.isChecked(),
            self.load.currentData(),
            self.noise_source.isChecked(),
        )
        self._client.act("switching", lambda bench: bench.set_switches(state))

    def _set_phase(self) -> None:
        phase_deg = self.phase.value()
        self._client.act("switching", lambda bench: bench.set_phase(phase_deg))

    def _refresh(self) -> None:
        state = self._client.state
        self.setEnabled(self._client.ready)
        for widget in (self.phase, self.phase_button):
            widget.setEnabled(state.has_phase_shifter)
        if self._client.activity != "switching":
            choose(self.mode, state.switches.mode)
            choose(self.load, state.switches.load)
            self.phase_switch.setChecked(state.switches.phase_switch)
            self.noise_source.setChecked(state.switches.noise_source)
            self.phase.setValue(state.phase_deg)
