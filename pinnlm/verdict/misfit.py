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
from pinnlm.verdict.policy import MISFITS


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
        return float(rms(self.misses) if self.sigma is None else self._sigmas / rms(1 / self.sigma))

    @property
    def fraction(self) -> float:
        """That, over the data's own variation."""
        return self.size / float(self.values.std() or rms(self.values) or math.inf)

    @property
    def _sigmas(self) -> float:
        return math.nan if self.sigma is None else float(rms(self.misses / self.sigma))

    @property
    def is_gross(self) -> bool:
        is_allowed = self._sigmas < MISFITS.within_sigma
        return self.is_systematic and self.fraction > MISFITS.gross and not is_allowed

    def warnings(self, is_vouched: bool) -> list[str]:
        size = f"{self.size:.2g} ({self.fraction:.1%} of its spread)"
        missed = f"The solution misses {self.name} by {size}"
        if self.is_gross:
            head = "model misses the data" if is_vouched else "run did not converge to a fit"
            return [
                f"The {head}. {missed}, and not at random, so the error bars mean little. Check "
                "the equations against the data; or else try other first guesses for the unknowns."
            ]
        if self._sigmas > MISFITS.above_sigma:
            cause = "well above its sigma. The error bars trust sigma, so they are too small"
            return [f"{missed}, {cause}."]
        if self.is_systematic and self.fraction > MISFITS.notable:
            return [f"{missed}, and not at random. The error bars assume independent noise."]
        return []


def misfits(task: Task, solutions: Solutions, team: Team) -> list[Misfit]:
    """Measure each misfit. Noise is unrelated from a point to the next."""
    found = []
    for quantity, members in enumerate(task.quantities):
        own, term = task.experiments[members[0][0]], members[0][1]
        name, source = own.terms[term].name, own.source(term)
        if source is None:
            continue
        values, misses, sigmas, products = [], [], [], np.zeros(2)
        for number, term in members:
            own, (model, parameters) = task.experiments[number], solutions[number]
            group, entry = own.groups[own.owners[term]], own.source(term)
            assert isinstance(group.where, Points) and entry
            reader = Reader(model.problem, (model, parameters, team))
            rows = reader.values(group.formulas, group.where)
            misses.append(np.nan_to_num(rows[group.terms.index(own.terms[term])]))
            values.append(own.measured(term)[1])
            sigmas += [] if entry.sigma is None else [entry.sigma]
            unit = entry.points.T / model.problem.domain.width
            products += _neighbouring(misses[-1] / (sigmas[-1] if sigmas else 1), unit)
        is_many = sum(map(len, misses)) >= MISFITS.least_values
        is_systematic = is_many and bool(products[0] > MISFITS.systematic * products[1])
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
