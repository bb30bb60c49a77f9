"""Tables as plain text that fits a terminal. Columns move to a further block before any is cut."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rich.cells import cell_len

from pinnlm.reports.comparison import Column, Table
from pinnlm.reports.layout import Sheet, kept_together, sheets, texts
from pinnlm.support.text import printable

_GAP = "  "
_SIGNS = {"not converged": "*", "partial": "†"}
_NARROWEST = 30  # text is not wrapped to less than this


@dataclass(frozen=True)
class _Strip:
    """A column as text. A cell is a list of lines."""

    title: str
    cells: list[list[str]]
    numeric: bool = False

    @property
    def width(self) -> int:
        return max(map(cell_len, [self.title, *(line for cell in self.cells for line in cell)]))


def terminal_text(tables: Sequence[Table], width: int) -> str:
    paragraphs = []
    for table in tables:
        title = _wrap(table.title, width)
        paragraphs.append([*title, "=" * max(map(cell_len, title))])
        for sheet in sheets(table):
            paragraphs += _blocks(sheet, width)
        if table.notes:
            paragraphs.append([line for note in table.notes for line in _wrap(note, width)])
    return "\n".join("".join(f"{line}\n" for line in lines) for lines in paragraphs)


def _wrap(text: str, width: int) -> list[str]:
    """Break at spaces only, so that no number is cut."""
    lines = textwrap.wrap(printable(text), width, break_long_words=False, break_on_hyphens=False)
    return lines or [""]


def _width(strips: Sequence[_Strip]) -> int:
    return sum(strip.width + len(_GAP) for strip in strips) - len(_GAP)


def _strip(sheet: Sheet, column: Column, width: int) -> _Strip:
    cells = []
    for row in sheet.rows:
        cell = row.get(column.key)
        if isinstance(cell, str):
            cells.append([line for piece in cell.split("; ") for line in _wrap(piece, width)])
        else:
            cells.append(texts(cell, column))
    return _Strip(printable(column.title), cells, sheet.is_numeric(column))


def _blocks(sheet: Sheet, width: int) -> Iterator[list[str]]:
    labels = [_strip(sheet, column, _NARROWEST) for column in sheet.columns[: sheet.labels]]
    room = max(_NARROWEST, width - _width(labels) - len(_GAP))
    strips = {column.key: _strip(sheet, column, room) for column in sheet.columns[sheet.labels :]}

    def too_wide() -> bool:
        return _width([*labels, *_with_ranges(list(strips.values()))]) > width

    # What every row shares can be said once, above the table.
    shared = []
    for key in ("network", "parameters", "seeds", "status"):
        cells = strips[key].cells if key in strips else [[]]
        if too_wide() and len(cells[0]) == 1 and all(cell == cells[0] for cell in cells):
            shared.append(f"{strips.pop(key).title}: {cells[0][0]}")
    heading = _wrap("; ".join(shared), width) if shared else []
    if too_wide() and "status" in strips and labels:
        # A warning stays beside the row's name, in every block.
        marks = strips.pop("status").cells
        legend = dict.fromkeys(" ".join(mark) for mark in marks if mark != [""])
        signs = {text: _SIGNS.get(text, "‡") for text in legend}
        cells = [
            [cell[0] + signs.get(" ".join(mark), ""), *cell[1:]]
            for cell, mark in zip(labels[0].cells, marks, strict=True)
        ]
        labels[0] = replace(labels[0], cells=cells)
        meanings = {s: t if t in _SIGNS else "some seeds not converged" for t, s in signs.items()}
        heading += _wrap("; ".join(map(" ".join, meanings.items())), width)
    units = [[strips[key] for key in keys] for keys in kept_together(strips)]
    if too_wide() and _width(labels) > width // 2:
        numbers = _Strip("#", [[str(k + 1)] for k in range(len(sheet.rows))], True)
        labels, units = [numbers], [*([label] for label in labels), *units]
    blocks: list[list[_Strip]] = [[]]
    for unit in units:
        if blocks[-1] and _width([*labels, *_with_ranges(blocks[-1] + unit)]) > width:
            blocks.append([])
        blocks[-1] += unit
    for position, block in enumerate(blocks):
        yield (heading if position == 0 else []) + list(_lines([*labels, *_with_ranges(block)]))


def _with_ranges(strips: list[_Strip]) -> list[_Strip]:
    """Name the three lines of the rows that have a range, before the first column with one."""
    ranged = [s for s in strips if s.numeric and any(len(cell) > 1 for cell in s.cells)]
    if not ranged:
        return strips
    names = [
        ["", "min", "max"] if any(len(cell) > 1 for cell in row) else [""]
        for row in zip(*(strip.cells for strip in ranged), strict=True)
    ]
    position = strips.index(ranged[0])
    return [*strips[:position], _Strip("", names), *strips[position:]]


def _lines(strips: Sequence[_Strip]) -> Iterator[str]:
    widths = [strip.width for strip in strips]

    def line(parts: Sequence[str]) -> str:
        padded = []
        for text, strip, width in zip(parts, strips, widths, strict=True):
            space = " " * (width - cell_len(text))
            padded.append(space + text if strip.numeric else text + space)
        return _GAP.join(padded).rstrip()

    yield line([strip.title for strip in strips])
    yield line(["-" * w if strip.title else "" for strip, w in zip(strips, widths, strict=True)])
    for row in zip(*(strip.cells for strip in strips), strict=True):
        for k in range(max(map(len, row))):
            yield line([cell[k] if k < len(cell) else "" for cell in row])
