from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from recon.errors import DataError, DataWarning
from recon.orbit.geometry import Orbit
from recon.orbit.inversion import run_inversion
from recon.orbit.kernel import Scratch
from recon.orbit.maps import OrbitMap
from recon.orbit.observations import Observations
from recon.orbit.patterns import ElementPatterns
from recon.orbit.plan import plan_inversion
from recon.orbit.rows import Pairs
from recon.orbit.settings import Settings
from simulators.arrays.layouts import y_array
from simulators.orbit.elements import unequal_patterns
from simulators.orbit.flight import Flight, add_noise, drop_snapshots, fly
from simulators.orbit.scenes import reference_basis, resample

COSINE = ElementPatterns.cosine_cubed()
SQUARE = np.array([[0, 0], [0.7, 0.1], [0.2, 0.9], [0.9, 1.0]])
"""Four elements, with two redundant pairs of baselines."""


def tiny(snapshots=108, step_km=None, patterns=COSINE):
    random = np.random.default_rng(3)
    ant1, ant2 = np.array([[0, 0, 0, 0, 1, 3, 3], [0, 1, 2, 3, 2, 1, 2]])
    values = 5 * random.standard_normal((snapshots, 7, 2)) @ [1, 1j]
    sigma_k = random.uniform(0.5, 2, 7)
    step_km = step_km or Orbit().track_km / snapshots
    basis = reference_basis()
    return Observations(values, SQUARE, ant1, ant2, step_km, Orbit(), patterns, sigma_k, basis)


def dense_solution(plan, weights):
    """One least-squares problem over every baseline of every snapshot, with nothing merged."""
    data, kernel = plan.observations, plan.problem.kernel
    period, count = kernel.period, len(data)
    scale = np.median(data.sigma_k) / data.sigma_k
    pairs = Pairs(data.ant1, data.ant2, scale)
    matrix = np.zeros((count, 2 * len(pairs), period, kernel.unknowns))
    for offset, column in enumerate(kernel.columns(pairs), -kernel.reach):
        for t in range(count):
            matrix[t, :, (t + offset) % period] = column.T
    seen = np.repeat(~np.isnan(data.visibilities), 2, axis=1)
    matrix = matrix[seen].reshape(seen.sum(), -1)
    values = ((data.visibilities * scale).view(float) - kernel.uniform_response(pairs)[0])[seen]
    # The splines of a term add up to one, so a uniform level is all its weights alike.
    uniform = matrix.reshape(len(matrix), period, 2, -1).sum(axis=(1, 3))
    level = np.linalg.lstsq(uniform, values)[0]
    if plan.settings.penalty == "tikhonov":
        penalty = np.kron(np.eye(period), np.kron(np.diag(weights), np.eye(6)))
    else:
        flat = kernel.splines.penalty("gradient", 0)
        products = kernel.splines.penalty("gradient", 1) - flat
        k2 = (2 * np.pi * np.fft.fftfreq(period, data.step_km)) ** 2
        along = linalg.circulant(np.fft.ifft(k2).real)
        penalty = np.kron(np.eye(period), np.kron(np.diag(weights), flat))
        penalty += np.kron(along, np.kron(np.diag(weights), products))
    right = (values - uniform @ level) @ matrix
    return level, linalg.solve(matrix.T @ matrix + penalty, right, assume_a="pos")


def with_gaps(data):
    values = data.visibilities.copy()
    values[[0, 7, 8, 9]] = np.nan
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    return replace(data, visibilities=values)


UNEQUAL = unequal_patterns(COSINE, 4, 0.2, seed=0)
CASES = {
    "closed": (tiny(), "gradient"),
    "closed, odd, unequal patterns": (tiny(109, patterns=UNEQUAL), "gradient"),
    "closed, Tikhonov": (tiny(), "tikhonov"),
    "closed, gaps": (with_gaps(tiny()), "gradient"),
    "open": (tiny(30, 350), "gradient"),
    "open, snapshots lost": (drop_snapshots(tiny(30, 350), 0.3, 0), "tikhonov"),
    "open, gaps, unequal patterns": (with_gaps(tiny(30, 350, UNEQUAL)), "gradient"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_equals_one_dense_solve_of_all_snapshots(case):
    data, penalty = CASES[case]
    weights = (300.0, 2000.0) if penalty == "gradient" else (1e-3, 5e-3)
    settings = Settings(
        splines=6, penalty=penalty, weights=weights, tolerance=1e-20, iterations=900
    )
    plan = plan_inversion(data, settings)
    found = run_inversion(plan)
    level, expected = dense_solution(plan, weights)
    assert found.level_k == pytest.approx(level, rel=1e-7)
    assert np.abs(found.spline_weights.ravel() - expected).max() < 1e-7 * np.abs(expected).max()


@pytest.mark.slow
def test_how_the_work_is_cut_does_not_matter():
    plan = plan_inversion(CASES["open, gaps, unequal patterns"][0], Settings(splines=6))
    pairs, (whole,) = plan.merger.pairs, plan.problem.blocks
    blocks = tuple(
        whole._replace(pairs=pairs.select(slice(a, b)), rows=slice(2 * a, 2 * b))
        for a, b in ((0, 3), (3, 7))
    )
    problem = replace(plan.problem, blocks=blocks)
    steps = []
    cut = replace(plan, problem=problem, keep_g=False, band_size=5, workers=2)
    found = run_inversion(cut, progress=lambda done, total: steps.append(done / total))
    assert plan.keep_g and "slow" in cut.describe()
    assert found.map.parameters == pytest.approx(run_inversion(plan).map.parameters, abs=1e-4)
    assert steps[0] == 0 and steps[-1] == 1 and max(steps) == 1 and len(steps) > 10


@pytest.mark.parametrize("tilt_deg", [0, 32])
def test_skipped_frequencies_hold_nothing(tilt_deg):
    positions = y_array(3).positions
    flight = Flight(
        positions, unequal_patterns(COSINE, 10, 0.2, 0), Orbit(tilt_deg=tilt_deg), 25, 9
    )
    values = np.zeros((9, 46))
    data = Observations(values, positions, *flight.pairs, 25, flight.orbit, flight.patterns)
    plan = plan_inversion(data)
    kernel, pairs = plan.problem.kernel, plan.merger.pairs
    frequencies = np.arange(kernel.period // 2 + 1)
    g = np.abs(kernel.transform(pairs, frequencies, Scratch())).max(axis=(0, 2))
    skipped = frequencies[:, None] > np.repeat(kernel.highest_frequencies(pairs), 2)
    assert skipped.mean() > 0.5
    assert g[skipped].max() < 2e-4 * g.max()


def waves(orbit):
    """A scene that is not symmetric in x or y, and repeats every eighth of the orbit."""
    x_km, y_km = np.arange(-3000, 3001, 10.0), np.arange(500) * orbit.track_km / 4000
    turn = 2 * np.pi * 8 * y_km / orbit.track_km
    x = x_km[:, None]
    parameters = [9 + 20 * np.sin(x / 330 + 3 * turn + 1), 8 * np.cos(x / 500 - 2 * turn) - 4]
    return OrbitMap(parameters, x_km, y_km, reference_basis(), orbit)


def flown(orbit, patterns=COSINE, snapshots=600):
    step_km = orbit.track_km / snapshots
    flight = Flight(y_array(3).positions, patterns, orbit, step_km, snapshots, refinement=0.4)
    return add_noise(fly(flight, waves(orbit)), seed=0)


def error_k(data, **settings):
    found = run_inversion(plan_inversion(data, Settings(half_width_km=500, **settings))).map
    truth = resample(waves(data.orbit), found.x_km, found.y_km)
    return np.sqrt(np.mean((found.brightness() - truth.brightness()) ** 2)), found


@pytest.fixture(scope="module")
def orbit_data():
    return flown(Orbit())


@pytest.mark.slow
def test_recovers_the_scene_and_the_noise_from_the_independent_simulation(orbit_data):
    error, found = error_k(orbit_data)
    truth = resample(waves(orbit_data.orbit), found.x_km, found.y_km)
    assert error < 0.5
    assert np.std(found.brightness(40) - truth.brightness(40)) < 1
    assert found.settings["residual_k"] == pytest.approx(orbit_data.sigma_k[0], rel=0.1)


@pytest.mark.slow
def test_the_weight_from_the_data_beats_much_smaller_and_larger_ones(orbit_data):
    error, found = error_k(orbit_data)
    for factor in (1e-2, 1e2):
        weights = tuple(factor * weight for weight in found.settings["weights"])
        assert error_k(orbit_data, weights=weights)[0] > 1.5 * error


def test_tikhonov_finds_its_own_weight(orbit_data):
    assert error_k(orbit_data, penalty="tikhonov")[0] < 1.5


@pytest.mark.slow
def test_each_elements_pattern_and_the_tilt_are_used():
    data = flown(Orbit(600, tilt_deg=25), unequal_patterns(COSINE, 10, 0.1, seed=1), 720)
    error, _ = error_k(data)
    assert error < 0.5
    assert error_k(replace(data, patterns=COSINE))[0] > 5 * error


@pytest.mark.slow
def test_a_segment_with_lost_snapshots(orbit_data):
    assert error_k(drop_snapshots(orbit_data.segment(0, 150), 0.2, seed=0))[0] < 0.7


@pytest.mark.slow
def test_losing_most_snapshots_does_not_pass_for_noise(orbit_data):
    _, found = error_k(drop_snapshots(orbit_data, 0.7, seed=0))
    assert found.settings["residual_k"] == pytest.approx(orbit_data.sigma_k[0], rel=0.2)


@pytest.mark.slow
def test_sparse_snapshots_warn_but_still_give_a_smooth_scene():
    with pytest.warns(DataWarning, match="calls for 83 km or less"):
        assert error_k(flown(Orbit(), snapshots=160))[0] < 1


@pytest.mark.slow
def test_a_uniform_scene_with_no_noise_comes_back():
    scene = waves(Orbit())
    scene = replace(scene, parameters=scene.parameters * 0 + [[[12]], [[-3]]])
    data = fly(Flight(y_array(2).positions, COSINE, Orbit(), 40, 30), scene)
    found = run_inversion(plan_inversion(data, Settings(half_width_km=500))).map
    # All that is left to fit is the difference between the two quadratures.
    assert np.abs(found.parameters - [[[12]], [[-3]]]).max() < 0.2


def test_unsettled_iteration_and_unscaled_patterns_warn():
    data = replace(tiny(30, 350), patterns=ElementPatterns(2 * COSINE.voltage))
    with pytest.warns(DataWarning) as caught:
        run_inversion(plan_inversion(data, Settings(iterations=2)))
    assert ["dΩ = 4," in str(caught[0].message), "after 2 it" in str(caught[1].message)] == [1, 1]


def test_the_plan_shrinks_to_fit_and_then_refuses():
    positions = y_array(21).positions
    ant1, ant2 = np.triu_indices(len(positions))
    values = np.broadcast_to(0j, (5000, len(ant1)))
    data = Observations(values, positions, ant1, ant2, Orbit().track_km / 5000)
    roomy = plan_inversion(data, Settings(memory_gb=6), workers=2)
    tight = plan_inversion(data, Settings(memory_gb=2.5), workers=2)
    assert tight.memory_bytes <= 2.5e9 and tight.memory_bytes <= roomy.memory_bytes <= 6e9
    assert f"needs {tight.memory_bytes / 1e9:.2f} GB" in tight.describe()
    with pytest.raises(DataError, match=r"needs at least \d\.\d\d GB of memory, and 0\.50 GB"):
        plan_inversion(data, Settings(memory_gb=0.5))


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"weights": (0.0,)}, "above zero"),
        ({"weights": (1.0, 1.0, 1.0)}, "each of the 2 terms"),
        ({"penalty": "tv"}, "gradient or tikhonov"),
        ({"splines": 3}, "at least 6"),
        ({"splines": 10**9}, "will not fit"),
        ({"pixel_km": 1e-9}, "too large"),
        ({"half_width_km": np.nan}, "half_width_km"),
    ],
)
def test_bad_settings_are_named(wrong, cause):
    with pytest.raises(DataError, match=cause):
        plan_inversion(tiny(), Settings(**wrong))
