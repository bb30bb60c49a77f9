"""The numbers that a run found, as tables: unknowns, eigenvalues and outputs."""

from collections.abc import Iterator

from pinnlm.reports.page.fit import optima_table
from pinnlm.reports.page.mathml import line, symbol
from pinnlm.reports.page.tables import Table, table
from pinnlm.reports.page.wording import figure, typeset
from pinnlm.runs.run import Run
from pinnlm.support.text import printable
from pinnlm.support.wording import counted
from pinnlm.verdict.results import Estimate

_PROFILED = (
    "An interval with † comes from the profile likelihood, because the standard error describes "
    "that unknown poorly."
)


def findings_of(run: Run) -> list[Table]:
    return [found for found in _tables(run) if found.rows]


def _tables(run: Run) -> Iterator[Table]:
    result = run.result
    shared = {name: own for name, own in result.unknowns.items() if name in run.config.unknowns}
    yield table(
        "Unknowns",
        ["Unknown", "Value", "Standard error", "95% interval", "True value"],
        [[line(symbol(name)), *_estimated(found)] for name, found in shared.items()],
        _PROFILED * any(found.profiled for found in shared.values()),
    )
    if asked := run.config.eigenvalues:
        digits = _digits(run)
        rows = [[str(k), figure(value, digits)] for k, value in enumerate(run.eigenvalues, 1)]
        yield table("Eigenvalues", ["Mode", line(symbol(asked.name))], rows)
    yield table(
        "Outputs",
        ["Output", "Value", "Standard error", "95% interval"],
        [[printable(n), *_output(run, n)] for n in result.outputs if n in run.config.outputs],
        "These are the outputs of the first mode." * (len(run.eigenvalues) > 1),
    )
    if result.fit:
        yield optima_table(run, result.fit)
    if run.experiments:
        yield _experiments(run)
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
        " to ".join(ends) + "\xa0†" * found.profiled if len(ends) == 2 else "",
        "" if found.truth is None else figure(found.truth, 7),
    ]


def _plus_or_minus(error: float) -> str:
    return "±\xa0" + (figure(error) if error >= 10 else typeset(f"{error:#.2g}".rstrip(".")))


def _output(run: Run, name: str) -> list[str]:
    output = run.result.outputs[name]
    if output.value is None or output.standard_error is None:
        return ["no value" if output.value is None else figure(output.value, _digits(run)), "", ""]
    return _estimated(Estimate(**output.model_dump()))[:3]


def _experiments(run: Run) -> Table:
    """Give each experiment a row: its constants, and the unknowns and outputs that are its own."""
    result, experiments = run.result, run.problem.experiments
    unknowns = [name for name, given in run.config.unknowns.items() if given.each]
    outputs = [
        name for name in run.config.outputs if f"{name}[{experiments[0].label}]" in result.outputs
    ]
    rows = []
    for label, constants in experiments:
        cells = [_estimated(result.unknowns[f"{name}[{label}]"]) for name in unknowns]
        cells += [_output(run, f"{name}[{label}]") for name in outputs]
        given = [figure(value, 7) for value in constants.values()]
        found = [
            f"{value} ({ends})" if "†" in ends else f"{value} {error}"
            for value, error, ends, *_ in cells
        ]
        rows.append([printable(label), *given, *found])
    heads = [line(symbol(name)) for name in (*experiments[0].constants, *unknowns)]
    notes = ["The number after ± is a standard error."] * bool(unknowns or outputs)
    notes += [_PROFILED] * any("†" in cell for row in rows for cell in row[1:])
    return table(
        f"The {counted(len(rows), 'experiment')}",
        ["Experiment", *heads, *map(printable, outputs)],
        rows,
        " ".join(notes),
    )
