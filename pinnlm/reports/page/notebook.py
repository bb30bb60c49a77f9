"""A run's summary in a notebook. It has no scripts, so it shows in a saved notebook too."""

from dataclasses import replace

from pinnlm.reports.page.findings import findings_of
from pinnlm.reports.page.fit import fit_tables
from pinnlm.reports.page.rendering import asset, render
from pinnlm.reports.page.statement import statement_of
from pinnlm.reports.page.tables import Table
from pinnlm.reports.page.wording import provenance, verdict_of
from pinnlm.runs.run import Run

_ROWS = 20  # of a table; more would push the notebook's next cell out of sight


def _shortened(table: Table) -> Table:
    if len(table.rows) <= _ROWS:
        return table
    note = f"These are the first {_ROWS} of {len(table.rows):,} rows. {table.note}"
    return replace(table, rows=table.rows[:_ROWS], note=note)


def summary_html(run: Run) -> str:
    """Return the equations, the verdict and the numbers that the run found."""
    return str(
        render(
            "summary.html",
            style=asset("templates/summary.css"),
            name=run.config.name,
            blocks=statement_of(run.problem)[:1],
            verdict=verdict_of(run),
            tables=[_shortened(table) for table in (*findings_of(run), *fit_tables(run)[:1])],
            lines=provenance(run)[:2],
        )
    )
