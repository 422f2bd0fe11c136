"""Maps as the window shows them, which needs no Qt."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gui.calculation_process.picture import picture_of
from recon.maps import BrightnessMap

XI, ETA = np.meshgrid(np.linspace(-0.5, 0.5, 51), np.linspace(-0.3, 0.3, 31))
GROUND = picture_of(BrightnessMap(100 * XI + 1000 * ETA, XI, ETA, 2 * XI, 2 * ETA), side=200)


@given(st.floats(-1, 1), st.floats(-0.6, 0.6))
def test_the_value_under_a_point_is_that_of_the_nearest_pixel(x_m, y_m):
    (value,) = GROUND.values_at(np.array([x_m]), np.array([y_m]))
    assert value == pytest.approx(50 * x_m + 500 * y_m, abs=13)


def test_texts_give_units_and_say_where_the_map_ends():
    assert GROUND.place_text((0.4, -0.2)) == "x = 0.400 m,  y = -0.200 m"
    assert GROUND.value_text((0.4, -0.2)) == "-80.0 K"
    assert GROUND.value_text((1.5, 0)) == "off the map"


def test_a_linear_map_is_a_strip_and_aliased_pixels_do_not_set_the_scale():
    xi = np.linspace(0.7, -0.7, 141)
    free = np.abs(xi) < 0.505
    strip = picture_of(BrightnessMap(10 * xi, xi, 0 * xi, alias_free=free, unit="arbitrary"))
    assert strip.levels == pytest.approx((-5, 5))
    assert strip.place_text((0.3, 0)) == "ξ = 0.300"
    assert [strip.value_text((at, 0)) for at in (0.3, -0.6)] == ["3", "-6 (aliased)"]
    assert strip.takes_regions and not picture_of(BrightnessMap(xi, xi, xi / 2)).takes_regions


@pytest.mark.parametrize("value", [np.nan, 7.0])
def test_an_empty_or_even_map_still_has_a_scale(value):
    low, high = picture_of(BrightnessMap(np.full(XI.shape, value), XI, ETA), side=50).levels
    assert low < high
