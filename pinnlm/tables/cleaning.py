"""From a file's cells to the rows to use, in the same way for every format.

Marks become gaps, dates become numbers, `where` picks the rows, and only those are then judged.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.wording import counted
from pinnlm.tables.marks import note_likely_marks
from pinnlm.tables.names import as_seen, folded
from pinnlm.tables.numbers import is_censored, is_missing
from pinnlm.tables.selection import equal, is_label, matching
from pinnlm.tables.table import LABEL, Cells, Request, Table, Timescale, quoted, shortest
from pinnlm.tables.times import SECONDS, read_times, stamp

NO_DATES = "`time_unit` and `time_origin` are not used: there are no dates"


def cleaned(cells: Cells, request: Request) -> Table:
    table, selectors = cells.table, request.selectors
    unread = {key: _without_marks(cells, key, request) for key in table.columns}
    coordinates = [name for name in request.coordinates if name in table.columns]
    dated = coordinates + [k for k, (_, wanted) in selectors.items() if not is_label(wanted)]
    scales = {key: _as_time(cells, key, unread[key], request) for key in dict.fromkeys(dated)}
    if (request.time_unit or request.time_origin) and not any(scales.values()):
        table.notes.append(NO_DATES)

    chosen = np.ones(len(next(iter(table.columns.values()))), dtype=bool)
    for key, (name, wanted) in selectors.items():
        texts = cells.texts.get(key, {})
        chosen &= matching(name, wanted, table.columns[key], texts, scales.get(key), table.notes)
        if isinstance(wanted, dict) and (gaps := np.isnan(table.columns[key])).any():
            table.notes.append(
                f"`where` leaves out {counted(int(gaps.sum()), 'row')} without a number for "
                f"{quoted(name)} (first at {table.where(int(gaps.argmax()))})"
            )
    if not chosen.any():
        raise InputError("no row meets all that `where` asks")

    kept = [key for key in table.columns if key in request.beside or key not in request.helpers]
    censored = {key: _judge(cells, key, unread[key], chosen) for key in kept}
    measured = [key for key in kept if key not in coordinates and key not in request.beside]
    chosen = _placed(table, request, coordinates, measured, chosen)
    for key in measured:
        gaps = chosen & np.isnan(table.columns[key])
        gaps[censored[key]] = False
        if gaps.any():
            table.notes.append(
                f"{counted(int(gaps.sum()), 'missing value')} of {quoted(key)} in "
                f"{counted(int(chosen.sum()), 'row')} (first at {table.where(int(gaps.argmax()))})"
            )
    if measured and all(np.isnan(table.columns[key][chosen]).all() for key in measured):
        raise InputError("every measurement is missing")
    for key in kept if request.missing != [] else ():
        note_likely_marks(table, key, chosen)
    labels = None
    if LABEL in table.columns:
        labels, chosen = _labelled(cells, kept, chosen)
    return _rows(replace(table, columns={k: table.columns[k] for k in kept}, labels=labels), chosen)


def _labelled(cells: Cells, kept: list[str], chosen: Array) -> tuple[Array, Array]:
    """Return each row's label, as it is seen, and the chosen rows without those of gaps alone.

    A file of arrays has numbers for labels.
    """
    numbers, texts = cells.table.columns[LABEL].real.tolist(), cells.texts.get(LABEL, {})
    written = [texts.get(row) or ("" if n != n else shortest(n)) for row, n in enumerate(numbers)]
    seen = {text: as_seen(text) for text in set(written)}
    labels = np.array([seen[text] for text in written], object)
    void = labels == ""
    for key in kept:
        void &= np.isnan(cells.table.columns[key])
    if (blank := chosen & ~void & (labels == "")).any():
        raise InputError(
            f"{cells.place(LABEL)(int(blank.argmax()))}: is empty; give each row a label"
        )
    return labels, chosen & ~void


def _without_marks(cells: Cells, key: str, request: Request) -> dict[int, str]:
    """Blank the numbers that `missing` names, and return the cells that hold other text."""
    words = {folded(str(mark)) for mark in request.missing or ()}
    for mark in request.missing or ():
        with suppress(ValueError):
            values = cells.table.columns[key]
            cells.table.columns[key] = np.where(equal(values, float(mark)), np.nan, values)
    texts = cells.texts.get(key, {})
    marks = {text for text in set(texts.values()) if is_missing(text) or folded(text) in words}
    return {row: text for row, text in texts.items() if text not in marks}


def _as_time(cells: Cells, key: str, unread: dict[int, str], request: Request) -> Timescale | None:
    """Count a column of times in `time_unit` since `time_origin`, and return that scale."""
    table, values = cells.table, cells.table.columns[key]
    notes = table.notes if key in request.coordinates else []
    scale = cells.timescales.get(key)
    if np.isnan(values).all():
        stamps = {row: parsed for row, text in unread.items() if (parsed := stamp(text))}
        if not stamps:
            return None
        values = values.copy()
        values[list(stamps)], scale = read_times(
            stamps, cells.place(key), request.date_order, notes
        )
        for row in stamps:
            del unread[row]
    elif scale is None:
        return None
    elif not (request.time_unit or request.time_origin):
        notes.append(
            f"{quoted(key)} is taken as it is, in {scale.units}; "
            "set `time_unit` or `time_origin` to count it otherwise"
        )
        return scale

    own, unit = scale, request.time_unit or "seconds"
    try:
        origin = (
            own.number(request.time_origin) if request.time_origin else float(np.nanmin(values))
        )
    except InputError as error:
        raise InputError(f"`time_origin`: {error.cause}") from None

    def counted_from_origin(numbers: Array | float) -> Array:
        return (np.asarray(numbers) - origin) * own.seconds / SECONDS[unit]

    table.columns[key] = counted_from_origin(values)
    if key in request.coordinates:
        table.origins[key] = own.written(origin)
        if not request.time_origin:
            notes.append(
                f"{quoted(key)} counts {unit} since {table.origins[key]}, the earliest in the "
                "file; `time_unit` and `time_origin` set these"
            )
    return replace(own, number=lambda text: float(counted_from_origin(own.number(text))))


def _judge(cells: Cells, key: str, unread: dict[int, str], chosen: Array) -> list[int]:
    """Refuse text and infinities in the chosen rows. Return the rows that hold only a bound."""
    table, place = cells.table, cells.place(key)
    bounds = [row for row in unread if chosen[row]]
    for row in bounds:
        if not is_censored(unread[row]):
            kind = ", and dates need a coordinate's column to themselves" * bool(stamp(unread[row]))
            raise InputError(
                f"{place(row)}: {quoted(unread[row])} is not a number{kind}; write it as a plain "
                "number, or name it under `missing` if it marks a gap"
            )
    if bounds:
        table.notes.append(
            f"{counted(len(bounds), 'value')} of {quoted(key)} beyond a limit of detection left "
            f"out, which can bias a fit (first {quoted(unread[bounds[0]])} at "
            f"{table.where(bounds[0])})"
        )
    if (infinite := chosen & np.isinf(table.columns[key])).any():
        raise InputError(
            f"{place(int(infinite.argmax()))}: is infinite; "
            "a missing measurement is an empty cell, NaN or a mark under `missing`"
        )
    return bounds


def _placed(
    table: Table, request: Request, coordinates: list[str], measured: list[str], chosen: Array
) -> Array:
    """Drop the rows, and blank the measurements, that lack a coordinate which they need."""

    def located(key: str | None) -> Array:
        gaps = [np.isnan(table.columns[name]) for name in coordinates if request.needs(key, name)]
        return ~np.any([np.zeros_like(chosen), *gaps], axis=0)

    places = {key: located(key) for key in measured}
    placed = chosen & np.any(list(places.values()) or [located(None)], axis=0)
    if not placed.any():
        raise InputError("no row has a value for every coordinate")
    if (lost := chosen & ~placed).any():
        table.notes.append(
            f"{counted(int(lost.sum()), 'row')} dropped for a missing coordinate "
            f"(first at {table.where(int(lost.argmax()))})"
        )
    for key, known in places.items():
        if (placed & ~known).any():
            table.columns[key] = np.where(known, table.columns[key], np.nan)
    return placed


def _rows(table: Table, chosen: Array) -> Table:
    """Keep the chosen rows. They are still a grid if whole planes were left out."""
    axes = None
    if table.axes is not None:
        grid = chosen.reshape([len(axis) for axis in table.axes.values()])
        corner = np.unravel_index(grid.argmax(), grid.shape)
        lines: list[Any] = [(*corner[:k], slice(None), *corner[k + 1 :]) for k in range(grid.ndim)]
        kept = [grid[line] for line in lines]
        if grid[np.ix_(*kept)].all() and grid[np.ix_(*kept)].size == chosen.sum():
            axes = {
                name: table.columns[name].reshape(grid.shape)[line][keep]
                for name, line, keep in zip(table.axes, lines, kept, strict=True)
            }
    if chosen.all():
        return replace(table, axes=axes)
    return replace(
        table,
        columns={key: values[chosen] for key, values in table.columns.items()},
        axes=axes,
        lines=None if table.lines is None else table.lines[chosen],
        entries=np.flatnonzero(chosen) + 1,
        labels=None if table.labels is None else table.labels[chosen],
    )
