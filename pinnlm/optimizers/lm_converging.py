"""Levenberg-Marquardt for a problem that is nearly linear: no damping until a step fails."""

import math
from collections.abc import Callable
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

from pinnlm.optimizers.interface import Linearization, Residual, Solve, square
from pinnlm.optimizers.lm_step import Damped, Trial, damped
from pinnlm.support.arrays import Array

_DAMPINGS = (0.0, 1e-9, 1e-6, 1e-4, 1e-2, 1.0, 1e2)  # for rows and parameters of size one
_LENGTHS = (0.5, 0.2, 0.05)  # of a step, before a larger damping is paid for
_CONTRACTION = 0.7  # corrections go on while each is at most this much of the one before
_NEAR = 0.03  # a change of the fields within which the Jacobian is as good as new
_ROUNDING = 1e-7  # a step this small that does not lower the loss is the rounding's own
_SLOW, _SLOW_STEPS = 0.9, 3  # this many steps that leave so much of the loss end the search


Local = TypeVar("Local", bound=Linearization)


class Minimum(NamedTuple, Generic[Local]):
    parameters: Array
    residual: Array
    converged: bool
    remaining: float  # the size of the undamped step that is still due; infinite if none was found
    local: Local  # the last one, and the solver of its step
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


def converge(
    system: Residual, parameters: Array, goal: Goal, linearize: Callable[[Array], Local]
) -> Minimum[Local]:
    """Take steps until they no longer matter. Each factor serves for as long as it gains.

    `linearize` begins each step. It may also scale the rows anew, as no loss is compared across it.
    """
    level = slow = steps = 0
    while True:
        local, steps = linearize(parameters), steps + 1
        step, solve, damping = None, None, math.nan
        for at in damped(system, parameters, local, _DAMPINGS[level:], goal.precise):
            solve, damping = at.solve, at.damping
            if step := _step(at, goal):
                break
        known = local, solve, damping, steps
        if step is None:
            return Minimum(parameters, local.residual, False, math.inf, *known)
        parameters, level = parameters + step.change, max(0, _DAMPINGS.index(damping) - 1)
        small = step.size <= max(goal.near, goal.negligible(step.residual))
        converged = step.settled and small and not damping
        gained = square(step.residual) < _SLOW * square(local.residual)
        slow = 0 if gained or (small and not damping) else slow + 1
        if converged or slow >= _SLOW_STEPS or steps >= goal.most_steps:
            remaining = math.inf if damping else step.remaining if small else step.size
            return Minimum(parameters, step.residual, converged, remaining, *known)


def _step(at: Damped, goal: Goal) -> _Step | None:
    """Return a step that lowers the loss, or that is too small to matter."""
    loss, trials = square(at.local.residual), at.trials()
    classical, best = next(trials), None
    before = first = goal.size(classical.change)
    if first <= goal.negligible(at.local.residual) and classical.loss < math.inf:
        return _Step(classical.change, classical.residual, first, 0.0, True)
    for number, trial in enumerate(chain([classical], trials)):
        if trial.loss == math.inf:
            break
        size = goal.size(trial.correction)
        settled = size <= goal.negligible(trial.residual)
        least = square(best.residual) if best else loss
        if trial.loss < least or (settled and trial.loss < 2 * loss):
            best = _Step(trial.change, trial.residual, first, size, settled)
        if settled or (number > 1 and not size < _CONTRACTION * before):
            break
        before = size
    if first < _ROUNDING and not at.damping:
        none = _Step(0 * classical.change, at.local.residual, first, first, True)
        return (best or none)._replace(settled=True)
    for length in () if best else _LENGTHS:
        if (shorter := Trial(at, length * classical.change)).loss < loss:
            return _Step(shorter.change, shorter.residual, first, first, False)
    return best
