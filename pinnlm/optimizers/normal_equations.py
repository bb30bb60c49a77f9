"""Factors of JᵀJ + μI for a run of dampings μ."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from pinnlm import linalg
from pinnlm.arrays import Array
from pinnlm.linalg import Cholesky, Team
from pinnlm.optimizers.interface import Linearization

Solve: TypeAlias = Callable[[Array], Array]  # r → (JᵀJ + μI)⁻¹r
Attempts: TypeAlias = Iterator[tuple[float, Solve | None]]
_ROUNDING = 2e-15  # of JᵀJ's larger entries: a smaller damping drowns in its rounding


class NormalEquations:
    """Holds the factors' storage from one iteration to the next."""

    def __init__(self, size: int, team: Team) -> None:
        self.size, self._team = size, team
        self._factors = [Cholesky(size) for _ in range(min(2, team.threads))]

    def plain(self, local: Linearization, dampings: Sequence[float]) -> Attempts:
        """Yield each damping with its solver, valid until the next, or None if it has no factor."""
        return self._factored(local.gram, None, dampings)

    def precise(self, local: Linearization, dampings: Sequence[float]) -> Attempts:
        """Like `plain`, but in a better basis once a damping drowns in JᵀJ's rounding."""
        if dampings[0] > _ROUNDING * np.quantile(local.gram.diagonal(), 0.98):
            for tried, (damping, solve) in enumerate(self.plain(local, dampings)):
                if solve is None:
                    dampings = dampings[tried:]
                    break
                yield damping, solve
            else:
                return
        if (basis := self._whitening(local)) is not None:
            gram, metric = local.gram_in(basis), linalg.triangular_square(basis)
            for damping, solve in self._factored(gram, metric, dampings):
                yield damping, solve and partial(_through, basis, solve)

    def _factored(self, gram: Array, metric: Array | None, dampings: Sequence[float]) -> Attempts:
        """Steps are often rejected, so a second core factors the next damping meanwhile."""

        def factor(attempt: tuple[Cholesky, float]) -> Solve | None:
            cholesky, damping = attempt
            return cholesky.solve if cholesky.factor(gram, damping, metric) else None

        for first in range(0, len(dampings), len(self._factors)):
            batch = dampings[first : first + len(self._factors)]
            solvers = self._team.map(factor, list(zip(self._factors, batch, strict=False)))
            yield from zip(batch, solvers, strict=True)

    def _whitening(self, local: Linearization) -> Array | None:
        """Return a triangular basis T in which JT is well conditioned.

        Forming JᵀJ squares the condition number, and loses the singular values of J below 1e-8 of
        the largest. (JT)ᵀ(JT) + μTᵀT is the same system in the basis T, and keeps them. This is as
        accurate as a QR factorisation of J, in products that run at the speed of `syrk`.
        """
        cholesky = self._factors[0]
        if not cholesky.factor_near(local.gram, _ROUNDING * 10 * local.gram.diagonal().max()):
            return None
        return linalg.triangular_inverse(cholesky.upper)


def _through(basis: Array, solve: Solve, right: Array) -> Array:
    inner = solve(linalg.triangular_product(basis, right, transposed=True))
    return linalg.triangular_product(basis, inner)
