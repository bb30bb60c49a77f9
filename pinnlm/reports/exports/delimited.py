"""CSV, with a row for each point and numbers at full precision."""

import csv
import io
import re
from collections.abc import Sequence
from typing import BinaryIO, TextIO

import numpy as np
from pydantic_core import to_json  # the same digits as repr, several times sooner

from pinnlm.reports.exports.dataset import Datasets, real_columns
from pinnlm.reports.exports.grids import points_of
from pinnlm.support.arrays import Array
from pinnlm.support.text import csv_text, printable

_ROWS_AT_ONCE = 5_000


def print_csv(datasets: Datasets, stream: TextIO) -> None:
    for number, dataset in enumerate(datasets.members):
        coordinates = points_of(dataset.coordinates) if dataset.is_grid else dataset.coordinates
        columns = [*coordinates.items(), *real_columns(dataset.quantities)]
        if number == 0:
            by = [csv_text(datasets.by)] if datasets.labels else []
            stream.write(_line([*by, *(printable(name) for name, _ in columns)]) + "\n")
        label = _label(datasets.labels[number]) + "," if datasets.labels else ""
        _print_rows([values.ravel() for _, values in columns], label, stream)


def _line(cells: Sequence[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(cells)
    return text.getvalue()


def _label(text: str) -> str:
    """A label comes from a user's table, and must not become a formula. A number can't be one."""
    return text if re.fullmatch(r"[+-]?[0-9.]+", text) else _line([csv_text(text)])


def _print_rows(columns: Sequence[Array], prefix: str, stream: TextIO) -> None:
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        rows = np.column_stack([values[start : start + _ROWS_AT_ONCE] for values in columns])
        text = to_json(rows.tolist())[2:-2].decode().replace("NaN", "nan")
        stream.write(prefix + text.replace("Infinity", "inf").replace("],[", "\n" + prefix) + "\n")


def write_csv(datasets: Datasets, stream: BinaryIO) -> None:
    text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
    print_csv(datasets, text)
    text.detach()
