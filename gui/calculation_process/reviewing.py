"""The calculations of the Review and Runs views."""

import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sarad
from gui.calculation_process.calculations import RunStatus, status_of
from gui.calculation_process.picture import Picture, picture_of
from gui.calculation_process.worker import Progress
from instrument.errors import BenchError
from instrument.run.journal import journal_path
from instrument.run.reader import is_being_written, is_run_file, read_run
from recon.errors import DataError
from recon.files import is_map_file, read_map
from recon.maps import BrightnessMap
from recon.orbit.files import is_orbit_map, read_orbit_map
from recon.orbit.maps import OrbitMap
from recon.remarks import Remark
from sarad.catalogue import RunSummary, summarize_run
from sarad.outputs import check_outputs

Array = NDArray[np.float64]
Stamp = tuple[int, ...]
"""Changes whenever a recording does."""

THUMBNAIL_SIDE = 56
_BATCH_S = 0.3


@dataclass(frozen=True)
class Recipe:
    """All that a map is made from."""

    path: Path
    method: str
    settings: Mapping[str, Any] = field(hash=False)
    """Keywords of ``sarad.image``."""
    edition: int
    """Tells one reading of the file from a later one, by when it may have grown."""


@dataclass(frozen=True, eq=False)
class Imaged:
    found: BrightnessMap | OrbitMap
    picture: Picture

    @property
    def remarks(self) -> tuple[Remark, ...]:
        return tuple(map(Remark, getattr(self.found, "remarks", ())))


@dataclass(frozen=True, eq=False)
class Record:
    """How a run went. Times are minutes of bench time."""

    status: RunStatus
    times_min: Array
    temperatures_k: dict[str, Array]
    flags_min: dict[str, list[float]]
    """When the bad readings were taken, by cause."""


@dataclass(frozen=True, eq=False)
class Listed:
    summary: RunSummary
    thumbnail: Picture | None


@contextmanager
def kept_warnings() -> Iterator[list[Remark]]:
    """The warnings given inside. The list is filled at the end."""
    kept: list[Remark] = []
    with warnings.catch_warnings(record=True) as caught:
        yield kept
    texts = [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
    kept += [Remark(text, "doubt") for text in texts]


def imaged_with(found: BrightnessMap, warned: Sequence[Remark]) -> Imaged:
    """The warnings join the map's remarks, so that whatever is saved of it carries them."""
    found = replace(found, remarks=tuple(dict.fromkeys([*warned, *found.remarks])))
    return Imaged(found, picture_of(found))


def image_file(progress: Progress, recipe: Recipe) -> Imaged:
    """The map that a file holds, or the one reconstructed from it."""
    path = recipe.path
    if not is_run_file(path) and is_orbit_map(path):
        orbit = read_orbit_map(path)
        return Imaged(orbit, picture_of(orbit))
    with kept_warnings() as warned:
        if is_map_file(path):
            found = read_map(path)
        else:
            found = sarad.image(path, recipe.method, progress=progress, **recipe.settings)
    return imaged_with(found, warned)


def write_map(_: Progress, found: BrightnessMap, sources: Sequence[Path], path: Path) -> None:
    check_outputs([path], inputs=sources)
    sarad.save_map(found, path)


def write_data(_: Progress, source: Path, settings: Mapping[str, Any], path: Path) -> None:
    sarad.export(source, path, **settings)


def run_record(_: Progress, path: Path) -> Record:
    run = read_run(path)
    readings = run.readings
    names = dict.fromkeys(name for reading in readings for name in reading.temperatures_k)
    flags_min: dict[str, list[float]] = {}
    for reading in readings:
        for flag in reading.flag:
            flags_min.setdefault(flag.describe(), []).append(reading.time_s / 60)
    return Record(
        status_of(run, path),
        np.array([reading.time_s / 60 for reading in readings]),
        {n: np.array([r.temperatures_k.get(n, np.nan) for r in readings]) for n in names},
        flags_min,
    )


def run_progress(_: Progress, path: Path) -> tuple[bool, Stamp]:
    """Whether a run is being written, and its stamp."""
    return is_being_written(path), _stamp(path)


def folder_stamps(_: Progress, folder: Path) -> dict[Path, Stamp]:
    """Of each file in a folder, the last to change first."""
    stamps = {path: stamp for path in folder.iterdir() if (stamp := _stamp(path))}
    return dict(sorted(stamps.items(), key=lambda entry: entry[1], reverse=True))


def list_some(_: Progress, paths: Sequence[Path]) -> dict[Path, Listed | None]:
    """As many as a moment allows, so that a large folder fills in and holds nothing else up."""
    end_s = time.monotonic() + _BATCH_S
    found: dict[Path, Listed | None] = {}
    for path in paths:
        summary = summarize_run(path)
        found[path] = Listed(summary, _thumbnail(summary)) if summary else None
        if time.monotonic() > end_s:
            break
    return found


def _thumbnail(summary: RunSummary) -> Picture | None:
    if summary.kind != "scan":
        return None
    try:
        quick = sarad.image(summary.path, "dusty", pixels=THUMBNAIL_SIDE)
    except (BenchError, DataError, OSError):
        return None
    return picture_of(quick, THUMBNAIL_SIDE)


def _stamp(path: Path) -> Stamp:
    stamp: Stamp = ()
    with suppress(OSError):
        for part in (path, journal_path(path)):
            stamp += ((status := part.stat()).st_mtime_ns, status.st_size)
        stamp += (is_being_written(path),)  # A kill changes nothing else.
    return stamp
