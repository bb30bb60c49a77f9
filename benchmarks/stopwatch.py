"""The race's clock, which scores Burgers' solutions against the Cole-Hopf formula."""

import time
from collections.abc import Callable

import numpy as np

import pinnlm
from benchmarks.common import ROOT
from pinnlm.evaluation.model import Model
from pinnlm.geometry.places import Points
from pinnlm.problem.problem import Problem
from pinnlm.references.sources import load_reference
from pinnlm.support.arrays import Array
from pinnlm.support.compiling import compiling_seconds
from pinnlm.support.linalg import Team


class Finished(Exception):
    """The solver's time is up."""


def _now() -> float:
    return time.perf_counter() - compiling_seconds()


class Stopwatch:
    """Records (seconds, error) pairs. Scoring is not counted, nor is loading pinnlm's kernels."""

    def __init__(self, limit: float) -> None:
        self.problem = Problem(pinnlm.load(ROOT / "configs" / "burgers.yaml"))
        reference = load_reference(self.problem, [])
        assert reference is not None and reference.axes is not None
        x, t = reference.axes
        self.times = t[::20]
        self.points = np.array(np.meshgrid(x, self.times, indexing="ij")).reshape(2, -1)
        self.exact = reference.values["u"][:, ::20].ravel()
        self.curve: list[tuple[float, float]] = []
        self.counts_from = 0  # the first entry that may meet a goal
        self._limit, self._start = limit, 0.0

    def start(self) -> None:
        self._start = _now()

    def record(self, solution: Callable[[], Array]) -> None:
        now = _now()
        if now - self._start > self._limit:
            raise Finished
        error = np.linalg.norm(solution() - self.exact) / np.linalg.norm(self.exact)
        self.curve.append((now - self._start, float(error)))
        self._start += _now() - now

    def record_weights(self, model: Model, weights: Array) -> None:
        at = Points(self.points)
        self.record(
            lambda: model.evaluate(model.problem.quantity("u"), at, np.array(weights), Team(1))[0]
        )
