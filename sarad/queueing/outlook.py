"""What a queue has left to do. The output files are its only state, so a kill loses none."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any, Literal, NamedTuple

from calib.radiometer import DryRun, Radiometer
from calib.results import Calibration, Phase, TotalPower
from calib.stored import attached_calibration
from instrument.errors import BenchError, RunFileError
from instrument.prompts import load_request
from instrument.roles import LoadName
from instrument.run.journal import journal_path
from instrument.run.reader import read_run
from recon.errors import DataError
from sarad.failures import describe_failure
from sarad.queueing.file import CalibrationJob, Job, Queue, ScanJob

State = Literal["waiting", "unfinished", "done", "failed"]


@dataclass(frozen=True)
class Entry:
    """One run of a job."""

    index: int
    """Of its job in the file, from 0."""
    job: Job
    path: Path
    state: State = "waiting"
    """``failed`` is a calibration that ended outside its limits."""
    bench_seconds: float = 0.0
    """What is left of it, with the job's wait."""
    calibration: Path | None = None
    """That which a scan will use, unless it calibrates itself."""
    prompts: tuple[str, ...] = ()
    """What a person will be asked to do."""
    remark: str = ""
    problem: str = ""
    """Why it cannot be run."""

    @property
    def due(self) -> bool:
        return self.state in ("waiting", "unfinished")


@dataclass(frozen=True)
class Outlook:
    queue: Queue
    entries: tuple[Entry, ...]

    @property
    def due(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.due]

    @property
    def bench_seconds(self) -> float:
        return sum(entry.bench_seconds for entry in self.entries)

    @property
    def problem(self) -> str:
        return next((f"job {e.index + 1}: {e.problem}" for e in self.entries if e.problem), "")

    @property
    def prompts(self) -> list[str]:
        """Each thing that will need a person, once, with the jobs that ask for it."""
        jobs: dict[str, dict[int, None]] = {}
        for entry in self.entries:
            for text in entry.prompts:
                jobs.setdefault(text, {})[entry.index + 1] = None
        return [
            f"job{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}: {text}"
            for text, numbers in jobs.items()
        ]


def finishing_text(seconds: float, now: datetime | None = None) -> str:
    """The time of day that many seconds from now, with its day unless that is today."""
    now = now or datetime.now().astimezone()
    then = (now + timedelta(seconds=seconds + 30)).astimezone()
    return f"{then:%H:%M}" if then.date() == now.date() else f"{then:%a} {then.day} {then:%b %H:%M}"


def job_arguments(queue: Queue, entry: Entry) -> dict[str, Any]:
    """Those that the ``Radiometer``'s procedure and its dry run share."""
    job, plan = entry.job, queue.plan_of(entry.job)
    if isinstance(job, CalibrationJob):
        return {
            "procedures": job.only,
            "base": queue.find(job.base) if job.base else None,
            "loads": job.load or None,
            "duration_s": job.duration_s,
            "plan": plan,
        }
    stored = [entry.calibration, queue.find(job.survey) if job.survey else None]
    # An unfinished scan goes on with what it was begun with.
    given = [] if entry.state == "unfinished" else list(filter(None, stored))
    return {"plan": plan, "calibration": given, "samples": job.samples}


class _Recorded(NamedTuple):
    kind: str
    plan: str
    simulated: bool
    bench: str
    complete: bool
    failures: list[str]


class _Timed(NamedTuple):
    plan: str
    seconds: float
    prompts: tuple[str, ...]


class Forecaster:
    """Checks and times a queue without touching the bench. A repeat is timed only once."""

    def __init__(self, bench: Radiometer) -> None:
        self.ended: set[Path] = set()
        """Runs that count as done even if their files have since been moved away."""
        self._bench = bench
        self._timed: dict[object, _Timed] = {}

    def outlook(self, queue: Queue) -> Outlook:
        entries: list[Entry] = []
        latest: Entry | None = None
        failed: Entry | None = None
        for index, path in queue.runs():
            job = queue.jobs[index]
            entry = Entry(index, job, path)
            if isinstance(job, CalibrationJob):
                entries += self._tries(queue, entry)
                failed = entries[-1] if entries[-1].state == "failed" else None
                latest = latest if failed else entries[-1]
            elif job.calibration:
                entry = replace(entry, calibration=queue.find(job.calibration))
                entries.append(self._examined(queue, entry))
            else:
                remark = f"{failed.path.name}, before this scan, {failed.remark}" if failed else ""
                entry = replace(entry, calibration=latest.path if latest else None, remark=remark)
                entries.append(self._examined(queue, entry, latest))
        return Outlook(queue, tuple(entries))

    def _tries(self, queue: Queue, first: Entry) -> Iterator[Entry]:
        """A calibration that must pass is taken again after a failure, into ``NAME-try2.h5``."""
        assert isinstance(first.job, CalibrationJob)
        for n in count(1):
            path = first.path.with_stem(f"{first.path.stem}-try{n}") if n > 1 else first.path
            yield (entry := self._examined(queue, replace(first, path=path)))
            if entry.state != "failed" or not first.job.must_pass:
                return

    def _examined(self, queue: Queue, entry: Entry, latest: Entry | None = None) -> Entry:
        try:
            if (found := _recorded(entry.path)) is None:
                if entry.path in self.ended:
                    return replace(entry, state="done", calibration=None, remark="")
                _, seconds, prompts = self._time(queue, entry, latest)
                return replace(entry, bench_seconds=seconds + entry.job.wait_s, prompts=prompts)
            if (found.kind, found.simulated) != (entry.job.kind, self._bench.config.simulated):
                bench = "simulated" if found.simulated else "real"
                raise RunFileError(
                    f"{entry.path.name} exists, and is a {found.kind} of a {bench} bench: "
                    "choose another output"
                )
            entry = replace(entry, calibration=None, remark="")
            if not found.complete:
                entry = replace(entry, state="unfinished")
                # Every scene has the same simulated devices, so the name is all that tells.
                if found.simulated and found.bench != self._bench.config.name:
                    raise RunFileError(f"{entry.path.name} was begun on “{found.bench}”")
                _, seconds, prompts = self._dry_run(entry, job_arguments(queue, entry))
                return replace(entry, bench_seconds=seconds, prompts=prompts)
        except (BenchError, DataError, OSError) as error:
            return replace(entry, problem=describe_failure(error))
        if found.failures:
            remark = f"failed its limits on {', '.join(found.failures)}"
            return replace(entry, state="failed", remark=remark)
        return replace(entry, state="done", remark=self._departure(queue, entry, found))

    def _departure(self, queue: Queue, entry: Entry, found: _Recorded) -> str:
        """A file that was there before the queue must not pass for its job unremarked."""
        try:
            planned = self._time(queue, entry, None).plan
        except (BenchError, DataError, OSError):
            return ""
        return "" if planned == found.plan else f"was recorded as {found.plan}, not {planned}"

    def _time(self, queue: Queue, entry: Entry, latest: Entry | None) -> _Timed:
        arguments = job_arguments(queue, entry)
        coming = latest.job if latest and latest.due else None
        if (key := (entry.job, coming or entry.calibration)) not in self._timed:
            if isinstance(coming, CalibrationJob):
                arguments["calibration"][0] = self._stand_in(coming)
            self._timed[key] = self._dry_run(entry, arguments)
        return self._timed[key]

    def _stand_in(self, job: CalibrationJob) -> Calibration:
        """For one yet to be made. A scan's plan depends only on which results it has."""
        parts: dict[str, Any] = {}
        if job.base or set(job.only) - {"phase"}:
            parts["total_power"] = TotalPower.model_construct()
        if job.base or set(job.only) & {"phase", "flat"}:
            parts["phase"] = Phase.model_construct()
        return Calibration.model_construct(config=self._bench.config, identities={}, **parts)

    def _dry_run(self, entry: Entry, arguments: dict[str, Any]) -> _Timed:
        bench = self._bench
        check = bench.dry_run if isinstance(entry.job, ScanJob) else bench.calibration_dry_run
        checked = check(**arguments, resume=entry.path if entry.state == "unfinished" else None)
        return _Timed(checked.plan.name, checked.bench_seconds, self._prompts(checked))

    def _prompts(self, checked: DryRun) -> tuple[str, ...]:
        asked: Counter[str] = Counter()
        placed: LoadName | None = None
        loads = [s.switches.load for block in checked.plan.schedule() for s in block.steps]
        for load in loads:
            wanted = self._bench.placed_by_hand(load, placed)
            if wanted and wanted != placed:
                asked[load_request((), wanted).text.rstrip(".")] += 1
            placed = wanted
        if self._bench.positioner.by_hand and checked.points:
            asked["Set the horns"] = checked.points
        return tuple(text if n == 1 else f"{text} ({n} times)" for text, n in asked.items())


def _recorded(path: Path) -> _Recorded | None:
    stats = [file.stat() for file in (path, journal_path(path)) if file.exists()]
    return _read(path, tuple((s.st_mtime_ns, s.st_size) for s in stats)) if stats else None


@lru_cache(maxsize=4096)
def _read(path: Path, _version: object) -> _Recorded:
    run = read_run(path)
    results = attached_calibration(run) if run.kind == "calibration" else None
    kind = "replay" if "replay_of" in run.attachments else run.kind
    failures = results.failures if results else []
    return _Recorded(
        kind, run.plan.name, run.config.simulated, run.config.name, run.complete, failures
    )
