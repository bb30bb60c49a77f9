"""Levenberg-Marquardt for a problem that is nearly linear: no damping until a step fails."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pinnlm.optimizers.interface import LeastSquares, Linearization, Solve, square
from pinnlm.optimizers.lm import mixed
from pinnlm.support.arrays import Array

_DAMPINGS = (0.0, 1e-9, 1e-6, 1e-4, 1e-2, 1.0, 1e2)  # for rows and parameters of size one
_LENGTHS = (0.5, 0.2, 0.05)  # of a step, before a larger damping is paid for
_CORRECTIONS = 12
_CONTRACTION = 0.7  # corrections go on while each is at most this much of the one before
_NEAR = 0.03  # a change of the fields within which the Jacobian is as good as new
_ROUNDING = 1e-7  # a step this small that does not lower the loss is the rounding's own
_SLOW, _SLOW_STEPS = 0.9, 3  # this many steps that leave so much of the loss end the search


class Solution(NamedTuple):
    parameters: Array
    residual: Array
    converged: bool
    remaining: float  # the size of the undamped step that is still due; infinite if none was found
    local: Linearization  # the last one, and the solver of its step
    solve: Solve | None
    damping: float
    steps: int


class Goal(NamedTuple):
    size: Callable[[Array], float]  # of a change of the parameters, relative to the fields
    negligible: Callable[[Array], float]  # the size that no longer matters, given the residual
    near: float = _NEAR  # infinite for a linear problem
    precise: bool = False
    most_steps: int = 50


class _Step(NamedTuple):
    change: Array
    residual: Array
    size: float
    remaining: float
    settled: bool  # whether its corrections came to an end


def converge(system: LeastSquares, parameters: Array, goal: Goal) -> Solution:
    """Take steps until they no longer matter. Each factor serves for as long as it gains."""
    level = slow = steps = 0
    while True:
        local, steps = system.linearize(parameters, keep=True), steps + 1
        step, solve, damping = None, None, math.nan
        dampings = _DAMPINGS[level:] if math.isfinite(local.largest) else ()
        for damping, solve in local.factors(dampings, goal.precise):
            if solve and (step := _step(system, parameters, local, damping, solve, goal)):
                break
        if step is None:
            return Solution(
                parameters, local.residual, False, math.inf, local, solve, damping, steps
            )
        parameters, level = parameters + step.change, max(0, _DAMPINGS.index(damping) - 1)
        small = step.size <= max(goal.near, goal.negligible(step.residual))
        converged = step.settled and small and not damping
        gained = square(step.residual) < _SLOW * square(local.residual)
        slow = 0 if gained or (small and not damping) else slow + 1
        if converged or slow >= _SLOW_STEPS or steps >= goal.most_steps:
            remaining = math.inf if damping else step.remaining if small else step.size
            return Solution(
                parameters, step.residual, converged, remaining, local, solve, damping, steps
            )


def _step(
    system: LeastSquares,
    parameters: Array,
    local: Linearization,
    damping: float,
    solve: Solve,
    goal: Goal,
) -> _Step | None:
    """Return a step that lowers the loss, or that is too small to matter."""
    loss, classical = square(local.residual), -solve(local.gradient)
    change, first, best = classical, goal.size(classical), None
    residual, before = system.residual(parameters + change), first
    if first <= goal.negligible(local.residual) and math.isfinite(square(residual)):
        return _Step(change, residual, first, 0.0, True)
    images, residuals = list[Array](), list[Array]()
    while len(images) < _CORRECTIONS and math.isfinite(now := square(residual)):
        correction = -solve(local.pull(residual) + damping * change)
        size = goal.size(correction)
        settled = size <= goal.negligible(residual)
        if now < (square(best.residual) if best else loss) or (settled and now < 2 * loss):
            best = _Step(change, residual, first, size, settled)
        if settled or (len(images) > 1 and not size < _CONTRACTION * before):
            break
        images.append(change + correction)
        residuals.append(residual)
        change, before = mixed(np.array(images), np.array(residuals)), size
        residual = system.residual(parameters + change)
    if first < _ROUNDING and not damping:
        return (best or _Step(0 * change, local.residual, first, first, True))._replace(
            settled=True
        )
    for length in () if best else _LENGTHS:
        residual = system.residual(parameters + length * classical)
        if square(residual) < loss:
            return _Step(length * classical, residual, first, first, False)
    return best
