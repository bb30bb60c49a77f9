"""The chain rule at an activation, generated for the derivatives that a problem needs.

A *channel* is one derivative with respect to the coordinates, named by its multi-index: with
coordinates (x, t), (0, 0) is the value and (2, 0) is ∂²/∂x². Write z for a neuron's input,
h = σ(z) and s = σ′(z). Leibniz's rule on ∂h = s ∂z gives Faà di Bruno's formula as a recurrence,

    h[α + e] = Σ_β C(α, β) s[β] z[α − β + e],

and its reverse is

    z̄[β] = Σ_α C(α, β) h̄[α] s[α − β].

Both are sums of products of two channels, so both are tables that one kernel runs.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from pinnlm.expressions.multi_index import Index, splits
from pinnlm.support.arrays import Array

ACTIVATIONS = ("tanh", "sin")
INPUT, VALUE, SLOPE = range(3)  # a layer holds the channels of z, then of h, then of s


class Rules(NamedTuple):
    """Tables whose rows are (target, left, right, factor, first).

    A row adds factor·left·right to its target, or overwrites it where `first` is set.
    """

    values: Array  # fills h, and as much of s as h needs
    slopes: Array  # fills the rest of s, which only the reverse sweep needs
    reverse: Array


def _integral(index: Index) -> Iterator[tuple[Index, Index, int]]:
    """Yield the terms of f[index], for ∂f = g ∂z, as (channel of g, channel of z, factor)."""
    axis = next(axis for axis, order in enumerate(index) if order)

    def shifted(of: Index, by: int) -> Index:
        return (*of[:axis], of[axis] + by, *of[axis + 1 :])

    for part, rest, factor in splits(shifted(index, -1)):
        yield part, shifted(rest, 1), factor


@cache
def rules(channels: tuple[Index, ...], activation: str) -> Rules:
    """Return the chain rule for `channels`, which `closure` made."""

    def slot(kind: int, index: Index) -> int:
        return kind * len(channels) + channels.index(index)

    def rows(target: int, terms: Iterable[tuple[int, int, int]]) -> list[tuple[int, ...]]:
        return [(target, *term, position == 0) for position, term in enumerate(terms)]

    def slope_terms(index: Index) -> list[tuple[int, int, int]]:
        if activation == "sin":  # ∂s = −h ∂z
            return [(slot(VALUE, a), slot(INPUT, b), -c) for a, b, c in _integral(index)]
        return [  # s = 1 − h², with each symmetric pair taken once
            (slot(VALUE, a), slot(VALUE, b), -c if a == b else -2 * c)
            for a, b, c in splits(index)
            if a <= b
        ]

    early = {part for index in channels[1:] for part, _, _ in _integral(index)}
    values: list[tuple[int, ...]] = []
    slopes: list[tuple[int, ...]] = []
    for index in channels[1:]:
        terms = [(slot(SLOPE, a), slot(INPUT, b), c) for a, b, c in _integral(index)]
        values += rows(slot(VALUE, index), terms)
        (values if index in early else slopes).extend(rows(slot(SLOPE, index), slope_terms(index)))

    pulls: dict[Index, list[tuple[int, int, int]]] = {index: [] for index in channels}
    for index in channels:
        for part, rest, factor in splits(index):
            pulls[part].append((slot(VALUE, index), slot(SLOPE, rest), factor))
    reverse = [row for index in channels for row in rows(slot(INPUT, index), pulls[index])]
    return Rules(*(np.array(t, dtype=np.int64).reshape(-1, 5) for t in (values, slopes, reverse)))
