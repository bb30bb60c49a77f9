"""Unknown functions, as cosine series whose coefficients a fit finds.

The cosines span a box somewhat wider than the function's range, so they need not be flat at its
ends. They are bounded and smooth everywhere: a trial step may leave the range, and patches resolve
them quickly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any, ClassVar

import numpy as np
import sympy

from pinnlm.expressions.functions import Expr, call, number
from pinnlm.expressions.policy import CACHE, COSINES
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError


@dataclass(frozen=True)
class UnknownFunction:
    """The function is initial + series, or initial·exp(series) on a log scale.

    One that stands for a field, or for a field's missing boundary values, is called after it.
    """

    name: str
    arguments: tuple[str, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    initial: float = 0.0
    log: bool = False
    margin: ClassVar[float] = COSINES.margin

    @property
    def key(self) -> str:
        """The name of the symbol that stands for all coefficients. No user's name can equal it."""
        return f"coefficients:{self.name}"

    @cached_property
    def frequencies(self) -> Array:
        """Each cosine's half-waves along each argument, (coefficients, arguments); zeros first."""
        count, most = len(self.arguments), COSINES.highest[len(self.arguments) - 1]
        grid = np.indices([most + 1] * count).reshape(count, -1).T
        return grid[np.square(grid).sum(axis=1) <= most**2]

    @property
    def capacity(self) -> float:
        """About how many numbers the series can hold within the range."""
        return len(self.frequencies) / (1 + 2 * self.margin) ** len(self.arguments)

    @property
    def rates(self) -> Array:
        """The frequencies in radians over the range."""
        return self.frequencies * np.pi / (1 + 2 * self.margin)

    def factors(self, arguments: Sequence[Array], orders: Sequence[int]) -> list[Array]:
        """Return the cosines of each argument, or their derivatives, (frequencies, points)."""
        found, most = [], COSINES.highest[len(self.arguments) - 1]
        for at, order, low, high in zip(arguments, orders, self.low, self.high, strict=True):
            rate = np.pi / (1 + 2 * self.margin) / (high - low)
            waves = np.empty((most + 1, len(at)), dtype=complex)
            waves[0], turn = 1j**order, np.exp(1j * rate * (at - low + self.margin * (high - low)))
            for k in range(most):
                np.multiply(waves[k], turn, out=waves[k + 1])
            found.append(waves.real * ((rate * np.arange(most + 1)) ** order)[:, None])
        return found

    def cosines(self, arguments: Sequence[Array] | Array, orders: Sequence[int] = ()) -> Array:
        """Return the series' terms, or their derivatives, (coefficients, points)."""
        self._require(len(arguments))
        factors = self.factors(list(arguments), orders or [0] * len(arguments))
        pairs = zip(factors, self.frequencies.T, strict=True)
        return reduce(np.multiply, (factor[frequencies] for factor, frequencies in pairs))

    def of_series(self, series: Array) -> Array:
        return self.initial * np.exp(series) if self.log else self.initial + series

    def __call__(self, arguments: Sequence[Expr]) -> Expr:
        self._require(len(arguments))
        series = _subclass(Series, self, (0,) * len(arguments))(*arguments, sympy.Symbol(self.key))
        initial = number(self.initial)
        return initial * call("exp", series) if self.log else initial + series

    def _require(self, count: int) -> None:
        if count != len(self.arguments):
            names = ", ".join(self.arguments)
            raise InputError(f"{self.name}() takes {names}, and no other number of arguments")


class _OfFunction(sympy.Function):
    function: ClassVar[UnknownFunction]
    orders: ClassVar[tuple[int, ...]]

    def _eval_evalf(self, precision: int) -> None:
        return None


def _as_rows(arguments: Sequence[Array | float]) -> list[Array]:
    return list(np.broadcast_arrays(*map(np.atleast_1d, arguments)))


class Series(_OfFunction):
    """A series or one of its derivatives. Its last argument stands for the coefficients."""

    @classmethod
    def compute(cls, *arguments: Array) -> Array:
        first, *others = cls.function.factors(_as_rows(arguments[:-1]), cls.orders)
        dense = np.zeros([len(first)] * (len(arguments) - 1))
        dense[tuple(cls.function.frequencies.T)] = arguments[-1]
        total = np.tensordot(dense, first, (0, 0))
        for factor in others:
            total = np.einsum("k...p,kp->...p", total, factor)
        return total

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == len(self.args):
            return _subclass(Cosines, self.function, self.orders)(*self.args[:-1])
        orders = tuple(n + (at == argindex - 1) for at, n in enumerate(self.orders))
        return _subclass(Series, self.function, orders)(*self.args)


class Cosines(_OfFunction):
    """A series' derivative by all coefficients at once, (coefficients, points).

    Any derivative by the coefficients is linear in these, so broadcasting gives it that shape too.
    """

    @classmethod
    def compute(cls, *arguments: Array) -> Array:
        return cls.function.cosines(_as_rows(arguments), cls.orders)


@lru_cache(maxsize=CACHE.entries)
def _subclass(kind: type, function: UnknownFunction, orders: tuple[int, ...]) -> Any:
    """SymPy tells functions apart by their names, so the name holds all that defines it."""
    name = f"{kind.__name__}_{function.name}_{function.low}_{function.high}_{orders}"
    return type(name, (kind,), {"function": function, "orders": orders})
