from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special

from recon.errors import DataError
from recon.orbit.geometry import Orbit
from recon.orbit.maps import OrbitMap
from recon.orbit.patterns import ElementPatterns
from simulators.orbit.flight import Flight, add_noise, drop_snapshots, fly
from simulators.orbit.scenes import generated_scene, reference_basis, resample, scene_from_grid

ORBIT = Orbit()
POSITIONS = np.array([[0, 0], [2.5, 0.5], [-1, 4.0]])
FLIGHT = Flight(POSITIONS, ElementPatterns.cosine_cubed(), ORBIT, 20.0, 4)
UNIFORM = scene_from_grid(np.full((2, 2), 100.0), 500, ORBIT)


def test_a_uniform_earth_gives_the_hankel_transform_of_its_disc():
    data = fly(FLIGHT, UNIFORM)
    for value, length in zip(data.visibilities[2], np.hypot(*data.baselines.T), strict=True):
        expected, _ = integrate.quad(
            lambda s, q: 400 * (1 - s**2) * special.j0(2 * np.pi * q * s) * s, 0, ORBIT.limb, length
        )
        assert value == pytest.approx(expected, abs=2e-3)


def test_a_phase_slope_in_one_pattern_moves_that_element():
    def pattern(shift):
        return lambda xi, eta: np.exp(2j * np.pi * shift * xi - 2 * (xi**2 + eta**2))

    sloped = replace(FLIGHT, patterns=ElementPatterns.sampled([pattern(s) for s in (0, 0.5, 0)]))
    moved = replace(
        FLIGHT,
        positions=POSITIONS + np.array([[0, 0], [0.5, 0], [0, 0]]),
        patterns=ElementPatterns.sampled([pattern(0)]),
    )
    expected = fly(moved, UNIFORM).visibilities
    assert fly(sloped, UNIFORM).visibilities == pytest.approx(expected, abs=1e-3)


def test_a_small_spot_gives_the_phase_of_its_direction():
    # (ξ, η) = (0.3, 0.4) meets the ground at these angles, 889.76 km away and at 34.0° incidence.
    spot_km = np.array([-0.0419094, 0.0559412]) * 6371 + [0, 2 * 20]
    x_km, y_km = np.arange(-400, 0, 2.0), np.arange(0, 8000, 2.0)
    distance2 = (x_km[:, None] - spot_km[0]) ** 2 + (y_km - spot_km[1]) ** 2
    spot = 1000 * np.exp(-distance2 / (2 * 12**2))
    basis = replace(reference_basis(), mean_k=np.zeros(901))
    data = fly(FLIGHT, OrbitMap([0 * spot, spot], x_km, y_km, basis))
    solid_angle = 2 * np.pi * 12**2 * np.cos(np.radians(34)) / 889.76**2
    size = 1000 * (np.cos(np.radians(68)) - 0.17) * solid_angle * 2 / np.pi * 0.75**1.5
    assert data.visibilities[2, 0].real == pytest.approx(size, rel=0.01)
    phases = data.visibilities[2] * np.exp(2j * np.pi * data.baselines @ [0.3, 0.4])
    # The near side of the spot weighs more, which moves its centre by about a kilometre.
    assert np.abs(np.angle(phases)).max() < 0.04


@pytest.mark.slow
def test_the_quadrature_has_converged_and_legs_join_up():
    scene = generated_scene("smooth", ORBIT, 6500, 10, seed=0)
    fine = fly(replace(FLIGHT, refinement=2), scene).visibilities
    assert fly(FLIGHT, scene, workers=3).visibilities == pytest.approx(fine, abs=2e-3)


def test_a_closed_orbit_over_a_users_map_ends_where_it_began():
    grid = np.random.default_rng(0).uniform(100, 300, (3, 7))
    flight = replace(FLIGHT, step_km=ORBIT.track_km / 40, snapshots=40, refinement=0.2)
    scene = scene_from_grid(grid, 900, ORBIT)
    y_km = np.arange(40 * flight.pixels_a_step) * flight.pixel_km
    once_round = resample(scene, scene.x_km, y_km)
    expected = fly(flight, once_round).visibilities
    assert fly(flight, scene).visibilities == pytest.approx(expected, abs=1e-3)


def test_a_users_map_lies_as_it_is_written():
    scene = scene_from_grid(np.array([[1.0, 2], [3, 4], [5, 6]]), 100, ORBIT)
    seen = resample(scene, np.array([0.0, 100]), np.array([0.0, 100, 200])).brightness(50)
    assert seen.tolist() == [[3, 4, 4], [1, 2, 2]]


def test_noise_and_losses_are_seeded_and_of_the_stated_size():
    clean = fly(replace(FLIGHT, snapshots=600, refinement=0.2), UNIFORM)
    noise = add_noise(clean, seed=1).visibilities - clean.visibilities
    variance = clean.visibilities[0, 0].real ** 2 / (2 * 2e7)
    assert np.mean(np.abs(noise[:, 1:]) ** 2) == pytest.approx(variance, rel=0.08)
    assert np.array_equal(add_noise(clean, 1).visibilities, add_noise(clean, 1).visibilities)
    assert np.isnan(drop_snapshots(clean, 0.25, 0).visibilities).all(axis=1).sum() == 150


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"step_km": 0}, "step"),
        ({"snapshots": 0}, "snapshot"),
        ({"positions": POSITIONS * 1e6}, "wavelengths"),
    ],
)
def test_an_impossible_flight_is_refused(wrong, cause):
    with pytest.raises(DataError, match=cause):
        replace(FLIGHT, **wrong)
