"""Gauss points on boxes that boundaries cut, and on the boundaries.

A cut box is covered one axis at a time, with the steepest innermost. Each stretch of a line between
two crossings gets Gauss points of its own. Outer lines are broken where a boundary leaves the rest
of the box, so that what is integrated along them is smooth (Saye, 2015).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product, takewhile
from typing import TypeAlias

import numpy as np

from pinnlm.geometry.quadrature import Nodes, grid, stretches
from pinnlm.geometry.regions import Region, classify, margins, spans_zero
from pinnlm.support.arrays import Array

BoxRule: TypeAlias = Callable[[Array, Array, Array], Nodes]
_Cutting: TypeAlias = Sequence[tuple[Region, Array]]  # branches, with the boxes that each cuts
_PARALLEL = np.finfo(float).eps ** 0.5  # directions this close differ by rounding alone


@dataclass(frozen=True)
class Trimming:
    """A box shrinks to those of its cells that hold something."""

    cells: int = 256  # in a round, which costs about as much as one patch's points
    rounds: int = 2  # a plane then lies within 1/256 of its box's side, and 1/36 in a solid


TRIMMING = Trimming()


@dataclass(frozen=True)
class Shape:
    """The inside of all `regions`, or the part of one `branch` of a `surface` that bounds it.

    Boxes are flat but along `axes`. What is integrated may have kinks or jumps on the `cuts`.

    Collocation needs no `exact` weights, but few points, which tell a patch's polynomials apart.
    Its outer lines are not broken, and a surface is crossed along each axis in turn.
    """

    axes: Sequence[int]
    regions: Sequence[Region] = ()
    # Along each axis, a point may be this far outside; or must be this far inside, if negative.
    slack: Array = field(default_factory=lambda: np.zeros(1))
    surface: Region | None = None
    branch: Region | None = None
    cuts: Sequence[Region] = ()
    exact: bool = True

    def nodes(self, low: Array, high: Array, counts: Array, uncut: BoxRule = grid) -> Nodes:
        """Return a rule on each box, in no order. Its weights are lengths, areas or volumes."""
        whole, partly = self.classify(low, high)
        found = []
        if len(cut := np.flatnonzero(partly & ~whole)):
            nodes = self._in_cut_boxes(low[cut], high[cut], counts[cut]).among(cut)
            keep = np.ones(len(nodes.boxes), dtype=bool)
            for region in self.regions:
                keep &= region.holds(nodes.points, self.slack)
            found.append(nodes.take(keep))
        if len(own := np.flatnonzero(whole)) or not found:
            found.append(nodes := uncut(low[own], high[own], counts[own]).among(own))
            nodes.weights[:] *= (high - low)[:, self.axes].prod(axis=1)[nodes.boxes]
        return Nodes.join(found)

    def classify(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Say which boxes a product rule covers, and which may hold any of the shape."""
        low, high = low - 2 * np.abs(self.slack), high + 2 * np.abs(self.slack)
        whole, partly = classify([r for r in self.regions if r is not self.surface], low, high)
        for _, cuts in _cutting(self.cuts, low, high):
            whole = whole & ~cuts
        for region in dict.fromkeys(filter(None, (self.branch, self.surface))):
            whole, partly = np.zeros_like(whole), partly & spans_zero(region.enclose(low, high))
        return whole, partly

    def is_bent(self, low: Array, high: Array) -> Array:
        """Say in which boxes a boundary is no graph over any axis, so that lines may miss it."""
        bent = np.zeros(len(low), dtype=bool)
        for branch, cuts in _cutting([*self.regions, *self.cuts], low, high):
            bent |= cuts & branch.may_turn(low, high, self.axes)
        return bent

    def trimmed(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Shrink boxes to what they hold of the shape. Also say which hold any."""
        low, high, kept = low.copy(), high.copy(), np.ones(len(low), dtype=bool)
        used = {axis for region in self.regions for axis in region.axes} & {*self.axes}
        side = round(TRIMMING.cells ** (1 / max(2, len(used))))
        sides = np.array([side if axis in used else 1 for axis in range(low.shape[1])])
        steps = np.indices(sides.tolist()).reshape(len(sides), -1).T
        for _ in range(TRIMMING.rounds):
            start, end = low[kept, None], high[kept, None]
            lows = start + (end - start) * steps / sides
            highs = np.where(steps + 1 == sides, end, start + (end - start) * (steps + 1) / sides)
            holds = self.classify(lows.reshape(-1, len(sides)), highs.reshape(-1, len(sides)))[1]
            holds = holds.reshape(*lows.shape[:2], 1)
            low[kept] = np.where(holds, lows, np.inf).min(axis=1)
            high[kept] = np.where(holds, highs, -np.inf).max(axis=1)
            kept[kept] = holds.any(axis=(1, 2))
        return low, high, kept

    def _in_cut_boxes(self, low: Array, high: Array, counts: Array) -> Nodes:
        """Return nodes on both sides of the boundaries, or on all of the branch."""
        steps, boxes = margins(low, high), np.arange(len(low))
        if self.branch and not self.exact:
            low, high, kept = self.trimmed(low, high)
            turns = [np.roll(self.axes, turn) for turn in range(len(self.axes))]
            boxes, orders = boxes[kept].repeat(len(turns)), np.tile(turns, (kept.sum(), 1))
            low, high, counts, steps = low[boxes], high[boxes], counts[boxes], steps[boxes]
            cutting: _Cutting = []
        else:
            cutting = list(_cutting([*self.regions, *self.cuts], low, high))
            steering = [(self.branch, np.ones(len(low), dtype=bool))] if self.branch else cutting
            steepness = _steepness(steering, low, high)[:, self.axes]
            ranks = np.argsort(-steepness, axis=1, kind="stable")[:, ::-1]
            orders = np.array(self.axes, dtype=int)[ranks]
        nodes = Nodes(low.T, np.arange(len(low)), np.ones(len(low)))
        for depth in range(len(self.axes)):
            is_last = depth == len(self.axes) - 1
            if is_last and self.branch:
                nodes = self._crossed(nodes, orders[:, -1], low, high, steps)
            else:
                breaking = cutting if self.exact or is_last else []
                breaks = _breaks(nodes, orders[:, depth:], low, high, breaking)
                nodes = _along(nodes, orders[:, depth], high - low, counts, breaks)
        return nodes.among(boxes)

    def _crossed(self, lines: Nodes, axes: Array, low: Array, high: Array, steps: Array) -> Nodes:
        """Return the points of the surface on lines, which run along one of `axes` in each box."""
        assert self.branch and self.surface
        along = np.arange(low.shape[1]) == axes[:, None]
        starts = lines.points - (2 * steps * along)[lines.boxes].T
        spans = ((high - low + 4 * steps) * along)[lines.boxes].T
        crossed, fractions = self.branch.crossings(starts, spans)
        points, boxes = starts[:, crossed] + fractions * spans[:, crossed], lines.boxes[crossed]
        gradients, axis = self.branch(points)[1], axes[boxes]
        position, slope = (array[axis, np.arange(len(axis))] for array in (points, gradients))
        # A surface along a box's side belongs to the box that lies inside it.
        inner = position + steps[boxes, axis] * np.sign(slope)
        keep = (low[boxes, axis] <= inner) & (inner < high[boxes, axis]) & (np.abs(slope) > 0)
        keep &= ~self.surface.holds(points, -self.slack)
        with np.errstate(all="ignore"):
            if self.surface is not self.branch:
                keep[keep] = self._decides(points[:, keep], gradients[:, keep])
            weights = lines.weights[crossed] * np.linalg.norm(gradients[self.axes] / slope, axis=0)
            if not self.exact:  # each axis takes the share of the surface that faces it
                rises = gradients * (high - low)[boxes].T
                weights /= ((rises / (slope * (high - low)[boxes, axis])) ** 2).sum(axis=0)
        return Nodes(points, boxes, weights).take(keep & (weights > 0))

    def _decides(self, points: Array, gradients: Array) -> Array:
        """Say where the surface faces as the branch does, and no earlier branch lies on it too."""
        assert self.branch and self.surface
        decides = _are_parallel(self.surface(points)[1], gradients)
        for earlier in takewhile(lambda own: own is not self.branch, self.surface.branches):
            values, slopes = earlier(points)
            if (on := np.abs(values) <= self.slack @ np.abs(slopes)).any():
                decides &= ~(on & _are_parallel(slopes, gradients))
        return decides


def _are_parallel(one: Array, other: Array) -> Array:
    apart = one / np.linalg.norm(one, axis=0) - other / np.linalg.norm(other, axis=0)
    return np.abs(apart).max(axis=0) <= _PARALLEL


def _cutting(regions: Sequence[Region], low: Array, high: Array) -> Iterator[tuple[Region, Array]]:
    for branch in (branch for region in regions for branch in region.branches):
        least, most = branch.enclose(low, high)
        if (cuts := (least < 0) & (most > 0)).any():
            yield branch, cuts


def _steepness(cutting: _Cutting, low: Array, high: Array) -> Array:
    """Return how squarely each axis crosses the branches in each box, (boxes, coordinates)."""
    steepness = np.zeros(low.shape)
    for branch, cuts in cutting:
        rises = np.abs(np.nan_to_num(branch((low + high).T / 2)[1].T)) * (high - low)
        most = rises.max(axis=1, keepdims=True)
        steepness += cuts[:, None] * rises / np.where(most > 0, most, 1.0)
    return steepness


def _breaks(
    lines: Nodes, orders: Array, low: Array, high: Array, cutting: _Cutting
) -> Iterator[tuple[Array, Array]]:
    """Yield lines along the first of each box's `orders`, and the fractions at which a branch
    crosses them, with the later axes at either end."""
    axes = np.arange(low.shape[1])[:, None] == orders[:, None]  # (boxes, coordinates, depths)
    spans, ends = (high - low) * axes[..., 0], list(product((0, 1), repeat=orders.shape[1] - 1))
    for branch, cuts in cutting:
        own = np.flatnonzero((cuts & axes[:, branch.axes, 0].any(axis=1))[lines.boxes])
        if len(own):
            boxes = lines.boxes[own]
            starts = [
                np.where(axes[boxes, :, 1:] @ end, high[boxes], lines.points.T[own])
                for end in np.array(ends, dtype=bool)
            ]
            crossed, fractions = branch.crossings(
                np.vstack(starts).T, np.tile(spans[boxes].T, len(ends))
            )
            yield own[crossed % len(own)], fractions


def _along(
    lines: Nodes, axes: Array, widths: Array, counts: Array, breaks: Iterator[tuple[Array, Array]]
) -> Nodes:
    """Return Gauss points on each stretch of lines, which run along one of `axes` in each box."""
    line, start, stop = stretches(len(lines.boxes), breaks)
    boxes = lines.boxes[line]
    rule = grid(start[:, None], stop[:, None], counts[boxes, axes[boxes], None])
    nodes, width = lines.take(line[rule.boxes]), widths[boxes, axes[boxes]][rule.boxes]
    nodes.points[axes[nodes.boxes], np.arange(len(width))] += rule.points[0] * width
    nodes.weights[:] *= rule.weights * (stop - start)[rule.boxes] * width
    return nodes
