"""Meshes of lines, triangles or tetrahedra over a grid, and how to split their edges."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from pinnlm.support.arrays import Array

# The corners of a line, a rectangle and a brick, in VTK's order, as steps along the axes.
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS: list[list[tuple[int, ...]]] = [
    [()],
    [(0,), (1,)],
    [*_SQUARE],
    [(*corner, height) for height in (0, 1) for corner in _SQUARE],
]
_EDGE_BASE = 2**31  # an edge is one number: its lower vertex times this, plus its higher vertex


@dataclass(frozen=True)
class Mesh:
    points: Array  # (coordinates, vertices)
    cells: Array  # (cells, corners): the numbers of vertices

    @property
    def edges(self) -> Array:
        """Those of each simplex, (cells, edges), each as one number; see `ends_of`."""
        first, second = np.array(list(combinations(range(self.cells.shape[1]), 2))).T
        one, other = self.cells[:, first], self.cells[:, second]
        return np.minimum(one, other) * _EDGE_BASE + np.maximum(one, other)

    def only(self, chosen: Array) -> "Mesh":
        """Return some of the cells, among the same vertices."""
        return Mesh(self.points, self.cells[chosen])

    def among(self, chosen: Array) -> "Mesh":
        """Return the cells that have only the chosen vertices."""
        return self.only(np.asarray(chosen[self.cells].all(axis=1))).compact()

    def compact(self) -> "Mesh":
        """Drop the vertices that no cell has."""
        used = np.zeros(self.points.shape[1], dtype=bool)
        used[self.cells] = True
        return Mesh(np.compress(used, self.points, axis=1), (np.cumsum(used) - 1)[self.cells])

    def split(self, edges: Array, points: Array) -> "Mesh":
        """Put a new vertex on each of the sorted `edges`, and halve every simplex around it.

        Each simplex takes its edges in the same order, so neighbours divide the face between them
        alike. A half has the new vertex in place of one end, and so keeps its orientation.
        """
        touched = np.isin(self.cells, ends_of(edges)).sum(axis=1) > 1
        done, waiting = [self.cells[~touched]], self.cells[touched]
        while len(waiting):
            own = Mesh(self.points, waiting).edges
            found = np.minimum(np.searchsorted(edges, own), len(edges) - 1)
            first = np.where(edges[found] == own, found, len(edges)).min(axis=1)
            done.append(waiting[first == len(edges)])
            waiting, first = waiting[first < len(edges)], first[first < len(edges), None]
            vertex = self.points.shape[1] + first
            halves = [np.where(waiting == end, vertex, waiting) for end in ends_of(edges[first])]
            waiting = np.concatenate(halves)
        return Mesh(np.hstack([self.points, points]), np.concatenate(done))


def ends_of(edges: Array) -> Array:
    """Return the two vertices of edges, (2, ...)."""
    return np.array(np.divmod(edges, _EDGE_BASE))


def boxes(counts: Sequence[int]) -> Array:
    """Return the cells of a grid with so many nodes along each axis, the last varying fastest."""
    return _cells(counts, [_CORNERS[len(counts)]])


def simplices(counts: Sequence[int]) -> Array:
    """Like `boxes`, with each divided by Kuhn's rule: a simplex for each order of the axes."""
    shapes = []
    for order in permutations(range(len(counts))):
        steps = np.eye(len(counts), dtype=np.int64)[list(order)]
        corners = [(0,) * len(counts), *map(tuple, np.cumsum(steps, axis=0))]
        if np.linalg.det(steps) < 0:
            corners[:2] = corners[1::-1]
        shapes.append(corners)
    return _cells(counts, shapes)


def _cells(counts: Sequence[int], shapes: Sequence[Sequence[tuple[int, ...]]]) -> Array:
    numbers = np.arange(np.prod(counts, dtype=np.int64)).reshape(counts)
    origins = numbers[(slice(-1),) * len(counts)].ravel()
    offsets = np.array([[numbers[corner] for corner in shape] for shape in shapes])
    return (origins[:, None, None] + offsets).reshape(-1, offsets.shape[1])
