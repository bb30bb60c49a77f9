"""A task on patches: what follows from the task alone, and the way to its systems."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.geometry.domain import Domain
from pinnlm.geometry.partition import Partition
from pinnlm.patches.assembly import joins
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.assembly.system import PatchSystem, Statement
from pinnlm.patches.layout import Layout
from pinnlm.patches.least_squares import Fields, Norm, Solved
from pinnlm.patches.policy import WEAK
from pinnlm.patches.weak.mesh import Mesh
from pinnlm.patches.work import Meter
from pinnlm.problem.problem import Problem
from pinnlm.problem.task import Task
from pinnlm.problem.terms import Formulas
from pinnlm.problem.weak_form import WeakForm, weak_form
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.support.recent import Recent


@dataclass(frozen=True)
class Space:
    """The spaces of one run share its threads and its meter."""

    task: Task
    team: Team
    meter: Meter

    @property
    def problem(self) -> Problem:
        return self.task.problem

    @property
    def domain(self) -> Domain:
        return self.task.problem.domain

    @cached_property
    def experiments(self) -> list["Space"]:
        return [self, *(replace(self, task=task) for task in self.task.others)]

    @cached_property
    def is_evolution(self) -> bool:
        """Whether it has a time, and all conditions along that are at its start."""
        problem, time = self.problem, self.domain.time
        if time is None or time in self.domain.periodic:
            return False
        if problem.unknowns or self.task.observations or problem.config.eigenvalues:
            return False
        start = self.domain.low[time]
        pieces = [piece for group in problem.conditions for piece in group.place.pieces]
        return (
            any(orders[time] for orders in joins.highest_orders(problem))
            and all(time in field.axes for field in problem.components)
            and all(piece.fixed.get(time, start) == start for piece in pieces)
            and not any(time in level.axes for level in self.domain.regions.values())
        )

    @cached_property
    def time(self) -> int | None:
        """The axis of time, if the problem can be solved from its start, slab by slab."""
        time, groups = self.domain.time, self.problem.groups
        if time is None or not self.is_evolution:
            return None
        return None if any(group.formulas.looks_along(time) for group in groups) else time

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.problem, self.time)

    @cached_property
    def weak_layout(self) -> Layout:
        return Layout(self.problem, is_weak=True)

    @cached_property
    def weak_form(self) -> WeakForm:
        return weak_form(self.problem)

    @cached_property
    def obstacles(self) -> list[str]:
        """Why a new solver has got least squares, and not weak rows."""
        return []

    @cached_property
    def meshes(self) -> Recent[Mesh]:
        """The last ones of weak rows. Shifts of an eigenvalue, and steps of a fit, share theirs."""
        return Recent(lambda mesh: mesh.weights, WEAK.kept_weights, count=2)

    @cached_property
    def field_formulas(self) -> Formulas:
        return self.problem.formulas(self.problem.trials)

    @cached_property
    def statement(self) -> Statement:
        task, axes = self.task, range(len(self.problem.coordinates))
        continuous = [joins.continuous(self.problem, axis, task.fluxes) for axis in axes]
        # On a line no patch is cut, and penalties would outweigh a stiff system's slow part.
        is_fit = bool(task.observations)
        penalty, weights = float(len(axes) > 1 or is_fit), 1 / task.data_sizes
        return Statement(task.groups, continuous, weights, penalty=penalty, holds_unknowns=is_fit)

    def weighted(self, data_weights: Array) -> Statement:
        """The penalties must not count for more as the observations come to count for less."""
        penalty = min(1.0, self.task.level_of(data_weights) or 1.0) * self.statement.penalty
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

    def solved(
        self,
        system: PatchSystem,
        guess: Array,
        tolerance: float,
        steps: int = 50,
        importance: Array | None = None,
    ) -> Solved:
        """Solve a system, and count the work. For `importance`, see `Norm`."""
        solved = Solved(Norm(system, self.field_formulas, importance), guess, tolerance, steps)
        self.meter.count(system, solved.minimum.steps)
        return solved

    def has_room(self, partition: Partition, is_weak: bool = False) -> bool:
        return self.meter.has_room(partition, len(self.problem.components), is_weak)

    def losses(self, system: PatchSystem, parameters: Array) -> Array:
        """Return each term's plain mean square residual: the paper's loss."""
        task, out = self.task, np.zeros(len(self.task.terms))
        with np.errstate(all="ignore"):
            for group, rows, values in system.term_values(parameters):
                weights = np.ones(rows.shape[1])
                if group < len(self.problem.groups):  # a patch holds about this much of the place
                    power = task.groups[group].place.dimension / len(rows.coordinates)
                    weights = rows.weights * system.shares[rows.patches] ** power
                out[task.owners == group] = values**2 @ weights / weights.sum()
        return out
