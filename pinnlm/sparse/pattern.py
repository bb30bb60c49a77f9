"""Which rows touch which parameters, and the order of elimination that follows.

An *element* is a block of rows with a block of parameters of its own. The last parameters, the
unknowns, are shared by all. A row that ties two elements is stored as two halves, a and b, one in
each. Since

    (a + b)²/2 = min over λ of (a − λ)² + (b + λ)²,

a multiplier λ for each tie makes the elements independent, and they are eliminated first, each
alone. Only the multipliers are left for the nested dissection, and they are several times fewer
than the parameters that they separate.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pinnlm.sparse.pattern_kernels import common_ancestors, union
from pinnlm.support.arrays import Array


class Tree(NamedTuple):
    """A binary tree over the elements, with its nodes in postorder."""

    children: Array  # (nodes, 2); −1 at a leaf
    leaves: Array  # the node of each element


class Front(NamedTuple):
    variables: Array  # rising, by their rank in the elimination; the pivots come first
    pivots: int
    children: tuple[int, ...]
    element: int  # −1 unless it is a leaf
    places: tuple[Array, ...]  # of each child's later variables; or of a leaf's columns and ties


class Pattern:
    """`rows` and `columns` bound each element's. `ties` is (2, ties): the rows of the halves."""

    def __init__(self, rows: Array, columns: Array, shared: int, ties: Array, tree: Tree) -> None:
        self.rows, self.columns, self.ties, self.tree = rows, columns, ties, tree
        self.shared, self.size = shared, int(columns[-1]) + shared
        self.widths = np.diff(columns) + shared
        self.starts = np.concatenate([[0], np.cumsum(np.diff(rows) * self.widths)])
        self.signs = np.zeros(rows[-1])
        self.signs[ties[0]], self.signs[ties[1]] = -1.0, 1.0

    def matrix(self, entries: Array, element: int) -> Array:
        """Return a view of an element's transposed matrix, (own and shared columns, rows)."""
        span = slice(self.starts[element], self.starts[element + 1])
        return entries[span].reshape(self.widths[element], -1)

    def average_halves(self, by_row: Array) -> Array:
        """Give both halves of each tie their mean, in place. Their squares sum to the tie's."""
        if self.ties.size:
            by_row[self.ties] = by_row[self.ties].sum(axis=0) / 2
        return by_row

    @cached_property
    def nodes(self) -> Array:
        """The node that eliminates each parameter, and then each multiplier."""
        children, leaves = self.tree
        parents = np.empty(len(children) + 1, dtype=np.int64)  # a leaf's −1 lands in the spare
        parents[children] = np.arange(len(children))[:, None]
        ends = leaves[np.searchsorted(self.rows, self.ties, side="right") - 1]
        root = np.full(self.size - self.columns[-1], len(children) - 1)
        own = np.repeat(leaves, np.diff(self.columns))
        return np.concatenate([own, root, common_ancestors(parents, ends[0], ends[1])])

    @cached_property
    def ranks(self) -> Array:
        """Each variable's turn in the elimination."""
        ranks = np.empty_like(self.nodes)
        ranks[np.argsort(self.nodes, kind="stable")] = np.arange(len(ranks))
        return ranks

    @cached_property
    def fronts(self) -> list[Front]:
        children, leaves = self.tree
        pivots = np.bincount(self.nodes, minlength=len(children)).tolist()
        elements = dict(zip(leaves.tolist(), range(len(leaves)), strict=True))
        multipliers = np.full(len(self.signs), -1)
        multipliers[self.ties] = self.ranks[self.size :]
        shared = self.ranks[self.columns[-1] : self.size]
        fronts: list[Front] = []
        for node, pair in enumerate(children.tolist()):
            if (element := elements.get(node, -1)) >= 0:
                own = self.ranks[self.columns[element] : self.columns[element + 1]]
                tied = multipliers[self.rows[element] : self.rows[element + 1]]
                parts, pair = [np.concatenate([own, shared]), tied], []
            else:
                parts = [fronts[child].variables[fronts[child].pivots :] for child in pair]
            variables, *places = union(parts[0], parts[1])
            fronts.append(Front(variables, pivots[node], tuple(pair), element, tuple(places)))
        return fronts

    @cached_property
    def layout(self) -> tuple[Array, Array, Array, Array]:
        """Where each front's rows of R start; its pivots; all fronts' variables; their bounds."""
        pivots = np.array([front.pivots for front in self.fronts])
        sizes = np.array([len(front.variables) for front in self.fronts])
        variables = np.concatenate([front.variables for front in self.fronts])
        starts, bounds = (np.concatenate([[0], np.cumsum(n)]) for n in (pivots * sizes, sizes))
        return starts, pivots, variables, bounds

    @cached_property
    def work(self) -> Array:
        """The floating-point operations of each front, by Cholesky."""
        _, pivots, _, bounds = self.layout
        sizes = np.diff(bounds).astype(float)
        work = (sizes**3 - (sizes - pivots) ** 3) / 3
        work[self.tree.leaves] += np.diff(self.rows) * self.widths.astype(float) ** 2
        return work
