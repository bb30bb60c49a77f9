"""The part of a system's Jacobian that comes through sites."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pinnlm.patches.assembly.discretization import Block
from pinnlm.patches.assembly.links import Coupling
from pinnlm.patches.assembly.rows import Rows
from pinnlm.sparse.coupled import CoupledMatrix
from pinnlm.sparse.factor import Matrix
from pinnlm.support.arrays import Array


class Coupled(NamedTuple):
    """Rows with sites. `factors` are (terms, points), as the block's places are."""

    rows: Rows
    block: Block
    factors: Array
    couplings: list[Coupling]

    @property
    def is_tie(self) -> bool:
        """Whether each row has a half on both sides of an interface, and reads nothing else."""
        readings, is_halved = self.rows.formulas.readings, self.block.halves is not None
        return is_halved and all(r.site.part is not None and not r.inner.readings for r in readings)


def with_couplings(local: Matrix, sets: Sequence[Coupled]) -> Matrix:
    """Return the whole Jacobian. The rows of an interface fit the pattern as they are."""
    for own in (own for own in sets if own.is_tie):
        _add_sides(local, own)
    if not (far := [own for own in sets if not own.is_tie and own.couplings]):
        return local
    near, slopes, gradients = local.entries.copy(), [], []
    for own in far:
        _add_near(local, own, near)
        for coupling in own.couplings:
            places = own.block.places.ravel(), np.tile(coupling.shared, len(own.block.places))
            shape = len(local.pattern.signs), coupling.gradients.shape[0]
            entries = (coupling.slopes * own.factors).ravel()
            slopes.append(sparse.csr_array((entries, places), shape=shape))
            gradients.append(coupling.gradients)
    return CoupledMatrix(local, near, sparse.hstack(slopes, "csr"), sparse.vstack(gradients, "csr"))


def _add_sides(local: Matrix, own: Coupled) -> None:
    """Do what `_add_near` does, for all patches at once: each row reads two of them only."""
    pattern, heights = local.pattern, np.diff(local.pattern.rows)
    for slopes, shared, gradients in own.couplings:
        found = gradients[shared].tocoo()
        points, patches = found.row, own.rows.patches[found.row]
        first, stop = pattern.columns[patches], pattern.columns[patches + 1]
        is_weight = (first <= found.col) & (found.col < stop)
        unknown = found.col - pattern.columns[-1]
        kept = is_weight | (unknown >= 0)
        columns = np.where(is_weight, found.col, stop + unknown) - first
        starts = pattern.starts[patches] + columns * heights[patches] - pattern.rows[patches]
        points, values = points[kept], (found.data * (1 + is_weight))[kept]
        for places, factors in zip(own.block.places, slopes * own.factors, strict=True):
            local.entries[starts[kept] + places[points]] += values * factors[points]


def _add_near(local: Matrix, own: Coupled, entries: Array) -> None:
    """Add what each row takes from the weights of its own patch, and from the unknowns."""
    pattern, counts = local.pattern, own.rows.counts
    stops = np.cumsum(counts)
    for patch in np.flatnonzero(counts).tolist():
        span = slice(stops[patch] - counts[patch], stops[patch])
        block = pattern.matrix(entries, patch)
        first, stop = pattern.columns[patch : patch + 2]
        for slopes, shared, gradients in own.couplings:
            needed, back = np.unique(shared[span], return_inverse=True)
            chosen = gradients[needed]
            # The two halves of a row are averaged, so each holds its own side twice.
            weights = chosen[:, first:stop].toarray() * (1 + (own.block.halves is not None))
            dense = np.hstack([weights, chosen[:, pattern.columns[-1] :].toarray()])[back].T
            for places, factors in zip(own.block.places, slopes * own.factors, strict=True):
                block[:, places[span] - pattern.rows[patch]] += dense * factors[span]
