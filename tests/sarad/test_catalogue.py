"""A folder's listing and its calibrations' history, against the files' own contents."""

import gzip
import shutil
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

import sarad
from calib.results import Estimate
from instrument.locks import holding
from instrument.run.reader import lock_path

TESTS = Path(__file__).parents[1]


@pytest.fixture
def folder(tmp_path):
    packed = TESTS / "calib/fixtures/calibration-v1.h5.gz"
    (tmp_path / "morning").write_bytes(gzip.decompress(packed.read_bytes()))
    for path in (TESTS / "instrument/fixtures").iterdir():
        shutil.copy(path, tmp_path)
    return tmp_path


def test_the_listing_gives_each_recording_once_with_its_state(folder):
    whole = (folder / "run-v1.h5").read_bytes()
    (folder / "cut.h5").write_bytes(whole[: len(whole) // 2])
    (folder / ".1f.part.h5").write_bytes(whole)
    (folder / "table.h5").write_text("u,v,re,im\n")
    (folder / "inner.h5").mkdir()
    listed = sarad.list_runs(folder)
    assert sorted((s.path.name, s.kind, s.state) for s in listed) == [
        ("cut.h5", "", "unreadable"),
        ("killed-v1.h5", "scan", "unfinished"),
        ("morning", "calibration", "passed"),
        ("run-v1.h5", "scan", "complete"),
    ]
    assert [s.created for s in listed] == sorted((s.created for s in listed), reverse=True)
    by_name = {summary.path.name: summary for summary in listed}
    assert "damaged" in by_name["cut.h5"].problem
    told, killed = sarad.describe(folder / "killed-v1.h5"), by_name["killed-v1.h5"]
    assert (killed.notes, killed.points_done) == (told["notes"], told["points_done"])
    with holding(lock_path(killed.path), "taken"):
        assert [s.path for s in sarad.list_runs(folder) if s.state == "recording"] == [killed.path]


def test_the_history_counts_a_result_once_and_unwraps_the_phase(folder):
    stored = sarad.load_calibration(folder / "morning")
    found = {(m.quantity, m.channel): (m.value, m.sigma) for m in sarad.calibration_history(folder)}
    assert found["gain_v_k", 2] == stored.total_power.gain_v_k[1]
    assert found["receiver_k", 1] == stored.total_power.receiver_k[0]
    assert found["lo_phase_deg", None] == pytest.approx(stored.phase.lo_phase_deg)

    (first,) = [s for s in sarad.list_runs(folder) if s.calibration]

    def phase_alone(days, phase_deg, bench="ours"):
        """A calibration that builds on the first one's total power."""
        time = first.created + timedelta(days)
        changes = {"lo_phase_deg": Estimate(phase_deg, 1), "measured_utc": time.isoformat()}
        results = stored.model_copy(update={"phase": stored.phase.model_copy(update=changes)})
        return replace(first, path=Path(str(days)), created=time, bench=bench, calibration=results)

    later = [phase_alone(4, 8), phase_alone(3, 150, "other"), phase_alone(2, 359)]
    history = sarad.calibration_history([*later, phase_alone(1, 350)])
    assert [m.value for m in history if m.quantity == "lo_phase_deg"] == [350, 359, 150, 368]
    assert [m.path.name for m in history if m.quantity == "gain_v_k"] == ["1", "1"]
