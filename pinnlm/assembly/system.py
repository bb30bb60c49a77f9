"""The least-squares system of a model on a set of points, assembled by blocks on several threads.

The rows of a term with weight w on n points are w·r/√n, so that ‖F‖² = Σ w² mean(r²). Blocks are
dealt to the threads once and summed in a fixed order, so results repeat bit for bit.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pinnlm.arrays import Array
from pinnlm.assembly.block import Block
from pinnlm.assembly.model import Model
from pinnlm.linalg import Team, add_gram, triangular_product
from pinnlm.optimizers.interface import Linearization
from pinnlm.problem.places import Points
from pinnlm.problem.terms import Group

KEPT_JACOBIAN_BYTES = 300e6  # beyond this, Jᵀr is a reverse sweep and J is never whole
BLOCK_ROWS = 2048
_WHITENED_ROWS = 1000
_THREAD_ROWS = 256  # fewer rows than this aren't worth waking a thread for


class Workspace:
    """Large buffers, kept from one set of points to the next."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self._buffers: dict[tuple[str, int], Array] = {}

    def matrix(self, name: str, owner: int, rows: int, columns: int) -> Array:
        if len(self._buffers.get((name, owner), ())) < rows * columns:
            self._buffers.pop((name, owner), None)
            self._buffers[name, owner] = np.zeros(rows * columns)
        return self._buffers[name, owner][: rows * columns].reshape(rows, columns)


@dataclass
class _Part:
    block: Block
    terms: slice
    factors: Array  # (terms, points)
    rows: slice = field(init=False)


@dataclass
class _Share:
    """The blocks of one thread. Their rows are adjacent."""

    number: int
    parts: list[_Part] = field(default_factory=list)

    @property
    def rows(self) -> slice:
        return slice(self.parts[0].rows.start, self.parts[-1].rows.stop)


def _summed(arrays: Sequence[Array]) -> Array:
    return reduce(lambda total, array: np.add(total, array, out=total), arrays)


class System:
    """Implements optimizers.interface.LeastSquares. `weights` has an entry for each term."""

    def __init__(
        self,
        model: Model,
        groups: Sequence[Group],
        points: Sequence[Points],
        weights: Array,
        workspace: Workspace,
    ) -> None:
        self.model, self.points, self.weights, self._workspace = model, points, weights, workspace
        self.team = workspace.team
        self.count = len(points[0])
        self.rows = sum(len(g.terms) * len(p) for g, p in zip(groups, points, strict=True))
        threads = max(1, min(self.team.threads, self.rows // _THREAD_ROWS))
        shares, loads = [_Share(number) for number in range(threads)], [0] * threads
        self._by_group = list(self._parts(groups, points, threads))
        for part in self._by_group:
            lightest = loads.index(min(loads))
            shares[lightest].parts.append(part)
            loads[lightest] += part.factors.size
        self._shares = [share for share in shares if share.parts]
        self._in_order = [part for share in self._shares for part in share.parts]
        ends = accumulate((part.factors.size for part in self._in_order), initial=0)
        for part, (start, stop) in zip(self._in_order, pairwise(ends), strict=True):
            part.rows = slice(start, stop)
        self.keeps_jacobian = 8 * self.rows * model.size <= KEPT_JACOBIAN_BYTES

    def _parts(
        self, groups: Sequence[Group], points: Sequence[Points], threads: int
    ) -> Iterator[_Part]:
        first = 0
        for group, where in zip(groups, points, strict=True):
            terms = slice(first, first := first + len(group.terms))
            rows = len(group.terms) * len(where)
            pieces = 1 if rows <= _THREAD_ROWS else threads * math.ceil(rows / threads / BLOCK_ROWS)
            each = np.ones(len(where)) if where.weights is None else where.weights
            cuts = np.unique(np.linspace(0, len(where), pieces + 1).astype(int))
            for start, stop in pairwise(cuts):
                factors = np.outer(self.weights[terms], each[start:stop] / math.sqrt(len(where)))
                yield _Part(Block(self.model, group.formulas, where[start:stop]), terms, factors)

    @cached_property
    def row_terms(self) -> Array:
        """The term that each row belongs to."""
        numbers = np.arange(len(self.weights), dtype=np.int32)
        return np.concatenate([numbers[p.terms].repeat(p.block.shape[1]) for p in self._in_order])

    def rows_of(self, term: int) -> Array:
        """Return a term's rows, in the order of its points."""
        parts = [part for part in self._by_group if part.terms.start <= term < part.terms.stop]
        grids = (np.arange(p.rows.start, p.rows.stop).reshape(p.block.shape) for p in parts)
        return np.concatenate([grid[term - parts[0].terms.start] for grid in grids])

    def term_losses(self, residual: Array) -> Array:
        """Return each term's part of ‖F‖², without the term's weight."""
        with np.errstate(all="ignore"):
            return np.bincount(self.row_terms, residual**2, len(self.weights)) / self.weights**2

    def typical_losses(self, residual: Array) -> Array:
        """Return what each term's loss would be for a normal residual of the same mean |r|.

        A few points beside a singularity rule a mean square. They hardly move this, nor the error.
        """
        sums = np.bincount(self.row_terms, np.abs(residual), len(self.weights))
        with np.errstate(all="ignore"):
            return math.pi / 2 * (sums / self.weights) ** 2 / np.bincount(self.row_terms)

    def plain_losses(self, residual: Array) -> Array:
        """Return each term's mean square over its place, free of all weights: the paper's loss."""
        return self.term_losses(residual * self._to_plain)

    @cached_property
    def _to_plain(self) -> Array:
        rows = []
        for part in self._in_order:
            points, (terms, count) = part.block.points, part.block.shape
            each = np.ones(count) if points.measure is None else np.sqrt(points.measure)
            rows += [each if points.weights is None else each / points.weights] * terms
        return np.concatenate(rows)

    def residual(self, parameters: Array) -> Array:
        residual = np.empty(self.rows)

        def work(share: _Share) -> None:
            with np.errstate(all="ignore"):
                for part in share.parts:
                    self._evaluate(part, parameters, residual)

        self.team.map(work, self._shares)
        return residual

    def gradient(self, parameters: Array) -> tuple[Array, Array]:
        residual = np.empty(self.rows)
        gradient = self._sweep_back(parameters, residual, residual)
        gradient[self.model.pinned(parameters, gradient)] = 0.0
        return residual, gradient

    def jacobian_blocks(
        self, parameters: Array, terms: Array | None = None
    ) -> Iterator[tuple[slice, Array]]:
        """Yield rows of F, with their columns of Jᵀ. Each block overwrites the one before.

        `terms`, a flag for each term, limits them to the blocks that hold a flagged one.
        """
        for part in self._in_order:
            if terms is not None and not terms[part.terms].any():
                continue
            out = self._workspace.matrix("jacobian", 0, self.model.size, part.factors.size)
            inputs = part.block.inputs(parameters)
            part.block.write_jacobian(parameters, inputs, part.factors, out, 0)
            yield part.rows, out

    def linearize(self, parameters: Array, pin: bool = True) -> Linearization:
        """With `pin`, unknowns that press against their bounds are held out of the step."""
        size, residual = self.model.size, np.empty(self.rows)
        kept: dict[int, Array] = {}
        pinned = np.empty(0, dtype=int)

        def blocks(share: _Share) -> Iterator[tuple[slice, Array]]:
            if not self.keeps_jacobian:
                for part in share.parts:
                    yield part.rows, self._jacobian([part], share.number, parameters, residual)
                return
            if share.number not in kept:
                kept[share.number] = self._jacobian(share.parts, share.number, parameters, residual)
            yield share.rows, kept[share.number]

        def products(share: _Share, basis: Array | None) -> tuple[Array, Array]:
            gram = self._workspace.matrix("gram", share.number, size, size)
            gradient, keep = np.zeros(size), 0.0
            with np.errstate(all="ignore"):
                for rows, transposed in blocks(share):
                    if basis is None:
                        gradient += transposed @ residual[rows]
                        add_gram(transposed, gram, keep)
                        keep = 1.0
                        continue
                    transposed[pinned] = 0.0
                    for first in range(0, transposed.shape[1], _WHITENED_ROWS):
                        chunk = transposed[:, first : first + _WHITENED_ROWS]
                        add_gram(triangular_product(basis, chunk, transposed=True), gram, keep)
                        keep = 1.0
            return gram, gradient

        def summed_products(basis: Array | None) -> tuple[Array, Array]:
            results = self.team.map(lambda share: products(share, basis), self._shares)
            with np.errstate(all="ignore"):
                return _summed([gram for gram, _ in results]), _summed([g for _, g in results])

        def pull(vector: Array) -> Array:
            if self.keeps_jacobian:
                parts = self.team.map(lambda s: kept[s.number] @ vector[s.rows], self._shares)
                pulled = _summed(parts)
            else:
                pulled = self._sweep_back(parameters, np.empty(self.rows), vector)
            pulled[pinned] = 0.0
            return pulled

        gram, gradient = summed_products(None)
        if pin:
            pinned = self.model.pinned(parameters, gradient)
            gradient[pinned] = gram[pinned] = gram[:, pinned] = 0.0
        return Linearization(
            residual, gram, gradient, pull, lambda basis: summed_products(basis)[0]
        )

    def _evaluate(self, part: _Part, parameters: Array, residual: Array) -> dict[str, Any]:
        inputs = part.block.inputs(parameters)
        rows = residual[part.rows].reshape(part.block.shape)
        np.multiply(part.block.values(inputs), part.factors, out=rows)
        return inputs

    def _jacobian(
        self, parts: Sequence[_Part], owner: int, parameters: Array, residual: Array
    ) -> Array:
        """Fill in the residual of adjacent parts, and return their columns of Jᵀ."""
        first = parts[0].rows.start
        rows = parts[-1].rows.stop - first
        # An odd number of cache lines a row keeps the rows out of each other's cache sets.
        out = self._workspace.matrix("jacobian", owner, self.model.size, 8 * (-(-rows // 8) | 1))
        for part in parts:
            inputs = self._evaluate(part, parameters, residual)
            part.block.write_jacobian(
                parameters, inputs, part.factors, out, part.rows.start - first
            )
        return out[:, :rows]

    def _sweep_back(self, parameters: Array, residual: Array, vector: Array) -> Array:
        """Fill in `residual`, and return Jᵀ·vector without forming J."""

        def work(share: _Share) -> Array:
            total = np.zeros(self.model.size)
            with np.errstate(all="ignore"):
                for part in share.parts:
                    inputs = self._evaluate(part, parameters, residual)
                    factors = part.factors * vector[part.rows].reshape(part.block.shape)
                    part.block.add_gradient(parameters, inputs, factors, total)
            return total

        with np.errstate(all="ignore"):
            return _summed(self.team.map(work, self._shares))
