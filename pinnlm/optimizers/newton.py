"""Newton's method for a square system, with a factor that may be inexact.

A step is damped until the next correction is smaller (Deuflhard's natural monotonicity), which
needs no scales for the rows. Each factor then serves for as long as Anderson's acceleration gains
with it. For a linear system that is GMRES, and it restores the digits that the factor has lost.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from pinnlm.support.arrays import Array

Map: TypeAlias = Callable[[Array], Array]


class Damping(NamedTuple):
    steps: int = 30  # factors; a problem that needs more needs continuation
    shortest: float = 1e-3  # of a step
    contraction: float = 0.5  # a factor whose corrections shrink this fast is worth keeping
    difference: float = 1e-7  # of the fields, for the products of the true Jacobian
    inexact: float = 0.01  # of its step; a damped one needs no more
    corrections: int = 60  # with one factor
    patience: int = 8  # corrections in which a linear problem's must halve; rounding stops them
    stale: int = 2  # the same, before a nonlinear problem takes a new factor


DAMPING = Damping()


class Root(NamedTuple):
    state: Array
    remaining: float  # the size of the change that is still due; infinite if no step was found
    solve: Map | None  # the last factor


def newton(
    residual: Map,
    factor: Callable[[Array], Map],
    state: Array,
    metric: Map,
    goal: float,
    is_linear: bool,
    steps: int = DAMPING.steps,
) -> Root:
    """`metric(state)` returns weights, under which the size of a change is relative."""
    found, length = Root(state, math.inf, None), 1.0
    for _ in range(steps):
        solve = factor(state)

        def correction(at: Array, solve: Map = solve) -> Array:
            return -solve(residual(at))

        step = correction(state)
        if is_linear:
            return Root(
                *accelerated(correction, state, step, metric, goal, DAMPING.patience), solve
            )
        weights = metric(np.maximum(np.abs(state), np.abs(state + step)))
        if (size := _size(step, weights)) <= goal:
            return Root(state + step, size, solve)
        after, length = correction(state + step), min(1.0, 4 * length)
        if _size(after, weights) < DAMPING.contraction * size:
            length = 1.0
        else:
            step = _newton_step(correction, state, step, weights)
            after = correction(state + length * step)
        while not (left := _size(after, weights)) < (1 - length / 4) * size:
            if (length := length / 2) < DAMPING.shortest or size == math.inf:
                return Root(state, found.remaining, solve)
            after = correction(state + length * step)
        state, remaining = state + length * step, math.inf
        if length == 1 and left < DAMPING.contraction * size:
            state, remaining = accelerated(correction, state, after, metric, goal, DAMPING.stale)
        if (found := Root(state, remaining, solve)).remaining <= goal:
            break
    return found


def _newton_step(correction: Map, state: Array, step: Array, weights: Array) -> Array:
    """Return the step of the true Jacobian, whose products are differences of corrections."""

    def unmet(change: Array) -> Array:
        share = DAMPING.difference / (_size(change, weights) or 1.0)
        return step + (correction(state + share * change) - step) / share

    goal = DAMPING.inexact * _size(step, weights)
    return accelerated(unmet, 0 * step, step, lambda _: weights, goal, DAMPING.patience)[0]


def _size(change: Array, weights: Array) -> float:
    size = float(np.linalg.norm(change * weights))
    return size if math.isfinite(size) else math.inf


def accelerated(
    correction: Map, state: Array, step: Array, metric: Map, goal: float, patience: int
) -> tuple[Array, float]:
    """Return the best state, and the size of what it lacks. `step` is the first correction."""
    states, steps = list[Array](), list[Array]()
    best, least, sizes = state, math.inf, list[float]()
    for _ in range(DAMPING.corrections):
        weights = metric(state + step)
        if (size := _size(step, weights)) == math.inf:
            break
        states, steps = [*states, state], [*steps, step]
        changes = np.diff(steps, axis=0)
        scales = np.linalg.norm(changes * weights, axis=1) + 1e-300
        mix = np.linalg.lstsq((changes * weights).T / scales, step * weights)[0] / scales
        change = step - mix @ (np.diff(states, axis=0) + changes)
        # A factor that is far too stiff makes small corrections, which the mixture stretches.
        sizes.append(max(size, _size(change, weights)))
        state = state + change
        if sizes[-1] < least:
            best, least = state, sizes[-1]
        if least <= goal or min(sizes[:-patience], default=math.inf) < 2 * least:
            break
        step = correction(state)
    return best, least
