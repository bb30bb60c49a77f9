"""Runs side by side: one table a problem, as plain data that `formats.render` writes out.

To add a column, append to `table.columns` and fill in each row's `cells`:

    table.columns.append(Column("paper.loss", "paper's loss", ".1e"))
    for row in table.rows:
        row.cells["paper.loss"] = published[row.runs[0].result.method]
"""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from pinnlm.reports import grouping
from pinnlm.reports.equations import identified
from pinnlm.reports.grouping import Variation
from pinnlm.runs.run import Run
from pinnlm.verdict.results import Estimate, Output


@dataclass(frozen=True)
class Spread:
    """One number over several seeds."""

    median: float
    low: float
    high: float


Cell = str | int | float | Spread | None
Part = Literal["results", "unknowns", "equations", "outputs"]


@dataclass(frozen=True)
class Column:
    key: str  # of the cells, and the column's name in CSV and JSON
    title: str
    style: str = ""  # a format for numbers that people read, such as ".1e"
    part: Part = "results"  # people get each part as a table of its own
    is_label: bool = False  # whether it names the row, and so is repeated in every part
    truth_of: str | None = None  # the key of the column whose true value this one holds
    is_shown: bool = True  # to people; CSV and JSON have every column


@dataclass
class Row:
    """The `runs` differ only in their seed. A cell that is missing or None does not apply."""

    runs: list[Run]
    cells: dict[str, Cell]


@dataclass
class Table:
    title: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)


def compare(runs: Iterable[Run]) -> list[Table]:
    """Return a table for each problem, with a row for each variation of it."""
    tables = [_table(group) for group in grouping.by_problem(runs)]
    titles = [table.title for table in tables]
    for position, table in enumerate(tables):
        if titles.count(table.title) > 1:
            table.notes.insert(
                0, "Equations: " + "; ".join(table.rows[0].runs[0].config.equation_texts.values())
            )
            table.title += f" ({titles[: position + 1].count(table.title)})"
    return tables


def _table(runs: Sequence[Run]) -> Table:
    group = grouping.variations(runs)
    labels = grouping.distinguishing(group)
    keys = grouping.differing(group)
    if len({run.config.name for run in runs}) > 1:
        keys.insert(0, "name")
    if len({run.config.seed for run in runs}) > 1:
        keys.append("seeds")
    keys = [key for key in dict.fromkeys([*keys, "network"]) if key != "status"]
    columns = [
        Column(key, title, is_label=key in labels)
        for key, title in grouping.short_titles(keys).items()
    ]
    rows = [Row(v.runs, {key: v.settings.get(key) for key in [*keys, "status"]}) for v in group]
    results: dict[str, Column] = {}
    for row, variation in zip(rows, group, strict=True):
        for column, cell in (*_training(variation), *_inverse(variation), *_outputs(variation)):
            results[column.key], row.cells[column.key] = column, cell
    # A column that only a later row has must still stand beside the others of its unknown.
    owners = [key.rpartition(".")[0] or key for key in results]
    places = {key: owners.index(owner) for key, owner in zip(results, owners, strict=True)}
    columns += [results[key] for key in sorted(results, key=places.__getitem__)]
    columns.append(Column("status", "status"))
    notes = list(status_notes(rows))
    if not all(column.is_shown for column in columns):
        notes.append("The formats csv and json have the value of each experiment.")
    return Table(grouping.name_of(runs), columns, rows, notes)


def _training(variation: Variation) -> Iterator[tuple[Column, Cell]]:
    runs, results = variation.runs, [run.result for run in variation.runs]
    yield Column("patches", "patches", ".0f"), fold(run.model.patches for run in runs)
    yield Column("parameters", "parameters", ".0f"), fold(run.model.size for run in runs)
    yield Column("iterations", "iterations", ".0f"), fold(r.iterations for r in results)
    yield Column("seconds", "seconds", ".1f"), fold(r.seconds for r in results)
    yield Column("loss", "loss", ".1e"), fold(r.loss for r in results)
    yield Column("error", "error", ".1e"), fold(r.error for r in results)
    # Beside a tolerance or in place of a reference, the estimate is what a row is judged by.
    apt = [run.model.patches or run.config.tolerance for run in runs]
    estimates = fold(r.estimated_error for r in results) if any(apt) else None
    yield Column("estimated_error", "estimated", ".1e"), estimates
    if len(fields := runs[0].problem.fields) > 1:
        for name in fields:
            errors = fold(r.errors.get(name) for r in results)
            yield Column(f"errors.{name}", f"error of {name}", ".1e"), errors


def _inverse(variation: Variation) -> Iterator[tuple[Column, Cell]]:
    first = variation.runs[0]
    values, truths = {}, {}
    for unknown in first.problem.unknowns:
        found = {
            name: [run.result.unknowns[name] for run in variation.runs]
            for name in first.problem.reported_names([unknown])
        }
        cells = [pair for name, estimates in found.items() for pair in _unknown(name, estimates)]
        yield from _summed_up(f"estimates.{unknown.name}", cells)
        if not unknown.each:  # the others stay in the equation by name
            values[unknown.name] = statistics.median(e.value for e in found[unknown.name])
            if unknown.truth is not None:
                truths[unknown.name] = unknown.truth
    if values:
        yield (
            Column("equation", "identified equation", part="equations"),
            "; ".join(identified(first.config, values)),
        )
        yield (
            Column("true_equation", "true equation", part="equations", truth_of="equation"),
            "; ".join(identified(first.config, truths)) if truths else None,
        )


def _unknown(name: str, estimates: Sequence[Estimate]) -> Iterator[tuple[Column, Cell]]:
    def column(key: str, title: str, style: str) -> Column:
        return Column(f"estimates.{name}.{key}", title, style, "unknowns")

    value = column("value", name, "#.7g")
    yield value, fold(e.value for e in estimates)
    yield replace(column("truth", f"true {name}", "#.7g"), truth_of=value.key), estimates[0].truth
    yield column("standard_error", "std. error", ".1e"), fold(e.standard_error for e in estimates)
    if any(e.profiled for e in estimates):  # the standard error then says too little
        yield column("low", "95% from", "#.4g"), fold(e.low for e in estimates)
        yield column("high", "95% to", "#.4g"), fold(e.high for e in estimates)
    yield column("error_percent", "error %", "#.3g"), fold(e.error_percent for e in estimates)


def _summed_up(key: str, cells: Sequence[tuple[Column, Cell]]) -> Iterator[tuple[Column, Cell]]:
    """Yield the cells of an unknown or an output. Of many experiments, people get a summary."""
    values = [cell for column, cell in cells if column.key.endswith(".value")]
    if len(values) <= grouping.LISTED_EXPERIMENTS:
        yield from cells
        return
    numbers = [v.median if isinstance(v, Spread) else float(v) for v in values if v is not None]
    for word, pick in (("median", statistics.median), ("least", min), ("greatest", max)):
        column = Column(
            f"{key}.{word}", f"{word} {key.partition('.')[2]}", "#.5g", cells[0][0].part
        )
        yield column, pick(numbers) if numbers else None
    yield from ((replace(column, is_shown=False), cell) for column, cell in cells)


def _outputs(variation: Variation) -> Iterator[tuple[Column, Cell]]:
    runs, config = variation.runs, variation.runs[0].config
    for k in range(config.eigenvalues.count) if config.eigenvalues else ():
        values = (run.eigenvalues[k] if run.eigenvalues else None for run in runs)
        yield (
            Column(f"eigenvalues.{k + 1}", f"eigenvalue {k + 1}", "#.9g", "outputs"),
            fold(values),
        )
    reported = dict.fromkeys(name for run in runs for name in run.result.outputs)
    for stated in config.outputs:
        cells: list[tuple[Column, Cell]] = []
        for name in [name for name in reported if name.startswith(f"{stated}[")] or [stated]:
            found = [run.result.outputs.get(name, Output()) for run in runs]
            value = Column(f"outputs.{name}.value", name, "#.9g", "outputs")
            spread = Column(f"outputs.{name}.standard_error", "std. error", ".1e", "outputs")
            cells.append((value, fold(output.value for output in found)))
            cells.append((spread, fold(output.standard_error for output in found)))
        yield from _summed_up(f"outputs.{stated}", cells)


def fold(numbers: Iterable[float | None]) -> Cell:
    """Return the cell of a number that each seed of a row has."""
    found = list(numbers)
    if len(found) == 1:
        return found[0]
    # A run that overflowed counts as the worst, where NaN would scramble the order.
    known = [math.inf if math.isnan(n) else n for n in found if n is not None]
    return Spread(statistics.median(known), min(known), max(known)) if known else None


def status_notes(rows: Sequence[Row]) -> Iterator[str]:
    statuses = " ".join(str(row.cells["status"]) for row in rows)
    if any(len(row.runs) > 1 for row in rows):
        yield "Rows of several seeds give the median and the range."
    if "partial" in statuses:
        yield "partial: stopped early or still running; continue it with --resume."
    if "not converged" in statuses:
        yield "not converged: the run missed its tolerance, or its answer may be wrong."
