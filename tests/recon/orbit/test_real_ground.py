"""Ground that follows Fresnel's law, the misfit, the sign, the uncertainty and long segments."""

from dataclasses import replace

import numpy as np
import pytest

from recon.errors import DataWarning
from recon.orbit.bases import AngleBasis, smooth_basis
from recon.orbit.files import read_orbit_map, write_orbit_map
from recon.orbit.gaps import MaskedModel
from recon.orbit.geometry import Orbit
from recon.orbit.inversion import run_inversion
from recon.orbit.maps import OrbitMap
from recon.orbit.mean_curve import polynomial_response, polynomials
from recon.orbit.noise import noise_variance
from recon.orbit.patterns import ElementPatterns
from recon.orbit.plan import plan_inversion
from recon.orbit.settings import Settings
from simulators.arrays.layouts import y_array
from simulators.orbit.flight import Flight, add_noise, drop_snapshots, fly
from simulators.orbit.scenes import fresnel_emissivity, generated_scene, resample

ORBIT = Orbit(700, tilt_deg=10)
ANGLES = np.linspace(0, 90, 901)
QUICK = Settings(half_width_km=520, splines=24)


def flown(scene, snapshots=40, step_km=70.0, arm=3):
    patterns = ElementPatterns.cosine_cubed()
    flight = Flight(y_array(arm).positions, patterns, scene.orbit, step_km, snapshots, 0.5)
    return replace(add_noise(fly(flight, scene), seed=0), basis=None)


def coast(pol, orbit=ORBIT):
    """Sea behind, and soil ahead, of a soft shore that crosses the track at a slant."""
    x_km, y_km = np.arange(-3000, 3001, 50.0), np.arange(-3000, 6000, 50.0)
    land = 0.5 + 0.5 * np.tanh((0.8 * (y_km - 1400) + 0.6 * x_km[:, None]) / 250)
    sea, soil = (
        k * fresnel_emissivity(e, ANGLES, pol) for k, e in ((290, 72 - 66j), (285, 14 + 0j))
    )
    return OrbitMap([land], x_km, y_km, AngleBasis(ANGLES, sea, [soil - sea]), orbit)


def solved(data, settings=QUICK):
    return run_inversion(plan_inversion(data, settings)).map


def errors_k(found, scene, angle=40):
    return found.brightness(angle) - resample(scene, found.x_km, found.y_km).brightness(angle)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def shore():
    return flown(coast("V"))


def test_fresnels_law_at_nadir_and_at_brewsters_angle():
    angles = np.array([0, np.degrees(np.arctan(3)), 90])
    assert fresnel_emissivity(9, angles, "v") == pytest.approx([0.75, 1, 0], abs=1e-12)
    assert fresnel_emissivity(9, angles, "H") == pytest.approx([0.75, 0.36, 0], abs=1e-12)


def test_the_rings_agree_with_the_columns(shore):
    basis = AngleBasis(ANGLES, 0 * ANGLES, polynomials(ANGLES, 5))
    plan = plan_inversion(shore, Settings(basis))
    kernel, pairs = plan.problem.kernel, plan.merger.pairs
    by_columns = kernel.uniform_response(pairs)[1:]
    assert polynomial_response(kernel, pairs)[:5] == pytest.approx(by_columns, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("pol", "closed"), [("H", False), ("V", True)])
def test_the_mean_curve_comes_from_the_data(pol, closed):
    step_km = ORBIT.track_km / 540
    scene = generated_scene("sea", ORBIT, ORBIT.track_km, step_km / 2, 1, pol)
    data = flown(scene, 540 if closed else 40, step_km)
    found = solved(data)
    assert rms(errors_k(found, scene)) < 0.4 and found.settings["mean_terms"] > 3
    assert found.settings["misfit"] == pytest.approx(1, abs=0.15)
    with pytest.warns(DataWarning, match="the basis cannot fit"):
        as_before = solved(data, replace(QUICK, basis=smooth_basis(), fit_mean=False))
    assert rms(errors_k(as_before, scene)) > 1.5


@pytest.mark.slow
def test_a_coast_gets_terms_of_its_own(shore):
    found = solved(shore)
    errors = errors_k(found, coast("V"))
    assert found.basis.name == "from the data" and len(found.basis) == 2
    assert rms(errors) < 1 and np.abs(errors).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize("tilt_deg", [0, 10])
def test_the_opposite_sign_is_named(tilt_deg):
    """With no tilt, the ground's motion shows it; with no detail, the tilt."""
    scene = coast("H", Orbit(700, tilt_deg=tilt_deg))
    data = flown(replace(scene, parameters=scene.parameters * (tilt_deg == 0)), 24)
    with pytest.warns(DataWarning, match="opposite sign"):
        conjugates = replace(data, visibilities=data.visibilities.conj())
        solved(conjugates, replace(QUICK, basis=smooth_basis(), splines=16))


@pytest.mark.parametrize("missing", [0, 0.15])
def test_the_noise_is_found_beside_a_strong_scene(shore, missing):
    def noise_k(data):
        plan = plan_inversion(data)
        rows, presence = plan.merger.rows(data)
        rows -= presence * rows.sum(axis=0) / presence.sum(axis=0)
        variance = noise_variance(plan.problem.kernel, plan.merger.pairs, rows, presence)
        return variance and variance**0.5

    assert noise_k(drop_snapshots(shore, missing, 0)) == pytest.approx(shore.sigma_k[0], rel=0.25)
    assert noise_k(shore.segment(0, 5)) is None


@pytest.mark.slow
def test_the_uncertainty_follows_the_error_across_the_track_and_into_a_gap(tmp_path):
    orbit, step_km = Orbit(), Orbit().track_km / 640
    scene = generated_scene("smooth", orbit, orbit.track_km, step_km / 3, seed=5)
    data = replace(flown(scene, 640, step_km), basis=scene.basis)
    found = solved(data, Settings())
    profile = np.sqrt(np.mean(errors_k(found, scene, None) ** 2, axis=1))
    stated = found.sigma()[:, 0]
    assert profile.max() > 3 * profile.min()
    assert np.all(np.abs(np.log(stated / profile)) < np.log(1.5))
    assert profile[found.useful()[:, 0]].max() < profile[~found.useful()[:, 0]].mean()

    values = data.visibilities[:90].copy()
    values[30:60] = np.nan
    found = solved(replace(data, visibilities=values), QUICK)
    assert found.useful()[8, [15, 45, 75]].tolist() == [True, False, True]
    write_orbit_map(found, tmp_path / "maps.h5", [40])
    assert read_orbit_map(tmp_path / "maps.h5").sigma(40) == pytest.approx(found.sigma(40))


@pytest.mark.parametrize("step_km", [60, 150])
def test_windows_apply_the_same_model_as_the_whole_period(shore, step_km):
    random = np.random.default_rng(0)
    values = np.tile(shore.visibilities, (3, 1))
    values[random.random(values.shape) < 0.1] = np.nan
    plan = plan_inversion(replace(shore, visibilities=values, step_km=step_km), Settings(splines=8))
    rows, presence = plan.merger.rows(plan.observations)
    ground = random.standard_normal((plan.problem.kernel.period, 16))
    solution = np.fft.rfft(ground, axis=0)[: plan.problem.frequencies]
    steady = random.standard_normal(rows.shape[1])
    whole, windows = (
        MaskedModel(replace(plan, by_windows=flag), presence, map).with_steady(solution, steady)
        for flag in (False, True)
    )
    for ours, expected in zip(windows, whole, strict=True):
        assert np.abs(ours - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.slow
def test_windows_give_the_same_maps(shore):
    plan = plan_inversion(shore, replace(QUICK, basis=coast("V").basis, tolerance=0.01))
    whole, windows = (run_inversion(replace(plan, by_windows=w)).map for w in (False, True))
    assert rms(windows.brightness() - whole.brightness()) < 0.1
