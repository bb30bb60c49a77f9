"""How smooth each unknown function is, chosen by the evidence.

A series' coefficients have a normal prior, whose deviations fall with the frequency as those of a
Matérn process do. Its amplitude, its lengths and its order are those under which the data are most
probable, with all coefficients integrated out in the linearised fit (MacKay's evidence).

The *shape* of a prior is a row of numbers: its amplitude, its cost, and its key. The cost is the
part of −2·log-evidence that the fit's own loss does not hold. The key gives the position of its
order, and those of its lengths along three arguments, in the lists below.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from pinnlm.expressions.series import UnknownFunction
from pinnlm.inference.policy import NOISE
from pinnlm.optimizers.trust_region import compressed
from pinnlm.problem.pooling import Pool
from pinnlm.support.arrays import Array
from pinnlm.verdict.results import Smoothing

_ORDERS = (1.5, 2.5, 4.5, 10.0, 100.0)  # about how often the function can be differentiated
_LENGTHS = 2.0 ** np.arange(-6, 2.1, 0.5)  # as shares of the range
_AMPLITUDES = 10.0 ** np.arange(-12, 3.01, 0.05)  # in units of the function's size
_FIRST = (1.0, 0.0, 2, 10, 10, 10)  # a gentle function, until the data tell


def first_shapes(pool: Pool) -> Array:
    return np.tile(_FIRST, (len(pool.spans), 1))


def costs(shapes: Array) -> Array:
    return shapes.reshape(-1, len(_FIRST))[:, 1]


def _key(function: UnknownFunction, shape: Array) -> tuple[int, ...]:
    return tuple(map(int, shape[2 : 3 + len(function.arguments)]))


def _spectrum(function: UnknownFunction, key: tuple[int, ...]) -> Array:
    """Return the coefficients' deviations for an amplitude of one. The constant term has none."""
    order, rates = _ORDERS[key[0]], function.rates[1:] * _LENGTHS[list(key[1:])]
    logs = -(order + rates.shape[1] / 2) * np.log1p(np.square(rates).sum(axis=1) / (2 * order))
    variances = np.exp(logs - logs.max()) * 2.0 ** np.count_nonzero(rates, axis=1)
    return np.sqrt(variances / variances.sum())


def described(function: UnknownFunction, shape: Array, step: float, count: float) -> Smoothing:
    """Return a shape in the units of the function and of its arguments."""
    lengths = _LENGTHS[list(_key(function, shape)[1:])] * np.subtract(function.high, function.low)
    return Smoothing(
        name=function.name, lengths=lengths.tolist(), amplitude=shape[0] * step, parameters=count
    )


def deviations(pool: Pool, shapes: Array, scales: Array) -> Array:
    """Return the prior of each pooled parameter. `scales` are their sizes."""
    found = np.full(len(pool.sought), math.inf)
    for function, span, shape in zip(pool.problem.series, pool.spans, shapes, strict=True):
        own, size = shape[0] * _spectrum(function, _key(function, shape)), scales[span[0]]
        found[span] = np.maximum(np.append(NOISE.widest * size, own), NOISE.narrowest * size)
    return found


def chosen(pool: Pool, shapes: Array, rows: Array, raw: Array, scales: Array) -> Array:
    """Return the most probable shape of each series in turn.

    `rows` is [Jacobian | residual] of the data and the unknowns' priors at the parameters `raw`.
    """
    shapes = shapes.copy()
    for number, (function, span) in enumerate(zip(pool.problem.series, pool.spans, strict=True)):
        own, held = span[1:], deviations(pool, shapes, scales)
        others = np.setdiff1d(np.arange(len(raw)), own)
        centres = np.where(np.isfinite(held), raw, 0.0)[others]
        held = np.where(np.isfinite(held), held, NOISE.widest * scales)[others]
        # The other parameters are integrated out, under their own priors.
        whole = np.zeros((len(rows) + len(others), len(raw) + 1))
        whole[: len(rows), :-1] = rows[:, np.append(others, own)]
        whole[: len(rows), -1] = rows[:, own] @ raw[own] - rows[:, -1]
        np.fill_diagonal(whole[len(rows) :], 1 / held)
        whole[len(rows) :, -1] = -centres / held
        rest = compressed(whole)[len(others) :, len(others) :]
        best = _best(function, _key(function, shapes[number]), rest, scales[span[0]])
        shapes[number, : len(best)] = best
    return shapes


def _best(function: UnknownFunction, key: tuple[int, ...], rows: Array, size: float) -> Array:
    """Try equal lengths throughout, and then go downhill from the best."""
    judged = cache(lambda key: _judged(_spectrum(function, key), rows, size))
    even = ((key[0], *[k] * len(key[1:])) for k in range(0, len(_LENGTHS), 3))
    best = min([key, *even], key=judged)
    while judged(near := min(_neighbours(best), key=judged))[0] < judged(best)[0] - 0.05:
        best = near
    return np.array([*judged(best)[1:], *best])


def _neighbours(key: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """A higher order goes with a shorter length, so those two also move together."""
    lengths = np.arange(len(key)) > 0
    for move in (*np.eye(len(key), dtype=int), 1 * lengths, 1 - 2 * lengths):
        for order, *rest in (np.add(key, move).tolist(), np.subtract(key, move).tolist()):
            if 0 <= order < len(_ORDERS) and min(rest) >= 0 and max(rest) < len(_LENGTHS):
                yield order, *rest


def _judged(spectrum: Array, rows: Array, size: float) -> tuple[float, float, float]:
    """Return a spectrum's −2·log-evidence, and the amplitude and the cost that go with it.

    Of all amplitudes that are about as probable as the best, the largest is taken. Too much
    smoothing would hide a feature and narrow the bands, and too little only widens them.
    """
    kept, data = spectrum > NOISE.narrowest * spectrum.max(), rows[:, -1]
    left, singular, _ = np.linalg.svd(rows[:, :-1][:, kept] * spectrum[kept], full_matrices=False)
    inside, ratios = left.T @ data, np.square(size * _AMPLITUDES[:, None] * singular)
    cost = np.log1p(ratios).sum(axis=1)
    totals = cost + (inside**2 / (1 + ratios)).sum(axis=1) + np.square(data - left @ inside).sum()
    taken = np.flatnonzero(totals <= totals.min() + NOISE.as_probable)[-1]
    return totals.min(), size * _AMPLITUDES[taken], cost[taken]
