"""A line search for the strong Wolfe conditions (Nocedal and Wright, algorithms 3.5 and 3.6)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pinnlm.optimizers.interface import LeastSquares, square
from pinnlm.support.arrays import Array

DECREASE, CURVATURE = 1e-4, 0.9
_TRIALS = 50


@dataclass(frozen=True)
class Iterate:
    """Parameters with their residual, the loss ‖F‖² and its gradient 2JᵀF."""

    parameters: Array
    residual: Array
    loss: float
    gradient: Array

    @staticmethod
    def at(system: LeastSquares, parameters: Array) -> "Iterate":
        residual, gradient = system.gradient(parameters)
        loss = square(residual) if np.isfinite(gradient).all() else math.inf
        return Iterate(parameters, residual, loss, 2 * gradient)


class _Trial(NamedTuple):
    length: float
    loss: float
    slope: float
    iterate: Iterate


def wolfe_search(
    evaluate: Callable[[Array], Iterate], start: Iterate, direction: Array, length: float
) -> Iterate | None:
    """Return a point along `direction` that meets the conditions, trying `length` first.

    Failing that, return the lowest point with sufficient decrease, or None if there is none.
    """
    origin = _Trial(0.0, start.loss, float(start.gradient @ direction), start)
    if not origin.slope < 0:
        return None
    low, high = origin, None  # `low` is the best trial; a minimum lies between it and `high`
    for _ in range(_TRIALS):
        iterate = evaluate(start.parameters + length * direction)
        slope = float(iterate.gradient @ direction) if math.isfinite(iterate.loss) else math.nan
        trial = _Trial(length, iterate.loss, slope, iterate)
        if trial.loss > origin.loss + DECREASE * length * origin.slope or trial.loss >= low.loss:
            high = trial
        elif abs(slope) <= -CURVATURE * origin.slope:
            return iterate
        else:
            if slope * (length - low.length) > 0:
                high = low
            low = trial
        length = 4 * length if high is None else _between(low, high)
        if high is not None and length in (low.length, high.length):
            break
    return None if low is origin else low.iterate


def _between(low: _Trial, high: _Trial) -> float:
    """Return the minimum of the cubic through two trials, kept a tenth away from either."""
    span = high.length - low.length
    bend = low.slope + high.slope - 3 * (high.loss - low.loss) / span
    radicand = bend * bend - low.slope * high.slope
    fraction = 0.5 if math.isfinite(radicand) else 0.1
    if 0 <= radicand < math.inf:
        root = math.copysign(math.sqrt(radicand), span)
        if divisor := high.slope - low.slope + 2 * root:
            fraction = 1 - (high.slope + root - bend) / divisor
    return low.length + span * min(0.9, max(0.1, fraction))
