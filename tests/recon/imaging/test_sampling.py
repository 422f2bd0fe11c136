import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon.density import nominal_spacing, sample_weights
from recon.grid import PixelGrid
from recon.lattice import find_lattice
from recon.samples import hermitian_samples
from recon.visibilities import Visibilities
from recon.windows import window_weights


def at(points, **more):
    return Visibilities(*np.transpose(points), np.ones(len(points)), **more)


def test_redundant_and_conjugate_samples_are_averaged_by_precision():
    vis = Visibilities(
        [1, -1, 1, 0], [2, -2, 2, 0], [1 + 1j, 6 - 6j, np.nan, 7 + 1j], [1, 2, 1, 1], [0, 0, 1, 0]
    )
    samples = hermitian_samples(vis)
    found = dict(zip(map(tuple, samples.points), samples.values, strict=True))
    assert found == pytest.approx({(1, 2): 2 + 2j, (-1, -2): 2 - 2j, (0, 0): 7})


@given(
    st.floats(0.4, 2), st.floats(1, 2), st.floats(1.0, 1.6), st.floats(0, 6.3), st.integers(0, 999)
)
def test_any_lattice_is_found_from_a_rounded_part_of_it(spacing, stretch, angle, turn, seed):
    sides = spacing * np.exp(1j * turn) * np.array([1, stretch * np.exp(1j * angle)])
    places = np.random.default_rng(seed).integers(-25, 26, (150, 2)) @ sides
    lattice = find_lattice(at(np.column_stack([places.real, places.imag]).round(3)))
    assert lattice.cell_area == pytest.approx(spacing**2 * stretch * np.sin(angle), rel=1e-3)


@given(st.sampled_from([60, 90]), st.integers(0, 23), st.integers(0, 999))
def test_a_lattice_has_one_basis_whichever_of_its_points_are_given(angle_deg, turn, seed):
    sides = 0.875 * np.exp(1j * np.radians([15 * turn, 15 * turn + angle_deg]))
    parts = np.random.default_rng(seed).integers(-12, 13, (2, 150, 2)) @ sides
    first, second = (find_lattice(at(np.c_[z.real, z.imag].round(5))).basis for z in parts)
    np.testing.assert_allclose(first, second, atol=1e-5)


def test_a_ruler_with_no_unit_step_still_has_its_lattice():
    assert find_lattice(at(np.outer([6, 10, 15], [0.3, 0.4]))).spacing == pytest.approx(0.5)


@given(st.integers(0, 999))
def test_scattered_samples_have_no_lattice(seed):
    assert find_lattice(at(np.random.default_rng(seed).uniform(-9, 9, (40, 2)))) is None


def test_rings_get_their_spacing_and_their_share_of_the_annulus():
    places = np.append(
        0, np.outer(1.57 * np.arange(1, 13), np.exp(1j * np.arange(56) * np.pi / 56))
    )
    vis = at(np.column_stack([places.real, places.imag]))
    samples = hermitian_samples(vis)
    assert find_lattice(vis) is None
    assert nominal_spacing(vis) == pytest.approx(1.57)
    inner = (samples.length > 0) & (samples.length < 18)
    expected = 2 * np.pi * samples.length[inner] * 1.57 / 112
    assert sample_weights(samples, 1.57)[inner] == pytest.approx(expected, rel=1e-3)


def test_windows_match_numpy():
    lengths = np.arange(-10, 11)
    for name, reference in [
        ("hamming", np.hamming),
        ("hann", np.hanning),
        ("blackman", np.blackman),
    ]:
        assert window_weights(name, lengths) == pytest.approx(reference(21), abs=1e-12)


def test_resampling_keeps_a_plane_and_averaging_keeps_the_mean():
    grid, inner, coarse = PixelGrid(30, 0.5), PixelGrid(41, 0.3), PixelGrid(7, 0.5)
    assert grid.resample(grid.xi + 3 * grid.eta, inner) == pytest.approx(inner.xi + 3 * inner.eta)
    rough = np.random.default_rng(0).random(grid.shape)
    assert grid.resample(rough, coarse, average=True).mean() == pytest.approx(rough.mean())
