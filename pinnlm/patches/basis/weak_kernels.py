"""Compiled loops for weak rows: values at nodes, their transpose, and the elements' matrices.

A field's *slots* are its value, and its derivative along each axis. Nodes run along the last axis.
"""

from typing import NamedTuple

import numpy as np

from pinnlm.sparse.fortran import PLAIN, TRANSPOSED, fortran
from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel

_TILE = 256  # nodes, whose table stays in cache


class Bases(NamedTuple):
    """The orthonormal bases of all patches. Patches that no boundary cuts share theirs."""

    low: Array
    high: Array
    frequencies: Array  # the rows from each patch's `first` on are its Chebyshev products
    first: Array
    counts: Array
    expansions: Array  # from each `offset` on: (slots, products, basis), for a width of two
    offsets: Array
    columns: Array  # where each patch's weights begin


class Sides(NamedTuple):
    """Facets as each of their patches sees them, with the bases of their traces."""

    starts: Array  # the bounds of each side's nodes
    counts: Array  # of its traces for each component; zero on the boundary
    tables: Array  # from each `offset` on: (traces, nodes)
    offsets: Array
    columns: Array  # where its traces begin


@kernel
def _product(one: Array, other: Array, out: Array, flip_one: bool, flip_other: bool) -> None:
    """Add one·other to the matrix that begins at `out`, whose rows are as long as its own."""
    rows, inner = (one.shape[1], one.shape[0]) if flip_one else (one.shape[0], one.shape[1])
    columns = other.shape[0] if flip_other else other.shape[1]
    how = TRANSPOSED if flip_other else PLAIN, TRANSPOSED if flip_one else PLAIN
    leads = other.strides[0] // 8, one.strides[0] // 8, out.strides[0] // 8
    if rows and columns and inner:
        shape = (how[0], how[1], columns, rows, inner, 1.0)
        fortran("dgemm", (*shape, other, leads[0], one, leads[1], 1.0, out, leads[2]))


@kernel
def chebyshev(
    low: Array, high: Array, frequencies: Array, points: Array, start: int, stop: int
) -> Array:
    """Return Chebyshev products, (products, nodes), at the points from `start` to `stop`."""
    axes, count = len(low), stop - start
    lines = np.ones((3, frequencies.max() + 2, count))
    for axis in range(axes):
        line, along, rate = lines[axis], points[axis, start:], 1 / (high[axis] - low[axis])
        for q in range(count):  # this form is exact on the faces
            line[1, q] = ((along[q] - low[axis]) - (high[axis] - along[q])) * rate
        for k in range(2, len(line) - 1):
            for q in range(count):
                line[k, q] = 2 * line[1, q] * line[k - 1, q] - line[k - 2, q]
    out = np.empty((len(frequencies), count))
    for k in range(len(frequencies)):
        one, two = lines[0, frequencies[k, 0]], lines[1, frequencies[k, 1]]
        three = lines[2, frequencies[k, 2] if axes > 2 else 0]
        for q in range(count):
            out[k, q] = one[q] * two[q] * three[q]
    return out


@kernel
def _table(bases: Bases, patch: int, points: Array, start: int, stop: int) -> Array:
    frequencies = bases.frequencies[bases.first[patch] : bases.first[patch] + bases.counts[patch]]
    return chebyshev(bases.low[patch], bases.high[patch], frequencies, points, start, stop)


@kernel
def _expansion(bases: Bases, patch: int) -> Array:
    """Return the Chebyshev weights of the basis's slots, (slots·products, basis)."""
    slots, count, start = bases.low.shape[1] + 1, bases.counts[patch], bases.offsets[patch]
    return bases.expansions[start : start + slots * count * count].reshape(slots * count, count)


@kernel
def _rate(bases: Bases, patch: int, slot: int) -> float:
    return 2 / (bases.high[patch, slot - 1] - bases.low[patch, slot - 1]) if slot else 1.0


@kernel
def evaluate(
    bases: Bases,
    points: Array,
    starts: Array,
    patches: Array,
    vector: Array,
    jets: Array,
    transposed: bool,
) -> None:
    """Add the fields' slots to `jets`, (components·slots, nodes); or else pull `jets` back."""
    slots = bases.low.shape[1] + 1
    components = len(jets) // slots
    for patch in patches:
        if starts[patch] == starts[patch + 1]:
            continue
        count, expansion = bases.counts[patch], _expansion(bases, patch)
        own = vector[bases.columns[patch] : bases.columns[patch + 1]].reshape(components, count)
        wide = np.zeros((components, slots * count))
        weights = wide.reshape(components * slots, count)
        if not transposed:
            _product(own[:, :], expansion[:, :], wide[:, :], False, True)
            _scale(bases, patch, weights)
        for start in range(starts[patch], starts[patch + 1], _TILE):
            stop = min(start + _TILE, starts[patch + 1])
            table, part = _table(bases, patch, points, start, stop), jets[:, start:stop]
            if transposed:
                _product(part, table[:, :], weights[:, :], False, True)
            else:
                _product(weights[:, :], table[:, :], part, False, False)
        if transposed:
            _scale(bases, patch, weights)
            _product(wide[:, :], expansion[:, :], own[:, :], False, False)


@kernel
def _scale(bases: Bases, patch: int, weights: Array) -> None:
    for row in range(len(weights)):
        rate = _rate(bases, patch, row % (bases.low.shape[1] + 1))
        for k in range(weights.shape[1]):
            weights[row, k] *= rate


@kernel
def evaluate_traces(sides: Sides, vector: Array, values: Array, transposed: bool) -> None:
    """Add the traces' values to `values`, (components, nodes); or else pull those back."""
    for side in range(len(sides.counts)):
        count, start = sides.counts[side], sides.columns[side]
        if count:
            table = _trace_table(sides, side)[0, :, :]
            own = vector[start : start + len(values) * count].reshape(len(values), count)[:, :]
            part = values[:, sides.starts[side] : sides.starts[side + 1]]
            if transposed:
                _product(part, table, own, False, True)
            else:
                _product(own, table, part, False, False)


@kernel
def _trace_table(sides: Sides, side: int) -> Array:
    count, nodes = sides.counts[side], sides.starts[side + 1] - sides.starts[side]
    start = sides.offsets[side]
    return sides.tables[start : start + count * nodes].reshape(1, count, nodes)


@kernel
def _slots(bases: Bases, patch: int, table: Array) -> Array:
    """Return the basis's slots, (slots, basis, nodes), given the Chebyshev products."""
    count, expansion = len(table), _expansion(bases, patch)
    out = np.zeros((bases.low.shape[1] + 1, count, table.shape[1]))
    for slot in range(len(out)):
        own = expansion[slot * count : (slot + 1) * count] * _rate(bases, patch, slot)
        _product(own[:, :], table[:, :], out[slot][:, :], True, False)
    return out


@kernel
def _add_products(
    seeds: Array, tests: Array, trials: Array, first: int, second: int, out: Array
) -> None:
    """Add Σ tests[a, α]·seeds[i, a, j, b]·trials[b, β] over nodes to out[(i, α), (j, β)].

    The nodes of `seeds` begin at `first` in `tests`, and at `second` in `trials`.
    """
    rows, columns, count = tests.shape[1], trials.shape[1], seeds.shape[4]
    mixed = np.empty((columns, count))
    for i in range(seeds.shape[0]):
        for a in range(seeds.shape[1]):
            for j in range(seeds.shape[2]):
                is_live = False
                for b in range(seeds.shape[3]):
                    seed = seeds[i, a, j, b]
                    if seed.any():
                        if not is_live:
                            mixed[:] = 0.0
                        is_live = True
                        for k in range(columns):
                            trial, target = trials[b, k, second:], mixed[k]
                            for q in range(count):
                                target[q] += seed[q] * trial[q]
                if is_live:
                    block = out[i * rows :, j * columns :]
                    _product(tests[a, :, first : first + count], mixed[:, :], block, False, True)


@kernel
def add_interior(
    bases: Bases,
    patch: int,
    points: Array,
    weights: Array,
    start: int,
    stop: int,
    root: Array,
    places: Array,
    slopes: Array,
    out: Array,
) -> None:
    """Add the integral over a patch. Row e of `slopes` is the seed at `places[e]`, (i, a, j, b).

    If the seeds are the same at all nodes, the rows of `root` take the nodes' place: its square is
    the mean of the Chebyshev products' products.
    """
    slots, count = bases.low.shape[1] + 1, bases.counts[patch]
    components, is_even = (bases.columns[patch + 1] - bases.columns[patch]) // count, True
    varies = slopes.shape[1] > 1
    for entry in range(len(places) if varies else 0):
        for q in range(start, stop):
            is_even &= slopes[entry, q] == slopes[entry, start]
    volume = weights[start:stop].sum()
    for first in range(start, min(stop, start + 1) if is_even else stop, _TILE):
        last = min(first + _TILE, stop)
        tables = _slots(
            bases, patch, root if is_even else _table(bases, patch, points, first, last)
        )
        seeds = np.zeros((components, slots, components, slots, tables.shape[2]))
        for entry in range(len(places)):
            seed = seeds[places[entry, 0], places[entry, 1], places[entry, 2], places[entry, 3]]
            for q in range(len(seed)):
                node = first + q * (not is_even)
                seed[q] = slopes[entry, node * varies] * (volume if is_even else weights[node])
        _add_products(seeds, tables, tables, 0, 0, out[:, :])


@kernel
def add_sides(
    bases: Bases,
    patch: int,
    sides: Sides,
    first: int,
    last: int,
    points: Array,
    weights: Array,
    lifts: Array,
    fluxes: Array,
    penalties: Array,
    outer: Array,
    jumps: Array,
    out: Array,
) -> None:
    """Add the integrals over a patch's sides, from `first` to `last`; see `system.Operators`."""
    components, slots = lifts.shape[0], lifts.shape[1]
    start, stop = sides.starts[first], sides.starts[last]
    tables = _slots(bases, patch, _table(bases, patch, points, start, stop))
    seeds = np.zeros((components, slots, components, slots, stop - start))
    for i, j, a in np.ndindex(components, components, slots):
        for q in range(start, stop):
            seeds[i, 0, j, a, q - start] -= weights[q] * fluxes[i, j, a, q]
            if outer[q] < 0:
                seeds[i, a, j, 0, q - start] += weights[q] * lifts[i, a, j, q]
            elif lifts[i, a, j, q]:
                lift = weights[q] * lifts[i, a, j, q]
                for k in range(components):
                    for b in range(slots):
                        seeds[i, a, k, b, q - start] += lift * jumps[j, k, b, outer[q]]
    _add_products(seeds, tables, tables, 0, 0, out[:, :])
    at = components * tables.shape[1]
    for side in range(first, last):
        if not sides.counts[side]:
            continue
        traces, node = _trace_table(sides, side), sides.starts[side]
        count = traces.shape[2]
        by_trace = np.zeros((components, slots, components, 1, count))
        by_own = np.zeros((components, 1, components, slots, count))
        between = np.zeros((components, 1, components, 1, count))
        for i, j in np.ndindex(components, components):
            for q in range(count):
                weight = weights[node + q]
                between[i, 0, j, 0, q] = weight * penalties[i, j, node + q]
                for a in range(slots):
                    by_trace[i, a, j, 0, q] = -weight * lifts[i, a, j, node + q]
                    by_own[i, 0, j, a, q] = weight * fluxes[i, j, a, node + q]
                by_own[i, 0, j, 0, q] -= between[i, 0, j, 0, q]
        _add_products(by_trace, tables, traces, node - start, 0, out[:, at:])
        _add_products(by_own, traces, tables, 0, node - start, out[at:, 0:])
        _add_products(between, traces, traces, 0, 0, out[at:, at:])
        at += components * sides.counts[side]


@kernel
def is_symmetric(matrix: Array, tolerance: float) -> bool:
    roots = np.sqrt(np.abs(np.diag(matrix)))
    for row in range(len(matrix)):
        for column in range(row):
            gap = abs(matrix[row, column] - matrix[column, row])
            if gap > tolerance * roots[row] * roots[column]:
                return False
    return True


@kernel
def gram_schmidt(vectors: Array, order: Array, largest: float) -> Array:
    """Return weights, (basis, vectors), that make orthonormal rows of `vectors`, taken in `order`.

    A vector whose weights would exceed `largest` depends on the earlier ones, and gets zeros.
    """
    count, length = vectors.shape
    done, out, kept = np.zeros((count, length + count)), np.zeros((count, count)), 0
    shares = np.empty(count)
    for k in order:
        row, lead = done[kept], length + count
        row[:] = 0.0
        row[:length], row[length + k] = vectors[k], 1.0
        for _ in range(2 if kept else 0):
            fortran("dgemv", (TRANSPOSED, length, kept, 1.0, done, lead, row, 1, 0.0, shares, 1))
            fortran("dgemv", (PLAIN, lead, kept, -1.0, done, lead, shares, 1, 1.0, row, 1))
        left = np.sqrt(np.sum(row[:length] ** 2))
        if np.abs(row[length:]).max() < largest * left:
            row /= left
            out[k], kept = row[length:], kept + 1
    return out
