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
from scipy.linalg import solve_triangular

from pinnlm.geometry.places import Points
from pinnlm.neural.assembly.dense import DenseLinearization, Workspace
from pinnlm.neural.assembly.model import Block, SingleModel
from pinnlm.problem.terms import Group
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Cholesky, add_gram, triangular_product

KEPT_JACOBIAN_BYTES = 300e6  # beyond this, Jᵀr is a reverse sweep and J is never whole
BLOCK_ROWS = 2048
_THREAD_ROWS = 256  # fewer rows than this aren't worth waking a thread for
_LEVERAGE_ROWS = 300  # of a term: enough for their mean
_REFINEMENTS = 3  # of a solve, to make up for the damping that rounding requires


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

    @cached_property
    def batches(self) -> list[list[_Part]]:
        """The parts, with small neighbours together: `syrk` is slow on a few rows."""
        batches: list[list[_Part]] = []
        for part in self.parts:
            if not batches or part.rows.stop - batches[-1][0].rows.start > 1.5 * BLOCK_ROWS:
                batches.append([])
            batches[-1].append(part)
        return batches


def _summed(arrays: Sequence[Array]) -> Array:
    return reduce(lambda total, array: np.add(total, array, out=total), arrays)


class System:
    """Implements optimizers.interface.LeastSquares. `weights` has an entry for each term."""

    def __init__(
        self,
        model: SingleModel,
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

    def _parts(
        self, groups: Sequence[Group], points: Sequence[Points], threads: int
    ) -> Iterator[_Part]:
        first = 0
        for group, where in zip(groups, points, strict=True):
            terms = slice(first, first := first + len(group.terms))
            rows = len(group.terms) * len(where)
            pieces = 1 if rows <= _THREAD_ROWS else threads * math.ceil(rows / threads / BLOCK_ROWS)
            each = np.ones(len(where)) if where.weights is None else where.weights
            cuts = sorted(
                {8 * (k * len(where) // pieces // 8) for k in range(pieces)} | {len(where)}
            )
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
        gradient[self.model.unknowns.pinned(parameters, gradient)] = 0.0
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
            out = self._workspace.matrix("jacobian 0", 0, self.model.size, part.factors.size)
            inputs = part.block.inputs(parameters)
            part.block.write_jacobian(parameters, inputs, part.factors, out, 0)
            yield part.rows, out

    def sweep_jacobian(self, parameters: Array, keep: bool = True) -> None:
        """Do the part of `linearize` that writes J, so that a benchmark can time it alone."""
        residual = np.empty(self.rows)
        self.team.map(lambda s: list(self._batches(s, parameters, residual, keep)), self._shares)

    def linearize(
        self, parameters: Array, keep: bool = False, pin: bool = True
    ) -> DenseLinearization:
        """With `pin`, unknowns that press against their bounds are held out of the step."""
        size, residual = self.model.size, np.empty(self.rows)
        keep = keep and 8 * self.rows * size <= KEPT_JACOBIAN_BYTES
        kept: list[list[tuple[slice, Array]]] = [[] for _ in self._shares]
        pinned = np.empty(0, dtype=int)

        def products(share: _Share, basis: Array | None) -> tuple[Array, Array]:
            gram = self._workspace.matrix("gram", share.number, size, size)
            gradient = np.zeros(size)
            batches = kept[share.number] or self._batches(share, parameters, residual, keep)
            with np.errstate(all="ignore"):
                for number, (rows, transposed) in enumerate(batches):
                    if basis is None:
                        gradient += transposed @ residual[rows]
                        kept[share.number] += [(rows, transposed)] * keep
                    else:
                        transposed[pinned] = 0.0
                        transposed = triangular_product(basis, transposed, transposed=True)
                    add_gram(transposed, gram, first=number == 0)
            return gram, gradient

        def summed_products(basis: Array | None) -> list[Array]:
            results = self.team.map(lambda share: products(share, basis), self._shares)
            with np.errstate(all="ignore"):
                return [_summed(arrays) for arrays in zip(*results, strict=True)]

        def pull(vector: Array) -> Array:
            def work(batches: list[tuple[slice, Array]]) -> Array:
                with np.errstate(all="ignore"):
                    return _summed([transposed @ vector[rows] for rows, transposed in batches])

            if keep:
                pulled = _summed(self.team.map(work, kept))
            else:
                pulled = self._sweep_back(parameters, np.empty(self.rows), vector)
            pulled[pinned] = 0.0
            return pulled

        gram, gradient = summed_products(None)
        if pin:
            pinned = self.model.unknowns.pinned(parameters, gradient)
            gradient[pinned] = gram[pinned] = gram[:, pinned] = 0.0
        return DenseLinearization(
            residual, gram, gradient, pull, lambda t: summed_products(t)[0], self._workspace
        )

    def leverages(self, parameters: Array, damping: float, terms: Array) -> Array:
        """Return the mean leverage of the flagged terms' rows: how much noise the fit absorbs."""
        cholesky = Cholesky(len(parameters))
        if not cholesky.factor_near(self.linearize(parameters).gram, damping):
            return np.zeros(len(terms))
        sums, counts = self._leverage_sums(parameters, cholesky, terms, _LEVERAGE_ROWS)
        return np.minimum(sums / np.maximum(counts, 1), 1 - 1e-6)

    def eliminate_weights(self, parameters: Array, terms: Array) -> tuple[Array, Array]:
        """Return C = B − A(AᵀA)⁻¹AᵀB, (rows, unknowns), and each flagged term's leverage in A.

        A and B are the columns of J for the weights and for the unknowns. C is NaN on failure.
        """
        count, gram = self.model.weight_count, self.linearize(parameters, pin=False).gram
        cholesky, columns = Cholesky(count), np.full((self.rows, len(parameters) - count), np.nan)
        if not cholesky.factor_near(gram[:count, :count], 0.0):
            return columns, np.zeros(len(terms))
        fit, misfit = np.zeros((count, columns.shape[1])), gram[:count, count:].copy()
        for _ in range(_REFINEMENTS if columns.size else 0):
            fit += np.column_stack([cholesky.solve(column) for column in misfit.T])
            misfit[:] = 0.0
            for rows, transposed in self.jacobian_blocks(parameters):
                columns[rows] = transposed[count:].T - transposed[:count].T @ fit
                misfit += transposed[:count] @ columns[rows]
        return columns, self._leverage_sums(parameters, cholesky, terms, self.rows)[0]

    def steps_for(self, parameters: Array, residuals: Array) -> Array:
        """Return (JᵀJ)⁻¹Jᵀr for each r of (count, rows), as (count, parameters); or NaN."""
        local, cholesky = self.linearize(parameters, keep=True), Cholesky(len(parameters))
        if not cholesky.factor_near(local.gram, 0.0):
            return np.full((len(residuals), len(parameters)), np.nan)
        return np.array([cholesky.solve(local.pull(residual)) for residual in residuals])

    def _leverage_sums(self, at: Array, cholesky: Cholesky, terms: Array, most: int) -> Array:
        """Return the sum of the leverages of about `most` rows a term, and the rows' number."""
        counts, totals = np.bincount(self.row_terms), np.zeros((2, len(terms)))
        for rows, transposed in self.jacobian_blocks(at, terms):
            stride = -(-counts[self.row_terms[rows.start]] // most)
            taken, owners = transposed[: len(cholesky.upper), ::stride], self.row_terms[rows]
            halves = solve_triangular(cholesky.upper, taken, trans="T", check_finite=False)
            totals[0] += np.bincount(owners[::stride], np.square(halves).sum(axis=0), len(terms))
            totals[1] += np.bincount(owners[::stride], minlength=len(terms))
        return totals

    def _evaluate(self, part: _Part, parameters: Array, residual: Array) -> dict[str, Any]:
        inputs = part.block.inputs(parameters)
        rows = residual[part.rows].reshape(part.block.shape)
        np.multiply(part.block.values(inputs), part.factors, out=rows)
        return inputs

    def _batches(
        self, share: _Share, parameters: Array, residual: Array, keep: bool
    ) -> Iterator[tuple[slice, Array]]:
        """Fill in a thread's residual, and yield its rows with their columns of Jᵀ.

        Unless they are to be kept, each batch overwrites the one before, which is still in cache.
        """
        for number, parts in enumerate(share.batches):
            first, stop = parts[0].rows.start, parts[-1].rows.stop
            # An odd number of cache lines a row keeps the rows out of each other's cache sets.
            padded = 8 * (-(-(stop - first) // 8) | 1)
            name = f"jacobian {number if keep else 0}"
            out = self._workspace.matrix(name, share.number, self.model.size, padded)
            for part in parts:
                inputs, offset = self._evaluate(part, parameters, residual), part.rows.start - first
                part.block.write_jacobian(parameters, inputs, part.factors, out, offset)
            yield slice(first, stop), out[:, : stop - first]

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
