"""Tables as people save them read like clean ones, or get a message that names the cause."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxent_sensing import InputError
from maxent_sensing.recording.tables.particles import read_particles
from maxent_sensing.recording.tables.table import read_table

CLEAN = "x,y,weight\n1.5,-2.25,1\n0.05,4,3\n7,8.5,4\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.split("\n", 1)[1]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "code page title": f"Caf\u00e9 run\n{CLEAN}".encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "decimal commas and spaces": SEMICOLONS.replace(";", "  "),
    "quoted decimal commas": '"x","y","weight"\n"1,5","-2,25",1\n"0,05",4,3\n7,"8,5",4\n',
    "sep line": f"sep=;\n{SEMICOLONS}",
    "spaces after commas": CLEAN.replace(",", ", "),
    "letter case": f"X , Y , Weight\n{BODY}",
    "title and empty rows": "Run 7, day 2\nExported:,2024\n,,\n\n" + CLEAN.replace("\n", "\n\n") + ",,\n",
    "groups and units": f"position,,\nx,y,weight\nm,m,-\n{BODY}",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "comment header": f'# an "odd title\n# x y weight\n{BODY}',
    "minus sign": CLEAN.replace("-", "\u2212"),
    "other order and columns": "note,w,y,x\na,1,-2.25,1.5\n,3,4,0.05\nb,4,8.5,7\n",
    "other names and an index": ",east,north,weight\n0,1.5,-2.25,1\n1,0.05,4,3\n2,7,8.5,4\n",
    "millimetres": "x [mm] y [mm] weight\n1500 -2250 1\n50 4000 3\n7000 8500 4\n",
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_reads_like_the_clean_one(saved, content):
    cloud = read_particles(saved(content))
    np.testing.assert_allclose(cloud.points, [[1.5, -2.25], [0.05, 4], [7, 8.5]])
    np.testing.assert_allclose(cloud.weights, [1 / 8, 3 / 8, 4 / 8])


@pytest.mark.parametrize(
    ("content", "points"),
    [
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("My particles\n\n1.5 2\n3 4\n", [[1.5, 2], [3, 4]]),
        ("x\n1,5\n2,25\n", [[1.5], [2.25]]),
        ("1,5\n2,05\n", [[1.5], [2.05]]),
        (",0,1\n0,5.5,6\n1,7,8\n", [[5.5, 6], [7, 8]]),
        ("# x in metres\n1 2 3\n", [[1, 2, 3]]),
        ("4.5", [[4.5]]),
    ],
)
def test_tables_without_named_axes(saved, content, points):
    assert read_particles(saved(content)).points.tolist() == points


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        ("x,y\n", "no rows of numbers"),
        ("x,y\n1,2\n3,\n4,5\n", "line 3, column y: the cell is empty"),
        ("east,north\n1,\n3,\n", "line 2, column north: the cell is empty"),
        ("x,y\nnan,2\n3,4\n", "line 2, column x: 'nan'"),
        ("about 1,2\n3,4\n5,6\n", "line 1, column 1: 'about 1'"),
        ("#N/A,2\n3,4\n5,6\n", "line 1, column 1: '#N/A'"),
        ("x,y\n1,5,2,5\n", "decimal commas need semicolons"),
        ("x\ty\n1,234\t2.5\n", "has a comma, but other numbers have a decimal point"),
        ("1 2\n3 4\n5\n6 7\n", "line 3: 1 fields, but 2 columns"),
        ("x,x\n1,2\n", "more than one column named x"),
        ("x,z\n1,2\n", "needs a column named y"),
        ("x [furlong]\n1\n", "unit 'furlong'"),
        ("x,weight\n1,1\n2,-1\n", "line 3, column weight: a weight must not be negative"),
        ("x,weight\n1,0\n", "weights must not all be zero"),
        ("weight\n1\n", "no column of coordinates"),
        (b"PK\x03\x04", "save the table as CSV"),
        (bytes(range(256)) * 4, "not a text file"),
    ],
)
def test_bad_tables_name_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_particles(saved(content))
    assert "table.csv" in str(caught.value)


def test_log_with_text_and_optional_columns(saved):
    text = 't [ms],Platform,range,Bearing (deg)\n0,"Zoe\u0308, left",,90\n500,7,2.5,\n1000,b,n/a,180\n'
    table = read_table(saved(text), known=("t", "platform"))
    assert table.texts(table.require("platform")) == ["Zo\u00eb, left", "7", "b"]
    assert table.numbers(0, unit="s").tolist() == [0, 0.5, 1]
    np.testing.assert_array_equal(table.numbers(2, optional=True), [np.nan, 2.5, np.nan])
    np.testing.assert_allclose(table.numbers(3, optional=True, unit="rad"), [math.pi / 2, np.nan, math.pi])
    assert table.find("true_x") is None
    with pytest.raises(InputError, match=r"line 2, column name: .* not UTF-8"):
        read_table(saved("t,name\n0,Zo\u00eb\n".encode("cp1252"))).texts(1)


def test_tum_header_is_a_comment(saved):
    text = "# ground truth\n# timestamp tx ty tz qx qy qz qw\n1305031098.6659 1 2 3 0 0 0 1\n"
    table = read_table(saved(text), known=("timestamp", "tx"))
    assert table.names[:4] == ("timestamp", "tx", "ty", "tz")
    assert table.numbers(0).tolist() == [1305031098.6659]


def test_oversized_table_is_refused(saved, monkeypatch):
    monkeypatch.setattr("maxent_sensing.recording.tables.table.MAX_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(saved(CLEAN))


def test_npy_is_read_without_pickle(tmp_path):
    path = tmp_path / "cloud.npy"
    np.save(path, np.arange(6).reshape(3, 2))
    assert read_particles(path).points.tolist() == [[0, 1], [2, 3], [4, 5]]
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="not a whole"):
        read_particles(path)
    np.save(path, np.array([{}], dtype=object))
    with pytest.raises(InputError, match="pickled"):
        read_particles(path)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([*'xyw,;\t "#\n\n-.()', "1", "2.5", "0,05", "nan", "[mm]", "\0"]), max_size=25)
)
def test_any_text_gives_a_cloud_or_one_line(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    try:
        assert np.isfinite(read_particles(path).points).all()
    except InputError as error:
        assert "any.csv" in str(error) and "\n" not in str(error)
