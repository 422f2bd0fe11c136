import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.near_field import NearField, Optics, ideal_visibilities
from simulators.scenes import NAMED_SCENES, Scene


@pytest.mark.parametrize("name", NAMED_SCENES)
@pytest.mark.slow
def test_ideal_visibilities_agree_with_the_reference_tables_to_their_noise(name, data_dir):
    u, v, re, im, sigma = np.loadtxt(data_dir / f"bench/{name}.csv", delimiter=",", skiprows=9).T
    error = (ideal_visibilities(NAMED_SCENES[name], np.c_[u, v]).values - (re + 1j * im)) / sigma
    assert np.sqrt(np.mean(np.abs(error) ** 2) / 2) == pytest.approx(1, abs=0.05)
    assert np.abs(error).max() < 4.8


@pytest.mark.parametrize("name", NAMED_SCENES)
def test_named_scenes_are_the_reference_targets(name, data_dir):
    truth = json.loads((data_dir / "bench/truth.json").read_text())[name]
    x, y = np.random.default_rng(0).uniform(-0.4, 0.4, (2, 20000))
    inside = np.zeros(len(x), dtype=bool)
    for x0, y0, width, height in truth["rectangles_x_y_width_height_m"]:
        inside |= (abs(x - x0) < width / 2) & (abs(y - y0) < height / 2)
    expected = np.where(inside, truth["target_k"], truth["background_k"])
    assert np.array_equal(NAMED_SCENES[name].at(x, y), expected)


@given(st.floats(-30, 30), st.floats(-30, 30))
def test_a_distant_small_rectangle_gives_a_shifted_sinc(u, v):
    optics = Optics(height_m=1e4, focused=False, bandwidth_hz=0)
    xi, eta, width = 0.003, -0.002, 0.01
    scene = Scene.from_rectangles([(xi * 1e4, eta * 1e4, width * 1e4, width * 1e4, 100)], 0)
    x, y = np.array([u, v]) * optics.wavelength_m / 2
    peak = 100 * width**2 / 0.7625
    expected = np.sinc(u * width) * np.sinc(v * width) * np.exp(-2j * np.pi * (u * xi + v * eta))
    assert abs(NearField(scene, optics).contrast((x, y), (-x, -y)) / peak - expected) < 2e-3


def test_the_quadrature_equals_a_fine_direct_sum_on_a_wide_rough_scene():
    rows = np.random.default_rng(1).uniform(0, 300, (12, 12))
    field = NearField(Scene.from_grid(rows, 1.5, background_k=0))
    x = (np.arange(1200) - 599.5) * 1.5 / 1200
    for horn in [(0.27, 0.0), (0.19, -0.2), (0.01, 0.01)]:
        pair = horn, (-horn[0], -horn[1])
        kernel = field._kernel(*pair, x[None, :], x[:, None])
        direct = np.sum(kernel * field.scene.at(x[None, :], x[:, None])) * (x[1] - x[0]) ** 2
        assert abs(field.contrast(*pair) - direct) < 2e-3


def test_an_endless_ground_gives_its_own_temperature_to_one_horn():
    assert NearField(NAMED_SCENES["ln2"]).uniform((0, 0), (0, 0)) == pytest.approx(1, abs=1e-6)


def test_only_metal_mirrors_the_rail():
    pair = (0.015, 0), (-0.015, 0)
    assert NearField(NAMED_SCENES["ln2"]).reflection(*pair, 290) == 0
    # A strip of 3 cm across the 22.5 cm plate, 280 K warmer, under a beam of 0.7625 sr.
    small_angle_k = 280 * 0.03 * 0.225 / 1.354**2 / 0.7625
    added_k = NearField(NAMED_SCENES["plate"]).reflection(*pair, 290)
    assert 0.8 * small_angle_k < added_k.real < small_angle_k
