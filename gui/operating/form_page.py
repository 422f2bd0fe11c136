"""One page of the bench's form: each field with its unit, its hint and its error."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.widgets import button, choices, choose, column, label, restyle, row, sentence, tooltip
from instrument.plugins import our_drivers
from sarad.editing.bench_form import BenchForm, Page, serial_ports
from sarad.editing.fields import Field, Group, Place, written


class FormPage(QtWidgets.QGroupBox):
    edited = QtCore.Signal()
    reshaped = QtCore.Signal()
    """There are now other fields, or other pages."""

    def __init__(self, form: BenchForm, page: Page) -> None:
        super().__init__(page.title.replace("&", "&&"))
        self._form = form
        self.fields: dict[Place, Any] = {}
        self.remarks: dict[Place, Any] = {}
        self._hints: dict[Place, str] = {}
        self._grid = grid = QtWidgets.QGridLayout()
        grid.setVerticalSpacing(5)
        grid.setColumnStretch(3, 1)
        grid.setColumnMinimumWidth(2, 48)
        self.problem = label(look="problem", wrap=True)
        self.setLayout(column(self.problem, grid, None))
        if page.place[:1] == ("devices",):
            self._add_driver(page.place)
        for group in page.groups:
            if group.place != page.place or group.hint:
                self._add_heading(group, group.place != page.place)
            if not group.optional or form.get(group.place) is not None:
                for field in group.fields:
                    self._add_row(
                        field.place,
                        field.label,
                        self._input(field),
                        field.unit,
                        field.hint,
                        field.kind == "pairs",
                    )

    def show_problems(self, problems: Mapping[Place, str]) -> None:
        """One with no field here stands at the top of the page."""
        for place, remark in self.remarks.items():
            if place in problems:
                example = f", {self._hints[place]}" * (
                    place[-1] == "address" and bool(self._hints[place])
                )
                restyle(remark, f"✕ {sentence(problems[place])}{example}", "problem")
            else:
                restyle(remark, self._hints[place], "muted")
        others = [f"✕ {why}" for place, why in problems.items() if place not in self.remarks]
        self.problem.setText("\n".join(others))
        self.problem.setVisible(bool(others))

    def _add_row(
        self, place: Place, name: str, widget: Any, unit: str, hint: str, wide: bool = False
    ) -> None:
        line = self._grid.rowCount()
        (title := label(name)).setToolTip(tooltip(".".join(place)))
        self.fields[place] = widget
        if wide:
            self._grid.addWidget(title, line, 0)
            self._grid.addWidget(widget, line, 1, 1, 3)
            self._grid.addWidget(self._remark(place, hint), line + 1, 1, 1, 3)
            return
        widget.setFixedWidth(30 * self.fontMetrics().horizontalAdvance("n"))
        for n, part in enumerate((title, widget, label(unit), self._remark(place, hint))):
            self._grid.addWidget(part, line, n)

    def _remark(self, place: Place, hint: str) -> Any:
        self._hints[place], self.remarks[place] = hint, label(hint, "muted", wrap=True)
        return self.remarks[place]

    def _add_heading(self, group: Group, titled: bool) -> None:
        parts = [label(group.label, "strong")] * titled
        if group.optional:
            box = QtWidgets.QCheckBox(group.label, checked=self._form.get(group.place) is not None)
            box.setStyleSheet("font-weight: bold")
            box.toggled.connect(partial(self._include, group.place))
            parts, self.fields[group.place] = [box], box
        heading = row(*parts, (self._remark(group.place, group.hint), 1))
        heading.setContentsMargins(0, 8 * titled, 0, 0)
        self._grid.addLayout(heading, self._grid.rowCount(), 0, 1, 4)

    def _add_driver(self, place: Place) -> None:
        def chosen() -> None:
            if (driver := box.currentText().strip()) != self._form.get((*place, "driver")):
                self._form.use_driver(place[1], driver)
                self.reshaped.emit()

        box = _typed_or_chosen(dict.fromkeys(our_drivers(), ""))
        box.setEditText(written(self._form.get((*place, "driver"))))
        box.activated.connect(lambda *_: chosen())
        box.lineEdit().editingFinished.connect(chosen)
        self._add_row((*place, "driver"), "Driver", box, "", "or your own, as file.py:Class")
        self.remove_button = button("Remove this device", partial(self._include, place, False))
        self.layout().addLayout(row(None, self.remove_button))

    def _include(self, place: Place, wanted: bool) -> None:
        self._form.include(place, wanted)
        self.reshaped.emit()

    def _input(self, field: Field) -> Any:
        def enter(text: str) -> None:
            self._form.enter(field, text)
            self.edited.emit()

        text = self._form.text(field)
        if field.kind == "flag":
            box = QtWidgets.QCheckBox(checked=(text or field.default) == "true")
            box.toggled.connect(lambda on: enter(written(on)))
            return box
        if field.kind == "choice":
            listed = choices((written(choice), written(choice)) for choice in field.choices)
            choose(listed, text or field.default, text)
            listed.activated.connect(lambda *_: enter(listed.currentData()))
            return listed
        if field.place[-1] == "address":
            ports = serial_ports()
            widget = _typed_or_chosen(ports)
            widget.setEditText(text)
            edit = widget.lineEdit()
            edit.setPlaceholderText("choose or type" if ports else "no serial port found; type")
        else:
            widget = edit = QtWidgets.QLineEdit(text, placeholderText=field.default)
        edit.setCursorPosition(0)
        edit.textChanged.connect(enter)
        return widget


def _typed_or_chosen(entries: Mapping[str, str]) -> Any:
    """A list of names with their descriptions, of which the field takes the name alone."""
    box = choices((": ".join(filter(None, entry)), entry[0]) for entry in entries.items())
    box.setEditable(True)
    box.setInsertPolicy(box.InsertPolicy.NoInsert)
    box.setCompleter(None)
    box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 20)
    box.activated.connect(lambda *_: box.setEditText(box.currentData()))
    return box
