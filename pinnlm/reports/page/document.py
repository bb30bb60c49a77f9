"""The page: one HTML file that holds all that it shows, and asks nothing of a network."""

import base64
import hashlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import matplotlib
import numpy as np

from pinnlm import __version__
from pinnlm.reports.page.fit import ranking_tables
from pinnlm.reports.page.rendering import asset, render
from pinnlm.reports.page.section import section_of, size_of
from pinnlm.reports.page.wording import verdict_of
from pinnlm.reports.series import badness
from pinnlm.reports.subjects import subjects_of
from pinnlm.runs.run import Run
from pinnlm.support.errors import InputError
from pinnlm.support.files import output_file
from pinnlm.support.text import printable

MOST_BYTES = 4_800_000
MOST_SECTIONS = 12  # with more, each would be too coarse to be worth a look
MOST_LISTED = 500
_SCRIPTS = ("arrays", "scales", "frame", "lattice", "curve", "map", "misfit", "controls")
_COLOUR_MAPS = {"positive": "viridis", "signed": "RdBu_r", "sizes": "magma"}


def report(
    runs: Run | Iterable[Run],
    file: str | os.PathLike[str],
    on_note: Callable[[str], None] = lambda note: None,
) -> Path:
    """Write the page of one run or of several, and return its file."""
    runs, file = [runs] if isinstance(runs, Run) else list(runs), Path(file)
    if not runs:
        raise InputError("there is no run to show")
    if file.suffix.lower() == ".h5":
        raise InputError("is the name of a run file; end the page's name in .html", file=str(file))
    with output_file(file, inputs=[run.file for run in runs]) as stream:
        stream.write(page_of(runs, on_note).encode())
    return file


def page_of(runs: Sequence[Run], on_note: Callable[[str], None]) -> str:
    titles = _titles(runs)
    ranked = _ranked(runs)
    shown, listed = sorted(ranked[:MOST_SECTIONS]), sorted(ranked[:MOST_LISTED])
    note = ""
    if len(shown) < len(runs):
        note = f"Of {len(runs):,} runs, the page shows {len(shown)} in full."
        note += " It prefers the best run of each problem."
        note += f" It lists {len(listed)}." if len(listed) < len(runs) else ""
        on_note(note)
    script = asset(*(f"scripts/{name}.js" for name in _SCRIPTS))
    values = {
        "title": titles[0] if len(runs) == 1 else f"{len(runs):,} runs",
        "rows": [
            (titles[k], k in shown and f"run-{k + 1}", runs[k], verdict_of(runs[k])) for k in listed
        ],
        "note": note,
        "rankings": render("findings.html", tables=ranking_tables([runs[k] for k in listed])),
        "style": asset("templates/page.css"),
        "script": script,
        "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "colours": {use: _colours(name) for use, name in _COLOUR_MAPS.items()},
        "version": __version__,
    }
    room = MOST_BYTES - size_of(render("page.html", sections=[], **values))
    sections = {}
    # Runs in few coordinates go first, and leave the room that they don't need to the others.
    for done, k in enumerate(sorted(shown, key=lambda k: len(runs[k].problem.coordinates))):
        sections[k] = section_of(runs[k], titles[k], f"run-{k + 1}", room // (len(shown) - done))
        room -= size_of(sections[k])
    return render("page.html", sections=[sections[k] for k in shown], **values)


def _titles(runs: Sequence[Run]) -> list[str]:
    """Call each run by its name. Runs that share one add their files, or else their numbers."""
    names = Counter(run.config.name for run in runs)
    stems = Counter(run.file.stem for run in runs if run.file)
    titles = []
    for number, run in enumerate(runs, start=1):
        title = run.config.name
        if names[title] > 1 and run.file:
            own = run.file.stem if stems[run.file.stem] == 1 else "/".join(run.file.parts[-2:])
            title = own if own.startswith(title) else f"{title} ({own})"
        elif names[title] > 1:
            title += f" ({number})"
        titles.append(printable(title)[:300])
    return titles


def _ranked(runs: Sequence[Run]) -> list[int]:
    """Return the runs' positions: the best of each problem, then the second best, and so on."""
    ranks = {
        id(run): rank
        for subject in subjects_of(runs)
        for rank, run in enumerate(sorted(subject.runs, key=badness))
    }
    return sorted(range(len(runs)), key=lambda position: ranks[id(runs[position])])


def _colours(name: str) -> list[list[int]]:
    return matplotlib.colormaps[name](np.linspace(0, 1, 33), bytes=True)[:, :3].tolist()
