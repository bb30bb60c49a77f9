"""Even grids over a run's coordinates, and the one to use where the user names none."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pinnlm.runs.run import Run
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

# By the number of coordinates beside time: enough for a smooth picture, in a few megabytes.
_NODES = {1: 501, 2: 201, 3: 41}
_NODES_AND_TIMES = {0: (1, 501), 1: (201, 101), 2: (101, 41), 3: (31, 21)}
_POINTS = 500_000  # in all, for more coordinates than those


@dataclass(frozen=True)
class Span:
    """`count` even nodes between `ends`, or else across the whole coordinate."""

    count: int
    ends: tuple[float, float] | None = None


Grid = Mapping[str, Span]


def require_small(grid: Grid, copies: int = 1) -> None:
    if copies * math.prod(span.count for span in grid.values()) > limits.GRID_POINTS:
        raise InputError(f"has more than {limits.GRID_POINTS:,} points", "--grid")


def with_defaults(run: Run, given: Grid, needed: Collection[str]) -> dict[str, Span]:
    """Add a span for each needed coordinate that has none, and put all in the domain's order."""
    domain = run.problem.domain
    names = [name for name in domain.coordinates if name in given or name in needed]
    varying = [name for name in names if name not in given or given[name].count > 1]
    time = None if domain.time is None else domain.coordinates[domain.time]
    others = len(varying) - (time in varying)
    many = max(3, int(_POINTS ** (1 / max(1, len(varying)))))
    nodes, times = (
        _NODES_AND_TIMES.get(others, (many, many))
        if time in varying
        else (_NODES.get(others, many), 1)
    )
    return {
        name: given.get(name) or Span(times if name == time else nodes, _default_ends(run, name))
        for name in names
    }


def _default_ends(run: Run, name: str) -> tuple[float, float] | None:
    domain, axis = run.problem.domain, run.problem.scope.axis(name)
    if axis == domain.time and run.model.until is not None:
        return domain.low[axis], run.model.until
    if axis in domain.unbounded and run.has_values:
        from pinnlm.reports.views import choose_views

        # Most of the last box is empty, so take the stretch that figures show.
        shown = choose_views(run, [axis], 1, {}, {})[0].domain
        return shown.low[axis], shown.high[axis]
    return None


def nodes_of(grid: Grid, runs: Sequence[Run]) -> dict[str, Array]:
    """Return each coordinate's nodes. A span without ends covers the domain of every run."""
    lows, highs = zip(*(run.extent() for run in runs), strict=True)
    ends = zip(np.min(lows, axis=0), np.max(highs, axis=0), strict=True)
    whole = dict(zip(runs[0].problem.coordinates, ends, strict=True))
    nodes = {}
    for name, span in grid.items():
        low, high = span.ends or whole[name]
        nodes[name] = np.linspace(low, high, span.count)
    return nodes


def points_of(nodes: Mapping[str, Array]) -> dict[str, Array]:
    """Return each coordinate at every point of a grid. The last coordinate varies fastest."""
    mesh = np.meshgrid(*nodes.values(), indexing="ij")
    return {name: values.ravel() for name, values in zip(nodes, mesh, strict=True)}
