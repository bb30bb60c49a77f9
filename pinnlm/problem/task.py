"""Everything that is known before training: the problem, its data and its terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinnlm.config.schema import Config
from pinnlm.geometry.places import Points
from pinnlm.problem import noise_models
from pinnlm.problem.checks import has_all_conditions, lacks_equations, spare_conditions
from pinnlm.problem.fluxes import Flux, fluxes
from pinnlm.problem.observations import Observations
from pinnlm.problem.pooling import Pool
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Group, Term
from pinnlm.support.arrays import Array, rms


@dataclass(frozen=True)
class Task:
    """What training may see. The reference is not part of it.

    With experiments, this is the task of the first, and `others` are those of the rest.
    """

    problem: Problem
    observations: list[Observations]
    others: tuple["Task", ...] = ()

    @property
    def config(self) -> Config:
        return self.problem.stated

    @property
    def experiments(self) -> list["Task"]:
        return [self, *self.others]

    @cached_property
    def groups(self) -> list[Group]:
        """The equations, the conditions by place, each observed quantity, and the constraints."""
        problem = self.problem
        with self.config.blamed():
            observed = [entry.group(problem) for entry in self.observations]
        return [*problem.groups, *observed, *problem.constraints]

    @cached_property
    def fluxes(self) -> list[Flux]:
        return fluxes(self.problem)

    @cached_property
    def terms(self) -> list[Term]:
        return [term for group in self.groups for term in group.terms]

    @cached_property
    def owners(self) -> Array:
        """The group of each term."""
        return np.repeat(np.arange(len(self.groups)), [len(g.terms) for g in self.groups])

    @cached_property
    def is_data(self) -> Array:
        """Whether each term is an observation, or a constraint, which a fit takes as one."""
        return self.owners >= len(self.problem.groups)

    @cached_property
    def sigmas(self) -> Array:
        """Each term's typical `sigma`, or NaN where the config gives none."""
        sources = map(self.source, range(len(self.terms)))
        return np.array([source and source.typical_sigma for source in sources], dtype=float)

    @cached_property
    def pool(self) -> Pool:
        with self.config.blamed():
            return Pool([task.problem for task in self.experiments])

    @cached_property
    def quantities(self) -> list[list[tuple[int, int]]]:
        """The (experiment, term) of the data that share a level of noise.

        Each quantity in each table has its own, but tables of one experiment each go together.
        """
        alone = {
            f"observations[{k}]" for k, s in enumerate(self.config.observations) if s.experiment
        }
        found: dict[tuple[object, ...], list[tuple[int, int]]] = {}
        for number, task in enumerate(self.experiments):
            for term in np.flatnonzero(task.is_data).tolist():
                name, source = task.terms[term].name, task.source(term)
                key: tuple[object, ...] = (name,)
                if source and source.key in alone:
                    key = name.removeprefix(source.key), source.error_model, source.sigma is None
                found.setdefault(key, []).append((number, term))
        return list(found.values())

    @cached_property
    def is_linear(self) -> bool:
        return all(group.formulas.is_linear for group in self.groups)

    @cached_property
    def is_open(self) -> bool:
        """Whether the terms may leave the fields some freedom, even at given unknowns."""
        problem = self.problem
        is_line = len(problem.coordinates) == 1
        return not is_line or lacks_equations(problem) or not has_all_conditions(problem)

    @cached_property
    def may_constrain(self) -> bool:
        """Whether the terms may hold for some values of the unknowns only."""
        problem, low = self.problem, self.problem.domain.low
        is_plain = len(problem.equations.terms) == len(problem.components)
        pieces = (piece for group in problem.conditions for piece in group.place.pieces)
        is_initial = all(piece.fixed == {0: low[0]} for piece in pieces)
        has_enough = len(low) > 1 or is_initial or has_all_conditions(problem)
        return not (is_plain and has_enough) or spare_conditions(problem) > 0

    @cached_property
    def data_sizes(self) -> Array:
        """The misfit of each observation's term that is as large as its data."""
        return np.array([self.size_of(term) for term in np.flatnonzero(self.is_data).tolist()])

    @cached_property
    def is_measured(self) -> Array:
        """Which of those terms are real observations, and no constraints."""
        return self.owners[self.is_data] < len(self.problem.groups) + len(self.observations)

    def level_of(self, data_weights: Array) -> float:
        """Return the largest weighted misfit that is as large as its measurements."""
        return float((data_weights * self.data_sizes)[self.is_measured].max(initial=0.0))

    def widened(self, widening: float) -> "Task":
        """Return the task with infinity cut off at this multiple of the first reach."""
        others = tuple(other.widened(widening) for other in self.others)
        return Task(self.problem.changed(widening=widening), self.observations, others)

    def source(self, term: int) -> Observations | None:
        """Return the observations that a term is compared with, if any."""
        position = self.owners[term] - len(self.problem.groups)
        return self.observations[position] if 0 <= position < len(self.observations) else None

    def measured(self, term: int) -> tuple[Array, Array]:
        """Return an observation's points, and its values on the scale of its term."""
        where, source = self.groups[self.owners[term]].where, self.source(term)
        assert isinstance(where, Points) and where.data is not None
        if source and source.error_model != "additive":
            return where.coordinates, noise_models.as_misfits(source.error_model, source.values)
        return where.coordinates, where.data[term - np.searchsorted(self.owners, self.owners[term])]

    def size_of(self, term: int) -> float:
        """Return the misfit of an observation's term that is as large as its data."""
        is_relative = (source := self.source(term)) and source.error_model != "additive"
        return 1.0 if is_relative else float(rms(self.measured(term)[1])) or 1.0
