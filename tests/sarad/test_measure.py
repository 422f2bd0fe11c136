"""Means of regions, their errors, series and differences, against the scenes themselves."""

import json
from dataclasses import replace

import numpy as np
import pytest

import sarad
from recon.errors import DataError, DataWarning
from recon.files import write_visibilities
from recon.tables import read_table
from sarad.measuring import Circle, Rectangle, difference, prepare
from simulators.near_field import ideal_visibilities
from simulators.scenes import Scene

NOISE_K = 0.03
PLAN = np.append(0, np.outer(1.57 * np.arange(1, 7), np.exp(1j * np.pi * np.arange(20) / 20)))
BASELINES = np.c_[PLAN.real, PLAN.imag]
PLATE, GROUND = Circle(-0.1, 0, 0.1, "plate"), Rectangle(0.25, 0, 0.16, 0.3)


def scene_of(plate_k):
    return Scene.from_rectangles([(-0.1, 0, 0.3, 0.4, plate_k)], 290)


@pytest.fixture(scope="module")
def exact():
    return {plate_k: ideal_visibilities(scene_of(plate_k), BASELINES) for plate_k in (180, 186)}


def noisy(vis, seed):
    noise = np.random.default_rng(seed).normal(0, NOISE_K, (2, len(vis)))
    values = vis.values + noise[0] + 1j * noise[1] * ~vis.zero_baseline
    return replace(vis, values=values, sigma=np.full(len(vis), NOISE_K))


@pytest.mark.slow
def test_sigma_covers_the_miss_and_noise_is_the_scatter(exact):
    found = [sarad.measure(noisy(exact[180], seed), [PLATE, GROUND]) for seed in range(14)]
    mean_k, sigma_k, noise_k = (
        np.array([[getattr(region, name) for region in each] for each in found])
        for name in ("mean_k", "sigma_k", "noise_k")
    )
    assert 0.5 < np.sqrt(np.mean(((mean_k - [180, 290]) / sigma_k) ** 2)) < 1.4
    assert np.std(mean_k, axis=0, ddof=1) == pytest.approx(noise_k.mean(axis=0), rel=0.5)
    assert sigma_k.max() < 1.5


@pytest.mark.slow
def test_regions_in_doubt_say_so(exact):
    regions = [PLATE, Circle(0.05, 0, 0.02), Circle(0.45, 0, 0.1), Circle(3, 0, 0.1)]
    with pytest.warns(UserWarning):
        plate, small, rim, beyond = sarad.measure(noisy(exact[180], 0), regions)
    assert not plate.flags and "small" in small.flags and "aliased" in rim.flags
    assert abs(small.mean_k - 235) < 3 * small.sigma_k and small.method_k > 3 * plate.method_k
    assert np.isnan(beyond.mean_k) and "outside" in beyond.flags


@pytest.mark.slow
def test_the_command_keeps_the_order_and_gives_a_series_and_a_difference(exact, cli, tmp_path):
    for hour, plate_k in ((13, 186), (12, 180)):
        vis = replace(noisy(exact[plate_k], hour), notes={"time_utc": f"2025-03-01T{hour}:00"})
        write_visibilities(vis, tmp_path / f"{plate_k}.csv")
    (tmp_path / "wedge.csv").write_text("x,y\n-0.2,-0.1\n0,-0.1\n-0.1,0.1\n")
    status, text, _ = cli(
        *("measure", tmp_path / "186.csv", tmp_path / "180.csv", "--rectangle=0.25,0,0.16,0.3"),
        *("--regions", tmp_path / "wedge.csv", "--circle==1+1:-0.1,0,0.1", "--json"),
        *("-o", tmp_path / "means.csv", "-o", tmp_path / "series.svg"),
        *("--difference", tmp_path / "change.h5"),
    )
    rows, changes = (json.loads(text)[key] for key in ("regions", "difference"))
    assert status == 0 and [row["shape"] for row in rows[:3]] == ["rectangle", "polygon", "circle"]
    changes = changes["regions"] if isinstance(changes, dict) else changes
    for row, true_k in zip(rows + changes, [290, 186, 186, 290, 180, 180, 0, 6, 6], strict=True):
        assert abs(row["mean_k"] - true_k) < 3.5 * row["sigma_k"] < 8
    table = read_table(tmp_path / "means.csv", {"name": (), "mean_k": ()})
    assert table.numbers("mean_k")[:6] == pytest.approx([row["mean_k"] for row in rows])
    assert table.text("name")[2] == "=1+1" and ",=1+1" not in (tmp_path / "means.csv").read_text()
    assert "12:00" in (tmp_path / "series.svg").read_text("utf-8")
    change = sarad.read_map(tmp_path / "change.h5")
    assert change.parameters["peak_significance"] > change.parameters["significance_threshold"]


@pytest.mark.slow
def test_the_difference_of_two_scans_of_one_scene_is_noise(exact):
    meters = [prepare(noisy(exact[180], seed)) for seed in range(4)]
    maps = [difference(*meters[:2]).map, difference(*meters[2:]).map]
    significance = np.array([each.tb / each.tb_sigma for each in maps])
    assert np.sqrt(np.nanmean(significance**2)) == pytest.approx(1, abs=0.25)


@pytest.mark.slow
def test_gaps_in_one_scan_are_not_called_a_change_of_scene(exact):
    sparse = np.abs(np.angle(PLAN)) < 1.2
    whole, part = prepare(noisy(exact[180], 0)), prepare(noisy(exact[180], 1).select(sparse))
    with pytest.warns(DataWarning, match="different gaps"):
        assert "two differ" not in difference(whole, part).map.remarks[0]
    warmer = prepare(noisy(exact[186], 2).select(sparse))
    assert "two differ" in difference(warmer, part).map.remarks[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")
def test_a_series_does_not_mix_metres_with_direction_cosines(exact):
    near = noisy(exact[180], 0).select(np.abs(PLAN) < 4)
    far = sarad.Visibilities(u=near.u, v=near.v, values=near.values, sigma=near.sigma)
    with pytest.raises(DataError, match="metres and the other in direction cosines"):
        sarad.measure([near, far], [PLATE], "smooth")


@pytest.mark.slow
def test_a_runs_calibration_has_its_share(tmp_path):
    with sarad.SimulatedBench(scene_of(100), seed=3) as simulated:
        sarad.Radiometer(simulated.config).acquire(tmp_path / "run.h5", BASELINES[1:])
    plate, ground = sarad.measure(tmp_path / "run.h5", [PLATE, GROUND])
    assert abs(plate.mean_k - 100) < 3 * plate.sigma_k
    assert plate.shares_k["gain"] > 5 * ground.shares_k["gain"]
    assert plate.sigma_k**2 == pytest.approx(
        plate.noise_k**2 + plate.method_k**2 + plate.calibration_k**2
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--circle=0,0"], "give X,Y,R"),
        (["--circle=0,0,-1"], "size above zero"),
        ([], "no region"),
        (["--circle=0,0,1", "--difference", "d.h5"], "two inputs"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(cli, arguments, cause):
    status, _, errors = cli("measure", "run.h5", *arguments)
    assert status and cause in errors


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")
@pytest.mark.parametrize("method", ["tv", "least-squares"])
def test_error_bars_are_the_scatter_of_the_maps(exact, method):
    few = exact[180].select(np.abs(PLAN) < 5)
    settings = {"pixels": 32, "iterations": 30}
    maps = [sarad.image(noisy(few, seed), method, **settings).tb for seed in range(12)]
    stated = sarad.image(noisy(few, 99), method, error_bars=True, **settings).tb_sigma
    ratio = np.sqrt(np.nanmean(stated**2) / np.nanmean(np.var(maps, axis=0, ddof=1)))
    assert 0.6 < ratio < 1.6
