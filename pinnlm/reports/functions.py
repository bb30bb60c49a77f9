"""Panels of unknown functions: their values, their uncertainty, and where the solution went."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from pinnlm.expressions.series import UnknownFunction
from pinnlm.reports import bands
from pinnlm.reports.series import Series
from pinnlm.reports.style import Panel, drawable, plain, wrapped
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import own_threads
from pinnlm.verdict.arguments import arguments_taken

_UNVISITED = "not reached by the solution"
_CELLS = 24  # along each argument of a map, for telling where the solution went


def function_rows(series: Sequence[Series], best: Series) -> list[Sequence[Panel]]:
    """Return a curve for each function of one argument, and a row of maps for each other one."""
    run, curves = best.run, list[Panel]()
    rows: list[Sequence[Panel]] = []
    for function in run.problem.functions.values():
        with own_threads() as team:
            visited = arguments_taken(run.solutions, function, team)
        if len(function.arguments) == 1:
            curves.append(partial(_draw_curve, series, best, function, visited))
            continue
        nodes = [np.linspace(function.low[k], function.high[k], 81) for k in (0, 1)]
        middle = [(function.low[2] + function.high[2]) / 2] if len(function.low) > 2 else []
        found = run.function(function.name, nodes[0][None], nodes[1][:, None], *middle)
        where = f", {function.arguments[2]} = {middle[0]:.6g}" if middle else ""
        looks = (function.name, "viridis"), (f"standard error of {function.name}", "magma")
        rows.append(
            [
                partial(_draw_map, function, nodes, values, title + where, colours, visited)
                for values, (title, colours) in zip(found, looks, strict=True)
                if values is not None
            ]
        )
    return wrapped(curves) + rows


def _draw_curve(
    series: Sequence[Series],
    best: Series,
    function: UnknownFunction,
    visited: Array | None,
    axes: Axes,
) -> None:
    (low,), (high,), (argument,) = function.low, function.high, function.arguments
    nodes = np.linspace(low, high, 401)
    for entry in series:
        values, errors = entry.run.function(function.name, nodes)
        axes.plot(nodes, drawable(values), **entry.line)
        if errors is not None and entry is best:
            reach = bands.width(entry.run) * errors * np.array([[-1], [1]])
            # On a log scale the function keeps its sign, and so must its band.
            edges = values * np.exp(reach / values) if function.log else values + reach
            axes.fill_between(nodes, *drawable(edges), color=entry.colour, **bands.STYLE)
    if visited is not None:
        first, last = np.clip([visited.min(), visited.max()], low, high)
        for start, end in ((low, first), (last, high)):
            if end - start > 0.002 * (high - low):
                axes.axvspan(start, end, color="#e2e2e2", linewidth=0, zorder=0, label=_UNVISITED)
    bands.limit(axes)
    axes.set(xlabel=plain(argument), ylabel=plain(f"{function.name}({argument})"), xlim=(low, high))
    axes.grid(True)


def _draw_map(
    function: UnknownFunction,
    nodes: Sequence[Array],
    values: Array,
    title: str,
    colours: str,
    visited: Array | None,
    axes: Axes,
) -> None:
    drawn = axes.pcolormesh(*nodes, drawable(values), cmap=colours, rasterized=True)
    ranges = [(own[0], own[-1]) for own in nodes]
    if visited is not None:
        counts, x, y = np.histogram2d(visited[0], visited[1], _CELLS, ranges)
        if not counts.all():
            blank = np.where(counts.T > 0, np.nan, 0.0)
            axes.pcolormesh(x, y, blank, cmap="Greys", vmin=0, vmax=1, alpha=0.7, rasterized=True)
            axes.fill([], [], color="#e2e2e2", label=f"pale: {_UNVISITED}")
    across, up = map(plain, function.arguments[:2])
    axes.set(title=plain(title), xlabel=across, ylabel=up, xlim=ranges[0], ylim=ranges[1])
    axes.locator_params(nbins=4)
    axes.figure.colorbar(drawn, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
