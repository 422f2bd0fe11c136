"""The solvers' short cuts, against the plain formulas and SciPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.optimize import lsq_linear, rosen

from recon.kernel import washed_fringe
from recon.solvers.edges import _blur
from recon.solvers.gram import Gram
from recon.solvers.interior import interior_least_squares
from recon.solvers.newton import minimise
from recon.solvers.posterior import posterior_of


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 999))
def test_the_interior_point_reaches_the_residual_of_bvls(rows, columns, seed):
    random = np.random.default_rng(seed)
    matrix, data = random.standard_normal((rows, columns)), 3 * random.standard_normal(rows)
    matrix[:, -1] = matrix[:, 0]
    lower = np.where(random.random(columns) < 0.2, -np.inf, -random.random(columns))
    upper = np.where(random.random(columns) < 0.2, np.inf, 0.5)
    found = interior_least_squares(matrix, data, (lower, upper), np.zeros(columns))
    reference = np.linalg.norm(lsq_linear(matrix, data, (lower, upper), "bvls", tol=1e-14).fun)
    assert found.converged
    assert np.all((lower <= found.x) & (found.x <= upper))
    assert np.linalg.norm(data - matrix @ found.x) <= reference + 1e-3


def test_the_interior_point_leaves_a_pixel_whose_bounds_meet():
    bounds = np.array([2.0, -9]), np.array([2.0, 9])
    found = interior_least_squares(np.ones((1, 2)), np.array([5.0]), bounds, np.zeros(2))
    assert found.x == pytest.approx([2, 3], abs=1e-4)


@pytest.mark.parametrize("shape", [(8, 20), (20, 8)])
def test_the_posterior_is_the_same_in_either_space(shape):
    random = np.random.default_rng(0)
    matrix, data = random.standard_normal(shape), random.standard_normal(shape[0])
    variance = np.geomspace(1e4, 1e-12, shape[1])
    system = SimpleNamespace(matrix=matrix, data=data, normal=matrix.T @ matrix)
    found = posterior_of(system, variance)
    covariance = np.eye(shape[0]) + matrix * variance @ matrix.T
    solved = np.linalg.solve(covariance, matrix)
    assert found.gains() == pytest.approx(solved * variance, rel=1e-6)
    assert found.mean == pytest.approx(data @ solved * variance, rel=1e-6)
    assert found.stiffness == pytest.approx(np.sum(matrix * solved, axis=0), rel=1e-6)
    assert found.recovered(variance) == pytest.approx(matrix @ variance @ solved * variance, 1e-6)
    assert found.surprise == pytest.approx(
        data @ np.linalg.solve(covariance, data) + np.linalg.slogdet(covariance)[1]
    )


@pytest.mark.parametrize("damping", [1e-2, 1e-5, 1e-9])
@pytest.mark.slow
def test_damped_solves_match_the_singular_modes(damping):
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.standard_normal((n, 200)))[0] for n in (200, 250))
    gains, data = np.append(1, np.geomspace(0.5, 1e-7, 199)), random.standard_normal(200)
    matrix = left * gains @ right.T
    gram, kept = Gram(matrix), gains**2 / (gains**2 + damping)
    assert gram.largest == pytest.approx(1, rel=1e-3)
    assert gram.resolution(damping) == pytest.approx(np.tril(right * kept @ right.T), abs=1e-3)
    wanted = right @ (kept / gains * (data @ left))
    assert np.linalg.norm(gram.solve(data, damping) @ matrix - wanted) < 1e-2 * np.linalg.norm(
        wanted
    )
    power, count = gram.faint_part(matrix @ random.normal(0, 30, 250) + data, 3e-3)
    assert count == pytest.approx(np.sum(gains < 3e-3), rel=0.1)
    assert power / count == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("highest", "least"), [(2, [1, 1]), (0.5, [0.5, 0.25])])
def test_newton_follows_a_curved_valley_to_its_end_or_to_a_limit(highest, least):
    limits = np.full(2, -2.0), np.array([highest, 2.0])
    assert minimise(rosen, np.array([-1.2, 1]), *limits) == pytest.approx(least, abs=5e-3)


@pytest.mark.parametrize(("side", "pixels"), [(70, 2.5), (33, 0.1), (8, 5)])
def test_the_blur_is_scipys(side, pixels):
    image = np.random.default_rng(0).standard_normal((side, side))
    assert _blur(image, pixels) == pytest.approx(ndimage.gaussian_filter(image, pixels, truncate=3))


def test_fringes_keep_their_phase_over_many_turns():
    delay = np.random.default_rng(0).uniform(-1e4, 1e4, 1000)
    exact = np.sinc(1e-4 * delay) * np.exp(-2j * np.pi * delay)
    assert np.abs(washed_fringe(delay, 1e-4) - exact).max() < 5e-7
