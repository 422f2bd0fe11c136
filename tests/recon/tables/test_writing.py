"""Written tables read back unchanged, and users' text stays text in a spreadsheet."""

import csv

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from recon.errors import DataError
from recon.tables import read_table, write_table

AWKWARD = st.text("=+-@,;\t\r\n\"'#% \\a1é\u2028", max_size=8) | st.text(max_size=8)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "table.csv"


@pytest.mark.slow
@settings(max_examples=300)
@given(note=AWKWARD, names=st.lists(AWKWARD, min_size=1, max_size=4), name_first=st.booleans())
@example(note="a,=1+1\n@b", names=["=cmd()", "x;+1", "a\n-2"], name_first=True)
def test_text_stays_text(path, note, names, name_first):
    columns = {"name": names, "x": np.arange(len(names)) + 0.5}
    write_table(path, {"note": note}, columns if name_first else dict(reversed(columns.items())))

    table = read_table(path, {"name": (), "x": ()})
    assert table.keys == {"note": note}
    assert table.text("name") == names
    lines = path.read_text(encoding="utf-8").splitlines()
    assert len(lines) == 2 + len(names)
    for separator in ",;\t":
        cells = [cell for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)


@given(st.lists(st.tuples(st.floats(), st.complex_numbers(allow_nan=False)), min_size=1))
def test_numbers_keep_every_bit(path, rows):
    x, z = zip(*rows, strict=True)
    write_table(path, {"third": np.float64(1 / 3), "absent": None}, {"x": x, "z": z})
    table = read_table(path, {"x": (), "z": ()})
    assert np.array_equal(table.numbers("x"), x, equal_nan=True)
    assert np.array_equal(table.complex_numbers("z"), z)
    assert table.key_number("third") == 1 / 3
    assert table.key_number("absent") is None


def test_ordinary_text_is_written_as_it_is(path):
    write_table(path, {"note": "Lab 2, by day"}, {"name": ["horn A", "b, c"], "on": [True, False]})
    assert path.read_text() == '# note = Lab 2, by day\nname,on\nhorn A,1\n"b, c",0\n'


def test_a_failure_leaves_the_old_file(path):
    path.write_text("old")
    with pytest.raises(DataError, match="of one length"):
        write_table(path, {}, {"a": [1], "b": [1, 2]})
    assert path.read_text() == "old"
