"""The dense work of a front that is summed from element matrices, in blocks of a fixed size.

A front is three C-ordered arrays: the pivots' `rows`, the `side` below their block, and the
`corner` that goes to the parent. Cholesky's method uses only the upper triangle, and no side.
LAPACK sees the transpose, so LU exchanges columns. A thread does one `share` of the blocks.
"""

import numpy as np

from pinnlm.sparse.fortran import LEFT, LOWER, PLAIN, RIGHT, TRANSPOSED, UNIT, UPPER, fortran
from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel

BLOCK = 256
_TINY, _EPSILON = np.finfo(float).tiny, np.finfo(float).eps

Parts = tuple[Array, Array, Array]


@kernel
def add_square(
    front: Parts, square: Array, places: Array, upper: bool, rising: bool, share: int, shares: int
) -> None:
    """Add a square whose variables stand at `places`, or only what lands in the upper triangle."""
    rows, side, corner = front
    pivots = len(rows)
    for row, place in enumerate(places):
        if place // 16 % shares != share:
            continue
        source, least = square[row], place if upper else 0
        offset = 0 if place < pivots else pivots
        early = rows[place] if place < pivots else side[place - pivots]
        late = rows[place] if place < pivots else corner[place - pivots]
        for column in range(row if upper and rising else 0, len(places)):
            target, entry = places[np.uint64(column)], source[np.uint64(column)]
            if target >= max(least, pivots):
                late[np.uint64(target - offset)] += entry
            elif target >= least:
                early[np.uint64(target)] += entry


@kernel
def equilibrate(front: Parts, scales: Array, floors: Array, typical: float) -> None:
    """Scale the pivots' columns by powers of two, as if each row's largest entry were one.

    `scales` comes as zeros. `floors` gets the size of rounding in each row, or else in `typical`.
    """
    rows, side, _ = front
    for row in range(len(rows)):
        largest = 0.0
        for entry in rows[row]:
            largest = max(largest, abs(entry))
        largest = largest if largest >= _TINY else typical
        floors[row] = max(_EPSILON * largest, _TINY)
        for column in range(len(rows)):
            rows[row, column] *= abs(rows[row, column]) >= _TINY
            scales[column] = max(scales[column], abs(rows[row, column]) / largest)
    for column, scale in enumerate(scales):
        scales[column] = np.exp2(-np.ceil(np.log2(scale))) if scale >= _TINY else 1.0
    for part in rows, side:
        for row in range(len(part)):
            for column in range(len(rows)):
                part[row, column] *= scales[column]


@kernel
def factor_panel(rows: Array, first: int, swaps: Array, floors: Array) -> bool:
    """Factor a block of pivots, by LU if there are `floors`. Say whether that succeeded."""
    (pivots, size), status = rows.shape, np.zeros(1, np.intc)
    last, panel = min(first + BLOCK, pivots), rows[first, first:]
    if not len(floors):
        fortran("dpotrf", (LOWER, last - first, panel, size, status))
        return status[0] == 0
    fortran("dgetrf", (pivots - first, last - first, panel, size, swaps[first:], status))
    for pivot in range(first, last):
        swaps[pivot] += first
        if abs(rows[pivot, pivot]) < _TINY:
            rows[pivot, pivot] = floors[pivot]
    fortran("dlaswp", (first, rows, size, first + 1, last, swaps, 1))
    return True


@kernel
def apply_panel(
    front: Parts, first: int, swaps: Array, lu: bool, update: bool, share: int, shares: int
) -> None:
    """Divide the later blocks by a factored panel; or, once all are, `update` them with it."""
    rows, side, corner = front
    pivots, size = rows.shape
    last, panel = min(first + BLOCK, pivots), rows[first]
    width, turn, stop = last - first, -1, last
    while stop < size:
        start, turn, is_pivot = stop, turn + 1, stop < pivots
        stop = min(start + BLOCK, pivots if is_pivot else size)
        if min(turn % (2 * shares), (-1 - turn) % (2 * shares)) != share:  # to and fro
            continue
        count, across = stop - start, panel[start:]
        if is_pivot:
            left, lead, right, step, at = rows[start], size, rows[start], size, 0
        else:
            left, right = side[start - pivots], corner[start - pivots]
            lead, step, at = pivots, len(corner), pivots
        if not update:
            if not (lu and is_pivot):
                how = (RIGHT, UPPER if lu else LOWER, PLAIN if lu else TRANSPOSED, PLAIN)
                fortran("dtrsm", (*how, count, width, 1.0, panel[first:], size, across, size))
            if lu:
                fortran("dlaswp", (count, left, lead, first + 1, last, swaps, 1))
                unit = (LEFT, LOWER, PLAIN, UNIT, width, count, 1.0)
                fortran("dtrsm", (*unit, panel[first:], size, left[first:], lead))
        elif lu:
            shape, factors = (count, width, -1.0), (size, left[first:], lead, 1.0)
            above = (pivots - last, *shape, panel[last:], *factors, left[last:], lead)
            fortran("dgemm", (PLAIN, PLAIN, *above))
            beside = (len(corner), *shape, panel[pivots:], *factors, right[pivots - at :], step)
            fortran("dgemm", (PLAIN, PLAIN, *beside))
        else:
            square, below = right[start - at :], right[stop - at :]
            fortran("dsyrk", (LOWER, PLAIN, count, width, -1.0, across, size, 1.0, square, step))
            product = (PLAIN, TRANSPOSED, size - stop, count, width, -1.0, panel[stop:], size)
            fortran("dgemm", (*product, across, size, 1.0, below, step))
