"""Exchanges of unknowns. Rates that a model can't tell apart often give a second optimum."""

import itertools
import math

from pinnlm.inference import stages
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.policy import STARTS, STEPS
from pinnlm.optimizers.interface import square
from pinnlm.problem.pooling import Pool


def starts(pool: Pool, best: Candidate) -> list[tuple[Candidate, list[int]]]:
    """Return the fit with two shared unknowns of like size exchanged, the most alike first."""
    values, found = best.values(pool), []
    shared = [k for k, unknown in enumerate(pool.unknowns) if not unknown.each]
    pairs = [pair for pair in itertools.combinations(shared, 2) if values[list(pair)].prod() > 0]
    gaps = {(j, k): abs(math.log10(values[j] / values[k])) for j, k in pairs}
    for j, k in sorted((pair for pair in pairs if gaps[pair] < STARTS.alike), key=gaps.__getitem__):
        other = values.copy()
        other[[j, k]] = values[[k, j]]
        found.append((best.with_values(pool, other), [j, k]))
    return found[: STARTS.exchanges]


def followed(likelihood: Likelihood, start: Candidate, pair: list[int]) -> Candidate | None:
    """Follow a good fit with a pair of unknowns exchanged, if it promises to be as good.

    The equations stay tight, and the others adapt first, or it would return to where it came from.
    """
    descent = Descent(likelihood, start, STEPS.trial)
    best = likelihood.chi_square(start.misfits, start.noise)
    if not (descent.is_solved and descent.is_finite):
        return None
    foreseen = descent.loss() - descent.quadratic(1e-12).most_gain
    if foreseen > STARTS.promising * (best + 1) + square(descent.priors()[:, -1]):
        return None
    descent.run(1.0, STEPS.rough, held=pair)
    return stages.solved(descent)
