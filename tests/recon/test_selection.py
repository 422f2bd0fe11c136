"""Channels, times and polarisations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon.errors import DataError, DataWarning
from recon.selection import Selection, select_samples
from recon.visibilities import Visibilities

pytestmark = pytest.mark.filterwarnings("error")


def cube(products=("XX", "XY", "YX", "YY"), **columns):
    """Two baselines, three times and three channels. A value's digits say which it is."""
    row, time, channel, product = np.indices((2, 3, 3, len(products))).reshape(4, -1)
    return Visibilities(
        1.0 + row,
        0 * row,
        100 * row + 10 * time + channel + 1j * 10**product,
        channel_hz=np.array([1e9, 1.1e9, 1.4e9])[channel],
        time_s=1.7e9 + 10 * time,
        pol=np.array(products)[product],
        **columns,
    )


@given(st.permutations(range(72)))
def test_total_intensity_is_the_mean_of_each_pair_in_any_order(order):
    vis = cube(sigma=np.tile([3, 1, 1, 4], 18), weight=np.tile([1, 9, 9, 3], 18))
    total = select_samples(vis.select(np.array(order)))
    assert sorted(total.values.real) == vis.values.real[::4].tolist()
    assert (set(total.values.imag), set(total.sigma), set(total.weight)) == ({500.5}, {2.5}, {3})
    assert total.notes == {"selection": "total intensity, (XX + YY)/2"}


def test_a_hand_with_no_partner_is_left_out():
    vis = cube(("RR", "LL"), flag=np.arange(36) == 1).select(np.arange(35))
    with pytest.warns(DataWarning, match="2 of 18 samples have only one of RR and LL"):
        assert np.flatnonzero(~select_samples(vis).used).tolist() == [0, 17]


def test_hands_measured_in_turn_are_paired():
    vis = Visibilities([1] * 4, [0] * 4, [1, 3, 5, 9], time_s=range(4), pol=["HH", "VV"] * 2)
    assert select_samples(vis).values.tolist() == [2, 7]


def test_cross_hands_never_stand_in_for_intensity():
    with pytest.warns(DataWarning, match="XX is the only parallel hand"):
        assert set(select_samples(cube(("XY", "XX"))).values.imag) == {10}
    with pytest.raises(DataError, match="no total intensity can be told from XY, YX"):
        select_samples(cube(("XY", "YX")))
    assert set(select_samples(cube(("Q", "I"))).values.imag) == {10}
    assert set(select_samples(cube(), Selection(pol="yx")).values.imag) == {100}


@pytest.mark.parametrize(
    ("channels", "times", "expected"),
    [
        (1, [0, 2], {1, 21}),
        ("0,2", "1", {10, 12}),
        ("1-2", "0-15 s", {1, 2, 11, 12}),
        ("1.4GHz", "20s", {22}),
        ("900-1100 MHz", 0, {0, 1}),
        ("1.1e9", "all", {1, 11, 21}),
    ],
)
def test_channels_and_times(channels, times, expected):
    assert (
        set(select_samples(cube(), Selection(channels, None, times)).values.real % 100) == expected
    )


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (Selection(channels="1-3"), "among those in the data, 0 to 2"),
        (Selection(channels="1.2GHz"), "among those in the data, 1 to 1.4"),
        (Selection(times="last"), "times must be such as"),
        (Selection(pol="RR"), "XX, XY, YX, YY, not 'RR'"),
    ],
)
def test_what_is_not_there_is_refused(selection, message):
    with pytest.raises(DataError, match=message):
        select_samples(cube(), selection)


@given(st.text("0129.,-~e GHzs", max_size=8))
def test_any_text_gives_some_samples_or_a_data_error(text):
    try:
        assert len(select_samples(cube(), Selection(text, None, text)))
    except DataError as error:
        assert str(error).startswith(("channels must", "times must"))
