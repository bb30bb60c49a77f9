"""Error against time on Burgers, beside other PINN solvers and classical ones."""

import io
import math
import statistics
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout, suppress
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks import race_networks as networks
from benchmarks import race_solves as solves
from benchmarks.common import OUTPUT, against, apart, figures, table, timing
from benchmarks.stopwatch import Finished, Stopwatch
from pinnlm.support.arrays import Array

GOALS = {"2e-4": 2e-4, "1e-6": 1e-6, "1e-9": 1e-9}
_HEADER = ["solver", "runs", "limit (s)", *(f"seconds to {g}" for g in GOALS), "least error"]
_SHORT = {"optimizer__max_iterations": 120}


class Solver(NamedTuple):
    solve: Callable[[Stopwatch, int], None]
    colour: str
    runs: int
    limit: float = math.inf  # seconds
    line: str = "-"


_PATCHES, _PRECISE = "pinnlm, patches", "pinnlm, burgers_precise.yaml"
_CLASSICAL = {
    "Fourier spectral": Solver(solves.fourier, "#000000", 3, line="s:"),
    "finite differences, eighth order": Solver(solves.eighth_order, "#555555", 3, line="^:"),
    "finite differences, second order": Solver(solves.second_order, "#999999", 1, line="v:"),
}
_PINN_PEERS = {
    "ScimBa, new points each step": Solver(partial(networks.scimba, True), "#882255", 1, 50),
    "ScimBa, fixed points": Solver(partial(networks.scimba, False), "#882255", 1, 50, "--"),
    "geodesic LM on JAX's Jacobian": Solver(networks.jax_lm, "#D55E00", 1, 40),
    "SciPy least_squares on JAX's Jacobian": Solver(networks.least_squares, "#CC79A7", 1, 20),
    "DeepXDE, Adam then L-BFGS": Solver(networks.deepxde, "#E69F00", 1, 20),
}
SOLVERS = {
    _PATCHES: Solver(solves.patches, "#0072B2", 3, line="o-"),
    "pinnlm lm": Solver(partial(networks.single, _SHORT), "#009E73", 3),
    "pinnlm lm, no narrow start": Solver(
        partial(networks.single, _SHORT | {"optimizer__narrow_iterations": 0}), "#999933", 1
    ),
    _PRECISE: Solver(networks.precise, "#332288", 1),
    "pinnlm lm-classic": Solver(partial(networks.single, networks.FIXED), "#56B4E9", 1, 20),
    **_PINN_PEERS,
    **_CLASSICAL,
}


class Race(NamedTuple):
    curve: Array  # rows of seconds and error
    counts_from: int

    def seconds_to(self, goal: float) -> float:
        counted = self.curve[self.counts_from :]
        return min(counted[counted[:, 1] <= goal, 0], default=math.inf)


def _race(name: str, seed: int) -> Race:
    watch = Stopwatch(SOLVERS[name].limit)
    with suppress(Finished, np.linalg.LinAlgError), redirect_stdout(io.StringIO()):
        SOLVERS[name].solve(watch, seed)
    return Race(np.reshape(watch.curve, (-1, 2)), watch.counts_from)


def _all_races(names: Iterable[str]) -> dict[str, list[Race]]:
    """The solvers take turns, so that a slow spell of the machine hits all alike."""
    races: dict[str, list[Race]] = {name: [] for name in names}
    for seed in range(max(solver.runs for solver in SOLVERS.values())):
        for name, done in races.items():
            if seed < SOLVERS[name].runs:
                done.append(apart(_race, name, seed))
    return races


def _draw(races: dict[str, list[Race]]) -> None:
    figure = Figure(figsize=(9.5, 4.6), layout="constrained")
    axes = figure.subplots()
    for name, solver in SOLVERS.items():
        style = {"color": solver.colour, "lw": 1, "ms": 4}
        for seed, race in enumerate(races[name]):
            axes.loglog(*race.curve.T, solver.line, label=None if seed else name, **style)
    for goal in GOALS.values():
        axes.axhline(goal, color="0.85", lw=0.8, zorder=0)
    axes.set(xlabel="seconds", ylabel="relative L2 error", xlim=(5e-3, None), ylim=(None, 2))
    figure.legend(fontsize=8, frameon=False, loc="outside right center")
    figure.savefig(OUTPUT / "race.png", dpi=130)


def _row(name: str, races: list[Race]) -> list[object]:
    limit = SOLVERS[name].limit
    times = [[race.seconds_to(goal) for race in races] for goal in GOALS.values()]
    cells = [timing(found) if min(found) < math.inf else "–" for found in times]
    least = statistics.median(np.nanmin(race.curve[:, 1], initial=math.inf) for race in races)
    return [name, len(races), limit if limit < math.inf else "", *cells, f"{least:.1e}"]


def _standings(races: dict[str, list[Race]]) -> str:
    def median(name: str, goal: float) -> float:
        return statistics.median(race.seconds_to(goal) for race in races[name])

    def beside(rivals: dict[str, Solver], goal: float) -> str:
        time, name = min((median(name, goal), name) for name in rivals)
        if math.isinf(time):
            return "none gets there"
        ratio = time / median(_PATCHES, goal)
        if ratio > 1:
            return f"{figures(ratio)} times faster than {name}"
        return f"**{figures(1 / ratio)} times slower** than {name}" if ratio else "**missed**"

    rows = [(text, beside(_PINN_PEERS, at), beside(_CLASSICAL, at)) for text, at in GOALS.items()]
    return table(["patches, to", "beside the best PINN peer", "beside the best classical"], rows)


def _last_digits(races: dict[str, list[Race]]) -> str:
    times, errors = np.array([race.curve[-1] for race in races[_PATCHES]]).T
    end, reached = races[_PRECISE][0].curve[-1]
    ratio = end / statistics.median(times)
    return (
        f"At a tolerance of 1e-10, patches reach {errors.max():.1e} in {timing(times)} s. "
        f"`configs/burgers_precise.yaml` ends after {figures(end)} s, at {reached:.1e}. Both "
        f"times include the verdict. So patches end **{ratio:.1f} times** sooner, and the target "
        f"of 2e-10, 5 times sooner, is {against(ratio >= 5 and errors.max() <= 2e-10)}."
    )


def finalists() -> str:
    """Race only the solvers that reach the last goal."""
    races = _all_races([_PATCHES, *list(_CLASSICAL)[:2], _PRECISE])
    rows = [_row(name, found) for name, found in races.items()]
    return f"{table(_HEADER, rows)}\n\n{_last_digits(races)}"


def measure() -> str:
    races = _all_races(SOLVERS)
    _draw(races)
    notes = [
        "Patches solve `benchmarks/problems/burgers.yaml`, which has plain conditions, once for "
        "each `tolerance` of 2e-4, 1e-6, 1e-9 and 1e-10. Their time includes parsing and the "
        "verdict.",
        "The other networks have the trial form and, but for `burgers_precise.yaml`, are "
        "NN(2,25,25,1). Their set-up is not timed. `lm` stops after 120 iterations, and its goal "
        "counts only once its network is whole.",
        f"ScimBa {version('scimba')} runs its energy natural gradient on JAX, with "
        f"{networks.SCIMBA_POINTS:,} points, Armijo's line search and adaptive damping from 1e-2. "
        "That search and damping were the best of three short trials. A longer tuning, or one of "
        "its other optimizers, may do better.",
        "The classical solvers get, with hindsight, about the cheapest grid and steps for each "
        "goal, and estimate no error. The spectral one (ETDRK4) and the eighth-order one (LSODA) "
        "are written for this equation, and use that its solution is odd about both ends. The "
        "second-order one is pinnlm's general reference solver, and is not run for 1e-9.",
    ]
    return "\n\n".join(
        [
            "Burgers, scored against the Cole-Hopf formula on every 20th time of the 1001×1001 "
            "grid. Compiling and scoring are not timed. The solvers take turns, with seeds from "
            "0. To keep the race short, the slow ones have **one seed** and a limit on their "
            "time. A dash is a goal that was not reached.",
            table(_HEADER, [_row(name, found) for name, found in races.items()]),
            _standings(races),
            _last_digits(races),
            "![Error against time](race.png)",
            "\n".join(f"- {note}" for note in notes),
        ]
    )
