"""Levenberg-Marquardt by the paper's rule."""

from functools import partial

import numpy as np

from pinnlm.arrays import Array
from pinnlm.linalg import Cholesky
from pinnlm.optimizers.interface import LeastSquares, Linearization, Optimizer, Step, square
from pinnlm.stops import Stop

_DAMPING_RANGE = (1e-300, 1e300)


class ClassicLM(Optimizer):
    """Try ΔW = −(JᵀJ + μI)⁻¹JᵀF. If the loss falls, divide μ by 10; else multiply and try again.

    μ is added to the JᵀJ of plain residuals, which is `count` times that of the mean.
    """

    max_iterations = 4000
    redraw_every = 10
    _factors: tuple[Cholesky, ...] = ()

    def step(self, system: LeastSquares, parameters: Array) -> Step:
        local = system.linearize(parameters)
        if not local.is_finite:
            return Step(parameters, local.residual, Stop.NON_FINITE)
        # Most iterations reject one step, so a second core factors the next damping meanwhile.
        self._factors = self._factors or tuple(
            Cholesky(len(parameters)) for _ in range(min(2, system.team.threads))
        )
        loss, factor = square(local.residual), self.settings.damping_factor
        damping = self.state.setdefault("damping", self.settings.damping or 0.01)
        while damping < _DAMPING_RANGE[1]:
            attempts = list(zip(self._factors, (damping, damping * factor), strict=False))
            for change in system.team.map(partial(_change, local, system.count), attempts):
                if change is not None:
                    residual = system.residual(parameters + change)
                    stop = Stop.STEP_TOLERANCE if self.is_negligible(change, parameters) else None
                    if square(residual) < loss:
                        self.state["damping"] = max(damping / factor, _DAMPING_RANGE[0])
                        return Step(parameters + change, residual, stop)
                    if stop:
                        return Step(parameters, local.residual, stop)
                damping *= factor
        return Step(parameters, local.residual, Stop.NO_DESCENT)


def _change(local: Linearization, count: int, attempt: tuple[Cholesky, float]) -> Array | None:
    cholesky, damping = attempt
    if not cholesky.factor(local.gram, damping / count):
        return None
    change = -cholesky.solve(local.gradient)
    return change if np.isfinite(change).all() else None
