"""CSV, with a row for each point and numbers at full precision."""

import csv
import io
from typing import BinaryIO, TextIO

import numpy as np
from pydantic_core import to_json  # the same digits as repr, several times sooner

from pinnlm.reports.exports.dataset import Dataset, real_columns
from pinnlm.reports.exports.grids import points_of
from pinnlm.text import printable

_ROWS_AT_ONCE = 5_000


def print_csv(dataset: Dataset, stream: TextIO) -> None:
    coordinates = points_of(dataset.coordinates) if dataset.is_grid else dataset.coordinates
    quantities = real_columns(dataset.quantities)
    names = [*coordinates, *(name for name, _ in quantities)]
    csv.writer(stream, lineterminator="\n").writerow(map(printable, names))
    columns = [*coordinates.values(), *(values.ravel() for _, values in quantities)]
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        rows = np.column_stack([values[start : start + _ROWS_AT_ONCE] for values in columns])
        text = to_json(rows.tolist())[2:-2].decode().replace("],[", "\n")
        stream.write(text.replace("NaN", "nan").replace("Infinity", "inf") + "\n")


def write_csv(dataset: Dataset, stream: BinaryIO) -> None:
    text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
    print_csv(dataset, text)
    text.detach()
