"""Keep track of unfinished runs, and offer to finish them."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore

from gui.calculation_process import calculations
from gui.calculation_process.calculations import RunStatus
from gui.services import Services
from gui.widgets import Banner, button, choices, choose
from instrument.events import Started

_NEWEST_IN_FOLDER = 20


class Unfinished(QtCore.QObject):
    """Those begun in this window are remembered, wherever they are, until done or dismissed."""

    changed = QtCore.Signal()
    resume_wanted = QtCore.Signal(object)

    def __init__(self, services: Services, parent: Any) -> None:
        super().__init__(parent)
        self._services, self._preferences = services, services.preferences
        self.runs: dict[Path, RunStatus] = {}
        """The one last looked at comes last."""
        self._recording: Path | None = None
        services.bench.happened.connect(self._follow)
        services.bench.run_ended.connect(self._ended)

    def recall(self) -> None:
        """Look through those remembered, and the newest files of the working folder."""
        paths = self._preferences.paths("unfinished")
        with suppress(OSError):
            files = sorted(self._preferences.folder.glob("*.h5"), key=lambda p: -p.stat().st_mtime)
            dismissed = self._preferences.paths("dismissed")
            paths += [path for path in files[:_NEWEST_IN_FOLDER] if path not in dismissed]
        self._look_through(list(dict.fromkeys(paths)))

    def look_at(self, path: Path, failed: Callable[[str], None] | None = None) -> None:
        """``failed`` hears why, if there is nothing to resume."""

        def found(status: RunStatus) -> None:
            self.runs.pop(path, None)
            if status.resumable:
                self.runs[path] = status
            elif failed:
                failed(f"{path.name} is complete, a replay, or being recorded: nothing to resume")
            if status.complete:
                self._preferences.drop_path("unfinished", path)
            self.changed.emit()

        job = partial(calculations.run_status, path=(path := path.absolute()))
        self._services.quick.submit(f"offer {path}", job, found, failed or (lambda _: None))

    def dismiss(self, path: Path) -> None:
        self._preferences.drop_path("unfinished", path)
        self._preferences.add_path("dismissed", path)
        self.runs.pop(path, None)
        self.changed.emit()

    def _look_through(self, paths: list[Path]) -> None:
        """One at a time, so that other calculations get their turn."""

        def found(status: RunStatus) -> None:
            if status.resumable:
                self.runs = {status.path: status} | self.runs
                self._services.told.emit(f"{status.path.name} is unfinished, and can be resumed")
                self.changed.emit()
            self._look_through(paths[1:])

        if paths:
            job = partial(calculations.run_status, path=paths[0])
            self._services.quick.submit(
                "recall", job, found, lambda _: self._look_through(paths[1:])
            )

    def _follow(self, event: Any) -> None:
        client = self._services.bench
        if isinstance(event, Started) and client.path and client.activity != "replaying":
            self._recording = client.path
            self._services.quick.cancel(f"offer {client.path}")
            self._preferences.add_path("unfinished", client.path)
            self.runs.pop(client.path, None)
            self.changed.emit()

    def _ended(self, early: bool) -> None:
        path, self._recording = self._recording, None
        if path and early:
            self.look_at(path)
        elif path:
            self._preferences.drop_path("unfinished", path)


class Offer(Banner):
    """The unfinished runs of some kinds, while the bench is not recording."""

    def __init__(self, services: Services, unfinished: Unfinished, kinds: Collection[str]) -> None:
        which = choices(())
        resume = button("Resume", lambda: unfinished.resume_wanted.emit(self.status), "main")
        dismiss = button(
            "Dismiss",
            lambda: unfinished.dismiss(Path(which.currentData())),
            tip="The file is kept, and File > Resume still takes it.",
        )
        super().__init__("offer", which, resume, dismiss)
        self.which, self.resume_button, self.dismiss_button = which, resume, dismiss
        which.setMinimumContentsLength(16)
        self._client, self._unfinished, self._kinds = services.bench, unfinished, kinds
        which.activated.connect(lambda *_: self._refresh())
        unfinished.changed.connect(self._list)
        self._client.changed.connect(self._refresh)

    @property
    def status(self) -> RunStatus | None:
        return self._unfinished.runs.get(Path(self.which.currentData() or ""))

    def _list(self) -> None:
        self.which.clear()
        for path, status in reversed(self._unfinished.runs.items()):
            if status.kind in self._kinds:
                self.which.addItem(path.name, str(path))
        choose(self.which, self.which.itemData(0))
        self.which.setVisible(self.which.count() > 1)
        self._refresh()

    def _refresh(self) -> None:
        client, status = self._client, self.status
        if status is None or client.recording:
            self.say("")
            return
        was, now = status.config, client.state.config
        # Every scene has the same simulated devices, so there the name is all that tells.
        elsewhere = bool(now and (was.simulated or now.simulated) and was.name != now.name)
        self.resume_button.setText(f"Resume {status.kind}")
        self.resume_button.setEnabled(client.ready and not elsewhere)
        advice = "Resuming takes only what is missing."
        if elsewhere or not client.state.connected:
            advice = f"To resume it, connect “{was.name}” on the Bench tab."
        planned, count = len(status.baselines), self.which.count()
        where = f"at {len(status.good)} of {planned} points" if planned else "before its end"
        many = f"{count} runs are unfinished. " * (count > 1)
        self.say(f"{many}{status.path.name} stopped {where}. {advice}")
