"""Collocation points: fixed designs, and adaptive draws that follow the residual."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pinnlm.arrays import Array
from pinnlm.assembly.block import evaluate, row_norms
from pinnlm.assembly.model import Model
from pinnlm.linalg import Team
from pinnlm.problem.places import Place, Points
from pinnlm.problem.terms import Group

CANDIDATES = 12  # for each point that is kept
UNIFORM_SHARE = 0.5  # added to |r|/mean|r|, so that no part of the domain goes unwatched
WEIGHT_POWER = 0.5
EQ = 0.5


def observed_points(groups: Sequence[Group], most: int | None) -> Points:
    """Return the distinct points of all observations, or the first `most` of them."""
    points = np.hstack([g.where.coordinates for g in groups if isinstance(g.where, Points)])
    return Points(points[:, np.sort(np.unique(points, axis=1, return_index=True)[1])][:, :most])


def adaptive_points(
    model: Model,
    group: Group,
    weights: Array,
    parameters: Array,
    count: int,
    until: float,
    rng: np.random.Generator,
    team: Team,
) -> Points:
    """Keep `count` of some even candidates, each with a chance q that grows with its residual.

    Row weights of q^(−1/2) would make the loss an unbiased estimate of the mean square residual.
    A larger power leans towards the mean absolute residual, so a steep front that is not yet
    resolved doesn't hold up the rest.
    """
    assert isinstance(group.where, Place)
    candidates = group.where.sample(rng, CANDIDATES * count, until=until)
    if len(candidates) <= count:
        return candidates
    with np.errstate(all="ignore"):
        residuals = weights[:, None] * evaluate(model, group.formulas, candidates, parameters, team)
        sizes = np.sqrt(np.square(residuals).sum(axis=0))
    finite = np.isfinite(sizes)
    if finite.sum() <= count or not 0 < (mean := sizes[finite].mean()) < np.inf:
        return candidates[::CANDIDATES]
    chances = np.where(finite, sizes / mean + UNIFORM_SHARE, 0.0)
    for _ in range(4):
        chances = np.minimum(chances * count / chances.sum(), 1.0)
    # Even steps along a curve through the domain spread the points better than independent draws.
    order = _along_curve(candidates.coordinates, count)
    totals = np.cumsum(chances[order])
    chosen = order[np.searchsorted(totals, (np.arange(count) + rng.random()) * totals[-1] / count)]
    factors = chances[chosen] ** -WEIGHT_POWER
    points, measure = candidates[chosen], 1 / chances[chosen]
    if EQ:
        norms = weights @ row_norms(model, group.formulas, points, parameters, team)
        factors *= (1 + norms / np.median(norms)) ** -EQ
    return replace(
        points, weights=factors / np.sqrt(np.mean(factors**2)), measure=measure / measure.mean()
    )


def _along_curve(points: Array, cells: int) -> Array:
    """Return the order of the points along a path that snakes through about `cells` cells."""
    spans = np.ptp(points, axis=1)
    unit = (points - points.min(axis=1, keepdims=True))[spans > 0] / spans[spans > 0, None]
    side = max(1, round(cells ** (1 / max(1, len(unit)))))
    position = np.zeros(points.shape[1])
    for axis, row in enumerate(unit[::-1], start=1):
        along = np.where(position % 2, 1 - row, row) * side * (1 - 1e-9)
        position = position * side + (along if axis == len(unit) else np.floor(along))
    return np.argsort(position)
