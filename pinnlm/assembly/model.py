"""The model: how one flat vector of parameters becomes fields and unknowns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby, pairwise

import numpy as np

from pinnlm.arrays import Array
from pinnlm.network.network import Input, Network
from pinnlm.problem.problem import Problem


def build_networks(problem: Problem, hidden: Sequence[int], activation: str) -> tuple[Network, ...]:
    """Return one network for each real field. Under `scaling`, its inputs span [−1, 1]."""
    domain = problem.domain

    def entry(axis: int) -> Input:
        periodic, width = axis in domain.periodic, float(domain.width[axis])
        rate = 2 * math.pi / width if periodic else 2 / width
        if problem.config.scaling:
            return Input(axis, float(domain.low[axis]) + width / 2, rate, periodic)
        return Input(axis, 0.0, rate if periodic else 1.0, periodic)

    return tuple(
        Network(tuple(map(entry, field.axes)), tuple(hidden), activation)
        for field in problem.components
    )


@dataclass(frozen=True)
class Model:
    """The parameters are each network's weights in turn, and then one number p for each unknown.

    In a trial form, `net` is offset + size·(the network's output). An unknown is
    initial + step·p, or initial·exp(p) on a log scale.
    """

    problem: Problem
    networks: tuple[Network, ...]
    offsets: Array
    sizes: Array
    steps: Array

    @cached_property
    def spans(self) -> list[slice]:
        """Where each network's weights lie among the parameters."""
        ends = accumulate((network.size for network in self.networks), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    @property
    def weight_count(self) -> int:
        return self.spans[-1].stop

    @property
    def size(self) -> int:
        return self.weight_count + len(self.problem.unknowns)

    def __str__(self) -> str:
        runs = [(name, len(list(same))) for name, same in groupby(map(str, self.networks))]
        return " + ".join(name if count == 1 else f"{count}×{name}" for name, count in runs)

    def initial_parameters(self, rng: np.random.Generator, frequency: float | None) -> Array:
        weights = [network.initial_weights(rng, frequency) for network in self.networks]
        return np.concatenate([*weights, np.zeros(len(self.problem.unknowns))])

    def unknowns(self, parameters: Array) -> tuple[Array, Array]:
        """Return the unknowns' values, within their bounds, and their slopes with respect to p."""
        if not self.problem.unknowns:
            return self.steps, self.steps
        initial, log, low, high = self._unknown_table
        raw = parameters[self.weight_count :]
        with np.errstate(over="ignore"):
            grown = initial * np.exp(np.where(log, raw, 0.0))
        values = np.clip(np.where(log, grown, initial + self.steps * raw), low, high)
        return values, np.where(log, values, self.steps)

    def encode(self, values: Array) -> Array:
        """Return the p of each unknown's value. A value that a log scale can't reach is −∞."""
        initial, log, _, _ = self._unknown_table
        with np.errstate(all="ignore"):
            ratio = np.log(np.maximum(values / initial, 0.0))
        return np.where(log, ratio, (values - initial) / self.steps)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest p of each unknown."""
        ends = [self.encode(end) for end in self._unknown_table[2:]]
        return np.minimum(*ends), np.maximum(*ends)

    def within_bounds(self, parameters: Array) -> Array:
        weights, raw = np.split(parameters, [self.weight_count])
        return np.concatenate([weights, np.clip(raw, *self.bounds)])

    def pinned(self, parameters: Array, gradient: Array) -> Array:
        """Return the positions of unknowns at a bound that descent would push them through."""
        raw, slope = parameters[self.weight_count :], gradient[self.weight_count :]
        low, high = self.bounds
        stuck = ((raw <= low) & (slope > 0)) | ((raw >= high) & (slope < 0))
        return self.weight_count + np.flatnonzero(stuck)

    @cached_property
    def _unknown_table(self) -> Array:
        rows = [(u.initial, u.log, u.low, u.high) for u in self.problem.unknowns]
        return np.array(rows, dtype=np.float64).reshape(-1, 4).T
