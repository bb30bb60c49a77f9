"""Compiled loops for the order of elimination. They work on indices, and never on entries."""

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel


@kernel
def common_ancestors(parents: Array, one: Array, other: Array) -> Array:
    """Return the lowest node above each pair of nodes, in a tree that is numbered in postorder."""
    found = np.empty(len(one), np.int64)
    for pair in range(len(one)):
        first, second = one[pair], other[pair]
        while first != second:
            if first < second:
                first = parents[first]
            else:
                second = parents[second]
        found[pair] = first
    return found


@kernel
def union(one: Array, other: Array) -> tuple[Array, Array, Array]:
    """Return the distinct entries of two lists, rising, and where each entry stands among them.

    Negative entries are left out. The first list must rise.
    """
    places = np.empty(len(other), np.int64)
    for entry in range(len(other)):  # insertion: lists are short, and made of rising runs
        slot = entry
        while slot and other[places[slot - 1]] > other[entry]:
            places[slot] = places[slot - 1]
            slot -= 1
        places[slot] = entry
    merged = np.empty(len(one) + len(other), np.int64)
    of_one, of_other = np.empty(len(one), np.int64), np.empty(len(other), np.int64)
    first = second = count = 0
    while first < len(one) or second < len(other):
        from_one = second == len(other) or (first < len(one) and one[first] < other[places[second]])
        value = one[first] if from_one else other[places[second]]
        if value >= 0 and not (count and merged[count - 1] == value):
            merged[count] = value
            count += 1
        if from_one:
            of_one[first] = count - 1
            first += 1
        else:
            of_other[places[second]] = count - 1
            second += 1
    return merged[:count], of_one, of_other
