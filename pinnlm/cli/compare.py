"""pinnlm compare"""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinnlm.cli.terminal import RESULTS, RunPaths, warn
from pinnlm.support.errors import InputError
from pinnlm.support.files import output_file

if TYPE_CHECKING:
    from pinnlm.runs.run import Run


class Format(StrEnum):
    TERMINAL = "terminal"
    MARKDOWN = "markdown"
    CSV = "csv"
    JSON = "json"
    LATEX = "latex"


AsJson = Annotated[bool, typer.Option("--json", help="The same as --format json.")]
_SUFFIXES = {
    ".txt": Format.TERMINAL,
    ".md": Format.MARKDOWN,
    ".markdown": Format.MARKDOWN,
    ".csv": Format.CSV,
    ".json": Format.JSON,
    ".tex": Format.LATEX,
}


def compare(
    paths: RunPaths = None,
    form: Annotated[
        Format | None,
        typer.Option("--format", help="Default: from the suffix of --output, or terminal."),
    ] = None,
    as_json: AsJson = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A file; default: standard output.")
    ] = None,
) -> None:
    """Print tables of runs, grouped by problem, and rank rival models of the same data."""
    form = chosen_format(form, as_json, output)
    runs = gather_runs(paths)
    text = tabulated(runs, form)
    if output is None:
        sys.stdout.write(text)
    else:
        with output_file(output, inputs=[run.file for run in runs]) as stream:
            stream.write(text.encode())


def tabulated(runs: "list[Run]", form: Format) -> str:
    from pinnlm.reports import formats, ranking

    return formats.render(ranking.with_ranks(runs, form in (Format.CSV, Format.JSON)), form)


def gather_runs(paths: list[Path] | None) -> "list[Run]":
    """Open the runs that a command was given, and warn of the rest. There must be one at least."""
    from pinnlm.reports.collect import collect_runs

    runs, messages = collect_runs(paths or [RESULTS])
    if not runs and len(messages) == 1:
        raise InputError(
            messages[0] + ("" if paths else "; 'pinnlm run CONFIG' writes a run there")
        )
    for message in messages:
        warn(message)
    if not runs:
        raise InputError("there is no run to show")
    return runs


def chosen_format(form: Format | None, as_json: bool, output: Path | None = None) -> Format:
    """Return the format that the options name, or else that of the output file's suffix."""
    if as_json and form not in (None, Format.JSON):
        raise InputError(f"give --json or --format {form}, not both")
    if as_json or form or output is None:
        return Format.JSON if as_json else form or Format.TERMINAL
    if output.suffix.lower() not in _SUFFIXES:
        cause = f"add --format, or end the name in one of {', '.join(_SUFFIXES)}"
        raise InputError(cause, file=str(output))
    return _SUFFIXES[output.suffix.lower()]
