"""Levenberg-Marquardt with corrections for curvature: the default method."""

import math

from pinnlm.optimizers.interface import LeastSquares, Optimizer, Step, square
from pinnlm.optimizers.lm_step import CORRECTIONS, Damped, Trial, damped
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop

FIRST_DAMPING = 1e-3
_RISES = [2.0 ** (k * (k + 1) // 2) for k in range(16)]  # rejections multiply μ by 2, 4, 8, ...
_WORTHWHILE = 0.95  # corrections go on while each one leaves at most this much of the loss
_LEAST_DAMPING = 1e-27  # of JᵀJ's largest entry; the rounding of J itself lies just below
_MOST_DAMPING = 1e3  # likewise; beyond it, a step is only a shorter one down the gradient
_POOR, _FAIR, _GOOD = 0.15, 0.3, 0.9  # gain ratios: the decrease over the predicted one


class TunedLM(Optimizer):
    """Take the best correction of a step, and move the damping by its gain."""

    redraw_every = 2

    def step(self, system: LeastSquares, parameters: Array) -> Step:
        local = system.linearize(parameters, keep=True)
        if math.isinf(local.largest):
            return Step(parameters, local.residual, Stop.NON_FINITE)
        loss, largest = square(local.residual), local.largest
        first = self.state.setdefault("damping", self.settings.damping or FIRST_DAMPING)
        first = min(max(first, _LEAST_DAMPING * largest), _MOST_DAMPING * largest)
        for at in damped(system, parameters, local, [first * rise for rise in _RISES], True):
            classical, best = self._corrected(at)
            if (decrease := loss - best.loss) > 0:
                ratio = decrease / (classical @ (at.damping * classical - local.gradient))
                factor = 2 if ratio < _POOR else 1 if ratio < _FAIR else 1 / 2
                if ratio > _GOOD and at.damping == first:
                    factor = 1 / 4  # the model holds and the first try worked: μ is far too large
                self.state["damping"] = at.damping * factor
                return Step(parameters + best.change, best.residual)
        return Step(parameters, local.residual, Stop.NO_DESCENT)

    def _corrected(self, at: Damped) -> tuple[Array, Trial]:
        """Return the classical step, and the best trial."""
        most = self.settings.corrections
        trials = at.trials(CORRECTIONS if most is None else most)
        first = best = next(trials)
        for trial in trials:
            before, best = best.loss, trial if trial.loss < best.loss else best
            if not trial.loss < _WORTHWHILE * before:
                break
        return first.change, best
