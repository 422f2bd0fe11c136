"""The calibration's procedures as steps to tick, each with how it stands."""

from collections import deque
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from calib.limits import check_limits
from calib.results import Calibration
from gui.operating.procedures import STEPS
from gui.views.switches import LOADS
from gui.widgets import column, label, restyle, row
from instrument.events import Recorded, SegmentStarted, Started
from instrument.steps import Plan, Step


class CalibrationSteps(QtWidgets.QWidget):
    changed = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[str, Any] = {}
        self.states: dict[str, Any] = {}
        self._plan = Plan("")
        self._coming: deque[Step] = deque()
        parts = []
        for number, (name, (title, purpose)) in enumerate(STEPS.items(), start=1):
            self.boxes[name] = QtWidgets.QCheckBox(f"{number}. {title}", checked=name != "flat")
            self.boxes[name].toggled.connect(lambda *_: self.changed.emit())
            self.states[name] = label()
            hint = label(purpose, "muted", wrap=True)
            hint.setContentsMargins(22, 0, 0, 3)
            parts += [row(self.boxes[name], None, self.states[name]), hint]
        self.setLayout(column(*parts))
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.layout().setSpacing(0)

    @property
    def chosen(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    @property
    def doing(self) -> str:
        """The step in hand, in words."""
        if not self._coming:
            return "Working out the results…"
        step = self._coming[0]
        return f"{STEPS[self._procedure(step)][0]}: {LOADS[step.switches.load]}"

    def follow(self, event: Any) -> None:
        match event:
            case Started(plan):
                self._plan = plan
                return
            case SegmentStarted():
                self._coming = deque(s for block in self._plan.schedule() for s in block.steps)
            case Recorded(reading) if self._coming and not reading.flag:
                # Extra checkpoints and second tries are not in the schedule.
                coming = self._coming[0]
                if (reading.step.purpose, reading.step.switches) == (
                    coming.purpose,
                    coming.switches,
                ):
                    self._coming.popleft()
            case _:
                return
        now = self._procedure(self._coming[0]) if self._coming else ""
        for name, state in self.states.items():
            if name == now:
                restyle(state, "measuring…", "strong")
            elif state.text() == "measuring…":
                restyle(state, "measured", "muted")

    def show_verdicts(self, calibration: Calibration | None) -> None:
        for name, state in self.states.items():
            part = name.replace("-", "_")
            if calibration is None or (result := getattr(calibration, part)) is None:
                restyle(state, "", "")
                continue
            alone = Calibration(config=calibration.config, identities={}, **{part: result})
            verdicts = {check.passed for check in check_limits(alone, calibration.config.limits)}
            if False in verdicts:
                restyle(state, "✕ FAIL", "bad")
            else:
                restyle(state, "✓ pass" if True in verdicts else "✓ done", "good")

    def _procedure(self, step: Step) -> str:
        if step not in self._plan.opening and step not in self._plan.closing:
            return "flat"
        if step.purpose == "offset":
            return "offsets" if "offsets" in self.chosen else "stability"
        return {"load": "total-power", "stability": "stability"}.get(step.purpose, "phase")
