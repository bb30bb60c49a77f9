"""Reading a text table's rows into columns."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.wording import counted
from pinnlm.tables.comments import MarkedLines
from pinnlm.tables.comsol import Row, asks_for_parameter, solutions_in
from pinnlm.tables.layout import Layout, find_layout
from pinnlm.tables.names import match
from pinnlm.tables.numbers import NumberReader, is_number
from pinnlm.tables.rows import rows_of, with_dates, without_totals
from pinnlm.tables.selection import is_label
from pinnlm.tables.table import LABEL, Cells, Request, Table, check_size, listed, quoted

_CELLS_AT_ONCE = 6000
_CODE_PAGE = "the file is not UTF-8 and is read as Windows-1252; set `encoding` if that is wrong"


def read_text(
    text: str, request: Request, guessed: bool = False, delimiter: str | None = None
) -> Cells:
    """`guessed` says that the text's code page was."""
    lines = text.count("\n") + (not text.endswith("\n"))
    check_size(lines, "its lines")
    try:
        layout = find_layout(text, request, delimiter)
        check_size((lines - layout.first_line + 1) * layout.width, "its rows")
        cells = _read_table(text, layout, request)
    except InputError as error:
        if guessed and not error.cause.isascii():
            raise InputError(f"{error.cause} ({_CODE_PAGE})") from None
        raise
    if guessed and not "".join(layout.header or []).isascii():
        cells.table.notes.append(_CODE_PAGE)
    if request.axes is not None:
        cells.table.notes.append("`axes` is not used: a text table has one point in each row")
    return cells


def _read_table(text: str, layout: Layout, request: Request) -> Cells:
    solutions, long = None, layout
    if layout.header and asks_for_parameter(layout.header, request):
        solutions = solutions_in(layout.header)
        long = replace(layout, header=solutions.header, width=len(solutions.header))
    places, notes = _places(long, request)
    notes[:0] = layout.notes
    numeric = {at for key, at in places.items() if key not in request.helpers}
    rows = without_totals(
        rows_of(text, layout, MarkedLines(layout, numeric), notes), request, notes
    )
    return _read_columns(
        solutions.unstacked(rows) if solutions else rows, long, places, request, notes
    )


def _places(layout: Layout, request: Request) -> tuple[dict[str, int], list[str]]:
    """Return each key's column, and notes."""
    if layout.header is not None:
        try:
            return match(layout.header, request, "column")
        except InputError as error:
            raise InputError(f"line {layout.header_line}: {error.cause}") from None
    needed = {k: s for k, s in request.sources.items() if not request.is_spare(k, request.sources)}
    if request.only_coordinates and layout.width == len(request.coordinates):
        needed = dict(request.sources)
    names = [source for source in needed.values() if isinstance(source, str)]
    if not names:
        return match([""] * layout.width, request, "column")
    in_order = request.only_coordinates and names == list(needed)
    if in_order and layout.width == len(names):
        notes = [f"no header names the columns; taken as {listed(names)}"] if names[1:] else []
        return {name: place for place, name in enumerate(names)}, notes
    raise InputError(
        f"line {layout.first_line}: no header names {listed(names)} above these "
        f"{counted(layout.width, 'column')}; add a header line with a name for each, "
        "or give positions in `columns`"
    )


def label_keys(request: Request) -> list[str]:
    """Return the keys of the columns whose cells are kept as they are written."""
    picked = [key for key, (_, wanted) in request.selectors.items() if is_label(wanted)]
    return [LABEL, *(key for key in picked if key in request.helpers)]


def _read_columns(
    rows: Iterator[Row], layout: Layout, places: dict[str, int], request: Request, notes: list[str]
) -> Cells:
    numbers = NumberReader(request.decimal, layout.delimiter)
    header = layout.header or [""] * layout.width
    titles = {
        key: f"column {quoted(header[at]) if header[at] else at + 1}" for key, at in places.items()
    }
    labels = label_keys(request)
    pieces: dict[str, list[Array]] = {key: [] for key in places}
    texts: dict[str, dict[int, str]] = {key: {} for key in places}
    line_pieces, count = [], 0
    rows, joined = with_dates(rows, header, places, request, notes)
    unnamed = [at for at, title in enumerate(layout.header or []) if not title]
    unnamed = [at for at in unnamed if at not in (*places.values(), *joined)]
    # In batches, since a cell takes ten times the memory as a string that it takes as a number.
    while batch := list(islice(rows, _CELLS_AT_ONCE // layout.width + 1)):
        lines = [line for line, _ in batch]
        line_pieces.append(np.array(lines))
        for key, place in places.items():
            column = [cells[place] for _, cells in batch]
            values = (
                np.full(len(batch), np.nan)
                if key in labels
                else numbers.convert(column, lines, titles[key])
            )
            pieces[key].append(values)
            gaps = np.flatnonzero(np.isnan(values)).tolist()
            texts[key] |= {count + row: text for row in gaps if (text := column[row].strip())}
        count += len(batch)
        # A decimal comma among commas may have pushed half a number into such a column.
        strays = (
            (line, at)
            for at in unnamed
            for line, cells in batch
            if cells[at] and is_number(cells[at])
        )
        if stray := next(strays, None):
            notes.append(
                f"column {stray[1] + 1} has no header, and its numbers are not used "
                f"(first at line {stray[0]})"
            )
            unnamed = []
    if not line_pieces:
        raise InputError("there are no rows of numbers")
    notes += numbers.settle()
    columns = {key: np.concatenate(done) for key, done in pieces.items()}
    return Cells(Table(columns, notes, lines=np.concatenate(line_pieces)), texts, titles)
