"""A polygon as a level: the minima and maxima of the distances from its edges' lines.

Every simple polygon has such a formula, with each edge in it once (Dobkin, Guibas, Hershberger and
Snoeyink, 1988). A chain of edges is split at a vertex of its convex hull, where the sides of the
two halves are intersected or united.
"""

from functools import cached_property
from typing import TypeAlias

import numpy as np

from pinnlm.expressions.functions import Expr, call, number
from pinnlm.expressions.scope import Scope
from pinnlm.geometry.levels import Level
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


class Polygon(Level):
    """`vertices` is (corners, 2), along `axes`. With `outside`, the level is positive outside."""

    def __init__(self, vertices: Array, axes: list[int], outside: bool, scope: Scope) -> None:
        vertices = _simple(vertices)
        self._scope, self._coordinates, self._plane = scope, scope.coordinates, axes
        self._sign, self._tree = -1.0 if outside else 1.0, _formula(vertices)
        self._vertices = vertices
        self.corners = np.full((len(vertices), len(scope.coordinates)), np.nan)
        self.corners[:, axes] = vertices
        self._normals = self._sign * _directions(vertices)[:, ::-1] * [-1, 1]
        self.expression = self._written(self._tree)

    def _edge(self, edge: int) -> Expr:
        symbols = [self._scope.calculus.coordinates[axis] for axis in self._plane]
        normal = self._normals[edge]
        across = number(normal[0]) * symbols[0] + number(normal[1]) * symbols[1]
        return across - number(normal @ self._vertices[edge])

    def _is_least(self, name: str) -> bool:
        return (name == "min") == (self._sign > 0)

    def _written(self, formula: _Formula) -> Expr:
        if isinstance(formula, int):
            return self._edge(formula)
        name = "min" if self._is_least(formula[0]) else "max"
        return call(name, self._written(formula[1]), self._written(formula[2]))

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The symbolic gradient would grow with the square of the edges."""
        plane = points[self._plane].T

        def deciding(formula: _Formula) -> tuple[Array, Array | int]:
            if isinstance(formula, int):
                return (plane - self._vertices[formula]) @ self._normals[formula], formula
            (a, edge_a), (b, edge_b) = deciding(formula[1]), deciding(formula[2])
            first = (a <= b) == self._is_least(formula[0])
            return np.where(first, a, b), np.where(first, edge_a, edge_b)

        values, edges = deciding(self._tree)
        gradients = np.zeros(points.shape)
        gradients[self._plane] = self._normals[edges].T
        return values, gradients

    @cached_property
    def branches(self) -> list[Level]:
        forms = dict.fromkeys(self._edge(edge) for edge in range(len(self._vertices)))
        return [Level(form, self._scope) for form in forms]
