"""The unknowns of weak rows on one partition, and their values at the nodes.

A *state* holds each patch's weights in its orthonormal basis, then any multipliers, and then the
*traces*: for each facet between two patches, a polynomial that stands for the fields there. Only
traces tie patches together, so each patch is eliminated alone.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from pinnlm.geometry.facets import OUTSIDE, Facets, Rules
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.quadrature import Nodes
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.basis import weak_kernels as kernels
from pinnlm.patches.policy import WEAK
from pinnlm.patches.weak import bases
from pinnlm.sparse import assembled
from pinnlm.sparse.ordering import agglomerated
from pinnlm.sparse.pattern import Pattern, Tree
from pinnlm.support.arrays import Array, ragged
from pinnlm.support.linalg import Team


class Located(NamedTuple):
    """Nodes in the order of their patches."""

    points: Array
    patches: Array
    weights: Array
    starts: Array  # the bounds of each patch's nodes

    @classmethod
    def of(cls, nodes: Nodes, patches: int) -> "Located":
        starts = np.searchsorted(nodes.boxes, np.arange(patches + 1))
        return cls(np.ascontiguousarray(nodes.points), nodes.boxes, nodes.weights, starts)

    def take(self, chosen: Array) -> "Located":
        return self.of(Nodes(*self[:3]).take(chosen), len(self.starts) - 1)

    def along(self, boxes: Partition) -> Array:
        """Return the nodes' places in their patches, from 0 to 1."""
        return (self.points - boxes.low.T[:, self.patches]) / boxes.width.T[:, self.patches]

    def deviations(self, values: Array) -> Array:
        """Return how far rows of values are from their mean on each patch."""
        means = np.array([self.sums(row) for row in values]) / (self.sums(1.0) + 1e-300)
        return np.abs(values - means[:, self.patches])

    def sums(self, values: Array | float) -> Array:
        """Return each patch's integral of values at the nodes."""
        return np.bincount(self.patches, values * self.weights, len(self.starts) - 1)


def _bounds(counts: Array | list[int]) -> Array:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _pooled(arrays: list[Array]) -> tuple[Array, Array]:
    """Return the distinct arrays end to end, and where each of the list begins."""
    distinct = {id(array): array for array in arrays}
    starts = dict(zip(distinct, _bounds([a.size for a in distinct.values()]), strict=False))
    flat = np.concatenate([np.empty(0, arrays[0].dtype), *(a.ravel() for a in distinct.values())])
    return flat, np.array([starts[id(array)] for array in arrays], dtype=np.int64)


class Mesh:
    """A *side* is a facet as one of its patches sees it. Sides are in the order of patches."""

    def __init__(self, model: PatchModel, rules: Rules, team: Team) -> None:
        self.model, self.team, self.is_cut, self._counts = model, team, rules.is_cut, rules.counts
        self.components, self.weights = len(model.sizes), model.basis.size
        self._degrees = list(map(tuple, model.partition.degrees.tolist()))
        self.interior = Located.of(rules.interior(), model.patches)
        self.volumes = self.interior.sums(1.0)
        self.orthonormal = team.each(self._orthonormal, range(model.patches))
        self.bases = self._bases()
        self._add_sides(facets := rules.facets())
        self._add_traces(facets, rules.counts)

    def _table(self, patch: int, located: Located) -> tuple[Array, Array]:
        boxes, span = self.model.partition, slice(*located.starts[patch : patch + 2])
        box = boxes.low[patch], boxes.high[patch], self._degrees[patch]
        return bases.table(*box, located.points[:, span]), located.weights[span]

    def _orthonormal(self, patch: int) -> bases.Orthonormal:
        if not self.is_cut[patch]:
            return bases.on_whole_box(self._degrees[patch])
        return bases.orthonormal(*self._table(patch, self.interior), self._degrees[patch])

    def _bases(self) -> kernels.Bases:
        boxes, pairs = self.model.partition, list(zip(self.orthonormal, self._degrees, strict=True))
        distinct = {id(basis): (basis, degrees) for basis, degrees in pairs}
        expansions = {key: bases.expansion(*pair) for key, pair in distinct.items()}
        table, first = _pooled([bases.padded(degrees) for degrees in self._degrees])
        counts = self.model.basis.counts // self.components
        low, high = map(np.ascontiguousarray, (boxes.low, boxes.high))
        flat, offsets = _pooled([expansions[id(basis)] for basis in self.orthonormal])
        products = table.reshape(-1, 3), first // 3, counts
        return kernels.Bases(low, high, self.is_cut, *products, flat, offsets, self.model.columns)

    def _add_sides(self, facets: Facets) -> None:
        boxes, inner = self.model.partition, np.flatnonzero(facets.ahead != OUTSIDE)
        patches = np.concatenate([facets.behind, facets.ahead[inner]])
        order = np.argsort(patches, kind="stable")
        self.side_facets = np.concatenate([np.arange(len(facets.behind)), inner])[order]
        self.side_patches, self._is_ahead = patches[order], order >= len(facets.behind)
        self.first_sides = np.searchsorted(self.side_patches, np.arange(len(boxes) + 1))
        self._facet_starts = np.searchsorted(facets.nodes.boxes, np.arange(len(facets.behind) + 1))
        counts = np.diff(self._facet_starts)[self.side_facets]
        self._side_starts, (self.node_sides, position) = _bounds(counts), ragged(counts)
        source = self._facet_starts[self.side_facets][self.node_sides] + position
        self._sources, self._facets = source, facets
        nodes, is_ahead = facets.nodes.take(source), self._is_ahead[self.node_sides]
        nodes = nodes._replace(boxes=self.side_patches[self.node_sides])
        self.axes = facets.axes[self.side_facets][self.node_sides]
        for axis in self.model.problem.domain.periodic:
            own = is_ahead & (self.axes == axis)
            nodes.points[axis, own] = boxes.low[nodes.boxes[own], axis]
        self.surface = Located.of(nodes, len(boxes))
        self.normals = facets.normals[:, source] * (1 - 2.0 * is_ahead)
        is_outer = (facets.ahead == OUTSIDE)[self.side_facets]
        self.outer = np.flatnonzero(is_outer[self.node_sides])  # the nodes on the boundary
        self.outer_regions = facets.regions[source[self.outer]]
        apart = boxes.labels[facets.behind] != boxes.labels[facets.ahead]
        self.is_named = is_outer | apart[self.side_facets]  # whether a config can name a side

    def _add_traces(self, facets: Facets, counts: Array) -> None:
        """Along each axis, a trace has the degree of the patch that is narrower there."""
        boxes, pair = self.model.partition, [facets.behind, facets.ahead]
        widths, both = boxes.width[pair], boxes.degrees[pair]
        degrees = (both * (widths < WEAK.alike * widths[::-1])).max(axis=0)
        across = np.arange(degrees.shape[1]) == facets.axes[:, None]
        degrees, counts = degrees * ~across, np.where(across, 1, counts[pair].max(axis=0))
        keys = [tuple(map(tuple, row)) for row in np.stack([degrees, counts], 1).tolist()]
        none = np.empty((0, 0)), np.empty(0, dtype=bool)

        def traces(facet: int) -> tuple[Array, Array]:
            own = keys[facet][0]
            if facets.ahead[facet] == OUTSIDE:
                return none
            if facets.is_whole[facet]:
                return bases.on_whole_facet(*keys[facet]), bases.is_linear(own)
            points, _, weights = facets.nodes.take(slice(*self._facet_starts[facet : facet + 2]))
            table = bases.table(points.min(axis=1), points.max(axis=1), own, points)
            basis = bases.orthonormal(table, weights, own).weights
            return basis[kept := basis.any(axis=1)] @ table, bases.is_linear(own)[kept]

        tables, self._is_linear = zip(none, *map(traces, range(len(keys))), strict=True)
        sizes = np.array([len(table) for table in tables[1:]], dtype=np.int64)
        (flat, offsets), own = _pooled(list(tables)), self.side_facets
        self._trace_starts = _bounds(self.components * sizes)
        self.traces = int(self._trace_starts[-1])
        arrays = sizes[own], flat, offsets[1:][own], self._trace_starts[own]
        self.sides = kernels.Sides(self._side_starts, *arrays)

    @cached_property
    def _partners(self) -> Array:
        """Each side's node as the patch across sees it; on the boundary, the node itself."""
        pairs = np.empty((2, len(self._facets.regions)), dtype=np.int64)
        pairs[1, self._sources] = np.arange(len(self._sources))
        is_ahead = 1 * self._is_ahead[self.node_sides]
        pairs[is_ahead, self._sources] = np.arange(len(self._sources))
        return pairs[1 - is_ahead, self._sources]

    def between(self, one: int, other: int) -> tuple[Array, Array]:
        """Return the nodes of the interface of two parts, as each sees them."""
        labels = self.model.partition.labels[self.surface.patches]
        nodes = np.flatnonzero((labels == one) & (labels[self._partners] == other))
        return nodes, self._partners[nodes]

    def gap(self) -> float:
        """Return how far the rules are from the divergence theorem, as a share of the boundary.

        That shows a piece of surface that was missed, which a higher degree would miss too.
        """
        surface, boxes = self.surface, self.model.partition
        offsets = surface.along(boxes)
        misses = [
            np.abs(surface.sums(normal))
            + np.abs(surface.sums(normal * offset) - self.volumes / width)
            for normal, offset, width in zip(self.normals, offsets, boxes.width.T, strict=True)
        ]
        return float(np.sum(misses) / surface.weights.sum())

    def pattern(self, multipliers: int) -> Pattern:
        """Planes order the elimination well on even patches, and merging does on graded ones."""
        counts, boxes = self.components * self.sides.counts, self.model.partition
        (sides, position), ties = ragged(counts), np.empty((2, self.traces), dtype=np.int64)
        ties[1 * self._is_ahead[sides], self.sides.columns[sides] + position] = np.arange(
            len(sides)
        )
        given = _bounds(counts)[self.first_sides], self.model.columns, multipliers, ties
        found = Pattern(*given, Tree(boxes.tree[0], boxes.leaves))
        if (work := assembled.work(found, True)) < WEAK.reordered:
            return found
        facets, inner = self._facets, self._facets.ahead != OUTSIDE
        pairs, sizes = np.array([facets.behind, facets.ahead]), np.diff(self._trace_starts)
        other = Pattern(*given, agglomerated(len(boxes), pairs[:, inner], sizes[inner]))
        return other if assembled.work(other, True) < work else found

    def coarse_traces(self) -> tuple[Array, Array]:
        """Return each trace's facet, and whether it is of degree one at most."""
        flags = np.concatenate([np.tile(own, self.components) for own in self._is_linear])
        return ragged(np.diff(self._trace_starts))[0], flags

    @cached_property
    def shares(self) -> Array:
        """Each patch's share of the volume."""
        return np.maximum(self.volumes / self.volumes.sum(), 1e-100)

    @cached_property
    def inverse_lengths(self) -> Array:
        """At each node of a side, the constant of the patch's trace inequality for gradients."""
        boxes, surface = self.model.partition, self.surface
        constants = boxes.degrees * (boxes.degrees + 1) / boxes.width  # of a gradient, on a box
        found = (np.abs(self.normals) * constants.T[:, surface.patches]).sum(axis=0)

        def on_cut_patch(patch: int) -> None:
            table, weights = self._table(patch, surface)
            span = slice(*surface.starts[patch : patch + 2])
            basis = self.orthonormal[patch].weights[bases.in_gradients(self._degrees[patch])]
            table = basis @ table * np.sqrt(weights / self.volumes[patch])
            # Each direction is weighted by its own constant, roughly, and then all are scaled.
            own = np.bincount(self.axes[span], np.square(table).sum(axis=0))[self.axes[span]]
            table /= np.sqrt(own)
            top = eigvalsh(
                table @ table.T, subset_by_index=[len(table) - 1] * 2, check_finite=False
            )
            found[span] = np.maximum(top[0] * own / WEAK.shared, found[span])

        is_due = self.is_cut & (self.volumes > 0) & (np.diff(surface.starts) > 0)
        self.team.each(on_cut_patch, np.flatnonzero(is_due).tolist())
        return found

    def add_interior(self, patch: int, places: Array, slopes: Array, out: Array) -> None:
        """Add ∫ (a test function's slot)·slope·(a basis function's slot) to a patch's matrix."""
        inside, (start, stop) = self.interior, self.interior.starts[patch : patch + 2]
        own = slopes[:, start:stop] if slopes.shape[1] > 1 else slopes
        own = np.ascontiguousarray(own[:, :1] if (own == own[:, :1]).all() else own)
        if self.is_cut[patch]:
            where = inside.points, inside.weights, start, stop, self.orthonormal[patch].root
            kernels.add_on_cut_patch(self.bases, patch, *where, places, own, out)
            return
        nodes, weights = bases.lines(tuple(self._counts[patch].tolist()))
        low, high = self.bases.low[patch, :, None], self.bases.high[patch, :, None]
        nodes = low + (high - low) * nodes[: len(low)]
        kernels.add_on_whole_patch(
            self.bases, patch, nodes, weights, places, own * self.volumes[patch], out
        )

    def _evaluate(self, located: Located, state: Array, jets: Array, transposed: bool) -> None:
        flat, threads = jets.reshape(jets.shape[0] * jets.shape[1], -1), self.team.threads
        threads = threads if flat.size > WEAK.thread_entries else 1

        def work(first: int) -> None:
            patches = np.arange(first, self.model.patches, threads)
            where = located.points, located.starts, patches
            kernels.evaluate(self.bases, *where, state, flat, transposed)

        self.team.map(work, range(threads))

    def jets(self, located: Located, state: Array) -> Array:
        """Return the fields' values and derivatives, (components, slots, nodes)."""
        out = np.zeros((self.components, len(self.normals) + 1, len(located.patches)))
        if state.any():
            self._evaluate(located, state, out, False)
        return out

    def add_integrals(self, located: Located, seeds: Array, out: Array) -> None:
        """Add the integral of seeds·(each basis function's slots) to a state."""
        if seeds.any():
            self._evaluate(located, out, np.multiply(seeds, located.weights, order="C"), True)

    def trace_values(self, state: Array) -> Array:
        out = np.zeros((self.components, len(self.node_sides)))
        kernels.evaluate_traces(self.sides, state[len(state) - self.traces :], out, False)
        return out

    def add_trace_integrals(self, seeds: Array, out: Array) -> None:
        own = out[len(out) - self.traces :]
        seeds = np.multiply(seeds, self.surface.weights, order="C")
        kernels.evaluate_traces(self.sides, own, seeds, True)

    def projected(self, values: Array, multipliers: int = 0) -> Array:
        """Return the state that comes closest to values at the interior's nodes."""
        state = np.zeros(self.weights + multipliers + self.traces)
        seeds = np.zeros((self.components, len(self.normals) + 1, values.shape[1]))
        for again in range(1 + self.is_cut.any()):  # the basis of a cut patch magnifies rounding
            left = values - self.jets(self.interior, state)[:, 0] if again else values
            seeds[:, 0] = left / self.volumes[self.interior.patches]
            self.add_integrals(self.interior, seeds, state)
        areas = np.bincount(self.node_sides, self.surface.weights)[self.node_sides]
        self.add_trace_integrals(self.jets(self.surface, state)[:, 0] / (2 * areas), state)
        return state

    def converted(self, vector: Array, transposed: bool = False) -> Array:
        """Return a state's Chebyshev weights; or else a gradient by those, as one by the state."""
        out, columns = np.empty(self.weights), self.model.columns.tolist()
        for start, stop, (_, basis) in zip(columns, columns[1:], self.orthonormal, strict=False):
            own = vector[start:stop].reshape(self.components, -1)
            out[start:stop] = (own @ (basis.T if transposed else basis)).ravel()
        return out

    @cached_property
    def weight_patches(self) -> Array:
        return np.repeat(np.arange(self.model.patches), self.model.basis.counts)

    def norm_at_nodes(self, values: Array, importance: Array) -> Array:
        """Return the norm of each row of values at the interior's nodes; see `Norm`."""
        means = np.array([self.interior.sums(row**2) for row in values]) / (self.volumes + 1e-300)
        return np.sqrt((importance**2 * means).sum(axis=1))

    def norms(self, state: Array) -> Array:
        """Return each component's root mean square on each patch, (components, patches)."""
        places = self.model.components * self.model.patches + self.weight_patches
        return np.sqrt(np.bincount(places, state[: self.weights] ** 2)).reshape(self.components, -1)

    @cached_property
    def is_linear(self) -> Array:
        """Whether each weight is of degree one at most."""
        return np.concatenate([np.tile(bases.is_linear(d), self.components) for d in self._degrees])
