"""Levenberg-Marquardt with corrections for curvature: the default method."""

import math

import numpy as np

from pinnlm.arrays import Array
from pinnlm.linalg import Cholesky
from pinnlm.optimizers.interface import LeastSquares, Linearization, Optimizer, Step, square
from pinnlm.stops import Stop

FIRST_DAMPING = 1e-3
FAST = 4
_CORRECTIONS = 12
_WORTHWHILE = 0.95  # corrections go on while each one leaves at most this much of the loss
_GOOD_GAIN, _POOR_GAIN = 0.3, 0.15  # of the decrease that the linear model predicts
_EPSILON = float(np.finfo(float).eps)


class TunedLM(Optimizer):
    """Solve Jᵀ F(w + d) + μd = 0 for the step d, with J held at w.

    The linearisation of that equation is the classical step, v = −(JᵀJ + μI)⁻¹JᵀF. Keeping F
    nonlinear lets the step follow the curved valley of the loss, so it can be far longer. The
    equation is solved by chord iterations with the one Cholesky factor, each for the price of a
    residual, and Anderson's mixing of the iterates widens the range in which they converge.
    """

    max_iterations = 1000
    redraw_every = 2
    _cholesky: Cholesky | None = None

    def step(self, system: LeastSquares, parameters: Array) -> Step:
        local = system.linearize(parameters)
        if not local.is_finite:
            return Step(parameters, local.residual, Stop.NON_FINITE)
        cholesky = self._cholesky = self._cholesky or Cholesky(len(parameters))
        loss, largest = square(local.residual), float(local.gram.diagonal().max())
        start = self.state.setdefault("damping", self.settings.damping or FIRST_DAMPING)
        damping, growth = max(start, 1e-3 * _EPSILON * largest), 2.0
        while damping < 1e12 * largest:
            if cholesky.factor(local.gram, damping):
                classical = -cholesky.solve(local.gradient)
                change, residual = self._correct(system, parameters, local, damping, classical)
                if (decrease := loss - square(residual)) > 0:
                    predicted = classical @ (damping * classical - local.gradient)
                    if decrease > _GOOD_GAIN * predicted:
                        damping /= FAST if damping == start and decrease > 0.9 * predicted else 2
                    elif decrease < _POOR_GAIN * predicted:
                        damping *= 2
                    self.state["damping"] = damping
                    return Step(parameters + change, residual)
            damping, growth = damping * growth, 2 * growth
        return Step(parameters, local.residual, Stop.NO_DESCENT)

    def _correct(
        self,
        system: LeastSquares,
        parameters: Array,
        local: Linearization,
        damping: float,
        change: Array,
    ) -> tuple[Array, Array]:
        """Return the best step found, starting from `change`, and its residual."""
        assert self._cholesky is not None
        residual = system.residual(parameters + change)
        loss, best = square(residual), (change, residual)
        images, residuals = [], []
        limit = _CORRECTIONS if self.settings.corrections is None else self.settings.corrections
        for _ in range(limit if loss < math.inf else 0):
            images.append(change - self._cholesky.solve(local.pull(residual) + damping * change))
            residuals.append(residual)
            change = _mixed(np.array(images), np.array(residuals))
            residual = system.residual(parameters + change)
            before, loss = loss, square(residual)
            if loss < before:
                best = change, residual
            if not loss < _WORTHWHILE * before:
                break
        return best


def _mixed(images: Array, residuals: Array) -> Array:
    """Combine the iterates, with coefficients that sum to one and make the residual least."""
    with np.errstate(all="ignore"):
        changes = residuals[:-1] - residuals[-1]
        products = changes @ changes.T
        if not (len(changes) and np.isfinite(products).all()):
            return images[-1]
        coefficients = np.linalg.lstsq(products, -changes @ residuals[-1], rcond=1e-12)[0]
        return images[-1] + coefficients @ (images[:-1] - images[-1])
