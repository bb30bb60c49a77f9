"""Bratu-type problems, Δu + f(u) = 0 with u = 0 on the sides of a box, by finite differences.

The iteration u ← −Δ⁻¹f(u) converges to the lower branch. The solution is symmetric about each
mid-plane, so it runs on one corner of the box, in the odd sine modes that diagonalise Δ there.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from pinnlm.expressions.calculus import Jet
from pinnlm.problem.classical import FaceValues, equations
from pinnlm.problem.problem import Problem
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError


def solve(problem: Problem, cells: int = 300) -> tuple[tuple[Array, ...], Array]:
    """Return the solution on the corner's nodes, up to the middle. `mirror` makes it whole."""
    source, domain, half = _source(problem), problem.domain, cells // 2
    angles = np.pi * (2 * np.arange(half) + 1) / cells
    modes = np.sin(np.outer(np.arange(1, half + 1), angles))
    analysis = np.linalg.inv(modes)
    along = [(2 * np.sin(angles / 2) * cells / width) ** 2 for width in domain.width]
    eigenvalues = reduce(np.add.outer, along)

    def transform(matrix: Array, values: Array) -> Array:
        for _ in range(values.ndim):  # each product also moves the first axis to the end
            values = np.tensordot(values, matrix, axes=(0, 1))
        return values

    u = np.zeros(eigenvalues.shape)
    for _ in range(200):
        with np.errstate(all="ignore"):
            u, before = transform(modes, transform(analysis, source(u)) / eigenvalues), u
        if not np.isfinite(u).all():
            break
        if np.abs(u - before).max() <= 1e-13 * np.abs(u).max():
            axes = tuple(np.linspace(domain.low, domain.high, cells + 1).T)
            return axes, np.pad(u, (1, 0))[None]
    raise InputError("its iteration does not converge; the problem may have no solution")


def mirror(corner: Array) -> Array:
    """Reflect values, (fields, nodes, ...), about the last node of each axis."""
    half = corner.shape[1] - 1
    return np.pad(corner, [(0, 0)] + [(0, half)] * (corner.ndim - 1), mode="reflect")


def _source(problem: Problem) -> Callable[[Array], Array]:
    """Return f, after checking on random states that the problem has the right form."""
    domain, dimensions = problem.domain, len(problem.coordinates)
    refusal = InputError("solves laplacian(u) + f(u) = 0 in one to three coordinates of space")
    if len(problem.components) > 1 or dimensions > 3 or domain.periodic or domain.time is not None:
        raise refusal
    formulas = problem.formulas(equations(problem))
    value = Jet(0, (0,) * dimensions)
    seconds = [Jet(0, tuple(2 * row)) for row in np.eye(dimensions, dtype=object)]
    if not set(seconds) <= set(formulas.jets) <= {value, *seconds}:
        raise refusal

    def residual(u: Array | float, curvatures: Array, points: Array) -> Array:
        inputs = {jet.key: row for jet, row in zip(seconds, curvatures, strict=True)}
        inputs |= dict(zip(problem.coordinates, points, strict=True))
        return formulas.values(inputs | {value.key: u})[0]

    flat, rng = np.zeros(dimensions), np.random.default_rng(0)
    factor = residual(0.0, np.eye(dimensions)[0], domain.low) - residual(0.0, flat, domain.low)
    u, curvatures = rng.random(500), rng.normal(size=(dimensions, 500))
    points = rng.uniform(domain.low, domain.high, (500, dimensions)).T
    expected = factor * curvatures.sum(axis=0) + residual(u, flat, domain.low)
    miss = np.abs(residual(u, curvatures, points) - expected).max()
    if not (factor and miss <= 1e-10 * np.abs(expected).max()):
        raise refusal
    faces = [
        (axis, float(end[axis])) for axis in range(dimensions) for end in (domain.low, domain.high)
    ]
    sides = FaceValues(problem, faces)
    if max(np.abs(sides(face, points)).max() for face in faces) > 1e-14:
        raise InputError("needs u = 0 on every side")
    return lambda u: np.broadcast_to(residual(u, flat, domain.low) / factor, u.shape)
