"""Finding the delimiter, the header and the first row from the top of a text table."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from pinnlm.support.errors import InputError
from pinnlm.tables.names import bare, folded, parameters_of, wanted_names
from pinnlm.tables.numbers import is_missing, is_number, is_value
from pinnlm.tables.records import (
    WHITESPACE,
    cells_of,
    comment,
    is_tight,
    numbered_lines,
    records,
)
from pinnlm.tables.table import Request
from pinnlm.tables.times import stamp
from pinnlm.tables.titles import comment_titles, row_titles

_DELIMITERS = ["\t", ";", "|", ",", WHITESPACE]  # the first wins a tie
_DECLARED = re.compile(r'"?sep=([^\w"])"?[,;\t ]*', re.IGNORECASE)
_TOP_LINES = 500
_TOP_CHARACTERS = 200_000
_COMMENTS_KEPT = 30
_UNIT_ROWS = 3

Line = tuple[int, str]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str] | None
    header_line: int
    width: int
    first_line: int
    notes: list[str]
    named: int = 0  # how many of the wanted names the header has
    first_cells: tuple[str, ...] = ()  # of the top rows that start with no comment's mark
    dated: frozenset[int] = frozenset()  # the columns that hold dates or clock times


@dataclass(frozen=True)
class _Candidate:
    """A line that may be the header."""

    line: int
    titles: list[str]
    plain: bool  # not a comment


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    numeric: list[bool]


def find_layout(text: str, request: Request, delimiter: str | None = None) -> Layout:
    """Find where the table stands, and its delimiter unless that is given."""
    top = _top(text)
    if not top:
        raise InputError("the file is empty")
    delimiters = _DELIMITERS if request.decimal != "," else ["\t", ";", "|", WHITESPACE, ","]
    if delimiter is not None:
        delimiters = [delimiter]
    elif declared := _DECLARED.fullmatch(top[0][1]):
        delimiters, top = [declared[1]], top[1:]
    # Failing all else, each row may have a label such as "#3", or only a label and a date.
    layout = _best(top, delimiters, request, False) or _best(top, delimiters, request, True)
    if layout is None:
        last = f" up to line {top[-1][0]}" if top else ""
        marked = any(
            is_value(c) for _, line in top for c in re.split(r"[\s,;]", comment(line) or "")
        )
        raise InputError(
            f"there are no rows of numbers{last}; "
            + ("a line that starts with '# ' is a comment, and " if marked else "")
            + "cells are separated by commas, semicolons, tabs or spaces"
        )
    return layout


def _best(top: list[Line], delimiters: list[str], request: Request, lenient: bool) -> Layout | None:
    """The best delimiter shows the wanted names, and then puts most digits in values."""
    comments = [(number, line) for number, line in top if comment(line) is not None]
    marked = {number for number, _ in comments}
    options = []
    for delimiter in delimiters:
        rows = _rows(top, delimiter, lenient)
        absent = delimiter != WHITESPACE and all(len(row.cells) == 1 for row in rows)
        if not any(any(row.numeric) for row in rows) or (absent and len(delimiters) > 1):
            continue
        layout = _layout(rows, comments, delimiter, request)
        body = [row for row in rows if row.line >= layout.first_line and row.line not in marked]
        first_cells = tuple(row.cells[0] for row in body if any(row.numeric))
        dated = (
            at
            for row in body
            for at, cell in enumerate(row.cells)
            if row.numeric[at] and stamp(cell)
        )
        layout = replace(layout, first_cells=first_cells, dated=frozenset(dated))
        digits = sum(
            sum(map(str.isdigit, cell))
            for row in rows
            if row.line >= layout.first_line
            for cell, numeric in zip(row.cells, row.numeric, strict=True)
            if numeric
        )
        # Tabs are whitespace too, but unlike spaces they keep an empty cell's place.
        explicit = (
            layout.named > 0
            and delimiter != WHITESPACE
            and delimiter in dict(top)[layout.header_line]
        )
        if delimiter == "\t" and not layout.named:
            explicit = _fills_positions(rows, layout, request)
        options.append(((layout.named, explicit, digits), layout))
    return max(options, key=lambda option: option[0])[1] if options else None


def _fills_positions(rows: list[_Row], layout: Layout, request: Request) -> bool:
    """Whether the rows are of one width, with a value or a gap at each wanted position."""
    places = [at - 1 for at in request.sources.values() if isinstance(at, int)]
    return bool(places) and all(
        len(row.cells) == layout.width > max(places)
        and all(row.numeric[at] or is_missing(row.cells[at]) for at in places)
        for row in rows
        if row.line >= layout.first_line
    )


def _top(text: str) -> list[Line]:
    """Return the first lines that are not blank; of a long run of comments, only its end."""
    top: list[Line] = []
    run = characters = 0
    for number, line in numbered_lines(text):
        if not line or line.isspace():
            continue
        top.append((number, line))
        characters += len(line)
        run = run + 1 if comment(line) is not None else 0
        if run > _COMMENTS_KEPT:
            characters -= len(top.pop(-_COMMENTS_KEPT - 1)[1])
        if len(top) >= _TOP_LINES or (characters > _TOP_CHARACTERS and len(top) > 2):
            break
    return top


def _rows(top: list[Line], delimiter: str, lenient: bool) -> list[_Row]:
    def labelled(number: int, line: str) -> list[str] | None:
        cells = cells_of(line, delimiter)
        return cells if lenient and is_tight(line) and any(map(is_value, cells[1:])) else None

    rows = []
    # An open quote may be this delimiter's fault; if not, reading the rows will report it.
    for number, cells in records(iter(top), delimiter, strict=False, marked=labelled):
        cells = [cell.strip() for cell in cells]
        if any(cells):
            values = [is_value(cell) for cell in cells]
            worded = not all(value or is_missing(c) for value, c in zip(values, cells, strict=True))
            title = worded and not lenient and not any(map(is_number, cells))  # "Date,2024-03-01"
            rows.append(_Row(number, cells, [value and not title for value in values]))
    # A date in a column of numbers is no value either.
    numbers = Counter(at for row in rows for at, cell in enumerate(row.cells) if is_number(cell))
    dates = [(row, at) for row in rows for at, cell in enumerate(row.cells) if stamp(cell)]
    counts = Counter(at for _, at in dates)
    for row, at in dates:
        row.numeric[at] &= counts[at] > numbers[at]
    return rows


def _layout(rows: list[_Row], comments: list[Line], delimiter: str, request: Request) -> Layout:
    widths = Counter(len(row.cells) for row in rows if any(row.numeric))
    width = max(widths, key=lambda count: (widths[count], count))
    names = wanted_names(request)
    headers = [_Candidate(row.line, row_titles(row.cells, delimiter, width), True) for row in rows]
    for number, text in comments:
        titles = comment_titles(text, delimiter, width)
        if titles and not (any(map(is_number, titles)) and all(map(is_value, titles[1:]))):
            headers.append(_Candidate(number, titles, False))
    # A row with its numbers in the same cells as the next is no header, whatever its labels say.
    value_lines = {row.line for row in rows if all(row.numeric)}
    value_lines |= {a.line for a, b in pairwise(rows) if any(a.numeric) and a.numeric == b.numeric}
    headers = [header for header in headers if header.line not in value_lines]

    def named(titles: list[str]) -> int:
        forms = (
            form for title in titles for form in (title, bare(title), *parameters_of(title)[1])
        )
        return len(names & set(map(folded, forms)))

    def rank(header: _Candidate) -> tuple[int, ...]:
        line, titles, plain = header.line, header.titles, header.plain
        filled = min(sum(map(bool, titles)), width)
        fit = filled - max(len(titles) - width, 0)
        ask = request.quantities
        measured = ask is not None and any(
            ask(bare(title))
            for title in titles[:50]
            if 0 < len(title) < 100 and folded(bare(title)) not in names
        )
        return named(titles), fit, plain, measured, -line if plain else line

    # A comment is the header only if a row of values, and no other header, comes next.
    start = next(row for row in rows if len(row.cells) == width or any(row.numeric))
    last_comment = start.line if any(start.numeric) else 0
    last_row = max(row.line for row in rows if any(row.numeric))
    fit = [
        h for h in headers if h.line < (last_row if h.plain else last_comment) and named(h.titles)
    ]
    if fit:
        best = max(fit, key=rank)
        line, titles = best.line, best.titles
        first, notes = _below_header(rows, line)
        # Under "t", the row "0,5" is one cell: a delimiter must explain the header's width too.
        spilled = all(any(row.cells[len(titles) :]) for row in rows if row.line >= first)
        score = 0 if spilled or len(titles) == 1 < width else named(titles)
        return Layout(
            delimiter, titles, line, len(titles), first, _above(rows, line) + notes, score
        )

    return _unnamed_layout(rows, headers, delimiter, width, request)


def _unnamed_layout(
    rows: list[_Row], headers: list[_Candidate], delimiter: str, width: int, request: Request
) -> Layout:
    """No line has a wanted name: the header, if there is one, stands just above the numbers."""
    first = _first_row(rows, width, request)
    above = [h for h in headers if h.line < first and h.plain]
    wide = [
        h
        for h in above[-_UNIT_ROWS:]
        if len(h.titles) == width and (width == 1 or any(h.titles[1:]))
    ]
    if not wide and not request.only_coordinates:
        wide = [h for h in headers if h.line < first and not h.plain][-1:]
    line, header = (wide[0].line, wide[0].titles) if wide else (0, None)
    notes = _above(rows, first)
    if above and not wide:
        notes.append(f"line {above[-1].line} is skipped as a title")
    return Layout(delimiter, header, line, width, first, notes)


def _below_header(rows: list[_Row], header_line: int) -> tuple[int, list[str]]:
    """Step over rows of units and rules, and return the line at which the values start."""
    first, notes = header_line + 1, []
    below = [row for row in rows if row.line > header_line]
    for row, following in pairwise(below[: _UNIT_ROWS + 1]):
        if any(row.numeric) or all(map(is_missing, row.cells)):
            break
        first = following.line
        notes.append(
            f"line {row.line} is skipped as a row of units or labels; nothing is converted"
        )
    # A header may span lines, so the values start at a record, not just on the next line.
    return max(first, below[0].line), notes


def _first_row(rows: list[_Row], width: int, request: Request) -> int:
    """Without a header to go by: the first row of numbers, or a faulty one just above it."""
    places = [at - 1 for at in request.sources.values() if isinstance(at, int) and 0 < at <= width]
    counts = [
        sum(row.numeric[at] for at in places or range(width) if at < len(row.cells)) for row in rows
    ]
    first = counts.index(max(counts))
    while first and (counts[first - 1] or all(map(is_missing, rows[first - 1].cells))):
        first -= 1
    # pandas heads unnamed columns with their numbers.
    if rows[first].cells == ["", *map(str, range(width - 1))] and first + 1 < len(rows):
        first += 1
    return rows[first].line


def _above(rows: list[_Row], line: int) -> list[str]:
    """Titles go unmentioned, but what could be a row of values does not."""
    skipped = [row.line for row in rows if row.line < line and row.numeric[0]]
    return (
        [f"the numbers in line {skipped[0]} stand above the table and are skipped"]
        if skipped
        else []
    )
