"""What a script adds to one scan: notes on the way, and its own integration."""

import pytest

import sarad
from instrument.errors import AbortedError, RunFileError
from instrument.events import Recorded
from sarad.info import description_text
from tests.bench_support import quick


def test_notes_go_into_the_log_when_made_and_samples_into_the_points(tmp_path):
    path = tmp_path / "run.h5"

    def listen(event):
        if isinstance(event, Recorded) and event.reading.step.point in (1, 3):
            bench.control.note(f"door\nopened at point {event.reading.step.point}")
            if event.reading.step.point == 3:
                bench.control.abort()

    with sarad.SimulatedBench("plate") as simulated, quick(simulated) as bench:
        with pytest.raises(AbortedError):
            bench.acquire(path, "economical:1", samples=12, listener=listen)
        with pytest.raises(RunFileError, match="12 samples"):
            bench.acquire(path, resume=True, samples=13)
        run = bench.acquire(path, resume=True)
    assert {len(r.samples.volts) for r in run.good_points.values()} == {12}
    first, second = (entry for entry in run.log if entry.message.startswith("note at 2"))
    assert first.message.endswith(" UTC: door opened at point 1")
    assert run.good_points[1].time_s < first.time_s < run.good_points[2].time_s < second.time_s
    assert not any("killed" in entry.message for entry in run.log)
    assert first.message in description_text(sarad.describe(path))
