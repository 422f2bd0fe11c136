import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from recon.errors import DataError, DataWarning
from recon.files import read_visibilities
from recon.grid import PixelGrid
from recon.imaging import reconstruct
from recon.methods.final import beam_convolution
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from simulators.scenes import NAMED_SCENES, Scene

PLAIN = ImagingOptions(window="none")


def error_from_smoothed_k(brightness, scene, longest):
    axis = (np.arange(600) - 300) / 500
    xi, eta = np.meshgrid(axis, axis)
    range_m = 1.354 / np.sqrt(1 - xi**2 - eta**2)
    length = np.hypot(*np.meshgrid(*[np.fft.fftfreq(600, 1 / 500)] * 2))
    hamming = (length <= longest) * (0.54 + 0.46 * np.cos(np.pi * length / longest))
    smoothed = np.fft.ifft2(np.fft.fft2(scene.at(xi * range_m, eta * range_m)) * hamming).real
    near = np.hypot(brightness.xi, brightness.eta) < np.sin(np.radians(15))
    near &= np.isfinite(brightness.tb)
    places = [500 * brightness.eta[near] + 300, 500 * brightness.xi[near] + 300]
    return np.sqrt(np.mean((brightness.tb[near] - map_coordinates(smoothed, places, order=1)) ** 2))


@pytest.mark.parametrize("name", ["ln2", "plate", "emi"])
@pytest.mark.slow
def test_final_is_within_4_k_of_the_smoothed_truth(data_dir, name):
    truth = json.loads((data_dir / "bench/truth.json").read_text())[name]
    boxes = [(*box, truth["target_k"]) for box in truth["rectangles_x_y_width_height_m"]]
    scene = Scene.from_rectangles(boxes, truth["background_k"])
    vis = read_visibilities(data_dir / f"bench/{name}.csv")
    dusty, final = (
        error_from_smoothed_k(reconstruct(vis, m), scene, 29.83) for m in ("dusty", "final")
    )
    assert final < 4
    assert final < dusty < 9


@pytest.mark.parametrize("options", [{}, {"pixels": 19}, {"fov_deg": 6}, {"pixels": 97}])
def test_final_on_the_economical_plan_at_any_size(observe, options):
    scene = NAMED_SCENES["emi"]
    brightness = reconstruct(observe(scene), "final", ImagingOptions(**options))
    assert len(brightness.tb) == options.get("pixels", 128)
    assert error_from_smoothed_k(brightness, scene, 15.7) < 4


def test_beam_convolution_is_the_normal_matrix(y_sky):
    samples, grid = hermitian_samples(y_sky[0](3)), PixelGrid(12, 0.8)
    weights = 1 / (1 + samples.length)
    image = np.random.default_rng(0).random(grid.shape)
    matrix = np.exp(-2j * np.pi * (np.outer(samples.u, grid.xi) + np.outer(samples.v, grid.eta)))
    expected = (matrix.conj().T @ (weights * (matrix @ image.ravel()))).real * grid.cell
    found = beam_convolution(samples, weights, grid)(image)
    assert found.ravel() == pytest.approx(expected * grid.inside.ravel(), abs=1e-7)


@pytest.mark.parametrize("method", ["dusty", "final"])
@pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")
def test_any_part_of_a_scan_gives_a_map(observe, method):
    vis = observe(NAMED_SCENES["ln2"])
    one_angle = np.flatnonzero(vis.v == 0)
    for part in ([0], [5], [0, 1], [1, 2, 3], one_angle, np.arange(40), np.arange(1, len(vis), 3)):
        brightness = reconstruct(vis.select(np.array(part)), method)
        assert np.isfinite(brightness.tb[brightness.alias_free]).all()
        assert any("lacks its mean" in line for line in brightness.remarks) == (part[0] != 0)


def test_final_warns_of_phases_that_no_scene_could_give(observe):
    vis = observe(NAMED_SCENES["ln2"])
    values = vis.values * np.exp(1j * (np.arange(len(vis)) % 2))
    with pytest.warns(DataWarning, match="does not fit"):
        reconstruct(replace(vis, values=values), "final")


@pytest.mark.parametrize(
    ("method", "jitter", "within"), [("hexfft", 0, 0.1), ("dusty", 0.03, 3), ("final", 0.03, 1.5)]
)
def test_a_turned_array_recovers_a_known_sky(y_sky, method, jitter, within):
    visibilities, truth = y_sky
    brightness = reconstruct(visibilities(12, jitter=jitter), method, PLAIN)
    near = np.hypot(brightness.xi, brightness.eta) < 0.7
    assert np.abs(brightness.tb - truth(brightness.xi, brightness.eta))[near].max() < within
    assert brightness.quantity == "modified"


@pytest.mark.parametrize("pixels", [None, 33])
def test_hexfft_of_smos_is_the_direct_sum(data_dir, pixels):
    vis = read_visibilities(data_dir / "measured/smos.csv")
    brightness = reconstruct(vis, "hexfft", replace(PLAIN, pixels=pixels))
    redundant = {}
    for u, v, value in zip(vis.u[vis.used], vis.v[vis.used], vis.values[vis.used], strict=True):
        for sample in ((u, v, value), (-u, -v, value.conjugate())):
            redundant.setdefault((round(sample[0], 3), round(sample[1], 3)), []).append(sample)
    u, v, values = np.transpose([np.mean(group, axis=0) for group in redundant.values()])
    xi, eta, tb = (layer.ravel()[::31] for layer in (brightness.xi, brightness.eta, brightness.tb))
    direct = (np.exp(2j * np.pi * (np.outer(xi, u) + np.outer(eta, v))) @ values).real
    assert tb == pytest.approx(direct * np.sqrt(3) / 2 * 0.875**2, abs=1e-3)


def test_smos_shows_the_limb_and_its_alias_free_field(data_dir):
    brightness = reconstruct(read_visibilities(data_dir / "measured/smos.csv"))
    assert brightness.method == "hexfft"
    cut = (np.abs(brightness.xi) < 1e-6) & (brightness.eta < -0.4)
    order = np.argsort(brightness.eta[cut])
    eta, tb = brightness.eta[cut][order], brightness.tb[cut][order]
    steepest = np.argmax(np.diff(tb) / np.diff(eta))
    assert eta[steepest : steepest + 2].mean() == pytest.approx(-0.506, abs=0.01)
    free = np.hypot(brightness.xi, brightness.eta)[~brightness.alias_free].min()
    assert free == pytest.approx(2 / (np.sqrt(3) * 0.875) - 1, abs=0.01)


def test_an_altitude_widens_the_alias_free_field(data_dir):
    vis = read_visibilities(data_dir / "measured/smos.csv")
    earth = reconstruct(vis, "hexfft", ImagingOptions(altitude_km=755, tilt_deg=33))
    assert earth.alias_free.sum() > 2 * reconstruct(vis, "hexfft").alias_free.sum()


def test_natural_weights_find_the_brightest_satellite(data_dir):
    vis = read_visibilities(data_dir / "measured/tart.csv")
    brightness = reconstruct(vis, "dusty", replace(PLAIN, weighting="natural"))
    peak = np.nanargmax(brightness.tb)
    assert (brightness.xi.flat[peak], brightness.eta.flat[peak]) == pytest.approx(
        (-0.49, -0.01), abs=0.015
    )


def test_refusals(y_sky):
    vis = y_sky[0](3, jitter=0.1)
    with pytest.raises(DataError, match="on a lattice"):
        reconstruct(vis, "hexfft")
    with pytest.raises(DataError, match="nothing to image"):
        reconstruct(replace(vis, flag=np.ones(len(vis))))
    with pytest.raises(DataError, match=r"choose from .*dusty"):
        reconstruct(vis, "rusty")
    with pytest.raises(DataError, match="past the limit"):
        reconstruct(vis, "dusty", ImagingOptions(pixels=10**6))
    with pytest.warns(DataWarning, match="dusty does not use lower_k"):
        reconstruct(vis, "dusty", ImagingOptions(lower_k=0))
