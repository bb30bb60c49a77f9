"""Fits from far guesses, beside SciPy's `solve_ivp` inside `least_squares`."""

import statistics
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.common import against, figures, solved, table, timing
from benchmarks.fit_models import MODELS, Model
from pinnlm.support.arrays import Array

GUESSES, DECADES = 20, 2.0
_SAME = 0.1  # in χ²: a fit this close to the best has reached it


class Attempt(NamedTuple):
    chi_square: float
    seconds: float
    claims: bool  # whether the solver reports success, with no warning of a poor fit


def _chi_square(model: Model, unknowns: Array, data: Array) -> float:
    return float(np.square(model.misfits(np.log(unknowns), data)).sum())


def by_scipy(model: Model, guesses: Array, data: Array) -> Attempt:
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        found = least_squares(model.misfits, np.log(guesses), args=(data,), diff_step=1e-5)
    return Attempt(2 * found.cost, time.perf_counter() - start, bool(found.success))


def by_pinnlm(model: Model, guesses: Array, data: Array) -> Attempt:
    """The unknowns are judged by the peer's own integration."""
    run, (seconds,) = solved(model.config(guesses, data))
    values = np.array([estimate.value for estimate in run.result.unknowns.values()])
    is_poor = any("misses" in warning for warning in run.result.warnings)
    return Attempt(
        _chi_square(model, values, data), seconds, bool(run.result.converged) and not is_poor
    )


def draws(model: Model, seed: int = 0) -> tuple[Array, Array]:
    """Return the data, and the guesses, (guesses, unknowns)."""
    rng, truth = np.random.default_rng(seed), np.array(list(model.truth.values()))
    return model.measured(rng), truth * 10 ** rng.uniform(-DECADES, DECADES, (GUESSES, len(truth)))


def measure() -> str:
    rows, counts, times = [], [], ([], [])
    for name, model in MODELS.items():
        (data, guesses), truth = draws(model), np.array(list(model.truth.values()))
        by_pinnlm(model, truth, data)
        both = [[solve(model, own, data) for solve in (by_pinnlm, by_scipy)] for own in guesses]
        best = min(
            by_scipy(model, truth, data).chi_square, *(a.chi_square for p in both for a in p)
        )
        row, medians = [name], []
        counts.append([])
        for attempts, seconds in zip(zip(*both, strict=True), times, strict=True):
            reached = [attempt.chi_square < best + _SAME for attempt in attempts]
            silent = sum(a.claims and not ok for a, ok in zip(attempts, reached, strict=True))
            seconds += (own := [attempt.seconds for attempt in attempts])
            row += [sum(reached), silent, timing(own)]
            counts[-1].append(sum(reached))
            medians.append(statistics.median(own))
        rows.append([*row, figures(medians[0] / medians[1])])
    ours, theirs = np.transpose(counts)
    share, ratio = ours.sum() / (GUESSES * len(MODELS)), np.divide(*map(statistics.median, times))
    header = ["model", "pinnlm: best optimum", "wrong, unsaid", "seconds"]
    return (
        f"Each model has one set of noisy data, and {GUESSES} first guesses. Every unknown is "
        f"off by a random factor of up to {10**DECADES:.0f}, either way. Both solvers work on "
        "the unknowns' logarithms, and know the first values and the noise. A fit has reached the "
        f"best optimum if its χ², by SciPy's integration, is within {_SAME} of the least that any "
        "fit has, including one from the true values. It is *wrong, unsaid* if it has not, and "
        "reports success without a warning.\n\n"
        "pinnlm has its defaults. Its time is the whole `pinnlm.solve`, with parsing, further "
        "first guesses, the verdict and the intervals. SciPy has LSODA at a tolerance of 1e-8, "
        "cut off after 20,000 calls, and one run of `least_squares` with differences.\n\n"
        + table([*header, "SciPy: best optimum", *header[2:], "pinnlm ÷ SciPy"], rows)
        + f"\n\npinnlm reaches the best optimum in **{share:.0%}** of all tries, and SciPy in "
        f"{theirs.sum() / (GUESSES * len(MODELS)):.0%}. The target of 90% is "
        f"{against(share >= 0.9)}, and that of at least as many as SciPy on each model is "
        f"{against((ours >= theirs).all())}. Over all tries, pinnlm's median time is "
        f"**{figures(ratio)}** times SciPy's. The target of at most 3 is {against(ratio <= 3)}."
    )
