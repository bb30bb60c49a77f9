"""Poisson's equation, beside scikit-fem's quadratic elements."""

import math
import statistics
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace

from benchmarks.common import against, figures, solved, stated, table, timing
from pinnlm.support.arrays import Array

_GRADING = 2.5  # above 9/4, quadratic elements keep their third order at this corner
_REPEATS, _LONG = 3, 3.0  # a solve of more seconds than this is timed once


def _square(cells: int) -> skfem.Basis:
    edges = np.linspace(0, 1, cells + 1)
    return skfem.Basis(skfem.MeshQuad.init_tensor(edges, edges), skfem.ElementQuad2(), intorder=4)


def _l_shape(cells: int) -> skfem.Basis:
    """The mesh has `cells` along each side of the notch, and is drawn towards the corner."""
    edges = np.arange(-cells, cells + 1) / cells
    even = skfem.MeshQuad.init_tensor(edges, edges)
    even = even.remove_elements(even.elements_satisfying(lambda at: (at > 0).all(axis=0)))
    graded = skfem.MeshQuad(even.p * np.abs(even.p).max(axis=0) ** (_GRADING - 1), even.t)
    return skfem.Basis(graded, skfem.ElementQuad2(), intorder=4)


def _bump(x: Array, y: Array) -> Array:
    return np.sin(np.pi * x) * np.sin(np.pi * y)


def _wedge(x: Array, y: Array) -> Array:
    return np.hypot(x, y) ** (2 / 3) * np.cos(2 / 3 * np.arctan2(x - y, -x - y))


class Case(NamedTuple):
    title: str
    problem: str
    basis: Callable[[int], skfem.Basis]
    exact: Callable[[Array, Array], Array]
    eigenvalue: float  # the source is this many times the solution
    goals: tuple[float, ...]


CASES = (
    Case("smooth, on a square", "square", _square, _bump, 2 * np.pi**2, (1e-4, 1e-6, 1e-8)),
    Case("L-shape", "l_shape", _l_shape, _wedge, 0.0, (1e-4, 1e-6, 1e-8)),
)


def _error(case: Case, coarse: skfem.Basis, solution: Callable[[skfem.Basis], Array]) -> float:
    """Return the relative L2 error, by a finer quadrature than the solve's."""
    basis = skfem.Basis(coarse.mesh, coarse.elem, intorder=6)
    exact = case.exact(*basis.global_coordinates().value)
    return math.sqrt(
        (basis.dx * (solution(basis) - exact) ** 2).sum() / (basis.dx * exact**2).sum()
    )


def _by_elements(case: Case, cells: int) -> tuple[float, skfem.Basis, Array]:
    """Return the seconds from the mesh to the solution, the basis, and the solution."""
    start = time.perf_counter()
    basis = case.basis(cells)
    values, load, edge = basis.zeros(), basis.zeros(), basis.get_dofs().all()
    if case.eigenvalue:
        source = case.eigenvalue * case.exact(*basis.global_coordinates().value)
        load = skfem.LinearForm(lambda v, _: source * v).assemble(basis)
    values[edge] = case.exact(*basis.doflocs[:, edge])
    matrix, load, values, inner = skfem.condense(laplace.assemble(basis), load, values, D=edge)
    # SuperLU is several times faster when it is told that the matrix is symmetric and definite.
    options = {"SymmetricMode": True}
    factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    values[inner] = factor.solve(load)
    return time.perf_counter() - start, basis, values


def _coarsest(case: Case, goal: float, cells: int) -> tuple[list[float], float, int, int]:
    """Return the seconds, error, unknowns and cells of a mesh that just meets the goal."""
    while True:
        first, basis, values = _by_elements(case, cells)
        error = _error(case, basis, lambda fine, values=values: fine.interpolate(values).value)
        if error <= goal:
            again = range(_REPEATS - 1 if first < _LONG else 0)
            return [first, *(_by_elements(case, cells)[0] for _ in again)], error, basis.N, cells
        cells = math.ceil(cells * (error / goal) ** (1 / 3))


def measure() -> str:
    rows, ratios = [], {}
    for case in CASES:
        solved(stated(case.problem, tolerance=case.goals[0]))
        cells, scoring, reached = 4, case.basis(60), 0.0
        for goal in case.goals:
            ours = solved(stated(case.problem, tolerance=goal), _REPEATS)

            def on_patches(basis: skfem.Basis, run=ours.run) -> Array:
                x, y = basis.global_coordinates().value
                return run.evaluate("u", x=x, y=y)

            error = _error(case, scoring, on_patches)
            cells = math.ceil(cells * max(1.0, reached / goal) ** (1 / 3))
            times, reached, unknowns, cells = _coarsest(case, goal, cells)
            ratio = statistics.median(times) / ours.seconds
            ratios[case.problem, goal] = ratio if error <= goal else 0.0
            rows.append(
                (
                    case.title,
                    f"{goal:.0e}",
                    timing(ours.times),
                    f"{error:.1e}" + ", **missed**" * (error > goal),
                    f"{ours.run.model.size:,}",
                    timing(times),
                    f"{reached:.1e}",
                    f"{unknowns:,}",
                    figures(ratio),
                )
            )
    header = [
        "problem",
        "goal",
        "pinnlm (s)",
        "its error",
        "weights",
        "scikit-fem (s)",
        "its error",
    ]
    smooth = ratios["square", 1e-8]
    return (
        "The solutions are sin πx sin πy on the unit square, and r^(2/3) cos(2θ/3) on the L-shape. "
        "Errors are relative L2 errors. pinnlm gets the goal as its `tolerance`, and its time is "
        "the whole `pinnlm.solve`, with parsing and the verdict.\n\n"
        f"scikit-fem {version('scikit-fem')} has biquadratic elements, and SuperLU in its "
        "symmetric mode, which works on one core. On the L-shape its mesh is graded towards the "
        f"corner, with the exponent {_GRADING}. It gets a mesh that just meets the goal, found "
        "with hindsight. Its time is that of one mesh, assembly and solve, with no estimate of the "
        f"error. Each side has {_REPEATS} warm runs, but a peer's solve of over {_LONG:.0f} s has "
        "one.\n\n"
        + table([*header, "unknowns", "scikit-fem ÷ pinnlm"], rows)
        + f"\n\nA ratio below 1 is a loss for pinnlm. On the smooth problem at 1e-8 it is "
        f"**{figures(smooth)}**, so the target of being faster there is {against(smooth > 1)}."
    )
