"""The dense work of each front, and products with the elements' matrices.

A front is a C-ordered square of which the upper triangle counts. Once its first `pivots` variables
are eliminated, those rows hold the factor R, and the trailing square is passed to the parent: a
Schur complement under Cholesky, and a triangular factor of it under QR.
"""

from typing import Any

import numpy as np

from pinnlm.sparse.fortran import LOWER, PLAIN, RIGHT, TRANSPOSED, UNIT, UPPER, fortran
from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel

_PANEL = 16  # columns that LAPACK's QR takes at once


@kernel
def gram_of_element(matrix: Array, places: Array, ties: Array, signs: Array, front: Array) -> None:
    """Fill a leaf with the normal equations of its element, (columns, rows).

    Column j stands at `places[j]` in the front. A row with a sign has the multiplier `ties[row]`.
    """
    columns, rows = matrix.shape
    size, stride = len(front), max(rows, 1)
    own = 0
    while own < columns and places[own] == own:
        own += 1
    fortran("dsyrk", (LOWER, TRANSPOSED, own, rows, 1.0, matrix, stride, 0.0, front, size))
    if own < columns:
        products = np.empty((columns - own, columns))
        shape = (TRANSPOSED, PLAIN, columns, columns - own, rows, 1.0)
        fortran("dgemm", (*shape, matrix, stride, matrix[own:], stride, 0.0, products, columns))
        for shared in range(own, columns):
            for column in range(shared + 1):
                front[places[column], places[shared]] = products[shared - own, column]
    tied = np.flatnonzero(signs)
    for half in tied:
        front[ties[half], ties[half]] += 1.0
    for column in range(columns):
        place = places[column]
        for half in tied:
            tie = ties[half]
            front[min(place, tie), max(place, tie)] += signs[half] * matrix[column, half]


@kernel
def add_complement(child: Array, places: Array, front: Array) -> None:
    """Add a child's trailing square. Its variables stand at the rising `places` in the front."""
    count = len(places)
    first = len(child) - count
    for row in range(count):
        source, target = child[first + row], front[places[row]]
        for column in range(row, count):
            target[np.uint64(places[column])] += source[np.uint64(first + column)]


@kernel
def eliminate(front: Array, shifts: Array) -> bool:
    """Take Cholesky's steps on the first variables, and say whether their pivots were positive."""
    size, pivots = len(front), len(shifts)
    for pivot in range(pivots):
        front[pivot, pivot] += shifts[pivot]
    status, flat, rest = np.zeros(1, np.intc), front.reshape(-1), size - pivots
    if pivots:
        fortran("dpotrf", (LOWER, pivots, flat, size, status))
    if pivots and rest and not status[0]:
        side, corner = flat[pivots:], flat[pivots * size + pivots :]
        fortran(
            "dtrsm", (RIGHT, LOWER, TRANSPOSED, PLAIN, rest, pivots, 1.0, flat, size, side, size)
        )
        fortran("dsyrk", (LOWER, PLAIN, rest, pivots, -1.0, side, size, 1.0, corner, size))
    return status[0] == 0


@kernel
def rows_of_element(matrix: Array, places: Array, ties: Array, signs: Array, out: Array) -> None:
    """Write an element's rows in a leaf's variables, as the columns of `out`."""
    for column in range(len(matrix)):
        for row in range(len(signs)):
            out[places[column], row] = matrix[column, row]
    for row in range(len(signs)):
        if signs[row]:
            out[ties[row], row] = signs[row]


@kernel
def rows_of_child(child: Array, places: Array, out: Array, offset: int) -> None:
    """Write a child's trailing triangle in the front's variables, from column `offset` on."""
    count = len(places)
    first = len(child) - count
    for row in range(count):
        for column in range(row, count):
            out[places[column], offset + row] = child[first + row, first + column]


@kernel
def triangularize(transposed: Array, shifts: Array, front: Array) -> None:
    """Fill a front with the R of some rows, (variables, rows), and √shifts on its pivots."""
    size, rows = transposed.shape
    for pivot in range(len(shifts)):
        front[pivot, pivot] = np.sqrt(shifts[pivot])
    if not (size and rows):
        return
    panel, status = min(_PANEL, size), np.zeros(1, np.intc)
    blocks, work = np.empty(panel * size), np.empty(panel * size)
    fortran(
        "dtpqrt", (rows, size, 0, panel, front, size, transposed, rows, blocks, panel, work, status)
    )
    for row in range(size):  # Fortran's upper triangle is our lower one
        for column in range(row + 1, size):
            front[row, column] = front[column, row]


@kernel
def substitute(
    factor: Array, layout: tuple[Array, ...], vector: Array, lu: Any, transposed: bool
) -> None:
    """Overwrite `vector`, which is in the order of elimination, with (RᵀR)⁻¹·vector.

    `lu` is None, or the sides, their starts, the swaps and the scales of fronts that have swaps.
    """
    starts, pivots, variables, bounds = layout
    fronts = len(pivots)
    work = np.empty(len(vector))
    for turn in range(2 * fronts):
        forward = turn < fronts
        front = turn if forward else 2 * fronts - 1 - turn
        count, size = pivots[front], bounds[front + 1] - bounds[front]
        if not count:
            continue
        first = variables[bounds[front]]
        rows, own = factor[starts[front] :], vector[first:]
        later, rest = variables[bounds[front] + count : bounds[front + 1]], size - count
        side, shape, lead = rows[count:], (rest, count), size
        half, how, diagonal = LOWER, PLAIN if forward else TRANSPOSED, PLAIN
        if lu is not None and lu[2][first]:
            if forward == transposed:
                diagonal = UNIT
            else:
                side, shape, lead = lu[0][lu[1][front] :], (count, rest), count
                half, how = UPPER, TRANSPOSED if forward else PLAIN
        if forward:
            if lu is not None and diagonal == UNIT:
                for place in range(count):
                    own[place] *= lu[3][first + place]
                fortran("dlaswp", (1, own, count, 1, count, lu[2][first:], 1))
            fortran("dtrsv", (half, how, diagonal, count, rows, size, own, 1))
            fortran("dgemv", (how, *shape, 1.0, side, lead, own, 1, 0.0, work, 1))
            for place in range(rest):
                vector[later[place]] -= work[place]
        else:
            for place in range(rest):
                work[place] = vector[later[place]]
            fortran("dgemv", (how, *shape, -1.0, side, lead, work, 1, 1.0, own, 1))
            fortran("dtrsv", (half, how, diagonal, count, rows, size, own, 1))
            if lu is not None and diagonal == UNIT:
                fortran("dlaswp", (1, own, count, 1, count, lu[2][first:], -1))
                for place in range(count):
                    own[place] *= lu[3][first + place]


@kernel
def multiply(
    entries: Array, rows: Array, columns: Array, by_row: Array, by_column: Array, transposed: bool
) -> None:
    """Add M·by_column to `by_row`, or else Mᵀ·by_row to `by_column`."""
    start, shared = 0, by_column[columns[-1] :]
    for element in range(len(rows) - 1):
        height, own = rows[element + 1] - rows[element], by_column[columns[element] :]
        part = by_row[rows[element] :]
        for vector, width in (own, columns[element + 1] - columns[element]), (shared, len(shared)):
            matrix, lead = entries[start:], max(height, 1)
            source, target = (part, vector) if transposed else (vector, part)
            how = TRANSPOSED if transposed else PLAIN
            fortran("dgemv", (how, height, width, 1.0, matrix, lead, source, 1, 1.0, target, 1))
            start += height * width


@kernel
def column_squares(entries: Array, rows: Array, columns: Array, out: Array) -> None:
    """Add the squares of each column of M to `out`."""
    start, shared = 0, out[columns[-1] :]
    for element in range(len(rows) - 1):
        height = rows[element + 1] - rows[element]
        for target in out[columns[element] : columns[element + 1]], shared:
            for column in range(len(target)):
                target[column] += np.dot(
                    entries[start : start + height], entries[start : start + height]
                )
                start += height
