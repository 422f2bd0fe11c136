from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from recon.errors import DataError
from recon.files import read_visibilities
from recon.imaging import reconstruct
from recon.options import ImagingOptions
from recon.spectrum import PowerLaw, fit_power_law
from recon.visibilities import Visibilities
from simulators.arrays.earth import EarthScene, View, coast_scene
from simulators.arrays.errors import Errors
from simulators.arrays.layouts import layout
from simulators.arrays.snapshot import take_snapshot

SUMS = ("dsm", "vdsm", "tim", "nufft")
METHODS = (*SUMS, "least-squares")


def blob(baselines, spacing=None):
    """A Gaussian of 100 K and σ = 0.12 at (0.3, −0.2), whose transform is known."""
    u, v = np.concatenate([[[0, 0]], baselines]).T
    size = 100 * 2 * np.pi * 0.12**2 * np.exp(-2 * (np.pi * 0.12) ** 2 * (u**2 + v**2))
    return Visibilities(u, v, size * np.exp(-2j * np.pi * (0.3 * u - 0.2 * v)), spacing=spacing)


def blob_error(found):
    truth = 100 * np.exp(-((found.xi - 0.3) ** 2 + (found.eta + 0.2) ** 2) / (2 * 0.12**2))
    return np.nanmax(np.abs(found.tb - truth))


def peaks(found, count):
    tb = np.nan_to_num(found.tb, nan=-np.inf)
    tops = (maximum_filter(tb, 5) == tb) & np.isfinite(tb)
    return np.column_stack([found.xi[tops], found.eta[tops]])[np.argsort(-tb[tops])[:count]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("spec", "spacing"), [("hexagon:6", 0.55), ("t:11", 0.5)])
def test_a_gaussian_comes_back_in_kelvin_and_in_place(method, spec, spacing):
    turned = layout(spec, spacing).baselines @ [[0.96, 0.28], [-0.28, 0.96]]
    found = reconstruct(blob(turned, spacing), method, ImagingOptions("none", fov_deg=45))
    # The squares' diagonals fall at random, so tim's interpolation is uneven on them.
    # Least squares allows the data an error of a few percent.
    loose = method == "least-squares" or (method, spec) == ("tim", "t:11")
    assert blob_error(found) < (4 if loose else 1)


def test_weights_undo_an_uneven_density_that_spoils_the_plain_sum():
    points, _ = layout("hexagon:7", 0.5).coverage()
    warped = points * (0.75 + 0.25 * np.hypot(*points.T) / 3.5)[:, None]
    options = ImagingOptions("none", fov_deg=45)
    errors = {m: blob_error(reconstruct(blob(warped, 0.5), m, options)) for m in METHODS}
    assert errors.pop("dsm") > 10
    assert max(errors.values()) < 3, errors


def test_natural_weights_give_the_plain_dirty_map():
    random = np.random.default_rng(0)
    u, v, re, im = random.uniform(-4, 4, (4, 30))
    sigma = random.uniform(1, 3, 30)
    data = Visibilities(u, v, re + 1j * im, sigma=sigma)
    found = reconstruct(data, "nufft", ImagingOptions("none", "natural", pixels=24))
    seen = np.isfinite(found.tb)
    fringes = np.exp(2j * np.pi * (np.outer(found.xi[seen], u) + np.outer(found.eta[seen], v)))
    direct = (fringes @ (data.values / sigma**2)).real
    np.testing.assert_allclose(
        found.tb[seen] / found.tb[seen].std(), direct / direct.std(), 0, 1e-7
    )


@pytest.mark.parametrize(("spec", "jitter"), [("y:5", 0), ("t:4", 0), ("hexagon:2", 0.1)])
@pytest.mark.slow
def test_fast_tim_equals_the_closed_form_everywhere(spec, jitter):
    array = layout(spec)
    moved = array.positions + jitter * np.random.default_rng(1).normal(size=(len(array), 2))
    data = take_snapshot(replace(array, positions=moved), coast_scene(View(), 0)).visibilities
    # An odd grid holds the origin, and both axes, which are singular lines of these lattices.
    fast, exact = (reconstruct(data, m, ImagingOptions(pixels=41)) for m in ("tim", "tim-exact"))
    assert (fast.xi[20, 20], fast.eta[20, 20]) == (0, 0)
    assert np.isfinite(exact.tb[20]).all()
    np.testing.assert_allclose(fast.tb, exact.tb, rtol=0, atol=1e-3)


@pytest.mark.slow
def test_least_squares_beats_the_papers_methods_on_a_drifted_golay6():
    errors = np.zeros((5, 2))
    for seed in (21, 22):
        scene = coast_scene(View(250), seed)
        shot = take_snapshot(layout("golay6"), scene, Errors(shift=0.3, turn_deg=5), seed)
        for row, method in zip(errors, (*SUMS, "auto"), strict=True):
            found = reconstruct(shot.visibilities, method, ImagingOptions(pixels=96, fov_deg=60))
            squared = (found.tb - scene.brightness_k(found.xi, found.eta)) ** 2
            row += [
                np.nanmean(squared[np.hypot(found.xi, found.eta) < s]) ** 0.5 for s in (0.64, 1)
            ]
    assert np.all(errors[-1] <= 0.8 * errors[:-1].min(axis=0))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_subtracting_the_earth_widens_the_field(method):
    data = take_snapshot(layout("y:6"), EarthScene([[200.0]], 1, View(755, 30))).visibilities
    plain = reconstruct(data, method, ImagingOptions(fov_deg=50))
    wide = reconstruct(data, method, ImagingOptions(fov_deg=50, altitude_km=755, tilt_deg=30))
    field = wide.alias_free & np.isfinite(wide.tb)
    assert field.sum() > 2 * plain.alias_free.sum()
    assert np.abs(wide.tb[field] - 200).max() < 0.01 < 10 < np.abs(plain.tb[field] - 200).max()


@pytest.mark.parametrize("method", ["nufft", "auto"])
@pytest.mark.parametrize("window", ["none", None])
@pytest.mark.slow
def test_tart_and_lofar_show_their_known_sources(data_dir, method, window):
    options = ImagingOptions(window, "natural", pixels=256)
    tart, lofar = (
        reconstruct(read_visibilities(data_dir / f"measured/{name}.csv"), method, options)
        for name in ("tart", "lofar")
    )
    np.testing.assert_allclose(peaks(tart, 1), [(-0.49, -0.01)], atol=0.015)
    sources = [(-0.311, 0.180), (-0.757, 0.369), (0.810, -0.109)]
    np.testing.assert_allclose(peaks(lofar, 3), sources, atol=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_duplicates_mirrors_and_order_change_nothing(method):
    data = blob(np.random.default_rng(2).uniform(-3, 3, (90, 2)), 0.5)
    u, v, values = (
        np.r_[x[::-1], y]
        for x, y in [(-data.u, data.u), (-data.v, data.v), (data.values.conj(), data.values)]
    )
    once, twice = (
        reconstruct(d, method, ImagingOptions(pixels=32))
        for d in (data, Visibilities(u, v, values, spacing=0.5))
    )
    np.testing.assert_allclose(twice.tb, once.tb, atol=0.05)


@pytest.mark.parametrize("method", ["dsm", "vdsm", "nufft", "least-squares"])
def test_collinear_samples_give_a_profile(method):
    length = 0.45 * np.arange(16)
    values = (
        100
        * np.sqrt(2 * np.pi)
        * 0.1
        * np.exp(-2 * (0.1 * np.pi * length) ** 2 - 0.6j * np.pi * length)
    )
    data = Visibilities(0.6 * length, 0.8 * length, values)
    found = reconstruct(data, method, ImagingOptions("none", fov_deg=50))
    along = 0.6 * found.xi + 0.8 * found.eta
    np.testing.assert_allclose(
        found.tb,
        100 * np.exp(-((along - 0.3) ** 2) / 0.02),
        atol=4 if method == "least-squares" else 1,
    )


@pytest.mark.parametrize(
    ("method", "baselines", "cause"),
    [
        ("tim", [(1, 0), (2, 0)], "one line"),
        ("tim", [(9, 0), (0, 9)], "no three samples"),
        *((method, np.zeros((2, 2)), "only samples are of the zero") for method in METHODS),
    ],
)
def test_too_few_samples_are_refused_with_the_cause(method, baselines, cause):
    with pytest.raises(DataError, match=cause):
        reconstruct(blob(baselines, 0.5), method)


@pytest.mark.parametrize("method", ["dsm", "vdsm", "nufft", "least-squares"])
@pytest.mark.parametrize("baselines", [[(1, 0)], [(1, 0), (0.2, 0.9)]])
@pytest.mark.parametrize("scale", [0, 1])
def test_one_or_two_samples_still_give_a_map(method, baselines, scale):
    u, v = np.transpose(baselines)
    found = reconstruct(Visibilities(u, v, scale * np.ones(len(u))), method, ImagingOptions("none"))
    middle = found.tb[np.hypot(found.xi, found.eta) < 0.05]
    assert np.all(middle > 0) if scale else np.all(middle == 0)


def test_a_power_law_is_told_from_its_floor_and_from_the_noise():
    random = np.random.default_rng(0)
    length, noise = 30 * np.sqrt(random.random(20_000)), np.full(20_000, 0.01)
    power = (PowerLaw(100, 3.0, 1.0, 0.02)(length) + noise) * random.exponential(size=20_000)
    law = fit_power_law(length, power, noise, knee=1.0)
    assert law.exponent == pytest.approx(3, abs=0.15)
    assert law.floor == pytest.approx(0.02, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tim", "nufft", "least-squares"])
def test_a_benchs_known_background_is_kept(data_dir, method):
    found = reconstruct(read_visibilities(data_dir / "bench/ln2.csv"), method)
    reach_m = np.maximum(np.abs(found.x_m), np.abs(found.y_m))
    assert np.nanmean(found.tb[reach_m > 0.25]) == pytest.approx(300, abs=5)
    assert np.nanmean(found.tb[reach_m < 0.1]) == pytest.approx(77, abs=12)
