"""The weights of the terms.

Equations and conditions are divided by their own sizes. Observations are weighted so that their
noise counts as much as the equations' residual, as the likelihood of the two would have it. So
exact data gain weight until the network fits them as well as it can, and with noisy data the
equations become a constraint. The weights move in stages, since a jump leads to poor minima.
"""

from dataclasses import dataclass

import numpy as np

from pinnlm.geometry.places import Points
from pinnlm.neural.training.policy import WEIGHTS
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, suggest


def fixed_weights(task: Task) -> Array:
    """Return each term's weight under `weights`, or NaN. The most specific name wins."""
    given = task.config.weights
    names = []
    for group in task.groups:
        place = [] if isinstance(group.where, Points) else [group.where.name]
        names += [[term.name, term.key, *place, group.kind] for term in group.terms]
    known = dict.fromkeys(name for row in names for name in row)
    with task.config.blamed():
        for name in given:
            if name not in known:
                hint = suggest(name, known) or f"; use one of {', '.join(known)}"
                raise InputError(f"names no term{hint}", f"weights.{name}")
    return np.array([next((given[n] for n in row if n in given), np.nan) for row in names])


def first_relative(task: Task) -> Array:
    """Return the factor on each term, on top of the division by its size."""
    return np.where(task.owners > 0, WEIGHTS.first, 1.0)


@dataclass
class Weighting:
    """A term's automatic weight is relative/size."""

    sizes: Array
    relative: Array
    least_residual: float = np.inf  # of the equations, at any weight of the observations
    at_floor: bool = False  # whether that has stopped falling with the weight

    def weights(self, fixed: Array) -> Array:
        """Fixed weights count relative to the first equation's, which is one unless it is fixed."""
        unit = self.relative[0] / self.sizes[0] / np.nan_to_num(fixed[0], nan=1.0)
        return np.where(np.isnan(fixed), self.relative / self.sizes, fixed * unit)

    def move(self, task: Task, held_out: Array, leverage: Array, counts: Array) -> bool:
        """Move each observation's weight one stage, and say whether any moved far.

        The noise is found by generalised cross-validation, misfit/(1 − leverage), because a network
        that interpolates a few noisy values has no misfit at all.
        """
        data, before, sizes = task.is_data, self.relative[task.is_data], self.sizes
        residual = float(np.sqrt((held_out * (self.relative / sizes) ** 2)[~data].sum()))
        noise = np.fmax(np.sqrt(held_out) / (1 - leverage), task.sigmas)[data] / sizes[data]
        # At this weight each row has unit variance, whichever source it comes from.
        whitening = np.sqrt(counts[data]) / np.maximum(noise, 1e-15)
        least = 1 / WEIGHTS.most / whitening.max()
        level = max(WEIGHTS.margin * residual / np.sqrt(counts[data].sum()), least)
        # Once a lower weight no longer lowers the residual, what is left is the network's own. The
        # unknowns must not be bent to reduce that, so it may count for one observation and no more.
        is_stuck = residual > self.least_residual / WEIGHTS.fall
        self.at_floor |= bool(before.max() < WEIGHTS.low and is_stuck)
        self.least_residual = min(self.least_residual, residual)
        if self.at_floor:
            level = max(level, min(self.least_residual, 1 / whitening.max()))
        after = np.clip(level * whitening, before / WEIGHTS.stage, before * WEIGHTS.stage)
        self.relative = np.concatenate([self.relative[~data], np.minimum(after, WEIGHTS.most)])
        return bool(np.abs(np.log(self.relative[data] / before)).max() > np.log(WEIGHTS.far))
