"""The solution on one partition, and what it tells of its own error."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.optimizers.lm_converging import Goal, converge
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.assembly.rows import Rows
from pinnlm.patches.assembly.system import PatchSystem
from pinnlm.patches.policy import CHECKS, SIZES
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import ROUNDING, Array


class Fields(NamedTuple):
    """A model with its weights."""

    model: PatchModel
    parameters: Array

    def on(self, partition: Partition, held: int | None = None) -> "Fields":
        """Along a `held` axis, the fields keep their values from where the patches begin."""
        frozen = None if held is None else (held, float(partition.low[0, held]))
        return Fields(*self.model.fitted(self.parameters, partition, frozen))

    def blank_on(self, partition: Partition) -> "Fields":
        """Return fields of zero on a partition, with the same unknowns."""
        model, unknowns = replace(self.model, partition=partition), self.model.unknowns
        return Fields(model, np.append(np.zeros(model.basis.size), unknowns.of(self.parameters)))

    def resized(self, sizes: Array) -> "Fields":
        return Fields(*self.model.resized(self.parameters, sizes))

    def suits(self, sizes: Array) -> bool:
        """Say whether the model's sizes are near enough to these for its rows' scales to hold."""
        return bool(np.abs(np.log(sizes / self.model.sizes)).max() < math.log(SIZES.resize))


class Norm:
    """The L2 norm of a change of the fields, on a system's own points.

    `importance`, (components, patches), is the root of the share of the norm that a patch has.
    Unless it is given, that is the patch's share of the volume.
    """

    def __init__(self, system: PatchSystem, fields: Formulas, importance: Array | None) -> None:
        if importance is None:
            importance = np.tile(np.sqrt(system.shares), (len(system.model.sizes), 1))
        self.system, self.importance = system, importance
        self._rows = rows = Rows(system.model, fields, *system.interior)
        self._weights = importance[:, rows.patches] * np.sqrt(rows.weights)

    @cached_property
    def _by_parameter(self) -> Array:
        model = self.system.model
        patches = np.repeat(np.arange(len(model.partition)), np.diff(model.columns))
        return np.append(self.importance[model.components, patches], np.ones(model.unknowns.size))

    def fields(self, parameters: Array) -> Array:
        """Return the weighted values, (components, points), whose squares sum to the norm's."""
        with np.errstate(all="ignore"):
            return self._rows.values(self._rows.inputs(parameters)) * self._weights

    def by_patch(self, weighted: Array) -> Array:
        patches, count = self._rows.patches, len(self.system.model.partition)
        return np.sqrt([np.bincount(patches, row**2, count) for row in weighted])

    def networks(self, change: Array) -> Array:
        """Return K·change: the weighted values of the networks alone, in units of their sizes."""
        rows, model = self._rows, self.system.model
        return self._weights * model.polynomials(change, rows.coordinates, rows.patches)

    def pull(self, weighted: Array) -> Array:
        """Return Kᵀ·weighted."""
        rows, networks = self._rows, self.system.model.networks
        out = np.zeros(self.system.model.size)
        for network, seeds in zip(networks, weighted * self._weights, strict=True):
            network.add_gradient(seeds, rows.coordinates, rows.patches, out)
        return out

    def of_change(self, change: Array) -> float:
        """Return the size of a change of the parameters.

        The basis is orthogonal, so the weights tell it, unless a boundary cuts the patches.
        """
        model = self.system.model
        with np.errstate(all="ignore"):
            if model.problem.domain.regions:
                size = math.hypot(np.linalg.norm(self.networks(change)), *model.unknowns.of(change))
            else:
                size = float(np.linalg.norm(change * self._by_parameter))
        return size if math.isfinite(size) else math.inf

    def random(self, number: int) -> Array:
        return np.random.default_rng(number).standard_normal(self._weights.shape)


class Solved:
    """Solves a system from a guess. `tolerance` is the relative error that matters."""

    def __init__(self, norm: Norm, guess: Array, tolerance: float, most_steps: int) -> None:
        self.norm, self.system, self.model = norm, norm.system, norm.system.model
        groups, weights = self.system.statement.groups, norm.importance.max(axis=0)

        def negligible(residual: Array) -> float:
            unmet = float(np.linalg.norm(weights * self.system.by_patch(residual)))
            return CHECKS.negligible * max(tolerance, unmet) + 10 * ROUNDING

        system, is_linear = self.system, all(group.formulas.is_linear for group in groups)
        goal = Goal(norm.of_change, negligible, precise=len(self.model.problem.coordinates) == 1)
        goal = goal._replace(most_steps=2 if is_linear else most_steps)
        if is_linear or system.is_data.any():  # a misfit that stays makes the Jacobian's age count
            goal = goal._replace(near=math.inf if is_linear else 0.0)
        found = converge(system, guess, goal, system.rescale)
        if is_linear and not (goal.precise or found.converged) and found.remaining < math.inf:
            # Rounding in JᵀJ has slowed the corrections, and QR does not form it.
            found = converge(system, found.parameters, goal._replace(precise=True), system.rescale)
        self.minimum, self.parameters = found, self.model.unknowns.within_bounds(found.parameters)
        self.fields = Fields(self.model, self.parameters)

    @cached_property
    def residuals(self) -> Array:
        """The norm of each patch's rows."""
        return np.nan_to_num(self.system.by_patch(self.minimum.residual), nan=1e100, posinf=1e100)

    @cached_property
    def sensitivities(self) -> Array:
        """Return how much error a residual of one on each patch can cause.

        That is the norm of the patch's columns of KJ⁺, taken from a few random probes. It is small
        beside a boundary that pins the solution, and large where a narrow patch passes on a flux.
        """
        local, solve = self.minimum.local, self.minimum.solve
        if solve is None:
            return self.norm.importance.max(axis=0)
        probes = (self.norm.pull(self.norm.random(number)) for number in range(CHECKS.probes))
        squares = [self.system.by_patch(local.push(solve(probe))) ** 2 for probe in probes]
        return np.sqrt(np.mean(squares, axis=0)) * self.system.patch_weights**2

    def amplification(self) -> tuple[float, Array]:
        """Return about the most that the fields can change for a change of one in the residual.

        Also return that change of the fields, (components, points).
        """
        local, solve = self.minimum.local, self.minimum.solve
        change = self.norm.random(0)
        if solve is None:
            return math.inf, change
        with np.errstate(all="ignore"):
            for _ in range(2):
                weights = solve(self.norm.pull(change / np.linalg.norm(change)))
                change = self.norm.networks(weights)
            return float(np.linalg.norm(change) / np.linalg.norm(local.push(weights))), change
