"""Gauss rules on the patches of a partition, and on all that bounds each of them.

A *facet* is a smooth piece of surface between two patches, or between a patch and the outside.
Patches end on every plane of the geometry, so a flat facet is judged from just behind it and just
ahead of it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pinnlm.geometry import parts, places
from pinnlm.geometry.domain import Domain
from pinnlm.geometry.partition import Faces, Partition
from pinnlm.geometry.places import Piece
from pinnlm.geometry.quadrature import Nodes, grid
from pinnlm.geometry.regions import Region, margins, spans_zero
from pinnlm.geometry.shapes import Shape
from pinnlm.support.arrays import Array

OUTSIDE = -1
_NUDGE = 32 * np.finfo(float).eps  # beyond the rounding with which a plane is located
_BESIDE = np.array([0.031, 0.047, 0.023])  # of a node's spacing, in no special direction


class Facets(NamedTuple):
    """Normals point from the patch `behind` to the one `ahead`, which may be OUTSIDE."""

    nodes: Nodes  # in the order of the facets
    normals: Array  # (coordinates, nodes)
    regions: Array  # of each node: the region whose boundary it lies on, or −1
    behind: Array
    ahead: Array
    axes: Array  # across which a facet is flat; the number of coordinates if there is none
    is_whole: Array  # whether it has the product rule of a flat box

    @staticmethod
    def join(found: Sequence["Facets"]) -> "Facets":
        """Also leave out those without nodes."""
        firsts = np.cumsum([0, *(len(own.behind) for own in found)])
        shifted = (
            own.nodes._replace(boxes=own.nodes.boxes + first)
            for own, first in zip(found, firsts, strict=False)
        )
        nodes = Nodes.join(list(shifted))
        normals, regions, *rest = (
            np.concatenate(arrays, axis=-1) for arrays in list(zip(*found, strict=True))[1:]
        )
        order, kept = np.argsort(nodes.boxes, kind="stable"), np.zeros(firsts[-1], dtype=bool)
        kept[nodes.boxes] = True
        nodes = nodes.take(order).among(kept.cumsum() - 1)
        return Facets(nodes, normals[:, order], regions[order], *(own[kept] for own in rest))


def nudge(domain: Domain) -> Array:
    """Return a step along each axis that leaves a plane, and is far below any patch's width."""
    return _NUDGE * np.maximum(np.abs(domain.low), np.abs(domain.high))


@dataclass(frozen=True)
class Rules:
    """What is integrated may have kinks on `cuts`, and along the boundary on `filters` too."""

    domain: Domain
    partition: Partition
    counts: Array  # of each patch's nodes along each axis
    tolerance: float
    planes: Sequence[Array]  # along each axis, the values at which a region ends
    cuts: Sequence[Region] = ()
    filters: Sequence[Region] = ()

    @cached_property
    def is_cut(self) -> Array:
        boxes = self.partition
        cut = parts.are_cut(self.domain, boxes.labels, boxes.low, boxes.high)
        return cut | _are_crossed(self.cuts, boxes.low, boxes.high)

    def interior(self) -> Nodes:
        boxes, axes = self.partition, range(len(self.domain.low))
        whole, cut = np.flatnonzero(~self.is_cut), np.flatnonzero(self.is_cut)
        found = [
            self._product(boxes.low[whole], boxes.high[whole], self.counts[whole]).among(whole)
        ]
        for _, own, shape in parts.shapes(
            Piece(self.domain, {}), boxes.labels[cut], axes, self.cuts
        ):
            if len(own := cut[own]):
                rule = boxes.low[own], boxes.high[own], self.counts[own], self.tolerance
                found.append(shape.accurate(*rule).among(own))
        return Nodes.join(found).in_order()

    def facets(self) -> Facets:
        found = [own for axis in range(len(self.domain.low)) for own in self._flat_facets(axis)]
        return Facets.join([*found, *self._curved_facets()])

    @staticmethod
    def _product(low: Array, high: Array, counts: Array) -> Nodes:
        nodes = grid(low, high, counts)
        nodes.weights[:] *= np.where(high > low, high - low, 1.0).prod(axis=1)[nodes.boxes]
        return nodes

    def _flat_facets(self, axis: int) -> Iterator[Facets]:
        domain, boxes = self.domain, self.partition
        faces = replace(boxes, parts=None).faces(axis, domain)
        if not any(b.axes == [axis] for own in domain.parts.values() for b in own.branches):
            same = boxes.labels[faces.lower] == boxes.labels[faces.upper]
            faces = Faces(*(array[same] for array in faces))
        yield self._flat(axis, 1, *faces)
        # The boundary can lie only on these.
        planes = [
            *self.planes[axis],
            *(() if axis in domain.periodic else (domain.low[axis], domain.high[axis])),
        ]
        for sign, ends in ((-1, boxes.low[:, axis]), (1, boxes.high[:, axis])):
            own = np.flatnonzero((np.abs(ends[:, None] - planes) < nudge(domain)[axis]).any(axis=1))
            low, high = boxes.low[own], boxes.high[own]
            low[:, axis] = high[:, axis] = ends[own]
            yield self._flat(axis, sign, own, np.full(len(own), OUTSIDE), low, high)

    def _flat(
        self, axis: int, sign: int, behind: Array, ahead: Array, low: Array, high: Array
    ) -> Facets:
        domain, boxes, count = self.domain, self.partition, len(self.domain.low)
        normal, is_outer = sign * np.eye(count)[axis], bool((ahead == OUTSIDE).any())
        step, at = normal * nudge(domain), low[:, axis]
        # Where each side is judged. Round a period, the patch ahead lies at the other end.
        beyond = at if is_outer else boxes.low[ahead, axis]
        steps = np.tile(-step, (len(low), 1)), step + (beyond - at)[:, None] * normal
        is_end = is_outer & ((at == domain.low[axis]) | (at == domain.high[axis]))
        labels = boxes.labels[behind], np.where(ahead == OUTSIDE, OUTSIDE, boxes.labels[ahead])

        def held(own: Array, lows: Array, highs: Array | None = None) -> Array:
            """Say for boxes, or for points, whether all and whether any of each is a facet."""
            here, there = (
                self._inside(
                    side[own], lows + move[own], None if highs is None else highs + move[own]
                )
                for side, move in zip(labels, steps, strict=True)
            )
            return here & (~there[::-1] | is_end[own] if is_outer else there)

        inset, every = margins(low, high) * (high > low), np.arange(len(low))
        cuts = [*self.cuts, *(self.filters if is_outer else ())]
        whole, partly = held(every, low + inset, high - inset)
        whole &= ~_are_crossed(cuts, low, high)
        counts = np.maximum(self.counts[behind], self.counts[behind if is_outer else ahead])
        found = [self._product(low[whole], high[whole], counts[whole]).among(every[whole])]
        pairs, levels = np.array(labels).T, list(domain.parts.values())
        for pair in {tuple(row) for row in pairs[partly & ~whole].tolist()}:
            own = np.flatnonzero(partly & ~whole & (pairs == pair).all(axis=1))
            bounds = [levels[part] for part in sorted({*pair} - {OUTSIDE})] if levels else []
            shape = Shape(
                [a for a in range(count) if a != axis],
                slack=np.zeros(count),
                cuts=[*domain.regions.values(), *bounds, *cuts],
            )
            nodes = shape.accurate(low[own], high[own], counts[own], self.tolerance).among(own)
            # A node on a line along which a surface touches the plane has no neighbour there.
            sides = (high - low)[nodes.boxes]
            shares = nodes.weights / np.delete(sides, axis, 1).prod(axis=1)
            shift = sides * shares[:, None] * _BESIDE[:count]
            here, one, other = (
                held(nodes.boxes, nodes.points.T + k * shift)[0] for k in (0, 1, -1)
            )
            found.append(nodes.take(here & (one | other)))
        nodes = Nodes.join(found)
        regions = np.full(len(nodes.boxes), -1)
        for number, region in enumerate(domain.regions.values() if is_outer else ()):
            regions[~(region.values(nodes.points + step[:, None]) > 0)] = number
        normals = np.broadcast_to(normal[:, None], nodes.points.shape)
        return Facets(nodes, normals, regions, behind, ahead, np.full(len(low), axis), whole)

    def _inside(self, labels: Array, low: Array, high: Array | None) -> Array:
        """Say whether all, and whether any, of boxes or points lie in the regions and in a part."""
        found, levels = np.ones((2, len(low)), dtype=bool), list(self.domain.parts.values())
        tests = [(region, np.arange(len(low))) for region in self.domain.regions.values()]
        for part in {*labels.tolist()} - {OUTSIDE} if levels else ():
            tests.append((levels[part], np.flatnonzero(labels == part)))
        for region, own in tests:
            own_low = low[own]
            level = region.values(own_low.T) if high is None else region.enclose(own_low, high[own])
            found[:, own] &= np.array(level) > 0
        return found

    def _curved_facets(self) -> Iterator[Facets]:
        domain, boxes, cut = self.domain, self.partition, np.flatnonzero(self.is_cut)
        every, outside = np.arange(len(boxes)), np.full(len(boxes), OUTSIDE)
        for number, region in enumerate(domain.regions.values()):
            piece = Piece(domain, {}, region)
            yield from self._curved(piece, every, outside, boxes.low, boxes.high, number)
        for sides in combinations(np.unique(boxes.labels[cut]).tolist(), 2):
            one, other = (cut[boxes.labels[cut] == side] for side in sides)
            low = np.maximum(boxes.low[one, None], boxes.low[other])
            high = np.minimum(boxes.high[one, None], boxes.high[other])
            if len((pairs := np.nonzero((high > low).all(axis=2)))[0]):
                piece = places.interface(Piece(domain, {}), sides)
                yield from self._curved(
                    piece, one[pairs[0]], other[pairs[1]], low[pairs], high[pairs]
                )

    def _curved(
        self, piece: Piece, behind: Array, ahead: Array, low: Array, high: Array, region: int = -1
    ) -> Iterator[Facets]:
        count, cuts = low.shape[1], [*self.cuts, *(() if piece.sides else self.filters)]
        counts = np.maximum(self.counts[behind], self.counts[ahead if piece.sides else behind])
        for _, own, shape in parts.shapes(piece, self.partition.labels[behind], range(count), cuts):
            if len(own) and shape.branch and len(shape.branch.axes) > 1:
                nodes = shape.accurate(low[own], high[own], counts[own], self.tolerance)
                slopes = shape.branch(nodes.points)[1]
                by_node = -slopes / np.linalg.norm(slopes, axis=0), np.full(slopes.shape[1], region)
                flags = np.full(len(own), count), np.zeros(len(own), dtype=bool)
                yield Facets(nodes, *by_node, behind[own], ahead[own], *flags)


def _are_crossed(regions: Sequence[Region], low: Array, high: Array) -> Array:
    """Say through which boxes a boundary may pass that is no plane across an axis."""
    crossed, inset = np.zeros(len(low), dtype=bool), margins(low, high) * (high > low)
    for region in regions:
        if any(len(branch.axes) > 1 for branch in region.branches):
            crossed |= spans_zero(region.enclose(low + inset, high - inset))
    return crossed
