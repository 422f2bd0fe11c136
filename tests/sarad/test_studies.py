import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon.errors import DataWarning
from recon.tables import read_table
from sarad.arrays import Errors
from sarad.studies import Study, parse_values, run_study, study_subject

SMALL = ("y:3", "--scene", "ocean", "--vary", "noise-k=0.5,1", "--seeds", 2)


@pytest.mark.slow
def test_noise_spreads_into_the_map_as_theory_says():
    subject = study_subject("linear:0,1,4,6", scene="ocean", beamwidth_deg=1e6)
    settings = {"methods": ["nufft"], "radii_deg": [3], "window": "none", "workers": 1}
    study = run_study(subject, "noise_k", [2], seeds=range(24), **settings)
    # Six pairs and their mirror images, each 0.5 wide, and T_B = π T′ on the axis. The zero
    # baseline sets the level, which the sum leaves at about its own noise.
    expected = np.pi * 0.5 * 2 * np.sqrt(6 * 4 + 1)
    assert np.sqrt(np.mean(study.change_k**2)) == pytest.approx(expected, rel=0.25)


@pytest.mark.slow
def test_one_process_two_and_a_cluster_write_the_same_table(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    arguments = ("study", *SMALL, "--method", "hexfft,tim", "-o")
    assert cli(*arguments, tmp_path / "one.csv", "--workers", 1)[::2] == (0, "")
    assert cli(*arguments, tmp_path / "two.csv", "--workers", 2)[0] == 0
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert (
            cli(*arguments, tmp_path / "far.csv", "--scheduler", cluster.scheduler_address)[0] == 0
        )
    assert len({(tmp_path / f"{name}.csv").read_bytes() for name in ("one", "two", "far")}) == 1
    assert (tmp_path / "far.png").read_bytes().startswith(b"\x89PNG")
    table = read_table(tmp_path / "one.csv", {"noise_k": (), "method": (), "change_k": ()})
    linear = np.array(table.text("method")) == "hexfft"
    half, whole = table.numbers("change_k")[linear].reshape(2, -1)
    np.testing.assert_allclose(whole, 2 * half)


@pytest.fixture(scope="module")
def bench():
    return study_subject("bench:economical", scene="plate")


@pytest.mark.parametrize("parameter", ["noise_k", "gain", "phase_deg", "missing"])
@pytest.mark.slow
def test_each_error_spoils_the_benchs_map(bench, parameter):
    study = run_study(bench, parameter, [0, 0.02, 0.2], methods=["dusty"], seeds=[0], workers=1)
    none, small, large = study.change_k[:, 0, -1, 0]
    assert none == 0 < 2 * small < large
    assert study.rms_k[0, 0, 0, 0] < 10


@pytest.mark.slow
def test_the_benchs_displaced_horns_shift_the_fringes(bench):
    ideal, _ = bench.measure(Errors(), 0)
    barely, _ = bench.measure(Errors(position=1e-9, pattern_error=1e-9), 0)
    moved, _ = bench.measure(Errors(position=0.02), 0)
    assert np.abs(barely.values - ideal.values).max() < 0.005
    assert 0.02 < np.abs(moved.values - ideal.values).max() < 1


def test_a_method_that_refuses_leaves_a_gap_and_says_why():
    subject = study_subject("linear:5", scene="ocean")
    with pytest.warns(DataWarning, match="tim refused.*one line"):
        study = run_study(subject, "gain", [0], methods=["tim", "dsm"], seeds=[0], workers=1)
    assert np.isnan(study.rms_k[:, 0]).all()
    assert np.isfinite(study.rms_k[:, 1]).all()


def test_the_tolerated_value_is_where_the_curve_crosses_the_limit():
    curves = np.array([[10, 10.5, 12.5], [10, 10, 10], [30, 30, 30], [10, 10, np.nan]])
    scores = curves.T[:, :, None, None]
    study = Study("", "shift", np.arange(3.0), tuple("abcd"), [1], (0,), Errors(), scores, scores)
    np.testing.assert_allclose(study.tolerated()[:, 0], [1.25, np.inf, np.inf, 1])
    np.testing.assert_allclose(study.tolerated(12)[:, 0], [1.75, np.inf, np.nan, 1])


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=5))
def test_a_list_of_values_reads_back(values):
    assert parse_values(", ".join(map(repr, values))) == values


def test_a_range_of_values_includes_both_ends():
    assert parse_values("0:0.3:4") == [0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["y:3", "--vary", "noise"], "ERROR=VALUES"),
        (["y:3", "--vary", "noise=1"], "noise_k"),
        (["y:3", "--vary", "gain=a"], "neither a list"),
        (["y:3", "--vary", "gain=-1"], "zero or more"),
        (["y:3", "--vary", "gain=1", "--gain", 1], "fixed as well"),
        (["y:3", "--vary", "shift=1"], "rigid"),
        (["y:3", "--vary", "failed=9"], "no pair"),
        (["y:3", "--vary", "gain=1", "--method", "magic"], "no method"),
        (["y:3", "--vary", "gain=1", "--radii-deg", "100"], "at most 90"),
        (["y:3", "--vary", "gain=1", "-o", "study.txt"], ".csv"),
        (["bench", "--vary", "failed=1"], "two channels"),
        (["bench", "--vary", "gain=1", "--tilt-deg", 3], "only an array has --tilt-deg"),
    ],
)
def test_a_bad_study_is_refused_in_one_line(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli("study", *arguments)
    assert status != 0
    assert (err.count("\n"), list(tmp_path.iterdir())) == (1, [])
    assert cause in err


@pytest.mark.slow
def test_a_limit_on_the_change_finds_the_noise_that_causes_it(cli, tmp_path):
    arguments = ("study", *SMALL, "--radii-deg", 20, "--workers", 1, "-o", tmp_path / "s.csv")
    assert "sweeps one error" in cli(*arguments, "--vary", "gain=0,1")[2]
    assert cli(*arguments)[0] == 0
    # The map is linear in the noise, so 0.75 K of it makes the mean of the two changes.
    limit_k = read_table(tmp_path / "s.csv", {"change_k": ()}).numbers("change_k").mean()
    out = cli(*arguments, "--change-limit-k", limit_k)[1]
    assert out.split("keeps the change within")[1].splitlines()[2].split() == ["auto", "0.75"]
