"""Map files."""

from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recon.errors import DataError
from recon.files import MAP_SUFFIXES, is_map_file, read_map, read_visibilities, write_map
from recon.maps import BrightnessMap

FIXTURES = Path(__file__).parent / "fixtures"
XI, ETA = np.meshgrid([-0.1, 0, 0.1], [-0.2, 0.2])
TB = np.array([[np.nan, 100, 200], [300, 77, 4]])
TEXT = st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"]), max_size=6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("maps")


@st.composite
def maps(draw):
    shape = draw(st.sampled_from([(4,), (1,), (1, 3), (3, 1), (2, 3), (3, 3)]))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    tb, xi, eta, x_m, y_m, sigma = rng.normal(size=(6, *shape))
    if len(shape) == 2 and draw(st.booleans()):
        xi, eta = draw(st.permutations(list(np.indices(shape) / 7)))
    tb[rng.random(shape) < 0.2] = np.nan
    extras = [{}, {"x_m": x_m, "y_m": y_m}, {"tb_sigma": sigma, "alias_free": sigma > 0}]
    return BrightnessMap(
        tb,
        xi,
        eta,
        unit=draw(st.sampled_from(["K", "arbitrary"])),
        quantity=draw(st.sampled_from(["brightness", "modified"])),
        method=draw(TEXT),
        parameters={"weight": rng.random(), draw(st.text()): [1, None, draw(st.text())]},
        source=draw(TEXT),
        remarks=tuple(draw(st.lists(st.text(), max_size=2))),
        **draw(st.sampled_from(extras)),
    )


@pytest.mark.parametrize("suffix", [".h5", ".nc", ".csv", ".npz", ".mat"])
@settings(max_examples=20)
@given(original=maps())
@pytest.mark.slow
def test_everything_round_trips(folder, suffix, original):
    write_map(original, folder / f"map{suffix}")
    back = read_map(folder / f"map{suffix}")
    for name in (field.name for field in fields(original)):
        np.testing.assert_equal(getattr(back, name), getattr(original, name), name)
    assert back.tb.shape == original.tb.shape


@pytest.mark.parametrize("suffix", [".h5", ".nc", ".csv", ".npz", ".mat"])
def test_version_1_files(suffix):
    stored = read_map(FIXTURES / f"map-v1{suffix}")
    np.testing.assert_equal([stored.tb, stored.xi, stored.eta], [TB, XI, ETA])
    assert stored.alias_free.tolist() == [[False, True, True], [True, False, False]]
    assert (stored.method, stored.parameters) == ("nufft", {"window": "hann"})
    assert stored.remarks == ("No zero baseline.",)


def test_hdf5_layout_and_a_newer_version(folder):
    path = folder / "layout.h5"
    write_map(BrightnessMap(TB, XI, ETA, parameters={"rank": np.int64(3)}), path)
    with h5py.File(path, "r+") as file:
        np.testing.assert_equal([file[name][()] for name in ("tb", "xi", "eta")], [TB, XI, ETA])
        assert file["tb"].attrs["units"] == "K"
        assert file.attrs["parameters"] == '{"rank": 3}'
        file.attrs["format_version"] = 2
        file.move("tb", "renamed")
    with pytest.raises(DataError, match="version 2 of the sarad-map format"):
        read_map(path)


@pytest.mark.slow
def test_netcdf_opens_in_xarray(folder):
    xarray = pytest.importorskip("xarray")
    write_map(BrightnessMap(TB, XI, ETA), folder / "square.nc")
    with xarray.open_dataset(folder / "square.nc") as data:
        assert data.tb.attrs["units"] == "K"
        assert data.tb.sel(xi=0.1, eta=-0.2) == 200
    write_map(BrightnessMap(TB, XI + ETA / 2, ETA), folder / "skew.nc")
    with xarray.open_dataset(folder / "skew.nc") as data:
        assert set(data.tb.coords) == {"xi", "eta"}
        np.testing.assert_equal([data.tb.values, data.xi.values], [TB, XI + ETA / 2])


@pytest.mark.parametrize("suffix", MAP_SUFFIXES)
def test_a_map_is_not_taken_for_visibilities(folder, suffix):
    write_map(BrightnessMap(TB, XI, ETA), folder / f"kind{suffix}")
    assert is_map_file(folder / f"kind{suffix}")
    with pytest.raises(DataError, match="is a map, not visibilities"):
        read_visibilities(folder / f"kind{suffix}")


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_visibilities_are_not_taken_for_a_map(suffix):
    assert not is_map_file(FIXTURES / f"visibilities-v1{suffix}")
    with pytest.raises(DataError, match="is not a map"):
        read_map(FIXTURES / f"visibilities-v1{suffix}")


def test_what_cannot_be_opened_is_no_map(folder):
    assert not is_map_file(folder)
    assert not is_map_file(folder / "absent.h5")


def test_a_table_that_lost_rows_is_refused(folder):
    lines = (FIXTURES / "map-v1.csv").read_text().splitlines()
    (folder / "short.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(DataError, match="5 pixels, but the map's shape is 2 3"):
        read_map(folder / "short.csv")
