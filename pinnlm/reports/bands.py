"""How far the data's noise leaves a quantity uncertain, on a cut."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pinnlm.evaluation import responses
from pinnlm.reports.quantities import Patch, Quantity
from pinnlm.reports.style import drawable
from pinnlm.reports.views import View
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import own_threads
from pinnlm.verdict.uncertainty import quantile

STYLE: dict[str, Any] = {"alpha": 0.22, "linewidth": 0, "label": "95% band"}
# Each node takes two evaluations for each fitted number, so there are fewer than for the values.
_NODES = {1: 1001, 2: 65}


def width(run: Run) -> float:
    """Return the standard errors on each side of a 95% band.

    Where the noise was estimated it is Student's t, as in the intervals of the unknowns.
    """
    fit = run.result.fit
    if fit is None or not (points := sum(n.points for n in fit.noise if not n.is_given)):
        return quantile(math.inf)
    return quantile(max(1.0, points * (1 - fit.parameters / fit.points)))


def standard_errors(quantity: Quantity, run: Run, values: Patch) -> Patch:
    """Return the standard errors of values on a grid, interpolated from some of its nodes."""
    assert run.responses is not None and values.nodes is not None
    most = _NODES[len(values.nodes)]
    kept = [np.unique(np.linspace(0, len(n) - 1, most).round().astype(int)) for n in values.nodes]
    points = np.array([own[np.ix_(*kept)] for own in values.points])
    with own_threads() as team:

        def moved(parameters: Array) -> Array:
            other = replace(run, parameters=parameters)
            return quantity.part(other.at(quantity.formulas, points, team))

        coarse = drawable(responses.spread(moved, run.parameters, run.responses))
    # Nodes outside the region get no weight, so that its edge stays as sharp as in the values.
    known = np.isfinite(coarse) & np.isfinite(values.values[np.ix_(*kept)])
    sums = np.array([np.where(known, coarse, 0.0), known])
    for axis, (nodes, own) in enumerate(zip(values.nodes, kept, strict=True), start=1):
        sums = np.apply_along_axis(_interpolated, axis, sums, nodes[own], nodes)
    with np.errstate(invalid="ignore"):
        return replace(values, values=sums[0] / sums[1] + 0 * values.values)


def _interpolated(values: Array, known: Array, wanted: Array) -> Array:
    return np.interp(wanted, known, values)


def edges(quantity: Quantity, run: Run, values: Patch) -> tuple[Array, Array]:
    """Return the lower and the upper edge of the 95% band."""
    reach = width(run) * standard_errors(quantity, run, values).values
    return values.values - reach, values.values + reach


def draw(quantity: Quantity, run: Run, view: View, values: Patch, colour: Any, axes: Axes) -> None:
    """Shade the band around a curve, if the run has bands."""
    if run.has_bands:
        along = values.drawn[view.free[0]]
        axes.fill_between(along, *edges(quantity, run, values), color=colour, **STYLE)


def limit(axes: Axes) -> None:
    """Far from the data a band may be vast, and must not flatten the curve."""
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
    if (values := values[np.isfinite(values)]).size and values.any():
        room, (low, high) = 2 * max(np.ptp(values), np.abs(values).max()), axes.get_ylim()
        axes.set_ylim(max(low, values.min() - room), min(high, values.max() + room))
