"""The Calibrate view's second step: survey the rail with a beacon, and see what was found."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from calib.survey.report import adjustments, findings
from calib.survey.result import Survey
from gui.calculation_process import calculations
from gui.file_dialogs import PathField, ask_to_save
from gui.operating.resuming import Offer, Unfinished
from gui.plots.strip_charts import StripCharts
from gui.plots.survey import SurveyPlot
from gui.services import Services
from gui.views.transport import Transport
from gui.widgets import Line, button, card, column, form, holder, label, restyle, row, side_panel
from instrument.config import BenchConfig
from sarad.durations import duration_text

_TYPING_MS = 300
_INTRODUCTION = (
    "No rail is built as it was drawn, and 1 mm of path is enough to spoil a map. A survey "
    "measures this one with a small noise source, the beacon, and corrects the scans that use it."
    "\n\nPress Start. You are asked to clear the ground, and then to put the beacon at each place. "
    "Survey again whenever the rail, a horn, a cable or the ground's height has been touched."
)


class SurveyView(QtWidgets.QWidget):
    use_wanted = QtCore.Signal(object)
    """The path of a survey for the coming scans."""

    def __init__(
        self, services: Services, unfinished: Unfinished, calibration: Callable[[], Path | None]
    ) -> None:
        super().__init__()
        self._services, self._client = services, services.bench
        self._calibration = calibration
        self._config: BenchConfig | None = None
        self._outlook: calculations.SurveyOutlook | None = None
        self._objection = ""
        self._shown: tuple[Survey, Path] | None = None
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._ask_for_outlook)
        self.offer = Offer(services, unfinished, ["survey"])
        results = column(self.offer, (card("Results", self._build_pages()), 1))
        self.setLayout(row(self._build_side(), (results, 1)))
        self.layout().setContentsMargins(0, 0, 0, 0)
        self._client.changed.connect(self._refresh)
        self._client.happened.connect(self._follow)

    def _build_side(self) -> Any:
        preferences = self._services.preferences
        self.output = PathField("Record the survey into", lambda: preferences.folder, True)
        self.output.set_path(preferences.free_path("survey"))
        self.output.changed.connect(self._choices_changed)
        self.places, self.estimate = label(wrap=True), label(wrap=True)
        self.transport = Transport(self._services, "Start", self._start, ["surveying"])
        return side_panel(
            46,
            (card("Beacon", self.places, holder(form(("File", self.output))), None), 1),
            card("Progress", self.estimate, self.transport),
        )

    def _build_pages(self) -> Any:
        self._introduction = label(_INTRODUCTION, "muted", wrap=True)
        self._introduction.setMargin(60)
        self._introduction.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.verdict, self.plot, self.charts = Line(), SurveyPlot(), StripCharts()
        self.table = QtWidgets.QTreeWidget(rootIsDecorated=False, alternatingRowColors=True)
        self.table.setHeaderLabels(["Figure", "Result"])
        self.table.setSelectionMode(self.table.SelectionMode.NoSelection)
        self.advice = QtWidgets.QPlainTextEdit(readOnly=True)
        self.advice.setAcceptDrops(False)
        self.use_button = button("Use for scans", self._use)
        heading = row((self.verdict, 1), self.use_button, button("Save report…", self._ask_to_save))
        self._results = holder(
            column(heading, (row((self.table, 3), (self.advice, 2)), 1), (self.plot, 1))
        )
        self._pages = QtWidgets.QStackedWidget()
        for page in (self._introduction, self.charts, self._results):
            self._pages.addWidget(page)
        return self._pages

    def show_survey(self, survey: Survey, path: Path) -> None:
        self._shown = survey, path
        name = path.name + " (simulated)" * survey.simulated
        if survey.doubts:
            restyle(self.verdict, f"? IN DOUBT: {name}; {survey.doubts[0]}", "bad")
        else:
            restyle(self.verdict, f"✓ {name} explains the beacon to its noise", "good")
        self.table.clear()
        for finding in findings(survey):
            QtWidgets.QTreeWidgetItem(self.table, list(finding))
        self.table.resizeColumnToContents(0)
        advice = adjustments(survey) or ["Nothing departs from the drawing beyond doubt."]
        heading = "For the workshop. The survey corrects all of this; after any change, repeat it."
        doubts = [f"In doubt: {doubt}." for doubt in survey.doubts]
        self.advice.setPlainText("\n\n".join([*doubts, heading, *advice]))
        self.plot.show_survey(survey)
        self._refresh()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._typing.start()  # The estimate follows the Scan view's calibration.

    def resume(self, status: calculations.RunStatus) -> None:
        self.output.set_path(status.path)
        self._run(status.path, True)

    def _start(self) -> None:
        if (path := self.output.path) is not None and self._outlook is not None:
            self._run(path, self._outlook.resumes)

    def _run(self, path: Path, resume: bool) -> None:
        stored = None if resume else self._calibration()

        def done(survey: Survey) -> None:
            self._services.note_recording(path)
            self.show_survey(survey, path)
            if (report := path.with_suffix(".pdf")).exists():
                self._services.warned.emit(f"{report.name} exists and is kept; use Save report")
            else:
                self._write_report(survey, report)
            self.transport.say("Finished", 1)
            self.output.set_path(self._services.preferences.free_path("survey"))
            if not survey.doubts:
                self._use()

        def ended() -> None:
            if self._shown is None:
                self.transport.say("Stopped, with no results yet")
            self._choices_changed()

        self._shown = None
        self.charts.empty()
        self.transport.say("Starting…", 0)
        self._client.act(
            "surveying",
            lambda bench: bench.survey(path, calibration=stored, resume=resume),
            done,
            ended,
            path,
        )

    def _follow(self, event: Any) -> None:
        if self.transport.running:
            self.charts.follow(event)

    def _use(self) -> None:
        if self._shown:
            self.use_wanted.emit(self._shown[1])

    def _ask_to_save(self) -> None:
        if self._shown:
            survey, path = self._shown
            suffixes, write = (".pdf", ".png", ".svg"), partial(self._write_report, survey)
            ask_to_save(self, "Save the report", path.with_suffix(".pdf"), suffixes, write)

    def _write_report(self, survey: Survey, path: Path) -> None:
        self._services.write(partial(calculations.write_survey_report, survey=survey), path)

    def _choices_changed(self) -> None:
        self._services.quick.cancel("survey estimate")
        self._outlook, self._objection = None, ""
        self._typing.start()
        self._refresh()

    def _ask_for_outlook(self) -> None:
        def answered(outlook: calculations.SurveyOutlook | None, objection: str = "") -> None:
            self._outlook, self._objection = outlook, objection
            self._refresh()

        if self._config is not None and self.isVisible() and not self.transport.running:
            job = partial(
                calculations.estimate_survey,
                config=self._config,
                calibration=self._calibration(),
                path=self.output.path,
            )
            self._services.quick.submit("survey estimate", job, answered, partial(answered, None))

    def _refresh(self) -> None:
        client, running = self._client, self.transport.running
        if client.state.config is not self._config:
            self._config = client.state.config
            self._choices_changed()
        outlook = self._outlook
        resumes = outlook is not None and outlook.resumes
        objection = self._objection
        if outlook and not (running or resumes):
            objection = self.output.objection()
        self.output.setEnabled(not running)
        self.transport.start_button.setText("Resume survey" if resumes else "Start")
        self.transport.start_button.setEnabled(client.ready and bool(outlook) and not objection)
        text = "Surveying" if running else "Checking…"
        if outlook:
            self.places.setText(outlook.instructions)
            text = f"{duration_text(outlook.bench_seconds)} of bench time{' left' * resumes}."
            text += " Its beacon may still be on the ground." * (resumes and not running)
        text = text if client.state.connected else "Connect on the Bench tab to start."
        restyle(self.estimate, objection or text, "problem" if objection else "")
        idle_page = self._results if self._shown else self._introduction
        self._pages.setCurrentWidget(self.charts if running else idle_page)
