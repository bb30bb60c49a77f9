"""How good a fit is, as tables: its statistics, its noise, its correlations and its rivals."""

from collections.abc import Iterator, Sequence

from markupsafe import Markup

from pinnlm.reports import ranking
from pinnlm.reports.comparison import Cell, Column
from pinnlm.reports.layout import texts
from pinnlm.reports.page.mathml import lettered, line, symbol
from pinnlm.reports.page.tables import Table, table
from pinnlm.reports.page.wording import figure, typeset
from pinnlm.runs.run import Run
from pinnlm.support.text import printable
from pinnlm.support.wording import counted
from pinnlm.verdict.results import FitStatistics, Noise

_CORRELATIONS, _WEAK = 10, 0.1  # the most pairs that are listed, and the least correlation
_RIVAL_UNKNOWNS = 20


def fit_tables(run: Run) -> list[Table]:
    return [found for found in _tables(run.result.fit) if found.rows] if run.result.fit else []


def _tables(fit: FitStatistics) -> Iterator[Table]:
    yield _quality(fit)
    yield table(
        "Noise",
        ["Quantity", "Points", "Noise σ", "Misfit", "R²"],
        [_noise(entry) for entry in fit.noise],
        "Unless it is given, σ is estimated from the misfit, which is a root mean square. R² is "
        "the share of the data's variance that the fit explains.",
    )
    yield _correlations(fit)
    yield table(
        "Smoothness of the unknown functions",
        ["Function", "Length of its features", "Effective parameters"],
        [
            [lettered(own.name), ", ".join(map(figure, own.lengths)), figure(own.parameters, 3)]
            for own in fit.smoothing
        ],
        "The fit chose these lengths from the data. It does not resolve finer detail.",
    )


def _name(reported: str) -> Markup:
    name, bracket, label = reported.partition("[")
    return line(symbol(name)) + printable(bracket + label)


def _quality(fit: FitStatistics) -> Table:
    rows = [
        ["Measurements", f"{fit.points:,}"],
        ["Fitted parameters", figure(fit.parameters, 4)],
        ["χ²", figure(fit.chi_square, 5)],
        ["χ² per degree of freedom", figure(fit.reduced_chi_square, 4)],
        ["AIC", typeset(f"{fit.aic:.1f}")],
        ["BIC", typeset(f"{fit.bic:.1f}")],
    ]
    notes = ["Where σ is not given, χ² takes it as one."] * (not all(n.is_given for n in fit.noise))
    notes.append("Among models of the same data, a lower AIC or BIC is better.")
    if fit.starts > 1:
        notes.append(f"Of {counted(fit.starts, 'start')}, {fit.agreeing} led to this optimum.")
    return table("Statistics", ["Name", "Value"], rows, " ".join(notes))


def _noise(noise: Noise) -> list[str]:
    def size(value: float) -> str:
        return figure(value, 3) if noise.error_model == "additive" else f"{figure(100 * value, 3)}%"

    return [
        lettered(noise.quantity),
        f"{noise.points:,}",
        size(noise.sigma) + " (given)" * noise.is_given,
        size(noise.misfit),
        figure(noise.r_squared, 4),
    ]


def _correlations(fit: FitStatistics) -> Table:
    pairs = [(r, a, b) for a, row in fit.correlations.items() for b, r in row.items()]
    strong = sorted((pair for pair in pairs if abs(pair[0]) >= _WEAK), key=lambda p: -abs(p[0]))
    rows = [
        [_name(a) + ", " + _name(b), typeset(f"{r:+.3f}")] for r, a, b in strong[:_CORRELATIONS]
    ]
    note = "Near ±1, the data fix only a combination of the two."
    if len(rows) < len(pairs):
        note += " Weaker pairs are left out."
    return table("Correlations", ["Unknowns", "Correlation"], rows, note)


def ranking_tables(runs: Sequence[Run]) -> list[Table]:
    """Return those of `pinnlm compare`, for rival models of the same data."""
    return [
        table(
            printable(found.title),
            [column.title for column in found.columns],
            [[_cell(row.cells.get(c.key), c) for c in found.columns] for row in found.rows],
            " ".join(found.notes),
        )
        for found in ranking.rank(runs)
    ]


def _cell(cell: Cell, column: Column) -> str:
    return printable(cell)[:300] if isinstance(cell, str) else typeset(texts(cell, column)[0])


def optima_table(run: Run, fit: FitStatistics) -> Table:
    names = [*fit.optima[0].unknowns][:_RIVAL_UNKNOWNS] if fit.optima else []
    rows = [
        [_name(name), figure(run.result.unknowns[name].value, 5)]
        + [figure(optimum.unknowns[name], 5) for optimum in fit.optima]
        for name in names
    ]
    return table(
        "Other values that fit about as well",
        ["Unknown", "Best", *(f"AIC + {optimum.excess:.2f}" for optimum in fit.optima)],
        rows,
        "The intervals describe the best fit only. Each rival is worse by the given rise in AIC.",
    )
