"""A run's summary in a notebook. It has no scripts, so it shows in a saved notebook too."""

from pinnlm.reports.page.findings import findings_of
from pinnlm.reports.page.rendering import asset, render
from pinnlm.reports.page.statement import statement_of
from pinnlm.reports.page.wording import provenance, verdict_of
from pinnlm.runs.run import Run


def summary_html(run: Run) -> str:
    """Return the equations, the verdict and the numbers that the run found."""
    return str(
        render(
            "summary.html",
            style=asset("templates/summary.css"),
            name=run.config.name,
            blocks=statement_of(run.problem)[:1],
            verdict=verdict_of(run),
            tables=findings_of(run),
            lines=provenance(run)[:2],
        )
    )
