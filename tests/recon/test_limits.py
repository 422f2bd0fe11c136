"""Oversized input is refused from what it declares, before it is allocated."""

import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from recon import limits
from recon.errors import DataError
from recon.files import read_map, read_visibilities
from recon.tables import read_grid


def assert_refused_unread(read, path, message):
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=message):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_a_limit_itself_is_allowed():
    limits.check_pixels((4096, 4096))
    with pytest.raises(DataError, match="16,781,312 pixels is past the limit of 16,777,216"):
        limits.check_pixels((4096, 4097))
    with pytest.raises(DataError, match="pixels"):
        limits.check_pixels((np.int64(2**32), np.int64(2**32)))


def test_a_large_file(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1_000_000)
    (tmp_path / "big.csv").write_bytes(b"1,2,3,4\n" * 250_000)
    assert_refused_unread(read_visibilities, tmp_path / "big.csv", "2,000,000 bytes")


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        (dict.fromkeys(("u", "v", "vis"), (10**9,)), "1,000,000,000 samples"),
        ({"R": (10**5, 10**5), "pos": (10**5, 2)}, "100,000 antennas"),
    ],
)
def test_large_arrays_in_npz(tmp_path, shapes, message):
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive:
        for name, shape in shapes.items():
            with archive.open(f"{name}.npy", "w") as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
    assert_refused_unread(read_visibilities, tmp_path / "big.npz", message)


def test_a_compressed_mat_file(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1_000_000)
    savemat(tmp_path / "big.mat", {"run": {"R": np.zeros((600, 600))}}, do_compression=True)
    assert_refused_unread(read_visibilities, tmp_path / "big.mat", "unpacked: 2,88")


def test_a_large_map(tmp_path):
    with h5py.File(tmp_path / "big.h5", "w") as file:
        for name in ("tb", "xi", "eta"):
            file.create_dataset(name, (10**5, 10**5), float, compression="gzip")
    assert_refused_unread(read_map, tmp_path / "big.h5", "10,000,000,000 pixels")


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_SAMPLES", "9 lines"), ("MAX_PIXELS", "36 pixels"), ("MAX_LINE_CHARACTERS", "line 1")],
)
def test_large_text(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 5)
    (tmp_path / "scene.csv").write_text("1,2,3,4\n" * 9)
    with pytest.raises(DataError, match=f"{message}.* the limit of 5"):
        read_grid(tmp_path / "scene.csv")
