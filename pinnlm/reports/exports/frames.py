"""A run's values on a mesh of its domain, or at listed points, at one time after another."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pinnlm.geometry.regions import Region
from pinnlm.problem.observations import completed
from pinnlm.reports.exports import cutting
from pinnlm.reports.exports.cells import Mesh, boxes, simplices
from pinnlm.reports.exports.dataset import unused
from pinnlm.reports.exports.grids import Grid, nodes_of, points_of
from pinnlm.reports.exports.sampling import NOTHING_INSIDE, SLACK, Quantities, sample
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError


@dataclass(frozen=True)
class Frame:
    """What one VTK file holds."""

    time: float
    positions: Array  # (3, vertices)
    cells: Array  # (cells, corners)
    dimension: int
    quantities: dict[str, Array]  # at the vertices
    parts: Array | None = None  # of the cells


def time_of(run: Run) -> str | None:
    domain = run.problem.domain
    return None if domain.time is None else domain.coordinates[domain.time]


def _placed(run: Run, given: Sequence[str], varying: Sequence[str]) -> list[str]:
    """Return the coordinates that become VTK's X, Y and Z, with those of space first.

    A fixed one keeps its place if there is room, so that a plane lies where it cuts the volume.
    """
    names = sorted(given, key=lambda n: run.problem.scope.axis(n) not in run.problem.domain.space)
    return names if len(names) <= 3 else [name for name in names if name in varying][:3]


def _positions(columns: Sequence[Array], count: int) -> Array:
    return np.array([*columns, *np.zeros((3 - len(columns), count))])


def point_frames(
    quantities: Quantities, columns: dict[str, Array], by_time: bool, warn: Callable[[str], None]
) -> list[Frame]:
    """Return the points as vertices: those of each time apart, or else all together."""
    run, time = quantities.run, time_of(quantities.run)
    found = sample(quantities, columns, False, False, warn).quantities
    names = [name for name in columns if name != time] or ([] if by_time else list(columns))
    placed, count = _placed(run, names, names), len(next(iter(columns.values())))
    for name in columns:
        if name not in placed:
            found[unused(name, found)] = columns[name]
    positions = _positions([columns[name] for name in placed], count)
    times = columns[time] if by_time and time in columns else np.zeros(count)
    order = np.argsort(times, kind="stable")
    return [
        Frame(
            float(times[own[0]]),
            positions[:, own],
            np.arange(len(own))[:, None],
            0,
            {name: values[own] for name, values in found.items()},
        )
        for own in np.split(order, np.flatnonzero(np.diff(times[order])) + 1)
    ]


class GridFrames:
    """The mesh over a grid, cut to the domain. Time is one of its axes, unless `by_time`."""

    def __init__(self, quantities: Quantities, grid: Grid, by_time: bool) -> None:
        self._quantities, self._grid = quantities, grid
        self._run = run = quantities.run
        domain, time = run.problem.domain, time_of(run)
        asked = nodes_of(grid, [run])
        for end in (np.min, np.max):
            ends = {name: end(nodes, keepdims=True) for name, nodes in asked.items()}
            run.require_reached(completed(run.problem, ends))
        self._nodes = {name: self._in_box(name, np.unique(asked[name])) for name in asked}
        is_apart = time is not None and time in grid and (by_time or len(self._nodes[time]) == 1)
        self._time = time if is_apart else None
        self.times = self._nodes.pop(self._time) if self._time else np.zeros(1)
        varying = [name for name, nodes in self._nodes.items() if len(nodes) > 1]
        if len(varying) > 3:
            raise InputError(
                f"a VTK mesh spans at most three coordinates, not {', '.join(varying)}; fix the "
                f"others, as in --grid {varying[-1]}={self._nodes[varying[-1]][0]:g}:"
            )
        self._placed = varying if time in varying else _placed(run, list(self._nodes), varying)
        # In the order of X, Y and Z, so that no cell is inside out.
        self._nodes = {name: self._nodes[name] for name in (*self._placed, *self._nodes)}
        self._counts = [len(nodes) for nodes in self._nodes.values() if len(nodes) > 1]

        def is_spanned(level: Region) -> bool:
            return all(domain.coordinates[axis] in grid for axis in level.axes)

        self._regions = list(filter(is_spanned, domain.regions.values()))
        parts = list(domain.parts.values())
        self._parts = parts if all(map(is_spanned, parts)) else []

    def _in_box(self, name: str, nodes: Array) -> Array:
        """Put the domain's own ends in place of the nodes that lie beyond them."""
        domain, axis = self._run.problem.domain, self._run.problem.scope.axis(name)
        if axis == domain.moving or axis in domain.periodic:
            return nodes
        low, high, slack = domain.low[axis], domain.high[axis], SLACK * domain.width[axis]
        if nodes[-1] < low - slack or nodes[0] > high + slack:
            raise InputError(NOTHING_INSIDE, "--grid")
        return np.unique(np.clip(nodes, low, high))

    def __iter__(self) -> Iterator[Frame]:
        """Yield a frame for each time at which some of the grid lies in the domain."""
        domain, is_empty = self._run.problem.domain, True
        changes = domain.moving is not None or any(domain.time in r.axes for r in self._regions)
        for number, time in enumerate(self.times.tolist()):
            if changes or number == 0:
                mesh, inner, parts = self._mesh(time)
            if not len(mesh.cells):
                continue
            if self._time:
                inner[domain.time] = time
            axes = map(self._run.problem.scope.axis, self._placed)
            positions = _positions([mesh.points[axis] for axis in axes], inner.shape[1])
            values, is_empty = self._quantities.at(inner), False
            yield Frame(time, positions, mesh.cells, len(self._counts), values, parts)
        if is_empty:
            raise InputError(NOTHING_INSIDE, "--grid")

    def _mesh(self, time: float) -> tuple[Mesh, Array, Array | None]:
        """Return the mesh, the points at which to evaluate its vertices, and its cells' parts."""
        problem, domain = self._run.problem, self._run.problem.domain
        now: Mapping[str, Array] = {self._time: np.array([time])} if self._time else {}
        points = completed(problem, points_of({**self._nodes, **now}))
        if domain.moving is not None and domain.coordinates[domain.moving] in self._nodes:
            mesh = self._between_ends(points, domain.moving)
            return mesh, self._run.in_box(mesh.points), None
        if not self._counts or not (self._regions or self._parts):
            mesh = Mesh(points, boxes(self._counts)).among(domain.contains(points, SLACK))
            return mesh, mesh.points.copy(), None
        spacing = np.zeros(len(points))
        for name, nodes in self._nodes.items():
            spacing[problem.scope.axis(name)] = np.diff(nodes).max(initial=0)
        whole = Mesh(points, simplices(self._counts))
        pieces = cutting.cut(whole, domain, self._regions, self._parts, spacing)
        if not self._parts:
            return pieces[0], pieces[0].points.copy(), None
        # Each part has its own vertices on an interface, so that a jump there stays sharp.
        starts = np.cumsum([0, *(piece.points.shape[1] for piece in pieces)])
        cells = [piece.cells + starts[part] for part, piece in enumerate(pieces)]
        inner = [cutting.within_part(piece, domain, part) for part, piece in enumerate(pieces)]
        return (
            Mesh(np.hstack([piece.points for piece in pieces]), np.concatenate(cells)),
            np.hstack(inner),
            np.repeat(np.arange(len(pieces)), [len(own) for own in cells]),
        )

    def _between_ends(self, points: Array, axis: int) -> Mesh:
        """Spread the nodes over as much of their span as lies between the moving ends."""
        name = self._run.problem.coordinates[axis]
        nodes, ends = self._nodes[name], np.array([points, points])
        ends[:, axis] = [[0.0], [1.0]]
        low, high = (self._run.positions(end)[axis] for end in ends)
        slack = SLACK * (high - low)
        if self._grid[name].ends or len(nodes) == 1:
            low, high = np.maximum(low, nodes[0]), np.minimum(high, nodes[-1])
        fractions = (points[axis] - nodes[0]) / (np.ptp(nodes) or 1.0)
        points[axis] = low + fractions * (high - low)
        return Mesh(points, boxes(self._counts)).among(low <= high + slack)
