"""pinnlm plot"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pinnlm.cli.compare import gather_runs
from pinnlm.cli.terminal import RESULTS, Mode, RunPaths, warn
from pinnlm.support.errors import InputError
from pinnlm.support.text import printable


class Format(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


def plot(
    paths: RunPaths = None,
    formats: Annotated[
        list[Format] | None, typer.Option("--format", help="May be repeated; default: png.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Default: figures/ beside the runs."),
    ] = None,
    quantity: Annotated[
        list[str] | None,
        typer.Option(metavar="EXPR", help="An expression of the fields; default: each field."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Where to cut slices and planes; may be repeated."),
    ] = None,
    mode: Mode = None,
    experiment: Annotated[
        str | None, typer.Option(metavar="LABEL", help="One of a fit's experiments; default: all.")
    ] = None,
    animate: Annotated[
        bool, typer.Option("--animate", help="Write a GIF in place of the figures.")
    ] = False,
    over: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The coordinate that --animate advances; default: time."),
    ] = None,
) -> None:
    """Draw figures of runs, and print the files written."""
    if over is not None and not animate:
        raise InputError("needs --animate", "--over")
    if formats and animate:
        raise InputError("can't go with --animate, which writes a GIF", "--format")
    runs = gather_runs(paths)
    if output is None:
        first = next(path for path in paths or [RESULTS] if path.exists())
        output = (first if first.is_dir() else first.parent) / "figures"
    request = quantity or (), at or (), warn, mode, experiment
    if animate:
        from pinnlm.reports.animation import animate_runs

        files = animate_runs(runs, output, *request, over)
    else:
        from pinnlm.reports.figures import plot_runs

        files = plot_runs(runs, output, [form.value for form in formats or [Format.PNG]], *request)
    for file in files:
        print(printable(file))
