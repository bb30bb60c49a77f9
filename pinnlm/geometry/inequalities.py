"""Regions that a formula gives."""

from functools import cached_property

import numpy as np

from pinnlm.expressions import intervals, syntax
from pinnlm.expressions.functions import Expr
from pinnlm.expressions.program import Program
from pinnlm.expressions.scope import Scope
from pinnlm.geometry.regions import Region
from pinnlm.support.arrays import Array


class Inequality(Region):
    """The points at which an expression of the coordinates is positive."""

    is_open = False  # whether it leaves out its boundary, as a place's `z > 0` does the face z = 0

    def __init__(self, expression: Expr, scope: Scope) -> None:
        self._expression, self._scope, self.key = expression, scope, expression
        names = {symbol.name for symbol in expression.free_symbols}
        self.axes = [axis for axis, name in enumerate(scope.coordinates) if name in names]

    @classmethod
    def read(cls, node: syntax.Node, scope: Scope) -> "Inequality":
        region = cls(scope.level(node), scope)
        _ = region._slopes  # a derivative that is too large is refused while its key is known
        return region

    @cached_property
    def _slopes(self) -> list[Expr]:
        calculus = self._scope.calculus
        return [calculus.partial(self._expression, symbol) for symbol in calculus.coordinates]

    @cached_property
    def _level(self) -> Program:
        return Program([self._expression])

    @cached_property
    def _level_and_slopes(self) -> Program:
        return Program([self._expression, *self._slopes])

    def holds(self, points: Array, slack: Array) -> Array:
        return super().holds(points, -np.abs(slack) if self.is_open else slack)

    def _run(self, program: Program, points: Array) -> list[Array]:
        results = program(dict(zip(self._scope.coordinates, points, strict=True)))
        return [own if np.ndim(own) else np.full(points.shape[1:], own) for own in results]

    def _bound(self, form: Expr, low: Array, high: Array) -> intervals.Interval:
        sides = zip(low.T, high.T, strict=True)
        return intervals.enclose(form, dict(zip(self._scope.coordinates, sides, strict=True)))

    def __call__(self, points: Array) -> tuple[Array, Array]:
        table = np.array(self._run(self._level_and_slopes, points))
        return table[0], table[1:]

    def values(self, points: Array) -> Array:
        return self._run(self._level, points)[0]

    def enclose(self, low: Array, high: Array) -> intervals.Interval:
        return self._bound(self._expression, low, high)

    def enclose_slope(self, low: Array, high: Array, axis: int) -> intervals.Interval:
        return self._bound(self._slopes[axis], low, high)

    @cached_property
    def branches(self) -> list[Region]:
        forms = intervals.branches(self._expression)
        return [self if form == self.key else Inequality(form, self._scope) for form in forms]

    @cached_property
    def creases(self) -> list[Region]:
        return [Inequality(form, self._scope) for form in intervals.switches(self._expression)]

    def ends(self, low: Array, high: Array) -> list[float]:
        (axis,) = self.axes
        root = self._scope.calculus.coordinates[axis] - self._expression
        if root.is_Number:  # as for each knot of a table, of which there may be thousands
            return [float(root)] if low[axis] < root < high[axis] else []
        return super().ends(low, high)
