import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft
from scipy.optimize import lsq_linear

from recon.errors import DataError, DataWarning
from recon.files import read_visibilities
from recon.imaging import reconstruct
from recon.options import ImagingOptions
from recon.solvers.active_set import bounded_least_squares
from recon.solvers.edges import differences, differences_transposed
from recon.solvers.gaussian import fit_smooth
from recon.solvers.modes import singular_modes
from recon.solvers.problem import Problem
from simulators.linear_array import SEA_SCENES, sea_scene
from simulators.scenes import NAMED_SCENES

pytestmark = pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")

SOLVERS = ("band-limited", "tikhonov", "tsvd", "bounded", "smooth", "tv")
NOISE_K = 0.286
BOUNDS = {"lower_k": 85.0, "upper_k": 105.0}


def solve(vis, method, **options):
    return reconstruct(vis, method, ImagingOptions(**options))


def sea_error_k(line, method, scene, draws=3, **options):
    maps = [solve(line.observe(scene, NOISE_K, seed), method, **options) for seed in range(draws)]
    errors = [(each.tb - sea_scene(scene, each.xi))[each.alias_free] for each in maps]
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.slow
@pytest.mark.parametrize("scene", SEA_SCENES)
def test_the_methods_rank_as_in_the_reference_experiment(line, scene):
    limited = sea_error_k(line, "band-limited", scene, 5)
    assert 5 < limited < 6
    assert sea_error_k(line, "bounded", scene, iterations=10, cutoff=0.05, **BOUNDS) < 0.8 * limited
    assert sea_error_k(line, "smooth", scene, **BOUNDS) < 0.35 * limited
    assert sea_error_k(line, "tv", scene, 1, **BOUNDS) < 0.35 * limited
    assert sea_error_k(line, "tikhonov", scene, 1) < 0.65 * limited


def test_bounded_reaches_the_residual_of_bvls(line):
    vis = line.observe("fronts", NOISE_K)
    problem = Problem(vis, ImagingOptions(pixels=260, **BOUNDS))
    reference = lsq_linear(problem.system.matrix, problem.data, problem.bounds, "bvls")
    found = solve(vis, "bounded", pixels=260, **BOUNDS)
    history = found.parameters["residual_history"]
    assert found.parameters["converged"]
    assert history[-1] == pytest.approx(np.linalg.norm(reference.fun), rel=1e-5)
    assert np.all(np.diff(history) < 1e-7)
    assert found.parameters["chi_square"] == pytest.approx(history[-1] ** 2 / 241)


@pytest.mark.slow
def test_a_large_bounded_map_is_the_one_that_the_active_set_ends_at(observe):
    vis = observe(NAMED_SCENES["ln2"], rings=11)
    quick = solve(vis, "bounded", lower_k=70, upper_k=300)
    slow = solve(vis, "bounded", lower_k=70, upper_k=300, iterations=10**5)
    assert [each.parameters["solver"] for each in (quick, slow)] == ["interior point", "active set"]
    assert quick.parameters["converged"] and quick.parameters["iterations"] < 40
    assert quick.parameters["chi_square"] == pytest.approx(slow.parameters["chi_square"], rel=1e-4)
    assert np.nanstd(quick.tb - slow.tb) < 1


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 999))
def test_active_set_solves_any_shape_of_problem(rows, columns, seed):
    random = np.random.default_rng(seed)
    matrix, data = random.standard_normal((rows, columns)), 3 * random.standard_normal(rows)
    matrix[:, -1] = matrix[:, 0]
    bounds = -random.random(columns), np.where(random.random(columns) < 0.2, np.inf, 0.5)
    found = bounded_least_squares(matrix, data, bounds, np.zeros(columns), 500)
    reference = np.linalg.norm(lsq_linear(matrix, data, bounds, "bvls", tol=1e-14).fun)
    assert found.converged
    assert np.all((bounds[0] <= found.x) & (found.x <= bounds[1]))
    assert np.linalg.norm(data - matrix @ found.x) <= reference + 1e-5


def test_modes_of_a_large_redundant_matrix_match_the_svd():
    random = np.random.default_rng(0)
    matrix = (
        random.standard_normal((450, 60))
        * np.geomspace(1, 1e-3, 60)
        @ random.standard_normal((60, 500))
    )
    data = random.standard_normal(450)
    modes = singular_modes(matrix, data)
    assert modes.gains == pytest.approx(np.linalg.svd(matrix, compute_uv=False)[:60], rel=1e-6)
    expected = np.linalg.lstsq(matrix, data, rcond=1e-8)[0]
    assert modes.data / modes.gains @ modes.patterns == pytest.approx(expected, abs=1e-6)


def test_tikhonov_solves_its_normal_equations(line):
    vis = replace(line.observe("rough", NOISE_K), sigma=np.linspace(0.3, 0.9, 121))
    problem = Problem(vis, ImagingOptions(prior_k=95.0))
    matrix = problem.system.matrix
    expected = 95 + np.linalg.solve(matrix.T @ matrix + 0.02 * np.eye(500), matrix.T @ problem.data)
    found = solve(vis, "tikhonov", weight=0.02, prior_k=95.0)
    assert found.tb[found.alias_free] == pytest.approx(expected[found.alias_free])


def test_bounded_smooth_map_matches_a_general_solver(line):
    options = ImagingOptions(pixels=240, lower_k=92.0, upper_k=99.0)
    vis = line.observe("rough", NOISE_K)
    problem = Problem(vis, options)
    fit = fit_smooth(problem)
    root = fft.dct(np.eye(240), norm="ortho", axis=0)
    root /= np.sqrt(fit.spectrum.variance(fit.system.all_frequencies))[:, None]
    stacked = np.vstack([problem.system.matrix, root]), np.append(problem.data, np.zeros(240))
    expected = problem.level + lsq_linear(*stacked, problem.bounds, "bvls").x
    found = reconstruct(vis, "smooth", options)
    assert found.tb[found.alias_free] == pytest.approx(expected[found.alias_free], abs=0.05)
    assert found.tb_sigma is None


def test_tv_meets_its_optimality_condition(line):
    vis, weight = line.observe("fronts", NOISE_K), 1.5
    problem = Problem(replace(vis, element_patterns=None), ImagingOptions())
    found = solve(replace(vis, element_patterns=None), "tv", weight=weight, iterations=3000)
    image = found.tb - problem.level
    # The running sum of the data's pull is at most μ, and is ∓μ wherever the map steps.
    pull = np.cumsum(problem.transpose(problem.data - problem.apply(image)))[:-1] / problem.noise**2
    steps = np.abs(np.diff(image)) > 0.05
    assert steps.any()
    assert np.abs(pull).max() < 1.02 * weight
    assert pull[steps] == pytest.approx(-weight * np.sign(np.diff(image))[steps], rel=0.02)


@pytest.mark.parametrize("shape", [(9,), (8, 8)])
def test_differences_adjoint(shape):
    random = np.random.default_rng(0)
    image = random.standard_normal(shape)
    steps = random.standard_normal(differences(image).shape)
    assert np.vdot(differences(image), steps) == pytest.approx(
        np.vdot(image, differences_transposed(steps))
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["band-limited", "tikhonov", "tsvd", "smooth"])
def test_tb_sigma_is_the_scatter_over_200_draws(line, method):
    # The shorter baselines alone keep this quick; the weight is chosen each time.
    short = np.flatnonzero(line.u < 26.5 * 0.589)
    maps = [
        solve(line.observe("fronts", 0.05, seed).select(short), method, pixels=64)
        for seed in range(200)
    ]
    free = maps[0].alias_free
    scatter = np.std([each.tb[free] for each in maps], axis=0, ddof=1)
    stated = np.sqrt(np.mean([each.tb_sigma[free] ** 2 for each in maps], axis=0))
    assert np.linalg.norm(stated) == pytest.approx(np.linalg.norm(scatter), rel=0.1)
    assert np.median(np.abs(stated / scatter - 1)) < 0.1
    assert maps[0].parameters["tb_sigma_covers"] == "noise"


@pytest.mark.slow
def test_tb_sigma_of_a_bench_map_is_its_scatter_too(observe):
    vis, random = observe(NAMED_SCENES["plate"], rings=4, noise_k=0.0), np.random.default_rng(0)
    noises = 0.065 * random.standard_normal((200, len(vis), 2)) @ [1, 1j]
    sigma = np.full(len(vis), 0.065)
    maps = [
        solve(replace(vis, values=vis.values + noise, sigma=sigma), "tikhonov", pixels=24)
        for noise in noises
    ]
    scatter = np.std([each.tb for each in maps], axis=0, ddof=1)
    assert np.nanmedian(np.abs(maps[0].tb_sigma / scatter - 1)) < 0.1


@pytest.mark.parametrize("method", ["tikhonov", "smooth"])
def test_the_reported_weight_gives_the_same_map(line, method):
    vis = line.observe("rough", NOISE_K)
    first = solve(vis, method)
    assert solve(vis, method, weight=first.parameters["weight"]).tb == pytest.approx(
        first.tb, nan_ok=True
    )
    assert np.nanstd(solve(vis, method, weight=1e4 * first.parameters["weight"]).tb) < np.nanstd(
        first.tb
    )


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.slow
def test_flagged_and_doubtful_samples_do_no_harm(line, method):
    vis = line.observe("smooth", 0.05)
    values, sigma = vis.values.copy(), vis.sigma.copy()
    values[[7, 40]], sigma[40] = (np.nan, 300), 1e4
    spoilt = replace(vis, values=values, sigma=sigma, flag=np.arange(121) == 7)
    options = {"iterations": 20, "cutoff": 0.05} if method == "bounded" else {}
    found = solve(spoilt, method, **options)
    assert np.std((found.tb - sea_scene("smooth", found.xi))[found.alias_free]) < 1.5
    json.dumps(found.parameters, allow_nan=False)


@pytest.mark.parametrize("method", ["bounded", "smooth", "tv", "auto"])
@pytest.mark.slow
def test_bounds_by_pixel_hold_exactly(line, method):
    lower, upper = np.full(250, 90.1), np.full(250, np.nan)
    lower[100:110], upper[130:140] = 99.3, 93.7
    found = solve(line.observe("smooth", NOISE_K), method, lower_k=lower, upper_k=upper)
    assert not np.any((found.tb < lower) | (found.tb > upper))
    assert found.tb[135] == pytest.approx(93.7, abs=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lower_k": 5.0, "upper_k": 4.0}, "lower bound must not be above"),
        ({"lower_k": np.zeros((4, 4))}, "need the map's shape"),
        ({"lower_k": np.zeros(300), "fov_deg": 20}, "whole field"),
        ({"memory_mb": 0.1}, "over the limit"),
        ({"weight": -1}, "weight must be above zero"),
        ({"pixels": 2.5}, "whole number"),
        ({"tilt_deg": 30}, "need altitude_km"),
    ],
)
def test_bad_settings_are_named(line, options, cause):
    with pytest.raises(DataError, match=cause):
        solve(line.observe("smooth", NOISE_K), "smooth", **options)


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.slow
def test_every_solver_images_a_bench(observe, error_k, method):
    scene = NAMED_SCENES["plate"]
    vis = observe(scene, rings=7)
    found = reconstruct(vis, method)
    assert error_k(found, scene) < (1.1 if method == "bounded" else 0.9) * error_k(
        reconstruct(vis, "final"), scene
    )
    assert found.parameters["chi_square"] < 1.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "within"),
    [("band-limited", 1.5), ("tikhonov", 1.5), ("tsvd", 1.5), ("smooth", 0.3), ("tv", 3.0)],
)
def test_solvers_recover_a_whole_sky(y_sky, method, within):
    visibilities, truth = y_sky
    found = solve(visibilities(6, noise=0.01), method)
    near = np.hypot(found.xi, found.eta) < 0.7
    assert found.parameters["chi_square"] < 1.3
    assert np.sqrt(np.mean((found.tb - truth(found.xi, found.eta))[near] ** 2)) < within


def test_smooth_keeps_the_signal_when_modes_far_outnumber_samples(data_dir):
    vis = read_visibilities(data_dir / "measured/smos.csv")
    found = reconstruct(vis.select(np.hypot(vis.u, vis.v) < 8), "smooth")
    assert found.parameters["chi_square"] < 1.5
    assert found.parameters["effective_parameters"] > 50


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tikhonov", "smooth", "tv"])
def test_a_fitted_offset_leaves_no_spike(observe, method):
    vis = observe(NAMED_SCENES["ln2"])
    spoilt = replace(vis, values=vis.values + (0.6 - 0.4j) * (vis.u**2 + vis.v**2 > 0))
    clean, spiked = (solve(each, method, pixels=65).tb[32, 32] for each in (vis, spoilt))
    fitted = solve(spoilt, method, pixels=65, fit_offset=True)
    assert spiked - clean > 150
    assert abs(fitted.tb[32, 32] - clean) < 0.25 * (spiked - clean)
    assert fitted.parameters["offset_im"] == pytest.approx(-0.4, abs=0.05)


def test_an_unknown_background_is_fitted(observe, error_k):
    scene = NAMED_SCENES["ln2"]
    vis = observe(scene)
    found = reconstruct(replace(vis, background_k=None), "tv")
    assert found.parameters["background_k"] == pytest.approx(300, abs=1)
    assert error_k(found, scene) < 1.2 * error_k(reconstruct(vis, "tv"), scene)


def test_a_missing_sigma_is_measured(line):
    found = reconstruct(replace(line.observe("smooth", NOISE_K), sigma=None), "smooth")
    assert found.parameters["estimated_sigma"] == pytest.approx(NOISE_K, rel=0.3)


def test_a_wrong_model_is_warned_of(line):
    vis = line.observe("smooth", 0.01)
    assert not any("not fit" in remark for remark in reconstruct(vis, "smooth").remarks)
    with pytest.warns(DataWarning, match="does not fit"):
        reconstruct(
            replace(vis, element_patterns=dict.fromkeys(range(16), line.patterns[0])), "smooth"
        )
