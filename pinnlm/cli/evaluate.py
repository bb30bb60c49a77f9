"""pinnlm eval"""

from pathlib import Path
from typing import Annotated

import typer

from pinnlm.cli.terminal import Mode, tell, warn
from pinnlm.errors import InputError, at_key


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
        typer.Option(metavar="EXPR", help="An expression of the fields; default: each field."),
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
) -> None:
    """Evaluate a run at points, and write CSV, VTK, netCDF or NumPy arrays."""
    from pinnlm.cli import evaluate_points
    from pinnlm.reports.exports import grids, writing
    from pinnlm.reports.exports.sampling import Quantities
    from pinnlm.runs.runfile import open_run

    to = writing.Destination(output, [run_file, points], tell, warn)
    if (points and grid) or (to.is_csv and not (points or grid)):
        raise InputError("give either --points TABLE, or --grid for each coordinate")
    run = open_run(run_file) if mode is None else open_run(run_file).mode(mode)
    if run.result.stop_reason.is_partial:
        warn(f"{run_file} is a partial run")
    elif run.result.converged is False:
        warn(f"{run_file} did not converge")
    problem, quantities = run.problem, Quantities(run, quantity or ())
    needed = quantities.needed
    if points is None:
        with at_key("--grid"):
            given = evaluate_points.in_order(
                problem, evaluate_points.read_grid(problem, grid or [])
            )
            for name in problem.coordinates:
                if to.is_csv and name in needed and name not in given:
                    raise InputError(f"is missing for {name}; add --grid {name}=101")
        whole = grids.with_defaults(run, given, needed if needed or given else problem.coordinates)
        writing.export_grid(quantities, whole, to)
    else:
        options = {
            "axes": axes.replace(" ", "").split(",") if axes else None,
            "decimal": decimal,
            "encoding": encoding,
            "sheet": sheet and evaluate_points.name_or_position(sheet),
            "missing": missing or None,
            "where": evaluate_points.criteria_of(where or []),
            "time_unit": time_unit,
            "time_origin": time_origin,
            "date_order": date_order,
        }
        columns = evaluate_points.read_points(
            problem, points, column or [], options, needed or set(problem.coordinates)
        )
        writing.export_points(quantities, columns, to)
