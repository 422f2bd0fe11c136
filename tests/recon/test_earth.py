from dataclasses import replace

import numpy as np
import pytest

from recon.earth import EarthDisc, subtract_earth
from recon.errors import DataError
from recon.patterns import GaussianPattern
from simulators.arrays.earth import EarthScene, View
from simulators.arrays.layouts import layout
from simulators.arrays.snapshot import take_snapshot


def uniform_earth(altitude_km, tilt_deg, **settings):
    scene = EarthScene([[180.0]], 1, View(altitude_km, tilt_deg), sky_k=5)
    return take_snapshot(layout("y:8", frequency_hz=1.4e9), scene, **settings).visibilities


@pytest.mark.parametrize(
    ("altitude_km", "tilt_deg"), [(755, 0), (755, 33), (250, -60), (36_000, 20)]
)
def test_a_uniform_earth_leaves_nothing(altitude_km, tilt_deg):
    data = uniform_earth(altitude_km, tilt_deg, bandwidth_hz=50e6)
    earth = subtract_earth(data, altitude_km, tilt_deg, sky_k=5)
    assert earth.earth_k == pytest.approx(180, abs=1e-3)
    assert np.abs(earth.residual.values).max() < 1e-3


def test_the_level_is_found_without_a_zero_baseline_and_flags_are_skipped():
    data = uniform_earth(755, 33)
    flag = np.arange(len(data)) < 5
    data = replace(data, flag=flag, u=np.where(flag, np.nan, data.u))
    assert subtract_earth(data, 755, 33, sky_k=5).earth_k == pytest.approx(180, abs=0.01)


def test_what_is_added_back_integrates_to_the_antenna_temperature():
    data = uniform_earth(755, 20, pattern=GaussianPattern(50))
    xi, eta = np.meshgrid(*[np.arange(-0.999, 1, 0.002)] * 2)
    total = subtract_earth(data, 755, 20, sky_k=5).modified(xi, eta).sum() * 0.002**2
    assert total == pytest.approx(data.values[0].real, rel=1e-3)


def test_the_field_ends_at_the_alias_of_the_limb():
    edge = 1.3 - 6371 / 7126
    free = EarthDisc(755).alias_free([edge - 1e-3, edge + 1e-3, -edge - 1e-3], 0, [[1.3, 0]])
    assert free.tolist() == [True, False, False]


def test_an_impossible_orbit_is_refused():
    with pytest.raises(DataError, match="tilt_deg"):
        EarthDisc(755, 95)


@pytest.mark.parametrize("turn", [(1, 0), (0.6, 0.8), (0, 1)])
def test_a_linear_array_subtracts_its_own_cut(turn):
    line = layout("linear:9")
    line = replace(line, positions=np.outer(line.positions[:, 0], turn))
    data = take_snapshot(line, EarthScene([[180.0]], 1, View(755, 35))).visibilities
    earth = subtract_earth(data, 755, 35)
    assert earth.earth_k == pytest.approx(180, abs=0.01)
    assert np.abs(earth.residual.values).max() < 0.01
