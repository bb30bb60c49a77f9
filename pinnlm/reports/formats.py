"""Tables as text: rounded for people, and at full precision for programs."""

import csv
import io
import shutil
from collections.abc import Sequence
from typing import Any

from pinnlm.reports.comparison import Cell, Row, Spread, Table
from pinnlm.reports.markup import latex_text, markdown_text
from pinnlm.reports.terminal import terminal_text
from pinnlm.support.errors import InputError, suggest
from pinnlm.support.text import csv_text, json_text


def render(tables: Sequence[Table], format: str = "terminal", width: int | None = None) -> str:
    """Return the tables as terminal, markdown, csv, json or latex text, with a final newline.

    `width` is the terminal's, which by default is asked for.
    """
    if format == "terminal":
        return terminal_text(tables, width or shutil.get_terminal_size((120, 24)).columns)
    writers = {"markdown": markdown_text, "latex": latex_text, "csv": _csv, "json": _json}
    if format not in writers:
        raise InputError(f"{format!r} is not a format{suggest(format, ['terminal', *writers])}")
    return writers[format](tables)


def _record(table: Table, row: Row, ranged: set[str]) -> dict[str, Any]:
    """Return a row's cells, flat. A key in `ranged` is followed by `key_min` and `key_max`."""
    record: dict[str, Any] = {"problem": table.title}
    for column in table.columns:
        key, cell = column.key, row.cells.get(column.key)
        record[key], low, high = _three(cell)
        if key in ranged:
            record[f"{key}_min"], record[f"{key}_max"] = low, high
    return record


def _three(cell: Cell) -> tuple[Any, Any, Any]:
    return (cell.median, cell.low, cell.high) if isinstance(cell, Spread) else (cell, cell, cell)


def _ranged(tables: Sequence[Table]) -> set[str]:
    rows = [row for table in tables for row in table.rows]
    return {key for row in rows for key, cell in row.cells.items() if isinstance(cell, Spread)}


def _json(tables: Sequence[Table]) -> str:
    ranged = _ranged(tables)
    records = [
        _record(table, row, ranged)
        | {"runs": [run.summary() | {"seed": run.config.seed} for run in row.runs]}
        for table in tables
        for row in table.rows
    ]
    return json_text(records) + "\n"


def _csv(tables: Sequence[Table]) -> str:
    """All problems share one header, so that the file is one table to any reader."""
    ranged = _ranged(tables)
    records = [
        _record(table, row, ranged)
        | {"runs": len(row.runs), "files": "; ".join(str(r.file) for r in row.runs if r.file)}
        for table in tables
        for row in table.rows
    ]
    keys = list(dict.fromkeys(key for record in records for key in record))
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(csv_text, keys))
    for record in records:
        cells = map(record.get, keys)
        writer.writerow(csv_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return stream.getvalue()
