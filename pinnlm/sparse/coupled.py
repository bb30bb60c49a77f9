"""A block-sparse matrix with further entries that reach across its elements: J + S·G.

A small one is factored whole. A large one is solved by conjugate gradients, preconditioned by the
factor of the entries that do fit the pattern. Integrals and delays add a compact operator to a
differential one, so a few tens of directions suffice, and later solves reuse them.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from pinnlm.sparse.factor import QR_RIDGE, Factor, Matrix
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.support.resources import available_memory

_SMALL = 700  # columns; up to here a dense factor is the quicker
_MOST_DENSE = 6000  # columns; up to here it takes over if the iteration fails
_MOST_DIRECTIONS = 400
_AIM, _ENOUGH = 1e-9, 1e-5  # of the preconditioned residual; the caller's corrections do the rest
_PATIENCE = 20  # directions without a gain, once enough is reached


class CoupledMatrix(Matrix):
    """`slopes` is S, (rows, sites), and `gradients` is G, (sites, columns); both are sparse.

    `near` holds the entries of J, plus those of S·G that lie within the elements.
    """

    def __init__(self, local: Matrix, near: Array, slopes: Any, gradients: Any) -> None:
        super().__init__(local.pattern, local.entries)
        self._near, self._slopes, self._gradients = Matrix(local.pattern, near), slopes, gradients

    def push(self, by_column: Array) -> Array:
        far = self._slopes @ (self._gradients @ by_column)
        return super().push(by_column) + self.pattern.average_halves(far)

    def pull(self, by_row: Array) -> Array:
        return super().pull(by_row) + (by_row @ self._slopes) @ self._gradients

    def shared_columns(self) -> Array:
        far = self._slopes @ self._gradients[:, self.pattern.columns[-1] :]
        return super().shared_columns() + self.pattern.average_halves(far.toarray()).T

    @cached_property
    def column_squares(self) -> Array:
        is_finite = np.isfinite(self._gradients.data).all()
        return self._near.column_squares * (1.0 if is_finite else np.nan)

    @property
    def work(self) -> float:
        """The floating-point operations of a solver, beyond those of the pattern's factor."""
        size = self.pattern.size
        return (
            2.0 * len(self.pattern.signs) * size**2 if size <= _SMALL else 1e3 * self._gradients.nnz
        )

    def solver(self, diagonal: Array, team: Team, ridge: float | None) -> Callable[[Array], Array]:
        if self.pattern.size <= _SMALL:
            return self.dense_solver(diagonal)
        return _Iteration(self, diagonal, Factor(self._near, diagonal, team, ridge).solve)

    def dense_solver(self, diagonal: Array) -> Callable[[Array], Array]:
        pattern, (rows, size) = self.pattern, (len(self.pattern.signs), self.pattern.size)
        whole = np.zeros((rows + size, size), order="F")
        whole[:rows] = self._slopes @ self._gradients.toarray()
        for element in range(len(pattern.rows) - 1):
            own = np.r_[
                pattern.columns[element] : pattern.columns[element + 1], pattern.columns[-1] : size
            ]
            whole[pattern.rows[element] : pattern.rows[element + 1], own] += pattern.matrix(
                self.entries, element
            ).T
        pattern.average_halves(whole)
        squares = np.square(whole).sum(axis=0)
        np.fill_diagonal(
            whole[rows:], np.sqrt(diagonal + QR_RIDGE * np.where(squares > 0, squares, 1.0))
        )
        upper = linalg.qr(whole, mode="raw", overwrite_a=True, check_finite=False)[1]
        return lambda right: linalg.cho_solve((upper, False), right, check_finite=False)


class _Iteration:
    """Solves (JᵀJ + D)x = b. It gives NaN where it fails, and never a poor answer."""

    def __init__(
        self, matrix: CoupledMatrix, diagonal: Array, approximate: Callable[[Array], Array]
    ) -> None:
        self._matrix, self._diagonal, self._approximate = matrix, diagonal, approximate
        self._directions, self._images = np.empty((2, _MOST_DIRECTIONS, len(diagonal)))
        self._count = 0
        self._dense: Callable[[Array], Array] | None = None

    def __call__(self, right: Array) -> Array:
        if self._dense is None and (found := self._iterate(right)) is not None:
            return found
        size, rows = len(right), len(self._matrix.pattern.signs)
        fits = size <= _MOST_DENSE and 32 * size * (rows + size) < available_memory()
        if self._dense is None and fits and np.isfinite(right).all():
            self._dense = self._matrix.dense_solver(self._diagonal)
        return self._dense(right) if self._dense else np.full(size, np.nan)

    def _iterate(self, right: Array) -> Array | None:
        self._count *= self._count < _MOST_DIRECTIONS // 2
        shares = self._directions[: self._count] @ right
        solution, rest = (
            shares @ self._directions[: self._count],
            right - shares @ self._images[: self._count],
        )
        least, idle = math.inf, 0
        while self._count < _MOST_DIRECTIONS and not (least < _ENOUGH and idle > _PATIENCE):
            direction = self._approximate(rest)
            # Both are sizes in the norm of JᵀJ + D: of what is missing, and of what is there.
            missing, there = (math.sqrt(abs(p)) for p in (direction @ rest, solution @ right))
            if missing <= _AIM * there:
                return solution
            least, idle = (
                (missing / there, 0) if missing < 0.5 * least * there else (least, idle + 1)
            )
            directions, images = self._directions[: self._count], self._images[: self._count]
            for _ in range(2):
                direction -= (images @ direction) @ directions
            image = self._matrix.pull(self._matrix.push(direction)) + self._diagonal * direction
            if not (length := np.sqrt(max(direction @ image, 0.0))) > 0:
                break
            direction, image = direction / length, image / length
            self._directions[self._count], self._images[self._count] = direction, image
            self._count += 1
            solution, rest = (
                solution + (share := direction @ rest) * direction,
                rest - share * image,
            )
        return solution if least < _ENOUGH else None
