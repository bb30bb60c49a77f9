"""The Levenberg-Marquardt step. Each rule for the damping only chooses among its trials.

A step d solves Jᵀ F(w + d) + μd = 0, with J held at w. The linearisation of that equation is the
classical step, −(JᵀJ + μI)⁻¹JᵀF. Keeping F nonlinear lets the step follow the curved valley of the
loss, so it can be far longer. The equation is solved by chord iterations with the one factor, each
for the price of a residual, and Anderson's mixing widens the range in which they converge.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinnlm.optimizers.interface import Linearization, Residual, Solve, square
from pinnlm.support.arrays import Array

CORRECTIONS = 12  # of one step; by then a new Jacobian gains more


@dataclass(frozen=True)
class Damped:
    """A system at some parameters, with the factor of JᵀJ + μI."""

    system: Residual
    parameters: Array
    local: Linearization
    damping: float
    solve: Solve

    def trials(self, corrections: int = CORRECTIONS) -> Iterator["Trial"]:
        """Yield the classical step, and then its corrections for as long as they are finite."""
        tried = [Trial(self, -self.solve(self.local.gradient))]
        yield tried[0]
        while len(tried) <= corrections and tried[-1].loss < math.inf:
            images = np.array([trial.change + trial.correction for trial in tried])
            tried.append(Trial(self, _mixed(images, np.array([t.residual for t in tried]))))
            yield tried[-1]


class Trial:
    def __init__(self, at: Damped, change: Array) -> None:
        self._at = at
        self.change = change
        self.residual = at.system.residual(at.parameters + change)
        self.loss = square(self.residual)

    @cached_property
    def correction(self) -> Array:
        at = self._at
        return -at.solve(at.local.pull(self.residual) + at.damping * self.change)


def damped(
    system: Residual,
    parameters: Array,
    local: Linearization,
    dampings: Sequence[float],
    precise: bool = False,
) -> Iterator[Damped]:
    """Yield each of the dampings that has a factor. One is valid until the next."""
    for damping, solve in local.factors(dampings, precise) if local.largest < math.inf else ():
        if solve is not None:
            yield Damped(system, parameters, local, damping, solve)


def _mixed(images: Array, residuals: Array) -> Array:
    """Combine the iterates, with coefficients that sum to one and make the residual least."""
    with np.errstate(all="ignore"):
        changes = residuals[:-1] - residuals[-1]
        products = changes @ changes.T
        if not (len(changes) and np.isfinite(products).all()):
            return images[-1]
        coefficients = np.linalg.lstsq(products, -changes @ residuals[-1], rcond=1e-12)[0]
        return images[-1] + coefficients @ (images[:-1] - images[-1])
