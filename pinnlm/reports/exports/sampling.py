"""The quantities that are asked for, and their values on a grid or at listed points."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pinnlm import __version__
from pinnlm.problem.observations import completed, coordinates_of
from pinnlm.reports.exports.dataset import Dataset
from pinnlm.reports.exports.grids import points_of
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key

SLACK = 1e-6  # of the domain's width: a point this far outside still counts as inside
NOTHING_INSIDE = "has no point in the domain"


class Quantities:
    """Expressions of one run's fields, compiled; by default, the fields themselves.

    With `bands`, each is followed by its standard error.
    """

    def __init__(self, run: Run, texts: Sequence[str] = (), bands: bool = False) -> None:
        self.run, self._bands, problem = run, bands, run.problem
        with at_key("--quantity"):
            self._formulas = {text: problem.quantity(text) for text in texts or problem.fields}
        self.needed = {name for text in self._formulas for name in coordinates_of(problem, text)}

    def at(self, points: Array) -> dict[str, Array]:
        """Return the values by name, at points as `Run.at` takes them."""
        found = {}
        for text, formulas in self._formulas.items():
            found[text] = self.run.at(formulas, points)
            if self._bands:
                found[band_name(text)] = self.run.spread(formulas, points)
        return found


def band_name(text: str) -> str:
    return f"se({text})"


def located(run: Run, columns: Mapping[str, Array]) -> Array:
    """Return the points that have these coordinates, as `Run.at` takes them."""
    problem, moving = run.problem, run.problem.domain.moving
    points = completed(problem, columns)
    run.require_reached(points)
    is_position = moving is not None and problem.coordinates[moving] in columns
    return run.in_box(points) if is_position else points


def sample(
    quantities: Quantities,
    coordinates: dict[str, Array],
    is_grid: bool,
    blank_outside: bool,
    warn: Callable[[str], None],
) -> Dataset:
    """Evaluate on the grid over these nodes, or at the points that have these columns.

    Points outside the domain get NaN with `blank_outside`, and otherwise a value and a warning.
    """
    run = quantities.run
    points = located(run, points_of(coordinates) if is_grid else coordinates)
    inside = run.problem.domain.contains(points, SLACK)
    if not blank_outside:
        if outside := int((~inside).sum()):
            count = f"{outside} of {len(inside)} points"
            warn(f"{count} lie outside the domain, where values mean nothing")
        found = quantities.at(points)
    elif not inside.any():
        raise InputError(NOTHING_INSIDE, "--grid")
    else:
        within = quantities.at(np.compress(inside, points, axis=1))
        found = {name: _among_blanks(values, inside) for name, values in within.items()}
    shape = [len(nodes) for nodes in coordinates.values()] if is_grid else [-1]
    shaped = {name: values.reshape(shape) for name, values in found.items()}
    return Dataset(coordinates, is_grid, shaped, attributes_of(run))


def _among_blanks(values: Array, inside: Array) -> Array:
    blank = complex(np.nan, np.nan) if np.iscomplexobj(values) else np.nan
    filled = np.full(len(inside), blank)
    filled[inside] = values
    return filled


def attributes_of(run: Run) -> dict[str, str | float]:
    """Return what a reader of the values needs to know about the run that they came from."""
    result, config = run.result, run.config
    found: dict[str, str | float | None] = {
        "title": config.name,
        "source": f"pinnlm {__version__}",
        "equations": "\n".join(config.equation_texts.values()),
        "experiment": run.problem.label,
        "stop_reason": result.stop_reason.value,
        "converged": None if result.converged is None else str(result.converged).lower(),
        "estimated_error": result.estimated_error,
        "eigenvalue": getattr(run.model, "eigenvalue", None) if run.eigenvalues else None,
    }
    return {name: value for name, value in found.items() if value is not None}
