"""UVFITS, UVH5 and TART files, against published answers and against pyuvdata."""

import gzip
import json
import shutil
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.utils import data as astropy_data
from astropy.utils import iers
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st

import sarad
from recon import limits
from recon.errors import DataError, DataWarning
from recon.files import read_map, read_visibilities, write_map, write_visibilities
from recon.maps import BrightnessMap
from recon.selection import Selection
from recon.visibilities import SPEED_OF_LIGHT_M_S, Visibilities

ALL = Selection(pol="all")
MAS = np.radians(1 / 3.6e6)
SUFFIXES = [".uvfits", ".uvh5"]
pytestmark = pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")


@pytest.fixture
def field(data_dir):
    return data_dir / "field"


@pytest.fixture(scope="module")
def pyuvdata():
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):  # noqa: SIM117
        with astropy_data.conf.set_temp("allow_internet", False):
            import pyuvdata

            yield pyuvdata


def theirs(pyuvdata, path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = pyuvdata.UVData.from_file(path)
    return found, " ".join(str(warning.message) for warning in caught)


def unpacked(name, folder):
    packed = Path(__file__).parent / "fixtures" / f"{name}.gz"
    (folder / name).write_bytes(gzip.decompress(packed.read_bytes()))
    return folder / name


def peak(brightness):
    at = np.nanargmax(brightness.tb)
    return np.array([brightness.xi.flat[at], brightness.eta.flat[at]])


def point_source(place=(0.3, -0.2), heights=0.0, hz=(1e9,), pols=("XX",), antennas=9, seed=0):
    """Every pair and channel, for a source of amplitude 2."""
    places_m = np.random.default_rng(seed).uniform(-1, 1, (antennas, 3)) * [1, 1, heights]
    pairs = np.transpose(np.triu_indices(antennas, 1))
    pair, channel, pol = np.indices((len(pairs), len(hz), len(pols))).reshape(3, -1)
    ant1, ant2 = pairs[pair].T
    channel_hz = np.array(hz)[channel]
    uvw = (places_m[ant2] - places_m[ant1]).T * channel_hz / SPEED_OF_LIGHT_M_S
    direction = [*place, np.sqrt(1 - np.sum(np.square(place))) - 1]
    values = 2 * np.exp(-2j * np.pi * (direction @ uvw))
    columns = {"ant1": ant1, "ant2": ant2, "channel_hz": channel_hz, "pol": np.array(pols)[pol]}
    return Visibilities(uvw[0], uvw[1], values, w=uvw[2], unit="arbitrary", **columns)


@pytest.mark.parametrize(
    ("name", "count", "flagged", "row", "uv", "value"),
    [
        ("tart.json", 276, 0, 0, (1.68338, -0.08834), 0.10107 + 0.02836j),
        ("tart.hdf", 60 * 276, 60 * 23, 0, (1.19571, 2.85459), -0.11122 - 0.08426j),
        ("vlba.uvfits", 4 * 5064, 4 * 49, 0, (-6.49285e7, 8.95365e7), 0.44527 + 0.01184j),
        ("vlba.uvh5", 2 * 5064, 2 * 49, 0, (6.49285e7, -8.95365e7), 0.44527 - 0.01184j),
        ("mwa.uvfits", 4 * 858, 4 * 858, 44, (-25.126, -5.625), 122.673 - 122.043j),
        ("ata.uvh5", 4 * 1624, 0, 16, (3.108, -262.282), -7.69299j),
    ],
)
def test_the_published_files_give_their_published_samples(
    field, name, count, flagged, row, uv, value
):
    vis = read_visibilities(field / name, selection=ALL)
    assert (len(vis), np.sum(~vis.used)) == (count, flagged)
    assert (vis.u[row], vis.v[row]) == pytest.approx(uv, rel=2e-4)
    assert vis.values[row] == pytest.approx(value, rel=1e-4)


@pytest.mark.slow
def test_tart_sees_its_satellites(field):
    assert peak(sarad.image(field / "tart.json")) == pytest.approx([-0.488, -0.007], abs=0.02)
    found = sarad.image(field / "tart.hdf", "nufft", weighting="natural", window="none")
    for xi, eta in [(-0.437, -0.361), (0.956, -0.278), (0.078, -0.606)]:
        near = np.hypot(found.xi - xi, found.eta - eta) < 0.02
        assert np.nanmax(found.tb[near]) > 0.8 * np.nanmax(found.tb)


@pytest.mark.parametrize("name", ["vlba.uvfits", "vlba.uvh5"])
@pytest.mark.slow
def test_the_quasars_jet_points_south(field, name, tmp_path):
    vis = sarad.load_visibilities(field / name)
    whole = sarad.image(vis, "nufft", fov_deg=1e-6, weighting="natural", window="none", pixels=101)
    assert np.nanmax(whole.tb) * whole.parameters["beam_sr"] == pytest.approx(0.518, abs=0.01)
    jet = replace(vis, values=vis.values - 0.518, weight=None)
    outputs = [tmp_path / "jet.fits", tmp_path / "jet.svg"]
    found = sarad.image(jet, output=outputs, fov_deg=1e-6, weighting="natural", window="none")
    assert peak(found) / MAS == pytest.approx([0.18, -0.97], abs=0.1)
    assert "ξ (mas)" in outputs[1].read_text("utf-8")
    image, header = fits.getdata(outputs[0], header=True)
    row, column = np.unravel_index(np.nanargmax(image), image.shape)
    ra, dec = WCS(header).pixel_to_world_values(column, row)
    offsets_deg = (ra - 158.4642874) * np.cos(np.radians(dec)), dec - 60.852037547222
    assert np.radians(offsets_deg) / MAS == pytest.approx(peak(found) / MAS, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "dusty", "least-squares", "tv"])
def test_any_method_images_a_field_of_milliarcseconds(method):
    u, v = np.random.default_rng(1).normal(0, 1e8, (2, 150))
    values = np.exp(-2j * np.pi * (u * 2 * MAS - v * MAS))
    vis = Visibilities(u, v, values, np.full(150, 0.02), unit="arbitrary")
    found = sarad.image(vis, method, fov_deg=4 / 3.6e6)
    assert peak(found) / MAS == pytest.approx([2, -1], abs=0.15)


def test_with_no_field_given_a_long_array_shows_its_centre_and_says_so(field, cli, tmp_path):
    status, _, errors = cli("image", field / "eht.csv", "-o", tmp_path / "map.h5")
    assert status == 0 and "µas; choose another radius with --fov-deg" in errors
    status, _, errors = cli("image", field / "mwa.uvfits", "-o", tmp_path / "map.h5")
    assert status and "every sample is flagged" in errors


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", ["vlba.uvh5", "mwa.uvfits"])
def test_pyuvdata_reads_in_our_copy_what_it_reads_in_the_original(
    pyuvdata, field, tmp_path, name, suffix
):
    sarad.export(field / name, copy := tmp_path / f"copy{suffix}", pol="all")
    (ours, _), (original, _) = theirs(pyuvdata, copy), theirs(pyuvdata, field / name)
    for column in ("data", "flag", "nsample", "ant_1", "ant_2", "polarization", "freq", "uvw"):
        column = f"{column}_array"
        np.testing.assert_allclose(getattr(ours, column), getattr(original, column), 1e-7, 1e-9)
    np.testing.assert_allclose(ours.time_array, original.time_array, rtol=0, atol=1e-8)
    for angle in ("app_ra", "app_dec", "frame_pa"):
        angle = f"phase_center_{angle}"
        np.testing.assert_allclose(getattr(ours, angle), getattr(original, angle), atol=2e-5)
    listed = np.isin(original.telescope.antenna_numbers, ours.telescope.antenna_numbers)
    places_m = original.telescope.antenna_positions[listed]
    apart_m = np.diff(ours.telescope.antenna_positions, axis=0)
    np.testing.assert_allclose(apart_m, np.diff(places_m, axis=0), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("named", [True, False])
def test_pyuvdata_reads_a_table_with_its_sign_and_finds_its_antennas_in_place(
    pyuvdata, tmp_path, suffix, named
):
    vis = point_source(heights=0.2, hz=(2e7, 3e7, 5e7), pols=("XX", "YY"))
    vis = replace(vis, u=100 * vis.u, v=100 * vis.v, w=100 * vis.w)
    if not named:
        vis = replace(vis, ant1=None, ant2=None)
    write_visibilities(vis, path := tmp_path / f"table{suffix}")
    found, complaints = theirs(pyuvdata, path)
    assert "uvw" not in complaints.lower()
    np.testing.assert_allclose(found.data_array.conj().ravel(), vis.values)
    v = found.uvw_array[:, 1, None] * found.freq_array / SPEED_OF_LIGHT_M_S
    np.testing.assert_allclose(v.ravel(), vis.v[::2])


@pytest.mark.slow
def test_what_pyuvdata_writes_is_imaged_alike_phased_or_not(pyuvdata, tmp_path):
    vis = point_source(heights=0.5, antennas=12)
    delayed = replace(vis, values=vis.values * np.exp(-2j * np.pi * vis.w), notes={"phased": "no"})
    write_visibilities(delayed, tmp_path / "ours.uvh5")
    data, _ = theirs(pyuvdata, tmp_path / "ours.uvh5")
    data.write_uvh5(tmp_path / "drift.uvh5")
    with warnings.catch_warnings(action="ignore"):
        data.phase_to_time(data.time_array[0])
        data.write_uvh5(tmp_path / "phased.uvh5")
    sarad.export(tmp_path / "drift.uvh5", tmp_path / "phased.uvfits")
    for name in ("drift.uvh5", "phased.uvh5", "phased.uvfits"):
        found = sarad.image(tmp_path / name, "nufft", weighting="natural", window="none")
        assert peak(found) == pytest.approx([0.3, -0.2], abs=0.02)
        assert np.nanmax(found.tb) * found.parameters["beam_sr"] == pytest.approx(2, rel=0.05)


def with_two_targets(path):
    """Seven rows of A, and then three of B."""
    vis = replace(point_source(antennas=5), notes={"target": "A", "ra_deg": "9", "dec_deg": "9"})
    write_visibilities(vis, path)
    if path.suffix == ".uvh5":
        with h5py.File(path, "r+") as file:
            del file["sarad_json"]
            file["Header/phase_center_id_array"][7:] = 1
            centre = {"cat_type": "sidereal", "cat_id": 1, "cat_lon": np.radians(57), "cat_lat": 0}
            file["Header/phase_center_catalog/B"] = np.bytes_(json.dumps(centre))
        return
    with fits.open(path, memmap=False) as parts:
        parts[0].data["SUBARRAY"][7:] = 2
        columns = {"ID. NO.": [1, 2], "RAEPO": [9, 57], "DECEPO": [9, 0], "EPOCH": [2000, 2000]}
        listed = [fits.Column(name, "D", array=cells) for name, cells in columns.items()]
        listed.append(fits.Column("SOURCE", "8A", array=["A", "B"]))
        parts["SARAD"] = fits.BinTableHDU.from_columns(listed, name="AIPS SU")
        parts.writeto(path, overwrite=True)
    path.write_bytes(path.read_bytes().replace(b"SUBARRAY", b"SOURCE  "))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_targets_are_never_mixed(tmp_path, cli, suffix):
    with_two_targets(path := tmp_path / f"two{suffix}")
    _, text, errors = cli("info", path, "--json")
    assert "A, B, only A is read; choose with --target NAME" in errors
    assert json.loads(text)["samples"] == 7
    other = sarad.load_visibilities(path, target="b")
    assert len(other) == 3
    assert float(other.notes["ra_deg"]) == pytest.approx(57)
    with pytest.raises(DataError, match="target must be among"):
        sarad.load_visibilities(path, target="C")


@settings(max_examples=25)
@given(
    suffix=st.sampled_from(SUFFIXES),
    hz=st.sampled_from([(1e9,), (1e9, 1.1e9, 1.2e9), (1.4e9, 1e9, 1.1e9)]),
    pols=st.sampled_from([("I",), ("RR", "LL"), ("YY", "XY", "XX"), ("HH", "VV"), ("XX", "YX")]),
    dropped=st.sets(st.sampled_from(["w", "ant1", "sigma", "time_s"])),
    seed=st.integers(0, 99),
)
@pytest.mark.slow
def test_any_samples_read_back(tmp_path_factory, suffix, hz, pols, dropped, seed):
    rng = np.random.default_rng(seed)
    vis = point_source(heights=0.1, hz=hz, pols=pols, antennas=4, seed=seed)
    vis = vis.select(rng.integers(0, len(vis), len(vis)))  # With gaps, repeats and no order.
    columns = {
        "values": rng.normal(size=(len(vis), 2)) @ [1, 1j],
        "flag": rng.random(len(vis)) < 0.2,
    }
    columns |= {
        "sigma": rng.uniform(1, 2, len(vis)),
        "time_s": rng.integers(0, 2, len(vis)) + 1.7e9,
    }
    vis = replace(vis, unit="K", spacing=0.6, notes={"site": "Æ roof"}, **columns)
    vis = replace(vis, **dict.fromkeys(dropped))
    write_visibilities(vis, path := tmp_path_factory.mktemp("trip") / f"out{suffix}")
    back = read_visibilities(path, selection=ALL)
    assert (back.unit, back.spacing, back.notes) == ("K", 0.6, vis.notes)
    vis, back = (each.select(each.used) for each in (vis, back))
    vis, back = (each.select(np.argsort(each.values.real)) for each in (vis, back))
    assert back.pol.tolist() == vis.pol.tolist()
    for name in ("u", "v", "w", "values", "sigma", "channel_hz", "ant1", "time_s"):
        if getattr(vis, name) is None:
            assert getattr(back, name) is None
        else:
            np.testing.assert_allclose(getattr(back, name), getattr(vis, name), rtol=1e-12)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.slow
def test_a_benchs_table_keeps_its_instrument(data_dir, tmp_path, suffix):
    vis = read_visibilities(data_dir / "bench" / "plate.csv")
    with pytest.warns(DataWarning, match="far-field"):
        write_visibilities(vis, path := tmp_path / f"plate{suffix}")
    np.testing.assert_allclose(sarad.image(path, "dusty").tb, sarad.image(vis, "dusty").tb)


def test_autocorrelations_are_not_taken_for_the_antenna_temperature(field):
    found = sarad.image(field / "ata.uvh5", channels=0, pixels=16)
    assert "28 autocorrelations" in " ".join(found.remarks) and found.parameters["level"] == 0


def test_the_older_uvh5_layout_with_whole_numbers(tmp_path):
    vis = point_source(hz=(1e9, 2e9))
    write_visibilities(vis, path := tmp_path / "old.uvh5")
    with h5py.File(path, "r+") as file:
        data = {name: file.pop(f"Data/{name}")[()][:, None] for name in list(file["Data"])}
        whole = np.zeros(data["visdata"].shape, [("r", "i4"), ("i", "i4")])
        whole["r"], whole["i"] = 1e6 * data["visdata"].real, 1e6 * data["visdata"].imag
        file["Data"].update(data | {"visdata": whole})
        file["Header/freq_array"] = file.pop("Header/freq_array")[()][None]
        file["Header/phase_type"] = np.bytes_("drift")
        del file["Header/phase_center_catalog"], file["sarad_json"]
    np.testing.assert_allclose(read_visibilities(path).values / 1e6, vis.values, atol=1e-5)


def test_uvfits_with_no_if_axis_or_weights_and_with_miriads_antenna_code(tmp_path):
    data = np.arange(8.0).reshape(2, 1, 1, 2, 1, 2)
    parameters = [[1e-8, 2e-8], [0, 0], [0, 0], [2451545.0] * 2, [258.01, 65536 + 2048 * 300 + 301]]
    names = ["UU-L-SIN", "VV-L-SIN", "WW-L-SIN", "DATE", "BASELINE"]
    part = fits.GroupsHDU(fits.GroupData(data, -64, np.array(parameters), names))
    for n, name in enumerate(["COMPLEX", "STOKES", "FREQ", "RA---SIN", "DEC--SIN"], 2):
        part.header.update({f"CTYPE{n}": name, f"CRVAL{n}": 1.0})
    part.header.update(CRVAL4=1e9, CDELT4=-1e8, CRPIX4=2.0)
    part.writeto(tmp_path / "small.fits")
    vis = read_visibilities(tmp_path / "small.fits")
    assert vis.u == pytest.approx([11, 10, 22, 20]) and vis.weight is None
    assert vis.values.tolist() == [-1j, 2 - 3j, 4 - 5j, 6 - 7j]
    assert (vis.ant1.tolist(), vis.ant2.tolist()) == ([1, 1, 300, 300], [2, 2, 301, 301])


@pytest.mark.parametrize("name", ["vlba.uvfits", "vlba.uvh5", "tart.hdf", "tart.json"])
def test_a_file_cut_short_or_too_large_is_refused(field, tmp_path, monkeypatch, name):
    whole = (field / name).read_bytes()
    for share in (0.005, 0.3, 0.9, 0.97):
        (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(DataError, match=name):
            read_visibilities(tmp_path / name)
    monkeypatch.setattr(limits, "MAX_SAMPLES", 5000)
    monkeypatch.setattr(limits, "MAX_JSON_BYTES", 5000)
    with pytest.raises(DataError, match="past the limit of 5,000"):
        read_visibilities(field / name)


@given(
    st.sampled_from(SUFFIXES), st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=8)
)
@pytest.mark.slow
def test_damage_gives_samples_or_a_clear_error(tmp_path_factory, suffix, where, junk):
    path = tmp_path_factory.getbasetemp() / f"whole{suffix}"
    if not path.exists():
        write_visibilities(point_source(antennas=3), path)
    damaged = bytearray(path.read_bytes())
    at = int(where * len(damaged))
    damaged[at : at + len(junk)] = junk
    (path := path.with_stem("damaged")).write_bytes(damaged)
    try:
        assert len(read_visibilities(path)) == 3
    except DataError as error:
        assert "damaged" in str(error)


@pytest.mark.slow
def test_other_kinds_are_named_with_the_way_to_convert_them(tmp_path, cli):
    (folder := tmp_path / "night.ms").mkdir()
    (folder / "table.dat").write_bytes(b"\xbe\xbe\xbe\xbe\0")
    packed = [shutil.make_archive(folder, kind, tmp_path, folder.name) for kind in ("zip", "tar")]
    table = fits.BinTableHDU.from_columns([fits.Column("A", "E", array=[1])], name="ARRAY_GEOMETRY")
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(tmp_path / "night.idi")
    fits.writeto(tmp_path / "sky.fits", np.zeros((3, 3)))
    (tmp_path / "other.json").write_text('{"a": 1}')
    named = dict.fromkeys([folder, folder / "table.dat", *packed], "Measurement Set, ")
    named |= {"night.idi": "FITS-IDI", "sky.fits": "FITS image", "other.json": "no TART snapshot"}
    for name, words in named.items():
        for command in (["info"], ["image", "-o", tmp_path / "map.h5"]):
            status, _, errors = cli(*command, tmp_path / name)
            assert status and words in errors
            assert "exportuvfits" in errors or words[-1] in "et"


def test_without_astropy_the_extra_is_named(field, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(DataError, match=r"sarad\[astro\]"):
        read_visibilities(field / "vlba.uvfits")
    vis = read_visibilities(field / "vlba.uvh5")
    with pytest.raises(DataError, match=r"out.uvh5.*sarad\[astro\]"):
        write_visibilities(vis, tmp_path / "out.uvh5")


@pytest.mark.parametrize("grid", ["square", "skewed", "folded", "line"])
def test_a_fits_map_has_its_pixels_where_astropy_puts_them(tmp_path, grid):
    row, column = np.indices((20, 30)) - np.array([8, 11])[:, None, None]
    xi, eta = 0.02 * column + 0.01 * row * (grid != "square"), 0.03 * row
    if grid == "folded":
        xi, eta = np.roll([xi, eta], 7, axis=2)
    if grid == "line":
        xi, eta = xi[8], eta[8]
    tb = np.exp(-((xi - 0.093) ** 2 + (eta + 0.09) ** 2) / 0.01)
    made = BrightnessMap(tb, xi, eta, tb_sigma=tb / 9, alias_free=xi > 0, remarks=("T′ ± 1.",))
    write_map(made, path := tmp_path / "map.fits")
    image, header = fits.getdata(path, header=True)
    top = np.mean(np.nonzero(image == np.nanmax(image)), axis=1)[::-1]
    place = np.ravel(WCS(header).pixel_to_world_values(*top))
    assert place == pytest.approx(peak(made)[: tb.ndim], abs=2e-3) and header["BUNIT"] == "K"
    back = read_map(path)
    assert back.remarks == made.remarks
    for name in ("tb", "xi", "eta", "tb_sigma", "alias_free"):
        np.testing.assert_array_equal(getattr(back, name), getattr(made, name))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_version_1_files(tmp_path, suffix):
    vis = read_visibilities(unpacked(f"visibilities-v1{suffix}", tmp_path), selection=ALL)
    expected = point_source(heights=0.3, hz=(1e9, 1.1e9), pols=("XX", "YY"), antennas=3)
    for name in ("u", "v", "w", "values", "ant1", "ant2", "channel_hz"):
        assert getattr(vis, name) == pytest.approx(getattr(expected, name), rel=1e-5)
    assert (vis.pattern.beamwidth_deg, vis.notes["site"]) == (60, "roof")


def test_a_version_1_map(tmp_path):
    brightness = read_map(unpacked("map-v1.fits", tmp_path))
    assert brightness.tb == pytest.approx(200 + 100 * brightness.xi + 10 * brightness.eta)
    assert brightness.tb.shape == (3, 3) and np.all(brightness.tb_sigma == 0.5)


def test_version_2_patterns(tmp_path):
    vis = read_visibilities(unpacked("patterns-v2.csv", tmp_path))
    assert vis.element_patterns[0].beamwidth_deg == 50
    assert vis.element_patterns[1](np.array([1.0]), np.array([0.0])) == pytest.approx([1j])


def test_export_writes_every_output_that_is_named(tmp_path):
    from sarad.cli import run

    write_visibilities(point_source(), tmp_path / "in.csv")
    outputs = [tmp_path / f"out{suffix}" for suffix in (*SUFFIXES, ".csv")]
    assert run(["export", str(tmp_path / "in.csv"), *(f"--output={p}" for p in outputs)]) == 0
    for path in outputs:
        assert read_visibilities(path).values == pytest.approx(point_source().values)


@pytest.mark.parametrize(("name", "count"), [("a.uvh5", 1), ("a.uvh5", 3), ("a.csv", 1)])
def test_weights_that_only_count_do_not_pass_a_source_off_as_noise(tmp_path, name, count):
    vis = point_source(pols=("XX", "YY"))
    weight = np.full(len(vis), float(count))
    vis = replace(vis, values=vis.values / 2 / count**0.5, weight=weight, sigma=None)
    write_visibilities(vis, tmp_path / name)
    if name.endswith("uvh5"):
        with h5py.File(tmp_path / name, "r+") as file:
            del file["sarad_json"]
    found = sarad.image(tmp_path / name, "least-squares", pixels=40)
    bare = sarad.image(replace(vis, weight=None), "least-squares", pixels=40)
    assert np.nanmax(found.tb) == pytest.approx(np.nanmax(bare.tb), rel=0.05)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_convention_may_be_spelt_freely(tmp_path, suffix):
    vis = replace(point_source(heights=0.3), notes={"baseline_order": "Ant1 - Ant2"})
    write_visibilities(vis, path := tmp_path / f"out{suffix}")
    back = read_visibilities(path)
    assert np.array([back.u, back.values]) == pytest.approx(np.array([vis.u, vis.values]))


def test_unphased_data_are_written_as_such_however_spelt(tmp_path):
    vis = replace(point_source(heights=0.3), notes={"phased": "No"})
    write_visibilities(vis, tmp_path / "out.uvh5")
    with h5py.File(tmp_path / "out.uvh5") as file:
        assert file["Header/phase_center_catalog/0/cat_type"][()] == b"unprojected"
