"""Levenberg-Marquardt steps of a small, dense problem, within a trust region and within bounds."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pinnlm.support.arrays import Array

_SLACK = 0.2  # a step may miss the radius by this share
_SEARCHES = 30


def compressed(rows: Array) -> Array:
    """Return no more rows than columns, with the same sums of squares and products."""
    if not np.isfinite(rows).all():
        return rows[: rows.shape[1]] * np.nan
    return np.asarray(np.linalg.qr(rows, mode="r"))


class Quadratic:
    """The model ‖Jδ + r‖² of a loss, from `rows` = [J | r].

    A step's length is the largest of |δ|/`scales`. Each has at least the damping `least`, in those
    units. `bounds` are the lowest and the highest δ.
    """

    def __init__(self, rows: Array, scales: Array, least: float, bounds: Sequence[Array]) -> None:
        rows = compressed(rows)
        self._jacobian, self._residual = rows[:, :-1], rows[:, -1]
        self._scales, self._least, self.bounds = scales, least, bounds
        self._slope = self._residual @ self._jacobian
        low, high = bounds
        self._free = ~(((low >= 0) & (self._slope > 0)) | ((high <= 0) & (self._slope < 0)))

    def length(self, step: Array) -> float:
        return float(np.abs(step / self._scales).max(initial=0.0))

    def gain(self, step: Array) -> float:
        image = self._jacobian @ step
        return float(-image @ (2 * self._residual + image))

    def alone(self) -> Array:
        """Return each parameter's undamped step, if it were the only one to move."""
        return -self._slope / np.maximum(np.square(self._jacobian).sum(axis=0), 1e-300)

    def gain_alone(self, position: int) -> float:
        return float(-self._slope[position] * self.alone()[position])

    @cached_property
    def _longest(self) -> Array:
        return self._damped(self._least)

    def step(self, radius: float) -> Array:
        """Return the best step that is no longer than about `radius`."""
        step, low = self._longest, self._least
        if self.length(step) > radius * (1 + _SLACK):
            high = max(low, float(np.linalg.norm(self._slope * self._scales)) / radius)
            for _ in range(_SEARCHES):
                step = self._damped(damping := math.sqrt(low * high))
                if abs(self.length(step) / radius - 1) < _SLACK:
                    break
                low, high = (damping, high) if self.length(step) > radius else (low, damping)
        return step

    def _damped(self, damping: float) -> Array:
        """A parameter that would pass a bound stays on it, and the others are solved for again."""
        step, free = np.zeros(len(self._scales)), self._free.copy()
        while count := int(free.sum()):
            step[free] = 0.0
            rows = np.zeros((len(self._residual) + count, count + 1))
            rows[:-count, :-1] = self._jacobian[:, free]
            rows[:-count, -1] = self._residual + self._jacobian @ step
            np.fill_diagonal(rows[-count:], math.sqrt(damping) / self._scales[free])
            upper = compressed(rows)[:count]
            step[free] = -np.linalg.solve(upper[:, :-1], upper[:, -1])
            inside = np.clip(step, *self.bounds)
            if self.length(inside - step) == 0 or not np.isfinite(step).all():
                break
            step, free = inside, free & (inside == step)
        return step
