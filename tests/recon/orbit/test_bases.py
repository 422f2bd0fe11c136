import numpy as np
import pytest
from scipy import stats

from recon.errors import DataError
from recon.orbit.bases import AngleBasis, smooth_basis
from recon.orbit.basis_fit import (
    fit_bases,
    kolmogorov_smirnov,
    ljung_box,
    principal_components,
    score,
)
from recon.orbit.curves import Curves, read_curves
from recon.tables import write_table

ANGLES = np.arange(1.25, 60, 2.5)


def planted(noise):
    """Curves of two known components, each seen from its own lowest angle on."""
    random = np.random.default_rng(0)
    functions = np.array([np.ones(len(ANGLES)), (ANGLES / 60) ** 2 - np.mean((ANGLES / 60) ** 2)])
    mean_k = 230 - ANGLES / 3
    tb_k = mean_k + random.normal(0, [15, 20], (len(noise), 2)) @ functions + noise
    tb_k[random.uniform(-3, 20, (len(noise), 1)) > ANGLES] = np.nan
    return Curves(ANGLES, tb_k, np.ones_like(tb_k)), functions


def test_smooth_basis_is_the_chain_graphs_eigenvectors():
    difference = np.diff(np.eye(200), axis=0)
    vectors = np.linalg.eigh(difference.T @ difference)[1][:, :4].T
    functions = smooth_basis(4).functions_at((np.arange(200) + 0.5) * 90 / 200)
    functions /= np.linalg.norm(functions, axis=1, keepdims=True)
    assert np.abs(functions @ vectors.T) == pytest.approx(np.eye(4), abs=1e-5)


@pytest.mark.slow
def test_components_are_recovered_through_gaps_and_leave_only_noise():
    curves, functions = planted(np.random.default_rng(1).standard_normal((300, len(ANGLES))))
    fit = fit_bases(curves, 2)
    for found, wanted in zip(fit.bases["pca"].functions, functions, strict=True):
        assert abs(found @ wanted) / np.linalg.norm(found) / np.linalg.norm(wanted) > 0.995
    one, two = fit.scores[:2]
    assert one.reduced_chi2 > 10 and one.ljung_box_rejected > 0.7
    assert two.reduced_chi2 == pytest.approx(1, abs=0.06)
    assert two.ljung_box_rejected < 0.2 and two.ks_rejected < 0.1


def test_with_no_gaps_explained_variance_is_that_of_the_svd():
    tb_k = 200 + np.random.default_rng(2).normal(0, 1, (60, 24)).cumsum(axis=1)
    fit = fit_bases(Curves(ANGLES, tb_k, np.ones_like(tb_k)), 3)
    powers = np.linalg.svd(tb_k - tb_k.mean(axis=0), compute_uv=False) ** 2
    found = [entry.explained_variance for entry in fit.scores[:3]]
    assert found == pytest.approx(np.cumsum(powers)[:3] / powers.sum(), abs=1e-5)


def test_kolmogorov_smirnov_rejects_spikes():
    noise = np.zeros((50, len(ANGLES)))
    noise[:, -3] = 30
    level = AngleBasis(ANGLES, 0 * ANGLES, np.ones((1, len(ANGLES))))
    assert score(Curves(ANGLES, noise, np.ones_like(noise)), level).ks_rejected == 1
    assert kolmogorov_smirnov(stats.norm.ppf(np.linspace(0.01, 0.99, 50))) > 0.9


def test_ljung_box_of_an_alternating_series():
    # r₁ = −5/6, r₂ = 4/6 and r₃ = −3/6, so Q = 48 Σ r²/(6 − lag).
    expected = stats.chi2.sf([20 / 3, 12, 16], [1, 2, 3])
    assert ljung_box(np.array([1.0, -1] * 3)) == pytest.approx(expected)


@pytest.mark.parametrize(("wanted", "offset_k"), [("H", 0), ("v", 30), ("I", 15), (None, 0)])
def test_looks_in_the_antenna_frame_are_solved_for_h_and_v(tmp_path, wanted, offset_k):
    pixel, angle, is_x = (grid.ravel() for grid in np.meshgrid(range(10), ANGLES, [True, False]))
    rotation = np.where(angle == ANGLES[3], 45, angle * 0.3 + 100)
    part_v = np.where(is_x, np.sin(np.radians(rotation)), np.cos(np.radians(rotation))) ** 2
    columns = {"pixel": pixel, "pol": np.where(is_x, "X", "Y"), "incidence_deg": angle}
    columns |= {"rotation_deg": rotation, "tb_k": 200 + pixel + angle + 30 * part_v}
    write_table(tmp_path / "looks.csv", {}, columns)
    curves = read_curves(tmp_path / "looks.csv", wanted)
    angles = ANGLES if wanted == "I" else np.delete(ANGLES, 3)
    assert curves.tb_k == pytest.approx(200 + offset_k + np.arange(10)[:, None] + angles)
    assert not curves.noise_known


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pixel,incidence_deg,tb_k\n1,10,200\n1,95,200\n", "line 3.*0 to 90"),
        ("pixel,incidence_deg,tb_k\n1,10,-999\n", "line 2.*kelvin"),
        ("pixel,incidence_deg,tb_k,pol\n1,10,200,Q\n", "H, V, X or Y"),
        ("pixel,incidence_deg,tb_k,pol\n1,10,200,X\n", "rotation_deg"),
        ("pixel,incidence_deg,tb_k,sigma_k\n1,10,200,0\n", "sigma_k"),
        ("pixel,incidence_deg,tb_k\n1,10,200\n2,10,\n", "needs 8 pixels"),
        ("pixel,incidence_deg,tb_k\n1,10,\n", "needs 8 pixels"),
    ],
)
def test_bad_tables_are_named(tmp_path, text, cause):
    (tmp_path / "looks.csv").write_text(text)
    with pytest.raises(DataError, match=cause):
        read_curves(tmp_path / "looks.csv")


@pytest.mark.slow
def test_measured_smos_curves(data_dir):
    path = data_dir / "measured/smos-angular.csv"
    h, v = fit_bases(read_curves(path, "H"), 2), principal_components(read_curves(path, "V"), 2)
    split_k = v.mean_at([5, 55]) - h.bases["pca"].mean_at([5, 55])
    looks = np.genfromtxt(path, delimiter=",", names=True, dtype=None)
    looks = looks[np.abs(looks["incidence_deg"] - 55) < 2.5]
    splits_k = []
    for own in (looks[looks["pixel"] == pixel] for pixel in np.unique(looks["pixel"])):
        x_k, y_k = (own["tb_k"][own["pol"] == pol] for pol in "XY")
        if len(x_k) and len(y_k):
            cosine = np.cos(2 * np.radians(own["rotation_deg"])).mean()
            splits_k.append((y_k.mean() - x_k.mean()) / cosine)
    assert split_k == pytest.approx([0, np.mean(splits_k)], abs=2)
    pca, smooth = (entry.explained_variance for entry in h.scores if entry.terms == 2)
    assert pca >= smooth > 0.95
