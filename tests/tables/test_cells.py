"""What cells hold besides plain numbers: labels, marks, bounds, and the rows that `where` picks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import lists, read_saved

from pinnlm.support.errors import InputError


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_saved(tmp_path / "table.csv", content, **options)


def notes(table):
    return "\n".join(table.notes)


@pytest.mark.parametrize(
    "content",
    [
        "sample,t,u\nblank,0,1\n#1,1,2\n#2,2,3\n",
        "sample,t,u\n#1,0,1\n#2,1,2\nblank,2,3\n",
        "sample,t,u\n#1,0,1\n#2,1,2\n#3,2,3\n",
        "sample;t;u\n#ff0000;0;1,0\n%5;1;2,0\n!A;2;3,0\n",
        "# run 4\n# sample t u\n#1 0 1\n#2 1 2\n#3 2 3\n",
        "sample\tt\tu\n\t0\t1\n#A 1\t1\t2\n#A 2\t2\t3\n",
    ],
)
def test_a_label_may_start_as_a_comment_does(read, content):
    table = read(content)
    assert lists(table) == {"t": [0, 1, 2], "u": [1, 2, 3]}
    assert "read as data" in notes(table)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("t,u\n0,1\n#1,9\n2,3\n", 3),
        ("t,u\n# 1,9\n0,1\n2,3\n", 2),
        ("t u\n0 1\n2 3\n% 1 9 # outlier\n", 4),
        ("sample,t,u\ns1,0,1\n#s2,1,9\ns3,2,3\n", 3),
        ("sample,t,u\nblank,0,1\n# 2,1,9\n#3,2,3\n", 3),
        ("n,t,u\n1,0,1\n#2,1,9\n3,2,3\n", 3),
        ("n,t,u\n1,0,1\n#,1,9\n3,2,3\n", 3),
    ],
)
def test_a_row_that_is_commented_out_is_skipped_and_reported(read, content, line):
    table = read(content)
    assert lists(table) == {"t": [0, 2], "u": [1, 3]}
    assert f"1 row skipped for a comment's mark (first at line {line})" in notes(table)


def test_remarks_are_neither_read_nor_reported(read):
    table = read("# rate,100\nt,u\n0,1\n#Temperature, 25\n# 2 rows so far\n2,3\n")
    assert (lists(table), table.notes) == ({"t": [0, 2], "u": [1, 3]}, [])


@given(
    st.lists(st.text("#%!/ aB1-", max_size=4), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.booleans(),
)
def test_whatever_its_label_a_row_is_read_or_counted(tmp_path_factory, labels, delimiter, header):
    rows = [f"{label},{t},{t}.5" for t, label in enumerate([*labels, "last"])]
    content = "\n".join(["sample,t,u"] * header + rows).replace(",", delimiter)
    table = read_saved(tmp_path_factory.mktemp("t") / "a.csv", content, columns={"t": 2, "u": 3})
    skipped = sum(int(note.split()[0]) for note in table.notes if "skipped for" in note)
    assert len(table.columns["t"]) + skipped == len(rows)
    assert_array_equal(table.columns["u"], table.columns["t"] + 0.5)


@pytest.mark.parametrize("cell", ["<0.1", "< 0,1", ">250", "≤1e-3", "<=.5", "<LOD", "BDL", "ND"])
def test_a_bound_is_left_out_and_counted(read, cell):
    table = read(f"t;u\n0;{cell}\n1;2\n2;\n3;{cell}\n")
    assert_array_equal(table.columns["u"], [np.nan, 2, np.nan, np.nan])
    assert table.notes == [
        f"2 values of 'u' beyond a limit of detection left out, which can bias a fit (first {cell!r} at line 2)",
        "1 missing value of 'u' in 4 rows (first at line 4)",
    ]


def column(values):
    return "t,u\n" + "".join(f"{t},{value}\n" for t, value in enumerate(values))


@pytest.mark.parametrize(
    ("values", "marks"),
    [
        ([1, -999, 0.5, -999], ["-999"]),
        ([1500, 0, -999, 3000], ["-999"]),
        ([-3, -9999, 4, -999.25], ["-9999", "-999.25"]),
        ([20, 999.9, 25], ["999.9"]),
        ([0.1, "1e20", 0.3, -32768], ["-32768", "1e+20"]),
        ([97, 98, 99], []),
        ([-1200, -999, -400], []),
        ([-999, -900, -200], []),
        (["1e20", "3e21", "2e23"], []),
    ],
)
def test_a_likely_mark_is_kept_and_named(read, values, marks):
    table = read(column(values))
    assert lists(table)["u"] == list(map(float, values))
    assert [note.split("set ")[1] for note in table.notes] == [f"`missing: [{m}]`" for m in marks]
    assert read(column(values), missing=[]).notes == []


def test_missing_names_further_marks(read, tmp_path):
    table = read(column([1, "-999.0", "Off", 2, "inf"]) + "-999,7\n", missing=[-999, "off", "inf"])
    assert_array_equal(table.columns["u"], [1, np.nan, np.nan, 2, np.nan])
    assert "3 missing values" in notes(table) and "1 row dropped" in notes(table)
    np.savez(tmp_path / "a.npz", t=[0, 1, 2], u=np.float32([1, -999.9, 2]))
    assert "`missing: [-999.9]`" in notes(read_saved(tmp_path / "a.npz"))
    assert_array_equal(
        read_saved(tmp_path / "a.npz", missing=[-999.9]).columns["u"], [1, np.nan, 2]
    )


SURVEY = """site,dose,ok,t,u
NA,0.5,TRUE,0,1
EU,0.5,TRUE,1,2
NA,2,FALSE,2,3
#7,2,TRUE,3,4
Asia,10,TRUE,4,sensor off
"""


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ({"site": "NA"}, [2, 4]),
        ({"Site": ["EU", "#7"]}, [3, 5]),
        ({"dose": 0.5}, [2, 3]),
        ({"dose": [2.0]}, [4, 5]),
        ({"ok": False}, [4]),
        ({"t": {"from": 1, "to": 3}}, [3, 4, 5]),
        ({"dose": {"to": 2}, "site": "NA", "t": {"from": 1}}, [4]),
        ({"u": {"from": 2}}, [3, 4, 5]),
    ],
)
def test_where_picks_rows_and_the_others_are_not_judged(read, where, lines):
    table = read(SURVEY, where=where)
    assert lists(table) == {"t": [line - 2 for line in lines], "u": [line - 1 for line in lines]}
    assert table.lines.tolist() == lines


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"site": "asia"}, "no row has 'asia' for 'site'.*did you mean 'Asia'"),
        ({"place": "EU"}, "no column is named 'place'"),
        ({"dose": {"from": 20}}, "in the range.*found '0.5', '2', '10'"),
        ({"dose": {"from": "low"}}, r"not of that column's kind \(found "),
        ({"site": "EU", "dose": 2}, "no row meets all"),
        ({"site": "Asia"}, "line 6, column 'u': 'sensor off' is not a number"),
    ],
)
def test_where_says_why_it_fails(read, where, message):
    with pytest.raises(InputError, match=message):
        read(SURVEY, where=where)


def test_where_reports_near_misses(read):
    table = read("kind,t,u\naphid,0,1\nAphid,1,2\n", where={"kind": ["aphid", "mite"]})
    assert "no row has 'mite'" in notes(table) and "leaves out the rows with 'Aphid'" in notes(
        table
    )


def test_where_in_arrays_keeps_a_grid(tmp_path):
    x, t = np.float32([0.1, 0.2, 0.3]), np.arange(4.0)
    np.savez(tmp_path / "a.npz", x=x, tt=t, u=np.outer([1, 2, 3], t))
    where = {"tt": [1, 3], "x": {"from": 0.2, "to": 0.3}}
    table = read_saved(tmp_path / "a.npz", coordinates=["x", "t"], columns={"t": "tt"}, where=where)
    assert_array_equal(table.axes["x"], x[1:])
    assert_array_equal(table.axes["t"], [1, 3])
    assert_array_equal(table.columns["u"], [2, 6, 3, 9])
    np.savez(tmp_path / "b.npz", t=t, u=-t, site=["a", "é", "a", "é"])
    assert lists(read_saved(tmp_path / "b.npz", where={"site": "é"})) == {
        "t": [1, 3],
        "u": [-1, -3],
    }


@pytest.mark.parametrize(
    ("labels", "kept"),
    [("a b Total", 2), ("a Mean: SD", 1), ("mean b mean", 3), ("a mean mean", 3), ("a sum b", 3)],
)
def test_a_summary_below_the_rows_is_no_measurement(read, labels, kept):
    table = read(
        "sample,t,u\n" + "".join(f"{label},{t},1\n" for t, label in enumerate(labels.split()))
    )
    assert lists(table)["t"] == list(range(kept))
    assert ("skipped as a summary" in notes(table)) == (kept < 3)


def test_labels_that_look_the_same_are_the_same(read):
    spellings = ["Müller 2", "Mu\u0308ller 2", "Müller\xa02", "Müller  2\u200b", "Müller 2."]
    content = "who,t,u\n" + "".join(f"{label},{k},1\n" for k, label in enumerate(spellings))
    assert read(content, label="who").labels.tolist() == ["Müller 2"] * 4 + ["Müller 2."]
    table = read(content, where={"who": spellings[1]})
    assert lists(table)["t"] == [0, 1, 2, 3]
    assert "leaves out the rows with 'Müller 2.'" in notes(table)


def test_an_infinity_beside_the_measurements_is_named_by_its_column(read):
    with pytest.raises(InputError, match="line 2, column 'mg': is infinite"):
        read("t,u,mg\n0,1,inf\n", beside={"constant dose": "mg"})


def test_a_row_of_gaps_alone_needs_no_label(read):
    table = read("who,t,u\n,-,-\na,0,1\n,NA,\nNone,1,2\n", label="who", needs=lambda _: ())
    assert table.labels.tolist() == ["a", "None"] and table.lines.tolist() == [3, 5]
