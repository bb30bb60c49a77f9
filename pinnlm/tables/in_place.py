"""A table that a config holds itself, under `data`: columns of cells, or the arrays of a grid."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.tables.cleaning import cleaned
from pinnlm.tables.grids import lay_out
from pinnlm.tables.names import match, parameters_of
from pinnlm.tables.table import Cells, Request, Table, check_size, quoted
from pinnlm.tables.text import label_keys, read_text


def read_in_place(columns: Mapping[str, Sequence[Any]], request: Request) -> Table:
    """Numbers are taken as they are. Dates and other text are read as a file's would be."""
    try:
        cells = _of_numbers(columns, request)
        return cleaned(cells, request) if cells else _as_text(columns, request)
    except InputError as error:
        # The header is the text's first line.
        cause = error.cause.removeprefix("line 1: ")
        cause = re.sub(r"\bline (\d+)", lambda match: f"entry {int(match[1]) - 1}", cause)
        raise InputError(f"data: {cause}") from None


def _as_text(columns: Mapping[str, Sequence[Any]], request: Request) -> Table:
    text = io.StringIO()
    csv.writer(text, "excel-tab").writerows([list(columns), *zip(*columns.values(), strict=True)])
    request = replace(request, decimal=request.decimal or ".")
    table = cleaned(read_text(text.getvalue(), request, delimiter="\t"), request)
    return replace(table, lines=None, entries=None if table.lines is None else table.lines - 1)


def _of_numbers(columns: Mapping[str, Sequence[Any]], request: Request) -> Cells | None:
    """Return None if a column that is needed, other than one of labels, has text to interpret."""
    names, given = [name.strip() for name in columns], list(columns.values())
    if not all(given):
        raise InputError("there are no rows of numbers")
    is_grid = any(isinstance(cells[0], list) for cells in given)
    if not is_grid and any(parameters_of(name)[1] for name in names):
        return None
    places, notes = match(names, request, "column")
    labels, arrays, texts = () if is_grid else label_keys(request), {}, {}
    for key, place in places.items():
        if key in labels:
            written = ((row, str(c).strip()) for row, c in enumerate(given[place]) if c is not None)
            texts[key] = {row: text for row, text in written if text}
            arrays[key] = np.full(len(given[place]), np.nan)
        elif (numbers := _numbers(given[place])) is not None:
            arrays[key] = numbers
        elif is_grid:
            raise InputError(f"a grid takes numbers only, and {quoted(names[place])} has others")
        else:
            return None
    check_size(sum(array.size for array in arrays.values()), "its columns")
    own = {key: names[place] for key, place in places.items()}
    coordinates = [name for name in request.coordinates if name in arrays]
    if is_grid:
        table = lay_out(arrays, own, coordinates, request.axes, [np.shape(c) for c in given])
    else:
        table = Table(arrays, ["`axes` is not used: there is no grid"] * bool(request.axes))
    for key in (*coordinates, *request.helpers):
        if np.iscomplexobj(table.columns[key]):
            raise InputError(f"the column {quoted(own[key])} must be real")
    table.notes[:0] = notes
    return Cells(table, texts, {key: f"column {quoted(name)}" for key, name in own.items()})


def _numbers(given: Sequence[Any]) -> Array | None:
    """JSON has no complex or infinite numbers, so a config holds those as text: "1.5+2j"."""
    cells = np.array(given, dtype=object)
    kinds = set(map(type, cells.flat))
    words = {c for c in cells.flat if isinstance(c, str)} if str in kinds else set()
    words -= {"nan", "inf", "-inf"}
    if bool in kinds or not all(word.endswith("j") for word in words):
        return None
    try:
        return cells.astype(complex if words else float)
    except (ValueError, OverflowError):
        return None
