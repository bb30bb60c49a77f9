"""Compiled loops for weak rows: values at nodes, their transpose, and the elements' matrices.

A field's *slots* are its value, and its derivative along each axis. Nodes run along the last axis.
"""

from functools import partial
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
    is_cut: Array
    frequencies: Array  # the rows from each patch's `first` on are its products, on three axes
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


_MATRIX = "float64[:, :]"


@partial(kernel, signature=f"void(float64, {_MATRIX}, int64, {_MATRIX}, int64, {_MATRIX})")
def product(factor: float, one: Array, how: int, other: Array, way: int, out: Array) -> None:
    """Add factor·one·other to the matrix that begins at `out`. Either may be TRANSPOSED first."""
    rows, inner = one.shape if how == PLAIN else (one.shape[1], one.shape[0])
    columns = other.shape[1] if way == PLAIN else other.shape[0]
    leads = other.strides[0] // 8, one.strides[0] // 8, out.strides[0] // 8
    if rows and columns and inner:
        shape = (way, how, columns, rows, inner, factor)
        fortran("dgemm", (*shape, other, leads[0], one, leads[1], 1.0, out, leads[2]))


@kernel
def _lines(low: Array, high: Array, frequencies: Array, points: Array, is_legendre: bool) -> Array:
    """Return Chebyshev's polynomials along each axis, (3, 2, degrees, points); or else the
    orthonormal ones of Legendre, and their derivatives."""
    most, count = 1, points.shape[1]
    for k in range(len(frequencies)):
        most = max(most, frequencies[k, 0], frequencies[k, 1], frequencies[k, 2])
    lines, local = np.zeros((3, 2, most + 1, count)), np.empty(count)
    for axis in range(3):
        values, slopes = lines[axis, 0], lines[axis, 1]
        rate = 1 / (high[axis] - low[axis]) if axis < len(low) else 0.0
        for q in range(count):  # this form is exact on the faces
            values[0, q], along = 1.0, points[axis, q] if rate else 0.0
            local[q] = ((along - low[axis]) - (high[axis] - along)) * rate if rate else 0.0
        before = 0.0
        for k in range(most if rate else 0):
            after = (
                (k + 1) / np.sqrt(4.0 * (k + 1) ** 2 - 1) if is_legendre else 0.5 + 0.5 * (k == 0)
            )
            back, gain = max(k - 1, 0), 1 / after
            for q in range(count):
                values[k + 1, q] = (local[q] * values[k, q] - before * values[back, q]) * gain
            for q in range(count if is_legendre else 0):
                rise = local[q] * slopes[k, q] + 2 * rate * values[k, q]
                slopes[k + 1, q] = (rise - before * slopes[back, q]) * gain
            before = after if is_legendre else 0.5
    return lines


@kernel
def _products(lines: Array, frequencies: Array, slots: int) -> Array:
    """Return (slots, products, points)."""
    out = np.empty((slots, len(frequencies), lines.shape[3]))
    for slot in range(slots):
        for k in range(len(frequencies)):
            one = lines[0, int(slot == 1), frequencies[k, 0]]
            two = lines[1, int(slot == 2), frequencies[k, 1]]
            three, target = lines[2, int(slot == 3), frequencies[k, 2]], out[slot, k]
            for q in range(len(target)):
                target[q] = one[q] * two[q] * three[q]
    return out


@kernel
def chebyshev(
    low: Array, high: Array, frequencies: Array, points: Array, start: int, stop: int
) -> Array:
    """Return Chebyshev products, (products, nodes), at the points from `start` to `stop`."""
    lines = _lines(low, high, frequencies, points[:, start:stop], np.bool_(False))
    return _products(lines, frequencies, np.int64(1))[0]


@kernel
def _of(bases: Bases, patch: int) -> tuple[Array, Array, Array]:
    """Return a patch's frequencies, its expansion, and the factor on each slot of that."""
    count, start, slots = bases.counts[patch], bases.offsets[patch], bases.low.shape[1] + 1
    rates = np.empty(slots)
    for slot in range(slots):
        rates[slot] = 2 / (bases.high[patch, slot - 1] - bases.low[patch, slot - 1]) if slot else 1
    expansion = bases.expansions[start : start + slots * count * count].reshape(-1, count)
    return bases.frequencies[bases.first[patch] : bases.first[patch] + count], expansion, rates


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
    for patch in patches:
        (frequencies, expansion, rates), count = _of(bases, patch), bases.counts[patch]
        own = vector[bases.columns[patch] : bases.columns[patch + 1]].reshape(-1, count)
        wide = np.zeros((len(own), len(rates) * count))
        weights, is_due = wide.reshape(-1, count), starts[patch] < starts[patch + 1]
        for turn in range(3 if is_due else 0):
            step = 2 - turn if transposed else turn
            if step == 0 and transposed:
                product(1.0, wide, PLAIN, expansion, PLAIN, own)
            elif step == 0:
                product(1.0, own, PLAIN, expansion, TRANSPOSED, wide)
            for row in range(len(weights) if step == 1 else 0):
                for k in range(count):
                    weights[row, k] *= rates[row % len(rates)]
            for start in range(starts[patch], starts[patch + 1] if step == 2 else 0, _TILE):
                stop = min(start + _TILE, starts[patch + 1])
                low, high = bases.low[patch], bases.high[patch]
                table = chebyshev(low, high, frequencies, points, start, stop)
                if transposed:
                    product(1.0, jets[:, start:stop], PLAIN, table, TRANSPOSED, weights)
                else:
                    product(1.0, weights, PLAIN, table, PLAIN, jets[:, start:stop])


@kernel
def _trace_table(sides: Sides, side: int) -> Array:
    count, nodes = sides.counts[side], sides.starts[side + 1] - sides.starts[side]
    start = sides.offsets[side]
    return sides.tables[start : start + count * nodes].reshape(count, nodes)


@kernel
def evaluate_traces(sides: Sides, vector: Array, values: Array, transposed: bool) -> None:
    """Add the traces' values to `values`, (components, nodes); or else pull those back."""
    for side in range(len(sides.counts)):
        count, start = sides.counts[side], sides.columns[side]
        own = vector[start : start + len(values) * count].reshape(len(values), count)
        part = values[:, sides.starts[side] : sides.starts[side + 1]]
        if transposed:
            product(1.0, part, PLAIN, _trace_table(sides, side), TRANSPOSED, own)
        else:
            product(1.0, own, PLAIN, _trace_table(sides, side), PLAIN, part)


@kernel
def _expanded(bases: Bases, patch: int, table: Array) -> Array:
    """Return the basis's slots, (slots, basis, nodes), given the Chebyshev products."""
    (_, expansion, rates), count = _of(bases, patch), len(table)
    out = np.zeros((len(rates), count, table.shape[1]))
    for slot in range(len(out)):
        own = expansion[slot * count : (slot + 1) * count]
        product(rates[slot], own, TRANSPOSED, table, PLAIN, out[slot])
    return out


@kernel
def _slots(bases: Bases, patch: int, points: Array, start: int, stop: int) -> Array:
    low, high, frequencies = bases.low[patch], bases.high[patch], _of(bases, patch)[0]
    if bases.is_cut[patch]:
        return _expanded(bases, patch, chebyshev(low, high, frequencies, points, start, stop))
    lines = _lines(low, high, frequencies, points[:, start:stop], np.bool_(True))
    return _products(lines, frequencies, len(low) + 1)


@kernel
def _mixed(seeds: Array, first: int, tables: Array, start: int, weights: Array) -> Array:
    """Return Σₐ weights·seeds[j, a]·tables[a, β] as ((j, β), nodes).

    The nodes begin at `first` in `seeds`, and at `start` in `tables`.
    """
    count, size = len(weights), tables.shape[1]
    out, seed = np.zeros((len(seeds) * size, count)), np.empty(count)
    for j in range(len(seeds)):
        for a in range(len(tables)):
            is_live, source = False, seeds[j, a, first:]
            for q in range(count):
                seed[q] = weights[q] * source[q]
                is_live |= seed[q] != 0
            for k in range(size if is_live else 0):
                table, target = tables[a, k, start:], out[j * size + k]
                for q in range(count):
                    target[q] += seed[q] * table[q]
    return out


@kernel
def add_on_cut_patch(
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

    If each is one number, the columns of `root` take the nodes' place, with the volume as their
    weight. Its rows have the inner products of the Chebyshev products.
    """
    count, is_even, volume = len(root), slopes.shape[1] == 1, 0.0
    components = (bases.columns[patch + 1] - bases.columns[patch]) // count
    for q in range(start, stop):
        volume += weights[q]
    for first in range(start, min(stop, start + 1) if is_even else stop, _TILE):
        last = min(first + _TILE, stop)
        tables = (
            _expanded(bases, patch, root) if is_even else _slots(bases, patch, points, first, last)
        )
        slots, nodes = len(tables), tables.shape[2]
        own = np.full(count, volume) if is_even else weights[first:last]
        seeds = np.zeros((components * slots, components, slots, nodes))
        for e in range(len(places)):
            seed = seeds[places[e, 0] * slots + places[e, 1], places[e, 2], places[e, 3]]
            for q in range(nodes):
                seed[q] = slopes[e, 0 if is_even else first - start + q]
        for row in range(len(seeds)):
            is_live = False
            for e in range(len(places)):
                is_live |= places[e, 0] * slots + places[e, 1] == row
            if is_live:
                mixed = _mixed(seeds[row], np.int64(0), tables, np.int64(0), own)
                product(
                    1.0, tables[row % slots], PLAIN, mixed, TRANSPOSED, out[row // slots * count :]
                )


@kernel
def add_on_whole_patch(
    bases: Bases, patch: int, nodes: Array, weights: Array, places: Array, slopes: Array, out: Array
) -> None:
    """Do the same by sum factorisation: the nodes are summed over one axis at a time.

    `nodes` and `weights`, (3, most), are those along each axis, and end with weights of zero.
    """
    frequencies, is_even = _of(bases, patch)[0], slopes.shape[1] == 1
    lines = _lines(bases.low[patch], bases.high[patch], frequencies, nodes, np.bool_(True))
    size, count = lines.shape[2], len(frequencies)
    counts, pairs = np.zeros(3, np.int64), np.zeros((3, 4, size * size, weights.shape[1]))
    for axis in range(3):
        for q in range(weights.shape[1]):
            counts[axis] += weights[axis, q] > 0 and not (is_even and q)
            for kind in range(4):  # whether the test function is differentiated, and the other
                for one in range(size):
                    test = weights[axis, q] * lines[axis, kind // 2, one, q]
                    for two in range(size):
                        term = test * lines[axis, kind % 2, two, q]
                        pairs[axis, kind, one * size + two, 0 if is_even else q] += term
    turned = np.empty((size**2 * counts[2], counts[1]))
    for e in range(len(places)):
        kinds = [2 * (places[e, 1] == slot) + (places[e, 3] == slot) for slot in range(1, 4)]
        first, second = np.zeros((size**2, counts[1] * counts[2])), np.zeros((len(turned), size**2))
        own = slopes[e].reshape(counts[0], -1)
        product(1.0, pairs[0, kinds[0], :, : counts[0]], PLAIN, own, PLAIN, first)
        for pair in range(size**2):
            for q in range(counts[1]):
                for r in range(counts[2]):
                    turned[pair * counts[2] + r, q] = first[pair, q * counts[2] + r]
        product(1.0, turned, PLAIN, pairs[1, kinds[1], :, : counts[1]], TRANSPOSED, second)
        last, top, left = pairs[2, kinds[2]], places[e, 0] * count, places[e, 2] * count
        for row in range(count):
            for column in range(count):
                a = np.uint64((frequencies[row, 0] * size + frequencies[column, 0]) * counts[2])
                b = np.uint64(frequencies[row, 1] * size + frequencies[column, 1])
                c, total = np.uint64(frequencies[row, 2] * size + frequencies[column, 2]), 0.0
                for r in range(counts[2]):
                    total += second[a + np.uint64(r), b] * last[c, r]
                out[top + row, left + column] += total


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
    components, count, zero = len(lifts), bases.counts[patch], np.int64(0)
    at = components * count
    for side in range(first, last):
        traces, size = _trace_table(sides, side), sides.counts[side]
        for start in range(sides.starts[side], sides.starts[side + 1], _TILE):
            stop = min(start + _TILE, sides.starts[side + 1])
            tables, own = _slots(bases, patch, points, start, stop), weights[start:stop]
            shift, ones = start - sides.starts[side], np.full(stop - start, 1.0)
            part = traces[:, shift : shift + stop - start]
            for k in range(components):
                lifted = _mixed(lifts[k], start, tables, zero, own)
                flux = _mixed(fluxes[k], start, tables, zero, own)
                product(-1.0, tables[0], PLAIN, flux, TRANSPOSED, out[k * count :])
                if not size:
                    jump = _mixed(jumps[k], outer[start], tables, zero, ones)
                    product(1.0, lifted, PLAIN, jump, TRANSPOSED, out)
                    continue
                rows, seeds = out[at + k * size :], penalties[k].reshape(components, 1, -1)
                product(1.0, lifted, PLAIN, tables[0], TRANSPOSED, out[:, k * count :])
                product(-1.0, lifted, PLAIN, part, TRANSPOSED, out[:, at + k * size :])
                product(1.0, part, PLAIN, flux, TRANSPOSED, rows)
                held = _mixed(seeds, start, tables[:1], zero, own)
                product(-1.0, part, PLAIN, held, TRANSPOSED, rows)
                held = _mixed(seeds, start, traces.reshape(1, size, -1), shift, own)
                product(1.0, part, PLAIN, held, TRANSPOSED, rows[:, at:])
        at += components * size


@kernel
def is_symmetric(matrix: Array, tolerance: float) -> bool:
    for row in range(len(matrix)):
        bound = tolerance**2 * abs(matrix[row, row])
        for column in range(row):
            if (matrix[row, column] - matrix[column, row]) ** 2 > bound * abs(
                matrix[column, column]
            ):
                return False
    return True


@kernel
def gram_schmidt(vectors: Array, order: Array, largest: float) -> Array:
    """Return weights, (basis, vectors), that make orthonormal rows of `vectors`, taken in `order`.

    A vector whose weights would exceed `largest` depends on the earlier ones, and gets zeros.
    """
    count, length = vectors.shape
    done, out, kept = np.zeros((count, length + count)), np.zeros((count, count)), 0
    shares, lead = np.empty(count), length + count
    for k in order:
        row, square, most = done[kept], 0.0, 0.0
        for at in range(lead):
            row[at] = vectors[k, at] if at < length else 1.0 * (at == length + k)
        for _ in range(2 if kept else 0):
            fortran("dgemv", (TRANSPOSED, length, kept, 1.0, done, lead, row, 1, 0.0, shares, 1))
            fortran("dgemv", (PLAIN, lead, kept, -1.0, done, lead, shares, 1, 1.0, row, 1))
        for at in range(length):
            square += row[at] ** 2
        for at in range(count):
            most = max(most, abs(row[length + at]))
        if most < largest * np.sqrt(square):
            for at in range(lead):
                row[at] /= np.sqrt(square)
            for at in range(count):
                out[k, at] = row[length + at]
            kept += 1
    return out
