"""A plan and its numbers as fields, which spell what ``--plan`` and ``--samples`` take."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.file_dialogs import ALL_FILES, ask_to_open
from gui.widgets import button, choices, choose, holder, label, number_field, row, tooltip
from instrument.config import BenchConfig
from instrument.errors import PlanError
from instrument.plans import (
    PLAN_NAMES,
    RING_PLANS,
    RINGS,
    Y_ARM_ELEMENTS,
    default_plan,
    ring_numbers,
    ring_plan_name,
    usual_angles,
)

_OTHER = ""
_MEANINGS = {
    "tud-1998": "rings and spokes",
    "economical": "evenly spread",
    "fly": "measure while turning",
    "array": "every pair of a layout",
}
# What follows the colon of a plan's name: its label, and what stands if it is left empty.
_DETAILS = {
    "y-array": ("Arm", f"{Y_ARM_ELEMENTS} places on each"),
    "fly": ("Seconds", "a ring: 22, or 12,15,22…"),
    "array": ("Layout", "y:6, y:6,share or a file"),
    _OTHER: ("From", "a file of u and v, or a plan's name"),
}


class PlanFields(QtCore.QObject):
    """It adds its rows to a form."""

    changed = QtCore.Signal()

    def __init__(self, parent: Any, form: Any, folder: Callable[[], Path]) -> None:
        super().__init__(parent)
        self._form, self._folder = form, folder
        self._config: BenchConfig | None = None
        self._setting = False
        self.kind = choices(())
        self.rings, self.angles = number_field(1, 200, RINGS), number_field(1, 999, 1)
        self.rings.setToolTip("More rings reach longer baselines, and give a sharper map.")
        self.angles.setToolTip("On the outer ring. Under three for each ring leaves gaps.")
        self.detail = QtWidgets.QLineEdit()
        self.detail.setAcceptDrops(False)
        self._browse = button("…", self._ask_for_file, tip="Choose a file")
        self._browse.setFixedWidth(30)
        self.samples = number_field(5, 25_000, 50, " samples")
        self.samples.setToolTip("Four times as many halve the noise.")
        self._seconds = label(look="muted")
        self._numbers = holder(row((self.rings, 1), label("Angles"), (self.angles, 1)))
        self._details = holder(row(self.detail, self._browse))
        self._integration = holder(row((self.samples, 1), self._seconds))
        form.addRow("Plan", self.kind)
        form.addRow("Rings", self._numbers)
        form.addRow(label(), self._details)
        form.addRow("Integration", self._integration)
        self.kind.currentIndexChanged.connect(lambda *_: self._renew(self.detail.clear))
        self.rings.valueChanged.connect(lambda *_: self._renew())
        for signal in (
            self.angles.valueChanged,
            self.samples.valueChanged,
            self.detail.textChanged,
        ):
            signal.connect(lambda *_: self._edited())

    @property
    def plan(self) -> str | None:
        kind, detail = self.kind.currentData(), self.detail.text().strip().strip('"')
        if kind in RING_PLANS:
            return ring_plan_name(kind, self.rings.value(), self.angles.value())
        # The manual and the errors spell a plan whole, and so it may be typed here.
        return ":".join(filter(None, (kind, detail.removeprefix(f"{kind}:")))) or None

    @property
    def own_samples(self) -> int | None:
        """None leaves it to the configuration."""
        usual = self._config is None or self.samples.value() == self._config.scan.samples
        return None if usual or self.kind.currentData() == "fly" else int(self.samples.value())

    def take_up(self, config: BenchConfig) -> None:
        """Offer the plans that suit a bench, and keep the choice if it is among them."""
        plan, samples, earlier = self.plan, self.own_samples, self._config
        self._config, rail = config, config.structure.kind == "rail"
        if earlier is None or earlier.structure.kind != config.structure.kind:
            self._setting = True
            self.kind.clear()
            for name in PLAN_NAMES:
                if name != "y-array" if rail else name not in (*RING_PLANS, "fly"):
                    self.kind.addItem(": ".join(filter(None, (name, _MEANINGS.get(name)))), name)
            self.kind.addItem("a file, or another plan", _OTHER)
            plan = "economical" if rail and config.simulated else None
        self.show_plan(plan, samples)

    def show_plan(self, plan: str | None, samples: int | None = None) -> None:
        if self._config is None:
            return
        plan, self._setting = plan or default_plan(self._config), True
        kind, _, detail = plan.partition(":")
        numbers = None
        with suppress(PlanError):
            numbers = ring_numbers(plan)[1:] if kind in RING_PLANS else None
        if self.kind.findData(kind) < 0 or (kind in RING_PLANS and not numbers):
            kind, detail = _OTHER, plan
        choose(self.kind, kind)
        self.detail.setText(detail)
        for field, value in zip((self.rings, self.angles), numbers or (), strict=False):
            field.setValue(value)
        self.samples.setValue(samples or self._config.scan.samples)
        self._setting = False
        self._edited()

    def _renew(self, also: Callable[[], None] = lambda: None) -> None:
        """The angles follow the rings, until they are set themselves."""
        if not self._setting:
            self._setting = True
            also()
            self.angles.setValue(usual_angles(self.kind.currentData(), self.rings.value()))
            self._setting = False
            self._edited()

    def _edited(self) -> None:
        if self._setting or self._config is None:
            return
        kind = self.kind.currentData()
        name, empty = _DETAILS.get(kind, ("From", "what follows the colon"))
        self._form.labelForField(self._details).setText(name)
        self.detail.setPlaceholderText(empty)
        self.detail.setToolTip(tooltip(self.detail.text() or empty))
        self._browse.setVisible(kind in (_OTHER, "array") or kind not in _DETAILS)
        rows = (self._numbers, self._details, self._integration)
        for field, shown in zip(
            rows, (kind in RING_PLANS, kind not in RING_PLANS, kind != "fly"), strict=True
        ):
            field.setVisible(shown)
            self._form.labelForField(field).setVisible(shown)
        seconds = self.samples.value() * self._config.radio.integration_s
        self._seconds.setText(f"{seconds:.3g} s a point")
        self.changed.emit()

    def _ask_for_file(self) -> None:
        def chosen(path: Path) -> None:
            if self.detail.isEnabled():
                self.detail.setText(str(path))

        ask_to_open(self.parent(), "Open a plan", self._folder(), ALL_FILES, chosen)
