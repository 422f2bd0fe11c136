"""The queue as a TOML file of ``[[job]]`` tables, whose keys are the commands' options."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from calib.procedures import PROCEDURES
from instrument.config_file import read_toml
from instrument.errors import ConfigError
from instrument.plans import is_plan_name
from instrument.settings import Settings, suggest
from recon.arrays.request import split_options

WHAT = "queue"
_MOST_RUNS = 2000


class _Job(Settings):
    output: str
    plan: str | None = None
    notes: str = ""
    repeat: int = Field(default=1, ge=1, le=_MOST_RUNS)
    wait_s: float = Field(default=0.0, ge=0, le=7 * 86_400)
    """Before each of its runs."""

    @field_validator("output")
    @classmethod
    def _name_a_run_file(cls, output: str) -> str:
        if not Path(output := output.strip()).name:
            raise ValueError("name the file to record into")
        if re.search(r"[\x00-\x1f]", output):
            raise ValueError("it holds a control character; put a Windows path in single quotes")
        return output if Path(output).suffix.lower() in (".h5", ".hdf5") else f"{output}.h5"


class ScanJob(_Job):
    kind: Literal["scan"] = "scan"
    samples: int | None = None
    calibration: str | None = None
    """In place of the queue's latest."""
    survey: str | None = None


class CalibrationJob(_Job):
    kind: Literal["calibration"] = "calibration"
    only: tuple[str, ...] = PROCEDURES
    load: tuple[str, ...] = ()
    base: str | None = None
    duration_s: float = 300.0
    must_pass: bool = True

    @field_validator("only", "load", mode="before")
    @classmethod
    def _take_one_text_too(cls, names: Any) -> Any:
        return re.findall(r"[^,\s]+", names) if isinstance(names, str) else names


Job = ScanJob | CalibrationJob
_KINDS: dict[str, type[Job]] = {"scan": ScanJob, "calibration": CalibrationJob}


class _Top(Settings):
    repeat: int = Field(default=1, ge=1, le=_MOST_RUNS)
    job: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True)
class Queue:
    folder: Path
    """Where the files that it names are looked for."""
    jobs: tuple[Job, ...]
    repeat: int = 1

    def runs(self) -> Iterator[tuple[int, Path]]:
        """The job and the file of each run, in order: ``scan.h5``, ``scan-2.h5``, and so on."""
        for lap in range(self.repeat):
            for index, job in enumerate(self.jobs):
                for n in range(lap * job.repeat + 1, (lap + 1) * job.repeat + 1):
                    path = self.find(job.output)
                    yield index, path.with_stem(f"{path.stem}-{n}") if n > 1 else path

    def find(self, name: str) -> Path:
        return self.folder / (Path(name).expanduser() if name[:2] in ("~/", "~\\") else name)

    def plan_of(self, job: Job) -> str | None:
        """The job's plan, with any file in it found from the queue's folder."""
        if job.plan is None:
            return None
        if not is_plan_name(job.plan) and self.find(job.plan).exists():
            return str(self.find(job.plan))
        kind, _, rest = job.plan.partition(":")
        name, options = split_options(rest)
        is_file = name and self.find(name).is_file()
        return f"{kind}:{self.find(name)}{options}" if is_file else job.plan


def read_queue(path: str | Path) -> Queue:
    _, tables = read_toml(path := Path(path), WHAT)
    try:
        return parse_queue(tables, path.absolute().parent)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def is_queue_file(path: Path) -> bool:
    try:
        tables = read_toml(path, WHAT)[1]
    except ConfigError:
        return False
    return "job" in tables or tables.keys() <= {"repeat"}


def parse_queue(tables: Mapping[str, Any], folder: Path) -> Queue:
    if "devices" in tables:
        raise ConfigError("this is a bench configuration, not a queue")
    if isinstance(tables.get("job"), Mapping):
        raise ConfigError("begin each job with [[job]], in double brackets")
    top = _Top.parse(tables)
    queue = Queue(folder, tuple(_job(n, t) for n, t in enumerate(top.job, 1)), top.repeat)
    if queue.repeat * sum(job.repeat for job in queue.jobs) > _MOST_RUNS:
        raise ConfigError(f"a queue may have at most {_MOST_RUNS} runs")
    owners: dict[str, int] = {}
    for index, path in queue.runs():
        # Names that differ only in case are one file on Windows.
        if (first := owners.setdefault(str(path.resolve()).casefold(), index)) != index:
            raise ConfigError(f"jobs {first + 1} and {index + 1} would both write {path.name}")
    return queue


def _job(number: int, table: Mapping[str, Any]) -> Job:
    try:
        if (kind := str(table.get("kind", ""))) not in _KINDS:
            if not kind:
                raise ConfigError('it needs kind = "scan" or kind = "calibration"')
            raise ConfigError(f"unknown kind {kind!r}{suggest(kind, _KINDS)}")
        return _KINDS[kind].parse(table)
    except ConfigError as error:
        raise ConfigError(f"job {number}: {error}") from None
