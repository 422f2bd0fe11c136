from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import j0

from recon.errors import DataError
from recon.patterns import GaussianPattern
from simulators.arrays.earth import EarthScene, View
from simulators.arrays.errors import Errors
from simulators.arrays.layouts import layout
from simulators.arrays.response import earth_response, pattern_modes
from simulators.arrays.snapshot import take_snapshot

PATTERN = GaussianPattern(50)
SLOPE = EarthScene(np.add.outer([200.0, 100], [0, 60]), 900, View(755, 20))


def test_a_uniform_earth_matches_its_hankel_transform():
    scene = EarthScene([[250.0]], 1, View(755), sky_k=3)
    lengths = np.array([0, 0.875, 7.3, 30])
    found = earth_response(scene, np.outer(lengths, [0.6, 0.8]), PATTERN)

    def ring(theta, q):
        return 2 * np.pi * PATTERN.power(theta) * np.sin(theta) * j0(2 * np.pi * q * np.sin(theta))

    limb = np.arcsin(6371 / 7126)
    for q, value in zip(lengths, found, strict=True):
        earth, sky = (
            quad(ring, *span, (q,), limit=300)[0] for span in [(0, limb), (limb, np.pi / 2)]
        )
        assert value == pytest.approx((250 * earth + 3 * sky) / PATTERN.solid_angle_sr, abs=1e-5)


def test_patterns_and_fringe_washing_match_a_direct_sum():
    axis = (np.arange(700) + 0.5) / 350 - 1
    xi, eta = (grid[np.hypot(*np.meshgrid(axis, axis)) < 1] for grid in np.meshgrid(axis, axis))
    zeta = np.sqrt(1 - xi**2 - eta**2)
    weights = np.array([[1, 0.1j, -0.05, 0.2], [1, 0.03, 0.1 - 0.1j, -0.1j]])
    first, second = (
        weights @ pattern_modes(xi, eta) * np.sqrt(PATTERN.power(np.arccos(zeta)) / zeta)
    )
    delay = 1.3 * xi - 0.4 * eta
    kernel = first * second.conj() * np.sinc(0.3 * delay) * np.exp(-2j * np.pi * delay)
    expected = kernel @ SLOPE.brightness_k(xi, eta) / np.linalg.norm(first) / np.linalg.norm(second)
    [found] = earth_response(
        SLOPE,
        np.array([[1.3, -0.4]]),
        PATTERN,
        modes=(weights[:1], weights[1:]),
        relative_bandwidth=0.3,
    )
    assert abs(expected) > 1
    assert found == pytest.approx(expected, abs=0.01)


def test_the_limb_lies_where_smos_sees_it():
    scene = EarthScene([[200.0]], 1, View(755, 33))
    assert scene.brightness_k([0, 0], [-0.50, -0.51]).tolist() == [200, 3]


@given(st.floats(100, 2000), st.floats(-50, 50), st.floats(-0.6, 0.6), st.floats(-0.6, 0.6))
def test_a_ground_point_lies_on_its_ray(altitude_km, tilt_deg, xi, eta):
    x_km, y_km = View(altitude_km, tilt_deg).ground_km(xi, eta)
    tilt, zeta = np.radians(tilt_deg), np.sqrt(1 - xi**2 - eta**2)
    ray = [xi, eta * np.cos(tilt) - zeta * np.sin(tilt), eta * np.sin(tilt) + zeta * np.cos(tilt)]
    if np.isnan(x_km):
        assert (6371 + altitude_km) * np.hypot(*ray[:2]) >= 6371 - 1e-6 or ray[2] < 0
        return
    angle = np.hypot(x_km, y_km) / 6371
    sideways = np.sinc(angle / np.pi) * np.array([x_km, y_km])
    point = np.r_[sideways, 6371 + altitude_km - 6371 * np.cos(angle)]
    np.testing.assert_allclose(point / np.linalg.norm(point), ray, atol=1e-9)


def test_a_maps_first_row_is_towards_eta_and_its_first_column_towards_minus_xi():
    scene = EarthScene([[10, 20], [30, 40]], 10, View(10_000))
    seen = scene.brightness_k([-5e-4, 5e-4, -5e-4], [5e-4, 5e-4, -5e-4])
    np.testing.assert_allclose(seen, [10, 20, 30], atol=0.01)


@pytest.fixture(scope="module")
def clean():
    return take_snapshot(layout("y:8"), SLOPE).visibilities


def test_noise_gains_and_flags_are_what_was_asked_for(clean):
    errors = Errors(noise_k=0.5, gain=0.1, phase_deg=10, failed=2, missing=0.1)
    shot = take_snapshot(layout("y:8"), SLOPE, errors, seed=4)
    data = shot.visibilities
    pair = np.r_[1, (shot.gains[data.ant1] * shot.gains[data.ant2].conj())[1:]]
    noise = (data.values - clean.values * pair)[data.used]
    assert (noise.real.std(), noise.imag.std()) == pytest.approx((0.5, 0.5), rel=0.15)
    dead = shot.failed[data.ant1] | shot.failed[data.ant2]
    assert shot.failed.sum() == 2
    assert data.flag[1:][dead[1:]].all()
    assert data.flag[~dead].mean() == pytest.approx(0.1, abs=0.03)


def test_gains_have_the_spread_asked_for():
    gains = np.log(Errors(gain=0.05, phase_deg=3).gains(4000, 0))
    assert (gains.real.std(), np.degrees(gains.imag.std())) == pytest.approx((0.05, 3), rel=0.05)


@pytest.mark.parametrize("name", ["position", "pattern_error"])
def test_a_hidden_error_grows_in_proportion_and_leaves_the_baselines(clean, name):
    small, large = (
        take_snapshot(layout("y:8"), SLOPE, Errors(**{name: size})).visibilities
        for size in (0.001, 0.002)
    )
    assert np.array_equal(small.u, clean.u)
    change = [np.linalg.norm(data.values - clean.values) for data in (small, large)]
    assert change[1] / change[0] == pytest.approx(2, rel=0.02)


def test_each_satellite_drifts_as_a_rigid_body():
    nominal = layout("golay6")
    moved = Errors(shift=0.3, turn_deg=5).drifted(nominal, 1)
    before, after = ((array.positions @ [1, 1j]).reshape(6, 18) for array in (nominal, moved))
    np.testing.assert_allclose(np.abs(after.mean(1) - before.mean(1)), 0.3)
    turns = np.diff(after) / np.diff(before)
    np.testing.assert_allclose(turns / turns[:, :1], 1)
    np.testing.assert_allclose(np.abs(turns), 1)
    assert 2 < np.abs(np.angle(turns, deg=True)).max() <= 5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shift": 0.1}, "rigid array"),
        ({"failed": 9}, "no pair is left"),
        ({"failed": 0.5}, "number of channels"),
        ({"missing": 1}, "below 1"),
        ({"noise_k": np.nan}, "zero or more"),
    ],
)
def test_impossible_errors_are_refused(change, cause):
    with pytest.raises(DataError, match=cause):
        take_snapshot(layout("y:3"), SLOPE, replace(Errors(), **change))
