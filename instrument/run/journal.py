"""The append-only journal that holds a run's newest records until they are folded into HDF5.

A frame is a mark, the payload's length and CRC-32, then the payload: a line of JSON, and for a
reading its volts and sample times as little-endian doubles.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from instrument.geometry import Pose
from instrument.roles import Samples
from instrument.run.record import Flag, LogEntry, Reading, Run, Segment
from instrument.steps import Step

_MARK = b"\x89SRJ"
_HEAD = struct.Struct("<4sII")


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
    """Starts the file afresh. Each record is on the disk when ``append`` returns."""

    def __init__(self, path: Path, run_id: str, next_record: int) -> None:
        self._file = path.open("wb", buffering=0)
        self._run_id = run_id
        self._next_record = next_record

    def append(self, record: Record) -> None:
        fields, arrays = _encode(record)
        head = {"run": self._run_id, "record": self._next_record, "type": type(record).__name__}
        payload = json.dumps({**head, "fields": fields}).encode() + b"\n" + arrays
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
        self._next_record += 1

    def close(self) -> None:
        self._file.close()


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
    return fields, np.array([record.samples.volts, record.samples.time_s], dtype="<f8").tobytes()


def _decode(kind: str, fields: dict[str, Any], arrays: bytes) -> Any:
    if kind in _PLAIN:
        return _PLAIN[kind](**fields)
    fields |= {
        "step": Step.from_json(fields["step"]),
        "pose": Pose(*fields["pose"]) if fields["pose"] else None,
        "flag": Flag(fields["flag"]),
        "samples": Samples(*np.frombuffer(arrays, dtype="<f8").reshape(2, -1, 2)),
    }
    return Reading(**fields)
