"""Constants as live values, and a memory of work that holds for other values too.

A constant that is a number stands in expressions as a symbol, and a compiled program takes its
value as an input. Work that does need a number asks for it here. What it asked for, and the
answers, are stored with its result, which then serves all values that give the same answers. So a
result never depends on what was computed before it.
"""

import math
import re
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions import names, syntax, values
from pinnlm.expressions.functions import CONSTANT, Expr, number, symbols_in
from pinnlm.expressions.policy import CACHE
from pinnlm.expressions.program import Program
from pinnlm.expressions.values import Value
from pinnlm.support.errors import InputError

Result = TypeVar("Result")
# A constant's key → its value, or an expression of constants → its sign.
_Answers: TypeAlias = dict[Any, float]
_ASKED: ContextVar[_Answers | None] = ContextVar("asked", default=None)
_LITERAL = re.compile(rf"-?{syntax.NUMBER}")


def constant_key(name: str, part: str | None = None) -> str:
    """Return the name of a constant's symbol, which no user's name can equal."""
    return f"{CONSTANT}{name}" if part is None else f"{CONSTANT}{name}:{part}"


def is_constant(expression: Expr) -> bool:
    return all(symbol.name.startswith(CONSTANT) for symbol in symbols_in(expression))


def has_constants(expression: Expr) -> bool:
    return any(symbol.name.startswith(CONSTANT) for symbol in symbols_in(expression))


@dataclass
class Memory:
    """What was worked out for configs that differ only in the numbers of their constants.

    Threads may share it: no entry is ever changed, and one that is lost is worked out again.
    """

    entries: dict[Hashable, tuple[tuple[_Answers, Any], ...]] = field(default_factory=dict)
    count: int = 0

    @property
    def is_full(self) -> bool:
        return self.count >= CACHE.entries


class Constants:
    """The `values` of the live constants, under their keys."""

    def __init__(self, values: Mapping[str, float], memory: Memory | None = None) -> None:
        self.values, self._memory = values, memory or Memory()
        self._answers: _Answers = dict(values)

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return `compute()`, which may depend on `key`, and on numbers that it asks for here."""
        memory, outer = self._memory, _ASKED.get()
        for asked, result in memory.entries.get(key, ()):  # noqa: B007
            if all(self._answer(question) == answer for question, answer in asked.items()):
                break
        else:
            token = _ASKED.set(asked := {})
            try:
                result = compute()
            finally:
                _ASKED.reset(token)
                if outer is not None:  # a caller may catch the error, and depend on its cause
                    outer |= asked
            if not memory.is_full:
                memory.entries[key] = ((asked, result), *memory.entries.get(key, ()))[
                    : CACHE.variants
                ]
                memory.count += 1
        if outer is not None:
            outer |= asked
        return result

    def _answer(self, question: Any) -> float:
        if question not in self._answers:
            value = self._evaluated(question)
            self._answers[question] = math.copysign(math.isfinite(value) and value != 0, value)
        return self._answers[question]

    def _ask(self, question: Any) -> float:
        answer = self._answer(question)
        if (asked := _ASKED.get()) is not None:
            asked[question] = answer
        return answer

    def _evaluated(self, expression: Expr) -> float:
        return float(_program(expression)(self.values)[0])

    def number(self, expression: Expr) -> Expr:
        """Return the value of an expression of constants."""
        for symbol in symbols_in(expression):
            self._ask(symbol.name)
        return number(self._evaluated(expression))

    def sign(self, expression: Expr) -> int:
        """Return the sign of an expression of constants, or zero if it is not finite."""
        return int(self._ask(expression)) if symbols_in(expression) else int(sympy.sign(expression))

    def is_generic(self, expression: Expr) -> bool:
        """Say whether the numbers would leave each summand standing, and defined."""
        if not has_constants(expression):
            return True
        return all(c.is_Number or self.sign(c) for c in _coefficients(expression).values())


@lru_cache(maxsize=CACHE.entries)
def _program(expression: Expr) -> Program:
    return Program([expression])


def _coefficients(expression: Expr) -> dict[tuple[Expr, ...], Expr]:
    """Collect the summands that SymPy would collect if the constants were numbers."""
    found: dict[tuple[Expr, ...], Expr] = {}
    for summand in sympy.Add.make_args(expression):
        factors = sympy.Mul.make_args(summand)
        rest = tuple(factor for factor in factors if not is_constant(factor))
        own = [factor for factor in factors if factor not in rest]
        is_sum = len(rest) == 1 and rest[0].is_Add
        for key, inner in (_coefficients(rest[0]) if is_sum else {rest: 1}).items():
            found[key] = found.get(key, 0) + sympy.Mul(*own, inner)
    return found


def live_values(config: Config) -> dict[str, float]:
    """Return the constants that come to real numbers. Scopes find the faults of the others."""
    found: dict[str, float] = {}
    plain = all(_LITERAL.fullmatch(text) for _, text in config.constant_texts)
    for name in config.constants if plain else names.in_order_of_use(config):
        given = config.constants[name]
        for part in config.parts if isinstance(given, dict) else (None, *config.parts):
            with suppress(InputError, KeyError):
                text = given[str(part)] if isinstance(given, dict) else given
                if _LITERAL.fullmatch(text) and math.isfinite(float(text)):
                    value = float(text)
                else:
                    value = float(_folded(syntax.parse(text), config, found, part).real())
                found[constant_key(name, part)] = value + 0.0  # zero has one sign
                if part is None:
                    break
    return found


def _folded(node: syntax.Node, config: Config, known: dict[str, float], part: str | None) -> Value:
    """Return the value of a tree of numbers and `known` constants, or raise a KeyError."""
    name = node.text
    if node.kind == "number":
        return Value(number(float(name)))
    if node.kind == "name" and name in config.constants:
        key = constant_key(name)
        return Value(number(known[key if key in known else constant_key(name, part)]))
    if name and any(name == declared for _, _, declared in names.declared(config)):
        raise KeyError(name)
    if node.kind == "name":
        return values.NAMED[name]
    operands = [_folded(operand, config, known, part) for operand in node.operands]
    folded = values.apply(name, operands) if name else values.arithmetic(node, operands)
    return folded.map(values.bounded)
