"""Replay a recorded run through the simulated devices and the real drivers."""

import json
import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.radiometer import PlanSource, source_departure
from instrument.bench import Bench
from instrument.control import Control
from instrument.errors import DeviceError, PlanError
from instrument.events import Listener, Progress, Recorded, SegmentStarted, Started
from instrument.run.reader import read_run
from instrument.run.record import Reading, Run
from instrument.run.writer import RunWriter, new_run, utc_now
from simulators.bench.replay import ReplayBench


def replay(
    source: str | Path,
    output: str | Path,
    *,
    speed: float = math.inf,
    plan: PlanSource = None,
    listener: Listener | None = None,
    control: Control | None = None,
) -> Run:
    """Take every recorded reading again, into a new run file that gives the same map.

    Samples and temperatures come over the wire. Times, read-back positions, a sweep's track and
    flags are the recording's, since the calibration depends on them. ``speed`` 1 is the recorded
    pace. A ``plan`` that departs from the recording is refused with the place where it does.
    """
    recorded = read_run(source)
    if plan is not None and (where := source_departure(recorded, plan)):
        raise PlanError(where)
    origin = {"file": Path(source).name, "run_id": recorded.run_id, "replayed_utc": utc_now()}
    attachments = {**recorded.attachments, "replay_of": json.dumps(origin)}
    run = new_run(recorded.kind, recorded.config, recorded.plan, recorded.notes, attachments)
    with ExitStack() as stack:
        writer = stack.enter_context(RunWriter(output))
        writer.require_new()
        served = stack.enter_context(ReplayBench(recorded, speed))
        bench = Bench(served.config, control=control)
        stack.enter_context(bench.control.stop_on_signals())
        stack.enter_context(bench.listening(listener))
        stack.enter_context(bench)
        writer.create(replace(run, created_utc=recorded.created_utc, segments=recorded.segments))
        bench.emit(Started(recorded.plan))
        _replay_readings(recorded, served, bench, writer)
        bench.beacon.clear()
        for entry in recorded.log:
            writer.append(entry)
    return read_run(output)


def _replay_readings(recorded: Run, served: ReplayBench, bench: Bench, writer: RunWriter) -> None:
    origin_s = bench.clock.now_s()
    bench.home()
    previous: Reading | None = None
    points: set[int] = set()
    for reading in recorded.readings:
        if bench.control.paused:
            bench.control.await_resume()
        served.cue(reading)
        if previous is None or previous.segment != reading.segment:
            bench.emit(SegmentStarted(reading.segment))
        starts_s = reading.time_s - float(reading.samples.time_s.max()) / 2
        bench.context.wait(starts_s - (bench.clock.now_s() - origin_s))
        if previous is None or previous.temperatures_k != reading.temperatures_k:
            temperatures_k = bench.read_temperatures()
        samples, _ = bench.measure(reading.step)
        if not np.array_equal(samples.volts, reading.samples.volts, equal_nan=True):
            raise DeviceError(f"the replay departs from the recording at reading {reading.number}")
        samples = replace(samples, track=reading.samples.track)
        again = replace(reading, samples=samples, temperatures_k=temperatures_k)
        writer.append(again)
        bench.emit(Recorded(again))
        if reading.step.point is not None and not reading.flag:
            points.add(reading.step.point)
        left_s = recorded.readings[-1].time_s - reading.time_s
        bench.emit(Progress(len(points), len(recorded.plan.points), reading.time_s, left_s))
        previous = reading
