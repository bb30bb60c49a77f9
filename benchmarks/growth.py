"""How time and memory grow with the patches, and with the length of a march."""

import statistics
import tracemalloc
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import against, apart, figures, solved, stated, table, timing, watched_memory
from pinnlm.config.loading import from_data
from pinnlm.geometry.partition import Partition
from pinnlm.patches.space import Space
from pinnlm.patches.work import Meter
from pinnlm.problem.problem import Problem
from pinnlm.runs.run import Run
from pinnlm.solvers import initial_guess
from pinnlm.solvers.steady import Steady
from pinnlm.solving.starts import prepare
from pinnlm.support.linalg import own_threads
from pinnlm.training.choice import target_for
from pinnlm.training.patches import PatchTrainer
from pinnlm.training.trainer import Clock

_GRIDS, _DEGREE = ((13, 14), (43, 43)), 12
_ENDS, _ROUNDS = (10, 100), 3


class Cost(NamedTuple):
    seconds: float
    added: float  # megabytes, at the peak
    peak: float
    patches: int
    weights: int
    error: float
    stop: str


def _error(run: Run, exact: str) -> float:
    domain = run.problem.domain
    points = np.random.default_rng(0).uniform(domain.low, domain.high, (20_000, 2))
    at = dict(zip(run.problem.coordinates, points.T, strict=True))
    miss = run.evaluate(f"u - ({exact})", **at)
    return float(np.linalg.norm(miss) / np.linalg.norm(run.evaluate("u", **at) - miss))


def _cost(run: Run, exact: str, seconds: float, memory: list[float]) -> Cost:
    size, stop = (run.model.patches, run.model.size), run.result.stop_reason.value
    return Cost(seconds, max(memory) - memory[0], max(memory), *size, _error(run, exact), stop)


def _on_grid(columns: int, rows: int) -> Run:
    """Solve Poisson's equation from a grid of unit patches, on to the verdict."""
    config = stated(
        "square",
        domain={"x": [0, columns], "y": [0, rows]},
        equations=["-laplacian(u) = 2*sin(x)*sin(y)"],
        conditions={"boundary": "u = sin(x)*sin(y)"},
        tolerance=1e-8,
    )
    low = np.indices((columns, rows), dtype=float).reshape(2, -1).T.copy()
    partition = Partition(low, low + 1, np.full(low.shape, _DEGREE))
    with own_threads() as team, np.errstate(all="ignore"):
        space = Space(prepare(Problem(from_data(config)), [])[0], team, Meter())
        guess = initial_guess.first_guess(space, partition)
        trainer = PatchTrainer(Steady.start(space, target_for(space.task), guess), Clock())
        list(trainer.steps())
        (solution,), result, history, state, _ = trainer.outcome(trainer.stop)
    return Run(*solution, result, history, [], None, {}, state)


def _grid_cost(columns: int, rows: int) -> Cost:
    _on_grid(3, 3)
    clock = Clock()
    with watched_memory() as memory, clock.running():
        run = _on_grid(columns, rows)
    return _cost(run, "sin(x)*sin(y)", clock.seconds, memory)


def _wave(end: int) -> dict[str, Any]:
    return stated("wave", domain={"x": [0, 1], "t": [0, end]}, tolerance=1e-8)


def _march_cost(end: int) -> Cost:
    solved(_wave(1))
    with watched_memory() as memory:
        run, (seconds,) = solved(_wave(end))
    return _cost(run, "sin(pi*x)*cos(pi*t)/2 + sin(3*pi*x)*sin(3*pi*t)/3", seconds, memory)


def _march_allocations(end: int) -> tuple[float, float]:
    """Return the megabytes allocated at the peak, and those of the solution's weights."""
    solved(_wave(1))
    tracemalloc.start()
    run = solved(_wave(end)).run
    return tracemalloc.get_traced_memory()[1] / 1e6, run.parameters.nbytes / 1e6


def _in_turns(function: Any, sizes: Any, rounds: int) -> list[list[Cost]]:
    turns = [[apart(function, *size) for size in sizes] for _ in range(rounds)]
    return [list(costs) for costs in zip(*turns, strict=True)]


def _median(costs: list[Cost], name: str) -> float:
    return statistics.median(getattr(cost, name) for cost in costs)


def _cells(costs: list[Cost]) -> list[str]:
    first, memory = costs[0], (f"{_median(costs, name):,.0f}" for name in ("added", "peak"))
    times = timing([cost.seconds for cost in costs])
    outcome = f"{first.error:.1e}, `{first.stop}`"
    return [f"{first.patches:,}", f"{first.weights:,}", outcome, times, *memory]


_HEADER = ["patches", "weights", "error", "seconds", "memory added (MB)", "whole process (MB)"]


def _patches() -> str:
    few, many = _in_turns(_grid_cost, _GRIDS, _ROUNDS)
    time, memory = (_median(many, name) / _median(few, name) for name in ("seconds", "added"))
    peak = max(cost.peak for cost in many)
    return (
        "## Ten times the patches\n\nPoisson's equation with the solution sin x sin y, to 1e-8. "
        f"The run starts from a grid of unit patches of degree {_DEGREE}, and the domain grows "
        "with the grid, so that each patch has the same job. No refinement is timed.\n\n"
        + table(_HEADER, [_cells(few), _cells(many)])
        + f"\n\nThe time grows **{time:.1f}** times; the target of at most 30 is "
        f"{against(time <= 30)}. The added memory grows **{memory:.1f}** times; the target of at "
        f"most 15 is {against(memory <= 15)}. {many[0].weights:,} weights take at most "
        f"**{peak / 1e3:.1f} GB**; the target of 4 GB is {against(peak <= 4000)}."
    )


def _march() -> str:
    short, long = costs = _in_turns(_march_cost, [(end,) for end in _ENDS], _ROUNDS)
    traced = [apart(_march_allocations, end) for end in _ENDS]
    working = [peak - stored for peak, stored in traced]
    time, memory = _median(long, "seconds") / _median(short, "seconds"), working[1] / working[0]
    rows = [
        (end, *_cells(cost), figures(stored), f"{peak - stored:.1f}")
        for end, cost, (peak, stored) in zip(_ENDS, costs, traced, strict=True)
    ]
    return (
        "## Ten times the interval\n\nThe wave problem, marched to 1e-8. The working memory is the "
        "peak that `tracemalloc` sees in a run of its own, less the solution's weights.\n\n"
        + table(["last time", *_HEADER, "solution (MB)", "working memory (MB)"], rows)
        + f"\n\nThe time grows **{time:.1f}** times; the target of at most 12 is "
        f"{against(time <= 12)}. The working memory is **{memory:.2f}** times as large; the target "
        f"of no growth, taken as under a tenth, is {against(memory < 1.1)}."
    )


def measure() -> str:
    return (
        f"Each size runs {_ROUNDS} times, in turns, each time in a fresh process with warm "
        "kernels. Times and memory include parsing and the verdict. Memory is the resident peak."
        f"\n\n{_patches()}\n\n{_march()}"
    )
