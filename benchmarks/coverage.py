"""How often the 95% intervals and bands of a fit hold the truth, over many draws of the noise."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

import pinnlm
from benchmarks.common import against, table
from benchmarks.fit_models import MODELS
from pinnlm.reports import bands
from pinnlm.support.arrays import Array
from pinnlm.support.resources import available_cores

DRAWS = 100

Covered = Iterator[tuple[str, float]]


def _intervals(config: dict[str, Any], truth: dict[str, float]) -> Covered:
    result = pinnlm.solve(config, threads=1).result
    yield "converged", bool(result.converged)
    for name, value in truth.items():
        found = {**result.unknowns, **result.outputs}[name]
        yield name, found.low is not None and found.low <= value <= found.high


def _band(config: dict[str, Any], name: str, at: Array, truth: Array) -> Covered:
    run = pinnlm.solve(config, threads=1)
    yield "converged", bool(run.result.converged)
    values, errors = run.function(name, at)
    assert errors is not None
    yield f"band of {name}", float(np.mean(np.abs(values - truth) <= bands.width(run) * errors))


def epidemic(rng: np.random.Generator) -> Covered:
    """an epidemic (SIR), one field of two measured, with the noise estimated"""
    model = next(iter(MODELS.values()))
    config = model.config(np.array([1.0, 0.05]), model.measured(rng))
    del config["observations"]["sigma"]
    config["outputs"] = {"R0": "b/g"}
    return _intervals(config, {**model.truth, "R0": model.truth["b"] / model.truth["g"]})


def subjects(rng: np.random.Generator) -> Covered:
    """three experiments that share a rate, with no first values and with relative noise"""
    times, firsts, rate = np.linspace(0.5, 6, 8), np.array([2.0, 5.0, 9.0]), 0.4
    values = np.outer(firsts, np.exp(-rate * times)) * np.exp(0.08 * rng.standard_normal((3, 8)))
    data = {"run": np.repeat(list("ABC"), 8).tolist(), "t": [*times.tolist()] * 3}
    config = {
        "domain": {"t": [0, 6]},
        "experiments": {"by": "run"},
        "unknowns": {"k": {"initial": 1, "scale": "log"}},
        "fields": ["c"],
        "equations": ["c_t = -k*c"],
        "observations": {"data": {**data, "c": values.ravel().tolist()}, "error_model": "log"},
        "outputs": {"half_life": "log(2)/k", "first": "c(t=0)"},
    }
    return _intervals(config, {"k": rate, "half_life": np.log(2) / rate, "first[B]": firsts[1]})


def source(rng: np.random.Generator) -> Covered:
    """a source f(x) with a bump, from noisy values of u in −u″ = f"""
    x, at = np.linspace(0.01, 0.99, 80), np.linspace(0.05, 0.95, 37)
    bump = np.exp(-50 * (x - 0.4) ** 2)
    config = {
        "domain": {"x": [0, 1]},
        "fields": ["u"],
        "functions": {"f": {"of": ["x"], "unknown": {"range": [0, 1]}}},
        "equations": ["-u_xx = f(x)"],
        "conditions": {"boundary": "u = 0.1*exp(-50*(x - 0.4)**2) + x*(1 - x)"},
        "observations": {
            "data": {
                "x": x.tolist(),
                "u": (0.1 * bump + x * (1 - x) + 0.003 * rng.standard_normal(len(x))).tolist(),
            }
        },
    }
    truth = 2 + 0.1 * np.exp(-50 * (at - 0.4) ** 2) * (100 - 1e4 * (at - 0.4) ** 2)
    return _band(config, "f", at, truth)


def rate_law(rng: np.random.Generator) -> Covered:
    """a rate law r(c), from noisy values of c in c′ = −r(c)"""
    c, at = np.geomspace(4.9, 0.05, 60), np.linspace(0.1, 4.9, 37)
    times = np.log(5 / c) + (5 - c) + (25 - c**2) / 4  # the integral of 1/r
    noisy = c + 0.02 * rng.standard_normal(len(c))
    config = {
        "domain": {"t": [0, 16]},
        "fields": ["c"],
        "functions": {"r": {"of": ["c"], "unknown": {"range": [0, 5], "initial": 0.2}}},
        "equations": ["c_t = -r(c)"],
        "conditions": {"t = 0": "c = 5"},
        "observations": {"data": {"t": times.tolist(), "c": noisy.tolist()}},
    }
    return _band(config, "r", at, at / (1 + at + at**2 / 2))


CASES: tuple[Callable[[np.random.Generator], Covered], ...] = (epidemic, subjects, source, rate_law)


def _drawn(number: int, seed: int) -> list[tuple[str, float]]:
    return list(CASES[number](np.random.default_rng(seed)))


def measure() -> str:
    rows = []
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        for number, case in enumerate(CASES):
            totals = defaultdict[str, float](float)
            for found in pool.map(_drawn, [number] * DRAWS, range(DRAWS)):
                for name, covered in found:
                    totals[name] += 100 * covered / DRAWS
            converged = totals.pop("converged")
            is_met = all(
                share >= 85 if name.startswith("band") else 90 <= round(share) <= 99
                for name, share in totals.items()
            )
            shares = ", ".join(f"{name} {share:.0f}%" for name, share in totals.items())
            rows.append([case.__doc__, f"{converged:.0f}%", shares, against(is_met)])
    return (
        f"Each fit is made on {DRAWS} draws of the noise, with the seeds 0 to {DRAWS - 1}. An "
        "interval should hold the truth 90 to 99 times. A band should hold it at 85% of the "
        "points or more, on average.\n\n" + table(["fit", "converged", "covered", "target"], rows)
    )
