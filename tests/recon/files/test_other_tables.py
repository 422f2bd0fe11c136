"""Antenna lists, baseline plans and pattern tables."""

import numpy as np
import pytest

from recon.errors import DataError, DataWarning
from recon.files import read_antennas, read_baselines, read_pattern

pytestmark = pytest.mark.filterwarnings("error")

HALF_METRE_HZ = 599584916


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return tmp_path / "table.txt"

    return write


@pytest.mark.parametrize(
    ("read", "x", "y"), [(read_antennas, "x", "y"), (read_baselines, "u", "v")]
)
@pytest.mark.parametrize(
    ("text", "frequency_hz"),
    [
        ("2 0\n1 -3\n", None),
        ("name,{y} (λ),{x} (λ)\nA,0,2\nB,-3,1\n", 1e9),
        ("{x}_m;{y}_m\n1;0\n0,5;-1,5\n", HALF_METRE_HZ),
        ("# frequency_hz = 599584916\n# unit = metres\n{x},{y}\n1,0\n0.5,-1.5\n", None),
        ("# frequency_hz = 1\n{x},{y}\nm,m\n1,0\n0.5,-1.5\n", HALF_METRE_HZ),
    ],
)
def test_points_come_in_wavelengths(save, read, x, y, text, frequency_hz):
    assert read(save(text.format(x=x, y=y)), frequency_hz).tolist() == [[2, 0], [1, -3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x_m,y_m\n0,0\n1,0\n", "metres need a frequency"),
        ("# frequncy_hz = 1e9\nx_m,y_m\n0,0\n1,0\n", "did you mean frequency_hz"),
        ("# unit = mm\nx,y\n0,0\n1,0\n", "line 1: unit must be wavelengths or m"),
        ("x,y\n0,0\n1,0\n0,0\n", "line 4: the same position as on line 2"),
        ("x,y\n0,0\n1,\n", "line 3: y is empty"),
        ("x,y\n0,0\n", "at least two"),
        ("u,v\n0,0\n1,0\n", "needs the columns x, y"),
        ("1 0 0\n2 1 0\n", "3 columns and no header"),
    ],
)
def test_faulty_antenna_lists(save, text, message):
    with pytest.raises(DataError, match=message):
        read_antennas(save(text))


def test_doubtful_antenna_lists(save):
    with pytest.warns(DataWarning, match="heights differ by 2 wavelengths"):
        read_antennas(save("x,y,z\n0,0,0\n1,0,2\n"))
    with pytest.warns(DataWarning, match="a comment says metres"):
        read_antennas(save("# Positions in metres\n0,0\n1,0\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Theta (deg),Gain (dBi)\n0,12\n20,2\n40,-8\n",
        "angle,power\n40,0.05\n20,0.5\n0,5\n",
        "0 0\n20 -10\n40 -20\n",
        "0 1\n20 0.1\n40 0.01\n",
        f"angle_rad,gain_db\n0,0\n{np.radians(20)},-10\n{np.radians(40)},-20\n",
        "angle_deg,power\n-20,0.15\n0,1\n20,0.05\n40,0.01\n",
        "angle_deg,power\n0,1\n20,0.05\n40,0.01\n340,0.15\n360,1\n",
    ],
)
def test_forms_of_a_pattern(save, text):
    power = read_pattern(save(text)).power(np.radians([0, 20, 39.999999, 41]))
    np.testing.assert_allclose(power, [1, 0.1, 0.01, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("angle,gain\n0,12\n20,2\n", "could be in dB or linear"),
        ("angle,gain_db\n0,0\n1.5,-20\n", "could be in radians"),
        ("angle,power\n0,0\n20,-3\n", "line 3: a linear power must be above zero"),
        ("angle,gain_db\n10,0\n20,-3\n", "must include its axis"),
        ("angle,gain_db\n0,0\n20,-3\n20,-4\n", "line 4: a second gain for 20°"),
        ("angle_deg,gain_db\n0,0\n", "at least two angles"),
    ],
)
def test_faulty_patterns(save, text, message):
    with pytest.raises(DataError, match=message):
        read_pattern(save(text))


def test_a_pattern_against_elevation_is_questioned(save):
    with pytest.warns(DataWarning, match="gain at 90° is 30.0 dB above"):
        read_pattern(save("angle,gain_db\n0,-30\n90,0\n"))
