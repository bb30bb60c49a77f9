"""Properties of the text reader over generated files."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pinnlm.support.errors import InputError
from pinnlm.tables import read_table

QUICK = settings(max_examples=150, derandomize=True, deadline=None, database=None)
PIECES = [*'tuT015.,,;\t |"\n\n\n#%-e(é\0', "t,u\n", "1,2\n", "1.234", "NA", "inf", "sep=;\n"]
REQUESTS = [{}, {"quantities": {"u": "u"}.get}, {"columns": {"t": 1, "u": 2}}, {"decimal": ","}]
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9999, 9999)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@QUICK
@given(
    content=st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode)
    | st.binary(),
    options=st.sampled_from(REQUESTS),
)
def test_any_file_gives_a_table_or_a_message(path, content, options):
    path.write_bytes(content)
    try:
        table = read_table(path, coordinates=["t"], **options)
    except InputError as error:
        assert error.cause.startswith(str(path))
    else:
        assert {len(values) for values in table.columns.values()} == {len(table.lines)}


@QUICK
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=5),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    top=st.sampled_from(["", "Run 3, cold\n\n", "# t is time\n", "# "]),
    quote=st.sampled_from(["", '"']),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_numbers_come_back_exactly_or_the_mark_is_asked_for(
    path, rows, marks, top, quote, encoding
):
    delimiter, decimal = marks
    lines = [
        delimiter.join(f"{quote}{cell}{quote}".replace(".", decimal) for cell in row)
        for row in [("t", "u"), *rows]
    ]
    path.write_bytes((top + "\r\n".join(lines)).encode(encoding))
    try:
        table = read_table(path, coordinates=["t"], columns={"u": "u"})
    except InputError as error:
        assert "thousands separator" in error.cause
        table = read_table(path, coordinates=["t"], columns={"u": "u"}, decimal=decimal)
    assert list(zip(table.columns["t"], table.columns["u"], strict=True)) == rows
