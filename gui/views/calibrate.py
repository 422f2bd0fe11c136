"""The Calibrate view: choose the steps, follow their prompts, and see how the bench stands."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from calib.results import Calibration
from gui.calculation_process import calculations
from gui.file_dialogs import PathField, ask_to_save
from gui.operating.resuming import Offer, Unfinished
from gui.plots.strip_charts import StripCharts
from gui.services import Services
from gui.views.calibration_results import CalibrationResults
from gui.views.calibration_steps import CalibrationSteps
from gui.views.survey import SurveyView
from gui.views.switches import LOADS
from gui.views.transport import Transport
from gui.widgets import (
    button,
    card,
    choices,
    choose,
    column,
    form,
    holder,
    label,
    restyle,
    row,
    side_panel,
)
from instrument.config import BenchConfig
from instrument.events import Recorded, SegmentStarted, Started
from sarad.durations import duration_text
from sarad.queueing.running import JobEvent

_TYPING_MS = 300
_INTRODUCTION = (
    "Tick the steps and press Start. You are asked to place any load that has no switch.\n\n"
    "A scan calibrates itself, so this is not needed before each one. A stored calibration "
    "tests the bench against its limits, and spares later scans the cold load."
)


class CalibrateView(QtWidgets.QWidget):
    use_wanted = QtCore.Signal(object)
    """The path of a calibration for the coming scans."""

    def __init__(
        self,
        services: Services,
        unfinished: Unfinished,
        scan_plan: Callable[[], str | None],
        survey: SurveyView,
    ) -> None:
        super().__init__()
        self.survey = survey
        self._services, self._client = services, services.bench
        self._scan_plan = scan_plan
        self.offer = Offer(services, unfinished, ["calibration"])
        self._recording: Path | None = None
        self._config: BenchConfig | None = None
        self._shown: Path | None = None
        self._outlook = self._objection = ""
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._ask_for_estimate)
        self._build()
        self._client.changed.connect(self._refresh)
        self._client.happened.connect(self._follow)
        self._client.run_ended.connect(self._ended)

    def _build(self) -> None:
        preferences = self._services.preferences
        self.steps = CalibrationSteps()
        self.loads = choices(())
        self.duration = QtWidgets.QSpinBox(minimum=1, maximum=86_400, value=300, suffix=" s each")
        self.duration.setToolTip("The length of each offset and stability series")
        self.base = PathField(
            "Keep the other results of", lambda: preferences.folder, False, "no earlier results"
        )
        self.output = PathField("Record the calibration into", lambda: preferences.folder, True)
        self.output.set_path(preferences.free_path("calibration"))
        self.output.changed.connect(self._refresh)
        edits = (self.loads.currentIndexChanged, self.duration.valueChanged, self.base.changed)
        for signal in (self.steps.changed, *edits):
            signal.connect(lambda *_: self._choices_changed())
        self._fields = holder(
            form(
                ("Cold loads", self.loads),
                ("Series", self.duration),
                ("Build on", self.base),
                ("File", self.output),
            )
        )
        self.estimate = label(wrap=True)
        self.transport = Transport(self._services, "Start", self._start, ["calibrating"])
        side = side_panel(
            46,
            (card("Steps", self.steps, self._fields, None), 1),
            card("Progress", self.estimate, self.transport),
        )
        self._introduction = label(_INTRODUCTION, "muted", wrap=True)
        self._introduction.setMargin(60)
        self._introduction.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.use_button = button("Use for scans", self._use)
        report = button("Save report…", self._ask_for_report)
        self.charts, self.results = StripCharts(), CalibrationResults(self.use_button, report)
        self._pages = QtWidgets.QStackedWidget()
        for page in (self._introduction, self.charts, self.results):
            self._pages.addWidget(page)
        self.tabs = QtWidgets.QTabWidget(documentMode=True)
        results = column(self.offer, (card("Results", self._pages), 1))
        self.tabs.addTab(holder(row(side, (results, 1))), "Receivers")
        self.tabs.addTab(self.survey, "Survey of the rail")
        self.tabs.tabBar().setDrawBase(False)
        self.setLayout(column(self.tabs))

    def show_calibration(self, calibration: Calibration, path: Path) -> None:
        self._shown = path
        self.tabs.setCurrentIndex(0)
        self.results.show_calibration(calibration, path)
        if not self.transport.running:
            self.steps.show_verdicts(calibration)
        self._refresh()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._typing.start()  # The flat target follows the Scan view's plan.

    def _choices(self) -> dict[str, Any]:
        return {
            "procedures": self.steps.chosen,
            "base": self.base.path,
            "loads": [load] if (load := self.loads.currentData()) else None,
            "duration_s": float(self.duration.value()),
            "plan": self._scan_plan(),
        }

    def as_job(self) -> dict[str, Any]:
        """The choices made here, as the keys of a queue's job."""
        chosen = self._choices()
        return {
            "only": chosen["procedures"],
            "base": chosen["base"] and str(chosen["base"]),
            "load": chosen["loads"],
            "duration_s": self.duration.value(),
            "plan": chosen["plan"] if "flat" in chosen["procedures"] else None,
        }

    def resume(self, status: calculations.RunStatus) -> None:
        self.tabs.setCurrentIndex(0)
        self._run(status.path, {"resume": True})

    def _start(self) -> None:
        if (path := self.output.path) is not None:
            self._run(path, self._choices())

    def _run(self, path: Path, chosen: dict[str, Any]) -> None:
        self._prepare(path)
        self._client.act(
            "calibrating",
            lambda bench: bench.calibrate(path, **chosen),
            partial(self._finished, path),
            path=path,
        )

    def _prepare(self, path: Path) -> None:
        self._shown, self._recording = None, path
        self.output.set_path(path)
        self.steps.show_verdicts(None)
        self.charts.empty()
        self.transport.say("Starting…", 0)

    def _finished(self, path: Path, calibration: Calibration) -> None:
        self._services.note_recording(path)
        if (report := path.with_suffix(".pdf")).exists():
            self._services.warned.emit(f"{report.name} exists and is kept; use Save report")
        else:
            self._write_report(calibration, report)
        if calibration.passed:
            self.use_wanted.emit(path)
        if self._recording in (None, path):
            self.show_calibration(calibration, path)
            self.transport.say("Finished", 1)

    def _ended(self, early: bool) -> None:
        path, self._recording = self._recording, None
        if path is None:
            return
        self.output.set_path(self._services.preferences.free_path("calibration"))
        if early:
            self.steps.show_verdicts(None)
            self.transport.say("Stopped, with no results", 0)
        elif self._client.queueing:
            self._services.quick.submit(
                None,
                partial(calculations.open_file, path=path),
                lambda opened: self._finished(path, opened.calibration),
                self._services.failed.emit,
            )

    def _follow(self, event: Any) -> None:
        if not self.transport.running:
            return
        if isinstance(event, JobEvent) and event.stage == "begun":
            self._prepare(event.entry.path)
        elif isinstance(event, Started):
            # A resumed or a queued calibration has steps of its own.
            for name, box in self.steps.boxes.items():
                box.setChecked(name in event.plan.name.split("+"))
        self.steps.follow(event)
        self.charts.follow(event)
        if isinstance(event, Recorded | SegmentStarted):
            self.transport.count.setText(self.steps.doing)

    def _use(self) -> None:
        self.use_wanted.emit(self._shown)
        if self._shown and (found := self.results.calibration) and not found.passed:
            self._services.failed.emit(f"scans will use {self._shown.name}, which fails its limits")

    def _ask_for_report(self) -> None:
        if self._shown and (calibration := self.results.calibration):
            wanted, write = (
                self._shown.with_suffix(".pdf"),
                partial(self._write_report, calibration),
            )
            ask_to_save(self, "Save the report", wanted, (".pdf", ".png", ".svg"), write)

    def _write_report(self, calibration: Calibration, path: Path) -> None:
        self._services.write(partial(calculations.write_report, calibration=calibration), path)

    def _choices_changed(self) -> None:
        self._services.quick.cancel("calibration estimate")
        self._outlook, self._objection = "Checking…", ""
        self._typing.start()
        self._refresh()

    def _ask_for_estimate(self) -> None:
        def answered(outlook: str, objection: str) -> None:
            self._outlook, self._objection = outlook, objection
            self._refresh()

        if self._config is not None:
            self._services.quick.submit(
                "calibration estimate",
                partial(
                    calculations.estimate_calibration, config=self._config, choices=self._choices()
                ),
                lambda s: answered(f"{duration_text(s)} of bench time.", ""),
                lambda cause: answered("", cause),
            )

    def _take_up(self, config: BenchConfig | None) -> None:
        self._config = config
        cold = [name for name in ("ln2", "sky") if config and getattr(config.loads, name)]
        chosen = self.loads.currentData()
        self.loads.clear()
        if len(cold) > 1:
            self.loads.addItem(" and ".join(LOADS[name] for name in cold), "")
        for name in cold:
            self.loads.addItem(LOADS[name], name)
        choose(self.loads, chosen)
        self._choices_changed()

    def _refresh(self) -> None:
        client, running = self._client, self.transport.running
        if client.state.config is not self._config:
            self._take_up(client.state.config)
        for widget in (self._fields, *self.steps.boxes.values()):
            widget.setEnabled(not running)
        objection = "" if running else self._objection or self.output.objection()
        self.transport.start_button.setEnabled(client.ready and not objection)
        outlook = self._outlook if client.state.connected else "Connect on the Bench tab to start."
        outlook = f"Recording {self._recording.name}" if running and self._recording else outlook
        restyle(self.estimate, objection or outlook, "problem" if objection else "")
        idle_page = self.results if self._shown else self._introduction
        self._pages.setCurrentWidget(self.charts if running else idle_page)
