"""The window itself: it holds the views, routes files to them, and closes safely."""

from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.calculation_process import calculations
from gui.file_dialogs import DATA_FILES, PathField, ask_to_open
from gui.frame.banners import Banners
from gui.frame.header import Header
from gui.frame.help import add_help
from gui.frame.log_panel import LogPanel
from gui.frame.menus import Openers, add_menus
from gui.operating.resuming import Unfinished
from gui.preferences import Preferences
from gui.reviewing.map_pane import MapPane
from gui.services import Services
from gui.views.bench import BenchView
from gui.views.calibrate import CalibrateView
from gui.views.queue import QueueView
from gui.views.review import ReviewView
from gui.views.runs import RunsView
from gui.views.scan import ScanView
from gui.views.survey import SurveyView
from gui.widgets import Banner, button, column, holder, sentence
from instrument.errors import DeviceError
from instrument.events import Logged
from sarad.queueing.file import is_queue_file

_SIZE = (1366, 720)


class Window(QtWidgets.QMainWindow):
    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.services = services = Services(preferences, self)
        self._client = services.bench
        self._closing = False
        self._bench_error = ""
        self._close_timer = QtCore.QTimer(self, interval=30)
        self._close_timer.timeout.connect(self.close)
        self.unfinished = Unfinished(services, self)
        self.bench, self.scan, self.review = (
            BenchView(services),
            ScanView(services, self.unfinished),
            ReviewView(services),
        )
        self.survey = SurveyView(services, self.unfinished, lambda: self.scan.calibration.path)
        self.calibrate = CalibrateView(
            services, self.unfinished, lambda: self.scan.plan.plan, self.survey
        )
        self.queue = QueueView(
            services, {"scan": self.scan.as_job, "calibration": self.calibrate.as_job}
        )
        self.runs = RunsView(services)
        self._lay_out()
        self._wire()
        openers = Openers(
            self.ask_for_file,
            self.bench.connection.ask_for_configuration,
            self.open_path,
            self.offer_resume,
        )
        add_menus(self, services, openers, self.header.tabs, self.log)
        add_help(self)
        self.setAcceptDrops(True)
        self._restore_layout()
        self._client.changed.emit()

    def _lay_out(self) -> None:
        self.header = Header(
            self._client, ("Bench", "Calibrate", "Scan", "Queue", "Review", "Runs")
        )
        self._views = QtWidgets.QStackedWidget()
        for view in (self.bench, self.calibrate, self.scan, self.queue, self.review, self.runs):
            view.layout().setContentsMargins(0, 0, 0, 0)
            self._views.addWidget(view)
        self.header.tabs.currentChanged.connect(self._views.setCurrentIndex)
        self.done_button = button("Done, go on", self._confirm, "main", "Or press Space")
        self.prompt = Banner("prompt", self.done_button)
        self.error: Banner = Banner("error", button("Dismiss", lambda: self.error.say("")))
        self.leave_button = button("Stop and close", self.stop_and_close)
        self.stay_button = button("Keep going", lambda: self.question.say(""), "main")
        self.question: Banner = Banner("prompt", self.leave_button, self.stay_button)
        self.log = LogPanel()
        self._splitter = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        self._splitter.setChildrenCollapsible(False)
        self._splitter.addWidget(self._views)
        self._splitter.addWidget(self.log)
        self._splitter.setStretchFactor(0, 1)
        body = column((self._splitter, 1))
        body.setContentsMargins(8, 2, 8, 8)
        self.setCentralWidget(holder(column(self.header, (body, 1))))
        Banners(self.centralWidget(), self.question, self.prompt, self.error)

    def _wire(self) -> None:
        self.services.failed.connect(self._show_failure)
        self.services.warned.connect(self._log_warning)
        self.services.told.connect(partial(self.log.add, "info"))
        self.services.reading.connect(self._forget_file_error)
        self._client.failed.connect(
            lambda error: self._hold() if isinstance(error, DeviceError) else None
        )
        self._client.happened.connect(self._follow)
        self._client.changed.connect(self._refresh)
        self._client.started.connect(self._work_started)
        self.unfinished.resume_wanted.connect(self._resume)
        self.scan.review_wanted.connect(self.open_path)
        self.calibrate.use_wanted.connect(partial(self._use_for_scans, self.scan.calibration))
        self.survey.use_wanted.connect(partial(self._use_for_scans, self.scan.survey))
        self.review.replay_wanted.connect(self._replay)
        self.runs.open_wanted.connect(self.open_path)
        self.runs.compare_wanted.connect(partial(self.open_path, pane=self.review.second))
        for pane in self.review.panes:
            pane.open_wanted.connect(partial(self.ask_for_file, pane))

    def begin(self, path: Path | None = None) -> None:
        """Take up the bench that ``path`` names, or else the simulator, and open any other file."""
        if path is None or not _is_toml(path) or is_queue_file(path):
            self.bench.connection.use_choice()
            self.show_view(self.scan)
        if path is not None:
            self.open_path(path)
        self.unfinished.recall()

    def show_view(self, view: Any) -> None:
        self.header.tabs.setCurrentIndex(self._views.indexOf(view))

    def ask_for_file(self, pane: MapPane | None = None) -> None:
        recent = self.services.preferences.recent
        folder = recent[0].parent if recent else self.services.preferences.folder
        ask_to_open(self, "Open", folder, DATA_FILES, partial(self.open_path, pane=pane))

    def open_path(self, path: Path, pane: MapPane | None = None) -> None:
        """Show a bench, a queue, a calibration, a run, a table or a map, each in its own view."""
        if _is_toml(path) and is_queue_file(path):
            self.queue.open_queue(path)
            self.show_view(self.queue)
            return
        if _is_toml(path):
            self.show_view(self.bench)
            self.bench.connection.open_configuration(path)
            return
        self.services.read(
            f"open {(pane or self.review.first).name}",
            partial(calculations.open_file, path=path.absolute()),
            partial(self._show_file, pane=pane),
        )

    def offer_resume(self, path: Path) -> None:
        self.show_view(self.scan)
        self._forget_file_error()
        self.unfinished.look_at(path, self.services.failed.emit)

    def stop_and_close(self) -> None:
        """Close without asking, once the bench is safe and every file is written."""
        if not self._closing:
            self._closing = True
            self.question.say("")
            self._keep_layout()
            self._client.close()
            self._close_timer.start()

    def closeEvent(self, event: Any) -> None:
        if self._closing and self._client.closed and not self.services.quick.writing:
            self._close_timer.stop()
            self.services.close()
            event.accept()
            # Or a file dialog left open would keep the program alive.
            for dialog in self.findChildren(QtWidgets.QDialog):
                dialog.close()
            return
        event.ignore()
        editor = self.bench.connection.editor
        if not self._closing and editor and editor.question.isHidden() and not editor.close():
            editor.activateWindow()  # It asks about its unsaved changes, once.
            return
        if self._closing or not self._client.recording:
            self.stop_and_close()
            return
        kept = "What was recorded is kept, and can be resumed."
        doing = "running its queue" if self._client.queueing else self._client.activity
        self.question.say(
            f"The bench is {doing}. Stop it and close? {kept * (doing != 'replaying')}"
        )
        self.stay_button.setFocus()

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        """One file goes to the map that it lands on; two are compared."""
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        place = event.position().toPoint() if hasattr(event, "position") else event.pos()
        under = self.review.pane_at(self.childAt(place))
        for path, pane in zip(paths, self.review.panes if paths[1:] else [under], strict=False):
            self.open_path(path, pane)
        event.acceptProposedAction()

    def _show_file(self, opened: calculations.Opened, pane: MapPane | None) -> None:
        self.services.preferences.note_file(opened.path)
        if opened.kind == "calibration":
            if opened.calibration is not None:
                self.calibrate.show_calibration(opened.calibration, opened.path)
            else:
                self.calibrate.tabs.setCurrentIndex(0)
                self.unfinished.look_at(opened.path, self.services.failed.emit)
            self.show_view(self.calibrate)
            return
        if opened.kind == "survey":
            if opened.survey is not None:
                self.survey.show_survey(opened.survey, opened.path)
            elif not self.survey.transport.running:
                self.survey.output.set_path(opened.path)
            self.calibrate.tabs.setCurrentWidget(self.survey)
            self.show_view(self.calibrate)
            return
        self.review.show_file(opened, pane)
        self.show_view(self.review)
        if opened.resumable:
            self.unfinished.look_at(opened.path)
            self.services.told.emit(f"{opened.path.name} is unfinished; resume it on the Scan tab")

    def _use_for_scans(self, field: PathField, path: Path) -> None:
        field.set_path(path)
        self.services.told.emit(f"new scans will use {path.name}")

    def _resume(self, status: calculations.RunStatus) -> None:
        if status.kind == "survey":
            self.calibrate.tabs.setCurrentWidget(self.survey)
        self.show_view(self.scan if status.kind == "scan" else self.calibrate)
        views: dict[str, Any] = {
            "scan": self.scan,
            "calibration": self.calibrate,
            "survey": self.survey,
        }
        views[status.kind].resume(status)

    def _replay(self, source: Path, output: Path, speed: float) -> None:
        self.show_view(self.scan)
        self.scan.replay(source, output, speed)

    def _work_started(self) -> None:
        self.error.say("")
        self._park_focus()

    def _confirm(self) -> None:
        self._park_focus()
        self._client.confirm()

    def _park_focus(self) -> None:
        """A button that goes passes the focus on, and a stray Space would then press the next."""
        if isinstance(self.focusWidget(), QtWidgets.QAbstractButton | QtWidgets.QComboBox):
            self.setFocus()

    def _show_failure(self, cause: str) -> None:
        self.log.add("error", cause)
        self.error.say(f"Error: {cause}")

    def _log_warning(self, message: str) -> None:
        self.log.add("warning", message)

    def _follow(self, event: Any) -> None:
        if isinstance(event, Logged):
            self.log.add(event.level, event.message)
            if event.level == "error":
                self.error.say(f"Error: {event.message}")
                self._hold()

    def _hold(self) -> None:
        """The error on show is the bench's, which opening a file does not answer."""
        self._bench_error = self.error.message.text()

    def _forget_file_error(self) -> None:
        if self.error.message.text() != self._bench_error:
            self.error.say("")

    def _refresh(self) -> None:
        client = self._client
        self.setWindowTitle("sarad" + " (simulated bench)" * client.simulated)
        asking = client.prompt is not None and not client.stopping
        was_asking = not self.prompt.isHidden()
        self.prompt.say(sentence(client.prompt.request.text) if asking and client.prompt else "")
        if asking and not was_asking:
            # Not while notes are being typed, where a space would confirm a load unseen.
            if not isinstance(self.focusWidget(), QtWidgets.QLineEdit | QtWidgets.QPlainTextEdit):
                self.done_button.setFocus()
            QtWidgets.QApplication.alert(self)
        if not client.recording:
            self.question.say("")

    def _restore_layout(self) -> None:
        preferences = self.services.preferences
        if not self.restoreGeometry(preferences.layout("geometry")):
            room = QtWidgets.QApplication.primaryScreen().availableGeometry()
            self.resize(min(_SIZE[0], room.width()), min(_SIZE[1], room.height() - 30))
        if not self._splitter.restoreState(preferences.layout("splitter")):
            self._splitter.setSizes([1000, 3 * self.fontMetrics().lineSpacing() + 14])
        self.log.setHidden(preferences.text("log") == "hidden")

    def _keep_layout(self) -> None:
        preferences = self.services.preferences
        preferences.keep("geometry", self.saveGeometry())
        preferences.keep("splitter", self._splitter.saveState())
        preferences.keep("log", "hidden" if self.log.isHidden() else "shown")


def _is_toml(path: Path) -> bool:
    return path.suffix.lower() == ".toml"
