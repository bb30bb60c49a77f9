"""Interpolation between points that lie on no grid. Distances count in units of the points' range.

Each method takes the points, (arguments, rows), and their values, and returns a function of further
points and the orders of a derivative.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
import sympy

from pinnlm.expressions.policy import TABLES
from pinnlm.expressions.program import Program
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

Method: TypeAlias = Callable[[Array, tuple[int, ...]], Array]


def _in_units(build: Callable[[Array, Array], Method]) -> Callable[[Array, Array], Method]:
    def scaled(points: Array, values: Array) -> Method:
        low, width = points.min(axis=1, keepdims=True), np.ptp(points, axis=1, keepdims=True)
        unit = (points - low) / width
        if np.linalg.matrix_rank(unit - unit[:, :1], tol=TABLES.flatness) < len(unit):
            raise InputError("its points lie on one line or plane, so it has fewer arguments")
        method = build(unit, values)
        return lambda at, orders: method((at - low) / width, orders) / np.prod(width.T**orders)

    return scaled


def _nearest(points: Array, values: Array) -> Method:
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(points.T)
    return lambda at, orders: values[tree.query(at.T)[1]]


def _linear(points: Array, values: Array) -> Method:
    """A plane on each of Delaunay's simplices. Beyond them, that of the nearest point goes on."""
    from scipy.spatial import Delaunay, KDTree

    mesh, tree = Delaunay(points.T), KDTree(points.T)
    corners = values[mesh.simplices]
    maps = np.nan_to_num(mesh.transform)
    slopes = np.einsum("sij,si->sj", maps[:, :-1], corners[:, :-1] - corners[:, -1:])

    def evaluate(at: Array, orders: tuple[int, ...]) -> Array:
        if sum(orders) > 1:
            return np.zeros(at.shape[1])
        cells = mesh.find_simplex(at.T, tol=TABLES.flatness)
        cells[cells < 0] = mesh.vertex_to_simplex[tree.query(at.T[cells < 0])[1]]
        if any(orders):
            return slopes[cells, orders.index(1)]
        return corners[cells, -1] + (slopes[cells] * (at.T - maps[cells, -1])).sum(axis=1)

    return evaluate


@cache
def _cube_of_distance(orders: tuple[int, ...]) -> Program:
    offsets = sympy.symbols(f"d:{len(orders)}")
    form = sympy.Add(*(offset**2 for offset in offsets)) ** sympy.Rational(3, 2)
    return Program([form.diff(*zip(offsets, orders, strict=True))])


def _cubic(points: Array, values: Array) -> Method:
    """The spline Σ wₖ|x − xₖ|³ + a plane. SciPy's has no derivatives."""

    def cubes(at: Array, orders: tuple[int, ...]) -> Array:
        offsets = {f"d{k}": a[:, None] - p for k, (a, p) in enumerate(zip(at, points, strict=True))}
        return np.nan_to_num(_cube_of_distance(orders)(offsets)[0], posinf=0, neginf=0)

    plane, count = np.vstack([np.ones(len(values)), points]), len(values)
    matrix = np.block(
        [[cubes(points, (0,) * len(points)), plane.T], [plane, np.zeros((len(plane),) * 2)]]
    )
    weights, affine = np.split(np.linalg.solve(matrix, np.pad(values, (0, len(plane)))), [count])

    def evaluate(at: Array, orders: tuple[int, ...]) -> Array:
        parts = np.array_split(at, 1 + at.shape[1] * count // TABLES.pairs_at_once, axis=1)
        out = np.concatenate([cubes(part, orders) @ weights for part in parts])
        if sum(orders) == 1:
            return out + affine[1 + orders.index(1)]
        return out if any(orders) else out + affine[0] + affine[1:] @ at

    return evaluate


METHODS = {"nearest": _in_units(_nearest), "linear": _in_units(_linear), "cubic": _in_units(_cubic)}
