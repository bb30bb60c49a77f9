"""What people see of a table: its parts, each with the rows' labels, and numbers as text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import get_args

from pinnlm.reports.comparison import Cell, Column, Part, Spread, Table


@dataclass(frozen=True)
class Sheet:
    """One part of a table. Its first `labels` columns name the rows."""

    part: Part
    columns: list[Column]
    rows: list[dict[str, Cell]]
    labels: int

    def is_numeric(self, column: Column) -> bool:
        return not any(isinstance(row.get(column.key), str) for row in self.rows)


def sheets(table: Table) -> Iterator[Sheet]:
    """Yield the parts that have something to show. A truth that all rows share gets a row."""
    rows = [row.cells for row in table.rows]
    shown = [column for column in table.columns if column.is_shown]
    filled = [c for c in shown if any(row.get(c.key) is not None for row in rows)]
    labels = [column for column in filled if column.is_label]
    status = [column for column in filled if column.key == "status"]
    for part in get_args(Part):
        columns = [c for c in filled if c.part == part and c not in (*labels, *status)]
        shared = [c for c in columns if c.truth_of and len({row.get(c.key) for row in rows}) == 1]
        truth = {str(column.truth_of): rows[0][column.key] for column in shared}
        first = [{labels[0].key: "true", **truth}] if truth and labels else []
        if columns := [column for column in columns if not (first and column in shared)]:
            yield Sheet(part, [*labels, *columns, *status], first + rows, len(labels))


def kept_together(keys: Iterable[str]) -> list[list[str]]:
    """Group the columns that a wide table does not part: an unknown's value and its errors."""
    owners = groupby(
        keys,
        lambda key: key.rpartition(".")[0] if key.startswith(("estimates.", "outputs.")) else key,
    )
    return [list(group) for _, group in owners]


def texts(cell: Cell, column: Column) -> list[str]:
    """Return a cell's text, followed by its least and greatest where seeds disagree."""
    if cell is None or isinstance(cell, str):
        return [cell or ""]
    if not isinstance(cell, Spread):
        cell = Spread(cell, cell, cell)
    numbers = [cell.median, cell.low, cell.high] if cell.low < cell.high else [cell.median]
    return [format(number, column.style or ".12g").rstrip(".") for number in numbers]
