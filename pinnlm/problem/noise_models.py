"""How a misfit is measured under each `error_model`."""

from collections.abc import Sequence

import numpy as np
import sympy

from pinnlm.config.tables import ErrorModel
from pinnlm.expressions.calculus import data_key
from pinnlm.expressions.functions import Expr, call
from pinnlm.problem.policy import DATA
from pinnlm.support.arrays import Array


def misfits(model: ErrorModel, parts: Sequence[Expr]) -> list[Expr]:
    """Return the misfit of each real part of a quantity, in terms of the measured values."""
    data = [sympy.Symbol(data_key(k)) for k in range(len(parts))]
    if model == "log":
        ratio, least = parts[0] / data[0], sympy.Float(DATA.least_ratio)
        return [
            call("log", call("max", ratio, least)) + call("min", ratio / least - 1, sympy.S.Zero)
        ]
    size = sympy.Add(*(value**2 for value in data)) ** 0.5 if model == "relative" else 1
    return [(part - value) / size for part, value in zip(parts, data, strict=True)]


def between(model: ErrorModel, measured: Array, predicted: Array) -> Array:
    """Return how far measurements lie above their predictions."""
    if model == "log":
        return np.log(measured / predicted)
    return (measured - predicted) / (np.abs(measured) if model == "relative" else 1)


def unfit(model: ErrorModel, values: Array) -> tuple[Array, str]:
    """Say which measurements the model can't take, and what they must be."""
    if model == "log":
        return ~(values.real > 0) | np.iscomplexobj(values), "real and above zero"
    return (values == 0) & (model == "relative"), "other than zero"


def as_misfits(model: ErrorModel, values: Array) -> Array:
    """Return measurements on the scale on which their misfits are differences, or nearly."""
    return values if model == "additive" else np.log(np.abs(values))
