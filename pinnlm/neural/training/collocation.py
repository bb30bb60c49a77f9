"""Collocation points: fixed designs, and adaptive draws that follow the residual."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.geometry.places import Points
from pinnlm.neural.assembly.model import SingleModel, evaluate, row_norms
from pinnlm.neural.training.policy import SAMPLING
from pinnlm.problem.terms import Group
from pinnlm.support.arrays import Array, rms
from pinnlm.support.linalg import Team


@dataclass
class Collocation:
    """The points of the equations and conditions, and how the next ones are to be drawn."""

    points: list[Points] = field(default_factory=list)
    draws: int = 0
    most_rows: float = np.inf  # of the equations, for each parameter
    robust: bool = False  # whether the rows give Cauchy's loss


def candidate_count(count: int) -> int:
    return max(2 * count, min(SAMPLING.candidates * count, SAMPLING.most_candidates))


def observed_points(groups: Sequence[Group], most: int | None) -> Points:
    """Return the distinct points of all observations, or the first `most` of them."""
    points = np.hstack([g.where.coordinates for g in groups if isinstance(g.where, Points)])
    return Points(points)[np.sort(np.unique(points, axis=1, return_index=True)[1])[:most]]


def adaptive_points(
    model: SingleModel,
    group: Group,
    weights: Array,
    parameters: Array,
    candidates: Points,
    count: int,
    robust: bool,
    rng: np.random.Generator,
    team: Team,
) -> Points:
    """Keep `count` of some even candidates, each with a chance q that grows with its residual.

    Row weights of q^(−1/2) make the loss an unbiased estimate of the mean square residual. With
    `robust` they also give Cauchy's loss, which lets go of residuals far above the rest.
    """
    if len(candidates) <= count:
        return candidates
    with np.errstate(all="ignore"):
        residuals = weights[:, None] * evaluate(model, group.formulas, candidates, parameters, team)
        sizes = np.sqrt(np.square(residuals).sum(axis=0))
    finite = np.isfinite(sizes)
    if finite.sum() <= count or not 0 < (mean := sizes[finite].mean()) < np.inf:
        return candidates[:: len(candidates) // count]
    chances = np.where(finite, sizes / mean + SAMPLING.uniform, 0.0)
    for _ in range(SAMPLING.cappings):
        chances = np.minimum(chances * count / chances.sum(), 1.0)
    # Even steps along a curve through the domain spread the points better than independent draws.
    order = _along_curve(candidates.coordinates, count)
    totals = np.cumsum(chances[order])
    chosen = order[np.searchsorted(totals, (np.arange(count) + rng.random()) * totals[-1] / count)]
    points, measure = candidates[chosen], 1 / chances[chosen]
    factors = np.sqrt(measure * _stiffness_weights(model, group, weights, parameters, points, team))
    if robust:
        factors /= 1 + sizes[chosen] / (SAMPLING.outlier * mean)
    return replace(points, weights=factors / rms(factors), measure=measure / measure.mean())


def _stiffness_weights(
    model: SingleModel, group: Group, weights: Array, parameters: Array, points: Points, team: Team
) -> Array:
    """Return a factor for each point that falls as its rows of the Jacobian grow past the median.

    Inside a thin front the residual answers strongly to the weights, so a large one there stands
    for a small error. Left alone, those rows rule the step and the condition number.
    """
    with np.errstate(all="ignore"):
        norms = weights @ row_norms(model, group.formulas, points, parameters, team)
        factors = 1 / (1 + norms / np.median(norms))
    return factors if (factors > 0).all() else np.ones(len(points))


def _along_curve(points: Array, cells: int) -> Array:
    """Return the order of the points along a path that snakes through about `cells` cells."""
    spans = np.ptp(points, axis=1)
    unit = (points - points.min(axis=1, keepdims=True))[spans > 0] / spans[spans > 0, None]
    side = max(1, int(min(cells, 2**15) ** (1 / max(1, len(unit)))))
    position = np.zeros(points.shape[1], dtype=np.uint16)  # NumPy sorts these by radix
    for row in unit[::-1]:
        along = (row * (side * (1 - 1e-9))).astype(np.uint16)
        position = position * side + np.where(position & 1, side - 1 - along, along)
    return np.argsort(position, kind="stable")
