"""What a fit minimises, and how the observations weigh against the equations.

Each misfit is divided by its noise, so that the loss is in units of χ². In the system of an
experiment, all misfits are then multiplied by one *unit*, which sets their *level*. At a level of
one, a misfit of the data's own size counts as much as a residual of the equations' own size. The
equations then miss by about level² times the misfit. So they become a constraint as the level
falls, and the fit becomes the one of greatest likelihood.
"""

from dataclasses import replace

import numpy as np

from pinnlm.geometry.places import Points
from pinnlm.inference.policy import NOISE
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.space import Space
from pinnlm.problem.task import Task
from pinnlm.solvers.adaptive import Target
from pinnlm.support.arrays import Array, rms


def limited(space: Space, target: Target, noise: float) -> Target:
    """Return the target of a fit whose data have this relative noise.

    A function that is fitted to noise is known to a few digits at most, and its ripples make the
    last digits of the fields dear.
    """
    if not space.problem.series or space.task.config.tolerance:
        return target
    return replace(target, tolerance=max(target.tolerance, NOISE.tolerance * min(noise, 1.0)))


class Likelihood:
    """The measured quantities of all experiments, and the constraints. Each has one noise level.

    `owners[e]` is the quantity of each observation's term in experiment e.
    """

    def __init__(self, space: Space, target: Target, first: PatchModel) -> None:
        self.space, self.target, self._tasks = space, target, space.task.experiments
        self.pool = space.task.pool
        self.priors = [(k, *u.prior) for k, u in enumerate(self.pool.unknowns) if u.prior]
        firsts = [int(np.argmax(own.is_data)) for own in self._tasks]
        self.owners = [np.empty(len(own.data_sizes), dtype=np.int64) for own in self._tasks]
        for quantity, members in enumerate(space.task.quantities):
            for number, term in members:
                self.owners[number][term - firsts[number]] = quantity
        self._counts = [
            np.array([len(own.measured(first + k)[1]) for k in range(len(own.data_sizes))])
            for own, first in zip(self._tasks, firsts, strict=True)
        ]
        self._sigmas = [own.sigmas[own.is_data] for own in self._tasks]
        self.counts = self.summed(self._counts)
        self.count = float(self.counts.sum())
        self.sizes = self._rms([own.data_sizes for own in self._tasks])
        self.given = 1 / self._rms([1 / sigmas for sigmas in self._sigmas])  # or NaN
        self.is_measured = self.summed([own.is_measured for own in self._tasks]) > 0
        self.is_estimated = np.isnan(self.given)
        self.sizes[~self.is_measured] = _constraint_sizes(space, first)

    @property
    def work(self) -> float:
        return self.space.meter.work

    def summed(self, by_term: list[Array]) -> Array:
        return np.bincount(np.concatenate(self.owners), np.concatenate(by_term))

    def _rms(self, by_term: list[Array]) -> Array:
        most = max(np.nanmax(own, initial=1e-300) for own in by_term)  # so that no square overflows
        squares = [(own / most) ** 2 * n for own, n in zip(by_term, self._counts, strict=True)]
        return most * np.sqrt(self.summed(squares) / self.counts)

    def rough(self) -> Array:
        """Return noise levels under which each quantity counts by its own size."""
        return np.fmax(NOISE.rough * self.sizes, self.given)

    def relative(self, misfits: Array) -> float:
        """Return the largest misfit of a measured quantity, over that quantity's size."""
        return float((misfits / self.sizes)[self.is_measured].max())

    def share(self, fraction: float, misfits: Array) -> float:
        """Return a relative change of the fields that is this much of the misfit, or negligible."""
        return fraction * self.relative(misfits) + self.target.tolerance

    def estimated(self, misfits: Array) -> Array:
        """Return the levels of greatest likelihood, given each root mean square misfit."""
        relative = np.nan_to_num(misfits / self.sizes, nan=1.0, posinf=1.0)
        most = relative[self.is_measured].max()
        least = max(NOISE.least * most, NOISE.exact * self.target.tolerance)
        held = max(NOISE.constraint, NOISE.exact * limited(self.space, self.target, most).tolerance)
        floors = np.where(self.is_measured, least, held)
        return np.where(self.is_estimated, np.maximum(relative, floors) * self.sizes, self.given)

    def weights(self, noise: Array) -> list[Array]:
        """Return the weight of each observation's term, in units of χ, for each experiment."""
        return [
            np.sqrt(counts) / noise[owners] * np.nan_to_num(self.given[owners] / sigmas, nan=1.0)
            for counts, owners, sigmas in zip(self._counts, self.owners, self._sigmas, strict=True)
        ]

    def data_weights(self, noise: Array, level: float) -> list[Array]:
        """Return the same times the unit that gives them this level."""
        weights = self.weights(noise)
        unit = level / max(map(Task.level_of, self._tasks, weights))
        return [unit * own for own in weights]

    def chi_square(self, misfits: Array, noise: Array) -> float:
        return float(self.counts @ np.square(misfits / noise))

    def deviance(self, misfits: Array) -> float:
        """Return −2·log-likelihood, but for a constant."""
        noise = self.estimated(misfits)
        return self.chi_square(misfits, noise) + 2 * float(self.counts @ np.log(noise / self.sizes))


def _constraint_sizes(space: Space, model: PatchModel) -> list[float]:
    """Return how far each constraint is off for functions of zero, or of their likely size."""
    zero, one, sizes = np.zeros(model.size), np.zeros(model.size), []
    model.unknowns.of(one)[[model.problem.span(f).start for f in model.problem.series]] = 1.0
    for group in space.problem.constraints:
        assert isinstance(group.where, Points)
        values = [model.evaluate(group.formulas, group.where, p, space.team) for p in (zero, one)]
        sizes += [size or 1.0 for size in np.nan_to_num(rms(np.array(values), axis=2)).max(axis=0)]
    return sizes
