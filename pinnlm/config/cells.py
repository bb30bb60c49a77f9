"""The types of the keys that speak of a table's cells: marks, criteria and times."""

import datetime
import math
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, WithJsonSchema

from pinnlm.config import shorthands

_UNITS = Literal[
    "microseconds", "milliseconds", "seconds", "minutes", "hours", "days", "weeks", "years"
]
_SYMBOLS = {
    "us": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "sec": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}
_CELL: dict[str, Any] = {"type": ["string", "number", "boolean"]}
_CELLS: list[Any] = [_CELL, {"type": "array", "items": _CELL}]
_RANGE = {
    "type": "object",
    "properties": {"from": _CELL, "to": _CELL},
    "additionalProperties": False,
}


def _cell(value: Any) -> Any:
    value = shorthands.plain(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if not isinstance(value, str | int | float):
        raise ValueError(f"must be a number or a text, not {value!r:.60}")
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # JSON, in which a run keeps its config, has no infinity
    return value


def moment(value: Any) -> Any:
    if not isinstance(value := _cell(value), str):
        raise ValueError("must be a date or a clock time, such as 2024-03-01 or 12:30:00")
    return value


def _criterion(value: Any) -> Any:
    if isinstance(value, dict):
        bounds = {key: _cell(bound) for key, bound in value.items() if bound is not None}
        if not bounds or bounds.keys() - {"from", "to"}:
            raise ValueError("a range has the keys 'from' and 'to', or one of them")
        return bounds
    if isinstance(value := shorthands.plain(value), list | tuple):
        if not value:
            raise ValueError("must have at least 1 entry")
        return list(map(_cell, value))
    return _cell(value)


def _marks(value: Any) -> Any:
    return list(map(_cell, shorthands.listed(value)))


def _columns(value: Any) -> Any:
    """Take a mapping, a pandas DataFrame, an xarray Dataset or an array of records."""
    if names := getattr(getattr(value, "dtype", None), "names", None):
        value = {name: value[name] for name in names}
    given = list(getattr(value, "variables", value).items()) if hasattr(value, "items") else []
    if not given:
        raise ValueError("must map each column's name to a list of values, or to an array")
    columns, shapes = {}, {}
    for key, column in given:
        if (name := str(key)) in columns:
            raise ValueError(f"has two columns named {name!r:.60}")
        try:
            columns[name], shapes[name] = _column(column)
        except ValueError as error:
            raise ValueError(f"the column {name!r:.60} {error}") from None
    # The axes of a grid differ in length, and the reader of tables checks that they fit.
    if all(len(shape) == 1 for shape in shapes.values()) and len(set(shapes.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, (length,) in shapes.items())
        raise ValueError(f"its columns must have one length, but {found:.200}")
    return columns


def _column(given: Any) -> tuple[list[Any], tuple[int, ...]]:
    """Return cells that JSON can hold, in nested lists if they are a grid's; and their shape."""
    if not isinstance(cells := shorthands.plain(given), list | tuple | range):
        raise ValueError(f"must be a list of values or an array, not {given!r:.60}")
    if len(cells) and isinstance(shorthands.plain(cells[0]), list | tuple):
        rows, shapes = zip(*map(_column, cells), strict=True)
        if len(set(shapes)) > 1:
            raise ValueError("has rows of different lengths")
        return list(rows), (len(rows), *shapes[0])
    kinds = set(map(type, cells)) - {type(None)}
    # A sum tells at once that no number is infinite, or NaN.
    is_plain = kinds in ({int}, {str}) or (
        kinds == {float} and math.isfinite(sum(filter(None, cells)))
    )
    return list(cells if is_plain else map(_entry, cells)), (len(cells),)


def _entry(value: Any) -> Any:
    if isinstance(value := shorthands.plain(value), complex):
        return f"{value.real}{value.imag:+}j"
    if value is None or type(value).__name__ == "NAType":  # pandas' mark of a gap
        return None
    try:
        return _cell(value)
    except ValueError:
        raise ValueError(f"must hold numbers or texts, not {value!r:.60}") from None


def _unit(value: Any) -> Any:
    """`day` and `d` stand for `days`."""
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    return _SYMBOLS.get(word) or (word + "s" if word + "s" in get_args(_UNITS) else value)


Criterion = Annotated[
    Any, BeforeValidator(_criterion), WithJsonSchema({"anyOf": [*_CELLS, _RANGE]})
]
Columns = Annotated[
    dict[str, list[Any]],
    BeforeValidator(_columns),
    WithJsonSchema({"type": "object", "additionalProperties": {"type": "array"}}),
]
Marks = Annotated[list[Any], BeforeValidator(_marks), WithJsonSchema({"anyOf": _CELLS})]
TimeUnit = Annotated[_UNITS, BeforeValidator(_unit)]
