"""The systems of `Assembled`, by iteration, for when its factor is too large.

Each element's own unknowns are eliminated, and then the coarse traces and the shared unknowns, by a
direct factor. The fine traces are left, with the inverse of each facet's block as preconditioner.
The coarse block holds the nearly singular modes, so the others can be kept in single precision.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from pinnlm.sparse import assembled
from pinnlm.sparse.blocks import Blocks
from pinnlm.sparse.pattern import Pattern
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

_MOST_ITERATIONS, _RESTART = 600, 60
_MOST_ROUNDING = 0.05  # the share of a solution's energy that single precision may put in doubt

Map = Callable[[Array], Array]


class TwoLevel:
    """`solve` gives NaN where it fails. It uses the team, and adds to `work` and `iterations`."""

    def __init__(
        self,
        pattern: Pattern,
        element: Callable[[int], Array],
        team: Team,
        symmetric: bool,
        facets: Array,
        coarse: Array,
        tolerance: float = 1e-5,
    ) -> None:
        self._symmetric, self._tolerance, self.iterations = symmetric, tolerance, 0
        self._is_coarse = is_coarse = np.r_[np.ones(pattern.shared, bool), coarse]
        owners = np.sort(np.searchsorted(pattern.rows, pattern.ties, side="right"), axis=0)
        if np.diff(owners)[:, np.diff(facets) == 0].any():
            raise ValueError("the traces of a facet must join the same two elements")
        # What is kept, the shared unknowns and the traces, is numbered among its kind too.
        numbers = np.where(is_coarse, np.cumsum(is_coarse), np.cumsum(~is_coarse)) - 1
        slots = np.empty(pattern.rows[-1], np.int64)
        slots[pattern.ties] = np.arange(pattern.shared, len(is_coarse))
        kept = [np.r_[s, : pattern.shared] for s in np.split(slots, pattern.rows[1:-1])]
        own = np.split(np.arange(pattern.columns[-1]), pattern.columns[1:-1])
        low, high = ([numbers[k[is_coarse[k] == kind]] for k in kept] for kind in (True, False))
        spans = np.split(
            np.arange(pattern.shared, len(is_coarse)), np.flatnonzero(np.diff(facets)) + 1
        )
        facet_of = np.repeat(np.r_[-1 : len(spans)], [pattern.shared, *map(len, spans)])
        fine = [numbers[span[~is_coarse[span]]] for span in spans]
        self._inverse = Blocks(own, own, np.float64, team, symmetric)
        self._smoother = Blocks(fine, fine, np.float64, team, symmetric)
        self._fine = Blocks(high, high, np.float32, team, symmetric)
        # Of the matrix, and then of its transpose if that differs.
        self._lifts = [Blocks(own, kept, np.float32, team) for _ in range(2 - symmetric)]
        self._mixed = [Blocks(high, low, np.float32, team) for _ in range(2 - symmetric)]
        self._diagonal = np.zeros(len(is_coarse))
        corners: dict[int, Array] = {}
        halves: dict[int, Array] = {}

        def condense(e: int) -> None:
            square, n, flags = element(e), len(own[e]), is_coarse[kept[e]]
            solved = _solved(square[:n, :n], np.hstack([np.eye(n), square[:n, n:]]))
            self._inverse.store(e, solved[:, :n])
            self._lifts[0].store(e, solved[:, n:])
            rest = square[n:, :n] @ solved[:, n:]
            np.subtract(square[n:, n:], rest, out=rest)
            self._fine.store(e, rest, ~flags, ~flags)
            self._mixed[0].store(e, rest, ~flags, flags)
            if not symmetric:
                self._lifts[1].store(e, (square[n:, :n] @ solved[:, :n]).T)
                self._mixed[1].store(e, rest.T, ~flags, flags)
            corners[e] = rest[flags][:, flags]
            for facet in set(facet_of[kept[e]].tolist()) - {-1}:
                at, span = np.flatnonzero(facet_of[kept[e]] == facet), spans[facet]
                fold = (kept[e][at, None] == span).astype(float)
                block = fold.T @ rest[at[:, None], at] @ fold
                if len(at) == len(span):  # the second of its elements finishes a facet
                    if halves.setdefault(facet, block) is block:
                        continue
                    block = block + halves.pop(facet)
                self._diagonal[span], wanted = block.diagonal(), ~is_coarse[span]
                self._smoother.store(facet, _solved(block, np.eye(len(span))), wanted, wanted)

        team.each(condense, range(len(own)))
        reduced = _reduced(pattern, coarse)
        self._coarse = assembled.Assembled(reduced, corners.pop, team, symmetric)
        n, m = np.diff(pattern.columns).astype(float), np.diff(pattern.rows) + pattern.shared
        condensing = 2 * n * (4 / 3 * n**2 + (2 - symmetric) * n * m + m**2)
        self.work = self._coarse.work + float(condensing.sum())
        self._step_work = 2.0 * (self._fine.size + self._smoother.size + 2 * self._mixed[0].size)
        self._step_work += 4.0 * float(reduced.layout[0][-1])

    def solve(self, right: Array, transposed: bool = False) -> Array:
        is_coarse, order = self._is_coarse, -1 if transposed else 1
        lifts, mixed = self._lifts[::order], self._mixed[::order]
        own, kept = np.split(right, [len(right) - len(is_coarse)])
        kept = kept - lifts[-1].times(own, len(kept), True)
        low, high = kept[is_coarse], kept[~is_coarse]

        def coarse(fine: Array, load: Array | float) -> Array:
            return self._coarse.solve(load - mixed[-1].times(fine, len(low), True), transposed)

        def product(fine: Array) -> Array:
            self.iterations, self.work = self.iterations + 1, self.work + self._step_work
            by_coarse = mixed[0].times(coarse(fine, 0.0), len(high), False)
            return self._fine.times(fine, len(high), transposed) + by_coarse

        def smooth(fine: Array) -> Array:
            return self._smoother.times(fine, len(high), transposed)

        with np.errstate(all="ignore"):
            high -= mixed[0].times(self._coarse.solve(low, transposed), len(high), False)
            iterate = _conjugate_gradients if self._symmetric else _gmres
            fine = iterate(product, smooth, high, self._tolerance)
            doubt = np.finfo(np.float32).eps * abs(self._diagonal[~is_coarse] * fine) @ abs(fine)
            kept[is_coarse], kept[~is_coarse] = coarse(fine, low), fine
            own = self._inverse.times(own, len(own), transposed)
            found = np.r_[own - lifts[0].times(kept, len(own), False), kept]
            is_good = np.isfinite(found).all() and doubt <= _MOST_ROUNDING * abs(fine) @ abs(high)
        return found if is_good else np.full(len(right), np.nan)


def _conjugate_gradients(product: Map, smooth: Map, rest: Array, tolerance: float) -> Array:
    found, direction = np.zeros(len(rest)), smooth(rest)
    first = size = rest @ direction
    for _ in range(_MOST_ITERATIONS):
        if not size > tolerance**2 * first:
            break
        image = product(direction)
        step = size / (direction @ image)
        found, rest = found + step * direction, rest - step * image
        smoothed = smooth(rest)
        size, before = rest @ smoothed, size
        direction = smoothed + size / before * direction
    return found if 0 <= size <= tolerance**2 * first else found * np.nan


def _gmres(product: Map, smooth: Map, right: Array, tolerance: float) -> Array:
    if not (np.isfinite(right := smooth(right)).all() and right.any()):
        return right
    operator = LinearOperator((len(right),) * 2, lambda x: smooth(product(x)), dtype=float)
    cycles = _MOST_ITERATIONS // _RESTART
    found, failed = gmres(operator, right, rtol=tolerance, restart=_RESTART, maxiter=cycles)
    return found * np.nan if failed else found


def _solved(square: Array, right: Array) -> Array:
    """Return square⁻¹·right, with the rows equilibrated; or NaN. It overwrites `right`."""
    sizes = np.abs(square).max(axis=1, keepdims=True, initial=0.0)
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        return np.linalg.solve(square / sizes, np.divide(right, sizes, out=right))
    return np.full(right.shape, np.nan)


def _reduced(pattern: Pattern, coarse: Array) -> Pattern:
    """Return the pattern of the coarse traces and the shared unknowns."""
    ties = pattern.ties[:, coarse]
    slots = np.sort(ties, axis=None)
    rows, ties = np.searchsorted(slots, pattern.rows), np.searchsorted(slots, ties)
    return Pattern(rows, np.zeros_like(pattern.columns), pattern.shared, ties, pattern.tree)
