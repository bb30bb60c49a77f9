"""The block-sparse Jacobian of a system on patches at one point, and its damped factors."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pinnlm.optimizers.interface import Factors, Solve
from pinnlm.sparse.factor import CHOLESKY_RIDGES, QR_COST, Matrix, NotPositive
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

_MANY = 12  # vectors: from here on, matrix products are quicker than one kernel call for each


class SparseLinearization:
    """Implements optimizers.interface.Linearization.

    Below `matrix`, J has the diagonal of `penalties`. `pinned` takes the gradient, and names the
    parameters that a step must leave. `spend` is told the operations of each factorisation.
    """

    def __init__(
        self,
        matrix: Matrix,
        penalties: Array,
        residual: Array,
        pinned: Callable[[Array], Array],
        team: Team,
        spend: Callable[[float], None],
    ) -> None:
        self._matrix, self._penalties, self.residual = matrix, penalties, residual
        self._team, self._spend = team, spend
        self.pinned = np.empty(0, dtype=int)
        self.gradient = self.pull(residual)
        self.pinned = pinned(self.gradient)
        self.gradient[self.pinned] = 0.0
        finite = np.isfinite(self.gradient).all() and np.isfinite(matrix.column_squares).all()
        self.largest = float(matrix.column_squares.max()) if finite else math.inf

    def pull(self, vector: Array) -> Array:
        rows = len(self._matrix.pattern.signs)
        pulled = self._matrix.pull(vector[:rows]) + self._penalties * vector[rows:]
        pulled[self.pinned] = 0.0
        return pulled

    def push(self, change: Array) -> Array:
        """Return J·change."""
        return np.concatenate([self._matrix.push(change), self._penalties * change])

    def unknown_columns(self) -> Array:
        """Return J's columns for the unknowns, (unknowns, rows)."""
        columns = self._matrix.shared_columns()
        return np.hstack([columns, np.zeros((len(columns), len(self.gradient)))])

    def fitted(self, solve: Solve, columns: Array, passes: int) -> tuple[Array, Array]:
        """Return the changes of the weights that come closest to columns, and what they leave.

        The unknowns must be held. Passes after the first make up for the factor's rounding.
        """
        changes, left = np.zeros((len(columns), len(self.gradient))), columns.copy()
        penalties, matrix = self._penalties, self._matrix
        rows = len(matrix.pattern.signs)
        for _ in range(passes):
            if len(columns) >= _MANY and type(matrix) is Matrix:
                steps = solve(matrix.pull_own(left[:, :rows]) + penalties * left[:, rows:])
                changes += steps
                left -= np.hstack([matrix.push_own(steps), penalties * steps])
                continue
            for change, column in zip(changes, left, strict=True):
                change += (step := solve(self.pull(column)))
                column -= self.push(step)
        changes[:, self.pinned] = 0.0
        return changes, left

    def factors(self, dampings: Sequence[float], precise: bool = False) -> Factors:
        """`precise` takes QR. So does a matrix on which Cholesky's method breaks down."""
        matrix = self._matrix
        for damping in dampings:
            diagonal = self._penalties**2 + damping
            diagonal[self.pinned] = 1e30 * self.largest
            for ridge in [None] if precise else [*CHOLESKY_RIDGES, None]:
                self._spend(matrix.pattern.work.sum() * (1 if ridge else QR_COST) + matrix.work)
                try:
                    solve = matrix.solver(diagonal, self._team, ridge)
                except NotPositive:
                    continue
                yield damping, solve
                break
