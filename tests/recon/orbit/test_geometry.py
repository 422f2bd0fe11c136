import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon.errors import DataError
from recon.orbit.geometry import Orbit
from recon.orbit.splines import Splines

ORBIT = Orbit()
EARTH_SR = 3.46852


def test_known_point():
    x_rad, y_rad = ORBIT.to_ground(0.3, 0.4)
    assert ORBIT.range_km(0.3, 0.4) == pytest.approx(889.7563, abs=1e-4)
    assert (x_rad, y_rad) == pytest.approx((-0.0419094, 0.0559412), abs=1e-7)
    assert ORBIT.incidence_deg(0.3, 0.4) == pytest.approx(34.0041, abs=1e-4)
    assert ORBIT.dy_deta(0.3, 0.4) == pytest.approx(0.174958, abs=1e-6)
    assert (ORBIT.limb, ORBIT.horizon_km) == pytest.approx((0.89405, 2959.3), rel=1e-4)


def test_solid_angle_of_the_earth_in_both_coordinate_systems():
    nodes, weights = np.polynomial.legendre.leggauss(80)
    y_rad = ORBIT.horizon_rad * nodes[:, None]
    areas = ORBIT.horizon_rad * np.outer(weights, weights)
    half = ORBIT.visible_x_rad(y_rad)
    on_ground = np.sum(areas * half * ORBIT.solid_angle_density(half * nodes, y_rad))
    half = ORBIT.visible_xi(y_rad)
    xi = half * nodes
    eta = ORBIT.eta_at(xi, y_rad)
    mixed = np.sum(areas * half / (np.sqrt(1 - xi**2 - eta**2) * ORBIT.dy_deta(xi, eta)))
    assert (on_ground, mixed) == pytest.approx((EARTH_SR, EARTH_SR), rel=1e-5)


@given(st.floats(100, 36000), st.floats(0.01, 0.98), st.floats(0, 2 * np.pi))
def test_conversions_agree_with_a_traced_ray(altitude_km, part, azimuth):
    orbit = Orbit(altitude_km)
    xi, eta = part * orbit.limb * np.array([np.cos(azimuth), np.sin(azimuth)])
    ray = np.array([xi, eta, -np.sqrt(1 - xi**2 - eta**2)])
    hit = ([0, 0, orbit.radius_km] + orbit.range_km(xi, eta) * ray) / orbit.earth_radius_km
    x_rad, y_rad = orbit.to_ground(xi, eta)
    expected = [-np.sin(x_rad), np.cos(x_rad) * np.sin(y_rad), np.cos(x_rad) * np.cos(y_rad)]
    assert hit == pytest.approx(expected, abs=1e-9)
    assert np.cos(np.radians(orbit.incidence_deg(xi, eta))) == pytest.approx(-ray @ hit)
    assert orbit.from_ground(x_rad, y_rad) == pytest.approx((xi, eta), abs=1e-9)
    assert orbit.eta_at(xi, y_rad) == pytest.approx(eta, abs=1e-7)
    assert abs(xi) < orbit.visible_xi(y_rad)
    slope = (orbit.to_ground(xi, eta + 1e-7)[1] - orbit.to_ground(xi, eta - 1e-7)[1]) / 2e-7
    assert orbit.dy_deta(xi, eta) == pytest.approx(slope, rel=1e-5)


def test_the_sky_has_no_ground_point():
    assert np.isnan([*ORBIT.to_ground(0.9, 0.1), ORBIT.incidence_deg(0.9, 0.1)]).all()


def test_tilt_moves_nadir_towards_positive_eta():
    nadir = Orbit(tilt_deg=30).to_array(np.zeros(1), np.zeros(1))
    assert np.ravel(nadir) == pytest.approx([0, 0.5, 0.75**0.5])


@pytest.mark.parametrize("wrong", [{"altitude_km": 0}, {"altitude_km": np.nan}, {"tilt_deg": 90}])
def test_an_impossible_orbit_is_refused(wrong):
    with pytest.raises(DataError, match=next(iter(wrong))):
        Orbit(**wrong)


def test_gradient_penalty_of_a_ramp():
    splines = Splines.across(ORBIT, 20)
    ramp = np.convolve(splines.knots_km[1:-1], np.ones(3) / 3, "valid")
    assert splines.at(np.array([-700.0, 55.0])) @ ramp == pytest.approx([-700, 55])
    expected = 1 + (0.01**2 + 1e-6) * ORBIT.horizon_km**2 / 3
    assert ramp @ splines.penalty("gradient", 0.01) @ ramp == pytest.approx(expected)
