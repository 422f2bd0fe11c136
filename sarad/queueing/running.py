"""Carry out a queue, from wherever it stands."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from calib.radiometer import Radiometer
from instrument.config import BenchConfig
from instrument.errors import BenchError, CalibrationError, ConfigError, PlanError
from instrument.events import Listener
from sarad.outputs import check_outputs
from sarad.queueing.file import ScanJob, read_queue
from sarad.queueing.outlook import Entry, Forecaster, Outlook, job_arguments

BenchSource = str | Path | BenchConfig | Radiometer


@dataclass(frozen=True)
class JobEvent:
    """A run of the queue waits for its time, begins, or has ended with its file complete."""

    stage: Literal["waiting", "begun", "ended"]
    entry: Entry
    outlook: Outlook
    """As it was before this run."""


def check_queue(bench: BenchSource, queue: str | Path) -> Outlook:
    """What is done and what is left, with its time and its prompts. It touches no device."""
    return Forecaster(_radiometer(bench)).outlook(read_queue(queue))


def run_queue(
    bench: BenchSource,
    queue: str | Path,
    *,
    listener: Listener | None = None,
    on_job: Callable[[JobEvent], None] | None = None,
    reports: bool = True,
) -> Outlook:
    """Do what a queue file has left: skip a complete run, and resume an unfinished one.

    The file is read again before each run. A fault, a stop or a person's button ends the whole
    queue, with an error. With ``reports``, each calibration gets a PDF beside it.
    """
    bench = _radiometer(bench)
    forecaster = Forecaster(bench)
    with ExitStack() as stack:
        stack.enter_context(bench.control.lasting())
        stack.enter_context(bench.control.stop_on_signals())
        stack.enter_context(bench.listening(listener))
        outlook = forecaster.outlook(read_queue(queue))
        if problem := outlook.problem or ("" if outlook.entries else "it has no [[job]]"):
            raise PlanError(f"{queue}: {problem}")
        for entry in outlook.entries:
            if entry.state == "done" and entry.remark:
                bench.log("warning", f"{entry.path.name} counts as done, but {entry.remark}")
        if outlook.due and not bench.identities:
            stack.enter_context(bench)
        while outlook.due:
            entry = outlook.due[0]
            try:
                _carry_out(bench, entry, outlook, on_job or (lambda _: None), reports)
            except BenchError as error:
                notes = getattr(error, "__notes__", ())
                error.__notes__ = [note for note in notes if "--resume" not in note]
                error.add_note(f"the queue stopped at {entry.path.name}; run it again to go on")
                raise
            forecaster.ended.add(entry.path)
            try:
                jobs = read_queue(queue)
            except ConfigError as error:
                bench.log("warning", f"{error}; going on with the queue as it was")
                jobs = outlook.queue
            outlook = forecaster.outlook(jobs)
    return outlook


def _carry_out(
    bench: Radiometer,
    entry: Entry,
    outlook: Outlook,
    tell: Callable[[JobEvent], None],
    reports: bool,
) -> None:
    job, resume = entry.job, entry.state == "unfinished"
    if entry.problem:
        raise PlanError(f"job {entry.index + 1}: {entry.problem}")
    bench.control.check()
    if job.wait_s and not resume:
        tell(JobEvent("waiting", entry, outlook))
        bench.context.wait(job.wait_s)
    bench.control.await_resume()
    # A scan begins by homing, which would wipe out a button pressed since the last one.
    bench.glance(afresh=True)
    tell(JobEvent("begun", entry, outlook))
    arguments: dict[str, Any] = {"notes": job.notes, "resume": resume}
    arguments |= job_arguments(outlook.queue, entry)
    if isinstance(job, ScanJob):
        if entry.remark:
            bench.log("warning", entry.remark)
            bench.control.note(entry.remark)
        bench.acquire(entry.path, **arguments)
        tell(JobEvent("ended", entry, outlook))
        return
    report = [entry.path.with_suffix(".pdf")] * reports
    check_outputs(report)
    calibration = bench.calibrate(entry.path, report=next(iter(report), None), **arguments)
    tell(JobEvent("ended", entry, outlook))
    if not calibration.passed:
        verdict = f"the bench fails its limits on {', '.join(calibration.failures)}"
        if job.must_pass:
            raise CalibrationError(verdict)
        bench.log("warning", f"{verdict}, so no scan will use {entry.path.name}")


def _radiometer(bench: BenchSource) -> Radiometer:
    return bench if isinstance(bench, Radiometer) else Radiometer(bench)
