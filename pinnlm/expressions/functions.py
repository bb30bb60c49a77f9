"""The real functions that expressions may call: how each is computed, and its derivatives.

Each is a SymPy function that knows its derivative and nothing else. SymPy's own functions try to
simplify and to prove facts about their arguments, which takes unbounded time on nested input.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import sympy

from pinnlm.expressions.policy import CACHE
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

Expr: TypeAlias = Any  # SymPy ships no types
FUNCTIONS: dict[str, Any] = {}
PART = sympy.Symbol("part:0")  # the number of the part that a point lies in
EIGENVALUE = sympy.Symbol("eigenvalue:0")
CONSTANT = "constant:"  # begins the name of each live constant's symbol


@lru_cache(maxsize=CACHE.entries)
def symbols_in(expression: Expr) -> tuple[Expr, ...]:
    """Return the symbols of `expression` in an order that is the same in every process."""
    return tuple(sorted(expression.free_symbols, key=lambda symbol: symbol.name))


def number(value: float) -> Expr:
    """Return `value` for SymPy. Only small integers stay exact, so arithmetic stays quick."""
    if not math.isfinite(value):
        raise InputError("holds a number that is too large, infinite or undefined")
    return sympy.Integer(int(value)) if value % 1 == 0 and abs(value) < 1e9 else sympy.Float(value)


def call(name: str, *arguments: Expr) -> Expr:
    return FUNCTIONS[name](*arguments)


def _define(name: str, compute: Callable[..., Array], *slopes: Callable[..., Expr]) -> None:
    def fold(cls: type, *arguments: Expr) -> Expr | None:
        if not all(argument.is_Number for argument in arguments):
            return None
        values = [float(argument) for argument in arguments]
        with np.errstate(all="ignore"):
            result = float(compute(*np.array(values)))
        if not math.isfinite(result):
            raise InputError(f"{name}({', '.join(f'{v:g}' for v in values)}) is not a real number")
        return number(result)

    members = {
        "eval": classmethod(fold),
        "fdiff": lambda self, argindex=1: sympy.S(slopes[argindex - 1](*self.args)),
        "_eval_evalf": lambda self, precision: None,
        "compute": staticmethod(compute),
        "arity": len(slopes),
    }
    FUNCTIONS[name] = type(f"real_{name}", (sympy.Function,), members)


class pick(sympy.Function):
    """pick(k, a, b, ...) is the k-th of a, b, ..., from zero. The others may be undefined there."""

    @classmethod
    def eval(cls, index: Expr, *options: Expr) -> Expr | None:
        if index.is_Number:
            return options[int(index)]
        return options[0] if len(set(options)) == 1 else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return pick(self.args[0], *(option.diff(symbol) for option in self.args[1:]))

    def _eval_evalf(self, precision: int) -> None:
        return None

    @staticmethod
    def compute(index: Array, *options: Array) -> Array:
        return np.select(
            [index < k + 0.5 for k in range(len(options) - 1)], options[:-1], options[-1]
        )


def _special(name: str) -> Callable[..., Array]:
    def compute(argument: Array) -> Array:
        from scipy import special  # slow to import, and seldom needed

        return getattr(special, name)(argument)

    return compute


_HALF = sympy.Rational(1, 2)
_GAUSS = 2 / math.sqrt(math.pi)

_define("sin", np.sin, lambda a: call("cos", a))
_define("cos", np.cos, lambda a: -call("sin", a))
_define("tan", np.tan, lambda a: 1 + call("tan", a) ** 2)
_define("sec", lambda a: 1 / np.cos(a), lambda a: call("sec", a) * call("tan", a))
_define("csc", lambda a: 1 / np.sin(a), lambda a: -call("csc", a) * call("cot", a))
_define("cot", lambda a: 1 / np.tan(a), lambda a: -(call("csc", a) ** 2))
_define("asin", np.arcsin, lambda a: (1 - a**2) ** -_HALF)
_define("acos", np.arccos, lambda a: -((1 - a**2) ** -_HALF))
_define("atan", np.arctan, lambda a: 1 / (1 + a**2))
_define("atan2", np.arctan2, lambda y, x: x / (x**2 + y**2), lambda y, x: -y / (x**2 + y**2))
_define("sinh", np.sinh, lambda a: call("cosh", a))
_define("cosh", np.cosh, lambda a: call("sinh", a))
_define("tanh", np.tanh, lambda a: call("sech", a) ** 2)
_define("sech", lambda a: 1 / np.cosh(a), lambda a: -call("sech", a) * call("tanh", a))
_define("csch", lambda a: 1 / np.sinh(a), lambda a: -call("csch", a) * call("coth", a))
_define("coth", lambda a: 1 / np.tanh(a), lambda a: -(call("csch", a) ** 2))
_define("asinh", np.arcsinh, lambda a: (a**2 + 1) ** -_HALF)
_define("acosh", np.arccosh, lambda a: (a**2 - 1) ** -_HALF)
_define("atanh", np.arctanh, lambda a: 1 / (1 - a**2))
_define("exp", np.exp, lambda a: call("exp", a))
_define("log", np.log, lambda a: 1 / a)
_define("log10", np.log10, lambda a: 1 / (a * math.log(10)))
_define("log2", np.log2, lambda a: 1 / (a * math.log(2)))
_define(
    "pow",
    np.power,
    lambda a, b: b * call("pow", a, b - 1),
    # The floor gives the right limit, zero, where the base is zero.
    lambda a, b: call("pow", a, b) * call("log", call("max", a, sympy.Float(np.finfo(float).tiny))),
)
_define("erf", _special("erf"), lambda a: _GAUSS * call("exp", -(a**2)))
_define("erfc", _special("erfc"), lambda a: -_GAUSS * call("exp", -(a**2)))
# Kinks and jumps get their derivative away from the kink: collocation points never sit on one.
_define("abs", np.abs, lambda a: call("sign", a))
_define("sign", np.sign, lambda a: 0)
_define("heaviside", lambda a: 0.5 * np.sign(a) + 0.5, lambda a: 0)  # np.heaviside is slow
_RISING, _FALLING = (lambda a, b: call("heaviside", a - b)), (lambda a, b: call("heaviside", b - a))
_define("max", np.maximum, _RISING, _FALLING)
_define("min", np.minimum, _FALLING, _RISING)

FUNCTIONS["ln"] = FUNCTIONS["log"]
for _name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh"):
    FUNCTIONS[f"arc{_name}"] = FUNCTIONS[f"a{_name}"]
