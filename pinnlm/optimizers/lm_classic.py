"""Levenberg-Marquardt by the paper's rule."""

import math
from collections.abc import Iterator

from pinnlm.optimizers.interface import LeastSquares, Optimizer, Step, square
from pinnlm.optimizers.lm_step import damped
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop

_LEAST_DAMPING, _MOST_DAMPING = 1e-290, 1e290


class ClassicLM(Optimizer):
    """Try ΔW = −(JᵀJ + μI)⁻¹JᵀF. If the loss falls, divide μ by 10; else multiply and try again.

    μ is added to the JᵀJ of plain residuals, which is `count` times that of their mean.
    """

    max_iterations = 4000
    redraw_every = 10

    def step(self, system: LeastSquares, parameters: Array) -> Step:
        local = system.linearize(parameters)
        if math.isinf(local.largest):
            return Step(parameters, local.residual, Stop.NON_FINITE)
        loss, factor = square(local.residual), self.settings.damping_factor
        first = self.state.setdefault("damping", self.settings.damping or 0.01) / system.count
        for at in damped(system, parameters, local, list(_rising(first, factor))):
            trial = next(at.trials())
            stop = Stop.STEP_TOLERANCE if self.is_negligible(trial.change, parameters) else None
            if trial.loss < loss:
                self.state["damping"] = max(at.damping * system.count / factor, _LEAST_DAMPING)
                return Step(parameters + trial.change, trial.residual, stop)
            if stop:
                return Step(parameters, local.residual, stop)
        return Step(parameters, local.residual, Stop.NO_DESCENT)


def _rising(damping: float, factor: float) -> Iterator[float]:
    while damping < _MOST_DAMPING:
        yield damping
        damping *= factor
