"""Activations: each one's value and slope at a point, and the rule for its slope's derivatives.

The value kernels use polynomials, with no branches and no calls to the C library, so that they
compile to vector instructions. They are accurate to a few units in the last place.
"""

import math

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel

# Taylor coefficients, highest first, of (eʳ − 1 − r)/r², (sin r − r)/r³ and (cos r − 1)/r².
_EXPM1 = tuple(1 / math.factorial(k) for k in range(13, 1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11, 0, -1))

# Constants in two parts. The first ends in zero bits, so its integer multiples are exact.
_LN2 = (6.93147180369123816490e-01, 1.90821492927058770002e-10)
_PI = (3.14159265346825122834e00, 1.21542010130123844986e-10)


@kernel
def _horner(coefficients: tuple[float, ...], argument: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * argument + coefficient
    return total


@kernel
def _tanh(inputs: Array, values: Array, slopes: Array, count: int) -> None:
    """tanh|z| = −m/(m + 2), where m = expm1(−2|z|) = 2ᵏ expm1(r) + 2ᵏ − 1."""
    for p in range(count):
        size = abs(inputs[p])
        exponent = -2.0 * (size if size < 40.0 else 40.0)
        k = np.rint(exponent * (1 / math.log(2)))
        r = exponent - k * _LN2[0] - k * _LN2[1]
        power = np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
        scaled = power * (r + r * r * _horner(_EXPM1, r))
        m = scaled + (power - 1.0)
        inverse = 1.0 / (m + 2.0) + 0.0 * size  # the product passes NaN on
        values[p] = math.copysign(m * inverse, inputs[p])
        slopes[p] = 4.0 * (scaled + power) * inverse * inverse


@kernel
def _sin(inputs: Array, values: Array, slopes: Array, count: int) -> None:
    """sin z = (−1)ᵏ sin r and cos z = (−1)ᵏ cos r, where z = kπ + r."""
    for p in range(count):
        k = np.rint(inputs[p] * (1 / math.pi))
        r = inputs[p] - k * _PI[0] - k * _PI[1]
        sign = 1.0 - 2.0 * (k - 2.0 * np.floor(0.5 * k))
        square = r * r
        values[p] = sign * (r + r * square * _horner(_SINE, square))
        slopes[p] = sign * (1.0 + square * _horner(_COSINE, square))


@kernel
def activate(activation: int, inputs: Array, values: Array, slopes: Array, count: int) -> None:
    """Write σ and σ′ of the first `count` inputs; `activation` indexes channels.ACTIVATIONS."""
    if activation == 0:
        _tanh(inputs, values, slopes, count)
    else:
        _sin(inputs, values, slopes, count)
