"""The run as plain HDF5. docs/run-file.md describes the layout."""

import io
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from importlib import metadata
from typing import Any, NamedTuple

import h5py
import numpy as np

from instrument.config import BenchConfig
from instrument.errors import RunFileError
from instrument.fly.track import Profile, Track, Turn
from instrument.geometry import Pose
from instrument.roles import BeaconState, Samples, SwitchState
from instrument.run.record import Flag, LogEntry, Reading, Run, Segment
from instrument.steps import Array, Pair, Plan, Step

FORMAT = "sarad-run"
FORMAT_VERSION = 2
LARGEST_BYTES = 2 << 30
_NO_POSE = (math.nan,) * 4
_TEXT = h5py.string_dtype()
_STEP_LISTS = ("points", "opening", "checkpoint", "closing")


class Stored(NamedTuple):
    run: Run
    records: int
    """How many journal records are folded in."""
    closed: bool
    """False if a journal may hold more."""


def to_hdf5(stored: Stored) -> bytes:
    """The whole file, built in memory so that HDF5 itself never meets a full disk."""
    run = stored.run
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(
            format=FORMAT,
            format_version=_version(run),
            software=_software(),
            run_id=run.run_id,
            kind=run.kind,
            created_utc=run.created_utc,
            journal_records=stored.records,
            closed=stored.closed,
        )
        file["notes"] = _storable(run.notes)
        file["config"] = json.dumps(run.config.model_dump(mode="json"), indent=1)
        file["segments"] = json.dumps([asdict(segment) for segment in run.segments], indent=1)
        file.create_group("attachments").update(run.attachments)
        plan = file.create_group("plan")
        plan.attrs.update(name=_storable(run.plan.name), checkpoint_every=run.plan.checkpoint_every)
        for name in _STEP_LISTS:
            _write_steps(plan.create_group(name), getattr(run.plan, name))
        if run.plan.array:
            _write_array(plan.create_group("array"), run.plan.array)
        _write_readings(file, run.readings)
        file["log/time_s"] = np.array([entry.time_s for entry in run.log], dtype=float)
        file["log/level"] = _words(entry.level for entry in run.log)
        file["log/message"] = np.array([_storable(e.message) for e in run.log], dtype=_TEXT)
    return buffer.getvalue()


def _version(run: Run) -> int:
    """The lowest whose readers would make the right map of this run."""
    surveyed = run.kind == "survey" or "survey" in run.attachments
    return 2 if run.plan.flies or run.plan.array or surveyed else 1


def from_hdf5(content: bytes) -> Stored:
    with h5py.File(io.BytesIO(content), "r") as file:
        attributes = dict(file.attrs)
        if attributes.get("format") != FORMAT:
            raise RunFileError("it is not a sarad run")
        if attributes["format_version"] > FORMAT_VERSION:
            raise RunFileError(
                f"it has run format version {attributes['format_version']}, and this sarad reads "
                f"up to {FORMAT_VERSION}; upgrade sarad"
            )
        _refuse_oversize(file)
        steps: dict[str, Any] = {n: tuple(_read_steps(file["plan"][n])) for n in _STEP_LISTS}
        if "array" in file["plan"]:
            steps["array"] = _read_array(file["plan/array"])
        plan = file["plan"].attrs
        log = file["log"]
        run = Run(
            run_id=attributes["run_id"],
            kind=attributes["kind"],
            created_utc=attributes["created_utc"],
            config=BenchConfig.parse(json.loads(file["config"][()])),
            plan=Plan(plan["name"], checkpoint_every=int(plan["checkpoint_every"]), **steps),
            notes=file["notes"].asstr()[()],
            attachments={name: text.asstr()[()] for name, text in file["attachments"].items()},
            segments=[Segment(**fields) for fields in json.loads(file["segments"][()])],
            readings=_read_readings(file),
            log=[LogEntry(*row) for row in _rows(log, "time_s", "level", "message")],
        )
    return Stored(run, int(attributes["journal_records"]), bool(attributes["closed"]))


def _write_array(group: h5py.Group, array: Array) -> None:
    group["positions"] = np.array(array.positions)
    group.attrs["spacing"] = array.spacing
    group.update(zip(Pair._fields, np.array(array.pairs, dtype="i4").T, strict=True))


def _read_array(group: h5py.Group) -> Array:
    return Array(
        tuple((x, y) for x, y in group["positions"][()].tolist()),
        float(group.attrs["spacing"]),
        tuple(Pair(*row) for row in _rows(group, *Pair._fields)),
    )


def _write_steps(group: h5py.Group, steps: Sequence[Step]) -> None:
    group["purpose"] = _words(step.purpose for step in steps)
    group["mode"] = _words(step.switches.mode for step in steps)
    group["phase_switch"] = np.array([step.switches.phase_switch for step in steps], dtype="u1")
    group["load"] = _words(step.switches.load for step in steps)
    group["noise_source"] = np.array([step.switches.noise_source for step in steps], dtype="u1")
    group["samples"] = np.array([step.samples for step in steps], dtype="i4")
    group["commanded_m"] = np.reshape([step.pose or _NO_POSE for step in steps], (-1, 4))
    group["phase_deg"] = np.array([step.phase_deg for step in steps], dtype=float)
    group["point"] = np.array([-1 if s.point is None else s.point for s in steps], dtype="i4")
    if any(beacons := [step.beacon for step in steps]):
        group["beacon"] = _words(_beacon_word(beacon) for beacon in beacons)
        group["beacon_m"] = [(beacon and beacon.place_m) or _NO_POSE[:2] for beacon in beacons]
    if any(step.turn for step in steps):
        group["turn"] = np.array([step.turn or _NO_POSE[:2] for step in steps], dtype=float)


def _beacon_word(beacon: BeaconState | None) -> str:
    if beacon is None:
        return ""
    return "away" if beacon.place_m is None else "on" if beacon.on else "off"


def _with_beacon(step: Step, word: str, place_m: Sequence[float]) -> Step:
    if not word:
        return step
    place = None if word == "away" else (place_m[0], place_m[1])
    beacon = BeaconState(place, word == "on", bare=True)
    return replace(step, switches=replace(step.switches, beacon=beacon.on), beacon=beacon)


def _read_steps(group: h5py.Group) -> list[Step]:
    switches = _rows(group, "mode", "phase_switch", "load", "noise_source")
    states = [SwitchState(mode, bool(on), load, bool(noise)) for mode, on, load, noise in switches]
    rest = _rows(group, "purpose", "samples", "commanded_m", "phase_deg", "point")
    steps = [
        Step(
            purpose,
            state,
            samples,
            _pose(pose),
            None if math.isnan(phase_deg) else phase_deg,
            None if point < 0 else point,
        )
        for state, (purpose, samples, pose, phase_deg, point) in zip(states, rest, strict=True)
    ]
    if "turn" in group:
        turns = (None if math.isnan(row[0]) else Turn(*row) for row in group["turn"][()].tolist())
        steps = [replace(step, turn=turn) for step, turn in zip(steps, turns, strict=True)]
    if "beacon" not in group:
        return steps
    beacons = _rows(group, "beacon", "beacon_m")
    return [_with_beacon(step, *row) for step, row in zip(steps, beacons, strict=True)]


def _write_readings(file: h5py.File, readings: Sequence[Reading]) -> None:
    group = file.create_group("readings")
    _write_steps(group, [reading.step for reading in readings])
    for name, kind in (("number", "i8"), ("segment", "i4"), ("time_s", "f8"), ("flag", "u2")):
        group[name] = np.array([getattr(reading, name) for reading in readings], dtype=kind)
    group["flag"].attrs["bits"] = ", ".join(f"{flag.value} {flag.describe()}" for flag in Flag)
    group["read_back_m"] = np.reshape([reading.pose or _NO_POSE for reading in readings], (-1, 4))
    group["first_sample"] = np.cumsum([0, *(r.step.samples for r in readings)])[:-1]
    names = list(dict.fromkeys(name for reading in readings for name in reading.temperatures_k))
    kelvin = [[r.temperatures_k.get(name, math.nan) for name in names] for r in readings]
    group["temperatures_k"] = np.reshape(kelvin, (len(readings), len(names)))
    group["temperatures_k"].attrs["names"] = json.dumps(names)
    for name in ("volts", "time_s"):
        rows = np.concatenate([np.empty((0, 2)), *(getattr(r.samples, name) for r in readings)])
        # The checksum turns a damaged sample into an error.
        file.create_dataset(f"samples/{name}", data=rows, fletcher32=bool(len(rows)))
    if tracks := {r.number: r.samples.track for r in readings if r.samples.track}:
        _write_tracks(file.create_group("tracks"), tracks)


def _write_tracks(group: h5py.Group, tracks: dict[int, Track]) -> None:
    group["reading"] = np.array(list(tracks), dtype="i8")
    group.create_dataset("profile", data=[t.profile for t in tracks.values()], fletcher32=True)
    for name in ("reports", "counts"):
        parts = [getattr(track, name) for track in tracks.values()]
        group[f"{name}_rows"] = np.array([len(part) for part in parts], dtype="i8")
        rows = np.concatenate(parts)
        group.create_dataset(name, data=rows, fletcher32=bool(len(rows)))


def _read_tracks(group: h5py.Group) -> dict[int, Track]:
    reports, counts = (
        np.split(group[name][()], np.cumsum(group[f"{name}_rows"][()])[:-1])
        for name in ("reports", "counts")
    )
    rows = zip(_rows(group, "reading", "profile"), reports, counts, strict=True)
    return {number: Track(Profile(*profile), *asked) for (number, profile), *asked in rows}


def _read_readings(file: h5py.File) -> list[Reading]:
    group = file["readings"]
    volts, sample_time_s = file["samples/volts"][()], file["samples/time_s"][()]
    names = json.loads(group["temperatures_k"].attrs["names"])
    columns = (
        "number",
        "segment",
        "time_s",
        "read_back_m",
        "temperatures_k",
        "first_sample",
        "flag",
    )
    tracks = _read_tracks(file["tracks"]) if "tracks" in file else {}
    readings = []
    for step, row in zip(_read_steps(group), _rows(group, *columns), strict=True):
        number, segment, time_s, pose, kelvin, first, flag = row
        rows = slice(first, first + step.samples)
        samples = Samples(
            volts[rows].reshape(step.samples, 2),
            sample_time_s[rows],
            tracks[number] if step.turn else None,
        )
        by_name = dict(zip(names, kelvin, strict=True))
        readings.append(
            Reading(number, segment, time_s, step, _pose(pose), by_name, samples, Flag(flag))
        )
    return readings


def _refuse_oversize(file: h5py.File) -> None:
    sizes: list[int] = []
    file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    if sum(sizes) > LARGEST_BYTES:
        raise RunFileError(f"it unpacks to more than the limit of {LARGEST_BYTES >> 30} GiB")


def _rows(group: h5py.Group, *names: str) -> Iterable[tuple[Any, ...]]:
    columns = (group[name] for name in names)
    readable = (c.asstr("utf-8") if h5py.check_string_dtype(c.dtype) else c for c in columns)
    return zip(*(column[()].tolist() for column in readable), strict=True)


def _pose(row: Sequence[float]) -> Pose | None:
    return None if math.isnan(row[0]) else Pose(*row)


def _words(words: Iterable[str]) -> Any:
    return np.array(list(words), dtype="S12")


def _storable(text: str) -> str:
    """HDF5 strings can hold neither NUL nor the stand-ins for undecodable bytes in file names."""
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="replace").decode()


def _software() -> str:
    try:
        return f"sarad {metadata.version('sarad')}"
    except metadata.PackageNotFoundError:
        return "sarad"
