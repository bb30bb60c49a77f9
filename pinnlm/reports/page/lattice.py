"""The nodes at which a page holds a quantity: along the axes that it draws, and on its sliders."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pinnlm.geometry.domain import Domain
from pinnlm.geometry.regions import Region
from pinnlm.reports import scales
from pinnlm.reports.page import packing
from pinnlm.reports.page.mathml import lettered
from pinnlm.reports.page.wording import figure
from pinnlm.reports.views import choose_views, partition_of
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array

_SLIDERS = 2  # each one multiplies the values; further coordinates are held
# For each number of axes, the intervals along each drawn one and on each slider, from the finest.
# They divide an axis into round steps, so that the coordinates under the cursor are round too.
_INTERVALS = {
    1: [(n, 0) for n in (2000, 1000, 400, 200, 100, 40)],
    2: [(n, 0) for n in (400, 300, 200, 160, 120, 100, 80, 60, 40, 20)],
    3: [
        (160, 40),
        (120, 40),
        (100, 40),
        (100, 20),
        (80, 20),
        (60, 20),
        (40, 10),
        (20, 10),
        (20, 4),
    ],
    4: [(80, 10), (60, 10), (40, 10), (40, 4), (20, 4), (20, 2)],
}
_LEVEL_BITS = 10
_LEVEL_REACH = 0.1  # of the box: how far from a boundary its distance is kept


def least_size(axes: int) -> int:
    """Return the number of nodes of the coarsest lattice."""
    axes = min(axes, 2 + _SLIDERS)
    return _size(axes, *_INTERVALS[axes][-1])


def _size(axes: int, drawn: int, slid: int) -> int:
    return (drawn + 1) ** min(axes, 2) * (slid + 1) ** max(axes - 2, 0)


@dataclass(frozen=True)
class Lattice:
    """Its arrays have the shape of `nodes`, whose last one or two axes are drawn."""

    run: Run
    nodes: dict[int, Array]
    held: dict[int, float]  # the quantity's other axes
    edges: dict[int, Array]  # of the patches, along the axes that are worth stretching

    @property
    def domain(self) -> Domain:
        return self.run.problem.domain

    @property
    def frame(self) -> int:
        """The number of nodes that one picture shows."""
        return math.prod(self.points.shape[1:][-2:])

    @property
    def has_curves(self) -> bool:
        """Whether it is a line, or a plane that is best read as lines, one for each time."""
        return len(self.nodes) == 1 or list(self.nodes)[-2] not in self.domain.space

    @cached_property
    def points(self) -> Array:
        """(coordinates, *shape)"""
        domain = self.domain
        rest = dict(enumerate((domain.low + domain.high) / 2))
        if domain.time is not None:
            rest[domain.time] = domain.low[domain.time]  # a march may not have reached the middle
        grids = np.meshgrid(*self.nodes.values(), indexing="ij", sparse=True)
        given = rest | self.held | dict(zip(self.nodes, grids, strict=True))
        return np.array(np.broadcast_arrays(*given.values()))

    def _spans(self, level: Region) -> bool:
        return set(level.axes) <= {*self.nodes, *self.held}

    @cached_property
    def inside(self) -> Array:
        """Say which nodes lie in the region, as far as these axes tell."""
        flat = self.points.reshape(len(self.points), -1)
        inside = np.ones(flat.shape[1], dtype=bool)
        for level in filter(self._spans, self.domain.regions.values()):
            inside &= level.holds(flat, 1e-9 * self.domain.width)
        return inside.reshape(self.points.shape[1:])

    def place(self, axis: int, value: float) -> str:
        """Write a coordinate's value to about a ten-thousandth of its range."""
        digits = 4 + int(math.log10(max(abs(value) / self.domain.width[axis], 1)))
        return f"{lettered(self.domain.coordinates[axis])}\xa0=\xa0{figure(value, digits)}"

    def median(self, values: Array) -> float:
        """Return the median over the domain, in which nodes that crowd a layer count for less."""
        widths = np.meshgrid(*map(np.gradient, self.nodes.values()), indexing="ij", sparse=True)
        weights, known = (
            np.broadcast_to(reduce(np.multiply, widths), values.shape),
            ~np.isnan(values),
        )
        return float(np.quantile(values[known], 0.5, weights=weights[known], method="inverted_cdf"))

    def _distance(self, level: Region) -> Array:
        """Return about how far inside each node is, so that boundaries are drawn between nodes."""
        values, gradients = level(self.points.reshape(len(self.points), -1))
        slopes = np.linalg.norm(gradients * self.domain.width[:, None], axis=0)
        distance = np.where(slopes > 0, values / slopes, np.sign(values))
        return np.clip(np.nan_to_num(distance, nan=-1.0), -_LEVEL_REACH, _LEVEL_REACH)

    def describe(self, runs: Sequence[Run]) -> dict[str, Any]:
        """Return what the page's scripts need. Moving ends differ between `runs`."""
        domain, names = self.domain, self.domain.coordinates
        found: dict[str, Any] = {
            "axes": [
                {
                    "name": lettered(names[axis]),
                    "nodes": packing.exact(nodes),
                    "edges": packing.exact(self.edges[axis]) if axis in self.edges else None,
                    "isSpace": axis in domain.space,
                }
                for axis, nodes in self.nodes.items()
            ],
            "hasCurves": self.has_curves,
            "held": [self.place(*pair) for pair in self.held.items()],
        }
        if len(self.nodes) > 1:
            if walls := [self._distance(v) for v in domain.regions.values() if self._spans(v)]:
                found["region"] = packing.rounded(np.min(walls, axis=0), _LEVEL_BITS)
            # The last part's interfaces are those of the others.
            parts = filter(self._spans, list(domain.parts.values())[:-1])
            found["parts"] = [packing.rounded(self._distance(v), _LEVEL_BITS) for v in parts]
        if domain.moving in self.nodes:
            sides = self.points[..., [0, -1]]
            ends = np.array([run.positions(sides)[domain.moving] for run in runs])
            found["ends"] = packing.rounded(ends, 24)
        return found


def lattice_of(run: Run, axes: Sequence[int], most: int) -> Lattice:
    """Return the finest lattice of about `most` nodes, for a quantity that depends on `axes`."""
    domain = run.problem.domain
    low, high = _box(run)
    # What is drawn: space before time, and time before parameters. Ends that move come last.
    ranked = sorted(
        axes, key=lambda a: (a != domain.moving, a not in domain.space, a != domain.time)
    )
    drawn, others = ranked[:2], sorted(ranked[2:], key=lambda axis: axis in domain.space)
    slid, held = others[:_SLIDERS], others[_SLIDERS:]
    options = _INTERVALS[count := len(drawn) + len(slid)]
    fine, coarse = next((o for o in options if _size(count, *o) <= most), options[-1])

    nodes = {axis: np.linspace(low[axis], high[axis], coarse + 1) for axis in slid}
    edges = {}
    partition = partition_of(run)
    for axis in reversed(drawn):
        nodes[axis] = np.linspace(low[axis], high[axis], fine + 1)
        has_slider = axis != drawn[0] and axis not in domain.space
        if partition is not None and not has_slider and scales.is_graded(partition, domain, axis):
            own = np.unique(
                np.clip(scales.edges_of(partition, domain)[axis], low[axis], high[axis])
            )
            # Half of the nodes follow the patches, and so resolve the layers that these do.
            even = nodes[axis][::2]
            nodes[axis] = np.union1d(even, scales.between(own, fine, fine // 2))
            if axis != domain.moving:
                edges[axis] = own
    lattice = Lattice(run, nodes, {axis: (low[axis] + high[axis]) / 2 for axis in held}, edges)
    if held and not lattice.inside.any():
        within = run.problem.interior.sample(np.random.default_rng(0), 16).coordinates[:, 0]
        return Lattice(run, nodes, {axis: within[axis] for axis in held}, edges)
    return lattice


def _box(run: Run) -> tuple[Array, Array]:
    """Return the corners of what figures show, up to the time that the run has reached."""
    domain = run.problem.domain
    if domain.unbounded:
        domain = choose_views(run, list(domain.unbounded), 1, {}, {})[0].domain
    high = domain.high.copy()
    if run.model.until is not None:
        high[domain.time] = run.model.until
    return domain.low, high
