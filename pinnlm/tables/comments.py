"""Lines that start with a comment's mark, and yet could be rows: "#3,0.4,0.76"."""

import re
from collections.abc import Iterable, Iterator

from pinnlm.support.wording import counted
from pinnlm.tables.layout import Layout
from pinnlm.tables.numbers import is_missing, is_value
from pinnlm.tables.records import cells_of, comment, is_tight


def _pattern(cell: str) -> str:
    """Reduce a cell to its kind: any number to "9", and "run 12" to "a 9"."""
    cell = cell.strip()
    return "9" if is_value(cell) else re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))


class MarkedLines:
    """Tells a row whose label starts with the mark from a row that was commented out.

    Without its mark, a row that was commented out starts as the unmarked rows do. Either kind is
    counted, since the file alone can't prove which was meant.
    """

    def __init__(self, layout: Layout, numeric: Iterable[int]) -> None:
        self._layout, self._numeric = layout, list(numeric)
        self._patterns = set(map(_pattern, layout.first_cells))
        self._read: list[int] = []
        self._skipped: list[int] = []

    def row(self, number: int, line: str) -> list[str] | None:
        """Return the cells of a marked line that is a row of the table."""
        layout = self._layout
        if number <= layout.header_line:
            return None
        cells = cells_of((comment(line) or "").lstrip(" "), layout.delimiter)
        if is_tight(line) and self._is_label(cells[0] if cells else ""):
            whole = cells_of(line, layout.delimiter)
            if self._holds_values(whole):
                self._read.append(number)
                return whole
        if self._holds_values(cells) or self._holds_values(cells_of(line, layout.delimiter)):
            self._skipped.append(number)
        return None

    def _is_label(self, first: str) -> bool:
        return self._patterns != {"9"} and _pattern(first) not in self._patterns

    def _holds_values(self, cells: list[str]) -> bool:
        if any(cell.strip() for cell in cells[self._layout.width :]):
            return False
        read = [cells[at] if at < len(cells) else "" for at in self._numeric]
        values = sum(map(is_value, read))
        return values >= min(2, len(read)) or (
            values > 0 and len(cells) >= self._layout.width and sum(map(is_missing, read)) > 0
        )

    def notes(self) -> Iterator[str]:
        if self._read:
            yield (
                f"{counted(len(self._read), 'row')} with a comment's mark in the label read as "
                f"data (first at line {self._read[0]}); a space after the mark makes a comment"
            )
        if self._skipped:
            yield (
                f"{counted(len(self._skipped), 'row')} skipped for a comment's mark (first at line "
                f"{self._skipped[0]}); to use one, remove the mark or put its cell in quotes"
            )
