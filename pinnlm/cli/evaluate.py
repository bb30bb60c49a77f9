"""pinnlm eval"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pinnlm.cli.terminal import Mode, tell, warn
from pinnlm.support.errors import InputError

if TYPE_CHECKING:
    from pinnlm.runs.run import Run


def evaluate(
    run_file: Annotated[Path, typer.Argument(metavar="RUN", help="A run file.")],
    points: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="A table with a column for each coordinate."),
    ] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=N", help="N even points; or NAME=LOW:HIGH:N, or one value, NAME=VALUE:"
        ),
    ] = None,
    quantity: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EXPR",
            help="An expression, or an unknown function's name; default: each field.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .vtu, .pvd, .nc or .npz file, or else CSV; default: standard output.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=COLUMN", help="A coordinate's column in the table."),
    ] = None,
    axes: Annotated[
        str | None, typer.Option(metavar="X,T", help="The coordinates of a table's square grid.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="The table's decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(help="The table's code page.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
    missing: Annotated[
        list[str] | None, typer.Option(metavar="MARK", help="A further mark of a missing cell.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=VALUE", help="The rows to use, by a YAML value, list or range."
        ),
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(help="The unit for dates; default: the observations'.")
    ] = None,
    time_origin: Annotated[
        str | None, typer.Option(help="The date that is zero; default: the observations'.")
    ] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd.")] = None,
    mode: Mode = None,
    experiment: Annotated[
        str | None, typer.Option(metavar="LABEL", help="One of a fit's experiments; default: all.")
    ] = None,
    bands: Annotated[
        bool, typer.Option("--bands", help="Add each quantity's standard error, as se(...).")
    ] = False,
) -> None:
    """Evaluate a run at points, and write CSV, VTK, netCDF or NumPy arrays."""
    from pinnlm.cli import evaluate_points as places
    from pinnlm.reports.exports import writing
    from pinnlm.reports.exports.arguments import FunctionQuantities, names_arguments
    from pinnlm.reports.exports.sampling import Quantities

    # Each experiment would repeat the same warning.
    to = writing.Destination(output, [run_file, points], tell, cache(warn))
    runs, texts = _runs(run_file, mode, experiment, bands), quantity or []
    problem = runs[0].problem
    given = places.read_grid(problem, grid or [])
    over_arguments = names_arguments(problem, given, texts)
    if (points and grid) or (to.is_csv and not (points or grid or over_arguments)):
        raise InputError("give either --points TABLE, or --grid for each coordinate")

    def table(path: Path, names: Sequence[str], needed: set[str]) -> dict[str, Any]:
        options = {
            "axes": axes.replace(" ", "").split(",") if axes else None,
            "decimal": decimal,
            "encoding": encoding,
            "sheet": sheet and places.name_or_position(sheet),
            "missing": missing or None,
            "where": places.criteria_of(where or []),
            "time_unit": time_unit,
            "time_origin": time_origin,
            "date_order": date_order,
        }
        return places.read_points(problem, path, column or [], options, names, needed or {*names})

    if over_arguments:
        functions = [FunctionQuantities(run, texts, given, bands) for run in runs]
        first = functions[0]
        names = [name for name in first.ranges if name in first.needed]
        columns = table(points, names, first.needed) if points else first.nodes(given)
        writing.export_functions(functions, columns, points is None, to)
        return
    each = [Quantities(run, texts, bands) for run in runs]
    needed = {name for quantities in each for name in quantities.needed}
    if points:
        writing.export_points(each, table(points, problem.coordinates, needed), to)
    else:
        writing.export_grid(each, places.whole_grid(runs[0], given, needed, not to.is_csv), to)


def _runs(file: Path, mode: int | None, experiment: str | None, bands: bool) -> list["Run"]:
    """Return the run, or one for each experiment that is wanted."""
    from pinnlm.runs.runfile import open_run

    run = open_run(file) if mode is None else open_run(file).mode(mode)
    if bands and not run.has_bands:
        cause = (
            "has no standard errors, as it is unfinished, older than this version, or a fit that "
            "could not find them"
            if run.config.observations
            else "has no standard errors: they come from the noise of observations, and it has none"
        )
        raise InputError(f"{file} {cause}", "--bands")
    if run.result.stop_reason.is_partial:
        warn(f"{file} is a partial run")
    elif run.result.converged is False:
        warn(f"{file} did not converge")
    labels = run.experiments if experiment is None else [experiment]
    return [run.experiment(label) for label in labels] or [run]
