import numpy as np
import pytest

from simulators.arrays.coasts import land_mask, power_law_field, random_coasts


def test_a_seed_fixes_the_scene():
    first, again, other = (random_coasts((64, 48), 10, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_sea_and_land_keep_their_temperatures():
    scene = random_coasts((128, 128), 10, 0)
    land = scene[scene != 100]
    assert land.size == scene.size // 2
    assert 220 <= land.min() < 240 < 280 < land.max() <= 300


@pytest.mark.parametrize("fraction", [0, 0.3, 1])
def test_the_land_fraction_is_kept(fraction):
    assert land_mask((50, 80), 5, 3, land_fraction=fraction).mean() == pytest.approx(fraction)


def test_the_spectrum_falls_with_its_exponent():
    power = np.abs(np.fft.fft2(power_law_field((256, 256), 1, 0, exponent=3))) ** 2
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(256)] * 2))
    slope, _ = np.polyfit(np.log(k[k > 0.02]), np.log(power[k > 0.02]), 1)
    assert slope == pytest.approx(-3, abs=0.05)
