"""What the benchmarks share: the problems, clocks, fresh processes and tables."""

import multiprocessing
import statistics
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import yaml
from sympy.core.cache import clear_cache

import pinnlm
from pinnlm.neural.training import starts
from pinnlm.neural.training.trainer import SingleTrainer
from pinnlm.problem.problem import Problem
from pinnlm.problem.task import Task
from pinnlm.support.linalg import Team
from pinnlm.training.trainer import Clock

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "results" / "benchmarks"
PROBLEMS = ROOT / "benchmarks" / "problems"


def burgers(team: Team, config: str = "paper/burgers", **overrides: Any) -> SingleTrainer:
    """Return a trainer on Burgers. A double underscore in a name stands for a dot."""
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    problem = Problem(pinnlm.load(ROOT / "configs" / f"{config}.yaml", dotted))
    return starts.start(Task(problem, []), team)


def stated(name: str, **changes: Any) -> dict[str, Any]:
    """Return one of the benchmarks' problems. It has no reference, so that no clock counts one."""
    config = yaml.safe_load((PROBLEMS / f"{name}.yaml").read_text("utf-8"))
    config.pop("reference", None)
    return config | changes


class Solved(NamedTuple):
    run: pinnlm.Run
    times: list[float]

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)


def solved(config: dict[str, Any], repeats: int = 1) -> Solved:
    """Time whole calls of `pinnlm.solve`, from parsing to the verdict, less any compiling."""
    times = []
    for _ in range(repeats):
        clear_cache()  # or SymPy would remember the last call's algebra
        clock = Clock()
        with clock.running():
            run = pinnlm.solve(config)
        times.append(clock.seconds)
    return Solved(run, times)


def against(met: bool) -> str:
    """Return the word for a target."""
    return "met" if met else "**missed**"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a fresh process, where no other library's threads or memory linger."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


@contextmanager
def watched_memory() -> Iterator[list[float]]:
    """Yield a list that fills with this process's resident megabytes."""
    process, done = psutil.Process(), threading.Event()
    readings = [process.memory_info().rss / 1e6]

    def watch() -> None:
        while not done.wait(0.002):
            readings.append(process.memory_info().rss / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield readings
    finally:
        done.set()
        watcher.join()


def figures(number: float) -> str:
    """Return a time or a ratio to two figures, or whole if it has more."""
    return f"{number:,.0f}" if number >= 9.95 else f"{number:#.2g}"


def timing(values: Sequence[float]) -> str:
    """Return the median to two figures, with the range if there are several values."""
    median, low, high = map(figures, (statistics.median(values), min(values), max(values)))
    return f"{median} ({low} to {high})" if len(values) > 1 else median


def spread(values: Sequence[float], style: str = ".1f", factor: float = 1.0) -> str:
    """Return the median, with the range."""
    numbers = (statistics.median(values), min(values), max(values))
    return "{} ({} to {})".format(*(format(factor * number, style) for number in numbers))


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
