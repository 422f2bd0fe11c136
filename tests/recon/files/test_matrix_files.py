"""Other tools' .mat and .npz files."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from recon.errors import DataError, DataWarning
from recon.files import MatrixOptions, read_visibilities
from recon.imaging import reconstruct

pytestmark = pytest.mark.filterwarnings("error")

POSITIONS = np.array([[0, 0], [1.5, 0.2], [-0.7, 2.0], [3.1, -1.0], [0.4, 0.9]])
SOURCE = np.array([0.2, -0.1])
VOLTAGES = np.exp(2j * np.pi * POSITIONS @ SOURCE)
MATRIX = np.outer(VOLTAGES, VOLTAGES.conj())


def save_v73(path, variables):
    """The layout that MATLAB's ``save -v7.3`` writes."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, str):
                data, kind = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None], "char"
            else:
                data, kind = np.ascontiguousarray(np.atleast_2d(value).T), "double"
            if np.iscomplexobj(data):
                data = data.view([("real", float), ("imag", float)])
            dataset = file.create_dataset(name, data=data, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=["npz", "mat", "v7.3"])
def save(request, tmp_path):
    def write(**variables):
        path = tmp_path / ("data.npz" if request.param == "npz" else "data.mat")
        if request.param == "npz":
            np.savez_compressed(path, **variables)
        elif request.param == "mat":
            savemat(path, variables, do_compression=True)
        else:
            save_v73(path, variables)
        return path

    return write


def assert_sees_the_source(vis, count=15):
    assert vis.used.sum() == count
    expected = np.exp(-2j * np.pi * (vis.u * SOURCE[0] + vis.v * SOURCE[1]))
    np.testing.assert_allclose(vis.values[vis.used], expected[vis.used], atol=1e-12)


@pytest.mark.parametrize(
    "variables",
    [
        {"R": MATRIX, "p": POSITIONS, "gains": np.ones(5)},
        {"R": np.triu(MATRIX), "p": POSITIONS.T, "u": np.ones(7)},
        {"R": np.tril(MATRIX), "p": np.column_stack([POSITIONS, np.ones(5)])},
        {"R": MATRIX, "ant_pos": POSITIONS @ [1, 1j]},
        {"R": MATRIX, "ant_pos": POSITIONS, "offsets": POSITIONS * 2},
        {"R": MATRIX, "x": POSITIONS[:, 0], "y": POSITIONS[:, 1]},
        {"R": MATRIX, "pos_m": POSITIONS / 2, "frequency_hz": 599584916.0},
    ],
)
def test_a_matrix_is_found_by_its_shape(save, variables):
    vis = read_visibilities(save(unit="arbitrary", **variables))
    assert_sees_the_source(vis)
    assert vis.unit == "arbitrary"


def test_options(save):
    path = save(xx=MATRIX.conj(), yy=MATRIX, where=POSITIONS / 2)
    with pytest.raises(DataError, match=r"name the matrix .*xx with where; yy with where"):
        read_visibilities(path)
    with pytest.raises(DataError, match="did you mean where"):
        read_visibilities(path, matrix=MatrixOptions("xx", "wehre"))
    options = MatrixOptions("xx", "where", True, flip_sign=True, drop_diagonal=True)
    with pytest.raises(DataError, match="metres need a frequency"):
        read_visibilities(path, matrix=options)
    assert_sees_the_source(read_visibilities(path, {"frequency_hz": 599584916}, options), 10)


def test_missing_pairs_are_flagged(save):
    matrix = MATRIX.copy()
    matrix[0, 1] = matrix[1, 0] = 0
    matrix[2, 3] = matrix[3, 2] = np.nan
    with pytest.warns(DataWarning, match="2 of 10 pairs"):
        assert_sees_the_source(read_visibilities(save(R=matrix, p=POSITIONS)), 13)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"R": np.triu(MATRIX) + np.triu(MATRIX, 1).T}, "not Hermitian"),
        ({"p": POSITIONS, "weights": np.ones(7)}, "'weights' is ignored"),
        ({"geometry": "Y"}, "that variable is ignored"),
    ],
)
def test_doubtful_files_are_read_with_a_warning(save, variables, message):
    with pytest.warns(DataWarning, match=message):
        assert_sees_the_source(read_visibilities(save(**{"R": MATRIX, "p": POSITIONS} | variables)))


def test_plain_vectors(save):
    u, v = POSITIONS.T
    assert_sees_the_source(read_visibilities(save(u=u, v=v, V=VOLTAGES.conj())), 5)
    with pytest.raises(DataError, match="vis has shape"):
        read_visibilities(save(u=u, v=v, vis=VOLTAGES[:3]))


def test_a_struct(tmp_path):
    savemat(tmp_path / "s.mat", {"run": {"R": MATRIX, "array": {"pos": POSITIONS}}})
    options = MatrixOptions("run.R", "run.array.pos")
    assert_sees_the_source(read_visibilities(tmp_path / "s.mat", matrix=options))


def test_a_file_with_no_matrix_says_what_it_holds(save):
    with pytest.raises(DataError, match=r"it holds R \(5 × 5\), p \(4 × 2\)"):
        read_visibilities(save(R=MATRIX, p=POSITIONS[:4]))


def test_objects_are_never_unpickled(tmp_path):
    np.savez(tmp_path / "o.npz", R=MATRIX.astype(object), p=POSITIONS)
    with pytest.raises(DataError, match="Python objects, which are never loaded"):
        read_visibilities(tmp_path / "o.npz")
    np.savez(tmp_path / "o.npz", R=MATRIX, p=POSITIONS, settings={"unused": 1})
    assert_sees_the_source(read_visibilities(tmp_path / "o.npz"))


def test_a_file_cut_short_is_refused(save):
    path = save(R=MATRIX, p=POSITIONS)
    whole = path.read_bytes()
    for size in range(1, len(whole), len(whole) // 20):
        path.write_bytes(whole[:size])
        with pytest.raises(DataError):
            read_visibilities(path)


@pytest.fixture
def smos(data_dir):
    with pytest.warns(DataWarning, match="3 of 2346 pairs"):
        imported = read_visibilities(data_dir / "measured" / "smos.mat")
    return imported, read_visibilities(data_dir / "measured" / "smos.csv")


def test_smos_matrix_holds_the_tables_samples(smos):
    for name in ("u", "v", "values", "flag", "ant1", "ant2"):
        np.testing.assert_allclose(*(getattr(vis, name) for vis in smos), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("method", ["auto", "nufft"])
def test_smos_matrix_gives_the_tables_map(smos, method):
    imported, table = (reconstruct(vis, method) for vis in smos)
    assert np.nanstd(table.tb) > 10
    np.testing.assert_allclose([imported.xi, imported.eta], [table.xi, table.eta], atol=1e-7)
    # The table keeps nine digits.
    np.testing.assert_allclose(imported.tb, table.tb, atol=1e-4)


def test_a_structs_field_gives_a_key(tmp_path):
    savemat(tmp_path / "s.mat", {"run": {"R": MATRIX, "pos": POSITIONS, "frequency_hz": 1.4e9}})
    assert read_visibilities(tmp_path / "s.mat").frequency_hz == 1.4e9
