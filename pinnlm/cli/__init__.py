"""The command line: arguments in, text out. Commands import what they need when they run."""

import io
import os
import sys
from typing import Annotated

import typer

from pinnlm import __version__
from pinnlm.cli import check, compare, evaluate, init, plot, report, run, schema, sweep
from pinnlm.cli.terminal import tell
from pinnlm.support.errors import PinnlmError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    init.init,
    check.check,
    run.run,
    evaluate.evaluate,
    compare.compare,
    plot.plot,
    report.report,
    sweep.sweep,
    schema.schema,
):
    app.command("eval" if _command is evaluate.evaluate else None)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pinnlm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Solve forward and inverse PDEs with spectral elements or a physics-informed network."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 if the run failed, 2 on bad input and 130 when interrupted.

    `run --strict` exits with 3 if the run did not converge.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for consoles with a legacy code page
    # Our own threads do the work, so a BLAS needn't start its pool.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(arguments, prog_name="pinnlm")
    except PinnlmError as error:
        tell(f"Error: {error}")
        sys.exit(error.exit_status)
    except MemoryError:
        tell("Error: out of memory; use fewer points or a smaller network")
        sys.exit(1)
    except OSError as error:
        tell(f"Error: {error.filename or 'output'}: {error.strerror or error}")
        sys.exit(1)
