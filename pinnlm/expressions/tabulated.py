"""Tables as functions that expressions call."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import sympy

from pinnlm.expressions.functions import Expr, number
from pinnlm.expressions.interpolation import Interpolant
from pinnlm.expressions.policy import CACHE, TABLES
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError


class Tabulated(sympy.Function):
    """A call of a table, or of one of its derivatives. Each of those has a subclass."""

    table: ClassVar[Interpolant]
    orders: ClassVar[tuple[int, ...]]

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr | None:
        if not all(argument.is_Number for argument in arguments):
            return None
        point = np.array([[float(argument)] for argument in arguments])
        if cause := cls.table.beyond(point):
            raise InputError(cause)
        return number(float(cls.compute(*point)[0]))

    @classmethod
    def compute(cls, *arguments: Array) -> Array:
        points = np.array(np.broadcast_arrays(*arguments), dtype=np.float64)
        return cls.table(points.reshape(len(points), -1), cls.orders).reshape(points.shape[1:])

    def fdiff(self, argindex: int = 1) -> Expr:
        if self.table.degree == 0:
            return sympy.S.Zero
        orders = tuple(n + (at == argindex - 1) for at, n in enumerate(self.orders))
        return _subclass(self.table, orders)(*self.args)

    def _eval_evalf(self, precision: int) -> None:
        return None

    def enclose(self, boxes: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
        ends = np.array(np.broadcast_arrays(*(end for box in boxes for end in box)))
        flat = ends.reshape(len(ends), -1)
        low, high = self.table.bounds(flat[::2], flat[1::2], self.orders)
        return low.reshape(ends.shape[1:]), high.reshape(ends.shape[1:])

    def kinks(self) -> list[tuple[Expr, list[float]]]:
        """Return each argument with the values at which the function is not smooth, if few."""
        knots = [self.table.breaks(axis).tolist() for axis in range(len(self.args))]
        has_steps = self.table.degree == 0 and len(knots) == 1
        most = TABLES.most_steps if has_steps else TABLES.most_knots[len(knots) - 1]
        return [(a, own) for a, own in zip(self.args, knots, strict=True) if len(own) <= most]

    def steps(self) -> list[tuple[Expr, list[float]]]:
        """Return the arguments in which it jumps, with the values. Scattered jumps have none."""
        table, found = self.table, []
        for axis, (argument, order) in enumerate(zip(self.args, self.orders, strict=True)):
            if order >= table.degree or (table.axes is None and sum(self.orders) >= table.degree):
                knots = table.breaks(axis).tolist()
                found += [(argument, knots)] * bool(knots or table.axes is None)
            elif order and table.outside != "error" and order > (table.outside == "extend"):
                found.append((argument, [table.low[axis], table.high[axis]]))
        return found


@lru_cache(maxsize=CACHE.entries)
def _subclass(table: Interpolant, orders: tuple[int, ...]) -> Any:
    """SymPy tells functions apart by their names, so the name holds the table's digest."""
    name = f"table_{table.digest}_{'_'.join(map(str, orders))}"
    return type(name, (Tabulated,), {"table": table, "orders": orders})


def tabulated(table: Interpolant, arguments: Sequence[Expr]) -> Expr:
    if len(arguments) != len(table.arguments):
        raise InputError(
            f"{table.name}() takes {', '.join(table.arguments)}, and no other number of arguments"
        )
    return _subclass(table, (0,) * len(arguments))(*arguments)
