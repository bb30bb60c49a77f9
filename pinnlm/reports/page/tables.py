"""A table of a page, as text that is ready to show."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Its first column names the rows."""

    title: str
    heads: list[str]
    rows: list[list[str]]
    note: str = ""


def table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]], note: str = "") -> Table:
    """Return a table without the columns that no row fills."""
    kept = [column for column in range(len(heads)) if any(row[column] for row in rows)]
    return Table(title, [heads[k] for k in kept], [[row[k] for k in kept] for row in rows], note)
