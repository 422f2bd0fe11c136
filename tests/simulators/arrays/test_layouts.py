import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from scipy.spatial import KDTree

from recon.errors import DataError
from simulators.arrays.layouts import Layout, layout


@pytest.mark.parametrize(
    ("spec", "elements", "distinct"),
    [
        ("y:3", 10, 73),
        ("y:21", 64, 2773),
        ("y:43", 130, 11353),
        ("smos", 69, 2791),
        ("golay6", 108, 3937),
        ("linear:0,1,4,6", 4, 13),
        ("linear:5", 5, 9),
        ("ring:7", 7, 43),
        ("t:4", 13, 9 * 9 + 8),
    ],
)
def test_counts_of_elements_and_distinct_samples(spec, elements, distinct):
    array = layout(spec)
    samples, redundancy = array.coverage()
    assert (len(array), len(samples)) == (elements, distinct)
    assert redundancy.sum() == elements * (elements - 1) + 1


@given(
    st.sampled_from(["y", "y-open", "triangle", "hexagon", "t", "ring", "linear"]),
    st.integers(3, 12),
    st.floats(0.3, 3),
)
def test_every_element_has_a_neighbour_one_spacing_away(kind, size, spacing):
    positions = layout(f"{kind}:{size}", spacing).positions
    distance, _ = KDTree(positions).query(positions, k=2)
    np.testing.assert_allclose(distance[:, 1], spacing)


def test_smos_is_the_satellites_layout_in_its_own_order(data_dir):
    flown = loadmat(data_dir / "measured/smos.mat")["ant_pos"].T
    np.testing.assert_allclose(layout("smos").positions, flown, atol=1e-6)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("y", "whole number"),
        ("y:2.5", "whole number"),
        ("y:0", "at least 1"),
        ("y:99999999999", "at most 1000"),
        ("ring:2", "three elements"),
        ("linear:1", "two elements"),
        ("linear:0,3,3", "1 and 2 stand in the same place"),
        ("spiral:3", "neither a file"),
    ],
)
def test_a_bad_name_is_refused_with_its_cause(spec, cause):
    with pytest.raises(DataError, match=cause):
        layout(spec)


def test_positions_must_be_finite():
    with pytest.raises(DataError, match="finite"):
        Layout("mine", [[0, 0], [np.nan, 1]])


def test_a_platform_column_is_filled_or_empty(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("x,y,platform\n0,0,\n1,0,\n")
    assert layout(path).platform is None
    path.write_text("x,y,platform\n0,0,A\n1,0,\n")
    with pytest.raises(DataError, match="element 1 has no platform"):
        layout(path)
