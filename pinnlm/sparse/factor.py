"""The factor RᵀR of JᵀJ + D, for a block-sparse J and a diagonal D."""

import heapq
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from pinnlm.sparse import kernels
from pinnlm.sparse.pattern import Front, Pattern
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

# Added to the diagonal, as fractions of it: a little above what each method's rounding takes away.
CHOLESKY_RIDGES, QR_RIDGE = (2e-15, 1e-13), 1e-30
QR_COST = 8  # times that of Cholesky's method
_THREAD_WORK = 2e7  # fewer operations than this aren't worth waking a thread for
_SUBTREES_A_THREAD = 4  # enough to even out the threads' shares


class Matrix:
    """J, by the entries of its elements' matrices. The halves of a tie are averaged."""

    def __init__(self, pattern: Pattern, entries: Array) -> None:
        self.pattern, self.entries = pattern, entries
        self._elements = entries, pattern.rows, pattern.columns

    def push(self, by_column: Array) -> Array:
        """Return J·by_column."""
        by_row = np.zeros(len(self.pattern.signs))
        kernels.multiply(*self._elements, by_row, by_column, False)
        return self.pattern.average_halves(by_row)

    def pull(self, by_row: Array) -> Array:
        """Return Jᵀ·by_row, for a vector whose halves are equal."""
        by_column = np.zeros(self.pattern.size)
        kernels.multiply(*self._elements, by_row, by_column, True)
        return by_column

    def _blocks(self) -> Iterator[tuple[slice, slice, Array]]:
        """Yield each element's rows, its own columns, and its transposed matrix."""
        pattern = self.pattern
        for element in range(len(pattern.rows) - 1):
            rows, columns = (
                slice(*b[element : element + 2]) for b in (pattern.rows, pattern.columns)
            )
            yield rows, columns, pattern.matrix(self.entries, element)

    def shared_columns(self) -> Array:
        """Return the columns that all elements share, (columns, rows)."""
        parts = [block[own.stop - own.start :] for _, own, block in self._blocks()]
        return self.pattern.average_halves(np.hstack(parts).T).T

    def push_own(self, by_column: Array) -> Array:
        """Do `push` for many vectors, (count, columns), leaving out the shared columns."""
        parts = [by_column[:, own] @ b[: own.stop - own.start] for _, own, b in self._blocks()]
        return self.pattern.average_halves(np.hstack(parts).T).T

    def pull_own(self, by_row: Array) -> Array:
        """Do `pull` for many vectors, (count, rows), with zeros for the shared columns."""
        by_column = np.zeros((len(by_row), self.pattern.size))
        for rows, own, block in self._blocks():
            by_column[:, own] = by_row[:, rows] @ block[: own.stop - own.start].T
        return by_column

    @cached_property
    def column_squares(self) -> Array:
        squares = np.zeros(self.pattern.size)
        kernels.column_squares(*self._elements, squares)
        return squares

    @property
    def work(self) -> float:
        """The floating-point operations of a solver, beyond those of the pattern's factor."""
        return 0.0

    def solver(self, diagonal: Array, team: Team, ridge: float | None) -> Callable[[Array], Array]:
        """Return r → (JᵀJ + D)⁻¹r."""
        return Factor(self, diagonal, team, ridge).solve


class NotPositive(ArithmeticError):
    """A pivot of Cholesky's method was lost in rounding."""


class Factor:
    """By Cholesky's method, with a `ridge`; or else by QR.

    Cholesky's method loses the singular values of J below 1e-8 of the largest, and QR keeps them.
    """

    def __init__(self, matrix: Matrix, diagonal: Array, team: Team, ridge: float | None) -> None:
        self._pattern = pattern = matrix.pattern
        self._entries, self._orthogonal = matrix.entries, ridge is None
        ridge = ridge or QR_RIDGE
        squares = matrix.column_squares
        shifts = diagonal + ridge * np.where(squares > 0, squares, 1.0)
        self._shifts = np.full(len(pattern.ranks), ridge)
        self._shifts[pattern.ranks[: pattern.size]] = shifts
        self._rows = np.empty(pattern.layout[0][-1])
        self._finished: dict[int, Array] = {}
        for wave in waves(pattern, pattern.work, team.threads):
            team.map(self._eliminate_subtrees, wave)
        self._finished.clear()

    def solve(self, right: Array) -> Array:
        """`right` is a vector, or several, (count, columns)."""
        ranks = self._pattern.ranks
        if right.ndim > 1:
            return self._solve_many(right)
        vector = np.zeros(len(ranks))
        vector[ranks[: len(right)]] = right
        kernels.substitute(self._rows, self._pattern.layout, vector, None, False)
        return vector[ranks[: len(right)]]

    def _solve_many(self, right: Array) -> Array:
        from scipy.linalg import solve_triangular  # slow to import

        ranks, starts = self._pattern.ranks[: right.shape[1]], self._pattern.layout[0]
        fronts: list[tuple[slice, Array, Array, Array]] = []
        for start, stop, front in zip(starts, starts[1:], self._pattern.fronts, strict=False):
            if count := front.pivots:
                rows, first = self._rows[start:stop].reshape(count, -1), front.variables[0]
                own, later = slice(first, first + count), front.variables[count:]
                fronts.append((own, later, rows[:, :count], rows[:, count:]))
        vectors = np.zeros((len(self._pattern.ranks), len(right)))
        vectors[ranks] = right.T
        for own, later, upper, side in fronts:
            vectors[own] = solve_triangular(upper, vectors[own], trans="T", check_finite=False)
            vectors[later] -= side.T @ vectors[own]
        for own, later, upper, side in reversed(fronts):
            rest = vectors[own] - side @ vectors[later]
            vectors[own] = solve_triangular(upper, rest, check_finite=False)
        return vectors[ranks].T

    def _eliminate_subtrees(self, subtrees: list[range]) -> None:
        starts, fronts = self._pattern.layout[0], self._pattern.fronts
        for node in (node for subtree in subtrees for node in subtree):
            front = fronts[node]
            size, first = len(front.variables), front.variables[0] if front.pivots else 0
            square, shifts = np.zeros((size, size)), self._shifts[first : first + front.pivots]
            (self._by_qr if self._orthogonal else self._by_cholesky)(front, shifts, square)
            self._rows[starts[node] : starts[node + 1]] = square[: front.pivots].ravel()
            self._finished[node] = square

    def _element(self, front: Front) -> tuple[Array, ...]:
        pattern, element = self._pattern, front.element
        signs = pattern.signs[pattern.rows[element] : pattern.rows[element + 1]]
        return pattern.matrix(self._entries, element), *front.places, signs

    def _by_cholesky(self, front: Front, shifts: Array, square: Array) -> None:
        if not front.children:
            kernels.gram_of_element(*self._element(front), square)
        for child, places in zip(front.children, front.places, strict=False):
            kernels.add_complement(self._finished.pop(child), places, square)
        if not kernels.eliminate(square, shifts):
            raise NotPositive

    def _by_qr(self, front: Front, shifts: Array, square: Array) -> None:
        if front.children:
            counts = [len(places) for places in front.places]
            rows = np.zeros((len(square), sum(counts)))
            for child, places, at in zip(front.children, front.places, (0, counts[0]), strict=True):
                kernels.rows_of_child(self._finished.pop(child), places, rows, at)
        else:
            element = self._element(front)
            rows = np.zeros((len(square), len(element[-1])))
            kernels.rows_of_element(*element, rows)
        kernels.triangularize(rows, shifts, square)


def waves(pattern: Pattern, costs: Array, threads: int) -> list[list[list[range]]]:
    """Return waves of independent work: for each thread, runs of nodes.

    The first wave holds whole subtrees. Each later one holds a level of the nodes above them.
    """
    fronts, work = pattern.fronts, costs.tolist()
    if threads == 1 or sum(work) < _THREAD_WORK:
        return [[[range(len(fronts))]]]
    below, firsts, levels = list(work), list(range(len(fronts))), [0] * len(fronts)
    most = sum(work) / (_SUBTREES_A_THREAD * threads)
    tasks: dict[int, list[tuple[float, int, int]]] = {0: []}
    for node, front in enumerate(fronts):
        below[node] += sum(below[child] for child in front.children)
        firsts[node] = min([node, *(firsts[child] for child in front.children)])
        if front.children and (below[node] > most or node == len(fronts) - 1):
            levels[node] = 1 + max(levels[child] for child in front.children)
            tasks.setdefault(levels[node], []).append((work[node], node, node))
            tasks[0] += [(below[c], firsts[c], c) for c in front.children if not levels[c]]
    if not tasks[0]:
        return [[[range(1)]]]
    return [_dealt(tasks[wave], threads) for wave in sorted(tasks)]


def _dealt(tasks: list[tuple[float, int, int]], threads: int) -> list[list[range]]:
    """Deal (work, first node, last node) to the threads, the largest first."""
    shares: list[list[range]] = [[] for _ in range(min(threads, len(tasks)))]
    loads = [(0.0, number) for number in range(len(shares))]
    for work, first, last in sorted(tasks, reverse=True):
        load, number = loads[0]
        shares[number].append(range(first, last + 1))
        heapq.heapreplace(loads, (load + work, number))
    return shares
