"""Gauss points on many boxes at once, where levels may cut the boxes.

A box is flat along an axis where its ends are equal. A cut box is covered by parallel lines through
Gauss points. Each stretch of a line that lies inside gets Gauss points of its own, and the lines'
crossings of a surface are the points on that surface.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from pinnlm.geometry import regions
from pinnlm.geometry.regions import Region
from pinnlm.support.arrays import Array, ragged

_TRIM_CELLS, _TRIM_ROUNDS = 256, 2  # each round can shrink a box to one of this many cells
_MOST_NODES = 64

Rule: TypeAlias = Callable[[int], tuple[Array, Array]]


class Nodes(NamedTuple):
    """Points in the order of their boxes. The weights of a box that is not cut sum to one."""

    points: Array  # (coordinates, points)
    boxes: Array
    weights: Array

    def take(self, chosen: Array) -> "Nodes":
        return Nodes(self.points[:, chosen], self.boxes[chosen], self.weights[chosen])

    def among(self, boxes: Array) -> "Nodes":
        """Return the nodes of some of the boxes, numbered as `boxes` numbers those among all."""
        return self._replace(boxes=boxes[self.boxes])

    @staticmethod
    def join(parts: Sequence["Nodes"]) -> "Nodes":
        return Nodes(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


@cache
def _gauss(most: int) -> tuple[Array, Array]:
    """Return tables [count, position] of Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.zeros((2, most + 1, most))
    for count in range(1, most + 1):
        steps = np.arange(1.0, count)
        roots, vectors = np.linalg.eigh(np.diag(steps / np.sqrt(4 * steps**2 - 1), -1))
        nodes[count, :count], weights[count, :count] = (1 + roots) / 2, vectors[0] ** 2
    return nodes, weights


@cache
def chebyshev(most: int) -> tuple[Array, Array]:
    """Return the same tables for Chebyshev's weight, under which the neurons are orthogonal."""
    counts = np.maximum(np.arange(most + 1), 1)[:, None]
    nodes = (1 - np.cos(np.pi * (np.arange(most) + 0.5) / counts)) / 2
    return nodes, np.ones_like(nodes) / counts


def grid(low: Array, high: Array, counts: Array, rule: Rule = _gauss) -> Nodes:
    """Return a product rule on each box, with the last axis running fastest."""
    counts = np.where(high > low, counts, 1)
    nodes, shares = rule(32 if counts.max(initial=0) <= 32 else _MOST_NODES)
    boxes, rest = ragged(counts.prod(axis=1))
    points, weights = np.empty((low.shape[1], len(boxes))), np.ones(len(boxes))
    for axis in reversed(range(len(points))):
        count = counts[:, axis][boxes]
        rest, position = np.divmod(rest, count)
        position += count * nodes.shape[1]
        width = high[:, axis] - low[:, axis]
        points[axis] = low[:, axis][boxes] + width[boxes] * nodes.take(position)
        weights *= shares.take(position)
    return Nodes(points, boxes, weights)


def staggered(low: Array, high: Array, counts: Array) -> Nodes:
    """Return every other point of `grid`, like the black squares of a chessboard.

    Half the points then tell apart all frequencies but the highest of both axes at once.
    """
    nodes, counts = grid(low, high, counts), np.where(high > low, counts, 1)
    rest, colours = ragged(counts.prod(axis=1))[1], np.zeros_like(nodes.boxes)
    for count in counts.T[::-1]:
        rest, position = np.divmod(rest, count[nodes.boxes])
        colours = colours + position
    nodes = nodes.take(np.flatnonzero(colours % 2 == 0))
    return nodes._replace(weights=2 * nodes.weights)


def stretches(
    count: int, breaks: Iterable[tuple[Array, Array]], shortest: float = 1e-15
) -> tuple[Array, Array, Array]:
    """Return the line, the start and the end of each stretch of `count` lines.

    Each of the `breaks` holds some lines, and the fractions at which they are broken.
    """
    every = np.arange(count)
    ends = (every, np.zeros(count)), (every, np.ones(count))
    lines, marks = map(np.concatenate, zip(*ends, *breaks, strict=True))
    order = np.lexsort((marks, lines))
    lines, marks = lines[order], marks[order]
    kept = (lines[1:] == lines[:-1]) & (np.diff(marks) > shortest)
    return lines[1:][kept], marks[:-1][kept], marks[1:][kept]


def trim(
    levels: Sequence[Region], low: Array, high: Array, surface: Region | None = None
) -> tuple[Array, Array, Array]:
    """Shrink boxes to what they hold of the inside, or of a surface. Say which hold any."""
    low, high, kept = low.copy(), high.copy(), np.ones(len(low), dtype=bool)
    used = set().union(*(level.axes for level in [*levels, *filter(None, [surface])]))
    side = round(_TRIM_CELLS ** (1 / max(2, len(used))))
    shape = np.array([side if axis in used else 1 for axis in range(low.shape[1])])
    steps = np.indices(shape.tolist()).reshape(len(shape), -1).T
    for _ in range(_TRIM_ROUNDS):
        start, width = low[kept, None], (high - low)[kept, None]
        lows = start + width * steps / shape
        highs = np.where(steps + 1 == shape, high[kept, None], start + width * (steps + 1) / shape)
        cells = lows.reshape(-1, len(shape)), highs.reshape(-1, len(shape))
        holds = regions.classify(levels, *cells)[1]
        if surface is not None:
            margins = regions.margins(*cells)
            least, most = surface.enclose(cells[0] - margins, cells[1] + margins)
            holds = holds & (least <= 0) & (most >= 0)
        holds = holds.reshape(*lows.shape[:2], 1)
        low[kept] = np.where(holds, lows, np.inf).min(axis=1)
        high[kept] = np.where(holds, highs, -np.inf).max(axis=1)
        kept[kept] = holds.any(axis=(1, 2))
    return low, high, kept


def inside(
    levels: Sequence[Region],
    low: Array,
    high: Array,
    counts: Array,
    closed: bool = False,
    uncut: Callable[[Array, Array, Array], Nodes] = grid,
) -> Nodes:
    """Return points of the boxes that lie inside all the levels, or on them too if `closed`."""
    if not levels:
        return uncut(low, high, counts)
    whole, partly = regions.classify(levels, low, high)
    parts = [uncut(low[whole], high[whole], counts[whole]).among(np.flatnonzero(whole))]
    if len(cut := np.flatnonzero(partly & ~whole)):
        parts.append(_in_cut_boxes(levels, low[cut], high[cut], counts[cut], closed).among(cut))
    return _in_order(parts)


def on_surface(
    surface: Region, levels: Sequence[Region], low: Array, high: Array, counts: Array
) -> tuple[Nodes, Array]:
    """Return points where a surface bounds the inside of the boxes, and its gradients there.

    `levels` are all that the points must satisfy, the surface's own among them.
    """
    parts = [grid(low[:0], high[:0], counts[:0])]
    margins = 2 * regions.margins(low, high)
    for branch in surface.branches:
        least, most = branch.enclose(low - margins, high + margins)
        near = np.flatnonzero((least <= 0) & (most >= 0))
        lows, highs, kept = trim(levels, low[near], high[near], branch)
        near, lows, highs = near[kept], lows[kept], highs[kept]
        for axis in branch.axes:
            if not len(across := np.flatnonzero(highs[:, axis] > lows[:, axis])):
                continue
            boxes, along = near[across], np.arange(low.shape[1]) == axis
            ends = lows[across] - along * margins[boxes], highs[across] + along * margins[boxes]
            lines = grid(ends[0], np.where(along, *ends), counts[boxes])
            spans = along[:, None] * (ends[1] - ends[0])[lines.boxes].T
            crossed, fractions = branch.crossings(lines.points, spans)
            found = lines.take(crossed).among(boxes)
            points = found.points + fractions * spans[:, crossed]
            slopes = np.abs(branch(points)[1] * (ends[1] - ends[0])[lines.boxes[crossed]].T)
            # Each direction of lines takes the share of the surface that faces it.
            facing = slopes[axis] / np.linalg.norm(slopes, axis=0)
            parts.append(Nodes(points, found.boxes, found.weights * facing))
    nodes = _in_order(parts)
    values, gradients = surface(nodes.points)
    slack = 100 * margins[nodes.boxes].T
    slack = np.maximum(slack, slack.max(axis=0) * 1e-3)
    keep = (values <= (slack * np.abs(gradients)).sum(axis=0)) & (nodes.weights > 0)
    keep &= _holds(levels, nodes.points, slack)
    # A surface along a box's side belongs to the box that lies inside it.
    width = (high - low)[nodes.boxes].T
    inward = gradients * width
    with np.errstate(all="ignore"):
        steps = 1e-6 * width * inward / np.abs(inward).max(axis=0)
    leaves = (nodes.points + steps < low[nodes.boxes].T - slack) | (
        nodes.points + steps > high[nodes.boxes].T + slack
    )
    keep &= ~leaves.any(axis=0)
    return nodes.take(keep), gradients[:, keep]


def _in_order(parts: Sequence[Nodes]) -> Nodes:
    nodes = Nodes.join(parts)
    return nodes.take(np.argsort(nodes.boxes, kind="stable"))


def _holds(levels: Sequence[Region], points: Array, slack: Array) -> Array:
    """Say which points are within `slack`, (coordinates, points), of the inside."""
    keep = np.ones(points.shape[1], dtype=bool)
    for level in levels:
        values, gradients = level(points)
        reach = (slack * np.abs(np.nan_to_num(gradients, posinf=0, neginf=0))).sum(axis=0)
        keep &= values >= -reach
    return keep


def _in_cut_boxes(
    levels: Sequence[Region], low: Array, high: Array, counts: Array, closed: bool
) -> Nodes:
    branches, steepness = [], 1e-9 * (high > low)
    for branch in (branch for level in levels for branch in level.branches):
        least, most = branch.enclose(low, high)
        if (cuts := (least < 0) & (most > 0)).any():
            branches.append(branch)
            slopes = np.abs(np.nan_to_num(branch((low + high).T / 2)[1].T)) * (high - low)
            steepness += cuts[:, None] * slopes / (slopes.max(axis=1, keepdims=True) + 1e-300)
    along = np.arange(low.shape[1]) == steepness.argmax(axis=1)[:, None]
    lines = grid(low, np.where(along, low, high), counts)
    spans = (along * (high - low))[lines.boxes].T
    breaks = (branch.crossings(lines.points, spans) for branch in branches)
    line, start, stop = stretches(len(lines.boxes), breaks, shortest=1e-9)
    length = stop - start
    middles = lines.points[:, line] + (start + length / 2) * spans[:, line]
    slack = regions.margins(low, high)[lines.boxes[line]].T
    slack = np.maximum(slack, slack.max(axis=0) * 1e-3)
    keep = _holds(levels, middles, slack if closed else -slack)
    line, start, length = line[keep], start[keep], length[keep]
    each = np.where(along & (high > low), counts, 1).max(axis=1)[lines.boxes[line]]
    nodes = grid(start[:, None], (start + length)[:, None], each[:, None])
    line = line[nodes.boxes]
    points = lines.points[:, line] + nodes.points * spans[:, line]
    return Nodes(
        points, lines.boxes[line], lines.weights[line] * nodes.weights * length[nodes.boxes]
    )
