"""The search for the order of magnitude of unknowns on a log scale."""

from collections.abc import Callable

import numpy as np

from pinnlm.evaluation.model import Model
from pinnlm.optimizers.interface import square
from pinnlm.support.arrays import Array

_DECADES, _WORTHWHILE = 30, 0.95  # searched each way, for at most this much of the loss


def search_decades(model: Model, residual: Callable[[Array], Array], parameters: Array) -> Array:
    """Try each log-scale unknown at other orders of magnitude, with all else held.

    Far from the right order, such an unknown has too little effect for a step to move it.
    If no order is better, the result is `parameters` itself.
    """
    for position, unknown in enumerate(model.problem.unknowns):
        if unknown.log:
            start, least = parameters, square(residual(parameters))
            for decades in sorted(range(-_DECADES, _DECADES + 1), key=abs)[1:]:
                trial = start.copy()
                model.unknowns.of(trial)[position] += decades * np.log(10)
                trial = model.unknowns.within_bounds(trial)
                if (loss := square(residual(trial))) < _WORTHWHILE * least:
                    parameters, least = trial, loss
    return parameters
