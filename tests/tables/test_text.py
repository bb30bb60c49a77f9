"""Text tables, as people save them."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import lists, read_saved

from pinnlm.support import limits
from pinnlm.support.errors import InputError
from pinnlm.tables import read_table

DATA = Path(__file__).parents[3] / "shared" / "data"
CLEAN = "t,u\n0.5,-1250.5\n2,0.003\n"
VALUES = {"t": [0.5, 2], "u": [-1250.5, 0.003]}
POSITIONS = {"columns": {"t": 1, "u": 2}}


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_saved(tmp_path / "table.csv", content, **options)


SAVED_FORMS = [
    CLEAN,
    *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
    *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,\n")),
    *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", " , ", ",\t")),
    *(title + CLEAN for title in ("Run 3\n\n", "t, as logged\n", "Rate,100\n", "# u,t\n")),
    *(CLEAN + footer for footer in ("\x1a", "End of data\n", "# 2 rows", "t,u\n")),
    "# remark\n" * 2000 + CLEAN,
    "t (µs),u (°C)\n0.5,-1250.5\n2,0.003".encode("cp1252"),
    "t;u\n0,5;-1250,5\n2;0,003",
    "t;u\n0,5;-1.250,5\n2;0,003",
    "t;u\n0,5;-1\u202f250,5\n2;0,003",
    "t u\n0,5 -1250,5\n2 0,003",
    "sep=;\nt;u\n0,5;-1250,5\n2;0,003",
    '"t","u"\n"0,5","-1250,5"\n"2","0,003"',
    't,u\n0.5,"-1,250.5"\n2,0.003',
    "t\tu\n0.5\t-1'250.5\n2\t0.003",
    " T , U [m/s] \n.5,−1250.5\n+2.,3D-3",
    "t （s）,u\n０.５,-1250.5\n2,0.003",
    "t,u\ns,1/s\n0.5,-1250.5\n2,0.003",
    '"t\n(s)",u,note\n0.5,-1250.5,"a, ""b""\nc"\n2,0.003,5" pipe',
    "u,label,t\n-1250.5,run 1; cold,0.5\n0.003,t,2",
    ",t,u\n0,0.5,-1250.5\n1,2,0.003",
    "#,t,u\n1,0.5,-1250.5\n2,2,0.003",
    "# t u\n0.5 -1250.5 # cold\n# 1 1\n2 0.003",
    "# t,u\n0.5 -1250.5\n2 0.003",
    "# t u\n0,5 -1250,5\n2 0,003",
    '# "t" "u"\n0.5 -1250.5\n2 0.003',
    "% Nodes: 2\n% T     u (1)\n0.5     -1250.5\n2     0.003",
    "t (s) u (m)\n----- -----x\n0.5 -1250.5\n2 0.003",
]


@pytest.mark.parametrize("content", SAVED_FORMS, ids=range(len(SAVED_FORMS)))
def test_saved_forms_give_the_clean_result(read, content):
    assert lists(read(content)) == VALUES


@pytest.mark.parametrize("top", ["", "a,b\n", "Run\nRate,100\na,b\n", "# a b\n", "a,b\ns,m\n"])
def test_positions(read, top):
    assert lists(read(top + CLEAN[4:], **POSITIONS)) == VALUES


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("t,u\n", {}, "no rows"),
        ("t;u\n1;1,234\n", {}, "line 2, column 'u': '1,234'.*`decimal`"),
        ("t;u\n1;1.234\n", {}, "line 2, column 'u': '1.234'.*`decimal`"),
        ("t\tu\n1\t987\n2\t1.234\n", {}, "line 3.*`decimal`"),
        ("t;u\n0,5;1\n1.5;2\n", {}, "line 3.*line 2 has '0,5'"),
        ("t;u\n1.5;2\n", {"decimal": ","}, "line 2.*'1.5'"),
        ("t,u\n0,5,1,5\n", {}, "line 2.*4 cells.*commas"),
        ("t u v\n1 2 3\n2 3\n3 4 5\n", {}, "line 3.*2 cells"),
        ("t,u\n1,2\n2,inf\n", {}, "line 3.*infinite"),
        ("t,u\n1,1e999\n", {}, "line 2.*infinite"),
        *((f"t,u\n1,2\n2,{cell}\n", {}, "line 3.*not a number") for cell in ("10²", "1_0", "5%")),
        ("t,u\n1,2\n#DIV/0!,3\n", {}, "line 3.*not a number"),
        ("t,u\n1,2\nsecond run\n2,3\n", {}, "line 3.*among the rows"),
        ('t,u,note\n1,2,"\n2,3,"\n3,4,\n', {}, "line 2.*quote"),
        ("1.2.3,4\n2,3\n", POSITIONS, "line 1.*not a number"),
        ("t,u\n1,\n2,NA\n", {}, "every measurement is missing"),
        ("t,u,u\n1,2,3\n", {}, "could be any of"),
        ("t,v\n1,2\n", {}, "named after a quantity"),
        ("t,speed\n1,2\n", {"columns": {"u": "sped"}}, "did you mean 'speed'"),
        ("t,u\n1,2\n", {"columns": {"u": 3}}, "position 3.*2 columns"),
        ("1,2\n", {}, "no header"),
        ("# t against u\nu,time,v\n1,2,3\n", {}, "no column is named 't'"),
        ("time,u,tag\n1,2,t\n2,3,t\n3,4,t\n", {}, "line 1: no column is named 't'"),
        ("time,T\n1,2\n", {"quantities": {"T": "T"}.get}, "no column is named 't'"),
        ("AB,u\n1,2\n", {"coordinates": ["Ab", "aB"]}, "could be 'Ab' or 'aB'"),
        ("t,温度\n1,2\n".encode("shift_jis"), {"columns": {"u": "温度"}}, "`encoding`"),
        (b"t,u\n1,\xff\n", {"encoding": "utf-8"}, "line 2.*`encoding`"),
        (CLEAN, {"encoding": "zlib"}, "unknown `encoding`"),
        (b"\xd0\xcf\x11\xe0\0\0", {}, "export the sheet as CSV"),
        pytest.param("1," * 200_000, {}, "line 1 is longer", id="long line"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, tmp_path, content, options, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content, **options)
    assert caught.value.cause.startswith(str(tmp_path / "table.csv"))


def test_decimal_mark_comes_from_the_option_or_from_any_later_cell(read):
    assert lists(read("t;u\n1;1,234\n", decimal=","))["u"] == [1.234]
    assert lists(read("t;u\n1;1,234\n", decimal="."))["u"] == [1234]
    assert lists(read("t u\n1.000 1.234\n"))["u"] == [1.234]
    table = read("t;u\n" + "1;1.001\n" * 4000 + "2;0,5\n")
    assert lists(table)["u"] == [1001] * 4000 + [0.5]
    assert "thousands" in table.notes[0]


def test_encoding(read):
    content = "t,温度\n1,2\n".encode("shift_jis")
    assert lists(read(content, columns={"u": "温度"}, encoding="shift_jis"))["u"] == [2]


def test_missing_cells_are_counted_and_rows_keep_their_lines(read):
    table = read("Title\nt,u,v\n1,,0\n#N/A,5,0\n\n3,n/a,0\n4,7,0\n")
    assert_array_equal(table.columns["u"], [np.nan, np.nan, 7])
    assert [table.where(row) for row in range(3)] == ["line 3", "line 6", "line 7"]
    assert table.notes == [
        "not used: 'v' (to use one, set `columns`)",
        "1 row dropped for a missing coordinate (first at line 4)",
        "2 missing values of 'u' in 3 rows (first at line 3)",
    ]


def test_an_empty_cell_between_tabs_keeps_its_place(read):
    table = read("t\tu\tv\tnote\n1\t\t2\trun 55\n2\t3\t4\t\n")
    assert_array_equal(table.columns["u"], [np.nan, 3])


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("t,u,\n1,2,5\n", "column 3 has no header"),
        ("t,u\n1,2\n2\n", "fewer cells"),
        ("0,1\nt,u\n1,2\n", "line 1 stand above"),
        ("t,u\nms,V\n1,2\n", "line 2 is skipped"),
        ("t,u (°C)\n1,2\n".encode("cp1252"), "Windows-1252"),
    ],
)
def test_whatever_is_assumed_is_noted(read, content, note):
    assert note in "\n".join(read(content).notes)


def test_letter_case_tells_names_apart_where_it_can(read):
    table = read("T,t (s),u + v\n1,2,3\n", quantities={"T": "T", "u + v": "u + v"}.get)
    assert lists(table) == {"t": [2], "T": [1], "u + v": [3]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("t,when,x\n1,12:00 Monday,2\n", {"x": [2], "t": [1]}),
        ("# my points\n1 2\n3 4\n", {"x": [1, 3], "t": [2, 4]}),
        ("t\n0,5\n1,5\n", {"t": [0.5, 1.5]}),
        ("0.5\n1.5\n", {"t": [0.5, 1.5]}),
    ],
)
def test_points_alone(read, content, expected):
    assert lists(read(content, coordinates=list(expected), quantities=None)) == expected


def test_long_tables_are_exact(read):
    values = np.random.default_rng(0).normal(size=(20_000, 2))
    table = read("t,u\n" + "".join(f"{t!r},{u!r}\n" for t, u in values.tolist()))
    assert_array_equal(table.columns["u"], values[:, 1])
    assert table.where(19_999) == "line 20001"


@pytest.mark.parametrize("limit", ["TABLE_BYTES", "TABLE_VALUES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="above the limit of 3"):
        read(CLEAN)


def test_only_regular_files_are_opened(tmp_path):
    cases = {tmp_path: "not a regular file", tmp_path / "absent": "no such file"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        cases[tmp_path / "pipe"] = "not a regular file"
    for path, message in cases.items():
        with pytest.raises(InputError, match=message):
            read_table(path, coordinates=["t"])


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data")
def test_public_tables():
    path = DATA / "poisson1_cg_data.dat"
    expected = np.loadtxt(path, comments="%", encoding="utf-8").T
    for columns in (None, {"x": 1, "y": 2, "u": 3}):
        table = read_table(path, coordinates=["x", "y"], columns=columns, quantities={"u": "u"}.get)
        assert_array_equal(list(table.columns.values()), expected)
    path = DATA / "sphere_in_water.csv"
    table = read_table(path, coordinates=["t"], columns={"t": "Time (s)", "y": "X (mm)"})
    expected = np.loadtxt(path, delimiter=",", skiprows=1, encoding="utf-8").T
    assert_array_equal(list(table.columns.values()), expected)
