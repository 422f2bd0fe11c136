"""Arrays measured pair by pair, errors put into measured data, and dense scans in their place."""

import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sarad
from instrument.errors import PlanError
from recon.arrays.layouts import layout
from recon.arrays.stand_in import DenseScan
from recon.errors import DataError, DataWarning
from recon.files import write_visibilities
from recon.tables import read_table
from sarad.studies import measured_subject, run_study
from simulators.arrays.errors import Errors
from simulators.near_field import ideal_visibilities
from simulators.scenes import Scene
from tests.bench_support import deviations, quick

SCENE = Scene.from_rectangles([(-0.15, 0.1, 0.2, 0.15, 100), (0.2, -0.1, 0.1, 0.2, 200)], 295)
POSITIONS = layout("y:2", 1.57).positions


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arrays")
    with sarad.SimulatedBench(SCENE) as simulated:
        for name, plan in (("each", "array:y:2"), ("shared", "array:y:2,share")):
            quick(simulated, checkpoint_every=30).acquire(folder / f"{name}.h5", plan)
    return folder


@pytest.fixture(scope="module")
def dense():
    turns = [k * np.exp(1j * np.pi * np.arange(5 * k) / (5 * k)) for k in range(1, 9)]
    uv = 1.57 * np.concatenate([[0], *turns]).view(float).reshape(-1, 2)
    return ideal_visibilities(SCENE, uv, noise_k=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "readings"), [("each", 21), ("shared", 18)])
def test_every_pair_is_measured_with_its_own_sign(runs, tmp_path, name, readings):
    run = sarad.read_run(runs / f"{name}.h5")
    assert len(run.plan.points) == 1 + readings
    sarad.export(runs / f"{name}.h5", tmp_path / "pairs.csv")
    vis = sarad.load_visibilities(tmp_path / "pairs.csv")
    pairs = np.sort(np.column_stack([vis.ant1, vis.ant2])[1:], axis=1)
    np.testing.assert_array_equal(pairs, np.transpose(np.triu_indices(7, 1)))
    np.testing.assert_allclose(np.c_[vis.u, vis.v], POSITIONS[vis.ant2] - POSITIONS[vis.ant1])
    assert np.abs(deviations(run, SCENE)).max() < 4.5


@pytest.mark.slow
def test_an_array_run_replays_with_its_pairs(runs, tmp_path):
    sarad.replay(runs / "shared.h5", tmp_path / "again.h5")
    first, again = map(sarad.load_visibilities, (runs / "shared.h5", tmp_path / "again.h5"))
    for name in ("ant1", "ant2", "values"):
        np.testing.assert_array_equal(getattr(again, name), getattr(first, name))


def test_pairs_out_of_reach_are_listed_before_anything_moves(tmp_path):
    (path := tmp_path / "line.csv").write_text("x,y\n0,0\n0.5,0\n0,5\n0,500\n")
    with sarad.SimulatedBench() as simulated:
        bench = sarad.Radiometer(simulated.config)
        with pytest.raises(PlanError, match=r"collide.*\(0, 1\).*\(0, 3\), \(1, 3\), \(2, 3\)"):
            bench.acquire(tmp_path / "run.h5", f"array:{path}")
        with pytest.warns(DataWarning, match="4 of its 6 pairs"):
            assert len(bench.dry_run(f"array:{path},skip").plan.points) == 3
    assert not (tmp_path / "run.h5").exists()


@pytest.mark.slow
def test_a_study_of_a_run_scores_changes_and_ranks_the_channels(runs, cli, tmp_path):
    arguments = "--vary", "failed=0,1,4", "--method", "final", "--seeds", 3, "--workers", 1
    status, text, _ = cli("study", runs / "each.h5", *arguments, "-o", tmp_path / "study.csv")
    assert status == 0 and "Channels by what their loss costs" in text
    rows = read_table(tmp_path / "study.csv", dict.fromkeys(["failed", "change_k", "rms_k"], ()))
    means = [rows.numbers("change_k")[rows.numbers("failed") == n].mean() for n in (0, 1, 4)]
    assert 0 == means[0] < means[1] < means[2] and np.isnan(rows.numbers("rms_k")).all()

    names = dict.fromkeys(["channel", "radius_deg", "change_k"], ())
    table = read_table(tmp_path / "study-channels.csv", names)
    channel, radius_deg, change_k = map(table.numbers, names)
    widest = radius_deg == radius_deg.max()
    assert sorted(channel[widest]) == list(range(7)) and np.all(np.diff(change_k[widest]) <= 0)
    vis = sarad.load_visibilities(runs / "each.h5")
    without = ((vis.ant1 == channel[0]) | (vis.ant2 == channel[0])) & ~vis.zero_baseline
    whole, lamed = (
        sarad.image(each, "final", fov_deg=radius_deg.max()).tb
        for each in (vis, vis.select(~without))
    )
    assert change_k[widest][0] == pytest.approx(np.sqrt(np.nanmean((whole - lamed) ** 2)), 0.05)


@pytest.mark.slow
def test_errors_go_in_by_channel(runs):
    subject = measured_subject(runs / "each.h5")
    vis = subject.vis
    spoilt, _ = subject.measure(Errors(gain=0.1, phase_deg=10), seed=1)
    ratios = np.eye(7, dtype=complex)
    ratios[vis.ant1, vis.ant2] = spoilt.values / vis.values
    ratios[vis.ant2, vis.ant1] = (spoilt.values / vis.values).conj()
    assert ratios[0, 0] == 1 and np.abs(np.angle(ratios)).max() > 0.1
    assert np.angle(ratios[0, 1] * ratios[1, 5] * ratios[5, 0]) == pytest.approx(0, abs=1e-9)
    assert np.sum(~subject.measure(Errors(failed=2), seed=1)[0].used) == 21 - 10
    assert np.sum(~subject.measure(Errors(missing=1 / 3), seed=1)[0].used) == 7
    with pytest.raises(DataError, match="position cannot be put into measured data"):
        run_study(subject, "position", [0.1])


@pytest.mark.slow
def test_the_smos_snapshot_can_be_studied(data_dir):
    subject = measured_subject(data_dir / "measured" / "smos.csv")
    study = run_study(subject, "noise_k", [0.1, 0.2], seeds=[0], rank=False, workers=1)
    assert len(subject.channels) == 69
    np.testing.assert_allclose(study.change_k[1], 2 * study.change_k[0], rtol=0.01)


def test_a_scan_with_no_antennas_has_no_channels_to_fail(dense):
    with pytest.raises(DataError, match="no ant1 and ant2"):
        run_study(measured_subject(dense), "failed", [1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["y:4", "ring:13"])
def test_a_dense_scan_stands_in_within_its_stated_error(dense, name):
    found = DenseScan(dense).stand_in(name)
    vis, positions = found.visibilities, found.layout.positions
    np.testing.assert_allclose(np.c_[vis.u, vis.v], positions[vis.ant2] - positions[vis.ant1])
    misses_k = vis.values - ideal_visibilities(SCENE, np.c_[vis.u, vis.v]).values
    assert 0.6 < np.sqrt(np.mean(np.abs(misses_k[1:]) ** 2) / 2) / found.error_k < 1.4
    assert found.added_k < found.error_k < 0.1


@pytest.mark.slow
def test_a_scan_says_where_it_cannot_stand_in(dense):
    with pytest.raises(DataError, match="Longer than the scan's 12"):
        DenseScan(dense).stand_in("y:9")
    with pytest.warns(DataWarning, match="too sparse"):
        DenseScan(dense.select(dense.u >= 0)).stand_in("y:4")
    with pytest.raises(DataError, match="cannot stand in"):
        DenseScan(replace(dense, geometry="far", background_k=None))


@pytest.mark.slow
def test_layouts_are_compared_side_by_side(dense, cli, tmp_path):
    write_visibilities(dense, tmp_path / "scan.csv")
    arguments = tmp_path / "scan.csv", "y:4", "y:2", "--method", "smooth", "-o", tmp_path
    status, text, _ = cli("emulate", *arguments)
    assert status == 0 and "interpolation adds" in text and (tmp_path / "comparison.png").exists()
    maps = [sarad.read_map(tmp_path / f"{name}-map.h5") for name in ("1-y-4", "2-y-2")]
    larger, smaller = (np.nanstd(each.tb - SCENE.at(each.x_m, each.y_m)) for each in maps)
    assert larger < 0.9 * smaller
    assert len(measured_subject(tmp_path / "1-y-4.csv").channels) == 13


def test_a_version_2_array_run(tmp_path):
    packed = Path(__file__).parents[1] / "instrument/fixtures/array-run-v2.h5.gz"
    (tmp_path / "run.h5").write_bytes(gzip.decompress(packed.read_bytes()))
    vis, positions = sarad.load_visibilities(tmp_path / "run.h5"), layout("y:1", 1.57).positions
    assert len(vis) == 1 + 6
    np.testing.assert_allclose(np.c_[vis.u, vis.v], positions[vis.ant2] - positions[vis.ant1])
