"""A polygon, whose level is the minima and maxima of the distances from its edges' lines.

Every simple polygon has such a formula, with each edge in it once (Dobkin, Guibas, Hershberger and
Snoeyink, 1988). A chain of edges is split at a vertex of its convex hull, where the sides of the
two halves are intersected or united.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np

from pinnlm.geometry.regions import Region
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

_Formula: TypeAlias = "int | tuple[str, _Formula, _Formula]"  # an edge, or min or max of two
_STRAIGHT = 1e-12  # the sine of a turn that is none


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _directions(vertices: Array) -> Array:
    edges = np.roll(vertices, -1, axis=0) - vertices
    return edges / np.linalg.norm(edges, axis=1, keepdims=True)


def _simple(vertices: Array) -> Array:
    """Return the corners of a simple polygon, anticlockwise."""
    gaps = np.abs(vertices - np.roll(vertices, 1, axis=0)).max(axis=1, initial=0)
    vertices = vertices[gaps > _STRAIGHT * gaps.max(initial=0)]
    if len(vertices) > 2:
        after = _directions(vertices)
        before = np.roll(after, 1, axis=0)
        straight = np.abs(_cross(before, after)) < _STRAIGHT
        for x, y in vertices[straight & ((before * after).sum(axis=1) < 0)][:1]:
            raise InputError(f"the polygon turns back on itself at ({x:g}, {y:g})")
        vertices = vertices[~straight]
    if not 3 <= len(vertices) <= limits.VERTICES:
        raise InputError(f"a polygon has from 3 to {limits.VERTICES} corners, not {len(vertices)}")
    ends, count = np.roll(vertices, -1, axis=0), len(vertices)
    sides = [_cross((ends - vertices)[:, None], p - vertices[:, None]) for p in (vertices, ends)]
    low, high = np.minimum(vertices, ends), np.maximum(vertices, ends)
    meets = (sides[0] * sides[1] <= 0) & (low[:, None] <= high).all(axis=2)
    apart = np.arange(count) - np.arange(count)[:, None]
    for pair in np.argwhere(meets & meets.T & (apart > 1) & (apart < count - 1))[:1]:
        one, other = (
            "from ({:g}, {:g}) to ({:g}, {:g})".format(*vertices[k], *ends[k]) for k in pair
        )
        raise InputError(
            f"the polygon crosses itself: the edge {one} meets the edge {other}. List the "
            "vertices in their order round it"
        )
    return vertices if _cross(vertices, ends).sum() > 0 else vertices[::-1]


def _formula(vertices: Array) -> _Formula:
    directions, count = _directions(vertices), len(vertices)

    def chain(first: int, last: int) -> _Formula:
        """The side to the left of these edges, with the first and the last drawn out to rays."""
        if first == last:
            return first % count
        start, end = directions[first % count], directions[last % count]
        inner = np.arange(first + 1, last + 1)
        # This leads away from both rays. Where they are opposite, either side will do.
        if np.linalg.norm(away := start - end) < 1e-6:
            away = np.array([-start[1], start[0]])
            away *= np.sign(
                max((vertices[inner % count] - vertices[(first + 1) % count]) @ away, key=abs)
            )
        reach = vertices[inner % count] @ away
        split = int(inner[np.argmax(reach)])
        turn = _cross(directions[(split - 1) % count], directions[split % count])
        return "min" if turn > 0 else "max", chain(first, split - 1), chain(split, last)

    order = np.lexsort(vertices.T)
    one, other = sorted((int(order[0]), int(order[-1])))
    return "min", chain(one, other - 1), chain(other, one + count - 1)


class _HalfPlane(Region):
    """One side of an edge's line. The inward `normal` has an entry for each coordinate."""

    def __init__(self, point: Array, normal: Array) -> None:
        self.point, self.normal = point, normal
        self.axes, self.key = np.flatnonzero(normal).tolist(), (*point, *normal)

    def values(self, points: Array) -> Array:
        return reduce(np.add, (self.normal[a] * (points[a] - self.point[a]) for a in self.axes))

    def __call__(self, points: Array) -> tuple[Array, Array]:
        return self.values(points), np.broadcast_to(self.normal[:, None], points.shape)

    def enclose(self, low: Array, high: Array) -> tuple[Array, Array]:
        rises = self.normal > 0
        return self.values(np.where(rises, low, high).T), self.values(np.where(rises, high, low).T)

    def enclose_slope(self, low: Array, high: Array, axis: int) -> tuple[Array, Array]:
        return (np.full(len(low), self.normal[axis]),) * 2


class Polygon(Region):
    """`vertices` is (corners, 2), along two `axes` of so many `coordinates`."""

    def __init__(self, vertices: Array, axes: list[int], coordinates: int, outside: bool) -> None:
        vertices = _simple(vertices)
        self._outside, self._tree = outside, _formula(vertices)
        self._points, self._normals = np.zeros((2, len(vertices), coordinates))
        self._points[:, axes] = vertices
        self._normals[:, axes] = _directions(vertices)[:, ::-1] * ([1, -1] if outside else [-1, 1])
        self._edges = list(map(_HalfPlane, self._points, self._normals))
        self.axes, self.key = sorted(axes), tuple(edge.key for edge in self._edges)

    def _deciding(self, distance: Callable[[Region], Array]) -> tuple[Array, Array]:
        """Return the level, and the edge that gives it, from the distance to each edge's line."""

        def decide(formula: _Formula) -> tuple[Array, Any]:
            if isinstance(formula, int):
                return distance(self._edges[formula]), formula
            (a, edge_a), (b, edge_b) = decide(formula[1]), decide(formula[2])
            first = (a <= b) == ((formula[0] == "min") != self._outside)
            return np.where(first, a, b), np.where(first, edge_a, edge_b)

        return decide(self._tree)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        values, edges = self._deciding(lambda edge: edge.values(points))
        return values, self._normals[edges].T

    def enclose(self, low: Array, high: Array) -> tuple[Array, Array]:
        least, most = self._deciding(lambda edge: np.array(edge.enclose(low, high)))[0]
        return least, most

    def enclose_slope(self, low: Array, high: Array, axis: int) -> tuple[Array, Array]:
        slopes = self._normals[:, axis]
        return np.full(len(low), slopes.min()), np.full(len(low), slopes.max())

    @cached_property
    def branches(self) -> list[Region]:
        """Edges that lie on one line, and face the same way, are one branch."""
        offsets = np.array([edge.values(self._points.T) for edge in self._edges])
        same = np.abs(offsets) <= _STRAIGHT * np.ptp(self._points, axis=0).max()
        same &= np.abs(self._normals[:, None] - self._normals).max(axis=2) <= _STRAIGHT
        return [self._edges[first] for first in np.unique(same.argmax(axis=1))]

    @property
    def corners(self) -> Array:
        return np.where(self._normals.any(axis=0), self._points, np.nan)
