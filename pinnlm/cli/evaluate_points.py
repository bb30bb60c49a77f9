"""Where `pinnlm eval` evaluates: the options `--grid` and `--points`, read."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pinnlm.cli.terminal import warn
from pinnlm.config.tables import TableSettings
from pinnlm.config.validation import validate
from pinnlm.config.yaml_text import parse_yaml
from pinnlm.problem.problem import Problem
from pinnlm.reports.exports.grids import Grid, Span, with_defaults
from pinnlm.runs.run import Run
from pinnlm.support.errors import InputError, at_key, suggest
from pinnlm.tables import read_table
from pinnlm.tables.cleaning import NO_DATES


def _by_name(assignments: Sequence[str]) -> dict[str, str]:
    found = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if name in found or not text:
            raise InputError(f"give {name} once, as {name}=...")
        found[name] = text
    return found


def _require_known(given: Iterable[str], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            raise InputError(f"{name!r} is not a coordinate{suggest(name, names)}")


def read_grid(problem: Problem, assignments: Sequence[str]) -> dict[str, Span]:
    spans = {}
    with at_key("--grid"):
        for name, text in _by_name(assignments).items():
            *ends, count = text.split(":")
            if len(ends) == 1 and not count:
                ends, count = ends * 2, "1"
            if len(ends) not in (0, 2) or not re.fullmatch("[1-9][0-9]{0,17}", count):
                raise InputError(f"write {name}=101, {name}=LOW:HIGH:101, or {name}=VALUE: for one")
            numbers = [problem.scope.constant(end) for end in ends]
            spans[name] = Span(int(count), (numbers[0], numbers[1]) if numbers else None)
    return spans


def whole_grid(run: Run, given: Grid, needed: set[str], has_defaults: bool) -> Grid:
    """Return a span for each coordinate that is given or needed, in the domain's order."""
    names = run.problem.coordinates
    with at_key("--grid"):
        _require_known(given, names)
        for name in () if has_defaults else names:
            if name in needed and name not in given:
                raise InputError(f"is missing for {name}; add --grid {name}=101")
    return with_defaults(run, given, needed if needed or given else names)


def name_or_position(text: str) -> str | int:
    return int(text) if re.fullmatch("[1-9][0-9]{0,8}", text) else text


def criteria_of(assignments: Sequence[str]) -> dict[str, Any] | None:
    criteria = {}
    with at_key("--where"):
        for name, _, text in (assignment.partition("=") for assignment in assignments):
            if not name.strip() or not text.strip():
                raise InputError("takes COLUMN=VALUE")
            criteria[name.strip()] = text if text.startswith("#") else parse_yaml(text)
    return criteria or None


def read_points(
    problem: Problem,
    path: Path,
    assignments: Sequence[str],
    options: dict[str, Any],
    names: Sequence[str],
    needed: set[str],
) -> dict[str, Any]:
    """Return a table's columns for the `needed` names, and for any of the others that it has."""
    with at_key("--column"):
        given = _by_name(assignments)
        _require_known(given, names)
    try:
        reading = validate(TableSettings, options).reading
    except InputError as error:
        raise InputError(error.cause, "--" + error.key.replace("_", "-")) from None
    # A date must come to the same number here as it did in the fit.
    fitted = {}
    for key in ("time_unit", "time_origin"):
        values = {getattr(source, key) for source in problem.config.observations} - {None}
        if len(values) == 1 and key not in reading:
            fitted[key] = values.pop()
    table = read_table(
        path,
        coordinates=names,
        columns={name: name_or_position(text) for name, text in given.items()},
        needs=lambda _: needed,
        **reading | fitted,
    )
    for note in table.notes:
        if not (fitted and note == NO_DATES):
            warn(f"{path}: {note}")
    if table.origins and "time_origin" not in reading | fitted and problem.config.observations:
        warn("if the run's observations begin at another time, give that with --time-origin")
    return {name: table.columns[name] for name in names if name in table.columns}
