"""Visibility tables and exports."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon.errors import DataError, DataWarning
from recon.files import (
    VISIBILITY_SUFFIXES,
    MatrixOptions,
    apply_overrides,
    read_visibilities,
    write_visibilities,
)
from recon.patterns import GaussianPattern, Pattern, TabulatedPattern
from recon.visibilities import Visibilities

pytestmark = pytest.mark.filterwarnings("error")

FIXTURES = Path(__file__).parent / "fixtures"
ROWS = "u,v,re,im\n1,2,3,4\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("visibilities")


@pytest.fixture
def read(folder):
    def call(text, *arguments):
        (folder / "typed.csv").write_text(text, encoding="utf-8")
        return read_visibilities(folder / "typed.csv", *arguments)

    return call


@st.composite
def visibilities(draw):
    count = draw(st.integers(1, 5))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    flag = rng.random(count) < 0.3
    values = rng.normal(size=count) + 1j * rng.normal(size=count)
    optional = {
        "sigma": rng.random(count) + 0.1,
        "flag": flag,
        "ant1": rng.integers(0, 70, count),
        "ant2": rng.integers(0, 70, count),
        "horns_m": rng.normal(size=(count, 4)),
        "unit": "arbitrary",
        "geometry": "focused",
        "bandwidth_hz": 0.0,
        "spacing": rng.random(),
        "background_k": 300 * rng.random(),
        "receiver_k": 300 * rng.random(),
    }
    chosen = {name: value for name, value in optional.items() if draw(st.booleans())}
    if "flag" in chosen:
        values[flag] = np.nan
    keys = st.sampled_from(["operator", "unit", "Two Words", "height", "source"]) | st.text()
    patterns = [None, GaussianPattern(48.1), TabulatedPattern((0, 10.5, 80), (3, 1 / 3, -40))]
    return Visibilities(
        *rng.normal(size=(2, count)),
        values,
        frequency_hz=1e10 * rng.random(),
        height_m=rng.random(),
        pattern=draw(st.sampled_from(patterns)),
        source=draw(st.text(min_size=1)),
        notes=draw(st.dictionaries(keys, st.text(), max_size=3)),
        **chosen,
    )


@pytest.mark.parametrize("suffix", VISIBILITY_SUFFIXES)
@given(vis=visibilities())
@pytest.mark.slow
def test_everything_round_trips(folder, suffix, vis):
    write_visibilities(vis, folder / f"out{suffix}")
    back = read_visibilities(folder / f"out{suffix}")
    for field in fields(vis):
        np.testing.assert_equal(getattr(back, field.name), getattr(vis, field.name), field.name)


@pytest.mark.parametrize("suffix", VISIBILITY_SUFFIXES)
def test_version_1_files(suffix):
    vis = read_visibilities(FIXTURES / f"visibilities-v1{suffix}")
    assert (vis.u.tolist(), vis.v.tolist()) == ([0, 1.5], [0, -0.5])
    assert vis.values.tolist() == [280, 3 - 4j]
    assert vis.pattern == TabulatedPattern((0, 30), (0, -6))
    assert (vis.frequency_hz, vis.notes) == (1.4e9, {"site": "roof"})


def test_a_scripts_own_pattern_is_kept_as_a_table(folder):
    class Cosine(Pattern):
        def power(self, theta_rad):
            return np.cos(theta_rad) ** 2

    write_visibilities(Visibilities([1], [0], [1], pattern=Cosine()), folder / "own.csv")
    pattern = read_visibilities(folder / "own.csv").pattern
    assert pattern.solid_angle_sr == pytest.approx(2 * np.pi / 3, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "V,U,Imag (K),Real (K)\n4,2,3,0\n",
        "u,v,amplitude,Phase (°)\n2,4,3,90\n",
        f"u,v,mag,phase_rad\n2,4,3,{np.pi / 2}\n",
        "u,v,vis\n2,4,0+3i\n",
        "# frequency_hz = 599584916\nu (m),v (m),re,im\n1,2,0,3\n",
        "u,v,w,re,im,sigma,time,weight\n2,4,0,0,3,,12:00,1\n",
    ],
)
def test_forms_of_a_sample(read, text):
    vis = read(text)
    np.testing.assert_allclose([vis.u[0], vis.v[0], vis.values[0]], [2, 4, 3j], atol=1e-12)
    assert vis.sigma is None


def test_empty_samples_are_flagged_and_counted(read):
    text = "u,v,re,im,flag\n1,0,1,1,FALSE\n2,0,,1,\n3,0,1,NaN,0\n4,0,nan,nan,true\n5,0,1,1,2\n"
    with pytest.warns(DataWarning, match=r"2 of 5 samples .* \(first at line 3\)"):
        assert read(text).used.tolist() == [True, False, False, False, False]


def test_antennas_may_go_by_name(read):
    vis = read("ant1,ant2,u,v,re,im\nA,C,1,0,1,0\nB,C,2,0,1,0\n")
    assert (vis.ant1.tolist(), vis.ant2.tolist()) == ([0, 1], [2, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,v,amp,phase\n1,2,3,1\n", "degrees or radians"),
        ("u,v,amp,phase_deg\n1,2,-3,1\n", "line 2: the amplitude is negative"),
        ("u_m,v_m,re,im\n1,2,3,4\n", "metres need a frequency"),
        ("u,v,rael,im\n1,2,3,4\n", "did you mean re for 'rael'"),
        ("u,v,re,im,sigma\n1,2,3,4,1\n1,2,3,4,0\n", "line 3: sigma must be above zero"),
        ("u,v,re,im,ant1\n1,2,3,4,0.5\n", "line 2: ant1 must be whole"),
        ("u,v,re,im,horn1_x_m\n1,2,3,4,0\n", "need all of"),
        ("u,v,re,im\n1,2,,\n", "every sample is empty"),
        ("# geometry = focsued\n" + ROWS, "line 1: geometry must be .*did you mean focused"),
        ("\n# spacing = -1\n" + ROWS, "line 2: spacing must be above zero"),
        ("# geometry = focused\n" + ROWS, r"typed\.csv: the focused geometry needs"),
        ("# format_version = 3\n" + ROWS, "version 3 of the sarad-visibilities format"),
        ("# format_version = 3\nnew,names\n1,2\n", "version 3 of the sarad-visibilities format"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize("key", ["frequncy_hz", "frequency_thz", "frequency", "freq"])
def test_a_misspelt_key_gets_a_suggestion(read, key):
    with pytest.warns(DataWarning, match="line 1: .*did you mean frequency_hz"):
        vis = read(f"# {key} = 5\n# operator = me\n{ROWS}")
    assert vis.frequency_hz is None
    assert vis.notes == {key: "5", "operator": "me"}


def test_overrides_complete_and_mend_a_file(read, folder):
    (folder / "pattern.csv").write_text("angle_deg,gain_db\n0,0\n30,-3\n")
    overrides = {"frequency_hz": 599584916, "height_m": 2, "spacing": None}
    vis = read(
        "# geometry = Focused\n# height_m = tall\n# spacing = 1\n# beamwidth_deg = 9\n"
        "u_m,v_m,re,im\n1,2,3,4\n",
        overrides | {"pattern": folder / "pattern.csv"},
        MatrixOptions(flip_sign=True),
    )
    assert (vis.geometry, vis.height_m, vis.spacing) == ("focused", 2, 1)
    assert (vis.u[0], vis.values[0]) == (2, 3 - 4j)
    assert vis.pattern == TabulatedPattern((0, 30), (0, -3))
    assert apply_overrides(vis, {"beamwidth_deg": 40}).pattern == GaussianPattern(40)
    with pytest.raises(DataError, match="did you mean height_m"):
        apply_overrides(vis, {"hieght_m": 1})
    with pytest.raises(DataError, match="not both"):
        apply_overrides(vis, {"beamwidth_deg": 40, "pattern": GaussianPattern(9)})


def test_an_unknown_suffix_is_refused(folder):
    with pytest.raises(DataError, match=r"must end in \.csv, \.npz, \.mat"):
        write_visibilities(Visibilities([1], [0], [1]), folder / "out.xlsx")


@pytest.mark.parametrize(
    "name", ["measured/smos", "measured/tart", "measured/lofar", "bench/ln2", "bench/emi"]
)
def test_reference_tables_read_exactly_and_without_warnings(data_dir, name):
    path = data_dir / f"{name}.csv"
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    expected = np.genfromtxt(lines, delimiter=",", names=True)
    vis = read_visibilities(path)
    assert np.array_equal(vis.values, expected["re"] + 1j * expected["im"])
    assert np.array_equal([vis.u, vis.v], [expected["u"], expected["v"]])
