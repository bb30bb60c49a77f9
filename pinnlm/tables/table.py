"""What is asked of a file, and what comes back."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.wording import some

LABEL = "label of the row"  # the key of the column that `read_table` reads as `label`


@dataclass(frozen=True)
class Table:
    """Columns of equal length, in which NaN is a missing measurement.

    If the file held a grid, `axes` has each coordinate's axis, and `columns` are that grid
    flattened in C order. `lines` has each row's line in a text file; `entries` its place in the
    file's arrays, where rows were dropped. `origins` has the date or the clock time at which a
    coordinate that was read from such times is zero. `labels` has each row's label.
    """

    columns: dict[str, Array]
    notes: list[str]
    axes: dict[str, Array] | None = None
    lines: Array | None = field(default=None, repr=False)
    entries: Array | None = field(default=None, repr=False)
    origins: dict[str, str] = field(default_factory=dict)
    labels: Array | None = field(default=None, repr=False)

    def where(self, row: int) -> str:
        """Say where the row with index `row` stands in the file, counting from 1."""
        if self.lines is not None:
            return f"line {self.lines[row]}"
        return f"entry {row + 1 if self.entries is None else self.entries[row]}"


@dataclass(frozen=True)
class Timescale:
    """What the numbers in a column of times stand for."""

    seconds: float  # in one unit
    number: Callable[[str], float]  # of a date or a clock time
    written: Callable[[float], str]
    units: str = ""  # as the file states them


@dataclass(frozen=True)
class Cells:
    """What a format's reader found. A cell that holds text is NaN in the table."""

    table: Table
    texts: dict[str, dict[int, str]] = field(default_factory=dict)  # key -> row -> text
    titles: dict[str, str] = field(default_factory=dict)  # key -> "column 'u'", for messages
    timescales: dict[str, Timescale] = field(default_factory=dict)

    def place(self, key: str) -> Callable[[int], str]:
        return lambda row: f"{self.table.where(row)}, {self.titles[key]}"


@dataclass(frozen=True)
class Request:
    """The columns to find, and how to read them; `read_table` describes the options.

    `sources` has a name or a 1-based position for every known key. `selectors` maps the key of
    each column that `where` names to that name and its criterion. `helpers` are the keys that are
    neither coordinates nor measurements.
    """

    coordinates: Sequence[str]
    sources: Mapping[str, str | int]
    quantities: Callable[[str], str | None] | None
    needs: Callable[[str | None, str], bool]
    selectors: Mapping[str, tuple[str, Any]]
    helpers: Collection[str]
    beside: Collection[str]
    axes: Sequence[str] | None
    decimal: str | None
    missing: list[str | float] | None
    time_unit: str | None
    time_origin: str | None
    date_order: str | None
    read_elsewhere: Collection[str]

    @property
    def only_coordinates(self) -> bool:
        return self.quantities is None and len(self.sources) == len(self.coordinates)

    def is_spare(self, key: str, found: Iterable[str]) -> bool:
        """Whether `key` is a coordinate that none of the measurements among `found` needs."""
        if self.sources.get(key) != key or key not in self.coordinates:
            return False
        measured = [k for k in found if k not in self.coordinates and k not in self.helpers]
        return not any(self.needs(quantity, key) for quantity in [None, *measured])


def check_size(values: int, what: str) -> None:
    """Refuse more values than the limit; call it before they are allocated."""
    if values > limits.TABLE_VALUES:
        raise InputError(
            f"{what} would take {values:,} values, above the limit of {limits.TABLE_VALUES:,}; "
            "save a smaller sample"
        )


def quoted(text: str) -> str:
    """Show a file's text in a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str]) -> str:
    return some(list(map(quoted, names)), 12)


def shortest(value: float) -> str:
    """Write a number with the digits that it has in the precision in which it was stored."""
    with np.errstate(over="ignore"):
        single = np.float32(value)
    whole = value.is_integer() and abs(value) < 2**53
    return str(int(value) if whole else single if float(single) == value else value)
