"""The queue, checked against the files that it leaves."""

import os
import subprocess
import sys
import time
from datetime import datetime

import pytest

import sarad
from calib.stored import attached_calibration
from instrument.config_file import config_text
from instrument.errors import AbortedError, CalibrationError, ConfigError, HeldError, PlanError
from instrument.events import Logged
from instrument.run.reader import read_run
from sarad.queueing.file import read_queue
from sarad.queueing.outlook import finishing_text
from tests.bench_support import log_text, quick

CALIBRATION = '[[job]]\nkind = "calibration"\noutput = "cal.h5"\nonly = "total-power"\n'
SCAN = '[[job]]\nkind = "scan"\noutput = "scan"\nplan = "economical:1"\n'


@pytest.fixture
def simulated():
    with sarad.SimulatedBench("plate") as simulated:
        yield simulated


@pytest.fixture
def queue(tmp_path):
    return tmp_path / "queue.toml"


def names(folder):
    return sorted(path.name for path in folder.glob("*.h5"))


@pytest.mark.slow
def test_a_killed_queue_goes_on_where_it_was(simulated, queue, tmp_path, cli):
    (bench := tmp_path / "bench.toml").write_text(config_text(quick(simulated).config))
    queue.write_text(SCAN.replace(":1", ":3") + "repeat = 2\nsamples = 20\n")
    command = [sys.executable, "-m", "sarad", "queue", bench, queue]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ) as process:
        journal = tmp_path / "scan-2.h5.journal"
        while not (journal.exists() and journal.stat().st_size > 40_000):
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    first = (tmp_path / "scan.h5").read_bytes()
    _, out, _ = cli("queue", bench, queue, "--dry-run")
    assert "scan.h5    done" in out and "scan-2.h5  unfinished" in out and "needs nobody" in out
    elsewhere = quick(simulated).config.model_copy(update={"name": "another scene"})
    assert "was begun on" in sarad.check_queue(elsewhere, queue).problem
    status, out, _ = cli("queue", bench, queue)
    assert status == 0 and "1 recorded now, 1 earlier" in out
    run = read_run(tmp_path / "scan-2.h5")
    assert run.complete and len(run.segments) == 2 and run.plan.points[1].samples == 20
    assert (tmp_path / "scan.h5").read_bytes() == first


@pytest.mark.slow
def test_scans_use_the_calibration_and_the_file_is_read_between_jobs(simulated, queue, tmp_path):
    bench, heard = quick(simulated), []
    queue.write_text(CALIBRATION + SCAN + "wait_s = 100\n")
    expected_s, start_s = sarad.check_queue(bench, queue).bench_seconds, simulated.now_s

    def edit(event):
        if event.stage == "ended" and event.entry.index == 0:
            queue.write_text("[[job]")
        elif event.stage == "ended" and event.entry.path.stem == "scan":
            assert simulated.now_s - start_s == pytest.approx(expected_s, rel=0.1)
            queue.write_text(CALIBRATION + SCAN + "repeat = 2\n")

    sarad.run_queue(bench, queue, on_job=edit, listener=heard.append, reports=False)
    assert names(tmp_path) == ["cal.h5", "scan-2.h5", "scan.h5"]
    stored = sarad.load_calibration(tmp_path / "cal.h5")
    assert attached_calibration(read_run(tmp_path / "scan-2.h5")) == stored
    assert any(isinstance(e, Logged) and "as it was" in e.message for e in heard)

    queue.write_text(SCAN.replace(":1", ":2"))
    assert "recorded as economical:1" in sarad.check_queue(bench, queue).entries[0].remark
    real = bench.config.model_copy(update={"simulated": False})
    with pytest.raises(PlanError, match="scan of a simulated bench"):
        sarad.run_queue(real, queue)


@pytest.mark.slow
def test_a_failed_calibration_stops_the_queue_and_no_scan_uses_it(simulated, queue, tmp_path):
    strict = quick(simulated).config.changed(limits={"max_noise_figure_db": 0.1})
    queue.write_text(CALIBRATION + SCAN)
    for _ in range(2):
        with pytest.raises(CalibrationError, match="noise figure"):
            sarad.run_queue(strict, queue, reports=False)
    assert names(tmp_path) == ["cal-try2.h5", "cal.h5"]
    queue.write_text(CALIBRATION + "must_pass = false\n" + SCAN)
    sarad.run_queue(strict, queue)
    run = read_run(tmp_path / "scan.h5")
    assert attached_calibration(run) is None and "failed its limits" in log_text(run)


@pytest.mark.parametrize("error", [AbortedError, HeldError])
@pytest.mark.slow
def test_a_stop_or_a_button_at_the_very_end_of_a_job_stops_the_queue(simulated, queue, error):
    bench = quick(simulated)
    queue.write_text(SCAN + "repeat = 2\n")

    def stop(event):
        if event == Logged("info", "finished"):
            bench.control.abort() if error is AbortedError else simulated.grbl.press("feed-hold")

    with pytest.raises(error):
        sarad.run_queue(bench, queue, listener=stop)
    assert names(queue.parent) == ["scan.h5"] and not bench.control.aborted()


def test_the_dry_run_names_what_needs_a_person_and_every_job_is_checked_first(queue, tmp_path):
    with sarad.SimulatedBench(manual=True) as simulated:
        config = simulated.config
    (tmp_path / "uv.csv").write_text("u,v\n2,0\n0,3\n")
    queue.write_text(CALIBRATION + SCAN.replace("economical:1", "uv.csv"))
    prompts = sarad.check_queue(config, queue).prompts
    assert "job 1: Put the liquid-nitrogen load in front of both horns" in prompts
    assert "job 2: Set the horns (3 times)" in prompts
    assert not any("2" in prompt and "nitrogen" in prompt for prompt in prompts)
    queue.write_text(CALIBRATION + SCAN.replace(":1", ":21"))
    with pytest.raises(PlanError, match=r"job 2: .*beyond the reach"):
        sarad.run_queue(config, queue)
    assert not names(tmp_path)


def test_repeats_of_a_job_and_of_the_whole_list_are_numbered(queue):
    queue.write_text("repeat = 2\n" + CALIBRATION + SCAN + "repeat = 2\n")
    stems = [path.stem for _, path in read_queue(queue).runs()]
    assert stems == ["cal", "scan", "scan-2", "cal-2", "scan-3", "scan-4"]
    evening = datetime(2030, 1, 1, 23, 0).astimezone()
    assert finishing_text(1800, evening) == "23:30"
    assert finishing_text(7200, evening).endswith("2 Jan 01:00")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SCAN + "repeats = 2", "job 1: unknown key 'repeats'; did you mean 'repeat'"),
        (SCAN + "repeat = 0", "job 1: repeat: "),
        (SCAN.replace('"scan"\no', '"calibrate"\no'), "did you mean 'calibration'"),
        (SCAN + "repeat = 2\n" + SCAN.replace('"scan"\np', '"Scan-2"\np'), "jobs 1 and 2"),
        (SCAN.replace("[[job]]", "[job]"), "double brackets"),
        (SCAN.replace('"scan"\np', r'"d:\runs\today"' + "\np"), "single quotes"),
        ("repeat = 2000\n" + SCAN + "repeat = 2000", "at most 2000"),
    ],
)
def test_a_bad_queue_is_refused_with_its_cause(queue, text, words):
    queue.write_text(text)
    with pytest.raises(ConfigError, match=words):
        read_queue(queue)
