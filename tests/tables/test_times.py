"""Dates and clock times, against the standard library's arithmetic."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import lists, read_saved

from pinnlm.support.errors import InputError

FORMATS = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y-%m-%d %H:%M:%S.%fZ",
    "%Y%m%dT%H%M%S",
    "%Y/%m/%d %H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    '"%B %d, %Y %I:%M:%S%p"',
    '"%a, %d %b %Y %H:%M:%S GMT"',
]


@pytest.fixture
def read(tmp_path):
    def read(*times, **options):
        content = "t;u\n" + "".join(f"{time};{k}\n" for k, time in enumerate(times))
        return read_saved(tmp_path / "table.csv", content, **options)

    return read


@pytest.mark.parametrize("form", FORMATS)
@given(
    st.lists(st.integers(0, 10**9), max_size=4),
    st.sampled_from(",;\t "),
)
def test_dates_count_from_the_earliest(tmp_path_factory, form, seconds, delimiter):
    seconds = [*seconds, 0]
    times = [datetime(1999, 12, 31, 23, 59, 58) + timedelta(seconds=s) for s in seconds]
    content = "t,u\n".replace(",", delimiter) + "".join(
        f"{t:{form}}{delimiter}1.5\n" for t in times
    )
    table = read_saved(tmp_path_factory.mktemp("t") / "a.csv", content)
    assert lists(table) == {"t": seconds, "u": [1.5] * len(seconds)}
    assert "counts seconds since 1999-12-31 23:59:58" in table.notes[0]


@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(-48, 56)), min_size=1, max_size=4))
def test_zones_are_taken_into_account(tmp_path_factory, pairs):
    start = datetime.fromisoformat("2024-03-30T12:00:00+00:00")
    times = [
        (start + timedelta(seconds=s)).astimezone(timezone(timedelta(minutes=15 * q)))
        for s, q in pairs
    ]
    content = "t,u\n" + "".join(f"{time.isoformat()},1\n" for time in times)
    table = read_saved(
        tmp_path_factory.mktemp("t") / "a.csv", content, time_origin="2024-03-30 13:00+01:00"
    )
    assert (lists(table)["t"], table.notes) == ([s for s, _ in pairs], [])


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        (["12:29:59", "12:30:01,5"], {}, [0, 2.5]),
        (["11:30 AM", "12:15 PM", "1:00 PM"], {"time_unit": "minutes"}, [0, 45, 90]),
        (["12:30", "13:00"], {"time_origin": "12:00", "time_unit": "hours"}, [0.5, 1]),
        (["00:59.5", "01:01.0"], {"time_origin": "0:00"}, [59.5, 61]),
        (["20:00:00", "30:00:00"], {"time_unit": "hours"}, [0, 10]),
        (["0 days 20:00:00", "1 days 06:00:00"], {"time_unit": "hours"}, [0, 10]),
        (["23:59:58", "23:59:59", "00:00:01"], {}, [0, 1, 3]),
        (["00:00:01", "23:59:59", "23:59:58"], {}, [3, 1, 0]),
        (["08:00", "09:00", "21:00", "22:00", "08:30", "08:00"], {"time_unit": "hours"}, [0, 1, 13, 14, 0.5, 0]),
        (["2024-02-28", "2024-03-01"], {"time_unit": "days", "time_origin": "2024-01-01"}, [58, 60]),
        (["01/02/2024", "01/03/2024"], {"time_unit": "days", "date_order": "dmy"}, [0, 29]),
        (["01/02/2024", "01/03/2024"], {"time_unit": "days", "date_order": "mdy"}, [0, 1]),
        (["24-02-28", "24-03-01"], {"time_unit": "days", "date_order": "ymd"}, [0, 2]),
        (["2024-03-01", "NA", "2024-03-08"], {"time_unit": "weeks"}, [0, 1]),
    ],
)  # fmt: skip
def test_units_origins_and_clocks(read, times, options, expected):
    assert lists(read(*times, **options))["t"] == expected


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/01/2024", "01/02/2024"], {}, "line 3.*'01/02/2024' could have the day or the month.*`date_order`"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], {}, "line 4.*no day of the calendar"),
        (["2023-02-28", "2023-02-29"], {}, "line 3.*no day of the calendar"),
        (["2024-03-01 12:00Z", "2024-03-01 13:00"], {}, "line 3.*time zone"),
        (["2024-03-01 12:00", "13:00"], {}, "line 3.*a date"),
        (["9999-12-31 24:00"], {}, "line 2.*no day of the calendar"),
        (["1", "2024-05-01"], {}, "line 3.*dates need"),
        (["12:00"], {"time_origin": "2024-03-01"}, "`time_origin`.*not a clock time"),
        (["2024-03-01"], {"time_origin": "noon"}, "`time_origin`.*not a date"),
    ],
)  # fmt: skip
def test_doubtful_times_are_refused(read, times, options, message):
    with pytest.raises(InputError, match=message):
        read(*times, **options)


@pytest.mark.parametrize("name", ["Date", "Time"])
@pytest.mark.parametrize("delimiter", ", ")
def test_a_date_and_a_time_in_two_columns(tmp_path, name, delimiter):
    content = "Date,Time,u\n2024-03-01,23:00,1\n2024-03-03,01:00,2\n".replace(",", delimiter)
    table = read_saved(tmp_path / "a.csv", content, columns={"t": name}, time_unit="hours")
    assert lists(table)["t"] == [0, 26]


@pytest.mark.parametrize(
    "more", [{}, {"date": {"from": "2023-04-04"}}, {"t": {"from": 7, "to": "2023-04-17"}}]
)
def test_all_rows_of_a_file_share_an_origin(tmp_path, more):
    content = "date,kind,u\n2023-04-03,a,1\n2023-04-10,b,2\n2023-04-17,b,3\n"
    options = {"columns": {"t": "date"}, "where": {"kind": "b"} | more, "time_unit": "days"}
    assert lists(read_saved(tmp_path / "a.csv", content, **options)) == {"t": [7, 14], "u": [2, 3]}


def test_numpy_dates_span_a_grid(tmp_path):
    t = np.array(["2024-02-28", "2024-03-01", "2024-02-27"], "datetime64[ns]")
    np.savez(tmp_path / "a.npz", x=[0, 1], t=t, u=np.arange(6).reshape(2, 3))
    table = read_saved(tmp_path / "a.npz", coordinates=["x", "t"], time_unit="days")
    assert (table.axes["t"].tolist(), lists(table)["t"]) == ([1, 3, 0], [1, 3, 0] * 2)


@pytest.mark.parametrize("header", ["t,u\n", ""])
def test_a_date_in_a_title_or_a_footer_is_no_row(tmp_path, header):
    content = f"Day,2024-03-01\nStart,11:00\nEnd,11:30\n{header}0,1\n1,2\nSaved,12:00\n"
    table = read_saved(tmp_path / "a.csv", content, columns={"t": 1, "u": 2})
    assert lists(table) == {"t": [0, 1], "u": [1, 2]}
