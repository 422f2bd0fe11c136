"""What is shown changes no fit, and what cannot be used or shown is said."""

from dataclasses import replace

import numpy as np
import pytest

from recon.density import nominal_spacing
from recon.errors import DataWarning
from recon.imaging import reconstruct
from recon.options import ImagingOptions
from recon.patterns import GaussianPattern
from recon.visibilities import Visibilities


@pytest.mark.parametrize("method", ["dusty", "hexfft", "dsm", "vdsm", "tim", "nufft"])
@pytest.mark.parametrize("shown", [{"fov_deg": 5}, {"fov_deg": 70}, {"pixels": 8}])
@pytest.mark.slow
def test_chi_square_is_of_the_whole_field(y_sky, method, shown):
    vis = y_sky[0](noise=0.01)
    whole, part = (reconstruct(vis, method, ImagingOptions(**given)) for given in ({}, shown))
    assert part.parameters["chi_square"] == pytest.approx(whole.parameters["chi_square"])


def test_a_narrow_hexfft_map_has_the_pixels_asked_for(y_sky):
    visibilities, truth = y_sky
    options = ImagingOptions(fov_deg=20, pixels=64, window="none")
    found = reconstruct(visibilities(per_arm=14), "hexfft", options)
    assert np.isfinite(found.tb[32]).sum() == 64
    assert np.nanmax(abs(found.tb - truth(found.xi, found.eta))) < 0.01


def test_a_tilted_line_with_rounded_coordinates_keeps_its_spacing():
    u, v = np.outer([np.cos(0.5), np.sin(0.5)], 0.5 * np.arange(17)).round(3)
    assert nominal_spacing(Visibilities(u, v, np.ones(17))) == pytest.approx(0.5, abs=0.002)


def test_an_array_too_wide_for_a_model_still_finds_its_source():
    u, v = np.random.default_rng(0).uniform(-6000, 6000, (2, 300))
    vis = Visibilities(u, v, np.exp(-2j * np.pi * (1e-3 * u - 5e-4 * v)))
    found = reconstruct(vis, "auto", ImagingOptions(fov_deg=0.1, pixels=128))
    peak = np.nanargmax(found.tb)
    assert (found.xi.flat[peak], found.eta.flat[peak]) == pytest.approx((1e-3, -5e-4), abs=3e-5)
    assert "chi_square" not in found.parameters and "too many beams" in found.remarks[-1]
    with pytest.warns(DataWarning, match="wider than the beam"):
        reconstruct(vis, "nufft")


def test_settings_given_in_vain_are_named(y_sky):
    vis, beam = y_sky[0](per_arm=2), GaussianPattern(70)
    with pytest.warns(DataWarning, match="bandwidth_hz was not used"):
        reconstruct(replace(vis, bandwidth_hz=1e8), "dusty")
    from_one = dict.fromkeys(range(1, 8), beam)
    with pytest.warns(DataWarning, match="such as 7, match no sample.* from 0 to 6"):
        reconstruct(replace(vis, pattern=beam, element_patterns=from_one), "dusty")


def test_the_tables_tilt_serves_unless_another_is_given(y_sky):
    vis = replace(y_sky[0](per_arm=2), notes={"tilt_deg": "32"})
    for given, used in ((None, 32), (0, 0)):
        options = ImagingOptions(altitude_km=755, tilt_deg=given)
        assert reconstruct(vis, "hexfft", options).parameters["tilt_deg"] == used
