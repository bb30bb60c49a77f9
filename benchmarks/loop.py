"""A loop over the values of a constant, beside SciPy's `solve_bvp`."""

import math
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

import pinnlm
from benchmarks.common import against, figures, seconds, table, timing
from pinnlm.support.arrays import Array

AIM, TARGET = 1e-8, 2.0  # pinnlm's default aim; and the ratio of times to stay within
_COUNT, _REPEATS = 50, 5
_TOLERANCES = [digit * 10.0**-power for power in range(3, 14) for digit in (5, 2, 1)]
_FIRST_NODES, _MOST_NODES = (301, 101, 31, 11), 100_000
_RULE = np.polynomial.legendre.leggauss(400)

Solutions = list[Callable[[Array], Array]]


class Family(NamedTuple):
    """u″ = `text` on [0, 1], with u given at both ends, for each of the `values` of k."""

    text: str
    ends: tuple[str, str]
    values: Array
    curvature: Callable[[float, Array, Array], Array]  # of k, u and u′
    slopes: Callable[[float, Array, Array], tuple[Any, Any]]  # the curvature's, by u and by u′
    exact: Callable[[float, Array], Array]


def _bratu(k: float, x: Array) -> Array:
    """The lower branch, on which θ is below 4.79."""
    theta = brentq(lambda t: t - math.sqrt(2 * k) * math.cosh(t / 4), 0, 4.79, xtol=1e-15)
    return -2 * np.log(np.cosh((x - 0.5) * theta / 2) / math.cosh(theta / 4))


FAMILIES = {
    "reaction and diffusion": Family(
        "k**2*u",
        ("1", "exp(-k)"),
        np.geomspace(5, 50, _COUNT),
        lambda k, u, slope: k**2 * u,
        lambda k, u, slope: (k**2, 0.0),
        lambda k, x: np.exp(-k * x),
    ),
    "Bratu": Family(
        "-k*exp(u)",
        ("0", "0"),
        np.linspace(0.5, 3.4, _COUNT),
        lambda k, u, slope: -k * np.exp(u),
        lambda k, u, slope: (-k * np.exp(u), 0.0),
        _bratu,
    ),
    "Burgers": Family(
        "-2*k*u*u_x",
        ("0", "tanh(k)"),
        np.geomspace(2, 20, _COUNT),
        lambda k, u, slope: -2 * k * u * slope,
        lambda k, u, slope: (-2 * k * slope, -2 * k * u),
        lambda k, x: np.tanh(k * x),
    ),
}


def by_pinnlm(family: Family, values: Array, is_warm: bool) -> Solutions:
    config = {
        "domain": {"x": [0, 1]},
        "fields": ["u"],
        "equations": [f"u_xx = {family.text}"],
        "conditions": {f"x = {x}": f"u = {value}" for x, value in enumerate(family.ends)},
    }
    runs: list[pinnlm.Run] = []
    for k in values:
        start = runs[-1] if is_warm and runs else None
        runs.append(pinnlm.solve(config | {"constants": {"k": k}, "start_from": start}))
    if not all(run.result.converged for run in runs):
        raise RuntimeError(f"a run of u_xx = {family.text} did not converge")
    return [lambda x, run=run: run.evaluate("u", x=x) for run in runs]


def by_scipy(family: Family, ends: Array, is_warm: bool, tolerance: float, nodes: int) -> Solutions:
    """Start from a straight line; or, if `is_warm`, from the last solution on its mesh."""
    at_ends = np.array([[1.0, 0.0], [0.0, 0.0]]), np.array([[0.0, 0.0], [1.0, 0.0]])
    mesh = np.linspace(0, 1, nodes)

    def solve(k: float, low: float, high: float, last: Any) -> Any:
        def jacobian(x: Array, state: Array) -> Array:
            matrix = np.zeros((2, 2, len(x)))
            matrix[0, 1] = 1.0
            matrix[1, 0], matrix[1, 1] = family.slopes(k, *state)
            return matrix

        return solve_bvp(
            lambda x, state: np.array([state[1], family.curvature(k, *state)]),
            lambda left, right: np.array([left[0] - low, right[0] - high]),
            last.x if last else mesh,
            last.y if last else np.array([low + (high - low) * mesh, np.full(nodes, high - low)]),
            fun_jac=jacobian,
            bc_jac=lambda left, right: at_ends,
            tol=tolerance,
            max_nodes=_MOST_NODES,
        )

    found: list[Any] = []
    for k, (low, high) in zip(family.values, ends, strict=True):
        found.append(solve(k, low, high, found[-1] if is_warm and found else None))
        if not found[-1].success:
            return []
    return [lambda x, own=own: own.sol(x)[0] for own in found]


def worst_error(family: Family, solutions: Solutions) -> float:
    """Return the largest relative L2 error, by Gauss's rule."""
    nodes, weights = _RULE
    x, errors = (nodes + 1) / 2, []
    for k, solution in zip(family.values, solutions, strict=False):
        exact = family.exact(k, x)
        errors.append(math.sqrt(weights @ (solution(x) - exact) ** 2 / (weights @ exact**2)))
    return max(errors, default=math.inf)


class Peer(NamedTuple):
    seconds: float
    error: float
    setting: str
    loop: Callable[[], Solutions]


def tuned(family: Family, is_warm: bool, goals: tuple[float, ...]) -> list[Peer]:
    """For each goal, take the loosest tolerance that reaches it, on the fastest first mesh."""
    ends = np.array([family.exact(k, np.array([0.0, 1.0])) for k in family.values])
    found: dict[float, dict[int, Peer]] = {goal: {} for goal in goals}
    for nodes in _FIRST_NODES:
        for tolerance in _TOLERANCES:
            loop = partial(by_scipy, family, ends, is_warm, tolerance, nodes)
            error = worst_error(family, loop())
            if met := [own for goal, own in found.items() if error <= goal and nodes not in own]:
                least = min(seconds(loop) for _ in range(2))
                for own in met:
                    own[nodes] = Peer(least, error, f"{tolerance:.0e}, {nodes}", loop)
            if error <= min(goals) or error == math.inf:
                break
    return [min(found[goal].values(), key=lambda peer: peer.seconds) for goal in goals]


def measure() -> str:
    rows, ratios = [], []
    for name, family in FAMILIES.items():
        for is_warm in (False, True):
            error = worst_error(family, by_pinnlm(family, family.values, is_warm))
            peers = tuned(family, is_warm, (error, AIM))
            times = np.empty((_REPEATS, 3))
            for repeat in range(_REPEATS):
                # Each loop has values of its own, so that nothing is remembered of a value.
                values = family.values * (1 + 1e-9 * (1 + repeat + _REPEATS * is_warm))
                loops = partial(by_pinnlm, family, values, is_warm), *(p.loop for p in peers)
                times[repeat] = list(map(seconds, loops))
            ours, same, _ = 1e3 * np.median(times, axis=0) / _COUNT
            by_repeat = (times[:, 0] / times[:, 1:].T).tolist()
            ratios.append(list(map(statistics.median, by_repeat)))
            own = name, "warm" if is_warm else "cold", figures(ours), f"{error:.1e}"
            theirs = figures(same), f"{peers[0].error:.1e}", peers[0].setting
            rows.append((*own, *theirs, *map(timing, by_repeat)))
    worst = np.max(ratios, axis=0)
    header = ["problem", "start", "pinnlm (ms)", "its error", "`solve_bvp` (ms)", "its error"]
    header += ["its `tol` and first nodes", "pinnlm ÷ `solve_bvp`", "the same, at 1e-8"]
    problems = "; ".join(
        f"{name}, `u_xx = {f.text}`, for k from {f.values[0]:g} to {f.values[-1]:g}"
        for name, f in FAMILIES.items()
    )
    return (
        f"Each loop solves a problem on [0, 1] for {_COUNT} values of k: {problems}. A warm start "
        "is from the last solution. An error is the loop's largest relative L2 error against the "
        f"closed form. Times are for one value, and are medians of {_REPEATS} loops, in which the "
        "solvers take turns.\n\n"
        "pinnlm has its defaults, and its time is the whole `pinnlm.solve` of a dict, with the "
        "checks and the verdict. An untimed loop comes first, on other values. `solve_bvp` has "
        "analytical Jacobians, and a straight line as its cold start. It is tuned with hindsight, "
        "and the search is not timed: it gets the loosest `tol`, in steps of 5, 2 and 1, that "
        "reaches pinnlm's error, on the fastest of four first meshes. In the last column it need "
        "only reach 1e-8, which is what pinnlm aims at.\n\n"
        + table(header, rows)
        + f"\n\nTo the same error, pinnlm takes at worst **{figures(worst[0])}** times as long. "
        f"The target of at most {TARGET:g} times is {against(worst[0] <= TARGET)}. If `solve_bvp` "
        f"need only reach 1e-8, the worst ratio is **{figures(worst[1])}**."
    )
