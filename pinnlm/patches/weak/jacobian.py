"""The solver of a weak system's Jacobian: a factor, or an iteration where that would not do."""

import math

import numpy as np

from pinnlm.patches.basis import weak_kernels as kernels
from pinnlm.patches.policy import WEAK
from pinnlm.patches.weak.gauge import Gauge
from pinnlm.patches.weak.system import WeakSystem
from pinnlm.sparse import assembled
from pinnlm.sparse.pattern import Pattern
from pinnlm.sparse.two_level import TwoLevel
from pinnlm.support.arrays import Array
from pinnlm.support.resources import available_memory


class _NotSymmetric(Exception):
    pass


class Jacobian:
    def __init__(self, system: WeakSystem, gauge: Gauge, state: Array, pattern: Pattern) -> None:
        self._system, self._gauge, self._pattern = system, gauge, pattern
        self.local, self._rows = system.linearized(state), gauge.rows(state)
        # A wave number that is a round number makes some block of patches resonate, with its
        # traces held. Pivots are sought within blocks, so the factor is that of a nearby problem.
        is_reaction = ~self.local.places[:, [1, 3]].any(axis=1)
        self.is_detuned = bool(is_reaction.any()) and math.isnan(system.model.eigenvalue)
        self.local.slopes[is_reaction] *= 1 + WEAK.detuning * self.is_detuned
        # Users write an equation with either sign, and Cholesky's method needs the positive one.
        self._sign = -1.0 if (self.local.operators.penalties[0, 0] < 0).any() else 1.0
        self._symmetric = all(system.form.is_primary) and not len(gauge)
        try:
            self._solver = self._made()
        except _NotSymmetric:
            self._symmetric = False
            self._solver = self._made()
        self.work = self._solver.work

    def _made(self) -> assembled.Assembled | TwoLevel:
        mesh, pattern, symmetric = self._system.mesh, self._pattern, self._symmetric
        given = pattern, self._element, mesh.team, symmetric
        is_dear = symmetric and assembled.work(pattern, symmetric) > WEAK.iterated * mesh.weights
        is_dear &= not mesh.model.problem.config.eigenvalues  # their many solves repay a factor
        is_large = assembled.memory(pattern, symmetric) > WEAK.factor_share * available_memory()
        self.is_iterative = bool(mesh.traces) and (is_dear or is_large)
        if self.is_iterative:
            return TwoLevel(*given, *mesh.coarse_traces())
        return assembled.Assembled(*given)

    def _element(self, patch: int) -> Array:
        out = self._system.element(patch, self.local, count := len(self._gauge))
        if self._symmetric and not kernels.is_symmetric(out, WEAK.asymmetry):
            raise _NotSymmetric
        if count:
            own = slice(*self._pattern.columns[patch : patch + 2])
            out[: own.stop - own.start, -count:] = self._gauge.loads[:, own].T
            out[-count:, : own.stop - own.start] = self._rows[:, own]
        return out if self._sign > 0 else np.negative(out, out=out)

    def __call__(self, right: Array, transposed: bool = False) -> Array:
        return self._sign * self._solver.solve(right, transposed)
