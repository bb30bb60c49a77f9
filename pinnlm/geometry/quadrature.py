"""Gauss points on many boxes at once. A box is flat along an axis where its ends are equal."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from pinnlm.support.arrays import Array, ragged

MOST_NODES = 64  # along an axis
_SHORTEST = 4 * np.finfo(float).eps  # of a line: two breaks that are closer are one

Rule: TypeAlias = Callable[[int], tuple[Array, Array]]


class Nodes(NamedTuple):
    """Points, with their boxes and their weights."""

    points: Array  # (coordinates, points)
    boxes: Array
    weights: Array

    def take(self, chosen: Array | slice) -> "Nodes":
        return Nodes(self.points[:, chosen], self.boxes[chosen], self.weights[chosen])

    def among(self, boxes: Array) -> "Nodes":
        """Return the nodes of some of the boxes, numbered as `boxes` numbers those among all."""
        return self._replace(boxes=boxes[self.boxes])

    def in_order(self) -> "Nodes":
        return self.take(np.argsort(self.boxes, kind="stable"))

    @staticmethod
    def join(parts: Sequence["Nodes"]) -> "Nodes":
        if len(parts) == 1:
            return parts[0]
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
    """Return a product rule on each box, with the last axis fastest. Its weights sum to one."""
    counts = np.where(high > low, counts, 1)
    nodes, shares = rule(32 * int(np.ceil(counts.max(initial=1) / 32)))  # few tables are made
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


def stretches(count: int, breaks: Iterable[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """Return the line, the start and the end of each stretch of `count` lines.

    Each of the `breaks` holds some lines, and the fractions at which they are broken.
    """
    every = np.arange(count)
    ends = (every, np.zeros(count)), (every, np.ones(count))
    lines, marks = map(np.concatenate, zip(*ends, *breaks, strict=True))
    order = np.lexsort((marks, lines))
    lines, marks = lines[order], marks[order]
    kept = (lines[1:] == lines[:-1]) & (np.diff(marks) > _SHORTEST)
    return lines[1:][kept], marks[:-1][kept], marks[1:][kept]
