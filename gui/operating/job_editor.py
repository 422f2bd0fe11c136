"""The fields of one job of a queue."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.file_dialogs import PathField
from gui.operating.plan_fields import PlanFields
from gui.operating.procedures import STEPS
from gui.widgets import column, form, holder, label, number_field, row
from sarad.queueing.file import Job, ScanJob

_TYPING_MS = 500


class JobEditor(QtWidgets.QGroupBox):
    edited = QtCore.Signal(int, object)
    """The job's index, and the keys that have changed; None is a key's default."""

    def __init__(self, folder: Callable[[], Path]) -> None:
        super().__init__("Job")
        self._index = 0
        self._job: Job | None = None
        self._shown: dict[str, Any] = {}
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._tell)
        scan = form()
        self.plan = PlanFields(self, scan, folder)
        self.calibration = PathField("Use a calibration", folder, False, "the queue's latest")
        self.survey = PathField("Use a survey of the rail", folder, False, "none")
        scan.addRow("Calibration", self.calibration)
        scan.addRow("Survey", self.survey)
        self.steps = {name: QtWidgets.QCheckBox(title) for name, (title, _) in STEPS.items()}
        grid = QtWidgets.QGridLayout()
        for n, box in enumerate(self.steps.values()):
            grid.addWidget(box, *divmod(n, 2))
        self.duration = number_field(1, 86_400, 300, " s each")
        self.must_pass = QtWidgets.QCheckBox("Stop the queue if it fails")
        calibration = form(("Steps", grid), ("Series", self.duration), ("", self.must_pass))
        self.output = PathField("Record into", folder, True)
        self.repeat = number_field(1, 2000, 1)
        self.repeat.setToolTip("Later runs end in -2, -3 and so on.")
        self.wait = number_field(0, 7 * 86_400, 0, " s")
        self.wait.setToolTip("Before each run")
        self.notes = QtWidgets.QLineEdit(placeholderText="kept in each file")
        runs = row((self.repeat, 1), label("Wait"), (self.wait, 1))
        shared = form(("File", self.output), ("Runs", runs), ("Notes", self.notes))
        width = self.fontMetrics().horizontalAdvance("Integration")
        for layout in (scan, calibration, shared):
            layout.itemAt(0, layout.ItemRole.LabelRole).widget().setMinimumWidth(width + 2)
        self._scan, self._calibration, self._shared = map(holder, (scan, calibration, shared))
        self._empty = label("Add a job, or select one to change it.", "muted", wrap=True)
        self.problem = label(look="problem", wrap=True)
        parts = (self._empty, self._scan, self._calibration, self._shared, self.problem, None)
        self.setLayout(column(*parts))
        self.layout().setContentsMargins(9, 6, 9, 8)
        for signal in (
            *(field.changed for field in (self.plan, self.calibration, self.survey, self.output)),
            *(field.valueChanged for field in (self.duration, self.repeat, self.wait)),
            *(box.toggled for box in (*self.steps.values(), self.must_pass)),
            self.notes.textChanged,
        ):
            signal.connect(lambda *_: self._typing.start())
        self.show_job(0, None)

    def show_job(self, index: int, job: Job | None) -> None:
        self._index, self._job = index, job
        self.setTitle(f"Job {index + 1}: {job.kind}" if job else "Job")
        self.problem.setText("")
        self._empty.setVisible(job is None)
        self._shared.setVisible(job is not None)
        self._scan.setVisible(isinstance(job, ScanJob))
        self._calibration.setVisible(job is not None and not isinstance(job, ScanJob))
        if isinstance(job, ScanJob):
            self.plan.show_plan(job.plan, job.samples)
            self.calibration.edit.setText(job.calibration or "")
            self.survey.edit.setText(job.survey or "")
        elif job:
            for name, box in self.steps.items():
                box.setChecked(name in job.only)
            self.duration.setValue(round(job.duration_s))
            self.must_pass.setChecked(job.must_pass)
        if job:
            self.output.edit.setText(job.output)
            self.repeat.setValue(job.repeat)
            self.wait.setValue(round(job.wait_s))
            self.notes.setText(job.notes)
        self._shown = self._values()
        self._typing.stop()

    def flush(self) -> None:
        """Tell at once of what has just been typed."""
        if self._typing.isActive():
            self._typing.stop()
            self._tell()

    def mark_saved(self) -> None:
        self._shown = self._values()
        self.problem.setText("")

    def _tell(self) -> None:
        # Only what was touched, so that a value which no field can hold stays as it was written.
        changes = {key: v for key, v in self._values().items() if v != self._shown.get(key)}
        self.problem.setText("")
        if changes and self._job:
            self.edited.emit(self._index, changes)

    def _values(self) -> dict[str, Any]:
        values = {
            "output": self.output.text,
            "repeat": self.repeat.value() if self.repeat.value() > 1 else None,
            "wait_s": self.wait.value() or None,
            "notes": self.notes.text() or None,
        }
        if isinstance(self._job, ScanJob):
            return values | {
                "plan": self.plan.plan,
                "samples": self.plan.own_samples,
                "calibration": self.calibration.text or None,
                "survey": self.survey.text or None,
            }
        return values | {
            "only": [name for name, box in self.steps.items() if box.isChecked()],
            "duration_s": self.duration.value(),
            "must_pass": None if self.must_pass.isChecked() else False,
        }
