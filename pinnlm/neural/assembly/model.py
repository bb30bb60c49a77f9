"""The model in which each real field is one network over the whole domain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from typing import Any

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.expressions.calculus import Jet, data_key, normal_key
from pinnlm.geometry.places import Points
from pinnlm.neural.network.network import Input, Network, Sweeps
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

_LEAST_CHUNK = 128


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
        return evaluate(self, formulas, points, parameters, team)


class Block:
    """Arrays over its rows have the shape (terms, points)."""

    def __init__(self, model: SingleModel, formulas: Formulas, points: Points) -> None:
        self.model, self.formulas, self.points = model, formulas, points
        self.shape = formulas.count, len(points)
        self._fixed = dict(zip(model.problem.coordinates, points.coordinates, strict=True))
        for key, table in ((normal_key, points.normals), (data_key, points.data)):
            if table is not None:
                self._fixed |= {key(position): row for position, row in enumerate(table)}
        self._sweeps = {
            component: Sweeps(model.networks[component], channels, points.coordinates)
            for component, channels in formulas.channels.items()
        }
        self._prepared = formulas.values.prepare(self._fixed)

    @cached_property
    def _prepared_partials(self) -> list[Any]:
        return self.formulas.partials[1].prepare(self._fixed)

    def inputs(self, parameters: Array) -> dict[str, Any]:
        """Run the networks forward, and return all that the formulas take."""
        model = self.model
        values, _ = model.unknowns.decode(parameters)
        inputs: dict[str, Any] = dict(zip(model.problem.config.unknowns, values, strict=True))
        for component, sweeps in self._sweeps.items():
            channels = sweeps.forward(parameters[model.spans[component]])
            channels *= model.sizes[component]
            channels[0] += model.offsets[component]
            inputs.update(zip(self.formulas.keys[component], channels, strict=True))
        return inputs

    def values(self, inputs: dict[str, Any]) -> Array:
        return self.formulas.values.stacked(self._prepared, inputs, self.shape[1])

    def seeds(self, inputs: dict[str, Any], factors: Array) -> tuple[dict[int, Array], Array]:
        """Return the partial derivatives of factors·values.

        They are by each network's channels, component → (terms, channels, points), and by each
        unknown's value, (unknowns, terms, points).
        """
        terms, points = self.shape
        labels, program = self.formulas.partials
        by_channel = {c: np.zeros((terms, *sweeps.shape)) for c, sweeps in self._sweeps.items()}
        by_unknown = np.zeros((self.model.unknowns.size, terms, points))
        slopes = program.run(self._prepared_partials, inputs)
        for (row, variable), slope in zip(labels, slopes, strict=True):
            if isinstance(variable, Jet):
                channel = self.formulas.channels[variable.component].index(variable.orders)
                scaled = slope * self.model.sizes[variable.component]
                np.multiply(scaled, factors[row], out=by_channel[variable.component][row, channel])
            else:
                np.multiply(slope, factors[row], out=by_unknown[variable, row])
        return by_channel, by_unknown

    def write_jacobian(
        self, parameters: Array, inputs: dict[str, Any], factors: Array, out: Array, offset: int
    ) -> None:
        """Write Jᵀ of factors·values into `out`, (parameters, rows), from column `offset` on."""
        model = self.model
        columns = slice(offset, offset + factors.size)
        by_channel, by_unknown = self.seeds(inputs, factors)
        for component, span in enumerate(model.spans):
            if component in by_channel:
                sweeps = self._sweeps[component]
                sweeps.jacobian(parameters[span], by_channel[component], out[span], offset)
            else:
                out[span, columns] = 0.0
        slopes = model.unknowns.decode(parameters)[1][:, None]
        out[model.weight_count :, columns] = slopes * by_unknown.reshape(-1, factors.size)

    def add_gradient(
        self, parameters: Array, inputs: dict[str, Any], factors: Array, out: Array
    ) -> None:
        """Add the gradient of Σ factors·values to `out`, in one reverse sweep a network."""
        model = self.model
        by_channel, by_unknown = self.seeds(inputs, factors)
        for component, seeds in by_channel.items():
            span = model.spans[component]
            self._sweeps[component].gradient(parameters[span], seeds.sum(axis=0), out[span])
        out[model.weight_count :] += model.unknowns.decode(parameters)[1] * by_unknown.sum(
            axis=(1, 2)
        )


def evaluate(
    model: SingleModel, formulas: Formulas, points: Points, parameters: Array, team: Team
) -> Array:
    """Return the formulas' values, (formulas, points), at points that are used only once."""

    def values(block: Block) -> Array:
        return block.values(block.inputs(parameters))

    return _by_chunks(values, model, formulas, points, team, 10_000)


def row_norms(
    model: SingleModel, formulas: Formulas, points: Points, parameters: Array, team: Team
) -> Array:
    """Return the lengths of the formulas' rows of the Jacobian, (formulas, points)."""

    def norms(block: Block) -> Array:
        transposed = np.empty((model.size, math.prod(block.shape)))
        block.write_jacobian(
            parameters, block.inputs(parameters), np.ones(block.shape), transposed, 0
        )
        return np.sqrt(np.einsum("ij,ij->j", transposed, transposed)).reshape(block.shape)

    return _by_chunks(norms, model, formulas, points, team, max(1, 800 // formulas.count))


def _by_chunks(
    compute: Callable[[Block], Array],
    model: SingleModel,
    formulas: Formulas,
    points: Points,
    team: Team,
    chunk: int,
) -> Array:
    out = np.empty((formulas.count, len(points)))
    turns = team.threads * -(-len(points) // (chunk * team.threads))  # equal shares for the threads
    chunk = max(_LEAST_CHUNK, -(-len(points) // max(1, turns)))
    spans = [slice(start, start + chunk) for start in range(0, len(points), chunk)]

    def work(share: list[slice]) -> None:
        with np.errstate(all="ignore"):
            for span in share:
                out[:, span] = compute(Block(model, formulas, points[span]))

    team.map(work, [spans[first :: team.threads] for first in range(min(team.threads, len(spans)))])
    return out
