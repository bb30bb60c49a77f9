"""Layer problems in one coordinate, beside SciPy's `solve_bvp`."""

import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.integrate import solve_bvp

from benchmarks.common import against, figures, seconds, solved, table
from benchmarks.layer_problems import INNER_LAYERS, LAYERS, Layer
from pinnlm.support.arrays import Array

EPSILON, GOAL = 1e-4, 1e-8
_TOLERANCES = [digit * 10.0**-power for power in range(1, 11) for digit in (5, 2, 1)]
_FIRST_NODES, _MOST_NODES, _REPEATS = (1001, 301, 101, 11), 100_000, 5
_CONTINUATION = (1.0, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4)


class Case:
    """A problem in the form of each solver, and the error of a solution."""

    def __init__(self, layer: Layer) -> None:
        self.layer = layer
        x, y, slope, eps = symbols = sympy.symbols("x y y_x eps")
        curvature = sympy.sympify(f"({layer.rest})/{layer.leading}")
        self._curvature = sympy.lambdify(symbols, curvature, "scipy")
        self._slopes = sympy.lambdify(symbols, [curvature.diff(y), curvature.diff(slope)], "scipy")
        self._exact = sympy.lambdify([x, eps], sympy.sympify(layer.exact), "scipy")
        self._ends = self._exact(np.array(layer.interval, dtype=float), EPSILON)
        self._points, self._weights = _quadrature(*layer.interval)

    def error(self, solution: Callable[[Array], Array]) -> float:
        exact = self._exact(self._points, EPSILON)
        with np.errstate(all="ignore"):
            squares = self._weights @ (solution(self._points) - exact) ** 2
        return float(np.nan_to_num(np.sqrt(squares / (self._weights @ exact**2)), nan=np.inf))

    def config(self) -> dict[str, Any]:
        ends = zip(self.layer.interval, self._ends.tolist(), strict=True)
        return {
            "domain": {"x": list(self.layer.interval)},
            "constants": {"eps": EPSILON},
            "fields": ["y"],
            "equations": [f"{self.layer.leading}*y_xx = {self.layer.rest}"],
            "conditions": {f"x = {end}": f"y = {value!r}" for end, value in ends},
        }

    def by_scipy(self, tolerance: float, nodes: int, stages: tuple[float, ...]) -> Any:
        """Start from a straight line, and go through the larger values of ε in `stages`."""
        mesh = np.linspace(*self.layer.interval, nodes)
        line = np.linspace(*self._ends, nodes)
        values = np.array([line, np.gradient(line, mesh)])
        for eps in stages:
            found = self._collocated(eps, max(tolerance, 1e-2), mesh, values)
            if not found.success:
                return found
            mesh, values = found.x, found.y
        return self._collocated(EPSILON, tolerance, mesh, values)

    def _collocated(self, eps: float, tolerance: float, mesh: Array, values: Array) -> Any:
        def jacobian(x: Array, state: Array) -> Array:
            matrix = np.zeros((2, 2, len(x)))
            matrix[0, 1] = 1.0
            matrix[1, 0], matrix[1, 1] = self._slopes(x, *state, eps)
            return matrix

        at_ends = np.array([[1.0, 0.0], [0.0, 0.0]]), np.array([[0.0, 0.0], [1.0, 0.0]])
        with np.errstate(all="ignore"):
            return solve_bvp(
                lambda x, state: np.array([state[1], self._curvature(x, *state, eps)]),
                lambda low, high: np.array([low[0], high[0]]) - self._ends,
                mesh,
                values,
                fun_jac=jacobian,
                bc_jac=lambda low, high: at_ends,
                tol=tolerance,
                max_nodes=_MOST_NODES,
            )


def _quadrature(low: float, high: float) -> tuple[Array, Array]:
    """Return Gauss points and weights on cells that are graded towards every layer."""
    offsets = np.geomspace(1e-7, 1, 200)
    graded = [spot + side * offsets for spot in (low, high, *INNER_LAYERS) for side in (-1, 1)]
    edges = np.unique(np.concatenate([*graded, np.linspace(low, high, 200)]).clip(low, high))
    nodes, weights = np.polynomial.legendre.leggauss(5)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


class Attempt(NamedTuple):
    seconds: float
    error: float
    setting: str


def _loosest(case: Case, nodes: int, stages: tuple[float, ...], rival: float) -> Attempt:
    """Tighten the tolerance until the goal is met, the solver gives up, or it is behind `rival`."""
    least = math.inf
    for tolerance in _TOLERANCES:
        solve, start = partial(case.by_scipy, tolerance, nodes, stages), time.perf_counter()
        found = solve()
        times = [time.perf_counter() - start]
        least = min(least, case.error(lambda x, found=found: found.sol(x)[0]))
        if least <= GOAL:
            times += [seconds(solve) for _ in range(_REPEATS - 1) if times[0] < 1]
            setting = f"{tolerance:.0e}, {nodes}" + ", continued" * bool(stages)
            return Attempt(statistics.median(times), least, setting)
        if not found.success or times[0] > 2 * rival:
            break
    return Attempt(math.inf, least, "")


def _best_of_scipy(case: Case) -> Attempt:
    best = Attempt(math.inf, math.inf, "")
    for stages in ((), _CONTINUATION):
        for nodes in _FIRST_NODES:
            best = min(best, _loosest(case, nodes, stages, best.seconds))
        if best.error <= GOAL:
            break
    return best


def measure() -> str:
    solved(Case(LAYERS[21]).config())
    rows, both, counts = [], [], np.zeros(2, dtype=int)
    for number, layer in LAYERS.items():
        case = Case(layer)
        ours, peer = solved(case.config(), _REPEATS), _best_of_scipy(case)
        error = case.error(lambda x, run=ours.run: run.evaluate("y", x=x))
        counts += (met := np.array([error, peer.error]) <= GOAL)
        if met.all():
            both.append((ours.seconds, peer.seconds))
        rows.append(
            (
                number,
                figures(1e3 * ours.seconds),
                f"{error:.1e}"
                + f", **unsolved** (`{ours.run.result.stop_reason}`)" * (error > GOAL),
                figures(1e3 * peer.seconds) if met[1] else "",
                f"{peer.error:.1e}" + ", **unsolved**" * (peer.error > GOAL),
                peer.setting,
                figures(ours.seconds / peer.seconds) if met.all() else "",
            )
        )
    ratios = [mine / theirs for mine, theirs in both]
    median, totals = statistics.median(ratios), np.sum(both, axis=0)
    header = ["problem", "pinnlm (ms)", "its error", "`solve_bvp` (ms)", "its error"]
    return (
        f"The {len(LAYERS)} problems of Cash and Mazzia's test set that have a layer and a closed "
        "form, at ε = 1e-4. They are numbered as in the vignette of the R package bvpSolve. A "
        "problem is solved at a relative L2 error of 1e-8, by a quadrature that resolves the "
        f"layers. Times are medians of {_REPEATS} warm calls, or one call if it takes over a "
        "second.\n\n"
        "pinnlm has its defaults, and its time is the whole `pinnlm.solve`, **with parsing**, the "
        "checks and the verdict. `solve_bvp` has analytical Jacobians, whose making is not timed, "
        f"a straight line as its guess, and up to {_MOST_NODES:,} nodes. It is tuned with "
        "hindsight, and the search is not timed: it gets the loosest `tol`, in steps of 5, 2 and "
        "1, whose answer meets the goal, on the fastest of four first meshes. Where all fail, it "
        "gets a continuation from ε = 1.\n\n"
        + table([*header, "its `tol` and first nodes", "pinnlm ÷ `solve_bvp`"], rows)
        + f"\n\npinnlm solves **{counts[0]}** and `solve_bvp` **{counts[1]}**. The target of at "
        f"least as many is {against(counts[0] >= counts[1])}.\n\nOn the {len(both)} that both "
        f"solve, pinnlm takes **{figures(median)}** times as long at the median, and "
        f"{figures(max(ratios))} times at worst. The target of at most 10 times is "
        f"{against(median <= 10)} at the median. One by one, it holds on "
        f"**{sum(ratio <= 10 for ratio in ratios)} of {len(both)}**. Together they take pinnlm "
        f"{figures(totals[0])} s and `solve_bvp` {figures(totals[1])} s, of which its slowest "
        f"problem takes {figures(max(theirs for _, theirs in both))} s."
    )
