"""Values between and beyond the rows of a table, with their derivatives."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np

from pinnlm.expressions import scattered
from pinnlm.expressions.policy import TABLES
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

Orders: TypeAlias = tuple[int, ...]
_DEGREES = {"cubic": 3, "linear": 1, "previous": 0, "nearest": 0}


class Interpolant:
    """`rows` is (arguments + 1, rows), with the values last. Scattered rows have no `axes`."""

    def __init__(
        self, name: str, arguments: Sequence[str], rows: Array, method: str, outside: str
    ) -> None:
        self.name, self.arguments, self.method, self.outside = name, arguments, method, outside
        self.degree = _DEGREES[method]
        self._points, self._values = self._distinct(rows)
        self.low, self.high = self._points.min(axis=1), self._points.max(axis=1)
        axes = [np.unique(column) for column in self._points]
        for argument, axis in zip(arguments, axes, strict=True):
            if len(axis) < 2:
                raise InputError(f"needs at least two different values of {argument}")
        self.axes = axes if math.prod(map(len, axes)) == len(self._values) else None
        if self.axes is None and method == "previous":
            raise InputError("'previous' needs a value at every node of a grid; use 'nearest'")
        if self.axes is None and method == "cubic" and len(self._values) > limits.SCATTERED_ROWS:
            raise InputError(
                f"has more than {limits.SCATTERED_ROWS:,} scattered rows; interpolate linearly"
            )
        content = repr((name, arguments, method, outside)).encode() + rows.tobytes()
        self.digest = hashlib.sha256(content).hexdigest()[:16]
        self._samples: dict[Orders, Array] = {}

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interpolant) and other.digest == self.digest

    def _distinct(self, rows: Array) -> tuple[Array, Array]:
        """Return the points in C order, each once, and their values."""
        ordered = rows[:, np.lexsort(rows[-2::-1])]
        same = (ordered[:-1, 1:] == ordered[:-1, :-1]).all(axis=0)
        for row in np.flatnonzero(same & (np.diff(ordered[-1]) != 0))[:1]:
            one, other = ordered[-1, row : row + 2]
            raise InputError(
                f"has two values, {one:g} and {other:g}, for {self._describe(ordered[:-1, row])}. "
                "For a step, give each point once and set 'interpolation: previous'"
            )
        steps = np.diff(rows[0])
        if len(rows) == 2 and steps.any():
            for row in np.flatnonzero(steps * steps[steps != 0][0] < 0)[:1]:
                raise InputError(
                    f"is not sorted: {self.arguments[0]} = {rows[0, row + 1]:g} follows "
                    f"{rows[0, row]:g}. Correct that row, or sort the table"
                )
        ordered = ordered[:, np.append(True, ~same)]
        return ordered[:-1], ordered[-1]

    def _describe(self, point: Array) -> str:
        return ", ".join(f"{n} = {v:.6g}" for n, v in zip(self.arguments, point, strict=True))

    def beyond(self, points: Array, slack: float = 0.0) -> str:
        """Return a complaint if some of `points` lie outside a table that does not allow that."""
        low, high = self.low[:, None], self.high[:, None]
        excess = np.nan_to_num(np.maximum(low - points, points - high) / (high - low)).max(axis=0)
        if self.outside != "error" or excess.max(initial=0) <= max(slack, TABLES.slack):
            return ""
        ranges = " and ".join(
            f"from {a:g} to {b:g}" for a, b in zip(self.low, self.high, strict=True)
        )
        return (
            f"{self.name} is needed at {self._describe(points[:, excess.argmax()])}, outside its "
            f"table, which runs {ranges}. Add rows, or set 'outside: hold' or 'outside: extend'"
        )

    def breaks(self, axis: int) -> Array:
        """Return the values of an argument at which one piece ends and another begins."""
        if self.axes is None:
            return np.empty(0)
        knots = self.axes[axis]
        if self.degree == 0:
            changes = np.diff(self._values.reshape([len(own) for own in self.axes]), axis=axis) != 0
            return self._edges(knots)[
                np.moveaxis(changes, axis, 0).reshape(len(knots) - 1, -1).any(axis=1)
            ]
        # The first two and the last two intervals of a cubic are one piece.
        return np.delete(knots, [1, -2]) if self.degree == 3 and len(knots) > 2 else knots

    def _edges(self, knots: Array) -> Array:
        """Return where each step gives way to the next."""
        return knots[1:] if self.method == "previous" else (knots[1:] + knots[:-1]) / 2

    def __call__(self, points: Array, orders: Orders) -> Array:
        """Return a derivative at points, (arguments, points). Steps towards a solution may pass
        outside any table, so `error` extends it as well."""
        nearest = np.clip(np.nan_to_num(points), self.low[:, None], self.high[:, None])
        out, beyond = self._inside(nearest, orders), points - nearest
        if not len(far := np.flatnonzero((beyond != 0).any(axis=0))):
            return out
        out[far], beyond, extends = 0.0, beyond[:, far], self.outside != "hold" and self.degree > 0
        # Along each axis, f(x) = f(c) + (x − c)f′(c), with c the nearest point of the table.
        for sloped in product(range(1 + extends), repeat=len(orders)):
            factor = np.where(np.isfinite(beyond).all(axis=0), 1.0, np.nan)
            for distance, order, is_slope in zip(beyond, orders, sloped, strict=True):
                if is_slope:
                    factor *= distance if order == 0 else (distance != 0) * (order == 1)
                elif order:
                    factor *= distance == 0
            inner = tuple(1 if s else order for s, order in zip(sloped, orders, strict=True))
            out[far] += factor * self._inside(nearest[:, far], inner)
        return out

    @cached_property
    def _inside(self) -> Callable[[Array, Orders], Array]:
        if self.axes is None:
            return scattered.METHODS[self.method](self._points, self._values)
        values = self._values.reshape([len(axis) for axis in self.axes])
        if self.degree == 0:
            edges = list(map(self._edges, self.axes))
            return lambda points, _: values[
                tuple(
                    np.searchsorted(e, p, side="right") for e, p in zip(edges, points, strict=True)
                )
            ]
        from scipy.interpolate import NdBSpline, make_interp_spline  # slow to import

        knots, degrees = [], tuple(min(self.degree, len(axis) - 1) for axis in self.axes)
        for number, (axis, degree) in enumerate(zip(self.axes, degrees, strict=True)):
            along = make_interp_spline(axis, np.moveaxis(values, number, 0), degree)
            values = np.moveaxis(along.c, 0, number)
            knots.append(along.t)
        spline = NdBSpline(tuple(knots), values, degrees)
        return lambda points, orders: (
            np.zeros(points.shape[1])
            if np.greater(orders, degrees).any()
            else spline(points.T, nu=orders)
        )

    @cached_property
    def _sample_axes(self) -> list[Array]:
        even = np.linspace(self.low, self.high, TABLES.samples[len(self.low) - 1]).T
        if self.axes is None:
            return list(even)
        middles = [(axis[1:] + axis[:-1]) / 2 for axis in self.axes]
        return [
            np.unique(np.concatenate(all_)) for all_ in zip(even, self.axes, middles, strict=True)
        ]

    def bounds(self, low: Array, high: Array, orders: Orders) -> tuple[Array, Array]:
        """Return the range over boxes, (arguments, boxes), from their corners and from samples
        that include every knot."""
        axes, reach = self._sample_axes, 1e30 * (self.high - self.low)[:, None]
        if orders not in self._samples:
            grid = np.array(np.meshgrid(*axes, indexing="ij"))
            self._samples[orders] = self(grid.reshape(len(axes), -1), orders).reshape(
                grid.shape[1:]
            )
        low, high = np.clip(low, -reach, reach), np.clip(high, -reach, reach)
        corners = [
            self(np.array(corner), orders) for corner in product(*zip(low, high, strict=True))
        ]
        least, most = np.min(corners, axis=0), np.max(corners, axis=0)
        first = np.array([np.searchsorted(a, end) for a, end in zip(axes, low, strict=True)])
        stop = np.array(
            [np.searchsorted(a, end, "right") for a, end in zip(axes, high, strict=True)]
        )
        for box in np.flatnonzero((stop > first).any(axis=0)).tolist():
            # Where no sample lies between a box's sides, those beside it stand in.
            spans = (
                slice(a, b) if b > a else slice(max(a - 1, 0), a + 1)
                for a, b in zip(first[:, box], stop[:, box], strict=True)
            )
            held = self._samples[orders][tuple(spans)]
            least[box], most[box] = min(least[box], held.min()), max(most[box], held.max())
        return least, most
