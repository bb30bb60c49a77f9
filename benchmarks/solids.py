"""Solids and a flow, beside NGSolve's curved and graded elements of high order."""

import statistics
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import ngsolve
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import solid_peers as peers
from benchmarks.common import Solved, against, figures, seconds, solved, stated, table, timing
from benchmarks.solid_peers import Answer, Setting
from pinnlm import Run
from pinnlm.support.resources import default_threads

TARGET = 3.0  # the geometric mean of the ratios of times to stay within
_LADDER = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6)
_REPEATS, _LONG, _CAP = 5, 10.0, 60.0  # seconds: to be timed only once, and to be stopped
_POINTS = np.random.default_rng(0).uniform(-1, 1, (3, 20_000))


class Case(NamedTuple):
    peer: Callable[[Setting], Answer]
    setting: Setting
    goals: dict[str, float]  # the relative errors to meet, in outputs or in the field u


CASES = {
    "notched_cube": Case(peers.notched_cube, Setting(4, 1.0, 1, 0.15), {"total": 1e-3}),
    "heat_sink": Case(peers.heat_sink, Setting(2, 0.04, 1, 0.15), {"base": 1e-3}),
    "holed_block": Case(
        peers.holed_block, Setting(4, 1.2, curvature=3), {"stretch": 1e-4, "peak": 5e-3}
    ),
    "bead": Case(peers.bead, Setting(6, 0.7), {"u": 2e-4}),
    "drag": Case(peers.drag, Setting(5, 0.2, 1, 0.3), {"drag": 1e-4}),
    "ruler": Case(peers.ruler, Setting(3, 1.0, 2, 0.2), {"tip": 2e-3, "shear": 2e-3}),
}
REFERENCES = {
    "total": 0.397968,  # this and the next three are NGSolve's, on far finer settings
    "base": 87.2563,
    "stretch": 5.607077,
    "peak": 4.5345,
    "drag": 5.57953523384,  # Nabh's
    "tip": -7.1429e-3,  # qL⁴/8EI, from the theory of beams
    "shear": -1.0,  # the whole load
}


def _errors(case: Case, answer: Answer) -> dict[str, float]:
    if "u" not in case.goals:
        return {name: abs(answer.outputs[name] / REFERENCES[name] - 1) for name in case.goals}
    radius = np.maximum(np.linalg.norm(_POINTS, axis=0), 0.5)
    exact = _POINTS[0] * (1 - 99 / 102 * (0.5 / radius) ** 3)  # the bead's, inside and outside
    return {"u": float(np.linalg.norm(answer.field(_POINTS) - exact) / np.linalg.norm(exact))}


def _meets(case: Case, answer: Answer) -> bool:
    return all(error <= case.goals[name] for name, error in _errors(case, answer).items())


def _score(case: Case, answer: Answer) -> str:
    errors = ", ".join(f"{error:.1e}" for error in _errors(case, answer).values())
    return errors + ", **missed**" * (not _meets(case, answer))


def _answer(run: Run) -> Answer:
    outputs = {name: output.value for name, output in run.result.outputs.items()}
    return Answer(run.model.size, outputs, lambda at: run.evaluate("u", x=at[0], y=at[1], z=at[2]))


def _by_ngsolve(case: Case) -> tuple[list[float], Answer, Answer]:
    """Return the seconds, the answer, and the answer at the next order."""
    ngsolve.SetNumThreads(default_threads())
    with threadpool_limits(1, "blas"), ngsolve.TaskManager():
        finer = case.peer(case.setting._replace(order=case.setting.order + 1))
        answer = case.peer(case.setting)
        return [seconds(partial(case.peer, case.setting)) for _ in range(_REPEATS)], answer, finer


def _climb(case: Case, config: dict[str, Any]) -> tuple[dict[float, Solved], float | None]:
    """Return the runs that ended in time, and the loosest tolerance from which on all meet."""
    runs: dict[float, Solved] = {}
    meeting: list[float] = []
    for tolerance in _LADDER:
        found = solved(config | {"tolerance": tolerance})
        if found.run.result.stop_reason.value == "max_seconds" or found.seconds > _CAP:
            break
        runs[tolerance] = found
        meeting = [*meeting, tolerance] if _meets(case, _answer(found.run)) else []
        if len(meeting) > 1 and tolerance <= config["tolerance"]:
            break
    return runs, max(meeting, default=None)


def _by_pinnlm(case: Case, config: dict[str, Any]) -> tuple[float | None, list[str]]:
    """Return the seconds to the goals, if they are met, and the cells of the table."""
    own = float(config["tolerance"])
    config = config | {"tolerance": own, "optimizer": {"max_seconds": _CAP}}
    runs, loosest = _climb(case, config)
    for tolerance in runs.keys() & {loosest, own}:
        if runs[tolerance].seconds < _LONG:
            runs[tolerance] = solved(config | {"tolerance": tolerance}, _REPEATS)

    def cells(tolerance: float) -> list[str]:
        if tolerance not in runs:
            return [f"{tolerance:.0e}", f"**over {_CAP:.0f}**", "", ""]
        run, times = runs[tolerance]
        score = _score(case, _answer(run)) + ", not converged" * (not run.result.converged)
        return [f"{tolerance:.0e}", timing(times), score, f"{run.model.size:,}"]

    if loosest is None:
        return None, [f"**none meets the goal within {_CAP:.0f} s**", "", "", "", *cells(own)]
    return runs[loosest].seconds, [*cells(loosest), *cells(own)]


def measure() -> str:
    summary, ours, theirs, ratios = [], [], [], []
    for name, case in CASES.items():
        times, answer, finer = _by_ngsolve(case)
        order, size, layers, factor, _ = case.setting
        setting = order, size, f"{layers}, by {factor}" if layers else "none"
        scores = _score(case, answer), _score(case, finer)
        theirs.append((name, *setting, timing(times), *scores, f"{answer.unknowns:,}"))
        taken, cells = _by_pinnlm(case, stated(name))
        ours.append((name, *cells))
        goals = ", ".join(f"`{quantity}` to {goal:.0e}" for quantity, goal in case.goals.items())
        peer = statistics.median(times)
        if taken is None:
            summary.append((name, goals, "**missed**", figures(peer), ""))
        else:
            ratios.append(taken / peer)
            summary.append((name, goals, figures(taken), figures(peer), figures(ratios[-1])))
    if missed := len(CASES) - len(ratios):
        verdict = f"pinnlm misses the goal of {missed} of the problems, so there is no mean."
    else:
        verdict = f"The geometric mean is **{figures(statistics.geometric_mean(ratios))}**."
    is_met = not missed and statistics.geometric_mean(ratios) <= TARGET
    run = ["seconds", "errors", "weights"]
    peer_header = ["problem", "order", "mesh size", "graded layers", "seconds", "errors"]
    return (
        "Each solver's time is that to the same true, relative error, on the problems of these "
        "names in `benchmarks/problems/`. The references are closed forms for the bead (an L2 "
        "error) and the ruler, Nabh's value for the drag, and NGSolve's own on far finer settings "
        f"for the rest. Both run warm in one process, with {default_threads()} as the number of "
        f"threads. Each has {_REPEATS} runs, but a solve of over {_LONG:.0f} s has one. Both solve "
        "on the domain as it is stated, with no further use of symmetry.\n\n"
        + table(["problem", "goal", "pinnlm (s)", "NGSolve (s)", "pinnlm ÷ NGSolve"], summary)
        + f"\n\nA ratio above 1 is a loss for pinnlm. {verdict} The target of at most {TARGET:g} "
        f"is {against(is_met)}.\n\n## pinnlm\n\nIts time is the whole `pinnlm.solve`, with "
        "parsing, the verdict and the outputs. Its `tolerance` is chosen with hindsight. The "
        f"search, which is not timed, goes down from {_LADDER[0]:g} in steps of 3 and 1, at least "
        "to the config's own value and until two runs in a row meet the goal, or until one takes "
        f"over {_CAP:.0f} s. The loosest value from which on all runs meet the goal counts.\n\n"
        + table(["problem", "loosest `tolerance`", *run, "the config's `tolerance`", *run], ours)
        + f"\n\n## NGSolve\n\nNGSolve {version('ngsolve')} has curved elements, static "
        "condensation and its sparse Cholesky factor. The flow has Taylor-Hood elements, Newton's "
        "method and UMFPACK. Forces are taken from the residual. The notched cube and the ruler "
        "have graded grids of hexahedra and quadrilaterals, and the rest are meshed by Netgen. "
        "Its time is that of the geometry, one mesh, the solve and the outputs, with no estimate "
        "of the error. Its settings are the quickest, found with hindsight, that meet the goal "
        "and also do so at the next order and on a finer mesh.\n\n"
        + table([*peer_header, "errors at the next order", "unknowns"], theirs)
    )
