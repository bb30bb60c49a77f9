"""How the data's noise moves a fit.

A fit's *responses*, (count, parameters), are independent changes of its parameters, each by one
standard deviation. The covariance of the parameters is the sum of their outer products.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pinnlm.support.arrays import Array

_NUDGE = 1e-5  # the largest change of a parameter, in a central difference


def slopes(
    values: Callable[[Array], Array], parameters: Array, responses: Array
) -> Iterator[Array]:
    """Yield how far each response moves any function of the parameters, to first order."""
    for response in responses:
        with np.errstate(all="ignore"):
            step = (length := _NUDGE / (np.abs(response).max() or 1.0)) * response
            slope = (values(parameters + step) - values(parameters - step)) / (2 * length)
        yield slope


def spread(values: Callable[[Array], Array], parameters: Array, responses: Array) -> Array:
    """Return that function's standard deviation; of both parts, if it is complex."""
    first = values(parameters)
    squares = np.zeros((2, *first.shape))
    with np.errstate(all="ignore"):
        for slope in slopes(values, parameters, responses):
            squares += np.square([slope.real, slope.imag])
        real, imaginary = np.sqrt(squares) + 0 * np.abs(first)
    return real + 1j * imaginary if np.iscomplexobj(first) else real
