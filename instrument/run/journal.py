"""The append-only journal that holds a run's newest records until they are folded into HDF5.

A frame is a mark, the payload's length and CRC-32, then the payload: a line of JSON, and for a
reading its volts and sample times as little-endian doubles. A sweep's track is in its JSON. The
first frame holds the run file that the journal continues, so that a journal which is parted from
that file still reads.
"""

import json
import math
import os
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from instrument.fly.track import Profile, Track
from instrument.geometry import Pose
from instrument.roles import Samples
from instrument.run.record import Flag, LogEntry, Reading, Run, Segment
from instrument.steps import Step

_MARK = b"\x89SRJ"
_HEAD = struct.Struct("<4sII")
# Numbered below every record, which makes a reader that does not know of it pass it over.
_BASE = {"record": -1, "type": "Base"}
_LONGEST_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Verdict:
    """A flag for readings that were recorded earlier."""

    numbers: tuple[int, ...]
    flag: int


@dataclass(frozen=True)
class Attachment:
    name: str
    text: str


Record = Reading | Segment | LogEntry | Verdict | Attachment
_PLAIN = {kind.__name__: kind for kind in (Segment, LogEntry, Verdict, Attachment)}


def journal_path(run_path: Path) -> Path:
    return run_path.with_name(run_path.name + ".journal")


class Journal:
    """Starts the file afresh. Each record is on the disk when ``append`` returns.

    ``base`` is the content of the run file that holds the records before ``next_record``.
    """

    def __init__(self, path: Path, run_id: str, next_record: int, base: bytes = b"") -> None:
        self._file = path.open("w+b", buffering=0)
        self._run_id = run_id
        self._next_record = next_record
        if base:
            try:
                self._write({**_BASE, "fields": {"records": next_record}}, zlib.compress(base, 1))
            except BaseException:
                self.close()
                raise

    def append(self, record: Record) -> None:
        fields, arrays = _encode(record)
        kind = type(record).__name__
        self._write({"record": self._next_record, "type": kind, "fields": fields}, arrays)
        self._next_record += 1

    def content(self) -> bytes:
        """All that was written, even if the file has since been moved or deleted."""
        self._file.seek(0)
        return self._file.readall()

    def close(self) -> None:
        self._file.close()

    def _write(self, head: dict[str, Any], arrays: bytes) -> None:
        payload = json.dumps({"run": self._run_id, **head}).encode() + b"\n" + arrays
        frame = memoryview(_HEAD.pack(_MARK, len(payload), zlib.crc32(payload)) + payload)
        start = self._file.tell()
        try:
            while frame:
                frame = frame[self._file.write(frame) :]
            os.fsync(self._file.fileno())
        except OSError:
            with suppress(OSError):
                self._file.truncate(self._file.seek(start))
            raise


class Base(NamedTuple):
    """The run file as it stood when its journal was begun."""

    records: int
    packed: bytes

    def unpack(self, largest_bytes: int) -> bytes:
        return zlib.decompressobj().decompress(self.packed, largest_bytes)


def journal_base(journal: bytes) -> Base | None:
    head, packed = next(_frames(journal), ({}, b""))
    return Base(head["fields"]["records"], packed) if head.get("type") == _BASE["type"] else None


def journal_run_id(path: Path) -> str | None:
    """The run that a journal belongs to, or None for any other file. Only its start is read."""
    try:
        with path.open("rb") as file:
            start = file.read(_LONGEST_HEAD_BYTES)
    except OSError:
        return None
    found = re.match(rb'\{"run": "(\w+)"', start[_HEAD.size :])
    return found[1].decode() if found and start.startswith(_MARK) else None


def readings_beyond(run: Run | None, journal: bytes, below: float = math.inf) -> int:
    """How many of a journal's readings a run lacks, among the records numbered below ``below``."""
    held = {(run.run_id, r.number, r.time_s) for r in run.readings} if run else set()
    return sum(
        (head["run"], head["fields"]["number"], head["fields"]["time_s"]) not in held
        for head, _ in _frames(journal)
        if head["record"] < below and "step" in head["fields"]
    )


def replay_journal(run: Run, folded: int, journal: bytes) -> tuple[Run, int, int]:
    """Add the records after the first ``folded`` to a run.

    Gives the run, the count of its records, and how many were damaged amid whole ones.
    """
    readings = {reading.number: reading for reading in run.readings}
    segments, log, attachments = list(run.segments), list(run.log), dict(run.attachments)
    damaged = 0
    for head, arrays in _frames(journal):
        if head["run"] != run.run_id or head["record"] < folded:
            continue
        damaged += head["record"] - folded
        folded = head["record"] + 1
        match _decode(head["type"], head["fields"], arrays):
            case Reading() as reading:
                readings[reading.number] = reading
            case Segment() as segment:
                segments.append(segment)
            case LogEntry() as entry:
                log.append(entry)
            case Attachment(name, text):
                attachments[name] = text
            case Verdict(numbers, flag):
                for number in readings.keys() & numbers:
                    readings[number] = replace(readings[number], flag=readings[number].flag | flag)
    whole = replace(
        run, readings=list(readings.values()), segments=segments, log=log, attachments=attachments
    )
    return whole, folded, damaged


def _frames(journal: bytes) -> Iterator[tuple[dict[str, Any], bytes]]:
    """Every whole frame. Searching for the mark steps over a torn or damaged one."""
    start = journal.find(_MARK)
    while 0 <= start <= len(journal) - _HEAD.size:
        _, length, checksum = _HEAD.unpack_from(journal, start)
        end = start + _HEAD.size + length
        payload = journal[start + _HEAD.size : end] if end <= len(journal) else b""
        whole = bool(payload) and zlib.crc32(payload) == checksum
        if whole:
            line, _, arrays = payload.partition(b"\n")
            yield json.loads(line), arrays
        start = journal.find(_MARK, end if whole else start + 1)


def _encode(record: Record) -> tuple[dict[str, Any], bytes]:
    if not isinstance(record, Reading):
        return asdict(record), b""
    fields = {
        "number": record.number,
        "segment": record.segment,
        "time_s": record.time_s,
        "step": record.step.to_json(),
        "pose": record.pose,
        "temperatures_k": dict(record.temperatures_k),
        "flag": int(record.flag),
    }
    if track := record.samples.track:
        fields["track"] = [track.profile, track.reports.tolist(), track.counts.tolist()]
    return fields, np.array([record.samples.volts, record.samples.time_s], dtype="<f8").tobytes()


def _decode(kind: str, fields: dict[str, Any], arrays: bytes) -> Any:
    if kind in _PLAIN:
        return _PLAIN[kind](**fields)
    volts, time_s = np.frombuffer(arrays, dtype="<f8").reshape(2, -1, 2)
    track = None
    if "track" in fields:
        profile, reports, counts = fields.pop("track")
        track = Track(Profile(*profile), np.reshape(reports, (-1, 3)), np.reshape(counts, (-1, 3)))
    fields |= {
        "step": Step.from_json(fields["step"]),
        "pose": Pose(*fields["pose"]) if fields["pose"] else None,
        "flag": Flag(fields["flag"]),
        "samples": Samples(volts, time_s, track),
    }
    return Reading(**fields)
