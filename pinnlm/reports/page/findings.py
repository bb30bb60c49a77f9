"""The numbers that a run found, as tables: unknowns, eigenvalues and outputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pinnlm.reports.page.mathml import line, symbol
from pinnlm.reports.page.wording import figure, typeset
from pinnlm.runs.run import Estimate, Run
from pinnlm.text import printable


@dataclass(frozen=True)
class Table:
    """Its first column names the rows."""

    title: str
    heads: list[str]
    rows: list[list[str]]
    note: str = ""


def table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]], note: str = "") -> Table:
    """Return a table without the columns that no row fills."""
    kept = [column for column in range(len(heads)) if any(row[column] for row in rows)]
    return Table(title, [heads[k] for k in kept], [[row[k] for k in kept] for row in rows], note)


def findings_of(run: Run) -> list[Table]:
    return [found for found in _tables(run) if found.rows]


def _tables(run: Run) -> Iterator[Table]:
    result = run.result
    yield table(
        "Unknowns",
        ["Unknown", "Value", "Standard error", "95% interval", "True value"],
        [[line(symbol(name)), *_estimated(found)] for name, found in result.unknowns.items()],
    )
    if asked := run.config.eigenvalues:
        digits = _digits(run)
        rows = [[str(k), figure(value, digits)] for k, value in enumerate(run.eigenvalues, 1)]
        yield table("Eigenvalues", ["Mode", line(symbol(asked.name))], rows)
    yield _outputs(run)
    if len(result.errors) > 1:
        rows = [[line(symbol(name)), figure(error)] for name, error in result.errors.items()]
        yield table("Errors against the reference", ["Field", "Relative error"], rows)


def _digits(run: Run) -> int:
    """Return how many digits to write: two beyond those that the estimated error supports."""
    error = run.result.estimated_error
    return next((digits for digits in range(4, 12) if error and error >= 10.0 ** (2 - digits)), 12)


def _estimated(found: Estimate) -> list[str]:
    ends = [typeset(found.rounded(end)) for end in (found.low, found.high) if end is not None]
    return [
        typeset(found.rounded(found.value)),
        "" if found.standard_error is None else _plus_or_minus(found.standard_error),
        " to ".join(ends) if len(ends) == 2 else "",
        "" if found.truth is None else figure(found.truth, 7),
    ]


def _plus_or_minus(error: float) -> str:
    return "±\xa0" + (figure(error) if error >= 10 else typeset(f"{error:#.2g}".rstrip(".")))


def _outputs(run: Run) -> Table:
    rows = []
    for name, output in run.result.outputs.items():
        if output.value is None:
            cells = ["no value", ""]
        elif output.standard_error is None:
            cells = [figure(output.value, _digits(run)), ""]
        else:
            cells = _estimated(Estimate(value=output.value, standard_error=output.standard_error))
        rows.append([printable(name), *cells[:2]])
    note = "These are the outputs of the first mode." if len(run.eigenvalues) > 1 else ""
    return table("Outputs", ["Output", "Value", "Standard error"], rows, note)
