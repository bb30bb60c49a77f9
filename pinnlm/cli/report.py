"""pinnlm report"""

from pathlib import Path
from typing import Annotated

import typer

from pinnlm.cli.compare import gather_runs
from pinnlm.cli.terminal import RESULTS, RunPaths, warn
from pinnlm.support.text import printable


def report(
    paths: RunPaths = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Default: report.html beside the runs."
        ),
    ] = None,
) -> None:
    """Write one HTML page about runs, to read or to send, and print its file."""
    runs = gather_runs(paths)

    from pinnlm.reports.page import document

    if output is None:
        first = next(path for path in paths or [RESULTS] if path.exists())
        output = (first if first.is_dir() else first.parent) / "report.html"
    print(printable(document.report(runs, output, warn)))
