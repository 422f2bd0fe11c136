"""A remark's kind, and whether data is simulated, travel as data."""

import copy
import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest

from recon.files import MAP_SUFFIXES, read_map, read_visibilities, write_map, write_visibilities
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.remarks import Remark
from recon.visibilities import Visibilities

REMARKS = (
    "Plain.",
    Remark("Reworded.", "misfit"),
    Remark("The map does not fit its frame.", "note"),
)
MAP = BrightnessMap(np.ones(3), np.arange(3) / 4, np.zeros(3), remarks=REMARKS, simulated=True)
VIS = Visibilities(np.arange(4) / 2, np.zeros(4), np.ones(4, complex), source="a.h5")


def kinds(brightness):
    return [remark.kind for remark in brightness.remarks]


def test_kinds_survive_copies_and_other_processes():
    for again in (pickle.loads(pickle.dumps(MAP)), copy.deepcopy(MAP), replace(MAP, method="x")):
        assert again.remarks == ("Plain.", "Reworded.", "The map does not fit its frame.")
        assert kinds(again) == ["note", "misfit", "note"]


@pytest.mark.parametrize("suffix", MAP_SUFFIXES)
@pytest.mark.parametrize("simulated", [True, False])
def test_a_map_file_keeps_both(tmp_path, suffix, simulated):
    write_map(replace(MAP, simulated=simulated), tmp_path / f"map{suffix}")
    again = read_map(tmp_path / f"map{suffix}")
    assert kinds(again) == ["note", "misfit", "note"]
    assert again.simulated is simulated


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
@pytest.mark.parametrize("simulated", [True, False])
def test_an_export_and_its_map_say_whether_they_are_simulated(tmp_path, suffix, simulated):
    write_visibilities(replace(VIS, simulated=simulated), tmp_path / f"vis{suffix}")
    again = read_visibilities(tmp_path / f"vis{suffix}")
    assert (again.simulated, again.notes) == (simulated, {})
    assert reconstruct(again, "dusty").simulated is simulated


def test_released_files_said_it_in_words(tmp_path):
    table = tmp_path / "vis.csv"
    table.write_text("# source = run.h5 (simulated)\nu,v,re,im\n1,0,1,0\n")
    assert read_visibilities(table).simulated
    remarks = ("Plain.", "The map does not fit the data: chi-square is 9.")
    write_map(replace(MAP, source="run.h5 (simulated)", remarks=remarks), tmp_path / "map.h5")
    with h5py.File(tmp_path / "map.h5", "a") as file:
        del file.attrs["simulated"], file.attrs["remark_kinds"]
    again = read_map(tmp_path / "map.h5")
    assert again.simulated
    assert kinds(again) == ["note", "misfit"]
