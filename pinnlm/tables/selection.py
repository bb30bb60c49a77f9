"""The rows that `where` asks for."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, suggest
from pinnlm.tables.names import as_meant, as_seen, folded
from pinnlm.tables.table import Timescale, listed, quoted
from pinnlm.tables.times import stamp

_ROUNDING = 4 * float(np.finfo(float).eps)


def is_label(criterion: Any) -> bool:
    """Whether a criterion compares only text, so that its column need not be read as numbers."""
    values = criterion if isinstance(criterion, list | tuple) else [criterion]
    return all(isinstance(value, str) and not stamp(value) for value in values)


def equal(values: Array, number: float) -> Array:
    """Say which values are `number`, to rounding or as it is stored in single precision."""
    with np.errstate(all="ignore"):
        single = float(np.float32(number))
        same = (values == number) | (np.abs(values - number) < _ROUNDING * abs(number))
    whole = float(number).is_integer() and abs(number) < 2**53  # its neighbour is another count
    return same if whole or np.isinf(single) else same | (values == single)


def matching(
    name: str,
    criterion: Any,
    values: Array,
    texts: Mapping[int, str],
    timescale: Timescale | None,
    notes: list[str],
) -> Array:
    """Say which rows of one column meet a criterion: a value, a list of them, or a range."""

    def number(wanted: Any) -> float:
        if not isinstance(wanted, str):
            return float(wanted)
        if timescale is not None and stamp(wanted):
            return timescale.number(wanted)
        with suppress(ValueError):
            return float(wanted)
        return np.nan

    if np.iscomplexobj(values):
        raise InputError(f"`where` can't select by {quoted(name)}, which is complex")
    if isinstance(criterion, Mapping):
        low, high = number(criterion.get("from", -np.inf)), number(criterion.get("to", np.inf))
        if np.isnan([low, high]).any():
            raise InputError(
                f"the range of {quoted(name)} in `where` is not of that column's kind "
                f"({_found(values, texts)})"
            )
        chosen = ((values >= low) | equal(values, low)) & ((values <= high) | equal(values, high))
        if not chosen.any():
            raise InputError(
                f"no row has {quoted(name)} in the range of `where` ({_found(values, texts)})"
            )
        return chosen

    labels = criterion if isinstance(criterion, list | tuple) else [criterion]
    seen = {text: as_seen(text) for text in set(texts.values())}
    chosen, absent = np.zeros(len(values), dtype=bool), []
    for wanted in labels:
        hits = equal(values, number(wanted))
        if isinstance(wanted, bool):
            hits[[row for row, text in texts.items() if folded(text) == folded(str(wanted))]] = True
        else:
            label = as_seen(str(wanted))
            hits[[row for row, text in texts.items() if seen[text] == label]] = True
        chosen |= hits
        absent += [] if hits.any() else [str(wanted)]
    if absent:
        cause = f"no row has {listed(absent)} for {quoted(name)}, as `where` asks"
        cause += f" ({_found(values, texts)})" + suggest(
            absent[0], sorted(set(texts.values()))[:1000]
        )
        if not chosen.any():
            raise InputError(cause)
        notes.append(cause)
    spellings = {as_meant(str(wanted)) for wanted in labels}
    others = {text for row, text in texts.items() if not chosen[row]}
    if near := {text for text in others if as_meant(text) in spellings}:
        notes.append(f"`where` leaves out the rows with {listed(sorted(near))} for {quoted(name)}")
    return chosen


def _found(values: Array, texts: Mapping[int, str]) -> str:
    numbers = np.unique(values[~np.isnan(values)])
    if len(numbers) > 12:
        return f"found {numbers[0]:.12g} to {numbers[-1]:.12g}"
    found = [f"{number:.12g}" for number in numbers] or list(dict.fromkeys(texts.values()))
    return f"found {listed(found) or 'only empty cells'}"
