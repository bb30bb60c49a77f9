"""Arithmetic on symbolic values. A value is a pair of real expressions: a complex field is split
into its two parts as the text is read, and all that follows is real."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy

from pinnlm.expressions.functions import FUNCTIONS, Expr, call, number
from pinnlm.expressions.policy import ANALYSIS
from pinnlm.expressions.syntax import Node
from pinnlm.support import limits
from pinnlm.support.errors import InputError


class Value(NamedTuple):
    re: Expr
    im: Expr = sympy.S.Zero

    @property
    def is_real(self) -> bool:
        return self.im is sympy.S.Zero

    def map(self, operation: Callable[[Expr], Expr]) -> "Value":
        """Apply a linear operation to both parts."""
        return Value(operation(self.re), self.im if self.is_real else operation(self.im))

    def real(self) -> Expr:
        if not self.is_real:
            raise InputError("must be real here; use re(), im() or abs()")
        return self.re


def bounded(expression: Expr) -> Expr:
    """Return `expression`, unless its size or its numbers would make further work slow."""
    sizes: dict[int, tuple[int, int]] = {}

    def measure(node: Expr) -> tuple[int, int]:
        if id(node) not in sizes:
            if node.is_Number or node is sympy.S.ComplexInfinity:
                _check_number(node)
            if node.is_Pow and node.exp.is_Number:
                _check_exponent(node.exp)
            if node is sympy.I:
                raise InputError("takes the root of a negative number")
            parts = [measure(part) for part in node.args]
            sizes[id(node)] = 1 + sum(p[0] for p in parts), 1 + max([0, *(p[1] for p in parts)])
        return sizes[id(node)]

    nodes, depth = measure(expression)
    if nodes > limits.EXPRESSION_NODES or depth > ANALYSIS.tree_depth:
        raise too_large()
    return number(float(expression)) if expression.is_Number else expression


def too_large() -> InputError:
    return InputError(
        f"grows past {limits.EXPRESSION_NODES:,} operations, or {ANALYSIS.tree_depth} levels, "
        "once its constants and derivatives are written out"
    )


def _check_number(node: Expr) -> None:
    if node is sympy.S.ComplexInfinity or node is sympy.S.NaN:
        raise InputError("divides by zero")
    number(float(node))
    if node.is_Rational and max(abs(node.p), node.q).bit_length() > 4000:
        raise too_large()


def _check_exponent(exponent: Expr) -> None:
    if abs(exponent) > limits.EXPONENT:
        raise InputError(f"has an exponent beyond ±{limits.EXPONENT}")


NAMED = dict.fromkeys(("pi", "π"), Value(number(np.pi)))


def arithmetic(node: Node, operands: Sequence[Value]) -> Value:
    """Return the value of a negation, power, sum or product, given those of its operands."""
    if node.kind == "negation":
        return negate(operands[0])
    if node.kind == "power":
        return power(*operands)
    if node.kind not in ("sum", "product"):
        raise InputError("an equation or inequality stands where an expression belongs")
    inverse, join = (negate, add) if node.kind == "sum" else (invert, multiply)
    pairs = zip(("+", *node.signs), operands, strict=True)
    return join([inverse(operand) if sign in "-/" else operand for sign, operand in pairs])


def add(values: Sequence[Value]) -> Value:
    return Value(sympy.Add(*(v.re for v in values)), sympy.Add(*(v.im for v in values)))


def negate(value: Value) -> Value:
    return value.map(lambda part: -part)


def multiply(values: Sequence[Value]) -> Value:
    def times(a: Value, b: Value) -> Value:
        return Value(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re).map(bounded)

    real = Value(sympy.Mul(*(value.re for value in values if value.is_real)))
    return reduce(times, (value for value in values if not value.is_real), real)


def invert(value: Value) -> Value:
    if value.is_real:
        if value.re.is_Number and not value.re:
            raise InputError("divides by zero")
        return Value(number(1 / float(value.re)) if value.re.is_Number else 1 / value.re)
    square = value.re**2 + value.im**2
    return Value(value.re / square, -value.im / square)


def power(base: Value, exponent: Value) -> Value:
    if base.is_real and exponent.is_real:
        return Value(_real_power(base.re, exponent.re))
    if exponent.is_real and exponent.re.is_Integer and abs(exponent.re) <= 6:
        return multiply([base if exponent.re > 0 else invert(base)] * abs(int(exponent.re)))
    logarithm = Value(call("log", _modulus(base)), call("atan2", base.im, base.re))
    return apply("exp", [multiply([exponent, logarithm])])


def _real_power(base: Expr, exponent: Expr) -> Expr:
    if base.is_Number and exponent.is_Number:
        with np.errstate(all="ignore"):
            return number(float(np.power(float(base), float(exponent))))
    if not exponent.is_Number:
        return call("pow", base, exponent)
    _check_exponent(exponent)
    twice = 2 * float(exponent)
    return base ** (sympy.Rational(int(twice), 2) if twice % 1 == 0 else exponent)


def _modulus(value: Value) -> Expr:
    if value.is_real:
        return call("abs", value.re)
    return _real_power(value.re**2 + value.im**2, sympy.S.Half)


# f(a + ib) = p(a) q(b) ± i r(a) s(b), as (p, q, sign, r, s).
_COMPLEX = {
    "exp": ("exp", "cos", 1, "exp", "sin"),
    "sin": ("sin", "cosh", 1, "cos", "sinh"),
    "cos": ("cos", "cosh", -1, "sin", "sinh"),
    "sinh": ("sinh", "cos", 1, "cosh", "sin"),
    "cosh": ("cosh", "cos", 1, "sinh", "sin"),
}
_ON_PAIRS: dict[str, Callable[[Value], Value]] = {
    "re": lambda z: Value(z.re),
    "im": lambda z: Value(z.im),
    "conj": lambda z: Value(z.re, -z.im),
    "abs": lambda z: Value(_modulus(z)),
    "sqrt": lambda z: power(z, Value(sympy.S.Half)),
}
CALLABLE = (*FUNCTIONS, *_ON_PAIRS)


def apply(name: str, arguments: Sequence[Value]) -> Value:
    """Call the function `name`, one of CALLABLE."""
    if name in ("min", "max") and len(arguments) > 2:
        half = len(arguments) // 2
        sides = arguments[:half], arguments[half:]
        arguments = [side[0] if len(side) == 1 else apply(name, side) for side in sides]
    arity = 1 if name in _ON_PAIRS else FUNCTIONS[name].arity
    if len(arguments) != arity:
        expected = "one argument" if arity == 1 else "two arguments"
        raise InputError(f"{name}() takes {expected}, not {len(arguments)}")
    if name in _ON_PAIRS:
        return _ON_PAIRS[name](arguments[0])
    if all(argument.is_real for argument in arguments):
        return Value(call(name, *(argument.re for argument in arguments)))
    if name not in _COMPLEX:
        raise InputError(f"{name}() takes real arguments; use re(), im() or abs()")
    (a, b), (p, q, sign, r, s) = arguments[0], _COMPLEX[name]
    return Value(call(p, a) * call(q, b), sign * call(r, a) * call(s, b))
