"""Compiled loops for the networks on patches. They work on tiles of one patch's points.

The neurons come in runs that differ in the last axis's frequency only. The other axes' factors are
applied once a run, so a neuron costs one product for each order of derivative along the last axis.
"""

import numpy as np

from pinnlm.patches.basis.chebyshev import Padded
from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel

_TILE = 128


@kernel
def _tabulate(
    low: Array, high: Array, degrees: Array, points: Array, start: int, count: int, tables: Array
) -> None:
    """Fill tables[axis, order, k, point] with the derivatives of Tₖ, by its recurrence."""
    local, skipped = np.zeros(_TILE), 3 - len(points)
    for axis in range(skipped, 3):
        rate = 2 / (high[axis] - low[axis])
        along = points[axis - skipped, start:]
        for p in range(count):  # this form is exact on the faces
            local[p] = ((along[p] - low[axis]) - (high[axis] - along[p])) * (rate / 2)
        for order in range(tables.shape[1]):
            table, lower = tables[axis, order], tables[axis, max(order - 1, 0)]
            for k in range(degrees[axis]):
                twice, before = (2.0, 1.0) if k else (1.0, 0.0)
                new, now, old, slope = table[k + 1], table[k], table[max(k - 1, 0)], order * rate
                for p in range(count):
                    new[p] = twice * (local[p] * now[p] + slope * lower[k, p]) - before * old[p]


@kernel
def _next_tile(networks: Padded, points: Array, patches: Array, start: int, tables: Array) -> int:
    """Fill the tables for the points from `start` on that share a patch, and return their end."""
    patch, stop = patches[start], start + 1
    while stop < min(len(patches), start + _TILE) and patches[stop] == patch:
        stop += 1
    low, high, degrees = networks.low[patch], networks.high[patch], networks.degrees[patch]
    _tabulate(low, high, degrees, points, start, stop - start, tables)
    return stop


@kernel
def _workspace(degrees: Array, given: Array, points: int) -> tuple[Array, Array, Array, Array]:
    """Return the orders on three axes, empty tables, and a row and a flag for each last order."""
    orders, most, degree, tile = np.zeros((len(given), 3), np.int64), 0, 0, min(points, _TILE)
    for channel in range(len(given)):
        for axis in range(given.shape[1]):
            orders[channel, 3 - given.shape[1] + axis] = given[channel, axis]
            most = max(most, int(given[channel, axis]))
    for entry in degrees.ravel():
        degree = max(degree, int(entry))
    tables, used = np.zeros((3, most + 1, degree + 1, tile)), np.zeros(most + 1, np.bool_)
    for axis in range(3):
        for p in range(tile):
            tables[axis, 0, 0, p] = 1.0
    for channel in range(len(orders)):
        used[orders[channel, 2]] = True
    return orders, tables, np.zeros((most + 1, tile)), used


@kernel
def forward(
    networks: Padded,
    points: Array,
    patches: Array,
    derivatives: Array,
    parameters: Array,
    starts: Array,
    out: Array,
) -> None:
    frequencies, first, last = networks.frequencies, networks.first, networks.last
    orders, tables, sums, used = _workspace(networks.degrees, derivatives, len(patches))
    start = np.int64(0)
    while start < len(patches):
        patch, stop = patches[start], _next_tile(networks, points, patches, start, tables)
        count = stop - start
        for channel in range(len(orders)):
            out[channel, start:stop] = 0.0
        neuron = first[patch]
        while neuron < last[patch]:
            length = 1
            while neuron + length < last[patch] and frequencies[neuron + length, 2]:
                length += 1
            weights = parameters[starts[patch] + neuron - first[patch] :]
            for order in range(len(used)):
                if used[order]:
                    total, table = sums[order], tables[2, order]
                    for p in range(count):
                        total[p] = 0.0
                    for k in range(order, length):
                        weight = weights[k]
                        for p in range(count):
                            total[p] += weight * table[k, p]
            for channel in range(len(orders)):
                one = tables[0, orders[channel, 0], frequencies[neuron, 0]]
                two = tables[1, orders[channel, 1], frequencies[neuron, 1]]
                total, target = sums[orders[channel, 2]], out[channel, start:]
                for p in range(count):
                    target[p] += one[p] * two[p] * total[p]
            neuron += length
        start = stop


@kernel
def jacobian(
    networks: Padded,
    points: Array,
    patches: Array,
    derivatives: Array,
    seeds: Array,
    places: Array,
    strides: Array,
    out: Array,
) -> None:
    frequencies, first, last = networks.frequencies, networks.first, networks.last
    orders, tables, sums, used = _workspace(networks.degrees, derivatives, len(patches))
    live = np.zeros(len(orders), np.bool_)
    start = np.int64(0)
    while start < len(patches):
        patch, stop = patches[start], _next_tile(networks, points, patches, start, tables)
        count = stop - start
        for term in range(len(seeds)):
            used[:] = False
            for channel in range(len(orders)):
                live[channel] = False
                for p in range(start, stop):
                    live[channel] |= seeds[term, channel, p] != 0
                used[orders[channel, 2]] |= live[channel]
            for neuron in range(first[patch], last[patch] if used.any() else 0):
                k = frequencies[neuron, 2]
                if k == 0:
                    for order in range(len(used)):
                        for p in range(count):
                            sums[order, p] = 0.0
                    for channel in range(len(orders)):
                        if live[channel]:
                            one = tables[0, orders[channel, 0], frequencies[neuron, 0]]
                            two = tables[1, orders[channel, 1], frequencies[neuron, 1]]
                            total, seed = sums[orders[channel, 2]], seeds[term, channel, start:]
                            for p in range(count):
                                total[p] += one[p] * two[p] * seed[p]
                target = out[places[term, start] + (neuron - first[patch]) * strides[patch] :]
                total, table = sums[0], tables[2, 0, k]
                for p in range(count):  # a page that is written before it is read faults only once
                    target[p] = total[p] * table[p]
                for order in range(1, len(used)):
                    if used[order]:
                        total, table = sums[order], tables[2, order, k]
                        for p in range(count):
                            target[p] += total[p] * table[p]
        start = stop


@kernel
def gradient(
    networks: Padded, points: Array, patches: Array, seeds: Array, starts: Array, out: Array
) -> None:
    """Add ∂(Σ seeds·values)/∂weights to `out`."""
    frequencies, first, last = networks.frequencies, networks.first, networks.last
    _, tables, sums, _ = _workspace(networks.degrees, np.zeros((1, 3), np.int64), len(patches))
    start, partial = np.int64(0), sums[0]
    while start < len(patches):
        patch, stop = patches[start], _next_tile(networks, points, patches, start, tables)
        count, seed = stop - start, seeds[start:]
        for neuron in range(first[patch], last[patch]):
            i, j, k = frequencies[neuron, 0], frequencies[neuron, 1], frequencies[neuron, 2]
            if k == 0:
                for p in range(count):
                    partial[p] = tables[0, 0, i, p] * tables[1, 0, j, p] * seed[p]
            total = 0.0
            for p in range(count):
                total += partial[p] * tables[2, 0, k, p]
            out[starts[patch] + neuron - first[patch]] += total
        start = stop
