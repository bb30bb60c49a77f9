"""The rows of a text table, each with a cell for every column."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from pinnlm.support.errors import InputError
from pinnlm.support.wording import counted
from pinnlm.tables.comments import MarkedLines
from pinnlm.tables.comsol import Row
from pinnlm.tables.layout import Layout
from pinnlm.tables.names import bare, folded
from pinnlm.tables.numbers import is_missing, is_number
from pinnlm.tables.records import WHITESPACE, comment, numbered_lines, records
from pinnlm.tables.selection import is_label
from pinnlm.tables.table import Request, quoted
from pinnlm.tables.times import stamp

_TIME_OF_DAY = re.compile(r"|t|(?:local|clock|utc)?_?time|clock|(?:uhr)?zeit|heure|h?ora|tijd")
_TOTAL = re.compile(
    r"(?i)\s*(?:(?:grand )?totals?|sum(?:me)?|gesamt|mean|average|avg"
    r"|median|sd|st\.?d\.? ?(?:d?ev)?\.?):?\s*"
)


def without_totals(rows: Iterator[Row], request: Request, notes: list[str]) -> Iterator[Row]:
    """Leave out a "Total" or a "Mean" below the other rows, unless `where` picks by labels."""
    if any(is_label(wanted) for _, wanted in request.selectors.values()):
        yield from rows
        return
    held: list[Row] = []
    plain, labelled = False, False
    for row in rows:
        total = not row[1][0][:1].isdigit() and bool(_TOTAL.fullmatch(row[1][0]))
        if total and plain and not labelled:
            held.append(row)
            continue
        # Where such a label also stands above other rows, it is a sample's.
        labelled = labelled or total or bool(held)
        while held:
            yield held.pop(0)
        yield row
        plain = True
    if len({cells[0] for _, cells in held}) < len(held):
        yield from held
    elif held:
        notes.append(
            f"the rows from line {held[0][0]} on are skipped as a summary ({quoted(held[0][1][0])})"
        )


def _is_date_and_clock(cells: list[str]) -> bool:
    date, clock = map(stamp, cells) if len(cells) == 2 else (None, None)
    return bool(date and clock and date.seconds is None and clock.date is None)


def with_dates(
    rows: Iterator[Row],
    header: list[str],
    places: dict[str, int],
    request: Request,
    notes: list[str],
) -> tuple[Iterator[Row], list[int]]:
    """Join a coordinate's dates or times of day with the other half, in the column beside it."""
    top = list(islice(rows, 1))
    rows = chain(top, rows)
    for place in (places[name] for name in request.coordinates if name in places and top):
        for left in range(max(place - 1, 0), place + 1):
            pair, titled = slice(left, left + 2), "".join(header[left + 1 : left + 2])
            if _is_date_and_clock(top[0][1][pair]) and _TIME_OF_DAY.fullmatch(folded(bare(titled))):
                notes.append(
                    f"columns {left + 1} and {left + 2} are read together, as date and time"
                )
                return _joined(rows, pair, place), [left, left + 1]
    return rows, []


def _joined(rows: Iterator[Row], pair: slice, place: int) -> Iterator[Row]:
    for line, cells in rows:
        halves = [cell.strip() for cell in cells[pair]]
        cells[place] = "" if any(map(is_missing, halves)) else " ".join(halves)
        yield line, cells


def _whole_times(cells: list[str], width: int) -> list[str]:
    """Mend the times that spaces have split: "2024-03-01 12:00:00", "1:30 PM"."""
    at = 0
    while at + 1 < len(cells) > width:
        if ":" in (both := " ".join(cells[at : at + 2])) and stamp(both):
            cells[at : at + 2] = [both]
        else:
            at += 1
    return cells


def rows_of(text: str, layout: Layout, marked: MarkedLines, notes: list[str]) -> Iterator[Row]:
    """Yield the rows of values, each with a cell for every column."""
    lines = (
        (number, line)
        for number, line in numbered_lines(text)
        if number >= layout.first_line or comment(line) is not None
    )
    header = _trimmed(layout.header or [])
    prose: tuple[int, list[str]] | None = None
    short: list[int] = []
    for line, cells in records(lines, layout.delimiter, marked=marked.row):
        if not (cells and cells[0].lstrip(" -")[:1].isdigit()):
            filled = _trimmed(cells)
            if not filled or filled == header:  # joined files repeat their header
                continue
            if _is_prose(filled) and not any(
                stamp(filled[at]) for at in layout.dated if at < len(filled)
            ):
                prose = prose or (line, filled)
                continue
        if prose:
            raise InputError(
                f"line {prose[0]}: {quoted(layout.delimiter.join(prose[1]))} stands among the "
                "rows but has no number; remove it, or start the line with '# ' to skip it"
            )
        if len(cells) > layout.width and layout.delimiter == WHITESPACE:
            cells = _whole_times(cells, layout.width)
        if len(cells) != layout.width:
            if len(_trimmed(cells)) > layout.width or (
                len(cells) < layout.width and (layout.delimiter == WHITESPACE or not header)
            ):
                raise _ragged(line, cells, layout)
            if len(cells) < len(header):
                short.append(line)
            cells += [""] * (layout.width - len(cells))
        yield line, cells
    notes += marked.notes()
    if short:
        notes.append(
            f"{counted(len(short), 'row')} with fewer cells than the header (first at line "
            f"{short[0]}); the last cells are taken as missing"
        )
    if prose:
        notes.append(f"the text from line {prose[0]} on is skipped as a footer")


def _trimmed(cells: list[str]) -> list[str]:
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def _is_prose(cells: list[str]) -> bool:
    """Whether a row is words, rather than values that are missing or mistyped."""
    first = next(cell for cell in cells if cell)
    if is_number(first) or all(map(is_missing, cells)) or first.lstrip("+-.")[:1].isdigit():
        return False
    return not any(map(is_number, cells))


def _ragged(line: int, cells: list[str], layout: Layout) -> InputError:
    expected = f"the header (line {layout.header_line}) has" if layout.header else "most rows have"
    if layout.delimiter == WHITESPACE:
        fix = "between spaces, write NaN for a missing value and put text in quotes"
    elif layout.delimiter == "," and len(cells) > layout.width:
        fix = "if numbers have commas in them, quote them or separate cells with semicolons"
    else:
        fix = "give each row one cell for each column"
    return InputError(
        f"line {line}: {quoted(layout.delimiter.join(cells))} has {counted(len(cells), 'cell')}, "
        f"but {expected} {layout.width}; {fix}"
    )
