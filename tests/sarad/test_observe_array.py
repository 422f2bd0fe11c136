import json

import numpy as np
import pytest

from recon.files import read_map, read_visibilities
from recon.visibilities import Visibilities
from sarad.arrays import array_mission
from sarad.arrays.performance import beam
from sarad.imaging import image
from simulators.arrays.layouts import layout


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "spacing"), [("y:7", 0.57), ("linear:12", 0.5)])
def test_the_table_images_to_the_true_map(cli, tmp_path, spec, spacing):
    scene = tmp_path / "scene.csv"
    np.savetxt(scene, np.add.outer([0, 30, 50], [150, 200, 280]), delimiter=",")
    arguments = ("--spacing", spacing, "--scene", scene, "--tilt-deg", 15, "--pixels", 64)
    status, out, err = cli("observe", "array", spec, *arguments, "--json", "-o", tmp_path / "out")
    assert (status, err) == (0, "")
    table, truth_file, _, picture = json.loads(out)["files"]
    assert read_visibilities(table).notes["tilt_deg"] == "15"
    assert picture.endswith("array.png")
    truth = read_map(truth_file)
    found = image(table, "nufft", pixels=64, fov_deg=90, altitude_km=755, tilt_deg=15)
    field = np.hypot(truth.xi, truth.eta) < 0.5
    assert np.ptp(truth.tb[field]) > 60
    assert np.abs(found.tb - truth.tb)[field].max() < 5


@pytest.mark.slow
def test_the_elements_file_gives_the_formation_back(cli, tmp_path):
    mine = tmp_path / "mine.csv"
    mine.write_text("Satellite;x_m;y_m\nA;0;0\nA;0,2;0\nB;0;1\nB;0,1;1,2\n")
    arguments = ("--frequency-hz", 299_792_458 / 0.2, "--shift", 0.25, "-o", tmp_path)
    assert cli("observe", "array", mine, *arguments)[::2] == (0, "")
    drifted = layout(tmp_path / "elements.csv")
    assert drifted.platform.tolist() == [0, 0, 1, 1]
    moved = drifted.positions - [[0, 0], [1, 0], [0, 5], [0.5, 6]]
    np.testing.assert_allclose(np.hypot(*moved.T), 0.25)


def test_a_seed_fixes_the_observation():
    first, again, other = (array_mission("y:2").snapshot(seed=s).visibilities for s in (5, 5, 6))
    assert np.array_equal(first.values, again.values)
    assert not np.allclose(first.values, other.values)


def test_a_filled_circle_has_airys_beam_width():
    u, v = np.meshgrid(*[np.arange(-20, 21.0)] * 2)
    inside = np.hypot(u, v) <= 20
    found = beam(Visibilities(u[inside], v[inside], np.ones(inside.sum())), "none", lobes=2)
    assert found.width_deg == pytest.approx(np.degrees(0.705 / 20), rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["y:3", "--shift", 1], "rigid array"),
        (["y:3", "--bandwidth-hz", 1e6], "needs the frequency"),
        (["y:3", "--scene", "moon"], "no scene"),
        (["y:3", "--altitude-km", 0], "--altitude-km"),
        (["y:3", "--pixels", 100_000], "limit"),
        (["y:3", "--spacing", 500], "longest baseline"),
        (["linear:2", "--missing", 0.9], "no pair"),
    ],
)
@pytest.mark.slow
def test_bad_settings_are_one_line_and_write_nothing(cli, tmp_path, arguments, cause):
    status, _, err = cli("observe", "array", *arguments, "-o", tmp_path)
    assert (status, err.count("\n"), list(tmp_path.iterdir())) == (1, 1, [])
    assert cause in err
