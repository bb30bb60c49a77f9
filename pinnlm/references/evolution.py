"""What the solvers of u_t = f(x, t, u, u_x, ...) share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pinnlm.expressions.calculus import Jet
from pinnlm.problem.classical import FaceValues, time_derivatives
from pinnlm.problem.problem import Problem
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

TIMES = 1001
Derivative = Callable[[int, int], Array]  # (field, order in x) → values


class Evolution:
    """A problem in one space coordinate and time, whose ends are periodic or have given values."""

    def __init__(self, problem: Problem) -> None:
        self._rates = time_derivatives(problem)
        domain = problem.domain
        assert domain.time is not None
        self._time, self._space = domain.time, 1 - domain.time
        self._names = domain.coordinates[self._space], domain.coordinates[self._time]
        self.low, self.high = float(domain.low[self._space]), float(domain.high[self._space])
        self.times = np.linspace(domain.low[self._time], domain.high[self._time], TIMES)
        self.periodic = bool(domain.periodic)
        self.fields = len(problem.components)
        self.order = max((jet.orders[self._space] for jet in self._rates.jets), default=0)
        self._start = (self._time, float(self.times[0]))
        self._ends = [] if self.periodic else [(self._space, self.low), (self._space, self.high)]
        self._values = FaceValues(problem, [self._start, *self._ends])

    def initial(self, x: Array) -> Array:
        """Return the first values, (fields, *x.shape)."""
        values = self._values(self._start, (x, x))
        if not np.isfinite(values).all():
            raise InputError("the initial value is not finite")
        return values

    def ends(self, t: Any) -> list[Array]:
        """Return the values at the low and the high end, each (fields, *t.shape)."""
        return [self._values(face, (t, t)) for face in self._ends]

    def rates(self, x: Array, t: Any, derivative: Derivative) -> Array:
        """Return u_t, (fields, points)."""
        program, inputs = self._rates.values, self._inputs(x, t, derivative)
        return program.stacked(program.prepare(inputs), inputs, len(x))

    def slopes(self, x: Array, t: Any, derivative: Derivative) -> list[tuple[int, int, int, Array]]:
        """Return the partial derivatives of u_t, each as (equation, field, order in x, values)."""
        labels, program = self._rates.partials
        return [
            (row, jet.component, jet.orders[self._space], np.broadcast_to(slope, len(x)))
            for (row, jet), slope in zip(
                labels, program(self._inputs(x, t, derivative)), strict=True
            )
            if isinstance(jet, Jet)
        ]

    def in_domain_order(self, x: Array, values: Array) -> tuple[tuple[Array, ...], Array]:
        """Arrange values, (fields, times, x), in the order of the config's coordinates."""
        if self._time == 0:
            return (self.times, x), values
        return (x, self.times), np.ascontiguousarray(values.transpose(0, 2, 1))

    def _inputs(self, x: Array, t: Any, derivative: Derivative) -> dict[str, Any]:
        jets = {j.key: derivative(j.component, j.orders[self._space]) for j in self._rates.jets}
        return jets | dict(zip(self._names, (x, t), strict=True))
