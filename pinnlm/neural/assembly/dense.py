"""The linearisation that holds JᵀJ as one dense matrix, and its damped factors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pinnlm.optimizers.interface import Factors, Solve
from pinnlm.support import linalg
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Cholesky, Team

_LEAST_DAMPING = 2e-15  # of JᵀJ's larger entries: a smaller damping drowns in its rounding
_LARGER = 0.98  # the quantile of the diagonal that stands for those, so that no outlier does


class Workspace:
    """Large buffers, kept from one set of points to the next."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self._buffers: dict[tuple[str, int], Array] = {}
        self._choleskys: list[Cholesky] = []

    def matrix(self, name: str, owner: int, rows: int, columns: int) -> Array:
        if len(self._buffers.get((name, owner), ())) < rows * columns:
            self._buffers.pop((name, owner), None)
            memory = np.zeros(rows * columns + 8)
            self._buffers[name, owner] = memory[-memory.ctypes.data // 8 % 8 :]  # on a cache line
        return self._buffers[name, owner][: rows * columns].reshape(rows, columns)

    def choleskys(self, size: int) -> list[Cholesky]:
        """Steps are often rejected, so a second core factors the next damping meanwhile."""
        if not self._choleskys or len(self._choleskys[0].upper) != size:
            self._choleskys = [Cholesky(size) for _ in range(min(2, self.team.threads))]
        return self._choleskys


@dataclass
class DenseLinearization:
    """Implements optimizers.interface.Linearization."""

    residual: Array
    gram: Array  # the upper triangle of JᵀJ
    gradient: Array
    pull: Callable[[Array], Array]
    gram_in: Callable[[Array], Array]  # upper triangular T → (JT)ᵀ(JT); it overwrites `gram`
    workspace: Workspace

    def __post_init__(self) -> None:
        finite = np.isfinite([self.gradient, self.gram.diagonal()]).all()
        self.largest = float(self.gram.diagonal().max()) if finite else math.inf

    def factors(self, dampings: Sequence[float], precise: bool = False) -> Factors:
        """With `precise`, change to a better basis once a damping drowns in JᵀJ's rounding."""
        if not precise or dampings[0] > _LEAST_DAMPING * np.quantile(self.gram.diagonal(), _LARGER):
            for tried, (damping, solve) in enumerate(self._factored(self.gram, None, dampings)):
                if precise and solve is None:
                    dampings = dampings[tried:]
                    break
                yield damping, solve
            else:
                return
        if (basis := self._whitening()) is not None:
            gram, metric = self.gram_in(basis), linalg.triangular_square(basis)
            for damping, solve in self._factored(gram, metric, dampings):
                yield damping, solve and partial(_through, basis, solve)

    def _factored(self, gram: Array, metric: Array | None, dampings: Sequence[float]) -> Factors:
        def factor(attempt: tuple[Cholesky, float]) -> Solve | None:
            cholesky, damping = attempt
            return cholesky.solve if cholesky.factor(gram, damping, metric) else None

        choleskys = self.workspace.choleskys(len(gram))
        for first in range(0, len(dampings), len(choleskys)):
            batch = dampings[first : first + len(choleskys)]
            solvers = self.workspace.team.map(factor, list(zip(choleskys, batch, strict=False)))
            yield from zip(batch, solvers, strict=True)

    def _whitening(self) -> Array | None:
        """Return a triangular basis T in which JT is well conditioned.

        Forming JᵀJ squares the condition number, and loses the singular values of J below 1e-8 of
        the largest. (JT)ᵀ(JT) + μTᵀT is the same system in the basis T, and keeps them. This is as
        accurate as a QR factorisation of J, in products that run at the speed of `syrk`.
        """
        cholesky = self.workspace.choleskys(len(self.gram))[0]
        if not cholesky.factor_near(self.gram, _LEAST_DAMPING * 10 * self.largest):
            return None
        return linalg.triangular_inverse(cholesky.upper)


def _through(basis: Array, solve: Solve, right: Array) -> Array:
    inner = solve(linalg.triangular_product(basis, right, transposed=True))
    return linalg.triangular_product(basis, inner)
