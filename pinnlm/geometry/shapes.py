"""Gauss rules of high order on boxes that levels cut, and on the levels' surfaces.

A cut box is integrated one axis at a time, with the steepest innermost. Each line is broken where a
surface leaves the rest of the box, so that what is integrated along it is smooth (Saye, 2015).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pinnlm.geometry import quadrature
from pinnlm.geometry.quadrature import Nodes, stretches
from pinnlm.geometry.regions import Region
from pinnlm.geometry.roots import require_few
from pinnlm.support.arrays import Array


@dataclass(frozen=True)
class Shape:
    """What is integrated over: the inside of `levels`, or the part of one smooth `branch` on which
    `surface` vanishes. The integrand may have kinks or jumps on the `cuts`."""

    axes: Sequence[int]
    levels: Sequence[Region] = ()
    cuts: Sequence[Region] = ()
    surface: Region | None = None
    branch: Region | None = None
    slack: Array | None = None  # along each axis; what is this near a level is on it
    closed: bool = True

    def nodes(self, low: Array, high: Array, counts: Array) -> Nodes:
        """Return a rule on each box. Its weights are lengths, areas or volumes."""
        require_few(counts.astype(float) @ counts ** max(len(self.axes) - 1.0, 0))
        branches, cutting = [], []
        for branch in (b for level in (*self.levels, *self.cuts) for b in level.branches):
            least, most = branch.enclose(low, high)
            if (cuts := (least < 0) & (most > 0)).any():
                branches.append(branch)
                cutting.append(cuts)
        steepness = np.zeros(low.shape)
        for branch, cuts in (
            [(self.branch, np.ones(len(low), bool))]
            if self.branch
            else zip(branches, cutting, strict=True)
        ):
            slopes = np.abs(np.nan_to_num(branch((low + high).T / 2)[1].T)) * (high - low)
            steepness += (
                np.reshape(cuts, (-1, 1)) * slopes / (slopes.max(axis=1, keepdims=True) + 1e-300)
            )
        orders = np.array(self.axes, dtype=int)[
            np.argsort(steepness[:, self.axes], axis=1, kind="stable")
        ]
        found = [Nodes(low[:0].T, np.empty(0, dtype=np.int64), np.empty(0))]
        for order in dict.fromkeys(map(tuple, orders.tolist())):
            own = np.flatnonzero((orders == order).all(axis=1))
            nodes = Nodes(low[own].T, own, np.ones(len(own)))
            for depth, axis in enumerate(order):
                if self.branch and axis == order[-1]:
                    nodes = self._crossed(nodes, axis, low, high)
                else:
                    marks = _marks(nodes, order[depth:], low, high, branches, cutting)
                    nodes = _along(nodes, axis, low, high, counts, marks)
            found.append(nodes)
        nodes = Nodes.join(found)
        keep = np.ones(len(nodes.boxes), dtype=bool)
        for level in self.levels:
            assert self.slack is not None
            keep &= level.holds(nodes.points, self.slack if self.closed else -self.slack)
        return nodes.take(keep)

    def _crossed(self, nodes: Nodes, axis: int, low: Array, high: Array) -> Nodes:
        """Return the points of the surface on each line. One on a side goes to the box inside."""
        assert self.branch and self.surface and self.slack is not None
        starts, spans, step = nodes.points.copy(), np.zeros(nodes.points.shape), self.slack[axis]
        starts[axis] -= 2 * step
        spans[axis] = (high - low)[nodes.boxes, axis] + 4 * step
        lines, fractions = self.branch.crossings(starts, spans)
        points, boxes = starts[:, lines] + fractions * spans[:, lines], nodes.boxes[lines]
        slopes = self.branch(points)[1]
        inner = points[axis] + step * np.sign(slopes[axis])
        keep = (low[boxes, axis] <= inner) & (inner < high[boxes, axis])
        keep &= ~self.surface.holds(points, -self.slack)
        # Branches that meet at a corner vanish together there; only the deciding one counts.
        keep &= np.isclose(self.surface(points)[1], slopes, rtol=1e-6, atol=0).all(axis=0)
        stretch = np.linalg.norm(slopes[list(self.axes)], axis=0) / np.abs(slopes[axis])
        return Nodes(points, boxes, nodes.weights[lines] * stretch).take(keep)

    def holds_any(self, low: Array, high: Array) -> Array:
        margin = 0.0 if self.slack is None else 2 * self.slack
        holds = np.ones(len(low), dtype=bool)
        for level in self.levels:
            holds &= level.enclose(low - margin, high + margin)[1] >= 0
        for level in filter(None, (self.branch, self.surface)):
            least, most = level.enclose(low - margin, high + margin)
            holds &= (least <= 0) & (most >= 0)
        return holds

    def is_bent(self, low: Array, high: Array) -> Array:
        """Say in which boxes a surface is no graph over any axis, so that lines may miss it."""
        bent = np.zeros(len(low), dtype=bool)
        for branch in (b for level in (*self.levels, *self.cuts) for b in level.branches):
            least, most = branch.enclose(low, high)
            bent |= (least < 0) & (most > 0) & branch.may_turn(low, high, self.axes)
        return bent


def _marks(
    nodes: Nodes,
    axes: Sequence[int],
    low: Array,
    high: Array,
    branches: Sequence[Region],
    cutting: Sequence[Array],
) -> Iterator[tuple[Array, Array]]:
    """Yield lines along the first axis, and the fractions at which a surface crosses them, with
    the other axes at their ends."""
    axis, *inner = axes
    for branch, cuts in zip(branches, cutting, strict=True):
        lines = np.flatnonzero(cuts[nodes.boxes])
        starts, boxes = nodes.points[:, lines], nodes.boxes[lines]
        spans = np.zeros(starts.shape)
        spans[axis] = (high - low)[boxes, axis]
        for corner in product((low, high), repeat=len(inner)) if axis in branch.axes else ():
            for other, end in zip(inner, corner, strict=True):
                starts[other] = end[boxes, other]
            crossed, fractions = branch.crossings(starts, spans)
            yield lines[crossed], fractions


def _along(
    nodes: Nodes,
    axis: int,
    low: Array,
    high: Array,
    counts: Array,
    marks: Iterator[tuple[Array, Array]],
) -> Nodes:
    line, start, stop = stretches(len(nodes.boxes), marks)
    rule = quadrature.grid(start[:, None], stop[:, None], counts[nodes.boxes[line], None])
    out = nodes.take(line[rule.boxes])
    width = (high - low)[out.boxes, axis]
    out.points[axis] += rule.points[0] * width
    return out._replace(weights=out.weights * rule.weights * (stop - start)[rule.boxes] * width)
