"""Workbooks, as openpyxl, xlwt and odfpy write them."""

import datetime as dt

import numpy as np
import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from odf import opendocument, table, text
from support import lists, read_saved

from pinnlm.support import limits
from pinnlm.support.errors import InputError


def save_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def save_xls(path, sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for at, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(at, column, value, *[dated] * isinstance(value, dt.date))
    book.save(path)


def save_ods(path, sheets):
    def cell(value):
        if isinstance(value, dt.date):
            return table.TableCell(valuetype="date", datevalue=value.isoformat())
        if isinstance(value, int | float):
            return table.TableCell(valuetype="float", value=value)
        made = table.TableCell(valuetype="string")
        made.addElement(text.P(text=value or ""))
        return made

    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row or [None]:
                line.addElement(cell(value))
    book.save(str(path))


WRITERS = {"a.xlsx": save_xlsx, "a.xls": save_xls, "a.ods": save_ods}


@pytest.fixture(params=WRITERS)
def read(request, tmp_path):
    def read(sheets, **options):
        WRITERS[request.param](tmp_path / request.param, sheets)
        return read_saved(tmp_path / request.param, **options)

    return read


def test_a_sheet_is_read_as_it_stands(read):
    rows = [['Run 3, the 5" pipe'], [], [None, "t\n(s)", "u"], [None, 0, 1.234], [None, 1, "2,5"]]
    rows += [[None, 2, "<0.1"], [None, 3, 987]]
    for options in ({}, {"columns": {"t": 2, "u": 3}}):
        found = read({"Notes": [["By the lab"]], "Data": rows}, **options)
        assert_array_equal(found.columns["u"], [1.234, 2.5, np.nan, 987])
        assert found.lines.tolist() == [4, 5, 6, 7]


def test_dates_in_a_sheet(read):
    rows = [["t", "u"], [dt.datetime(2024, 2, 28), 1], [dt.datetime(2024, 3, 1, 6), 2]]
    assert lists(read({"Data": rows}, time_unit="days"))["t"] == [0, 2.25]


def test_one_of_several_sheets(read):
    sheets = {name: [["t", "u"], [0, value]] for value, name in enumerate(["Cold", "Warm", "1"])}
    with pytest.raises(InputError, match="'Cold', 'Warm', '1' each hold such a table; set `sheet`"):
        read(sheets)
    assert [lists(read(sheets, sheet=s))["u"] for s in ("warm", 2, 1)] == [[1], [1], [2]]
    with pytest.raises(InputError, match=r"no sheet 'Worm'.*did you mean 'Warm'"):
        read(sheets, sheet="Worm")
    with pytest.raises(
        InputError, match="sheet 'Data': line 3, column 'u': 'high' is not a number"
    ):
        read({"Data": [["t", "u"], [0, 1], [1, "high"]]})


def test_clock_times_durations_merged_labels_and_hidden_sheets(tmp_path):
    rows = [["kind", "t", "elapsed", "u"]]
    rows += [
        [k, dt.time(12, n, 1), dt.timedelta(hours=20 * n), n]
        for n, k in enumerate(["a", "b", None])
    ]
    book = save_xlsx(path := tmp_path / "a.xlsx", {"Old": rows, "Data": rows})
    book["Data"].merge_cells("A3:A4")
    book.active, book["Old"].sheet_state = 1, "hidden"
    book.save(path)
    assert lists(read_saved(path, where={"kind": "b"})) == {"t": [60, 120], "u": [1, 2]}
    assert lists(read_saved(path, columns={"t": "elapsed"}, time_unit="hours"))["t"] == [0, 20, 40]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=4), st.sampled_from([None, ",", "."]))  # fmt: skip
def test_numbers_come_back_exactly(tmp_path_factory, values, decimal):
    path = tmp_path_factory.mktemp("t") / "a.xls"  # which keeps all 64 bits
    save_xls(path, {"Data": [["t", "u"], *enumerate(values)]})
    assert lists(read_saved(path, decimal=decimal))["u"] == values


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_or_huge_workbook_gets_a_message(tmp_path, monkeypatch, name):
    WRITERS[name](path := tmp_path / name, {"Data": [["t", "u"], [0, 1]]})
    monkeypatch.setattr(limits, "TABLE_VALUES", 3)
    with pytest.raises(InputError, match="its cells would take 4 values"):
        read_saved(path)
    with pytest.raises(InputError, match="damaged"):
        read_saved(path, path.read_bytes()[:700])


def test_a_stray_cell_in_the_last_corner_gets_a_message(tmp_path):
    book = save_xlsx(path := tmp_path / "a.xlsx", {"Data": [["t", "u"], [0, 1]]})
    book["Data"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match=r"sheet 'Data'.*limit"):
        read_saved(path)


def test_numbers_that_serve_as_labels_are_spelled_as_they_are_shown(read):
    sheets = {"Data": [["dose", "t", "u"], [0.5, 0, 1], [2, 1, 2], [-12.25, 2, 3], ["01", 3, 4]]}
    assert read(sheets, label="dose").labels.tolist() == ["0.5", "2", "-12.25", "01"]
    assert lists(read(sheets, where={"dose": ["0.5", "01"]})) == {"t": [0, 3], "u": [1, 4]}
