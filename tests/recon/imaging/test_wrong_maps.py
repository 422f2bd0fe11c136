"""Data that once gave a wrong map without a word, through the command line."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon.copies import without_copies
from recon.files import read_map, write_visibilities
from recon.patterns import GaussianPattern
from recon.visibilities import Visibilities
from simulators.scenes import NAMED_SCENES, Scene

U = 0.5 * np.arange(17)


def line_values(seed):
    """T′ is a Gaussian of 100 K, whose transform is known."""
    noise = 0.2 * np.random.default_rng(seed).standard_normal((len(U), 2)) @ [1, 1j]
    values = 50.13 * np.exp(-2 * (np.pi * 0.2 * U) ** 2 - 0.4j * np.pi * U) + noise
    return np.where(U > 0, values, values.real)


def rows(u, values, form, sigma=None):
    tail = "" if sigma is None else f",{sigma}"
    return [
        f"{a},0,{b.real:{form}},{b.imag:{form}}{tail}\n" for a, b in zip(u, values, strict=True)
    ]


@pytest.fixture
def imaged(cli, tmp_path):
    def run(source, *flags):
        path = tmp_path / "in.csv"
        if isinstance(source, Visibilities):
            write_visibilities(source, path)
        else:
            names = "u,v,re,im" + ",sigma" * (source[0].count(",") - 3)
            path.write_text("".join([names + "\n", *source]))
        status, out, err = cli("image", path, "-o", tmp_path / "map.h5", *flags)
        assert status == 0, err
        return read_map(tmp_path / "map.h5"), out, err

    return run


@pytest.mark.parametrize(
    ("method", "sigma", "form"),
    [
        ("auto", None, ".17g"),
        ("smooth", 0.2, ".3f"),
        ("tikhonov", None, ".4g"),
        ("dusty", None, ".2f"),
        ("least-squares", 0.2, ".6e"),
    ],
)
@pytest.mark.slow
def test_conjugates_and_duplicates_change_nothing(imaged, method, sigma, form):
    values = line_values(0)
    half = rows(U, values, ".17g", sigma)
    once = imaged(half, "--method", method)[0]
    copies = rows(-U[1:], values[1:].conj(), form, sigma) + half[3:6]
    twice, out, _ = imaged(half + copies, "--method", method)
    assert "19 of the 36 samples only copy others" in out
    assert twice.tb == pytest.approx(once.tb, nan_ok=True)
    assert twice.parameters == once.parameters


def test_real_repeats_still_count(imaged):
    half = rows(U, line_values(0), ".2f", 0.2)
    once = imaged(half, "--method", "tsvd", "--cutoff", 0.1)[0]
    again = rows(-U, line_values(1).conj(), ".2f", 0.2)
    twice, out, _ = imaged(half + again, "--method", "tsvd", "--cutoff", 0.1)
    assert "copy" not in out
    assert twice.tb_sigma == pytest.approx(once.tb_sigma / np.sqrt(2), rel=0.01)


@given(st.integers(0, 10**6), st.integers(3, 9), st.integers(1, 12))
def test_copies_are_told_from_repeats_in_any_order(seed, decimals, repeats):
    random = np.random.default_rng(seed)
    u, v = np.tile(random.uniform(-9, 9, (2, 20)), repeats)
    values = np.tile(random.normal(0, 9, 20), repeats) + random.normal(0, 1, (len(u), 2)) @ [1, 1j]
    readings = Visibilities(u, v, values)
    assert len(without_copies(readings)) == len(u)
    mirrored = (part.round(decimals) for part in (-u, -v, values.conj()))
    both = Visibilities(*map(np.append, (u, v, values), mirrored))
    assert len(without_copies(both.select(random.permutation(len(both))))) == len(u)


def test_equal_values_of_different_antenna_pairs_are_not_copies():
    vis = Visibilities([1, 1, -1], [0, 0, 0], [2j, 2j, -2j], ant1=[0, 1, 1], ant2=[1, 2, 0])
    assert without_copies(vis).ant2.tolist() == [1, 2]


@pytest.mark.slow
def test_the_economical_scan_of_the_letters_is_sharp(cli, data_dir, tmp_path, error_k):
    status, _, err = cli("image", data_dir / "bench/emi-economical.csv", "-o", tmp_path / "m.h5")
    found = read_map(tmp_path / "m.h5")
    assert (status, found.method) == (0, "tv") and "impossible" not in err
    assert error_k(found, NAMED_SCENES["emi"]) < 19


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "target_k"), [(3, 10), (4, 150)])
def test_a_sparse_scan_of_strips_is_sharp_whether_or_not_they_are_cold(
    imaged, observe, seed, target_k
):
    strips = [(x_m, 0.02, 0.09, 0.4, target_k) for x_m in (-0.25, -0.02, 0.2)]
    assert imaged(observe(Scene.from_rectangles(strips, 290), seed=seed))[0].method == "tv"


def test_impossible_temperatures_are_warned_of(imaged, observe):
    vis = observe(NAMED_SCENES["plate"], rings=6)
    found, _, err = imaged(vis, "--method", "tikhonov")
    assert f"falls to {np.nanmin(found.tb):.3g} K, which is impossible" in err
    assert [remark.kind for remark in found.remarks if "impossible" in remark] == ["doubt"]
    assert "impossible" not in imaged(vis, "--method", "final")[2]
    assert "impossible" not in imaged(vis, "--method", "tikhonov", "--unit", "arbitrary")[2]


def sky_k(xi, eta):
    return 200 + 20 * xi + 60 * np.exp(-((xi - 0.2) ** 2 + eta**2) / 0.1)


def y_array(spacing, pattern):
    """By a direct sum over the sky, with no zero baseline; and the antenna temperature."""
    places = np.append(0, spacing * np.outer(np.exp(2j * np.pi * np.arange(3) / 3), range(1, 6)))
    first, second = np.triu_indices(len(places), 1)
    baselines = places[second] - places[first]
    nodes, weights = np.polynomial.legendre.leggauss(50)
    theta = (nodes + 1) * np.pi / 4
    points = np.outer(np.sin(theta), np.exp(2j * np.pi * np.arange(90) / 90)).ravel()
    weights = np.repeat(weights * np.sin(theta) * pattern.power(theta), 90)
    seen = weights * sky_k(points.real, points.imag) / weights.sum()
    values = np.exp(-2j * np.pi * np.outer(baselines.conj(), points).real) @ seen
    values += np.random.default_rng(0).normal(0, 0.05, (len(values), 2)) @ [1, 1j]
    sigma = np.full(len(values), 0.05)
    return Visibilities(baselines.real, baselines.imag, values, sigma, pattern=pattern), seen.sum()


@pytest.mark.parametrize(("spacing", "method"), [(0.57, "auto"), (0.8, "auto"), (0.57, "dusty")])
def test_a_pattern_gives_the_level_without_a_zero_baseline(imaged, spacing, method):
    vis, antenna_k = y_array(spacing, GaussianPattern(70))
    found, out, err = imaged(vis, "--method", method)
    near = np.hypot(found.xi, found.eta) < 0.3
    assert abs(np.mean((found.tb - sky_k(found.xi, found.eta))[near])) < 6
    error_k = abs(found.parameters["inferred_mean"] - antenna_k)
    assert error_k < 3 * found.parameters["inferred_mean_sigma"]
    assert "inferred from the pattern" in out + err


def test_a_level_that_the_baselines_cannot_see_is_warned_of(imaged):
    vis = y_array(1.0, GaussianPattern(70))[0]
    assert "level is in doubt" in imaged(vis.select(np.hypot(vis.u, vis.v) > 1.5))[2]


def point_rows(head="u,v,re,im"):
    u, v = np.random.default_rng(0).uniform(-4, 4, (2, 60))
    values = 10 * np.exp(-2j * np.pi * (0.5 * u - 0.4 * v))
    table = np.c_[u, v, values.real, values.imag]
    return "\n".join([head, *(",".join(map(str, row)) for row in table)])


@pytest.mark.parametrize("method", ["smooth", "bounded", "auto", "nufft"])
def test_a_point_source_is_in_its_place_or_said_to_be_taken_for_noise(cli, tmp_path, method):
    (tmp_path / "in.csv").write_text(point_rows())
    said = cli("image", tmp_path / "in.csv", "--method", method, "-o", tmp_path / "map.h5")[2]
    found = read_map(tmp_path / "map.h5")
    at = np.nanargmax(found.tb)
    shown = np.hypot(found.xi.flat[at] - 0.5, found.eta.flat[at] + 0.4) < 0.05
    assert (shown and found.tb.flat[at] > 50) != ("taken for noise" in said)


@pytest.mark.parametrize(
    ("comment", "warned"),
    [
        ("u, v in metres", True),
        ("Baselines are in m", True),
        ("u, v in wavelengths, height in metres", False),
    ],
)
def test_metres_that_only_a_comment_states_are_not_passed_over(cli, tmp_path, comment, warned):
    (tmp_path / "in.csv").write_text(point_rows(f"# {comment}\nu,v,re,im"))
    assert ("name them u_m and v_m" in cli("info", tmp_path / "in.csv")[2]) == warned
