"""Exchanges of unknowns. Rates that a model can't tell apart often give a second optimum."""

import itertools
import math

import numpy as np

from pinnlm.inference import stages
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Likelihood
from pinnlm.optimizers.interface import square
from pinnlm.problem.pooling import Pool

_EXCHANGES, _ALIKE = 6, 2.0  # pairs of unknowns to exchange, within so many decades of each other
# An exchange gets so many steps of the fields. Its linear model must then foresee a loss within
# this factor of the best.
_EXCHANGE_STEPS, _PROMISING = 4, 3.0
_ADAPTING_STEPS = 15


def starts(pool: Pool, best: Candidate) -> list[tuple[Candidate, list[int]]]:
    """Return the fit with two shared unknowns of like size exchanged, the most alike first."""
    values, found = best.values(pool), []
    shared = [k for k, unknown in enumerate(pool.unknowns) if not unknown.each]
    pairs = [pair for pair in itertools.combinations(shared, 2) if values[list(pair)].prod() > 0]
    gaps = {(j, k): abs(math.log10(values[j] / values[k])) for j, k in pairs}
    for j, k in sorted((pair for pair in pairs if gaps[pair] < _ALIKE), key=gaps.__getitem__):
        other = values.copy()
        other[[j, k]] = values[[k, j]]
        found.append((best.with_values(pool, other), [j, k]))
    return found[:_EXCHANGES]


def followed(likelihood: Likelihood, start: Candidate, pair: list[int]) -> Candidate | None:
    """Follow a good fit with a pair of unknowns exchanged, if it promises to be as good.

    The equations stay tight, and the others adapt first, or it would return to where it came from.
    """
    best = likelihood.counts @ np.square(start.misfits / start.noise)
    descent = Descent(likelihood, start, _EXCHANGE_STEPS)
    if not (all(part.is_solved for part in descent.parts) and np.isfinite(descent.rows).all()):
        return None
    model, priors = descent.quadratic(1e-12), square(descent.prior_rows(descent.raw())[:, -1])
    if descent.loss() - model.gain(model.step(math.inf)) > _PROMISING * (best + 1) + priors:
        return None
    descent.held = pair
    descent.run(1.0, _ADAPTING_STEPS)
    descent.held = []
    return stages.solved(likelihood, start, descent=descent)
