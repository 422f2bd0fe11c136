"""Arrays that are not level, several channels, and weights, against direct sums."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recon.background import flat_response, uniform_response
from recon.errors import DataWarning
from recon.forward import FourierModel, MatrixModel
from recon.fourier import HeightTransform
from recon.grid import PixelGrid
from recon.imaging import reconstruct
from recon.options import ImagingOptions
from recon.patterns import GaussianPattern
from recon.visibilities import Visibilities
from recon.weights import with_noise_from_weights

SOURCE = (0.5, -0.4)


def delays(u, v, w, xi, eta):
    xi, eta = np.ravel(xi), np.ravel(eta)
    zeta = np.sqrt(np.maximum(1 - xi**2 - eta**2, 0))
    return np.outer(u, xi) + np.outer(v, eta) + np.outer(w, zeta - 1)


def lattice(reach=4):
    u, v = np.indices((2 * reach + 1,) * 2).reshape(2, -1) / 2 - reach / 2
    upper = (v > 0) | ((v == 0) & (u > 0))
    return u[upper], v[upper]


def point_source(u, v, w, **fields):
    values = 10 * np.exp(-2j * np.pi * delays(u, v, w, *SOURCE)[:, 0])
    return Visibilities(u, v, values, w=w, unit="arbitrary", **fields)


def peak(result):
    at = np.nanargmax(result.tb)
    return result.xi.flat[at], result.eta.flat[at]


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from([0, 0.01, 2]), st.sampled_from([0, 0.6]), st.booleans())
def test_the_transform_is_the_direct_sum(seed, roughness, tilt, linear):
    rng = np.random.default_rng(seed)
    u, v, bumps = 8 * rng.normal(size=(3, 12))
    v, w = v * (not linear), tilt * u + roughness * bumps / 8
    grid = PixelGrid(10, rng.uniform(0.1, 1), (1.0, 0.0) if linear else None)
    kernel = np.exp(-2j * np.pi * delays(u, v, w, grid.xi, grid.eta))
    image, transform = rng.normal(size=grid.shape), HeightTransform(u, v, w, grid)
    np.testing.assert_allclose(transform.to_samples(image), kernel @ image.ravel(), atol=1e-4)
    np.testing.assert_allclose(transform.to_pixels(u).ravel(), u @ kernel.conj(), atol=1e-4)


@pytest.mark.parametrize(("model", "radius"), [(FourierModel, 1), (MatrixModel, 0.4)])
def test_models_wash_each_sample_at_its_own_frequency(model, radius):
    rng = np.random.default_rng(1)
    (u, v, w), hz = 2 * rng.normal(size=(3, 20)), rng.choice([1e9, 2e9], 20)
    vis = Visibilities(u, v, u, w=w, channel_hz=hz, frequency_hz=1.5e9, bandwidth_hz=1e8)
    grid = PixelGrid(48, radius)
    image = rng.random(grid.shape) * grid.inside
    delay = delays(u, v, w, grid.xi, grid.eta)
    kernel = np.sinc(1e8 / hz[:, None] * delay) * np.exp(-2j * np.pi * delay) * grid.cell
    np.testing.assert_allclose(model(vis, grid).forward(image), kernel @ image.ravel(), atol=1e-4)


def test_a_uniform_sky_along_the_axis_has_its_closed_form():
    # ∫ 2π ζ exp(−ik(ζ − 1)) dζ from 0 to 1.
    w = np.array([0.3, -2.2])
    k = 2 * np.pi * w
    expected = 2 * np.pi * (1j / k + (1 - np.exp(1j * k)) / k**2)
    np.testing.assert_allclose(flat_response(Visibilities([0, 0], [0, 0], w, w=w)), expected)


def test_one_pattern_and_a_pattern_for_each_element_see_the_same_sky():
    u, v, w = np.random.default_rng(2).normal(size=(3, 6))
    vis = Visibilities(u, v, u, w=w, ant1=[0] * 6, ant2=[1] * 6, pattern=GaussianPattern(70))
    each = replace(vis, element_patterns={0: GaussianPattern(70)})
    np.testing.assert_allclose(uniform_response(vis), uniform_response(each), atol=1e-5)


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize(
    "method",
    [
        *("dusty", "nufft", "dsm", "vdsm"),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("auto", "final", "tikhonov")),
    ],
)
def test_a_source_stays_in_its_place(method, rough):
    # Each baseline comes twice, and if the ground is rough at two heights.
    u, v = 0.7 * np.tile(lattice(5), 2)
    w = 0.6 * u + rough * np.random.default_rng(3).uniform(-0.7, 0.7, len(u))
    with warnings.catch_warnings(action="error"):
        result = reconstruct(point_source(u, v, w), method, ImagingOptions(pixels=64))
    assert peak(result) == pytest.approx(SOURCE, abs=0.035)


def test_a_tilted_array_keeps_an_extended_scenes_temperature():
    (u, v), grid = lattice(12), PixelGrid(64, 1)
    scene = 100 * np.exp(-((grid.xi - 0.3) ** 2 + grid.eta**2) / 0.03)
    u, v = np.append(u, 0), np.append(v, 0)
    values = np.exp(-2j * np.pi * delays(u, v, 0.4 * u, grid.xi, grid.eta)) @ scene.ravel()
    vis = Visibilities(u, v, values * grid.cell, w=0.4 * u)
    result = reconstruct(vis, "nufft", ImagingOptions(window="none", pixels=64))
    near = np.hypot(grid.xi, grid.eta) < 0.6
    np.testing.assert_allclose(result.tb[near], scene[near], atol=2)


@pytest.mark.parametrize("method", ["hexfft", "tim"])
def test_the_other_methods_say_when_w_matters(method):
    u, v = lattice()
    with pytest.warns(DataWarning, match=f"{method} cannot take w"):
        reconstruct(point_source(u, v, 0.6 * u), method, ImagingOptions(pixels=32))
    with warnings.catch_warnings(action="error"):
        reconstruct(point_source(u, v, 0.6 * u), method, ImagingOptions(pixels=32, fov_deg=3))


def test_cross_hands_are_never_imaged_with_the_rest():
    u, v = lattice()
    whole = point_source(*np.tile([u, v, 0 * u], 3), pol=np.repeat(["XX", "YY", "XY"], len(u)))
    mixed = replace(whole, values=whole.values * np.repeat([1.2, 0.8, 5], len(u)))
    expected = reconstruct(point_source(u, v, 0 * u), "dusty").tb
    np.testing.assert_allclose(reconstruct(mixed, "dusty").tb, expected, atol=1e-9)


def noisy(seed, count=300, repeats=1):
    """A source, and its sigma: a third of the samples have a hundred times the noise."""
    rng = np.random.default_rng(seed)
    u, v = np.tile(rng.uniform(-3, 3, (2, count // repeats)), repeats)
    sigma = np.where(rng.random(count) < 1 / 3, 30, 0.3)
    clean = replace(point_source(u, v, 0 * u), w=None)
    noise = sigma * (rng.normal(size=(count, 2)) @ [1, 1j])
    return replace(clean, values=clean.values + noise), sigma


@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize("scale", [1, 1e-4, 1e3, 1e9])
def test_the_scale_of_the_weights_is_told_from_the_data(scale, repeats):
    vis, sigma = noisy(4, repeats=repeats)
    found, (remark,) = with_noise_from_weights(replace(vis, weight=scale / sigma**2))
    np.testing.assert_allclose(found.sigma, sigma, rtol=1e-12 if scale == 1 else 0.25)
    assert ("as 1/σ²" in remark) == (scale == 1)


def test_a_key_settles_the_scale():
    u, v = lattice()
    vis = point_source(u, v, 0 * u, weight=np.tile([4, 16], 20))
    assert set(with_noise_from_weights(vis)[0].sigma) == {0.5, 0.25}
    relative = with_noise_from_weights(replace(vis, notes={"weight_scale": "relative"}))[0]
    assert (relative.sigma, set(relative.weight)) == (None, {0.4, 1.6})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["least-squares", "tikhonov"])
def test_relative_weights_keep_a_bad_sample_out(method):
    u, v = lattice()
    clean = point_source(u, v, 0 * u)
    both = clean.select(np.append(np.arange(40), 7))
    spoilt = replace(both, values=np.append(clean.values, 8), weight=np.append(np.ones(40), 1e-6))
    options = ImagingOptions(pixels=32)
    mild = replace(spoilt, values=np.append(clean.values, 1j * clean.values[7]))
    expected = reconstruct(mild, method, options).tb
    found = reconstruct(spoilt, method, options).tb
    np.testing.assert_allclose(found, expected, atol=0.02 * np.nanmax(expected))
