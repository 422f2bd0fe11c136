"""The Queue view: a queue file's jobs, changed and run. Every change is saved at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.calculation_process import calculations
from gui.file_dialogs import ask_to_open
from gui.operating.job_editor import JobEditor
from gui.operating.job_table import JobTable
from gui.services import Services
from gui.views.transport import Transport
from gui.widgets import Line, button, card, label, number_field, restyle, row, side_panel
from instrument.config import BenchConfig
from instrument.errors import BenchError
from sarad.durations import duration_text
from sarad.failures import describe_failure
from sarad.queueing import editing
from sarad.queueing.file import Queue, read_queue
from sarad.queueing.outlook import Entry, Outlook, finishing_text
from sarad.queueing.running import JobEvent

_INTRODUCTION = (
    "Jobs run from the top, one after another, and a scan uses the latest calibration above it "
    "that passed. After a stop or a crash, the queue goes on where it was."
)


class QueueView(QtWidgets.QWidget):
    def __init__(
        self, services: Services, new_jobs: Mapping[str, Callable[[], dict[str, Any]]]
    ) -> None:
        """``new_jobs`` gives the keys with which a job of each kind starts out."""
        super().__init__()
        self._services, self._client, self._new_jobs = services, services.bench, new_jobs
        preferences = services.preferences
        self.path = Path(preferences.text("queue") or preferences.folder / "queue.toml")
        self._queue = Queue(self.path.parent, ())
        self._version: object = None
        self._config: BenchConfig | None = None
        self._outlook: Outlook | None = None
        self._objection = ""
        self._readable = True
        self._build()
        self._client.changed.connect(self._refresh)
        self._client.happened.connect(self._follow)
        QtCore.QTimer(self, interval=1000, timeout=self._tick).start()

    def _build(self) -> None:
        self.editor, self.table = JobEditor(lambda: self.path.parent), JobTable()
        self.editor.edited.connect(self._change_job)
        self.table.currentItemChanged.connect(lambda *_: self._select(self.table.index))
        self.estimate, self.needs = label(wrap=True), label(wrap=True)
        self.transport = Transport(self._services, "Start queue", self._start, ["queueing"])
        self.add_buttons = {
            kind: button(f"Add {kind}", partial(self._add, kind), tip=f"As set on the {tab} tab")
            for kind, tab in (("calibration", "Calibrate"), ("scan", "Scan"))
        }
        self.up_button = button("↑ Earlier", partial(self._move, -1))
        self.down_button = button("↓ Later", partial(self._move, 1))
        self.remove_button = button("Remove", partial(self._move, 0), tip="Its files are kept.")
        self.laps = number_field(1, 2000, 1, " ×")
        self.laps.setKeyboardTracking(False)
        self.laps.valueChanged.connect(lambda n: self._change(editing.repeat_queue, n))
        self.file = Line(look="muted")
        self.new_button = button("New", self._new, tip="Begin an empty queue in a new file")
        self.open_button = button("Open…", self._ask_for_file)
        moves = (self.up_button, self.down_button, self.remove_button)
        jobs = card(
            "Jobs",
            row(*self.add_buttons.values(), *moves, None, label("Run the whole list"), self.laps),
            (self.table, 1),
            self.needs,
            row((self.file, 1), self.new_button, self.open_button),
        )
        side = side_panel(44, (self.editor, 1), card("Progress", self.estimate, self.transport))
        self.setLayout(row(side, (jobs, 1)))

    def open_queue(self, path: Path) -> None:
        if self._client.queueing:
            self._services.failed.emit("stop the queue that is running, to open another")
            return
        self.editor.flush()
        self.path = path.absolute()
        self._services.preferences.keep("queue", str(self.path))
        self.transport.say("", 0)
        self._load(0)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._load(max(self.table.index, 0))

    def hideEvent(self, event: Any) -> None:
        self.editor.flush()
        super().hideEvent(event)

    def _new(self) -> None:
        folder = self._services.preferences.folder
        self.open_queue(next(p for n in count(2) if not (p := folder / f"queue-{n}.toml").exists()))

    def _ask_for_file(self) -> None:
        ask_to_open(self, "Open a queue", self.path.parent, "Queues (*.toml)", self.open_queue)

    def _add(self, kind: str) -> None:
        self.editor.flush()
        job = {"kind": kind, **self._new_jobs[kind]()}
        if any(other.kind == "calibration" for other in self._queue.jobs):
            job.pop("calibration", None)
        self._change(editing.add_job, job, selected=len(self._queue.jobs))

    def _move(self, step: int) -> None:
        """A step of 0 removes the job."""
        self.editor.flush()
        order, index = list(range(len(self._queue.jobs))), self.table.index
        order.remove(index)
        if step:
            order.insert(index + step, index)
        self._change(editing.arrange_jobs, order, selected=index + step)

    def _change(
        self, edit: Callable[..., None], value: object, selected: int | None = None
    ) -> None:
        try:
            edit(self.path, value)
            self._services.preferences.keep("queue", str(self.path))
        except (BenchError, OSError) as error:
            self._services.failed.emit(describe_failure(error))
        self._load(selected)

    def _change_job(self, index: int, changes: Mapping[str, Any]) -> None:
        if self._on_disk() == self._version:
            try:
                editing.change_job(self.path, index, changes)
            except (BenchError, OSError) as error:
                self.editor.problem.setText(f"Not saved: {describe_failure(error)}")
                return
            self.editor.mark_saved()
            self._load()

    def _select(self, index: int) -> None:
        self.editor.flush()
        self.editor.show_job(index, self._queue.jobs[index] if index >= 0 else None)
        self._refresh()

    def _on_disk(self) -> object:
        try:
            return (stat := self.path.stat()).st_mtime_ns, stat.st_size
        except OSError:
            return None

    def _load(self, selected: int | None = None) -> None:
        """With a job ``selected``, the editor shows that afresh."""
        self._version, self._outlook, self._objection = self._on_disk(), None, ""
        self._services.quick.cancel("queue")
        self._queue, self._readable = Queue(self.path.parent, ()), True
        try:
            self._queue = read_queue(self.path) if self._version else self._queue
        except BenchError as error:
            self._objection, self._readable = describe_failure(error), False
        jobs = self._queue.jobs
        index = min(self.table.index if selected is None else selected, len(jobs) - 1)
        self.table.show_jobs(jobs, index)
        if selected is not None:
            self.editor.show_job(index, jobs[index] if index >= 0 else None)
        self.laps.blockSignals(True)
        self.laps.setValue(self._queue.repeat)
        self.laps.blockSignals(False)
        if jobs and self._config:
            job = partial(calculations.queue_outlook, config=self._config, path=self.path)
            self._services.quick.submit("queue", job, self._answered, partial(self._answered, None))
        self._refresh()

    def _answered(self, outlook: Outlook | None, objection: str = "") -> None:
        current = outlook is not None and outlook.queue == self._queue
        self._outlook, self._objection = outlook if current else None, objection
        self._refresh()

    def _start(self) -> None:
        def ended() -> None:
            early = bool(self._client.stopped)
            self.transport.say("Stopped" if early else "Finished", None if early else 1)
            self._load()

        self.editor.flush()
        self.transport.say("Starting…", 0)
        self._client.run_queue(self.path, ended)

    def _follow(self, event: Any) -> None:
        if isinstance(event, JobEvent) and event.stage != "ended":
            waiting = f"Waiting {duration_text(event.entry.job.wait_s)} for "
            self.transport.say(waiting * (event.stage == "waiting") + event.entry.path.name, 0)
            if event.outlook.queue == self._queue:
                self._services.quick.cancel("queue")
                self._outlook = event.outlook
            else:
                self._load()

    def _tick(self) -> None:
        if self.isVisible():
            if self._on_disk() != self._version:
                self._load(max(self.table.index, 0))
            self._refresh()

    def _entries(self) -> list[Entry]:
        """With the time that is really left of the run in hand."""
        entries = list(self._outlook.entries) if self._outlook else []
        if job := self._client.job:
            now = replace(job.entry, bench_seconds=self._client.job_left_s)
            entries = [replace(now, index=e.index) if e.path == now.path else e for e in entries]
        return entries

    def _clock(self, bench_seconds: float) -> str:
        speed = self._client.speed
        return finishing_text(bench_seconds / speed) if speed < float("inf") else ""

    def _refresh(self) -> None:
        client, index = self._client, self.table.index
        if client.state.config is not self._config:
            self.editor.flush()
            self._config = client.state.config
            if self._config:
                self.editor.plan.take_up(self._config)
            self.editor.mark_saved()
            if self.isVisible():
                self._load(max(index, 0))
        if not self.isVisible():
            return
        for add in (*self.add_buttons.values(), self.laps):
            add.setEnabled(self._readable)
        self.editor.setEnabled(self._config is not None)
        self.up_button.setEnabled(index > 0)
        self.down_button.setEnabled(0 <= index < len(self._queue.jobs) - 1)
        self.remove_button.setEnabled(index >= 0)
        for other in (self.new_button, self.open_button):
            other.setEnabled(not client.queueing)
        self.file.setText(f"Changes are saved at once, in {self.path}")
        now = Outlook(self._queue, tuple(self._entries()))
        self.table.show_entries(
            now.entries, client.job.entry.path if client.job else None, self._clock
        )
        objection = self._objection or now.problem
        begun = any(entry.state != "waiting" for entry in now.entries) and now.due
        self.transport.start_button.setText("Resume queue" if begun else "Start queue")
        self.transport.start_button.setEnabled(client.ready and bool(now.due) and not objection)
        restyle(self.estimate, objection or self._outlook_text(now), "problem" if objection else "")
        remarks = [f"{e.path.name} {e.remark}." for e in now.entries if e.remark and not e.due]
        needs = [f"A person is needed for {prompt}." for prompt in now.prompts]
        nobody = "Nobody is needed at the bench. " * bool(now.due)
        text = "\n".join([*needs[:6], *remarks[-3:]])
        restyle(self.needs, text or nobody + _INTRODUCTION, "caution" if text else "muted")

    def _outlook_text(self, now: Outlook) -> str:
        if not self._queue.jobs:
            return "The queue is empty."
        if self._config is None:
            return "Choose a bench on the Bench tab."
        if not now.entries:
            return "Checking the jobs…"
        if not now.due:
            return "Every job is done. Add more, or press New."
        text = f"{len(now.due)} of {len(now.entries)} runs left, "
        text += f"{duration_text(now.bench_seconds)} of bench time."
        if not self._client.state.connected:
            return f"{text} Connect on the Bench tab to start."
        if not (ends := self._clock(now.bench_seconds)):
            return text
        pace = f", at {self._client.speed:g} ×" * (self._client.speed != 1)
        return (
            f"{text} {'It' if self._client.queueing else 'Started now, it'} ends at {ends}{pace}."
        )
