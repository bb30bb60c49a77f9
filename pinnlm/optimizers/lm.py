"""Levenberg-Marquardt with corrections for curvature: the default method."""

import math

import numpy as np

from pinnlm.optimizers.interface import LeastSquares, Linearization, Optimizer, Solve, Step, square
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop

FIRST_DAMPING = 1e-3
_RISES = [2.0 ** (k * (k + 1) // 2) for k in range(16)]  # rejections multiply μ by 2, 4, 8, ...
_CORRECTIONS = 12
_WORTHWHILE = 0.95  # corrections go on while each one leaves at most this much of the loss
_LEAST_DAMPING = 1e-27  # of JᵀJ's largest entry; the rounding of J itself lies just below
_MOST_DAMPING = 1e3  # likewise; beyond it, a step is only a shorter one down the gradient
_POOR, _FAIR, _GOOD = 0.15, 0.3, 0.9  # gain ratios: the decrease over the predicted one


class TunedLM(Optimizer):
    """Solve Jᵀ F(w + d) + μd = 0 for the step d, with J held at w.

    The linearisation of that equation is the classical step, v = −(JᵀJ + μI)⁻¹JᵀF. Keeping F
    nonlinear lets the step follow the curved valley of the loss, so it can be far longer. The
    equation is solved by chord iterations with the one Cholesky factor, each for the price of a
    residual, and Anderson's mixing of the iterates widens the range in which they converge.
    """

    redraw_every = 2

    def step(self, system: LeastSquares, parameters: Array) -> Step:
        local = system.linearize(parameters, keep=True)
        if math.isinf(local.largest):
            return Step(parameters, local.residual, Stop.NON_FINITE)
        loss, largest = square(local.residual), local.largest
        first = self.state.setdefault("damping", self.settings.damping or FIRST_DAMPING)
        first = min(max(first, _LEAST_DAMPING * largest), _MOST_DAMPING * largest)
        for damping, solve in local.factors([first * rise for rise in _RISES], precise=True):
            if solve is None:
                continue
            classical = -solve(local.gradient)
            change, residual = self._correct(system, parameters, local, damping, solve, classical)
            if (decrease := loss - square(residual)) > 0:
                ratio = decrease / (classical @ (damping * classical - local.gradient))
                factor = 2 if ratio < _POOR else 1 if ratio < _FAIR else 1 / 2
                if ratio > _GOOD and damping == first:
                    factor = 1 / 4  # the model holds and the first try worked: μ is far too large
                self.state["damping"] = damping * factor
                return Step(parameters + change, residual)
        return Step(parameters, local.residual, Stop.NO_DESCENT)

    def _correct(
        self,
        system: LeastSquares,
        parameters: Array,
        local: Linearization,
        damping: float,
        solve: Solve,
        change: Array,
    ) -> tuple[Array, Array]:
        """Return the best step found, starting from `change`, and its residual."""
        residual = system.residual(parameters + change)
        loss, best = square(residual), (change, residual)
        images, residuals = [], []
        limit = _CORRECTIONS if self.settings.corrections is None else self.settings.corrections
        for _ in range(limit if loss < math.inf else 0):
            images.append(change - solve(local.pull(residual) + damping * change))
            residuals.append(residual)
            change = mixed(np.array(images), np.array(residuals))
            residual = system.residual(parameters + change)
            before, loss = loss, square(residual)
            if loss < before:
                best = change, residual
            if not loss < _WORTHWHILE * before:
                break
        return best


def mixed(images: Array, residuals: Array) -> Array:
    """Combine the iterates, with coefficients that sum to one and make the residual least."""
    with np.errstate(all="ignore"):
        changes = residuals[:-1] - residuals[-1]
        products = changes @ changes.T
        if not (len(changes) and np.isfinite(products).all()):
            return images[-1]
        coefficients = np.linalg.lstsq(products, -changes @ residuals[-1], rcond=1e-12)[0]
        return images[-1] + coefficients @ (images[:-1] - images[-1])
