"""Levenberg-Marquardt steps of a small, dense problem, within a trust region and within bounds."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from pinnlm.support.arrays import Array

_SLACK = 0.2  # a step may miss the radius by this share
_SEARCHES = 30
_WIDEST, _NARROWEST = 5.0, 1e-6  # radii, in units of the parameters' scales
_GOOD, _BAD = 0.6, 0.25  # of the expected gain: the radius grows, or shrinks

Trial = TypeVar("Trial")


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

    @property
    def most_gain(self) -> float:
        return self.gain(self._longest)

    def alone(self) -> tuple[Array, Array]:
        """Return each parameter's undamped step and its gain, if it were the only one to move."""
        steps = -self._slope / np.maximum(np.square(self._jacobian).sum(axis=0), 1e-300)
        return steps, -self._slope * steps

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


class TrustRegion:
    """The radius within which the models have foreseen the loss."""

    radius = 1.0

    def step(
        self, model: Quadratic, tried: Callable[[Array], tuple[Trial, float]], error: float
    ) -> Trial | None:
        """Shorten the step until it gains. `tried` returns where a step leads, and its gain.

        If the gain is too small to be measured, `error` is how much the loss may seem to rise.
        """
        while self.radius > _NARROWEST:
            step = model.step(self.radius)
            (trial, gained), length = tried(step), model.length(step)
            if gained > -error:
                if error or gained > _GOOD * model.gain(step):
                    self.radius = min(_WIDEST, max(self.radius, 2 * length))
                elif gained < _BAD * model.gain(step):
                    self.radius = length / 2
                return trial
            self.radius = length / 4
        return None
