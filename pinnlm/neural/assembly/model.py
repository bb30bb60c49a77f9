"""The model in which each real field is one network over the whole domain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby, pairwise

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.geometry.places import Points
from pinnlm.neural.assembly import block
from pinnlm.neural.network.network import Input, Network
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team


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
class SingleModel:
    """Implements model.Model. The parameters are each network's weights in turn, then the unknowns.

    In a trial form, `net` is offset + size·(the network's output).
    """

    problem: Problem
    networks: tuple[Network, ...]
    offsets: Array
    sizes: Array
    unknowns: UnknownBlock

    patches = until = None  # see Model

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

    def describe(self) -> str:
        return f"{self}, {self.networks[0].activation}, {self.size} parameters"

    def initial_parameters(self, rng: np.random.Generator, frequency: float | None) -> Array:
        weights = [network.initial_weights(rng, frequency) for network in self.networks]
        return np.concatenate([*weights, np.zeros(len(self.problem.unknowns))])

    def evaluate(self, formulas: Formulas, points: Points, parameters: Array, team: Team) -> Array:
        return block.evaluate(self, formulas, points, parameters, team)
