"""Patches beside a single network, to the same error."""

import math
from itertools import islice
from typing import Any

import numpy as np

import pinnlm
from benchmarks.common import PROBLEMS, against, apart, figures, solved, stated, table, timing
from pinnlm.config.loading import from_data
from pinnlm.evaluation.model import Model
from pinnlm.geometry.places import Points
from pinnlm.neural.training import starts
from pinnlm.problem.problem import Problem
from pinnlm.references.sources import load_reference
from pinnlm.solving.starts import prepare
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team, own_threads
from pinnlm.training.trainer import Clock

NAMES = {"wave": "wave", "robin_heat": "Robin heat", "annulus": "annulus", "kovasznay": "Kovasznay"}
TARGET, _REPEATS, _POINTS = 30, 5, 4000


class Score:
    """The worst field's relative L2 error, on a random part of the reference's points."""

    def __init__(self, name: str) -> None:
        reference = load_reference(Problem(pinnlm.load(PROBLEMS / f"{name}.yaml")), [])
        assert reference is not None
        places, values = zip(*reference.blocks(), strict=True)
        exact = {field: np.concatenate([part[field] for part in values]) for field in values[0]}
        known = np.flatnonzero(np.isfinite(list(exact.values())).all(axis=0))
        chosen = np.random.default_rng(0).permutation(known)[:_POINTS]
        self._points = Points(np.ascontiguousarray(np.hstack(places)[:, chosen]))
        self._exact = {field: column[chosen] for field, column in exact.items()}

    def __call__(self, model: Model, weights: Array) -> float:
        def error(field: str, exact: Array) -> float:
            found = model.evaluate(model.problem.quantity(field), self._points, weights, Team(1))[0]
            return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))

        return max(error(*item) for item in self._exact.items())


def _single(name: str, score: Score, goal: float, most: int | None = None) -> Array:
    """Return seconds and errors, until the goal is met or the run ends. Scoring is not timed."""
    clock, curve = Clock(), []
    with own_threads() as team:
        with clock.running():
            task, _ = prepare(Problem(from_data(stated(name, network="single"))), [])
            trainer = starts.start(task, team)
        for progress in islice(trainer.steps(), most):
            error = score(trainer.fit.model, trainer.state.parameters)
            curve.append((clock.seconds + progress.seconds, error))
            if error <= goal:
                break
        else:
            if most is None:  # the closing steps count, and the verdict does not
                (solution,), result, *_ = trainer.outcome(trainer.stop)
                curve.append((clock.seconds + result.seconds, score(*solution)))
    return np.array(curve)


def _first(curve: Array, goal: float) -> float:
    return min(curve[curve[:, 1] <= goal, 0], default=math.inf)


def _compare(name: str) -> dict[str, Any]:
    score = Score(name)
    solved(stated(name)), _single(name, score, 0.0, most=2)
    ours = default = solved(stated(name), _REPEATS)
    goal = error = score(ours.run.model, ours.run.parameters)
    curve = _single(name, score, goal)
    if (least := float(curve[:, 1].min())) > goal:
        goal, looser = least, solved(stated(name, tolerance=least), _REPEATS)
        if (own := score(looser.run.model, looser.run.parameters)) <= goal:
            ours, error = looser, own
    return {
        "goal": f"{goal:.1e}, " + ("the single network's" if goal == least else "the patches'"),
        "times": ours.times,
        "error": error,
        "single": _first(curve, goal),
        "ratio": _first(curve, goal) / ours.seconds,
        "default": default.seconds,
        "at 1e-8": _first(curve, 1e-8),
    }


def measure() -> str:
    found = {title: apart(_compare, name) for name, title in NAMES.items()}
    rows = [
        (
            title,
            row["goal"],
            timing(row["times"]),
            f"{row['error']:.1e}",
            figures(row["single"]),
            f"**{figures(row['ratio'])}**",
            against(row["ratio"] >= TARGET),
        )
        for title, row in found.items()
    ]
    plain = [
        (title, figures(row["default"]), *cells)
        for title, row in found.items()
        for time in [row["at 1e-8"]]
        for cells in [
            map(figures, (time, time / row["default"])) if time < math.inf else ("never", "")
        ]
    ]
    header = ["problem", "the same error", "patches (s)", "their error", "single (s)", "ratio"]
    return (
        "The problems are in `benchmarks/problems/`. Both kinds have their defaults and warm "
        f"kernels. The error is the worst field's relative L2 error on {_POINTS:,} points.\n\n"
        "The goal is the error that patches reach at the default tolerance of 1e-8, and the single "
        "network's time is that of its first iteration at or below it. If it never gets there, the "
        "goal is its own least error, which patches then get as their `tolerance`. The second "
        "column says whose error it is.\n\n"
        f"The patches' time is the whole `pinnlm.solve`, with parsing and the verdict; {_REPEATS} "
        "runs. The single network's has parsing but no verdict; one run, with seed 0.\n\n"
        + table([*header, f"target of {TARGET}"], rows)
        + "\n\nPatches overshoot their tolerance, and a single network's last digits are its "
        "slowest. So here are the same runs, with the single network held to 1e-8 only:\n\n"
        + table(["problem", "patches, by default (s)", "single, to 1e-8 (s)", "ratio"], plain)
    )
