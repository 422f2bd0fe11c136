import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

import sarad
from instrument.config_file import config_text
from instrument.errors import AbortedError, PlanError
from instrument.events import Recorded
from sarad.reproductions.tud_1998 import nitrogen_figures
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, deviations, quick, write_plan


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_config(config):
    Path("bench.toml").write_text(config_text(config), encoding="utf-8")
    return "bench.toml"


def one_error(result, cause):
    status, _, err = result
    assert status == 1
    assert err.count("\n") == 1
    assert cause in err


@pytest.mark.slow
def test_the_demo_images_the_letters_the_right_way_round(cli):
    assert cli("demo", "--seed", 4, "-o", "out")[::2] == (0, "")
    assert {file.name for file in Path("out").iterdir()} == {"run.h5", "map.h5", "map.png"}
    info = json.loads(cli("info", "out/run.h5", "--json")[1])
    assert (info["complete"], info["points_planned"], info["points_done"]) == (True, 1065, 1065)
    assert 1065 * 0.4 < info["integration_seconds"] < info["bench_seconds"]
    with h5py.File("out/map.h5") as file:
        tb, x, y = (file[name][()] for name in ("tb", "x_m", "y_m"))
    field, scene = np.hypot(x, y) < 0.36, SimulatedBench("emi").scene
    errors_k = [np.std((tb - scene.at(a * x, b * y))[field]) for a in (1, -1) for b in (1, -1)]
    assert errors_k[0] < 0.25 * min(errors_k[1:])
    width, height = Image.open("out/map.png").size
    assert width > 3 * height
    one_error(cli("demo", "-o", "out"), "never overwritten")
    one_error(cli("image", "out/run.h5", "-o", "out/run.h5"), "never overwritten")


@pytest.mark.slow
def test_a_full_run_with_one_exchange_in_a_hundred_faulted_meets_the_accuracy():
    with SimulatedBench("ln2", seed=8, faults=["random=0.01"]) as simulated:
        short = {name: {"timeout_s": 0.15} for name in simulated.config.devices}
        run = sarad.Radiometer(simulated.config.changed(devices=short)).acquire("run.h5")
    assert simulated.faults.spoiled > 0.007 * simulated.faults.exchanges
    assert len(run.good_points) == 1065
    assert abs(deviations(run, simulated.scene)).max() < 4.8
    found = nitrogen_figures(sarad.image("run.h5", "final"))
    assert found.cold_mean_k == pytest.approx(77, abs=3)
    assert max(found.cold_span_k, found.warm_span_k) <= 25


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends SIGTERM")
def test_the_simulator_outlives_its_clients_and_stops_cleanly(cli):
    command = ["simulator", "--scene", "plate", "--fault", "overload=3", "--config-out", "b.toml"]
    with subprocess.Popen(
        [sys.executable, "-m", "sarad", *command], stdout=subprocess.DEVNULL
    ) as process:
        try:
            while not Path("b.toml").exists():
                assert process.poll() is None
                time.sleep(0.05)
            assert cli("check", "b.toml")[0] == 0
            status, out, _ = cli(
                "calibrate", "b.toml", "-o", "cal.h5", "--only", "total-power,phase"
            )
            assert (status, "noise figure" in out) == (0, True)
            plan = write_plan(Path("plan.csv"))
            status, _, err = cli(
                "acquire",
                "b.toml",
                "-o",
                "run.h5",
                "--plan",
                plan,
                "--calibration",
                "cal.h5",
                "--notes",
                "=1+1",
            )
            assert (status, "overload; measuring again" in err) == (0, True)
        finally:
            process.terminate()
    assert process.returncode == 0
    assert Path("cal.pdf").read_bytes().count(b"/Type /Page ") == 1
    assert json.loads(cli("info", "cal.h5", "--json")[1])["passed"]
    assert "overload = 1" in cli("info", "run.h5")[1]
    assert (
        cli("export", "run.h5", "-o", "table.csv")[0]
        == cli("export", "run.h5", "--raw", "-o", "raw.csv")[0]
        == 0
    )
    table, direct = sarad.load_visibilities("table.csv"), sarad.load_visibilities("run.h5")
    assert np.array_equal(table.values, direct.values)
    assert np.array_equal(
        sarad.image(table, "final").tb, sarad.image(direct, "final").tb, equal_nan=True
    )
    assert table.notes["notes"] == "=1+1"
    assert (
        len(Path("raw.csv").read_text().splitlines()) == len(sarad.read_run("run.h5").readings) + 3
    )
    one_error(cli("acquire", "b.toml", "-o", "late.h5"), "cannot open Grbl's port")
    assert not list(Path().glob("*late*"))


def test_a_failed_limit_still_writes_the_report_and_exits_with_an_error(cli):
    with SimulatedBench() as simulated:
        config = write_config(simulated.config.changed(limits={"max_noise_figure_db": 2}))
        result = cli(
            "calibrate", config, "-o", "cal.h5", "--only", "total-power", "--report", "r.png"
        )
    one_error(result, "fails its limits on noise figure")
    assert Image.open("r.png").size[0] > 1000


def test_a_dry_run_needs_no_bench_and_refuses_unsafe_positions(cli):
    with SimulatedBench() as simulated:
        config = write_config(simulated.config)
    status, out, _ = cli("acquire", config, "--plan", "economical", "--dry-run")
    assert (status, "607 points" in out, "(14 min" in out) == (0, True, True)
    for baseline, cause in [((1.0, 0), "would collide"), ((0, 32), "beyond the reach")]:
        plan = write_plan(Path("plan.csv"), [(5, 5), baseline])
        one_error(cli("acquire", config, "-o", "run.h5", "--plan", plan, "--dry-run"), cause)
        one_error(cli("acquire", config, "-o", "run.h5", "--plan", plan), cause)
    assert not list(Path().glob("*run*"))


def test_a_device_that_never_answers_gets_one_line(cli):
    with SimulatedBench() as simulated, socket.create_server(("127.0.0.1", 0)) as mute:
        lost = {"address": f"TCPIP::127.0.0.1::{mute.getsockname()[1]}::SOCKET", "timeout_s": 0.1}
        config = write_config(simulated.config.changed(devices={"daq": lost}))
        one_error(cli("acquire", config, "-o", "run.h5"), "no data acquisition unit answers at")


def test_the_simulator_does_not_replace_a_real_configuration(cli):
    example = Path(__file__).parents[2] / "examples/bench.toml"
    Path("bench.toml").write_bytes(example.read_bytes())
    one_error(cli("simulator", "--config-out", "bench.toml"), "describes a real bench")
    one_error(
        cli("simulator", "--config-out", "new.toml", "--fault", "rebot"), "did you mean 'reboot'"
    )


def test_an_operator_can_stand_in_for_every_motor_and_load_switch():
    with SimulatedBench("ln2", manual=True) as simulated:
        bench, requests = quick(simulated, checkpoint_every=100), []
        helper = bench.operator
        bench.operator = lambda request: (requests.append(request.text), helper(request))
        run = bench.acquire("run.h5", SHORT_PLAN)
        helper.close()
    assert abs(deviations(run, simulated.scene)).max() < 4.8
    assert bench.dry_run(SHORT_PLAN).bench_seconds == pytest.approx(run.bench_seconds, rel=0.05)
    assert requests[0] == "Put the liquid-nitrogen load in front of both horns."
    assert any(text.endswith("the rail to 22.50°.") for text in requests)
    assert (
        "Set horn 1 to 29.0 mm from the middle, and horn 2 to 29.0 mm from the middle." in requests
    )
    assert sum("the liquid-nitrogen load in" in text for text in requests) == 2


@pytest.mark.slow
def test_no_load_is_left_in_front_of_the_horns_unsaid():
    with SimulatedBench("ln2") as simulated:
        by_hand = simulated.config.changed(devices={"daq": {"lines": {"ln2": None, "flat": None}}})
        bench, requests = sarad.Radiometer(by_hand.changed(scan={"offset_s": 2.0})), []
        helper = bench.operator
        bench.operator = lambda request: (requests.append(request.text), helper(request))
        bench.calibrate("flat.h5", ["flat"], loads=["ln2"], plan=SHORT_PLAN[:2])
        assert requests[2:] == ["Cover the whole scene with absorber.", "Uncover the scene."]
        run = sarad.Radiometer(bench.config).acquire("r.h5", SHORT_PLAN[:2], calibration="flat.h5")
        assert abs(deviations(run, simulated.scene)).max() < 4.8
        bench.operator = lambda _: bench.control.abort()
        with pytest.raises(AbortedError), pytest.warns(match="Take the liquid-nitrogen load away"):
            bench.acquire("stopped.h5", SHORT_PLAN)
        helper.close()


@pytest.mark.slow
def test_a_plan_beyond_the_controllers_travel_is_refused_before_it_starts(cli):
    with SimulatedBench() as simulated:
        short = simulated.config.changed(devices={"motion": {"x": {"home_offset": 200}}})
        one_error(cli("acquire", write_config(short), "--dry-run"), "travel, which ends at 0")
        far = simulated.config.changed(devices={"motion": {"x": {"home_offset": 500}}})
        assert cli("acquire", write_config(far), "--dry-run")[0] == 0
        one_error(cli("acquire", "bench.toml", "-o", "run.h5"), "outside Grbl's travel of")
    assert not Path("run.h5").exists()


def test_with_no_operator_at_the_terminal_a_prompt_stops_the_run(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", type(sys.__stdin__)(open(os.devnull, "rb")))  # noqa: PTH123, SIM115
    with SimulatedBench(manual=True) as simulated:
        config = write_config(simulated.config.model_copy(update={"operator": None}))
        status, _, err = cli("acquire", config, "-o", "run.h5")
    assert (status, "no operator is at the terminal" in err) == (1, True)


@pytest.mark.slow
def test_the_flat_y_structure_goes_to_the_hexagonal_fft():
    with SimulatedBench("ln2", structure="flat") as simulated:
        run = sarad.Radiometer(simulated.config).acquire("run.h5", "y-array:8")
    assert len(run.good_points) == 3 * 8**2 + 3 * 8 + 1
    brightness = sarad.image("run.h5", "hexfft")
    radius = np.hypot(brightness.xi, brightness.eta)
    assert brightness.tb[radius < 0.06].mean() == pytest.approx(77, abs=8)
    assert brightness.tb[(radius > 0.22) & (radius < 0.3)].mean() == pytest.approx(300, abs=5)


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["rail", "flat"])
def test_a_replay_gives_the_very_same_samples_and_map_even_of_a_troubled_unfinished_run(
    structure, cli
):
    faults = ["overload=4", "temperature-excursion=8", "reboot=15"]
    with SimulatedBench("ln2", faults=faults, structure=structure, channels_per_s=60) as simulated:
        bench = quick(simulated, home_after_reboot=True)

        def stop_early(event):
            if isinstance(event, Recorded) and event.reading.step.point == 20:
                bench.control.abort()

        with pytest.raises(AbortedError):
            bench.acquire("run.h5", SHORT_PLAN, listener=stop_early)
    status, out, _ = cli("replay", "run.h5", "-o", "again.h5")
    assert (status, "lacks 4 of its 25 points" in out) == (0, True)
    with h5py.File("run.h5") as first, h5py.File("again.h5") as second:
        for group in ("samples", "readings", "log"):
            for name in first[group]:
                np.testing.assert_array_equal(first[group][name][()], second[group][name][()], name)
    with pytest.warns(UserWarning, match="lacks 4"):
        maps = [
            sarad.image(name, "nufft" if structure == "flat" else "final").tb
            for name in ("run.h5", "again.h5")
        ]
    np.testing.assert_array_equal(*maps)
    one_error(cli("replay", "run.h5", "-o", "again.h5"), "never overwritten")
    with pytest.raises(
        PlanError, match=r"departs .* \(u, v\) = \(1.57, 0.00\), which the plan does not"
    ):
        sarad.replay("run.h5", "other.h5", plan=SHORT_PLAN[1:])


@pytest.mark.slow
def test_a_replay_at_a_set_speed_keeps_the_recorded_pace():
    with SimulatedBench() as simulated:
        run = quick(simulated, switch_settle_s=3.0).acquire("run.h5", SHORT_PLAN[:2])
    started_s = time.monotonic()
    sarad.replay("run.h5", "again.h5", speed=100)
    assert time.monotonic() - started_s > 0.95 * run.bench_seconds / 100


@pytest.mark.slow
def test_a_replay_never_loads_code_that_the_run_file_names():
    with SimulatedBench() as simulated:
        quick(simulated).acquire("run.h5", SHORT_PLAN[:2])
    Path("driver.py").write_text("open('loaded', 'w')")
    with h5py.File("run.h5", "r+") as file:
        config = json.loads(file.pop("config")[()])
        config["clock"] = config["operator"] = config["devices"]["extra"] = {
            "driver": "driver.py:X"
        }
        file["config"] = json.dumps(config)
    assert sarad.replay("run.h5", "again.h5").complete
    assert not Path("loaded").exists()
