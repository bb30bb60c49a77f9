"""How smooth each unknown function is, chosen by the evidence.

A series' coefficients have a normal prior, whose deviations fall with the frequency as those of a
Matérn process do. Its amplitude, its lengths and its order are those under which the data are most
probable, with all coefficients integrated out in the linearised fit (MacKay's evidence).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pinnlm.expressions.series import UnknownFunction
from pinnlm.optimizers.trust_region import compressed
from pinnlm.problem.pooling import Pool
from pinnlm.support.arrays import Array

_ORDERS = (1.5, 2.5, 4.5, 10.0, 100.0)  # about how often the function can be differentiated
_LENGTHS = 2.0 ** np.arange(-6, 2.1, 0.5)  # as shares of the range
_AMPLITUDES = 10.0 ** np.arange(-12, 3.01, 0.05)  # in units of the function's size
_FIRST_ORDER, _FIRST_LENGTH = 2, 10  # positions in these: a gentle function, until the data tell
_MEAN = 1e3  # of the function's size: the deviation of its constant term, which is next to free
_LEAST = 1e-14  # of the same: no deviation is smaller
# Of all amplitudes that are about as probable as the best, in −2·log, the largest is taken. Too
# much smoothing would hide a feature and narrow the bands, and too little only widens them.
_AS_PROBABLE = 1.0
SHAPE = 6  # numbers in a `Shape`


class Shape(NamedTuple):
    """A prior. `cost` is the part of −2·log-evidence that the fit's own loss does not hold."""

    amplitude: float
    cost: float
    order: int
    lengths: tuple[int, ...]

    def deviations(self, function: UnknownFunction) -> Array:
        """Return those of the coefficients, for an amplitude of one. The constant term has none."""
        order, rates = _ORDERS[self.order], function.rates[1:] * _LENGTHS[list(self.lengths)]
        logs = -(order + rates.shape[1] / 2) * np.log1p(np.square(rates).sum(axis=1) / (2 * order))
        variances = np.exp(logs - logs.max()) * 2.0 ** np.count_nonzero(rates, axis=1)
        return np.sqrt(variances / variances.sum())

    def spans(self, function: UnknownFunction) -> list[float]:
        """Return the lengths in the units of the function's arguments."""
        return (_LENGTHS[list(self.lengths)] * np.subtract(function.high, function.low)).tolist()


def first_shapes(pool: Pool) -> list[Shape]:
    return [
        Shape(1.0, 0.0, _FIRST_ORDER, (_FIRST_LENGTH,) * len(f.arguments))
        for f in pool.problem.series
    ]


def packed(shapes: list[Shape]) -> Array:
    return np.array(
        [[*shape[:3], *shape.lengths, 0, 0][:SHAPE] for shape in shapes], float
    ).reshape(-1, SHAPE)


def unpacked(pool: Pool, rows: Array) -> list[Shape]:
    return [
        Shape(amplitude, cost, int(order), tuple(map(int, lengths[: len(function.arguments)])))
        for function, (amplitude, cost, order, *lengths) in zip(
            pool.problem.series, rows.tolist(), strict=True
        )
    ]


def deviations(pool: Pool, shapes: list[Shape], scales: Array) -> Array:
    """Return the prior of each pooled parameter. `scales` are their sizes."""
    found = np.full(len(pool.sought), math.inf)
    for function, span, shape in zip(pool.problem.series, pool.spans, shapes, strict=True):
        own = np.append(_MEAN * scales[span[0]], shape.amplitude * shape.deviations(function))
        found[span] = np.maximum(own, _LEAST * scales[span[0]])
    return found


def chosen(pool: Pool, shapes: list[Shape], rows: Array, raw: Array, scales: Array) -> list[Shape]:
    """Return the most probable shape of each series in turn.

    `rows` is [Jacobian | residual] of the data and the unknowns' priors at the parameters `raw`.
    """
    shapes = list(shapes)
    for number, (function, span) in enumerate(zip(pool.problem.series, pool.spans, strict=True)):
        own, held = span[1:], deviations(pool, shapes, scales)
        others = np.setdiff1d(np.arange(len(raw)), own)
        centres = np.where(np.isfinite(held), raw, 0.0)[others]
        held = np.where(np.isfinite(held), held, _MEAN * scales)[others]
        # The other parameters are integrated out, under their own priors.
        whole = np.zeros((len(rows) + len(others), len(raw) + 1))
        whole[: len(rows), :-1] = rows[:, np.append(others, own)]
        whole[: len(rows), -1] = rows[:, own] @ raw[own] - rows[:, -1]
        np.fill_diagonal(whole[len(rows) :], 1 / held)
        whole[len(rows) :, -1] = -centres / held
        rest = compressed(whole)[len(others) :, len(others) :]
        shapes[number] = _best(function, shapes[number], rest, scales[span[0]])
    return shapes


def _best(function: UnknownFunction, start: Shape, rows: Array, size: float) -> Shape:
    """Try equal lengths throughout, and then go downhill from the best."""
    known: dict[tuple[int, ...], tuple[float, Shape]] = {}

    def judged(key: tuple[int, ...]) -> tuple[float, Shape]:
        if key not in known:
            known[key] = _judged(function, Shape(1.0, 0.0, key[0], key[1:]), rows, size)
        return known[key]

    even = ((start.order, *[k] * len(start.lengths)) for k in range(0, len(_LENGTHS), 3))
    best = min([(start.order, *start.lengths), *even], key=lambda key: judged(key)[0])
    while (near := min(_neighbours(best), key=lambda key: judged(key)[0])) and (
        judged(near)[0] < judged(best)[0] - 0.05
    ):
        best = near
    return judged(best)[1]


def _neighbours(key: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """A higher order goes with a shorter length, so those two also move together."""
    lengths = np.arange(len(key)) > 0
    for move in (*np.eye(len(key), dtype=int), 1 * lengths, 1 - 2 * lengths):
        for order, *rest in (np.add(key, move).tolist(), np.subtract(key, move).tolist()):
            if 0 <= order < len(_ORDERS) and min(rest) >= 0 and max(rest) < len(_LENGTHS):
                yield order, *rest


def _judged(
    function: UnknownFunction, shape: Shape, rows: Array, size: float
) -> tuple[float, Shape]:
    """Return a shape's −2·log-evidence, and the shape with its amplitude."""
    own = shape.deviations(function)
    kept = own > _LEAST * own.max()
    left, singular, _ = np.linalg.svd(rows[:, :-1][:, kept] * own[kept], full_matrices=False)
    inside = left.T @ rows[:, -1]
    ratios = np.square(size * _AMPLITUDES[:, None] * singular)
    costs = np.log1p(ratios).sum(axis=1)
    totals = (
        costs
        + (inside**2 / (1 + ratios)).sum(axis=1)
        + np.square(rows[:, -1] - left @ inside).sum()
    )
    taken = np.flatnonzero(totals <= totals.min() + _AS_PROBABLE)[-1]
    return totals.min(), shape._replace(amplitude=size * _AMPLITUDES[taken], cost=costs[taken])
