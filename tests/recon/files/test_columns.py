"""The columns and keys that change the answer, in tables, workbooks and archives."""

import sys
import warnings
import zipfile
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from recon import limits
from recon.errors import DataError, DataWarning
from recon.files import read_antennas, read_visibilities, write_visibilities
from recon.selection import Selection
from recon.visibilities import Visibilities

pytestmark = pytest.mark.filterwarnings("error")

C = 299_792_458.0
ROWS = "u,v,re,im\n1,2,3,4\n"
ALL = Selection(pol="all")
FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("columns")


@pytest.fixture(scope="module")
def read(folder):
    def call(text, overrides=None, **selection):
        (folder / "typed.csv").write_text(text, encoding="utf-8")
        return read_visibilities(folder / "typed.csv", overrides, selection=Selection(**selection))

    return call


@pytest.fixture
def workbook(folder):
    openpyxl = pytest.importorskip("openpyxl")

    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(folder / "book.xlsx")
        return folder / "book.xlsx"

    return save


@pytest.mark.parametrize(
    "text",
    [
        f"U (m),V (m),W (m),Frequency (Hz),Pol,Re,Im,Weight\n1,2,-3,{2 * C},xx,0,3,4\n",
        f"u [cm],v [cm],w [cm],freq [MHz],re (Jy),im (Jy)\n100,200,-300,{2 * C / 1e6},0,3\n",
        "u (kλ),v (kλ),w (kλ),re,im\n0.002,0.004,-0.006,0,3\n",
        "u_m,v_m,w_m,wavelength_m,re,im\n1,2,-3,0.5,0,3\n",
        f"u,v,w,freq,re,im\nm,m,m,GHz,Jy,Jy\n1,2,-3,{2 * C / 1e9},0,3\n",
        f"# uv_unit = mm\n# frequency = {2 * C / 1e6} MHz\nu,v,w,re,im\n1e3,2e3,-3e3,0,3\n",
        f"uv_unit,metres,,,\nFrequency (GHz),{2 * C / 1e9},,,\nu,v,w,re,im\n1,2,-3,0,3\n",
        f"# units = m\n# freq_unit = kHz\nu,v,w,freq,re,im\n1,2,-3,{2 * C / 1e3},0,3\n",
        "# Phase unit = degrees\nu,v,w,amp,phase\n2,4,-6,3,90\n",
        f"# phase_unit: rad\nu,v,w,amp,phase\n2,4,-6,3,{np.pi / 2}\n",
    ],
)
def test_units_in_titles_and_keys(read, folder, text):
    write_visibilities(read(text), folder / "again.csv")
    for vis in (read(text), read_visibilities(folder / "again.csv")):
        found = [vis.u[0], vis.v[0], vis.w[0], vis.values[0]]
        np.testing.assert_allclose(found, [2, 4, -6, 3j], atol=1e-9)


def test_an_old_export_keeps_its_sources_unit_as_a_note(read):
    vis = read("# format = sarad-visibilities\n# format_version = 1\n# uv_unit = m\n" + ROWS)
    assert (vis.u[0], vis.notes) == (1, {"uv_unit": "m"})


def test_keys_in_other_units_are_converted(read):
    keys = f"# spacing = 250 mm\n# frequency_mhz = {2 * C / 1e6}\n# bandwidth = 20 MHz\n"
    vis = read(keys + ROWS)
    assert (vis.spacing, vis.frequency_hz, vis.bandwidth_hz) == pytest.approx((0.5, 2 * C, 2e7))
    with pytest.warns(DataWarning, match="spacing_mm .* convert the values from mm"):
        assert read("# spacing_mm = 250\n" + ROWS).spacing is None


@pytest.mark.parametrize(
    "note",
    [
        *("weight = natural", "weight = 3", "receiver = RX-2", "receiver = 2", "receiver_id = 4"),
        *("background = absorber wall", "beam = main", "band = 3", "height = 2 floors up"),
        *("frequency_step = 5", "geometer = Ann", "unit_name = LNA", "receiver = 80 K"),
    ],
)
def test_a_note_that_resembles_a_key_is_only_a_note(read, note):
    name, text = note.split(" = ")
    vis = read(f"# {note}\n{ROWS}")
    assert (vis.notes, vis.receiver_k, vis.height_m) == ({name: text}, None, None)


@pytest.mark.parametrize("note", ["hieght_m = 2", "background = 290", "geometyr = far"])
def test_a_note_that_holds_a_keys_value_is_questioned(read, note):
    with pytest.warns(DataWarning, match="did you mean"):
        read(f"# {note}\n{ROWS}")


def test_weights_of_zero_or_less_flag_whatever_the_row_holds(read):
    vis = read("u,v,re,im,wt\n1,0,1,1,4\n2,0,,,0\n3,0,9,9,-4\n")
    assert (vis.used.tolist(), vis.weight.tolist()) == ([True, False, False], [4, 0, -4])


def test_each_row_is_scaled_by_its_own_frequency_not_by_the_key(read):
    text = f"# frequency_hz = {9 * C}\nu_m,v_m,frequency_hz,re,im\n1,0,{3 * C},1,0\n1,0,{C},2,0\n"
    assert (read(text).u.tolist(), read(text).frequency_hz) == ([3, 1], 2 * C)
    assert (read(text, channels=0).u.tolist(), read(text, channels=0).frequency_hz) == ([1], C)
    with pytest.warns(DataWarning, match="each row has its own frequency"):
        assert read(text, {"frequency_hz": 2 * C}).u.tolist() == [3, 1]


@pytest.mark.parametrize(
    ("labels", "expected"), [(("H", "V"), "HH VV"), (("-5", "-6"), "XX YY"), (("i", "V"), "I V")]
)
def test_spellings_of_polarisations(read, labels, expected):
    text = "u,v,Polarization,re,im\n1,2,{},1,0\n1,2,{},3,0\n".format(*labels)
    assert read(text, pol="all").pol.tolist() == expected.split()
    assert read(text).values.tolist() == [1 if "I" in expected else 2]


@pytest.mark.parametrize(
    ("title", "cells", "first_s"),
    [
        ("Time (min)", ("2", "3"), 120),
        ("MJD", ("40588", f"{40588 + 1 / 1440}"), 86400),
        ("time", ("00:02", "00:03:00"), 120),
        ("timestamp", ("1970-01-02T00:00:00Z", "1970-01-02 01:01:00+01:00"), 86400),
    ],
)
def test_forms_of_time(read, title, cells, first_s):
    vis = read(f"{title},u,v,re,im\n{cells[0]},1,2,3,4\n{cells[1]},2,2,3,4\n")
    assert vis.time_s == pytest.approx([first_s, first_s + 60])


def test_ignored_columns_are_named_once(read):
    with pytest.warns(DataWarning) as caught:
        read("u,v,re,im,amp,sigam,Elevation,time\n1,2,3,4,5,1,80,noon\n")
    (message,) = (str(warning.message) for warning in caught)
    assert "'amp', 'sigam', 'Elevation', 'time' are ignored; did you mean sigma" in message


@pytest.mark.parametrize(
    ("title", "phases", "message"),
    [("phase_deg", (-3, 1, 3), "like radians"), ("phase_rad", (-170, 1, 90), "like degrees")],
)
def test_phases_that_contradict_their_unit(read, title, phases, message):
    with pytest.warns(DataWarning, match=message):
        read(f"u,v,amp,{title}\n" + "".join(f"1,2,3,{phase}\n" for phase in phases))
    read(f"u,v,amp,{title}\n" + "1,2,3,0\n" * 3)


def test_a_last_column_w_may_be_meant_as_weights(read):
    with pytest.warns(DataWarning, match="name it weight"):
        read("u,v,re,im,w\n" + "1,2,3,4,1\n" * 6)


def test_the_event_horizon_telescopes_text_is_conjugated(read):
    vis = read(
        "#SRC:X,DATE(MJD):40588,FREQ:230.5GHz\n"
        "#time(UTC),T1,T2,U(lambda),V(lambda),Iamp(Jy),Iphase(d),Isigma(Jy)\n"
        "1.5,SP,AA,-3e9,2e9,2,90,0.1\n"
    )
    assert (vis.u[0], vis.sigma[0], vis.ant1[0], vis.unit) == (-3e9, 0.1, 1, "arbitrary")
    assert [vis.values[0], vis.frequency_hz, vis.time_s[0]] == pytest.approx([-2j, 230.5e9, 91800])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u_m,v_m,freq,re,im\n1,2,1.4,3,4\n", "freq has no known unit"),
        ("u_m,v_m,freq_hz,re,im\n1,2,0,3,4\n", "line 2: the frequency must be above zero"),
        ("# uv_unit = furlong\n" + ROWS, "must be wavelengths or m"),
        ("# spacing = 29 mm\n" + ROWS, "needs a frequency"),
        ("u,v,pol,re,im\n1,2,0,3,4\n1,2,1,3,4\n", "choose one with pol"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


TITLES = ["w", "w_m", "weight", "freq", "freq_mhz", "pol", "time", "date", "mjd", "chan", "ant1"]
CELLS = ["", "0", "1", "-5", "2.5", "1e9", "nan", "inf", "XX", "YY", "12:30", "2024-01-01", "é"]


@settings(max_examples=150)
@given(data=st.data(), titles=st.lists(st.sampled_from(TITLES), unique=True, max_size=4))
@pytest.mark.slow
def test_any_cells_give_samples_or_a_data_error(read, data, titles):
    row = st.lists(st.sampled_from(CELLS), min_size=len(titles), max_size=len(titles))
    rows = [["1,2,3,4", *cells] for cells in data.draw(st.lists(row, min_size=1, max_size=3))]
    with suppress(DataError), warnings.catch_warnings(action="ignore", category=DataWarning):
        vis = read("\n".join(map(",".join, [["u,v,re,im", *titles], *rows])), pol="all")
        assert vis.values.tolist() == [3 + 4j] * len(rows)


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), count=st.integers(1, 8))
@pytest.mark.slow
def test_exports_keep_every_column(folder, suffix, seed, count):
    rng = np.random.default_rng(seed)
    columns = {
        "w": rng.random(count),
        "weight": rng.normal(size=count),
        "channel_hz": rng.choice([1e9, 1.5e9], count),
        "channel": rng.integers(0, 9, count),
        "time_s": 1.7e9 + rng.random(count),
        "pol": rng.choice(["XX", "YX", "I"], count),
    }
    columns = {name: column for name, column in columns.items() if rng.random() < 0.6}
    hz = columns.get("channel_hz", [2e9])[0]
    vis = Visibilities(*rng.normal(size=(3, count)), frequency_hz=hz, source="s", **columns)
    write_visibilities(vis, folder / f"out{suffix}")
    back = read_visibilities(folder / f"out{suffix}", selection=ALL)
    for field in fields(vis):
        np.testing.assert_equal(getattr(back, field.name), getattr(vis, field.name), field.name)
    if suffix == ".npz":  # A reader of version 1 must refuse just those that it would misread.
        with np.load(folder / "out.npz") as saved:
            assert saved["format_version"] == 1 + bool(columns)


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_version_2_files(suffix):
    vis = read_visibilities(FIXTURES / f"visibilities-v2{suffix}", selection=ALL)
    assert (vis.w.tolist(), vis.weight.tolist()) == ([0.5, -1], [4, 0])
    assert (vis.channel_hz.tolist(), vis.channel.tolist()) == ([1e9, 2e9], [3, 4])
    assert (vis.pol.tolist(), vis.time_s.tolist()) == (["XX", "I"], [0, 1.5])


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_another_tools_vectors(folder, suffix):
    variables = {"u": [1, 1, 2, 2], "v": [0] * 4, "w": [-1, -1, 1, 1], "vis": [1j, 3j, 5, 7]}
    variables |= {"freq_mhz": [C / 5e5] * 4, "uv_unit": "m", "weights": [2] * 4, "snr": [9] * 4}
    variables["pol"] = np.array(["RR", "LL"] * 2, dtype=object if suffix == ".mat" else str)
    path = folder / f"other{suffix}"
    savemat(path, variables) if suffix == ".mat" else np.savez(path, **variables)
    with pytest.warns(DataWarning, match="the variable 'snr' is ignored"):
        vis = read_visibilities(path)
    np.testing.assert_allclose([vis.u, vis.w, vis.values], [[2, 4], [-2, 2], [2j, 6]])
    assert vis.weight.tolist() == [4, 4]


@pytest.mark.parametrize("apart", [False, True])
def test_a_matrix_with_heights_and_weights(folder, apart):
    x, y, z = np.array([[0, 1, 2, 3], [0, 2, 1, 0], [0, 0.5, 2, 1]])
    places = {"x": x, "y": y, "z": z} if apart else {"positions": np.column_stack([x, y, z])}
    weights = np.triu(np.ones((4, 4)) * [1, 2, 0, 3], 1)
    np.savez(folder / "matrix.npz", R=1 - np.eye(4), weights=weights, **places)
    vis = read_visibilities(folder / "matrix.npz")
    assert vis.w.tolist() == [0.5, 2, 1, 1.5, 0.5, -1]
    assert (vis.weight.tolist(), vis.used.sum()) == ([2, 0, 3, 0, 3, 3], 4)


def test_a_workbook_as_people_keep_one(workbook):
    path = workbook(
        Notes=[["Roof test"], ["uv_unit", "m"]],
        Data=[
            [None, "Visibilities"],
            [None, "unit", "arbitrary"],
            [None, "Frequency", 2 * C / 1e6, "MHz"],
            [],
            [None, "u", "v", "Re", "Im", "Flag"],
            [None, 1.234, 2, "3,5", 4, False],
            [None, 0.5, 1, 7, 8, True],
            [None, 1, 1, 1, 1],
        ],
    )
    vis = read_visibilities(path)
    np.testing.assert_allclose([vis.u, vis.values], [[2.468, 1, 2], [3.5 + 4j, 7 + 8j, 1 + 1j]])
    assert (vis.unit, vis.used.tolist()) == ("arbitrary", [True, False, True])


def test_workbooks_of_several_tables_and_of_faults(workbook):
    table = [["x", "y"], [0, 0], [1, 0.5]]
    with pytest.warns(DataWarning, match="the sheet 'One' is read, and not 'Two'"):
        assert read_antennas(workbook(One=table, Two=table)).tolist() == [[0, 0], [1, 0.5]]
    with pytest.raises(DataError, match="row 4 of sheet 'One': in y, 'far' is not a number"):
        read_antennas(workbook(One=[*table, [2, "far"]]))


def test_a_workbook_past_the_limit_or_without_its_library(workbook, monkeypatch):
    path = workbook(Data=[["u", "v", "re", "im"], [1, 2, 3, 4]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/padding.xml", b" " * 10**6)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 10**6)
    with pytest.raises(DataError, match="past the limit of 1,000,000"):
        read_visibilities(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(DataError, match=r"pip install 'sarad\[xlsx\]'"):
        read_visibilities(path)


@pytest.mark.parametrize(
    "name",
    [
        *("keys.csv", "weight.csv", "uv-unit.csv", "frequency.csv", "polarisation.csv", "w.csv"),
        *("phase-key-deg.csv", "phase-key-rad.csv", "table.xlsx"),
    ],
)
def test_the_fields_tables_show_their_source(data_dir, name):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the key spacing_mm")
        vis = read_visibilities(data_dir / "field" / name)
    vis = vis.select(vis.used)
    delay = 0.5 * vis.u - 0.4 * vis.v + (0 if vis.w is None else vis.w * (np.sqrt(0.59) - 1))
    np.testing.assert_allclose(vis.values, 10 * np.exp(-2j * np.pi * delay), atol=0.01)
