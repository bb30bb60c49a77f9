"""A fit on its way from one first guess to an optimum."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pinnlm.evaluation.model import UnknownBlock, pooled_block
from pinnlm.inference.policy import STARTS
from pinnlm.patches.least_squares import Fields
from pinnlm.problem.pooling import Pool
from pinnlm.support.arrays import Array

_empty = partial(np.empty, 0)


def tie(deviance: float) -> float:
    """The deviance holds the logarithm of the noise, so its size tells of its own error."""
    return STARTS.tie + 1e-4 * abs(deviance) if math.isfinite(deviance) else 0.0


def agreeing(deviances: Array, deviance: float) -> int:
    """Count the starts that fit as well as this."""
    return int((deviances < deviance + tie(deviance)).sum())


@dataclass
class Candidate:
    fields: tuple[Fields, ...]  # of each experiment
    level: float  # of the observations; see likelihood
    noise: Array  # of each quantity
    deviations: Array  # the prior of each pooled parameter of a series; infinite for the others
    losses: Array  # of the first experiment's terms
    by_highest: bool = True  # how its loose equations are scaled; see relaxation
    bound: float = 0.0  # the loss of its last loose stage
    is_tight: bool = False  # whether the equations hold far better than the data are met
    slack: float = math.inf  # how far the data still pull the fields from the equations
    misfits: Array = field(default_factory=_empty)  # of each quantity, once known
    deviance: float = math.inf  # −2·log of the posterior, but for a constant; once it is tight
    is_optimum: bool = False  # whether the last descent came to its end
    shapes: Array = field(default_factory=_empty)  # of the priors; see smoothing
    is_weak: bool = False  # whether weak rows solve its equations, so that they are never loose

    def block(self, pool: Pool) -> UnknownBlock:
        return pooled_block(pool, [own.model for own in self.fields])

    def values(self, pool: Pool) -> Array:
        """Return the pooled unknowns and coefficients."""
        return pool.gathered([model.unknowns.decode(own)[0] for model, own in self.fields])

    def with_values(self, pool: Pool, values: Array) -> "Candidate":
        """Return the same fields with other pooled unknowns, within their bounds."""
        pairs = zip(self.fields, pool.places, strict=True)
        fields = (Fields(m, m.unknowns.placed(own, values[places])) for (m, own), places in pairs)
        return replace(self, fields=tuple(fields))
