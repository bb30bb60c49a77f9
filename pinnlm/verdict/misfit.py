"""How far a solution misses its observations, and whether at random."""

import math
from typing import NamedTuple

import numpy as np

from pinnlm.evaluation.reader import Reader
from pinnlm.geometry.places import Points
from pinnlm.problem.observations import Observations
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array, rms
from pinnlm.support.linalg import Team
from pinnlm.verdict.evidence import Solutions

_SYSTEMATIC = 0.5  # the correlation between neighbouring misfits
_LEAST_VALUES = 8  # fewer are that correlated by chance
_GROSS = 0.25  # of the data's variation: the solution has another shape
_WITHIN_SIGMA = 1.5  # unless the misfit is below this many sigmas


class Misfit(NamedTuple):
    """One measured quantity, over all experiments. Arrays have an entry for each measurement."""

    name: str
    quantity: int  # its position among the task's
    source: Observations  # the first
    values: Array  # on the scale of the misses
    misses: Array
    sigma: Array | None
    is_systematic: bool

    @property
    def size(self) -> float:
        """The root mean square, in which a measurement counts by its `sigma`."""
        if self.sigma is None:
            return float(rms(self.misses))
        return float(rms(self.misses / self.sigma) / rms(1 / self.sigma))

    @property
    def fraction(self) -> float:
        """That, over the data's own variation."""
        return self.size / float(self.values.std() or rms(self.values) or math.inf)

    @property
    def is_gross(self) -> bool:
        is_allowed = self.sigma is not None and rms(self.misses / self.sigma) < _WITHIN_SIGMA
        return self.is_systematic and self.fraction > _GROSS and not is_allowed


def misfits(task: Task, solutions: Solutions, team: Team) -> list[Misfit]:
    """Measure each misfit. Noise is unrelated from a point to the next."""
    found = []
    for quantity, members in enumerate(task.quantities):
        number, first = members[0]
        if (source := task.experiments[number].source(first)) is None:
            continue
        values, misses, sigmas, products = [], [], [], np.zeros(2)
        for number, term in members:
            own, (model, parameters) = task.experiments[number], solutions[number]
            group = own.groups[own.owners[term]]
            entry = own.source(term)
            assert isinstance(group.where, Points) and entry
            rows = Reader(model.problem, (model, parameters, team)).values(
                group.formulas, group.where
            )
            misses.append(np.nan_to_num(rows[group.terms.index(own.terms[term])]))
            values.append(own.measured(term)[1])
            sigmas += [] if entry.sigma is None else [entry.sigma]
            unit = entry.points.T / model.problem.domain.width
            products += _neighbouring(misses[-1] / (sigmas[-1] if sigmas else 1), unit)
        is_systematic = sum(map(len, misses)) >= _LEAST_VALUES and bool(
            products[0] > _SYSTEMATIC * products[1]
        )
        name = task.experiments[members[0][0]].terms[first].name
        arrays = np.concatenate(values), np.concatenate(misses)
        sigma = np.concatenate(sigmas) if sigmas else None
        found.append(Misfit(name, quantity, source, *arrays, sigma, is_systematic))
    return found


def _neighbouring(misses: Array, points: Array) -> Array:
    """Return the sum of each miss times its nearest neighbour's, and the sum of their squares."""
    if len(misses) < 2:
        return np.zeros(2)
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0], kind="stable")
        pairs = np.column_stack([order, np.append(order[1:], order[-2])])
    else:
        from scipy.spatial import KDTree  # slow to import

        pairs = KDTree(points).query(points, k=2)[1]
    with np.errstate(all="ignore"):
        return np.array([misses[pairs[:, 0]] @ misses[pairs[:, 1]], misses @ misses])
