"""The Scan view: set a scan up, run it, and resume one that was interrupted."""

from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.bench_thread.worker import Simulation, Source
from gui.calculation_process import calculations
from gui.file_dialogs import PathField
from gui.operating.plan_fields import PlanFields
from gui.operating.resuming import Offer, Unfinished
from gui.operating.this_run import ThisRun
from gui.services import Services
from gui.views.live import LivePanel
from gui.views.transport import Transport
from gui.widgets import Line, button, card, column, form, label, restyle, row, side_panel
from instrument.config import BenchConfig
from instrument.events import Started
from sarad.durations import duration_text
from sarad.queueing.running import JobEvent
from sarad.replaying import replay

_TYPING_MS = 300


class ScanView(QtWidgets.QWidget):
    review_wanted = QtCore.Signal(object)

    def __init__(self, services: Services, unfinished: Unfinished) -> None:
        super().__init__()
        self._services, self._client, self._unfinished = services, services.bench, unfinished
        self._config: BenchConfig | None = None
        self._source: Source | None = None
        self._estimate: calculations.Estimate | None = None
        self._objection = self._doubt = ""
        self._resumed: calculations.RunStatus | None = None
        self._path: Path | None = None
        """The run that is being written, or that was last."""
        self._prepared = self._begun = False
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._ask_for_estimate)
        self._build()
        self._client.changed.connect(self._refresh)
        self._client.happened.connect(self._follow)
        self._client.run_ended.connect(self._ended)

    def _build(self) -> None:
        preferences = self._services.preferences
        fields = form()
        self.plan = PlanFields(self, fields, lambda: preferences.folder)
        self.plan.changed.connect(self._forget_run)
        self.calibration = PathField(
            "Use a stored calibration", lambda: preferences.folder, False, "made during the scan"
        )
        self.calibration.changed.connect(self._plan_changed)
        self.survey = PathField(
            "Use a survey of the rail", lambda: preferences.folder, False, "none: the rail as drawn"
        )
        self.survey.changed.connect(self._plan_changed)
        self.output = PathField("Record the scan into", lambda: preferences.folder, True)
        self.output.set_path(preferences.free_path("scan"))
        self.notes = QtWidgets.QPlainTextEdit(placeholderText="Notes, kept in the run file")
        self.notes.setTabChangesFocus(True)
        self.notes.setAcceptDrops(False)
        self.notes.setMinimumHeight(44)
        policy = QtWidgets.QSizePolicy.Policy
        self.notes.setSizePolicy(policy.Expanding, policy.Ignored)
        self.folder, self.estimate = Line(look="muted"), label(wrap=True)
        fields.addRow("Calibration", self.calibration)
        fields.addRow("Survey", self.survey)
        fields.addRow("Run file", self.output)
        fields.addRow("", self.folder)
        self._setup, self.this_run = (
            card("New scan", fields, (self.notes, 1)),
            ThisRun(self._client),
        )
        self._cards = QtWidgets.QStackedWidget()
        for page in (self._setup, self.this_run):
            self._cards.addWidget(page)
        self.transport = Transport(
            self._services, "Start scan", self._start, ["scanning", "replaying"]
        )
        self.review_button = button("Review this run", lambda: self.review_wanted.emit(self._path))
        self.offer = Offer(self._services, self._unfinished, ("scan", "calibration", "survey"))
        self.offer.said.connect(self._show_offered)
        self.resume_button = self.offer.resume_button
        self.live = LivePanel(self._services)
        progress = card("Progress", self.estimate, self.transport, self.review_button)
        side = side_panel(44, (self._cards, 1), progress)
        self.setLayout(row(side, (column(self.offer, (self.live, 1)), 1)))
        self.output.changed.connect(self._refresh)

    def as_job(self) -> dict[str, Any]:
        """The choices made here, as the keys of a queue's job."""
        files = {"calibration": self.calibration.path, "survey": self.survey.path}
        stored = {key: str(path) for key, path in files.items() if path}
        return {"plan": self.plan.plan, "samples": self.plan.own_samples, **stored}

    def replay(self, source: Path, output: Path, speed: float) -> None:
        def found(status: calculations.RunStatus) -> None:
            if not self._client.idle:
                self._services.failed.emit("a replay has to wait until the bench is idle")
                return
            play = partial(replay, source, output, speed=speed)
            self._prepare(output, status.config, status.notes)
            self._client.replay(
                lambda listener, control: play(listener=listener, control=control), output
            )

        job = partial(calculations.run_status, path=source)
        self._services.quick.submit("replay", job, found, self._services.failed.emit)

    def resume(self, status: calculations.RunStatus) -> None:
        path = status.path
        self._prepare(path, status.config, status.notes, status)
        self.live.show_status(status)
        self._client.act("scanning", lambda bench: bench.acquire(path, resume=True), path=path)

    def _start(self) -> None:
        if (path := self.output.path) is None or self._config is None:
            return
        chosen = self._choices() | {"notes": self.notes.toPlainText()}
        self._prepare(path, self._config, chosen["notes"])
        self._client.act("scanning", lambda bench: bench.acquire(path, **chosen), path=path)

    def _choices(self) -> dict[str, Any]:
        stored = [path for field in (self.calibration, self.survey) if (path := field.path)]
        return {"plan": self.plan.plan, "samples": self.plan.own_samples, "calibration": stored}

    def _prepare(
        self,
        path: Path,
        config: BenchConfig,
        notes: str,
        resumed: calculations.RunStatus | None = None,
    ) -> None:
        self._path, self._resumed, self._prepared, self._begun = path, resumed, True, False
        self.live.watch(path, config)
        self.this_run.begin(path, notes)
        self.transport.say("Starting…", 0)

    def _follow(self, event: Any) -> None:
        client = self._client
        if isinstance(event, JobEvent) and self.transport.running and self._config:
            if event.stage == "begun":
                self._prepare(event.entry.path, self._config, event.entry.job.notes)
            return
        if not self.transport.running or self._path is None:
            return
        self.live.follow(event, self._resumed)
        if isinstance(event, Started):
            self._begun = True
            self._services.note_recording(self._path)
            if client.job and client.job.entry.state == "unfinished":
                job = partial(calculations.run_status, path=self._path)
                self._services.quick.submit("earlier", job, self.live.add_earlier, lambda _: None)
            elif self._path == self.output.path and not self._resumed:
                self.notes.clear()  # They belong to this run alone.
            self._refresh()

    def _ended(self, early: bool) -> None:
        prepared, self._prepared = self._prepared, False
        if not prepared:
            return
        if not self._begun or self._path is None:
            self.transport.say("Not started", 0)
            self._path = self._path if self._resumed else None
            return
        done, planned = len(self.live.coverage.good), self.live.coverage.planned
        self._say_count(done, planned, "Stopped at" if early else "Finished:")
        self.live.renew_map()
        if self.output.objection():
            self.output.set_path(self._services.preferences.free_path("scan"))

    def _show_offered(self) -> None:
        status = self.offer.status
        if status and status.kind == "scan" and not self._prepared and status.path != self._path:
            self._path = status.path
            self.live.show_status(status)
            self._say_count(len(status.good), len(status.baselines), "Stopped at")
            self._refresh()

    def _say_count(self, done: int, planned: int, words: str) -> None:
        self.transport.say(f"{words} {done} of {planned} points", done / max(planned, 1))
        self.transport.time_left.setText(self._path.name if self._path else "")

    def use_plan(self, path: Path) -> None:
        if not self.transport.running:
            self.plan.show_plan(str(path), self.plan.own_samples)

    def _forget_run(self) -> None:
        """Clear the last run away, to show the plan of the next."""
        if not self._prepared:
            self._path = None
            self.live.empty()
            self.transport.say("", 0)
        self._plan_changed()

    def _plan_changed(self) -> None:
        self._services.quick.cancel("scan estimate")
        self._estimate, self._objection, self._doubt = None, "", ""
        self._typing.start()
        self._refresh()

    def _ask_for_estimate(self) -> None:
        def found(estimate: calculations.Estimate) -> None:
            self._estimate = estimate
            if self._path is None:
                self.live.coverage.set_plan(estimate.baselines)
            self._refresh()

        def doubted(warning: str) -> None:
            self._doubt = f"\n⚠ {warning}."

        def refused(cause: str) -> None:
            self._objection = cause
            if self._path is None:
                self.live.coverage.clear_plan()
            self._refresh()

        if self._config is not None:
            job = partial(calculations.estimate_scan, config=self._config, choices=self._choices())
            self._services.quick.submit("scan estimate", job, found, refused, warned=doubted)

    def _take_up(self, config: BenchConfig | None) -> None:
        self._config = config
        if config is None:
            self._forget_run()
            return
        self.plan.take_up(config)
        self._show_offered()
        was, now, self._source = self._source, self._client.source, self._client.source
        # Another scene leaves the receivers and the rail as they were.
        simulated = isinstance(was, Simulation) and isinstance(now, Simulation)
        same_rail = simulated and getattr(was, "build", "") == getattr(now, "build", "")
        for field, suits in ((self.calibration, simulated), (self.survey, same_rail)):
            if (path := field.path) and not suits and was != now:
                field.set_path(None)
                self._services.warned.emit(
                    f"scans no longer use {path.name}: it is another bench's"
                )

    def _refresh(self) -> None:
        client, running = self._client, self.transport.running
        if client.state.config is not self._config:
            self._take_up(client.state.config)
        self._setup.setEnabled(not running)
        self._cards.setCurrentWidget(self.this_run if running else self._setup)
        self.folder.setText(f"in {path.parent}" if (path := self.output.path) else "")
        objection = "" if running else self._objection or self.output.objection()
        self.transport.start_button.setEnabled(client.ready and not objection)
        restyle(self.estimate, objection or self._outlook(), "problem" if objection else "")
        self.review_button.setEnabled(self._path is not None and (self._begun or not running))

    def _outlook(self) -> str:
        if self.transport.running and self._path:
            verb = "Recording" if self._client.activity == "scanning" else "Replaying into"
            return f"{verb} {self._path.name}"
        if self._config is None:
            return "Choose a bench on the Bench tab."
        if self._estimate is None:
            return "Checking the plan…"
        duration = duration_text(self._estimate.bench_seconds)
        advice = "" if self._client.state.connected else " Connect on the Bench tab to start."
        baselines = self._estimate.baselines
        sweeps = " (a sweep is one)" * (baselines.ndim == 3)
        return f"{len(baselines)} points{sweeps}, {duration} of bench time.{advice}{self._doubt}"
