"""The shared reader gives one result for every way of saving a table, or names the fault."""

import warnings
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recon.errors import DataError, DataWarning
from recon.tables import read_grid, read_table

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = {"u": (), "v": (), "re": ("real",), "x_m": (), "sigma": (), "name": ()}
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(FINITE, FINITE, FINITE), max_size=4),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(3)),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from(["", "Run 3 at 20 °C", "u and v of the re run", "2024", "3 12 2024 9"]),
    comment=st.sampled_from("#%"),
    trailing=st.integers(0, 2),
)
def test_any_way_of_saving_reads_the_same(
    save, rows, style, encoding, end, order, case, title, comment, trailing
):
    separator, mark = style
    rows = [(0.5, -1.125, 2.0), *rows]

    def line(*cells):
        return separator.join(cells) + separator * trailing + end

    text = line(title) + line(f"{comment} {case('height_m')} = 1{mark}354")
    text += line(f"{comment} place = Café") + line(f"{comment} a remark")
    text += line(*(case(("u", "v", "real")[i]) for i in order))
    for row in rows:
        text += line(*(repr(row[i]).replace(".", mark) for i in order)) + line("", "", "")
    table = read_table(save(text.encode(encoding)), COLUMNS, ("u", "v", "re"))

    assert np.array_equal(np.transpose([table.numbers(n) for n in ("u", "v", "re")]), rows)
    assert table.key_number("height_m") == 1.354
    assert table.keys["place"] == "Café"
    assert table.lines.tolist() == list(range(6, 6 + 2 * len(rows), 2))


@pytest.mark.parametrize(
    "text",
    [
        "# u,v\n1.5,2\n3,4\n",
        "# u,v\n1.5 2\n3 4\n",
        "% u v\n1.5,2\n3,4\n",
        "sep=;\nu;v\n1,5;2\n3;4",
        '"u","v"\n"1,5","2"\n"3","4"\n',
        ",u,v\n0,1.5,2\n1,3,4\n",
        "u, v\n1.5, 2 # checked, twice\n3, 4\n",
        "   u    v\n 1.5D0\t2\n   3    4\n",
        "u,v\n1.5,2\n\ufeffu,v\n3,4\n",
        'u,v,note\n1.5,2,"two\nlines"\n3,4,12" dish\n',
        "u,v\r\r\n1.5,2\r\r\n3,4\r\r\n\x1a",
        "u,v\n-,-\n1.5,2\n3,4\n",
        "```\n| u | v |\n|---|---|\n| 1.5 | 2 |\n| 3 | 4 |\n```\n",
        "# u and v are in wavelengths\nu,v\n１．５,2\n3,4\n",
        "1.5 2\n3 4\n",
        "My own plan\n1,5;2\n3;4\n",
    ],
)
def test_other_programs_habits(save, text):
    table = read_table(save(text), COLUMNS, ("u", "v"), default_order=("u", "v"))
    assert table.numbers("u").tolist() == [1.5, 3]
    assert table.numbers("v").tolist() == [2, 4]


@pytest.mark.parametrize("header", ["u,X (m)", "u,x [Metres]", "u x (m)", "u,x\n-,m"])
def test_units_in_the_header(save, header):
    assert read_table(save(f"{header}\n1,2\n"), COLUMNS).numbers("x_m").tolist() == [2]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("−2,5", -2.5), ("1.250,75", 1250.75), ("1,250.75", 1250.75), ("1\xa0250,75", 1250.75)],
)
def test_spellings_of_a_number(save, cell, value):
    assert read_table(save(f"u;v\n{cell};1\n"), COLUMNS).numbers("u").tolist() == [value]


@pytest.mark.parametrize("separator", [";", " "])
@pytest.mark.parametrize("cell", ["1.5-2i", "1.5 - 2i", "(1.5-2j)", "1,5-2,0i", "1.5+-2e0*I"])
def test_complex_numbers(save, cell, separator):
    table = read_table(save(f"re{separator}u\n{cell}{separator}1\n3i{separator}1\n"), COLUMNS)
    assert table.complex_numbers("re").tolist() == [1.5 - 2j, 3j]


@pytest.mark.parametrize(
    "line",
    [
        "# place = a, b,,,",
        '"# place = a, b",,',
        "%Place=a, b;;",
        "# place: a, b",
        "place = a, b",
        "#\tplace\t=\ta, b",
        '"# place = ""a, b""",',
    ],
)
def test_key_lines(save, line):
    assert read_table(save(f"{line}\nu,v\n1,2\n"), COLUMNS).keys == {"place": "a, b"}


def test_empty_cells_are_nan_or_refused(save):
    table = read_table(save("u,v\n1,2\n,3\nNaN,4\n#N/A,5\n"), COLUMNS)
    assert np.array_equal(table.numbers("u"), [1, np.nan, np.nan, np.nan], equal_nan=True)
    with pytest.raises(DataError, match=r"table\.csv, line 3: u is empty"):
        table.numbers("u", allow_empty=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,v,re\n1,2,3\n\n4,5\n", "line 4: the row is cut short"),
        ("u v re\n1 2\n4 5 6\n", "line 2: the row is cut short"),
        ("u,v\n1,5,2,5\n", "line 2: the row has 4 cells.*decimal commas"),
        ("u,v\n1,2\n1_0,2\n", "line 3: in u, '1_0' is not a number"),
        ("u,v\n1,2\n10²,2\n", "line 3: in u, '10²' is not a number"),
        ("u\tv\n1,234\t0.5\n", "line 2: in u, 1,234 could mean 1234 or 1.234"),
        ("u;v\n1;0,5\n1.234;2\n", "line 3: in u, 1.234 could mean"),
        ("u,re,real\n1,2,3\n", "line 1: the columns 're' and 'real' both"),
        ("u (mm),v\n1,2\n", r"line 1: no column u .*did you mean u for 'u \(mm\)'"),
        ("# u(mm) v(mm)\n1 2\n", "line 1: no column u"),
        ("east,north\n1,2\n", "line 1: no column u"),
        ("1,2,3\n", "line 1: 3 columns and no header"),
        ("name,u\na,1\nb,2\nTotal,3\n", "line 4: the row 'Total' sums up"),
        ('u,name\n1,"open\n2,b\n', "line 2: a quotation mark is never closed"),
        ("u,v\n", "no rows of data"),
        ("# only = keys\n", "no rows of data"),
        ("u,v\n" + "1,2\n" * 300 + "\0\0\0", "line 302: zero bytes"),
        ("Dear colleague\nthanks\n", "not a table of numbers"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n", "is a picture"),
        (bytes(range(256)), "binary file"),
        (b"\x80\x04K\x01.", "pickle, which is never loaded"),
        ("u,v\n1,2\n".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_faults_are_named(save, text, message):
    with pytest.raises(DataError, match=message):
        read_table(save(text), COLUMNS, ("u",), default_order=("u", "v")).numbers("u")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("# h = 1,354", "line 1: h = 1,354 could mean"),
        ("# h = 16 GHz", "line 1: h must be a plain number"),
        ("# h = 1\n# h = 2", "line 2: h is given twice"),
    ],
)
def test_doubtful_keys_are_refused(save, keys, message):
    table = read_table(save(f"{keys}\nu,v\n0.5,1\n"), COLUMNS)
    with pytest.raises(DataError, match=message):
        table.key_number("h")


def test_a_misspelt_optional_column_gets_a_suggestion(save):
    table = read_table(save("u,sigam,time\n1,2,3\n"), COLUMNS)
    with pytest.warns(DataWarning, match="did you mean sigma for 'sigam'"):
        table.numbers("u")
    assert not table.has("sigma")


def test_a_folder_and_a_workbook_are_named(tmp_path):
    with pytest.raises(DataError, match="is a folder"):
        read_table(tmp_path, COLUMNS)
    with zipfile.ZipFile(tmp_path / "book.csv", "w") as book:
        book.writestr("xl/workbook.xml", "")
    with pytest.raises(DataError, match="workbook"):
        read_table(tmp_path / "book.csv", COLUMNS)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'uv12,,;\t \n\n\n"#=.-|%', "re", "u,v\n", "1,2\n"]), max_size=20))
def test_any_text_gives_a_whole_table_or_a_data_error(save, pieces):
    path = save("".join(pieces))
    with suppress(DataError), warnings.catch_warnings(action="ignore", category=DataWarning):
        table = read_table(path, COLUMNS, default_order=("u", "v"))
        assert len(table.numbers("u")) == len(table.text("u")) == len(table.lines) > 0
    with suppress(DataError):
        grid = read_grid(path)
        assert len(grid.values) == len(grid.lines) > 0


@given(
    st.integers(2, 4).flatmap(
        lambda n: st.lists(st.lists(FINITE, min_size=n, max_size=n), min_size=1, max_size=4)
    ),
    st.sampled_from([",.", ";,", "\t.", " .", ";."]),
)
def test_grids(save, rows, style):
    separator, mark = style
    lines = [separator.join(repr(x).replace(".", mark) for x in row) + separator for row in rows]
    grid = read_grid(save("A scene\n# width_m = 2\n" + "\r\n".join(lines)))
    assert grid.values.tolist() == rows
    assert grid.keys == {"width_m": "2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n", "line 2: the row is cut short"),
        ("1,2,3\n4,,6\n", "line 2: in column 2, the cell is empty"),
        ("1,x,3\n4,5,6\n", "line 1: in column 2, 'x' is not a number"),
        ("1,x\n4,5\n", "line 1: in column 2, 'x' is not a number"),
        ("no,numbers\n", "no grid of numbers"),
    ],
)
def test_faulty_grids(save, text, message):
    with pytest.raises(DataError, match=message):
        read_grid(save(text))


def test_the_measured_scene(data_dir):
    path = data_dir / "scenes" / "ssmis-coast.csv"
    assert np.array_equal(read_grid(path).values, np.loadtxt(path, delimiter=","))


@pytest.mark.parametrize(("title", "unit"), [("x (mm)", "mm"), ("x_cm", "cm"), ("re [mK]", "mk")])
def test_a_hint_does_not_invite_a_wrong_scale(save, title, unit):
    with pytest.raises(DataError, match=f"convert the values from {unit} too"):
        read_table(save(f"u,{title}\n1,2\n"), COLUMNS, required=("x_m", "re"))


@pytest.mark.parametrize("line", ["# spacing,0.5,,", "# spacing;0.5", "% spacing\t5e-1\t"])
def test_a_key_and_its_number_in_two_cells(save, line):
    assert read_table(save(f"{line}\nu,v\n1,2\n"), COLUMNS).key_number("spacing") == 0.5


def test_a_list_of_points_is_no_grid(save):
    with pytest.raises(DataError, match="line 1: this is a list of points"):
        read_grid(save("X (m),Y (m),tb\n0,0,100\n0,1,200\n"))
