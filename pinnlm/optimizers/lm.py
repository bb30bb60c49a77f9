"""Levenberg-Marquardt with corrections for curvature: the default method."""

import math

import numpy as np

from pinnlm.arrays import Array
from pinnlm.optimizers.interface import LeastSquares, Linearization, Optimizer, Step, square
from pinnlm.optimizers.normal_equations import NormalEquations, Solve
from pinnlm.stops import Stop

FIRST_DAMPING = 1e-3
_RISES = [2.0 ** (k * (k + 1) // 2) for k in range(16)]  # rejections multiply μ by 2, 4, 8, ...
_CORRECTIONS = 12
_WORTHWHILE = 0.95  # corrections go on while each one leaves at most this much of the loss
_LEAST_DAMPING = 1e-27  # of JᵀJ's largest entry; the rounding of J itself lies just below


class TunedLM(Optimizer):
    """Solve Jᵀ F(w + d) + μd = 0 for the step d, with J held at w.

    The linearisation of that equation is the classical step, v = −(JᵀJ + μI)⁻¹JᵀF. Keeping F
    nonlinear lets the step follow the curved valley of the loss, so it can be far longer. The
    equation is solved by chord iterations with the one Cholesky factor, each for the price of a
    residual, and Anderson's mixing of the iterates widens the range in which they converge.
    """

    max_iterations = 1000
    redraw_every = 2
    _equations: NormalEquations | None = None

    def step(self, system: LeastSquares, parameters: Array) -> Step:
        local = system.linearize(parameters, keep=True)
        if not local.is_finite:
            return Step(parameters, local.residual, Stop.NON_FINITE)
        if self._equations is None or self._equations.size != len(parameters):
            self._equations = NormalEquations(len(parameters), system.team)
        loss, largest = square(local.residual), float(local.gram.diagonal().max())
        first = self.state.setdefault("damping", self.settings.damping or FIRST_DAMPING)
        first = min(max(first, _LEAST_DAMPING * largest), 1e3 * largest)
        for damping, solve in self._equations.precise(local, [first * rise for rise in _RISES]):
            if solve is None:
                continue
            classical = -solve(local.gradient)
            change, residual = self._correct(system, parameters, local, damping, solve, classical)
            if (decrease := loss - square(residual)) > 0:
                gain = decrease / (classical @ (damping * classical - local.gradient))
                factor = 2 if gain < 0.15 else 1 if gain < 0.3 else 1 / 2
                # Where the model holds and the first try worked, the damping is far too large.
                self.state["damping"] = damping * (
                    1 / 4 if gain > 0.9 and damping == first else factor
                )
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
