"""Levels: functions of the coordinates whose zeros are boundaries."""

from functools import cached_property

import numpy as np

from pinnlm.expressions import intervals
from pinnlm.expressions.functions import Expr
from pinnlm.expressions.program import Program
from pinnlm.expressions.scope import Scope
from pinnlm.support.arrays import Array


class Level:
    """A function of the coordinates that is positive inside a region and zero on its boundary."""

    def __init__(self, expression: Expr, scope: Scope) -> None:
        self.expression, self._scope, self._coordinates = expression, scope, scope.coordinates
        self.slopes = [
            scope.calculus.partial(expression, symbol) for symbol in scope.calculus.coordinates
        ]
        self._program = Program([expression, *self.slopes])

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the values, (points,), and the gradients, (coordinates, points)."""
        results = self._program(dict(zip(self._coordinates, points, strict=True)))
        table = np.array([np.broadcast_to(result, points.shape[1]) for result in results])
        return table[0], table[1:]

    @cached_property
    def branches(self) -> list["Level"]:
        """Levels without `min` and `max`, whose surfaces hold this one's between them."""
        return [Level(form, self._scope) for form in intervals.branches(self.expression)]

    @cached_property
    def axes(self) -> list[int]:
        """The coordinates that it depends on."""
        names = {symbol.name for symbol in self.expression.free_symbols}
        return [axis for axis, name in enumerate(self._coordinates) if name in names]

    @cached_property
    def _value(self) -> Program:
        return Program([self.expression])

    def values(self, points: Array) -> Array:
        result = self._value(dict(zip(self._coordinates, points, strict=True)))[0]
        return np.broadcast_to(result, points.shape[1:])

    def enclose(self, low: Array, high: Array, form: Expr = None) -> intervals.Interval:
        """Bound the values, or another `form`, over boxes with corners (boxes, coordinates)."""
        sides = zip(low.T, high.T, strict=True)
        return intervals.enclose(
            self.expression if form is None else form,
            dict(zip(self._coordinates, sides, strict=True)),
        )

    def holds(self, points: Array, slack: Array) -> Array:
        """Say which points are inside, or outside by no more than `slack` along each axis."""
        values, gradients = self(points)
        return values >= -(slack @ np.abs(np.nan_to_num(gradients, posinf=0, neginf=0)))
