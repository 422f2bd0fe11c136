"""The Scan view: set a scan up, run it, and resume one that was interrupted."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.calculation_process import calculations
from gui.file_dialogs import ALL_FILES, PathField, ask_to_open
from gui.services import Services
from gui.views.live import LivePanel
from gui.views.transport import Transport
from gui.widgets import (
    Banner,
    Line,
    button,
    card,
    choices,
    choose,
    column,
    form,
    label,
    restyle,
    row,
    side_panel,
)
from instrument.config import BenchConfig
from instrument.events import Started
from instrument.plans import PLAN_NAMES, default_plan
from sarad.durations import duration_text
from sarad.replaying import replay

_TYPING_MS = 300


class ScanView(QtWidgets.QWidget):
    review_wanted = QtCore.Signal(object)

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services, self._client = services, services.bench
        self._config: BenchConfig | None = None
        self._estimate: calculations.Estimate | None = None
        self._objection = ""
        self._offered: calculations.RunStatus | None = None
        self._resumed: calculations.RunStatus | None = None
        self._path: Path | None = None
        """The run that is being written, or that was last."""
        self._begun = False
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._ask_for_estimate)
        self._build()
        self._client.changed.connect(self._refresh)
        self._client.happened.connect(self._follow)

    def _build(self) -> None:
        preferences = self._services.preferences
        self.plan = choices(())
        self.plan.currentIndexChanged.connect(lambda *_: self._plan_changed())
        self.plan.activated.connect(lambda *_: self._forget_run())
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
        own_plan = button("…", self._ask_for_plan, tip="Open a file of u and v")
        own_plan.setFixedWidth(30)
        fields = form(
            ("Plan", row(self.plan, own_plan)),
            ("Calibration", self.calibration),
            ("Survey", self.survey),
            ("Run file", self.output),
            ("", self.folder),
        )
        self._setup = card("New scan", fields, (self.notes, 1))
        self.transport = Transport(
            self._services, "Start scan", self._start, ["scanning", "replaying"]
        )
        self.review_button = button("Review this run", lambda: self.review_wanted.emit(self._path))
        self.resume_button = button("Resume scan", self._resume, "main")
        self.offer = Banner("offer", self.resume_button, button("Dismiss", self._decline))
        self.live = LivePanel(self._services)
        progress = card("Progress", self.estimate, self.transport, self.review_button)
        side = side_panel(42, (self._setup, 1), progress)
        self.setLayout(column(self.offer, (row(side, (self.live, 1)), 1)))
        self.output.changed.connect(self._refresh)

    def offer_resume(self, path: Path, failed: Callable[[str], None] | None = None) -> None:
        """Offer to finish a run, if it needs that. ``failed`` hears why if it does not."""

        def found(status: calculations.RunStatus) -> None:
            if status.resumable or (self._offered and self._offered.path == status.path):
                self._offered = status if status.resumable else None
            if not status.resumable and failed:
                failed(f"{path.name} is not an unfinished scan")
            elif status.resumable and not self.transport.running and path != self._path:
                self._path = path
                self.live.show_status(status)
                self._say_count(len(status.good), len(status.baselines), "Stopped at")
            self._refresh()

        job = partial(calculations.run_status, path=path)
        self._services.quick.submit("offer", job, found, failed or (lambda _: None))

    def replay(self, source: Path, output: Path, speed: float) -> None:
        def found(status: calculations.RunStatus) -> None:
            if not self._client.idle:
                self._services.failed.emit("a replay has to wait until the bench is idle")
                return
            play = partial(replay, source, output, speed=speed)
            self._prepare(output, status.config)
            self._client.replay(
                lambda listener, control: play(listener=listener, control=control), self._ended
            )

        job = partial(calculations.run_status, path=source)
        self._services.quick.submit("replay", job, found, self._services.failed.emit)

    def _start(self) -> None:
        if (path := self.output.path) is None or self._config is None:
            return
        plan, notes = self.plan.currentData(), self.notes.toPlainText()
        stored = self._stored()
        self._prepare(path, self._config)
        self._client.act(
            "scanning",
            lambda bench: bench.acquire(path, plan, calibration=stored, notes=notes),
            ended=self._ended,
        )

    def _stored(self) -> list[Path]:
        return [path for field in (self.calibration, self.survey) if (path := field.path)]

    def _resume(self) -> None:
        if (status := self._offered) is not None:
            self._prepare(status.path, status.config, status)
            self.live.show_status(status)
            self._client.act(
                "scanning", lambda bench: bench.acquire(status.path, resume=True), ended=self._ended
            )

    def _prepare(
        self, path: Path, config: BenchConfig, resumed: calculations.RunStatus | None = None
    ) -> None:
        self._services.quick.cancel("offer")
        self._path, self._resumed, self._begun = path, resumed, False
        self.live.watch(path, config)
        self.transport.say("Starting…", 0)

    def _follow(self, event: Any) -> None:
        if not self.transport.running or self._path is None:
            return
        if isinstance(event, Started):
            self._begun = True
            self._services.note_recording(self._path)
            if self._client.activity == "scanning":
                self._offered = None
                self._services.preferences.keep("unfinished", str(self._path))
            self._refresh()
        self.live.follow(event, self._resumed)

    def _ended(self) -> None:
        if not self._begun or self._path is None:
            self.transport.say("Not started", 0)
            self._path = self._path if self._resumed else None
            return
        done, planned = len(self.live.coverage.good), self.live.coverage.planned
        self._say_count(done, planned, "Finished:" if done == planned else "Stopped at")
        self.live.renew_map()
        self.output.set_path(self._services.preferences.free_path("scan"))
        if self._services.preferences.text("unfinished") == str(self._path):
            if done == planned:
                self._services.preferences.keep("unfinished", "")
            else:
                self.offer_resume(self._path)

    def _say_count(self, done: int, planned: int, words: str) -> None:
        self.transport.say(f"{words} {done} of {planned} points", done / max(planned, 1))
        self.transport.time_left.setText(self._path.name if self._path else "")

    def _decline(self) -> None:
        if self._offered and self._services.preferences.text("unfinished") == str(
            self._offered.path
        ):
            self._services.preferences.keep("unfinished", "")
        self._offered = None
        self._refresh()

    def _ask_for_plan(self) -> None:
        ask_to_open(
            self, "Open a plan", self._services.preferences.folder, ALL_FILES, self.use_plan
        )

    def use_plan(self, path: Path) -> None:
        if not self.transport.running:
            choose(self.plan, str(path), path.name)
            self._forget_run()

    def _forget_run(self) -> None:
        """Clear the last run away, to show the plan of the next."""
        self._path = None
        self.live.empty()
        self.transport.say("", 0)
        self._plan_changed()

    def _plan_changed(self) -> None:
        self._services.quick.cancel("scan estimate")
        self._estimate, self._objection = None, ""
        self._typing.start()
        self._refresh()

    def _ask_for_estimate(self) -> None:
        def found(estimate: calculations.Estimate) -> None:
            self._estimate = estimate
            if self._path is None:
                self.live.coverage.set_plan(estimate.baselines)
            self._refresh()

        def refused(cause: str) -> None:
            self._objection = cause
            self._refresh()

        if self._config is not None:
            plan, stored = self.plan.currentData(), self._stored()
            job = partial(
                calculations.estimate_scan, config=self._config, plan=plan, calibration=stored
            )
            self._services.quick.submit("scan estimate", job, found, refused)

    def _take_up(self, config: BenchConfig | None) -> None:
        """Offer the plans that suit another bench."""
        self._config = config
        if config is not None:
            rail = config.structure.kind == "rail"
            names = [name for name in PLAN_NAMES if (name != "y-array") == rail]
            if names[0] != self.plan.itemData(0):
                self.plan.clear()
                for name in names:
                    self.plan.addItem(name, name)
                choose(
                    self.plan, "economical" if rail and config.simulated else default_plan(config)
                )
        # A calibration belongs to its bench.
        self.calibration.set_path(None)
        self.survey.set_path(None)
        (self._plan_changed if self._offered else self._forget_run)()

    def _refresh(self) -> None:
        client, running = self._client, self.transport.running
        if client.state.config is not self._config:
            self._take_up(client.state.config)
        self._setup.setEnabled(not running)
        self.folder.setText(f"in {path.parent}" if (path := self.output.path) else "")
        objection = "" if running else self._objection or self.output.objection()
        self.transport.start_button.setEnabled(client.ready and not objection)
        restyle(self.estimate, objection or self._outlook(), "problem" if objection else "")
        self.review_button.setEnabled(self._path is not None and (self._begun or not running))
        self._refresh_offer(None if running else self._offered)

    def _refresh_offer(self, status: calculations.RunStatus | None) -> None:
        if status is None:
            self.offer.say("")
            return
        client, was, now = self._client, status.config, self._config
        # Every scene has the same simulated devices, so there the name is all that tells.
        elsewhere = bool(now and (was.simulated or now.simulated) and was.name != now.name)
        self.resume_button.setEnabled(client.ready and not elsewhere)
        advice = "Resuming homes, recalibrates and takes only the missing ones."
        if elsewhere or not client.state.connected:
            advice = f"To resume it, connect “{was.name}” on the Bench tab."
        counts = f"{len(status.good)} of {len(status.baselines)}"
        self.offer.say(f"{status.path.name} stopped at {counts} points. {advice}")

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
        return f"{len(self._estimate.baselines)} points, {duration} of bench time.{advice}"
