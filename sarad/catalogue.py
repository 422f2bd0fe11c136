"""What a folder of recordings holds, and how its calibrations have drifted."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from calib.results import Calibration, Phase
from calib.stored import attached_calibration
from instrument.errors import BenchError, BenchWarning
from instrument.run.reader import is_being_written, is_run_file, read_run
from sarad.failures import describe_failure

State = Literal["complete", "recording", "unfinished", "passed", "failed", "unreadable"]


@dataclass(frozen=True)
class RunSummary:
    path: Path
    kind: str
    """``scan``, ``calibration`` or ``survey``, and empty if the file is unreadable."""
    state: State
    """A calibration that has finished has ``passed`` or ``failed`` its limits."""
    created: datetime
    """Of an unreadable file, when it last changed."""
    notes: str = ""
    bench: str = ""
    simulated: bool = False
    plan: str = ""
    points_done: int = 0
    points_planned: int = 0
    flagged: dict[str, int] = field(default_factory=dict)
    """The number of bad readings, by cause."""
    problem: str = ""
    """Why it is unreadable, or which limits it failed."""
    calibration: Calibration | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Measured:
    """One calibration's figure for one quantity."""

    path: Path
    bench: str
    time: datetime
    quantity: Literal["gain_v_k", "receiver_k", "lo_phase_deg"]
    channel: int | None
    """1 or 2. The phase, which lies between the two, has none."""
    value: float
    sigma: float


def list_runs(folder: str | Path) -> list[RunSummary]:
    """The scans, calibrations and surveys in a folder, newest first, whatever their names."""
    found = filter(None, map(summarize_run, sorted(Path(folder).iterdir())))
    return sorted(found, key=lambda summary: summary.created, reverse=True)


def summarize_run(path: Path) -> RunSummary | None:
    """None for any other file, for a journal beside its run, and for a file being replaced."""
    if path.name.startswith(".") or (path.suffix == ".journal" and path.with_suffix("").exists()):
        return None
    try:
        if not is_run_file(path):
            return None
        changed = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    except OSError:
        return None
    try:
        return _summary(path)
    except (BenchError, OSError, ValueError) as error:
        return RunSummary(path, "", "unreadable", changed, problem=describe_failure(error))


def calibration_history(runs: str | Path | Iterable[RunSummary]) -> list[Measured]:
    """The gains, receiver temperatures and phases in a folder or its listing, oldest first.

    A result that later calibrations build on counts once. Each phase is given within 180° of the
    same bench's last, so that a drift through 360° shows no jump.
    """
    summaries = list_runs(runs) if isinstance(runs, str | Path) else list(runs)
    parts = {
        part: summary
        # Newest first, which leaves each result with the file that measured it.
        for summary in sorted(summaries, key=lambda summary: summary.created, reverse=True)
        if summary.calibration
        for part in (summary.calibration.total_power, summary.calibration.phase)
        if part
    }
    times = {part: _moment(part.measured_utc) or parts[part].created for part in parts}
    history: list[Measured] = []
    phases_deg: dict[str, float] = {}
    for part in sorted(parts, key=times.__getitem__):
        origin = parts[part].path, parts[part].bench, times[part]
        if isinstance(part, Phase):
            value, sigma = part.lo_phase_deg
            last = phases_deg.get(origin[1], value)
            phases_deg[origin[1]] = value = last + (value - last + 180) % 360 - 180
            history.append(Measured(*origin, "lo_phase_deg", None, value, sigma))
            continue
        for n in (0, 1):
            history.append(Measured(*origin, "gain_v_k", n + 1, *part.gain_v_k[n]))
            history.append(Measured(*origin, "receiver_k", n + 1, *part.receiver_k[n]))
    return history


def _summary(path: Path) -> RunSummary:
    recording = is_being_written(path)
    with warnings.catch_warnings():
        # They are given when the run is opened, and here would not say which file they mean.
        warnings.simplefilter("ignore", BenchWarning)
        run = read_run(path)
    calibration = attached_calibration(run) if run.kind == "calibration" else None
    state: State = "complete" if run.complete else "unfinished"
    if calibration:
        state = "passed" if calibration.passed else "failed"
    return RunSummary(
        path,
        run.kind,
        "recording" if recording else state,
        datetime.fromisoformat(run.created_utc).astimezone(UTC),
        run.notes,
        run.config.name,
        run.config.simulated,
        run.plan.name,
        len(run.good_points),
        len(run.plan.points),
        dict(Counter(reading.flag.describe() for reading in run.readings if reading.flag)),
        ", ".join(calibration.failures) if calibration else "",
        calibration,
    )


def _moment(text: str) -> datetime | None:
    return datetime.fromisoformat(text).astimezone(UTC) if text else None
