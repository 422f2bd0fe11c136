import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

from recon.orbit import plan
from recon.orbit.files import read_basis, read_observations, read_orbit_map, write_observations
from recon.orbit.settings import Settings
from recon.tables import write_table
from sarad.cli import run
from sarad.orbit import invert_orbit


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """A short segment over a user's map of broad waves."""
    folder = tmp_path_factory.mktemp("orbit")
    row, column = np.mgrid[:30, :30]
    np.savetxt(folder / "map.csv", 200 + 30 * np.sin(row / 4) * np.cos(column / 5), delimiter=",")
    arguments = ["observe", "orbit", "y:3", "--scene", folder / "map.csv", "--pixel-km", 80]
    arguments += ["--snapshots", 60, "--step-km", 50, "--missing", 0.1, "--pattern-spread", 0.05]
    arguments += ["-o", folder / "seen.h5", "--truth", folder / "truth.h5"]
    assert run(list(map(str, arguments))) == 0
    return folder


@pytest.mark.slow
def test_from_a_users_map_to_maps_and_a_picture(cli, flown, tmp_path):
    status, out, err = cli(
        "orbit", flown / "seen.h5", "-o", tmp_path / "m.h5", "--incidence-deg", 40
    )
    assert (status, err) == (0, "")
    assert "open segment of 60 snapshots 50 km apart (6 missing)" in out.splitlines()[0]
    assert "GB of memory" in out.splitlines()[0] and "(from the data)" in out
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    with h5py.File(tmp_path / "m.h5") as found, h5py.File(flown / "truth.h5") as truth:
        near = np.abs(found["x_km"][()]) < 500
        assert np.sqrt(np.mean((found["tb_at_incidence"][0] - truth["tb"])[near] ** 2)) < 1.5
    assert cli("orbit", tmp_path / "m.h5", "-o", tmp_path / "n.h5", "--incidence-deg", 7)[0] == 0
    with h5py.File(tmp_path / "n.h5") as again:
        assert again["incidence_deg"][()].tolist() == [7]


@pytest.mark.slow
def test_options_reach_the_solver(cli, flown, tmp_path):
    options = ["--basis", "smooth", "--terms", 3, "--penalty", "tikhonov", "--weight", 1e-4]
    options += ["--splines", 12, "--half-width-km", 310, "--pixel-km", 100, "--json"]
    status, out, _ = cli("orbit", flown / "seen.h5", "-o", tmp_path / "m.h5", *options)
    assert status == 0
    expected = {"penalty": "tikhonov", "weights": [1e-4] * 3, "splines": 12}
    assert json.loads(out).items() >= expected.items()
    assert read_orbit_map(tmp_path / "m.h5").parameters.shape == (3, 7, 60)


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same_maps(flown, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(plan, "_SMALL_FLOPS", 0)
    data, said = read_observations(flown / "seen.h5").segment(0, 10), []
    settings = Settings(weights=(1.0,), splines=8)
    alone = invert_orbit(data, settings, workers=1).parameters
    assert invert_orbit(
        data, settings, workers=2, announce=said.append
    ).parameters == pytest.approx(alone)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        found = invert_orbit(
            data, settings, scheduler=cluster.scheduler_address, announce=said.append
        )
    assert found.parameters == pytest.approx(alone)
    assert "with 2 workers" in said[0] and "cluster" in said[1]


@pytest.mark.slow
def test_a_table_gives_each_element_its_pattern(cli, tmp_path):
    table, seen = tmp_path / "patterns.csv", tmp_path / "seen.h5"
    table.write_text("ant,beamwidth_deg\n0,40\n1,80\n")
    options = ["--snapshots", 2, "--step-km", 50, "--element-patterns", table, "-o", seen]
    assert "no pattern for element 2" in cli("observe", "orbit", "linear:3", *options)[2]
    assert cli("observe", "orbit", "linear:2", *options)[0] == 0
    axis, off = read_observations(seen).patterns.at(np.sin(np.radians([0, 20])), np.zeros(2))
    assert np.abs(off / axis) ** 2 == pytest.approx([0.5, 0.5**0.25], rel=1e-4)


@pytest.mark.slow
def test_a_fitted_basis_serves_the_inversion(cli, flown, tmp_path):
    random = np.random.default_rng(0)
    pixel, angle = (grid.ravel() for grid in np.meshgrid(range(20), np.arange(1, 60, 2.0)))
    level, slope = random.normal([[220], [0]], [[20], [0.2]], (2, 20))[:, pixel]
    tb_k = level + slope * angle + random.normal(0, 0.5, len(angle))
    write_table(tmp_path / "t.csv", {}, {"pixel": pixel, "incidence_deg": angle, "tb_k": tb_k})
    outputs = ["-o", tmp_path / "b.csv", "-o", tmp_path / "b.png"]
    status, out, _ = cli("orbit", "--fit-basis", tmp_path / "t.csv", *outputs, "--json")
    scores = {(s["basis"], s["terms"]): s for s in json.loads(out)["scores"]}
    assert status == 0 and len(scores) == 8 and scores["pca", 2]["explained_variance"] > 0.999
    assert len(read_basis(tmp_path / "b.csv")) == 2 and (tmp_path / "b.png").exists()
    _, out, _ = cli("orbit", flown / "seen.h5", "--basis", tmp_path / "b.csv", "--dry-run")
    assert "2 × " in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("orbit seen.h5", "with -o"),
        ("orbit seen.h5 -o seen.h5", "is an input"),
        ("orbit seen.h5 -o out.txt", "must end in"),
        ("orbit seen.h5 -o out.h5 --memory-gb 0.01", "needs at least"),
        ("orbit seen.h5 -o out.h5 --incidence-deg 91", "0° to 90°"),
        ("orbit seen.h5 -o out.h5 --terms 2", "has 1 terms"),
        ("orbit seen.h5 -o out.h5 --basis pca", "smooth or a file"),
        ("orbit seen.h5 -o run.h5", "never overwritten"),
        ("orbit run.h5 -o out.h5", "sarad-run format"),
        ("orbit map.csv -o out.h5", "--fit-basis"),
        ("orbit absent.h5 -o out.h5", "absent.h5"),
        ("observe orbit -o run.h5", "never overwritten"),
        ("observe orbit -o out.h5 --scene mars", "no scene 'mars'"),
        ("observe orbit -o out.h5 --snapshots 5", "to the horizon"),
        ("observe orbit -o out.h5 --step-km 0.001", "GB of memory"),
        ("observe orbit -o out.h5 --beamwidth-deg 60 --pattern map.csv", "only one"),
    ],
)
@pytest.mark.slow
def test_refusals_are_one_line_and_write_nothing(cli, flown, monkeypatch, arguments, cause):
    monkeypatch.chdir(flown)
    with h5py.File("run.h5", "w") as file:
        file.attrs["format"] = "sarad-run"
    status, _, err = cli(*arguments.split())
    assert status != 0 and cause in err and len(err.splitlines()) == 1
    assert not list(flown.glob("out.*"))


@pytest.mark.slow
def test_the_other_sign_convention_and_info(cli, flown, tmp_path):
    seen = read_observations(flown / "seen.h5")
    write_observations(replace(seen, visibilities=seen.visibilities.conj()), tmp_path / "o.h5")
    for source, *flags in ([flown / "seen.h5"], [tmp_path / "o.h5", "--flip-sign"]):
        assert cli("orbit", source, "-o", tmp_path / f"{len(flags)}.h5", *flags)[0] == 0
    plain, flipped = (read_orbit_map(tmp_path / f"{n}.h5").parameters for n in (0, 1))
    np.testing.assert_allclose(flipped, plain)
    assert "60 snapshots" in cli("info", flown / "seen.h5")[1]
    assert "kind: orbit map" in cli("info", tmp_path / "0.h5")[1]
    assert "--weight needs" in cli("orbit", tmp_path / "0.h5", "-o", "x.png", "--weight", 5)[2]
