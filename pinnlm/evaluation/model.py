"""What all kinds of network share: how a flat vector of parameters becomes fields and unknowns."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pinnlm.geometry.places import Points
from pinnlm.problem.pooling import Pool
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Formulas
from pinnlm.problem.unknowns import Unknown
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team


class UnknownBlock:
    """The last of a model's parameters: one number p for each unknown.

    An unknown is initial + step·p, or initial·exp(p) on a log scale.
    """

    def __init__(self, unknowns: Sequence[Unknown], steps: Array) -> None:
        self.size, self.steps = len(unknowns), steps
        self._decoded = b"", steps, steps
        table = np.array([(u.initial, u.log, u.low, u.high) for u in unknowns], dtype=np.float64)
        self._initial, self._log, self._low, self._high = table.reshape(-1, 4).T
        self.least, self.most = np.sort(self.encode(np.array([self._low, self._high])), axis=0)

    def of(self, parameters: Array) -> Array:
        """Return this block's part of a vector."""
        return parameters[len(parameters) - self.size :]

    def decode(self, parameters: Array) -> tuple[Array, Array]:
        """Return the unknowns' values, within their bounds, and their slopes with respect to p."""
        if not self.size:
            return self.steps, self.steps
        raw, initial, log = self.of(parameters), self._initial, self._log
        if (known := self._decoded)[0] != (key := raw.tobytes()):  # each set of rows asks anew
            with np.errstate(over="ignore"):
                grown = initial * np.exp(np.where(log, raw, 0.0))
            values = np.clip(
                np.where(log, grown, initial + self.steps * raw), self._low, self._high
            )
            known = self._decoded = key, values, np.where(log, values, self.steps)
            values.flags.writeable = known[2].flags.writeable = False
        return known[1], known[2]

    def encode(self, values: Array) -> Array:
        """Return the p of each unknown's value. A value that a log scale can't reach is −∞."""
        with np.errstate(all="ignore"):
            ratio = np.log(np.maximum(values / self._initial, 0.0))
            return np.where(self._log, ratio, (values - self._initial) / self.steps)

    def placed(self, parameters: Array, values: Array) -> Array:
        """Return parameters whose unknowns have these values, as far as their bounds allow."""
        raw = np.nan_to_num(self.encode(values), neginf=0)
        return self.within_bounds(np.append(parameters[: len(parameters) - self.size], raw))

    def within_bounds(self, parameters: Array) -> Array:
        parameters = parameters.copy()
        if self.size:
            np.clip(raw := self.of(parameters), self.least, self.most, out=raw)
        return parameters

    def pinned(self, parameters: Array, gradient: Array) -> Array:
        """Return the positions of unknowns at a bound that descent would push them through."""
        raw, slope = self.of(parameters), self.of(gradient)
        stuck = ((raw <= self.least) & (slope > 0)) | ((raw >= self.most) & (slope < 0))
        return len(parameters) - self.size + np.flatnonzero(stuck)


def pooled_block(pool: Pool, models: Sequence["Model"]) -> UnknownBlock:
    """Return the block of the numbers that all experiments seek together."""
    return UnknownBlock(pool.sought, pool.gathered([model.unknowns.steps for model in models]))


class Model(Protocol):
    """What runs, reports and commands know of a network. `str` gives its short name."""

    @property
    def problem(self) -> Problem: ...
    @property
    def unknowns(self) -> UnknownBlock: ...
    @property
    def size(self) -> int: ...

    @property
    def patches(self) -> int | None:
        """How many patches it has, or None for a single network."""

    @property
    def until(self) -> float | None:
        """The time beyond which its values are NaN, if it does not cover the whole interval."""

    def describe(self) -> str:
        """Return a line for a run's summary."""

    def evaluate(self, formulas: Formulas, points: Points, parameters: Array, team: Team) -> Array:
        """Return the formulas' values, (formulas, points)."""


def has_values(model: Model) -> bool:
    """False for a march that ended before its first slab."""
    domain = model.problem.domain
    return model.until is None or bool(model.until > domain.low[domain.time])
