"""The scan in hand, and the notes that are added to it."""

from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtWidgets

from gui.bench_thread.client import BenchClient
from gui.widgets import Line, button, column, form, row, tooltip
from instrument.control import NOTE
from instrument.events import Logged, Started


class ThisRun(QtWidgets.QGroupBox):
    def __init__(self, client: BenchClient) -> None:
        super().__init__("This run")
        self._client = client
        self.file, self.folder, self.plan = Line(look="strong"), Line(look="muted"), Line()
        self.notes = QtWidgets.QPlainTextEdit(readOnly=True, placeholderText="No notes yet")
        policy = QtWidgets.QSizePolicy.Policy
        self.notes.setSizePolicy(policy.Expanding, policy.Ignored)
        self.note = QtWidgets.QLineEdit(placeholderText="A note for the run's log")
        self.note.returnPressed.connect(self._add_note)
        self.note_button = button("Add", self._add_note, tip="It is kept with its time.")
        for widget in (self.notes, self.note):
            widget.setAcceptDrops(False)
        facts = form(("Run file", self.file), ("", self.folder), ("Plan", self.plan))
        self.setLayout(column(facts, (self.notes, 1), row(self.note, self.note_button)))
        self.layout().setContentsMargins(9, 6, 9, 8)
        client.happened.connect(self._follow)
        client.changed.connect(self._refresh)

    def begin(self, path: Path, notes: str) -> None:
        self.file.setText(path.name)
        self.folder.setText(f"in {path.parent}")
        self.folder.setToolTip(tooltip(str(path)))
        self.plan.setText("")
        self.notes.setPlainText(notes)
        self.note.clear()

    def _add_note(self) -> None:
        self._client.note(self.note.text())
        self.note.clear()

    def _follow(self, event: Any) -> None:
        if isinstance(event, Started):
            self.plan.setText(event.plan.name)
        elif isinstance(event, Logged) and event.message.startswith(NOTE):
            self.notes.appendPlainText(event.message.removeprefix(NOTE))

    def _refresh(self) -> None:
        for widget in (self.note, self.note_button):
            widget.setEnabled(self._client.activity == "scanning" and not self._client.stopping)
