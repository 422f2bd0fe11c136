from dataclasses import replace

import h5py
import numpy as np
import pytest
from PIL import Image

from recon.errors import DataError
from recon.figures import save_comparison
from recon.files import read_map, write_visibilities
from recon.raster import rasterize
from recon.visibilities import Visibilities
from sarad.imaging import image
from simulators.linear_array import LinearArray, sea_scene

U, V = 0.5 * np.indices((17, 9)).reshape(2, -1) - [[4], [0]]
POINT = Visibilities(U, V, np.exp(-2j * np.pi * (0.3 * U - 0.2 * V)))


@pytest.fixture
def table(tmp_path):
    write_visibilities(POINT, tmp_path / "point.csv")
    return tmp_path / "point.csv"


def peak(brightness):
    index = np.nanargmax(brightness.tb)
    return brightness.xi.flat[index], brightness.eta.flat[index]


@pytest.mark.slow
def test_each_output_is_written_and_the_choice_is_told(cli, table, tmp_path):
    status, out, err = cli("image", table, "-o", tmp_path / "m.h5", "-o", tmp_path / "m.png")
    assert (status, err) == (0, "")
    assert "auto picked hexfft" in out and "chi-square" in out
    assert peak(read_map(tmp_path / "m.h5")) == pytest.approx((0.3, -0.2), abs=0.01)
    with Image.open(tmp_path / "m.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 100


def test_a_selection_reaches_each_command(cli, tmp_path):
    rows = (
        f"{time},{u},{v},{hz},{pol},{time + hz / 1e9 + size},0\n"
        for time in (0, 10)
        for u, v in ((0.3, 0), (0, 0.3))
        for hz in (1e9, 2e9)
        for pol, size in (("XX", 100), ("YY", 300), ("XY", 900))
    )
    table, out = tmp_path / "cube.csv", tmp_path / "out.npz"
    table.write_text("time,u_m,v_m,frequency_hz,pol,re,im\n" + "".join(rows))
    chosen = ("--channels", "2GHz", "--times", "1")
    assert "samples: 2\n" in cli("info", table, *chosen)[1]
    for pol, values in (([], {212}), (["--pol", "yy"], {312}), (["--pol=all"], {112, 312, 912})):
        assert cli("export", table, "-o", out, *chosen, *pol)[0] == 0
        with np.load(out) as saved:
            assert set(saved["vis"]) == values
    said = cli("image", table, "-o", out, "--pol", "XX", *chosen)[1]
    assert "channels 2GHz (1 of 2); times 1 (1 of 2); polarisation XX" in said


def test_flags_reach_the_map(cli, table, tmp_path):
    flags = "--method dusty --window hann --pixels 41 --fov-deg 30 --flip-sign --beamwidth-deg 90"
    assert cli("image", table, "-o", tmp_path / "m.nc", *flags.split())[0] == 0
    found = read_map(tmp_path / "m.nc")
    assert (found.tb.shape, found.quantity) == ((41, 41), "brightness")
    assert found.parameters["window"] == "hann"
    assert found.xi.max() == pytest.approx(0.5, abs=0.02)
    assert peak(found) == pytest.approx((-0.3, 0.2), abs=0.03)


def test_element_patterns_and_bounds_from_files(cli, tmp_path):
    array = LinearArray()
    write_visibilities(
        replace(array.observe("smooth", 0.01), element_patterns=None), tmp_path / "v.csv"
    )
    xi = np.linspace(-1, 1, 201)
    rows = [
        (ant, x, f.real, f.imag)
        for ant, pattern in array.patterns.items()
        for x, f in zip(xi, pattern(xi, 0 * xi), strict=True)
    ]
    np.savetxt(tmp_path / "p.csv", rows, delimiter=",", header="ant,xi,re,im", comments="")
    common = (
        "image",
        tmp_path / "v.csv",
        "--element-patterns",
        tmp_path / "p.csv",
        "--method",
        "smooth",
    )
    assert cli(*common, "-o", tmp_path / "m.h5", "-o", tmp_path / "m.svg")[0] == 0
    found = read_map(tmp_path / "m.h5")
    assert np.abs(found.tb - sea_scene("smooth", found.xi))[found.alias_free].max() < 0.5
    assert (
        cli(*common, "-o", tmp_path / "b.h5", "--lower-k", tmp_path / "m.h5", "--upper-k", 200)[0]
        == 0
    )
    assert not np.any(read_map(tmp_path / "b.h5").tb < found.tb)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ant,beamwidth_deg\n1.5,40", "whole number"),
        ("ant,beamwidth_deg\n1,40\n1,50", "more than one beamwidth"),
        ("ant,angle_deg,gain_db\n1,5,0\n1,9,-1", "element 1"),
        ("ant,xi,re,im\n1,0,1,0\n1,0,2,0", "one direction twice"),
        ("ant,xi\n1,0", "no columns"),
    ],
)
def test_bad_element_patterns(table, tmp_path, text, cause):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(DataError, match=cause):
        image(table, element_patterns=tmp_path / "p.csv")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--method magic", "no method 'magic'"),
        ("--window boxy", "window must be one of"),
        ("--pixels 0", "pixels must be"),
        ("--pixels 100000", "past the limit"),
        ("--fov-deg nan", "--fov-deg must be"),
        ("--lower-k cold", "a number or a map file"),
        ("--subtract-flat", "only to a run file"),
        ("--geometry focused", "needs frequency_hz and height_m"),
        ("-o map.docx", "must end in"),
    ],
)
def test_bad_flags_get_one_line_and_write_nothing(cli, table, tmp_path, flags, cause):
    status, _, err = cli("image", table, "-o", tmp_path / "m.h5", *flags.split())
    assert status == 1
    assert cause in err and err.count("\n") == 1
    assert not (tmp_path / "m.h5").exists()


def test_neither_a_run_nor_the_input_is_overwritten(cli, table, tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as run:
        run.attrs["format"] = "sarad-run"
    for path in (tmp_path / "run.h5", table):
        before = path.read_bytes()
        assert cli("image", table, "-o", path)[0] == 1
        assert path.read_bytes() == before


def test_a_picture_is_the_right_way_round():
    raster = rasterize(image(POINT, "hexfft"))
    row, column = np.unravel_index(np.nanargmax(raster.tb), raster.tb.shape)
    left, right, bottom, top = raster.extent
    assert left + (right - left) * column / raster.tb.shape[1] == pytest.approx(0.3, abs=0.02)
    assert bottom + (top - bottom) * row / raster.tb.shape[0] == pytest.approx(-0.2, abs=0.02)


def test_a_comparison_takes_any_title_but_only_one_quantity(tmp_path):
    plain = image(POINT, "dusty", pixels=16)
    save_comparison({r"$\nope{": plain, "$a^$": plain}, tmp_path / "c.png")
    with Image.open(tmp_path / "c.png") as picture:
        assert picture.width > 2 * picture.height
    with pytest.raises(DataError, match="one unit"):
        save_comparison({"a": plain, "b": replace(plain, unit="arbitrary")}, tmp_path / "c.png")


def test_a_bound_map_must_lie_on_the_maps_own_pixels(table):
    for elsewhere in (image(table, "dusty", fov_deg=15), image(table, "hexfft")):
        with pytest.raises(DataError, match="pixels elsewhere"):
            image(table, "smooth", lower_k=elsewhere)
