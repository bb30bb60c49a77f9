"""Interval arithmetic: bounds on an expression over boxes, which no narrow feature escapes.

The bounds may be far too wide on a large box, and tighten as it shrinks. Rounding is not directed.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import TypeAlias

import numpy as np
import sympy

from pinnlm.expressions.functions import FUNCTIONS, Expr, pick
from pinnlm.expressions.policy import ANALYSIS
from pinnlm.expressions.tabulated import Tabulated
from pinnlm.support.arrays import Array

Interval: TypeAlias = tuple[Array, Array]

# Functions that never turn round, with the arguments that they take.
_MONOTONE = dict.fromkeys(
    ("atan", "sinh", "tanh", "asinh", "exp", "erf", "erfc", "sign", "heaviside"), (-np.inf, np.inf)
)
_MONOTONE |= dict.fromkeys(("log", "log10", "log2"), (0.0, np.inf))
_MONOTONE |= dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)) | {"acosh": (1.0, np.inf)}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "csch": "sinh", "coth": "tanh"}


def function_name(node: Expr) -> str:
    """Return the name of the function that `node` calls, or nothing."""
    return type(node).__name__.removeprefix("real_") if node.is_Function else ""


def jumps(node: Expr) -> bool:
    """Say whether `node` calls a function that has steps."""
    if isinstance(node, Tabulated):
        return bool(node.steps())
    return function_name(node) in ("sign", "heaviside")


def enclose(expression: Expr, boxes: Mapping[str, Interval]) -> Interval:
    """Return the least and the greatest value, given an interval for each symbol's name."""
    known: dict[Expr, Interval] = {}

    def bounds(node: Expr) -> Interval:
        if node not in known:
            if node.is_Number:
                known[node] = (np.asarray(float(node)),) * 2
            elif node.is_Symbol:
                known[node] = boxes[node.name]
            else:
                low, high = _combine(node, [bounds(part) for part in node.args])
                known[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)  # NaN is no bound
        return known[node]

    with np.errstate(all="ignore"):
        low, high, _ = np.broadcast_arrays(*bounds(expression), next(iter(boxes.values()))[0])
    return low, high


def _combine(node: Expr, parts: list[Interval]) -> Interval:
    if node.is_Add:
        return reduce(lambda a, b: (a[0] + b[0], a[1] + b[1]), parts)
    if node.is_Mul:
        return reduce(_product, parts)
    if node.is_Pow and node.exp.is_Number:
        return _power(parts[0], float(node.exp))
    if isinstance(node, pick):
        return reduce(lambda a, b: (np.fmin(a[0], b[0]), np.fmax(a[1], b[1])), parts[1:])
    if isinstance(node, Tabulated):
        return node.enclose(parts)
    return _call(function_name(node) or "pow", *parts)


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y for x in a for y in b]
    return reduce(np.fmin, corners), reduce(np.fmax, corners)


def _between(compute: Callable[[Array], Array], a: Interval) -> Interval:
    ends = compute(a[0]), compute(a[1])
    return np.minimum(*ends), np.maximum(*ends)


def _magnitude(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _unbounded_where(pole: Array, a: Interval) -> Interval:
    return np.where(pole, -np.inf, a[0]), np.where(pole, np.inf, a[1])


def _power(a: Interval, exponent: float) -> Interval:
    if exponent % 2 != 1:
        a = _magnitude(a) if exponent % 2 == 0 else (np.maximum(a[0], 0), np.maximum(a[1], 0))
        return _between(lambda x: x**exponent, a)
    pole = (exponent < 0) & (a[0] <= 0) & (a[1] >= 0)
    return _unbounded_where(pole, _between(lambda x: x**exponent, a))


def _passes(a: Interval, phase: float, period: float) -> Array:
    return np.floor((a[1] - phase) / period) >= np.ceil((a[0] - phase) / period)


def _call(name: str, a: Interval, b: Interval | None = None) -> Interval:
    compute = FUNCTIONS[name].compute
    if name in _MONOTONE:
        return _between(lambda x: compute(np.clip(x, *_MONOTONE[name])), a)
    if name in _RECIPROCALS:
        return _power(_call(_RECIPROCALS[name], a), -1.0)
    if name in ("abs", "cosh", "sech"):
        return _between(compute, _magnitude(a))
    if name in ("sin", "cos"):
        (low, high), crest = _between(compute, a), np.pi / 2 * (name == "sin")
        low = np.where(_passes(a, crest + np.pi, 2 * np.pi), -1.0, low)
        return low, np.where(_passes(a, crest, 2 * np.pi), 1.0, high)
    if name == "tan":
        return _unbounded_where(_passes(a, np.pi / 2, np.pi), _between(compute, a))
    assert b is not None
    if name in ("min", "max"):
        return compute(a[0], b[0]), compute(a[1], b[1])
    if name == "pow":
        return _call("exp", _product(b, _call("log", a)))
    corners, cut = [compute(y, x) for y in a for x in b], (a[0] <= 0) & (a[1] >= 0) & (b[0] <= 0)
    low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)  # of atan2
    return np.where(cut, -np.pi, low), np.where(cut, np.pi, high)


def branches(expression: Expr) -> list[Expr]:
    """Return expressions without `min` and `max`, one of which equals this one at each point."""
    found, pending = list[Expr](), [expression]
    while pending:
        form = pending.pop()
        calls = (n for n in sympy.preorder_traversal(form) if function_name(n) in ("min", "max"))
        choice = next(calls, None)
        if choice is None or len(found) + len(pending) >= ANALYSIS.most_branches:
            found.append(form)
        else:
            pending += [form.xreplace({choice: part}) for part in choice.args[::-1]]
    return [form for form in dict.fromkeys(found) if not form.is_Number]


def switches(expression: Expr) -> Iterator[Expr]:
    """Yield the expressions at whose zeros `expression` may have a jump or a kink."""
    for node in dict.fromkeys(sympy.preorder_traversal(expression)):
        name = function_name(node)
        if name in ("abs", "sign", "heaviside"):
            yield from branches(node.args[0])
        elif name in ("min", "max"):
            yield from branches(node.args[0] - node.args[1])
        elif isinstance(node, Tabulated):
            yield from (argument - knot for argument, knots in node.kinks() for knot in knots)
