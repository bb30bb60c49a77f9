"""A field as one polynomial on each patch of a partition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.expressions.calculus import data_key, normal_key
from pinnlm.expressions.functions import EIGENVALUE, PART
from pinnlm.geometry import quadrature
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Points
from pinnlm.patches.basis.chebyshev import PatchNetworks
from pinnlm.patches.basis.networks import Basis, basis_on
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

_CHUNK = 50_000  # points evaluated at once; their channels then stay in cache


@dataclass(frozen=True)
class PatchModel:
    """The parameters are each patch's weights in turn, by component, and then the unknowns'.

    In a trial form, `net` is size·(the output of the network on the point's patch).
    """

    problem: Problem
    partition: Partition
    sizes: Array  # of each component; powers of two, so that a change of them rounds nothing
    unknowns: UnknownBlock
    until: float | None = None  # the time beyond which it has no values, if a march ended early
    eigenvalue: float = math.nan  # of the mode that the parameters are
    modes: tuple[Array, Array] | None = None  # of a finished run: all eigenvalues, and weights

    def __post_init__(self) -> None:
        if (self.partition.parts is None) == bool(self.problem.domain.parts):
            raise ValueError("its patches and its problem disagree on whether there are parts")

    @cached_property
    def basis(self) -> Basis:
        return basis_on(self.partition, tuple(field.axes for field in self.problem.components))

    @property
    def networks(self) -> list[PatchNetworks]:
        return self.basis.networks

    @property
    def columns(self) -> Array:
        """The bounds of each patch's weights among the parameters."""
        return self.basis.columns

    @property
    def components(self) -> Array:
        """The component of each weight."""
        return self.basis.components

    @property
    def size(self) -> int:
        return self.basis.size + self.unknowns.size

    @property
    def patches(self) -> int:
        return len(self.partition)

    def __str__(self) -> str:
        return "patches"

    def describe(self) -> str:
        count, degrees = len(self.partition), self.partition.degrees
        span = "–".join(map(str, sorted({degrees.min(), degrees.max()})))
        return f"{count} patch{'es' * (count > 1)} of degree {span}, {self.size} parameters"

    def fixed_inputs(self, points: Points, patches: Array) -> dict[str, Any]:
        fixed = dict(zip(self.problem.coordinates, points.coordinates, strict=True))
        if self.partition.parts is not None:
            fixed[PART.name] = self.partition.parts[patches]
        for key, table in ((normal_key, points.normals), (data_key, points.data)):
            if table is not None:
                fixed |= {key(position): row for position, row in enumerate(table)}
        return fixed

    def inputs(
        self, formulas: Formulas, points: Array, patches: Array, parameters: Array
    ) -> dict[str, Any]:
        """Run the networks forward, and return the varying inputs of the formulas."""
        inputs: dict[str, Any] = {EIGENVALUE.name: self.eigenvalue}
        if self.unknowns.size:
            inputs |= self.problem.sought_inputs(self.unknowns.decode(parameters)[0])
        for component, (keys, orders) in formulas.derivatives.items():
            channels = self.networks[component].channels(parameters, orders, points, patches)
            channels *= self.sizes[component]
            for row, key in enumerate(keys):  # NumPy ends an iteration by raising an error
                inputs[key] = channels[row]
        return inputs

    def polynomials(self, parameters: Array, points: Array, patches: Array) -> Array:
        """Return each component's polynomials at points, in units of its size."""
        plain = np.zeros((1, len(points)), dtype=np.int64)
        return np.array([n.channels(parameters, plain, points, patches)[0] for n in self.networks])

    def evaluate(self, formulas: Formulas, points: Points, parameters: Array, team: Team) -> Array:
        out = np.empty((formulas.count, len(points)))
        patches = self.locate(points.coordinates, points.parts)
        order = np.argsort(patches, kind="stable")

        def work(start: int) -> None:
            chosen = order[start : start + _CHUNK]
            part, where = points[chosen], self.wrapped(points.coordinates[:, chosen])
            inputs = self.inputs(formulas, where, patches[chosen], parameters)
            for row, value in enumerate(
                formulas.values(self.fixed_inputs(part, patches[chosen]) | inputs)
            ):
                out[row, chosen] = value

        team.map(work, range(0, len(points), _CHUNK))
        if self.until is not None:
            out[:, points.coordinates[self.problem.domain.time] > self.until] = np.nan
        return out

    def wrapped(self, points: Array) -> Array:
        """Bring points that lie beyond a periodic side back into the domain."""
        domain = self.problem.domain
        points = points.copy() if domain.periodic else points
        for axis in domain.periodic:
            low, along = domain.low[axis], points[axis]
            beyond = (along < low) | (along > domain.high[axis])
            along[beyond] = low + (along[beyond] - low) % domain.width[axis]
        return points

    def locate(self, points: Array, parts: Array | None = None) -> Array:
        points, domain = self.wrapped(points), self.problem.domain
        parts = domain.part_of(points) if domain.parts and parts is None else parts
        return self.partition.locate(points, parts)

    def resized(self, parameters: Array, sizes: Array) -> tuple["PatchModel", Array]:
        """Return the same fields, under the powers of two that are nearest to `sizes`."""
        sizes = 2.0 ** np.round(np.log2(sizes))
        if np.array_equal(sizes, self.sizes):
            return self, parameters
        factors = np.append((self.sizes / sizes)[self.components], np.ones(self.unknowns.size))
        return replace(self, sizes=sizes), parameters * factors

    def fitted(
        self, parameters: Array, partition: Partition, frozen: tuple[int, float] | None = None
    ) -> tuple["PatchModel", Array]:
        """Return the model on another partition, with the weights that come closest to these.

        With `frozen`, (axis, value), it copies the fields at that value all along the axis.
        """
        model, degrees = replace(self, partition=partition), partition.degrees.copy()
        if frozen:
            degrees[:, frozen[0]] = 0
        nodes = quadrature.grid(partition.low, partition.high, degrees + 1, quadrature.chebyshev)
        sources = nodes.points.copy()
        if frozen:
            sources[frozen[0]] = frozen[1]
        patches = self.partition.locate(sources, partition.labels[nodes.boxes])
        out = model.interpolated(nodes, self.polynomials(parameters, sources, patches))
        if frozen:
            for _, positions, frequencies in (network.neurons for network in model.networks):
                out[positions[frequencies[:, frozen[0]] > 0]] = 0.0
        model.unknowns.of(out)[:] = self.unknowns.of(parameters)
        return model, out

    def interpolated(self, nodes: quadrature.Nodes, values: Array) -> Array:
        """Return the weights that give the networks' `values`, on a grid of Chebyshev's rule."""
        out = np.zeros(self.size)
        for network, own in zip(self.networks, values, strict=True):
            network.add_gradient(own * nodes.weights, nodes.points, nodes.boxes, out)
            _, positions, frequencies = network.neurons
            out[positions] *= 2.0 ** np.count_nonzero(frequencies, axis=1)
        return out

    def embedded(self, parameters: Array, partition: Partition) -> tuple["PatchModel", Array]:
        """Return exactly the same fields on the same patches, at degrees that are no lower."""
        model, base = replace(self, partition=partition), int(partition.degrees.max()) + 1
        out, digits = np.zeros(model.size), base ** np.arange(partition.low.shape[1])[::-1]
        for pair in zip(self.networks, model.networks, strict=True):
            old, new = (n.neurons[0] * base * digits[0] + n.neurons[2] @ digits for n in pair)
            out[pair[1].neurons[1][np.searchsorted(new, old)]] = parameters[pair[0].neurons[1]]
        model.unknowns.of(out)[:] = self.unknowns.of(parameters)
        return model, out


def joined(parts: Sequence[tuple[PatchModel, Array]]) -> tuple[PatchModel, Array]:
    """Return one model over the patches of several, which have no unknowns."""
    partition, first = Partition.join([model.partition for model, _ in parts]), parts[0][0]
    weights = [parameters * model.sizes[model.components] for model, parameters in parts]
    model = replace(first, partition=partition, sizes=np.ones(len(first.sizes)))
    return model, np.concatenate(weights)
