"""The cost of an iteration, beside its floor."""

import statistics
from collections import defaultdict
from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy.linalg import blas, lapack
from threadpoolctl import threadpool_limits

from benchmarks.common import apart, burgers, seconds, spread, table
from pinnlm.neural.assembly.system import System
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Cholesky, add_gram, own_threads
from pinnlm.support.resources import available_cores

_ROUNDS, _STEPS = 5, 20


def parts(system: System, parameters: Array) -> dict[str, Callable[[], object]]:
    """Return the parts of an LM iteration, each spread over the threads as it is in training."""
    local, cholesky = system.linearize(parameters), Cholesky(len(parameters))
    gram, damping = local.gram.copy(), 1e-6 * local.gram.diagonal().max()
    return {
        "residual": lambda: system.residual(parameters),
        "Jacobian": lambda: system.sweep_jacobian(parameters, keep=False),
        "linearize": lambda: system.linearize(parameters),
        "solve": lambda: cholesky.factor(gram, damping) and cholesky.solve(local.gradient),
    }


def _floor(rows: int, size: int) -> dict[str, float]:
    """Time bare `syrk` and Cholesky, each in the fastest of the ways to use the cores."""
    cores, rng = available_cores(), np.random.default_rng(0)
    jacobian = rng.random((rows, size))
    matrix = np.asfortranarray(blas.dsyrk(1.0, jacobian.T, lower=True) + np.eye(size))
    shares = [(part.T.copy(), np.zeros((size, size))) for part in np.array_split(jacobian, cores)]

    def typical(work: Callable[[], object]) -> float:
        return statistics.median(seconds(work) for _ in range(7))

    with own_threads() as team:
        syrk = typical(lambda: team.map(lambda share: add_gram(*share, first=True), shares))
        factor = typical(lambda: lapack.dpotrf(matrix, lower=True, clean=False))
    with threadpool_limits(cores):
        syrk = min(syrk, typical(lambda: blas.dsyrk(1.0, jacobian.T)))
        factor = min(factor, typical(lambda: lapack.dpotrf(matrix, lower=True, clean=False)))
    return {"syrk": syrk, "Cholesky": factor}


def measure() -> str:
    times: dict[str, list[float]] = defaultdict(list)
    with own_threads() as team:
        trainer = burgers(team)
        steps = trainer.steps()
        list(islice(steps, 5))
        for _ in range(_ROUNDS):  # in turns, so that a slow spell of the machine hits all alike
            system = trainer.fit.system
            for name, value in apart(_floor, system.rows, system.model.size).items():
                times[name].append(value)
            times["iteration"].append(seconds(lambda: list(islice(steps, _STEPS))) / _STEPS)
            for name, work in parts(system, trainer.state.parameters).items():
                times[name].append(statistics.median(seconds(work) for _ in range(5)))
    found = {name: np.array(values) for name, values in times.items()}
    floor = found["syrk"] + found["Cholesky"]
    rows = [
        ("one residual", found["residual"]),
        ("the Jacobian", found["Jacobian"]),
        ("JᵀJ and JᵀF", found["linearize"] - found["Jacobian"]),
        ("one factorisation and solve", found["solve"]),
        ("**a whole iteration**, with its rejected steps", found["iteration"]),
        ("bare `syrk`", found["syrk"]),
        ("bare Cholesky", found["Cholesky"]),
    ]
    return (
        f"`lm-classic` on Burgers, NN(2,25,25,1), 10,000 points; {_ROUNDS} rounds of {_STEPS} "
        "iterations.\n\n"
        + table(["part", "ms"], [(name, spread(list(ms), factor=1e3)) for name, ms in rows])
        + f"\n\nAn iteration takes **{spread(list(found['iteration'] / floor), '.2f')}** times the "
        "floor, which is bare `syrk` plus bare Cholesky."
    )
