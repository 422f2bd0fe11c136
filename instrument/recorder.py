"""Put what happens on the bench into a run file, and keep count of the points still missing."""

from collections.abc import Iterable, Mapping

from instrument.bench import Bench
from instrument.events import Event, Flagged, Logged, Recorded, SegmentStarted
from instrument.geometry import Pose
from instrument.roles import Samples
from instrument.run.journal import Verdict
from instrument.run.record import Flag, LogEntry, Reading, Run, Segment
from instrument.run.writer import RunWriter, utc_now
from instrument.steps import Step


class Recorder:
    def __init__(self, bench: Bench, writer: RunWriter, run: Run) -> None:
        self._bench = bench
        self._writer = writer
        # A resumed run goes on from its last time, so that the gap counts as no bench time.
        self._origin_s = bench.clock.now_s() - run.bench_seconds
        self._next_reading = run.readings[-1].number + 1 if run.readings else 0
        self._segment = max((r.segment for r in run.readings), default=-1)
        self._segment = max([self._segment, *(segment.number for segment in run.segments)])
        self.missing = set(run.missing_points)

    def now_s(self) -> float:
        return self._bench.clock.now_s() - self._origin_s

    def start_segment(self) -> None:
        self._segment += 1
        self._writer.append(Segment(self._segment, self.now_s(), utc_now(), self._bench.snapshot()))
        self._bench.emit(SegmentStarted(self._segment))

    def record(
        self,
        step: Step,
        samples: Samples,
        pose: Pose | None,
        temperatures_k: Mapping[str, float],
        flag: Flag,
    ) -> Reading:
        """Store the integration that has just ended."""
        middle_s = self.now_s() - float(samples.time_s.max()) / 2
        reading = Reading(
            self._next_reading, self._segment, middle_s, step, pose, temperatures_k, samples, flag
        )
        self._writer.append(reading)
        self._next_reading += 1
        if step.point is not None and not flag:
            self.missing.discard(step.point)
        self._bench.emit(Recorded(reading))
        return reading

    def flag(self, readings: Iterable[Reading], flag: Flag) -> None:
        """Withdraw trust from readings; their points count as missing again."""
        points = {reading.number: reading.step.point for reading in readings}
        if points:
            self._writer.append(Verdict(tuple(points), int(flag)))
            self.missing |= {point for point in points.values() if point is not None}
            self._bench.emit(Flagged(tuple(points), flag))

    def log_event(self, event: Event) -> None:
        if isinstance(event, Logged):
            self._writer.append(LogEntry(self.now_s(), event.level, event.message))
