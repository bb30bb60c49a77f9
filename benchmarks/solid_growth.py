"""How the time and memory of a solid grow, up to a million weights."""

from concurrent.futures.process import BrokenProcessPool
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.common import against, apart, figures, stated, table, watched_memory
from pinnlm.config.loading import from_data
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Points
from pinnlm.patches.space import Space
from pinnlm.patches.weak.solved import WeakSolved
from pinnlm.patches.work import Meter
from pinnlm.problem.problem import Problem
from pinnlm.solving.starts import prepare
from pinnlm.support.linalg import own_threads
from pinnlm.training.trainer import Clock

_GRIDS, _DEGREE, _TOLERANCE = ((4, 4, 5), (9, 9, 10), (20, 20, 20)), 4, 1e-8
_MOST_GIGABYTES = 16


class Cost(NamedTuple):
    weights: int
    seconds: float
    added: float  # megabytes, at the peak
    peak: float
    error: float
    is_solved: bool
    is_iterative: bool


def _partition(grid: tuple[int, ...]) -> Partition:
    corners = np.indices(grid).reshape(3, -1).T.copy()
    return Partition(corners / grid, (corners + 1) / grid, np.full(corners.shape, _DEGREE))


def _cost(grid: tuple[int, ...]) -> Cost:
    problem, clock = Problem(from_data(stated("elastic_cube"))), Clock()
    points = Points(np.random.default_rng(0).uniform(size=(3, 20_000)))
    with own_threads() as team, np.errstate(all="ignore"):
        space = Space(prepare(problem, [])[0], team, Meter())
        _ = WeakSolved(space, space.blank(_partition((2, 2, 2))), _TOLERANCE).fields
        with watched_memory() as memory, clock.running():
            solved = WeakSolved(space, space.blank(_partition(grid)), _TOLERANCE)
            model, weights = solved.fields
        miss, exact = (
            np.linalg.norm(
                [model.evaluate(problem.quantity(t), points, weights, team) for t in own]
            )
            for own in (("u - U", "v - V", "w - W"), "UVW")
        )
    outcome = float(miss / exact), solved.is_solved, solved.is_iterative
    return Cost(model.size, clock.seconds, max(memory) - memory[0], max(memory), *outcome)


def measure() -> str:
    rows, costs = [], []
    for grid in _GRIDS:
        patches = " × ".join(map(str, grid))
        try:
            cost = apart(_cost, grid)
        except (MemoryError, BrokenProcessPool):
            rows.append((patches, "", "**out of memory, or killed**", "", "", "", ""))
            break
        costs.append(cost)
        method = "iteration" if cost.is_iterative else "factor"
        error = f"{cost.error:.1e}" + ", **not converged**" * (not cost.is_solved)
        spent = figures(cost.seconds), f"{cost.added:,.0f}", f"{cost.peak:,.0f}"
        rows.append((patches, f"{cost.weights:,}", method, error, *spent))
    growth = "".join(
        f"From {few.weights:,} to {many.weights:,} weights, the time grows "
        f"**{many.seconds / few.seconds:.1f}** times, and the added memory "
        f"**{many.added / few.added:.1f}** times. "
        for few, many in pairwise(costs)
    )
    is_met = len(costs) == len(_GRIDS) and cost.is_solved and cost.peak <= 1e3 * _MOST_GIGABYTES
    header = ["patches", "weights", "solved by", "error", "seconds", "memory added (MB)"]
    return (
        "Elasticity in a cube, with a manufactured solution, on even grids of patches of degree "
        f"{_DEGREE}. Each size is assembled and solved once, to {_TOLERANCE:.0e}, in a fresh "
        "process with warm kernels. No parsing, refinement or verdict is timed. Memory is the "
        "resident peak, and the error is the displacement's relative L2 error.\n\n"
        + table([*header, "whole process (MB)"], rows)
        + f"\n\n{growth}The target of a million weights in {_MOST_GIGABYTES} GB is "
        f"{against(is_met)}."
    )
