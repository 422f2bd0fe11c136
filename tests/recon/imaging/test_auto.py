from dataclasses import replace

import numpy as np
import pytest

from recon.errors import DataError
from recon.files import read_visibilities
from recon.imaging import reconstruct
from recon.options import ImagingOptions
from simulators.scenes import NAMED_SCENES, Scene

X_M, Y_M = np.meshgrid(np.linspace(-0.45, 0.45, 900), np.linspace(0.45, -0.45, 900))


@pytest.mark.slow
def test_the_letters_are_much_sharper_than_in_the_final_map(data_dir, error_k):
    vis, scene = read_visibilities(data_dir / "bench/emi.csv"), NAMED_SCENES["emi"]
    seen = []
    found = reconstruct(
        vis, options=ImagingOptions(progress=lambda done, total: seen.append(done / total))
    )
    assert found.method == "tv"
    assert error_k(found, scene) < 0.4 * error_k(reconstruct(vis, "final"), scene)
    assert found.parameters["chi_square"] == pytest.approx(1, abs=0.2)
    assert seen == sorted(seen) and seen[-1] == 1


@pytest.mark.slow
def test_a_disc_and_a_turned_square_with_calibration_errors(observe, error_k):
    rows_k = np.full(X_M.shape, 295.0)
    rows_k[np.hypot(X_M + 0.15, Y_M - 0.05) < 0.11] = 77
    rows_k[
        np.maximum(abs(0.8 * X_M + 0.6 * Y_M - 0.1), abs(0.8 * Y_M - 0.6 * X_M + 0.12)) < 0.08
    ] = 20
    scene = Scene.from_grid(rows_k, 0.9)
    vis = observe(scene, rings=19)
    gain = np.where(vis.zero_baseline, 1, 1.002 * np.exp(1j * np.radians(0.3)))
    vis = replace(vis, values=vis.values * gain, background_k=295.1)
    assert error_k(reconstruct(vis), scene) < 0.4 * error_k(reconstruct(vis, "final"), scene)


@pytest.mark.slow
def test_a_smooth_scene_gets_the_smooth_prior(observe, error_k):
    scene = Scene.from_grid(290 - 120 * np.exp(-((X_M - 0.1) ** 2 + Y_M**2) / 0.015), 0.9, 290)
    vis = observe(scene)
    found = reconstruct(vis)
    assert found.method == "smooth"
    assert "auto picked smooth" in found.remarks[0]
    assert error_k(found, scene) < error_k(reconstruct(vis, "final"), scene)


def test_an_empty_scene_stays_flat(observe):
    found = reconstruct(observe(Scene.from_rectangles([(0, 0, 1, 1, 290)], 290), rings=6))
    assert np.nanmax(np.abs(found.tb - 290)) < 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")
def test_the_support_widens_for_a_target_outside_the_field(observe, error_k):
    scene = Scene.from_rectangles([(0, 0, 0.2, 0.2, 77), (0.55, 0.1, 0.12, 0.4, 10)], 300)
    vis = observe(scene, angles=44)
    found = reconstruct(vis)
    assert found.parameters["chi_square"] < 1.5
    assert error_k(found, scene) < 0.6 * error_k(reconstruct(vis, "tv"), scene)


@pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")
def test_any_part_of_a_scan_gives_a_map(observe):
    vis = observe(NAMED_SCENES["ln2"], rings=6)
    for part in ([0], [3, 4], np.arange(12), np.arange(1, len(vis)), np.arange(0, len(vis), 4)):
        found = reconstruct(vis.select(np.array(part)))
        assert np.isfinite(found.tb[found.alias_free]).all()


def test_what_is_picked(observe, y_sky):
    bench = observe(NAMED_SCENES["ln2"], rings=6)
    assert reconstruct(y_sky[0](4)).method == "hexfft"
    assert reconstruct(y_sky[0](4, jitter=0.05)).method == "least-squares"
    assert reconstruct(bench, options=ImagingOptions(window="hann")).method == "final"
    assert reconstruct(bench, options=ImagingOptions(memory_mb=0.1)).method == "final"
    with pytest.raises(DataError, match="choose the method"):
        reconstruct(bench, options=ImagingOptions(weight=1))


@pytest.mark.slow
def test_narrow_blobs_near_the_edge_are_not_terraced(observe):
    places = [(0.31, 0.05), (-0.1, 0.3), (-0.28, -0.15), (0.12, -0.29), (0.03, 0)]
    rows_k = 290 - sum(110 * np.exp(-((X_M - x) ** 2 + (Y_M - y) ** 2) / 0.0032) for x, y in places)
    vis = observe(Scene.from_grid(rows_k, 0.9, 290), rings=19, angles=56)
    assert reconstruct(vis).method == "smooth"


@pytest.mark.slow
def test_an_economical_scan_is_sharp_even_if_the_smooth_map_stays_above_zero(observe, error_k):
    found = reconstruct(observe(NAMED_SCENES["ln2"], rings=19))
    assert found.method == "tv" and found.parameters["chi_square"] > 0.8
    assert error_k(found, NAMED_SCENES["ln2"]) < 8
