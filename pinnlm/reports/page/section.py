"""One run's part of a page, within a number of bytes."""

import base64
from collections.abc import Sequence
from dataclasses import asdict

from markupsafe import Markup

from pinnlm.reports.page.charts import Charts, charts_of
from pinnlm.reports.page.findings import findings_of
from pinnlm.reports.page.fit import fit_tables
from pinnlm.reports.page.recipe import recipe_of
from pinnlm.reports.page.rendering import render
from pinnlm.reports.page.statement import statement_of
from pinnlm.reports.page.tables import table
from pinnlm.reports.page.wording import provenance, verdict_of
from pinnlm.reports.picture import image_of, plot
from pinnlm.runs.run import Run

_MOST_VALUES = 2_500_000  # more would take long to compute, and a phone long to read
_LEAST_VALUES = 2000
_BYTES_PER_VALUE = 1.2  # the first guess; smooth fields take less, and residuals more
_FRAME = 5000  # bytes of headings and fixed sentences, beside the notes of the charts
_PICTURED = {1: 12, 2: 4, 3: 1}  # fields in the still picture, by the number of coordinates
_TOO_LONG = Markup('<p class="note">This part is too long for the page. The run file holds it.</p>')


def size_of(markup: str) -> int:
    return len(markup.encode())


def section_of(run: Run, title: str, anchor: str, room: int) -> Markup:
    """The text may take half of the `room`, and the charts take what it leaves."""
    texts = {
        "verdict": render("verdict.html", verdict=verdict_of(run)),
        "statement": render("statement.html", blocks=statement_of(run.problem)),
        "findings": render("findings.html", tables=findings_of(run)),
        "quality": render("findings.html", tables=fit_tables(run)),
        "recipe": render("recipe.html", recipe=recipe_of(run.config), lines=provenance(run)),
        "picture": _picture(run),
    }
    while _total(list(texts.values())) > room / 2:
        longest = max(texts, key=lambda name: size_of(texts[name]))
        texts[longest] = Markup() if longest == "picture" else _TOO_LONG

    def whole(charts: Charts) -> Markup:
        content = asdict(charts)
        peaks = table("", ["Size of", "Median", "Largest", "Place of the largest"], charts.peaks)
        parts = texts | {"peaks": render("findings.html", tables=[peaks] if peaks.rows else [])}
        return render("run.html", run=run, title=title, anchor=anchor, charts=content, **parts)

    taken = _total(list(texts.values())) + _FRAME
    values = min(_MOST_VALUES, int((room - taken) / _BYTES_PER_VALUE))
    while values >= _LEAST_VALUES:
        section = whole(charts_of(run, values))
        if size_of(section) <= room:
            return section
        values = int(values * 0.7 * (room - taken) / (size_of(section) - taken))
    return whole(Charts(notes={"solution": ["The page has no room for this run's charts."]}))


def _total(texts: Sequence[str]) -> int:
    return sum(map(size_of, texts))


def _picture(run: Run) -> Markup:
    """Return the solution as an image, since previews of mail and of files run no scripts."""
    if not run.has_values:
        return Markup()
    # No more fields than one figure holds, as the others would be computed and not shown.
    fields = list(run.problem.fields)
    most = _PICTURED[min(len(run.problem.coordinates), 3)]
    figure = plot(run, fields[:most] if len(fields) > most else ())
    image = base64.b64encode(image_of(figure, "webp")).decode()
    return Markup('<img alt="The solution" src="data:image/webp;base64,{}">').format(image)
