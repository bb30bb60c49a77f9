"""BFGS, L-BFGS and Adam, on the gradient of the loss. None of them forms the Jacobian."""

import math
from functools import partial

import numpy as np
from scipy.linalg import blas

from pinnlm.optimizers.interface import LeastSquares, Optimizer, Step
from pinnlm.optimizers.line_search import Iterate, wolfe_search
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop


class _GradientMethod(Optimizer):
    max_iterations = 20_000
    redraw_every = 200
    _latest: tuple[LeastSquares, Iterate] | None = None

    def step(self, system: LeastSquares, parameters: Array) -> Step:
        # The last step ended by computing this step's gradient, unless the points have changed.
        known, here = self._latest or (None, None)
        if here is None or known is not system or not np.array_equal(here.parameters, parameters):
            here = Iterate.at(system, parameters)
        if math.isinf(here.loss):
            return Step(parameters, here.residual, Stop.NON_FINITE)
        there, stop = self._advance(system, here)
        self._latest = system, there
        return Step(there.parameters, there.residual, stop)

    def _advance(self, system: LeastSquares, here: Iterate) -> tuple[Iterate, Stop | None]:
        raise NotImplementedError


class _QuasiNewton(_GradientMethod):
    """Search along −H·gradient, then update the inverse Hessian H. An empty state means H = I."""

    def _advance(self, system: LeastSquares, here: Iterate) -> tuple[Iterate, Stop | None]:
        search = partial(wolfe_search, partial(Iterate.at, system), here)
        there = search(-self._apply(here.gradient), 1.0) if self.state else None
        if there is None:
            self.state.clear()
            there = search(-here.gradient, 1 / max(1.0, float(np.linalg.norm(here.gradient))))
        if there is None:
            return here, Stop.NO_DESCENT
        move, turn = there.parameters - here.parameters, there.gradient - here.gradient
        if move @ turn > 1e-14 * np.linalg.norm(move) * np.linalg.norm(turn):
            self._update(move, turn)
        return there, Stop.STEP_TOLERANCE if self.is_negligible(move, here.parameters) else None

    def _apply(self, vector: Array) -> Array:
        raise NotImplementedError

    def _update(self, move: Array, turn: Array) -> None:
        raise NotImplementedError


class BFGS(_QuasiNewton):
    """Keeps one triangle of H, and updates it in place by one symmetric rank-two term: O(m²)."""

    def _apply(self, vector: Array) -> Array:
        return blas.dsymv(1.0, self.state["inverse_hessian"].T, vector)

    def _update(self, move: Array, turn: Array) -> None:
        curvature = move @ turn
        if not self.state:
            self.state["inverse_hessian"] = np.eye(len(move)) * (curvature / (turn @ turn))
        image = self._apply(turn)
        other = move * (0.5 + 0.5 * (turn @ image) / curvature) - image
        blas.dsyr2(1 / curvature, move, other, a=self.state["inverse_hessian"].T, overwrite_a=True)


class LBFGS(_QuasiNewton):
    """Keeps the latest moves S and gradient changes Y, and applies H in its compact form.

    The two triangular solves with the upper triangle of SYᵀ are the two loops of the usual
    recursion, done by BLAS instead of by Python.
    """

    def _apply(self, vector: Array) -> Array:
        moves, turns, products = (self.state[name] for name in ("moves", "turns", "products"))
        scale = products[-1, -1] / (turns[-1] @ turns[-1])
        alphas = blas.dtrsv(products, moves @ vector)
        middle = scale * (vector - alphas @ turns)
        right = products.diagonal() * alphas - turns @ middle
        return middle + blas.dtrsv(products, right, trans=1) @ moves

    def _update(self, move: Array, turn: Array) -> None:
        state, empty = self.state, np.empty((0, len(move)))
        first = max(0, len(state.get("moves", empty)) + 1 - self.settings.history)
        state["moves"] = np.vstack([state.get("moves", empty)[first:], move])
        state["turns"] = np.vstack([state.get("turns", empty)[first:], turn])
        products = np.zeros((len(state["moves"]),) * 2)
        products[:-1, :-1] = state.get("products", np.empty((0, 0)))[first:, first:]
        products[:, -1] = state["moves"] @ turn
        state["products"] = products


class Adam(_GradientMethod):
    """Full-batch Adam, whose learning rate is cut by `decay_factor` every `decay_every` steps."""

    def _advance(self, system: LeastSquares, here: Iterate) -> tuple[Iterate, Stop | None]:
        settings, state = self.settings, self.state
        steps, beta1, beta2 = state.get("steps", 0) + 1, settings.beta1, settings.beta2
        mean = beta1 * state.get("mean", 0.0) + (1 - beta1) * here.gradient
        mean_square = beta2 * state.get("mean_square", 0.0) + (1 - beta2) * here.gradient**2
        rate = settings.learning_rate * settings.decay_factor ** (
            (steps - 1) // settings.decay_every
        )
        spread = np.sqrt(mean_square / (1 - beta2**steps)) + settings.epsilon
        there = Iterate.at(system, here.parameters - rate * mean / (1 - beta1**steps) / spread)
        if math.isinf(there.loss):
            return here, Stop.NON_FINITE
        state.update(steps=steps, mean=mean, mean_square=mean_square)
        return there, None
