"""A matrix that is a sum of dense blocks, in any precision, with threaded products in double."""

import numpy as np
from numba import njit

from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel
from pinnlm.support.linalg import Team

_THREAD_ENTRIES = 1e6  # fewer aren't worth waking a thread for


class Blocks:
    """Block k stands in `rows[k]` and `columns[k]`. Of `symmetric` ones, a triangle is kept."""

    def __init__(
        self,
        rows: list[Array],
        columns: list[Array],
        kind: type,
        team: Team,
        symmetric: bool = False,
    ) -> None:
        heights, widths = (np.array([0, *map(len, lists)]) for lists in (rows, columns))
        sizes = heights * (heights + 1) // 2 if symmetric else heights * widths
        self._bounds = np.cumsum([sizes, heights, widths], axis=1)
        self._places = np.concatenate(rows), np.concatenate(columns)
        self._data = np.empty(sizes.sum(), kind), np.empty(heights.sum()), symmetric
        self._team, self.size = team, int(heights @ widths)

    def store(self, block: int, matrix: Array, *masks: Array) -> None:
        """Keep a matrix, or those of its rows and columns that two masks pick."""
        picked = map(np.flatnonzero, masks) if masks else map(np.arange, matrix.shape)
        _store(*self._data, *self._bounds[:2, block], np.ascontiguousarray(matrix), *picked)

    def times(self, vector: Array, length: int, transposed: bool) -> Array:
        to, source = self._places[:: -1 if transposed else 1]
        shares = self._team.threads if self.size > _THREAD_ENTRIES else 1
        cuts = np.linspace(0, self._bounds.shape[1] - 1, shares + 1).astype(int)
        terms = np.zeros(len(to))
        arguments = *self._data, self._bounds, vector[source], terms, bool(transposed)
        self._team.map(lambda k: _multiply(*arguments, cuts[k], cuts[k + 1]), range(shares))
        return np.bincount(to, terms, length).astype(float, copy=False)


@kernel
def _store(
    entries: Array, scales: Array, symmetric: bool, at: int, first: int,
    matrix: Array, rows: Array, columns: Array,
) -> None:  # fmt: skip
    """Each row has a scale, to keep it in range. A triangle T is kept for T + Tᵀ."""
    for number, row in enumerate(rows):
        source, picked = matrix[row], columns[number * symmetric :]
        scale, target = 1e-300, entries[at:]
        for column in picked:
            scale = max(scale, abs(source[column]))
        for place, column in enumerate(picked):
            target[place] = source[column] * (1 / scale)
        if symmetric:
            target[0] /= 2
        scales[first + number], at = scale, at + len(picked)


@kernel
def _multiply(
    entries: Array, scales: Array, symmetric: bool, bounds: Array,
    vector: Array, out: Array, transposed: bool, first: int, last: int,
) -> None:  # fmt: skip
    for block in range(first, last):
        at, start, stop = bounds[0, block], bounds[2, block], bounds[2, block + 1]
        for row in range(bounds[1, block], bounds[1, block + 1]):
            if symmetric or transposed:
                factor = scales[row] * vector[row]
                for k in range(stop - start):
                    out[np.uint64(start + k)] += factor * entries[np.uint64(at + k)]
            if symmetric or not transposed:
                out[row] += scales[row] * _dot(entries, at, vector, start, stop - start)
            at, start = at + stop - start, start + symmetric


@njit(fastmath={"reassoc", "contract"})  # a `kernel` would add the terms one by one
def _dot(one: Array, at: int, other: Array, start: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += one[np.uint64(at + k)] * other[np.uint64(start + k)]
    return total
