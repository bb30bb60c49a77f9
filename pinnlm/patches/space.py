"""What all phases of a run on patches share: things that follow from the task alone."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.geometry.partition import Partition
from pinnlm.patches import sizes
from pinnlm.patches.assembly import joins
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.assembly.system import PatchSystem, Statement
from pinnlm.patches.basis.chebyshev import neuron_counts
from pinnlm.patches.layout import Layout
from pinnlm.patches.least_squares import Fields, Fit, Norm
from pinnlm.problem.checks import has_all_conditions, lacks_equations, spare_conditions
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.support.resources import available_memory

DEFAULT_AIM = 1e-8
# Of the aim, for an integral along a whole line: it weighs what the norm discounts.
_FAR_SHARE = 0.01
_NOISE_SHARE = 1e-4  # of the data's relative noise: the default aim with an unknown function
# Budgets are counted in arithmetic and not in seconds, so that runs repeat.
DEFAULT_WORK = 4e12  # floating-point operations; about two minutes on two cores
_STEP_WORK, _ENTRY_WORK = 5e7, 150  # what else a step costs; and each entry of its Jacobian
# Of the Jacobian and its factor, for each square of a patch's weights; by the coordinates.
_BYTES = {1: 60, 2: 90, 3: 120}
_CUBE_WORK = 20  # of a solve and its check, for each cube of a patch's weights; as measured
_EXPERIMENTS_A_BUDGET = 10
_MEMORY_SHARE = 0.7  # the rest is left to the run's other arrays, and to other programs


def marching_axis(task: Task) -> int | None:
    """Return the axis of time, if the problem can be solved from its start, slab by slab."""
    time, groups = evolving_axis(task), task.problem.groups
    return None if time is None or any(g.formulas.looks_along(time) for g in groups) else time


def evolving_axis(task: Task) -> int | None:
    """Return the axis of time, if all conditions along it are at its start."""
    problem, time = task.problem, task.problem.domain.time
    if time is None or time in problem.domain.periodic or problem.unknowns or task.observations:
        return None
    if task.config.eigenvalues:
        return None
    start = problem.domain.low[time]
    pieces = [piece for group in problem.groups for piece in group.place.pieces]
    evolves = (
        any(orders[time] for orders in joins.highest_orders(problem))
        and all(time in field.axes for field in problem.components)
        and all(piece.fixed.get(time, start) == start for piece in pieces)
        and not any(time in level.axes for level in problem.domain.regions.values())
    )
    return time if evolves else None


class Setting:
    """Those of further experiments count their work with the `first` one's."""

    def __init__(self, task: Task, team: Team, first: "Setting | None" = None) -> None:
        self.task, self.team = task, team
        self.problem, self.domain = task.problem, task.problem.domain
        self.aim, self.noise = task.config.tolerance or DEFAULT_AIM, 0.0
        if self.domain.unbounded and len(self.domain.low) == 1:
            self.aim *= (
                _FAR_SHARE if any(o.has_integrals for o in self.problem.outputs.values()) else 1
            )
        own_budget = task.config.tolerance or task.config.optimizer[0].max_iterations
        shares = max(1.0, len(task.problem.experiments) / _EXPERIMENTS_A_BUDGET)
        self.budget = math.inf if own_budget else DEFAULT_WORK * shares
        self._first, self._work = first or self, 0.0
        self.may_restart = True  # whether a fit may look for other optima
        self._memory = _MEMORY_SHARE * available_memory()
        self.time = marching_axis(task)
        self.layout = Layout(task.problem, self.time)
        self.field_formulas = task.problem.formulas(task.problem.trials)
        self.is_linear = all(group.formulas.is_linear for group in task.groups)

    @property
    def work(self) -> float:
        """So far. The trainer keeps it across checkpoints."""
        return self._first._work

    @work.setter
    def work(self, value: float) -> None:
        self._first._work = value

    def aim_at(self, noise: float) -> float:
        """Return the aim of a fit whose data have this relative noise.

        A function that is fitted to noise is known to a few digits at most, and its ripples make
        the last digits of the fields dear.
        """
        is_limited = self.problem.series and not self.task.config.tolerance
        return max(self.aim, _NOISE_SHARE * min(noise, 1.0)) if is_limited else self.aim

    def allow_for(self, noise: float) -> None:
        """Take that as the aim from now on. The trainer keeps `noise` across checkpoints."""
        for own in self.experiments:
            own.aim, own.noise = own.aim_at(noise), noise

    @cached_property
    def experiments(self) -> list["Setting"]:
        return [self, *(Setting(task, self.team, self) for task in self.task.others)]

    @cached_property
    def is_open(self) -> bool:
        """Whether the terms may leave the fields some freedom, even at given unknowns."""
        return (
            len(self.domain.low) > 1
            or lacks_equations(self.problem)
            or not has_all_conditions(self.problem)
        )

    @cached_property
    def may_constrain(self) -> bool:
        """Whether the terms may hold for some values of the unknowns only."""
        problem = self.problem
        is_plain = len(problem.equations.terms) == len(problem.components)
        pieces = (piece for group in problem.conditions for piece in group.place.pieces)
        is_initial = all(piece.fixed == {0: self.domain.low[0]} for piece in pieces)
        has_enough = len(self.domain.low) > 1 or is_initial or has_all_conditions(problem)
        return not (is_plain and has_enough) or spare_conditions(problem) > 0

    @cached_property
    def data_sizes(self) -> Array:
        """The misfit of each observation's term that is as large as its data."""
        terms = np.flatnonzero(self.task.is_data).tolist()
        return np.array([self.task.size_of(term) for term in terms])

    @cached_property
    def is_measured(self) -> Array:
        """Which of those terms are real observations, and no constraints."""
        terms = np.flatnonzero(self.task.is_data).tolist()
        return np.array([self.task.source(term) is not None for term in terms], dtype=bool)

    @cached_property
    def statement(self) -> Statement:
        axes = range(len(self.problem.coordinates))
        continuous = [joins.continuous(self.problem, axis, self.task.fluxes) for axis in axes]
        # On a line no patch is cut, and penalties would outweigh a stiff system's slow part.
        is_fit = bool(self.task.observations)
        penalty, weights = float(len(axes) > 1 or is_fit), 1 / self.data_sizes
        return Statement(
            self.task.groups, continuous, weights, penalty=penalty, holds_unknowns=is_fit
        )

    def weighted(self, data_weights: Array) -> Statement:
        """The penalties must not count for more as the observations come to count for less."""
        level = float((data_weights * self.data_sizes)[self.is_measured].max(initial=0.0)) or 1.0
        penalty = min(1.0, level) * self.statement.penalty
        return replace(self.statement, data_weights=data_weights, penalty=penalty)

    def blank(self, partition: Partition) -> Fields:
        """Return fields of zero, with the unknowns at their first guesses."""
        unknowns = UnknownBlock(self.problem.sought, np.ones(len(self.problem.sought)))
        model = PatchModel(self.problem, partition, np.ones(len(self.problem.components)), unknowns)
        return Fields(model, np.zeros(model.size))

    def system(
        self, model: PatchModel, statement: Statement | None = None, past: Fields | None = None
    ) -> PatchSystem:
        system = PatchSystem(model, statement or self.statement, self.team, past is not None)
        if past is not None:
            system.set_past(*past)
        return system

    def fit(
        self, system: PatchSystem, importance: Array, guess: Array, aim: float, steps: int = 50
    ) -> Fit:
        """Solve a system, and count the work."""
        fit = Fit(Norm(system, self.field_formulas, importance), guess, aim, steps)
        self.count(system, fit.solution.steps)
        return fit

    def count(self, system: PatchSystem, steps: int) -> None:
        """Count the work of some steps, and of the system's factorisations since the last count."""
        assembly = _STEP_WORK + _ENTRY_WORK * float(system.pattern.starts[-1])
        self.work, system.work = self.work + (system.work + steps * assembly), 0.0

    def _weights(self, partition: Partition, more_degrees: int) -> Array:
        return len(self.problem.components) * neuron_counts(partition.degrees + more_degrees) * 1.0

    def fits_in_memory(self, partition: Partition, more_degrees: int) -> bool:
        squares = np.square(self._weights(partition, more_degrees)).sum()
        return bool(_BYTES[len(self.problem.coordinates)] * squares < self._memory)

    def foreseen_work(self, partition: Partition) -> float:
        """Return about what it costs to solve on a partition, and to check the solution."""
        cubes = float(np.sum(self._weights(partition, 1) ** 3))
        return _CUBE_WORK * cubes + 4 * _STEP_WORK

    def measured_sizes(self, system: PatchSystem, parameters: Array, shares: Array) -> Array:
        """Return the fields' sizes. One that is next to zero gets what its terms expect."""
        found = self.by_field(sizes.of_networks(system, parameters, shares))
        if len(self.problem.fields) > 1:
            found = self.by_field(sizes.settled(system, parameters, found))
        return np.where(found > 0, found, system.model.sizes)

    def by_field(self, by_component: Array) -> Array:
        """Combine the norms of a complex field's parts, and give both parts the result."""
        if len(self.problem.fields) == len(by_component):
            return by_component
        parts = [list(field.components) for field in self.problem.components]
        return np.array([np.linalg.norm(by_component[own], axis=0) for own in parts])
