"""The choices that make a map and colour it."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.file_dialogs import PathField
from gui.plots.palettes import PALETTES
from gui.widgets import choices, choose, column, form, holder, label, row, tooltip
from recon.methods import method_names, method_purpose
from recon.options import WEIGHTINGS
from recon.windows import WINDOWS


class Number(QtWidgets.QLineEdit):
    """A number that may be left out. It counts once Enter is pressed or the field is left."""

    def __init__(self, name: str, empty: str, tip: str, whole: bool = False) -> None:
        super().__init__(placeholderText=empty, toolTip=tooltip(tip))
        self._name, self._whole = name, whole
        self.setAcceptDrops(False)
        self.setMinimumWidth(40)

    def value(self) -> float | None:
        """Raises ValueError, in words for the operator."""
        if not (text := self.text().strip()):
            return None
        try:
            number = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (self._whole and not text.isdecimal()):
            raise ValueError(
                f"{self._name} must be a {'whole ' * self._whole}number, not “{text}”."
            )
        return int(number) if self._whole else number


class Colours(QtWidgets.QWidget):
    changed = QtCore.Signal()

    def __init__(self, palette: str = PALETTES[0]) -> None:
        super().__init__()
        self.palette_choice = choices((name, name) for name in PALETTES)
        choose(self.palette_choice, palette)
        self.palette_choice.setToolTip("The map's palette")
        self.low = Number("The low end", "auto", "The value at the bottom of the colour bar")
        self.high = Number("The high end", "auto", "The value at the top of the colour bar")
        self.palette_choice.activated.connect(lambda *_: self.changed.emit())
        for end in (self.low, self.high):
            end.editingFinished.connect(self.changed.emit)
            end.setFixedWidth(56)
        self.palette_choice.setFixedWidth(104)
        self.setLayout(row(label("Colours"), self.palette_choice, self.low, label("to"), self.high))
        self.layout().setContentsMargins(0, 0, 0, 0)

    def levels(self, automatic: tuple[float, float]) -> tuple[float, float]:
        """Raises ValueError if what was typed is no range."""
        typed = self.low.value(), self.high.value()
        low, high = (
            own if own is not None else auto for own, auto in zip(typed, automatic, strict=True)
        )
        if low >= high:
            raise ValueError(f"The colours must run upward, not from {low:.4g} to {high:.4g}.")
        return low, high


class Options(QtWidgets.QWidget):
    """The method, and the keywords of ``sarad.image``."""

    changed = QtCore.Signal()

    def __init__(self, folder: Callable[[], Path]) -> None:
        super().__init__()
        self.method = choices((name, name) for name in method_names())
        for n, name in enumerate(method_names()):
            tip = tooltip(method_purpose(name))
            self.method.setItemData(n, tip, QtCore.Qt.ItemDataRole.ToolTipRole)
        self.method.setMaxVisibleItems(len(method_names()))
        self.purpose, self.problem = label(look="muted", wrap=True), label("", "problem", True)
        self.purpose.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.purpose.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        self.lists = {
            "window": choices([("default", None), *((name, name) for name in WINDOWS)]),
            "weighting": choices([("default", None), *((name, name) for name in WEIGHTINGS)]),
        }
        self.lists["window"].setToolTip("The taper of the long baselines, for Fourier methods")
        self.lists["weighting"].setToolTip(
            "Weight samples by area (density) or precision (natural)"
        )
        self.numbers = {
            "fov_deg": Number("The field", "auto", "The radius to show, in degrees (fov_deg)"),
            "pixels": Number("Pixels", "auto", "Pixels across the map", whole=True),
            "lower_k": Number("A bound", "none", "No pixel may be colder than this"),
            "upper_k": Number("A bound", "none", "No pixel may be warmer than this"),
        }
        self.selection = {
            "channels": _text("channels", "Such as 0,2,5-7 or 1.0-1.2GHz; empty for all"),
            "pol": _text("pol", "A polarisation, such as XX; empty for total intensity"),
            "times": _text("times", "Such as 0,2,5-7 or 0-30s; empty for all"),
        }
        self.calibration = PathField("Use another calibration", folder, False, "the run's own")
        self.survey = PathField("Use a survey of the rail", folder, False, "the run's own")
        self.ticks = {
            "use_survey": _tick("Use the survey", "Untick to image the rail as it was drawn"),
            "self_calibrate": _tick(
                "Self-calibrate", "Fit the rail's errors from the scene itself"
            ),
            "subtract_flat": _tick("Subtract flat", "Subtract the calibration's flat target"),
            "fit_offset": _tick("Fit an offset", "Fit a leftover offset of the correlator"),
        }
        self.ticks["use_survey"].setChecked(True)
        self._only = holder(row(label("Take only"), *self.selection.values()))
        self._lay_out()
        self._kind: str | None = None
        for box in (self.method, *self.lists.values()):
            box.activated.connect(self._edited)
        for tick in self.ticks.values():
            tick.clicked.connect(self._edited)
        texts = *self.selection.values(), self.calibration.edit, self.survey.edit
        for edit in (*self.numbers.values(), *texts):
            edit.editingFinished.connect(self._edited)
        for field in (self.calibration, self.survey):
            field.changed.connect(
                lambda edit=field.edit: None if edit.isModified() else self._edited()
            )
        self.method.currentIndexChanged.connect(lambda *_: self._refresh())
        self._refresh()

    def _lay_out(self) -> None:
        field, pixels, lower, upper = self.numbers.values()
        ticks = QtWidgets.QGridLayout()
        ticks.setVerticalSpacing(2)
        for n, tick in enumerate(self.ticks.values()):
            ticks.addWidget(tick, *divmod(n, 2))
        fields = form(
            ("Field (°)", row(field, label("Pixels"), pixels)),
            ("Bounds (K)", row(lower, label("to"), upper)),
            ("Window", self.lists["window"]),
            ("Weighting", self.lists["weighting"]),
            ("Calibration", self.calibration),
            ("Survey", self.survey),
        )
        fields.addRow(self._only)
        fields.insertRow(0, "Method", self.method)
        fields.insertRow(1, self.purpose)
        fields.insertRow(4, self.problem)
        fields.setVerticalSpacing(3)
        self.setLayout(column(fields, ticks, None))
        self.layout().setContentsMargins(8, 8, 8, 0)

    def suit(self, kind: str) -> None:
        """Offer what applies to a kind of file. The rest is kept for a file that it suits."""
        self._kind = kind
        self._refresh()

    def settings(self) -> dict[str, Any]:
        """Those that apply and are not the default. Raises ValueError for a field that is wrong."""
        if self._kind == "map":
            return {}
        ticked = {n: t.isChecked() for n, t in self.ticks.items() if t.isEnabledTo(self)}
        fields = [field for field in (self.calibration, self.survey) if field.isEnabledTo(self)]
        given = {
            **{name: number.value() for name, number in self.numbers.items()},
            **{name: box.currentData() for name, box in self.lists.items()},
            **{
                n: e.text().strip() or None
                for n, e in self.selection.items()
                if e.isEnabledTo(self)
            },
            "calibration": [field.path for field in fields if field.path] or None,
            **{name: on for name, on in ticked.items() if on != (name == "use_survey")},
        }
        return {name: value for name, value in given.items() if value is not None}

    def _edited(self, *_: object) -> None:
        self._refresh()
        self.changed.emit()

    def _refresh(self) -> None:
        # With no file yet all can be chosen first, which spares a slow default.
        stored, run = self._kind == "map", self._kind in (None, "run")
        self.setEnabled(not stored)
        purpose = method_purpose(self.method.currentData())
        self.purpose.setText("This file holds a finished map." if stored else purpose)
        for widget in (self.calibration, self.ticks["subtract_flat"], self.ticks["use_survey"]):
            widget.setEnabled(run)
        self._only.setEnabled(not run)
        self._only.setHidden(run)
        self.survey.setEnabled(not run or self.ticks["use_survey"].isChecked())
        for field in (self.calibration, self.survey):
            field.edit.setPlaceholderText("the run's own" if run else "none")
        try:
            self.settings()
            self.problem.setText("")
        except ValueError as error:
            self.problem.setText(str(error))
        self.problem.setVisible(bool(self.problem.text()))


def _text(empty: str, tip: str) -> Any:
    return QtWidgets.QLineEdit(placeholderText=empty, toolTip=tip, acceptDrops=False)


def _tick(text: str, tip: str) -> Any:
    return QtWidgets.QCheckBox(text, toolTip=tip)
