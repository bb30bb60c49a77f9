"""Where a system's rows stand: their points, and their places in the residual and the Jacobian.

A patch's rows are adjacent, and a join has a half on each side; see `sparse.pattern`. None of this
depends on the formulas or on the fields' values, so systems on the same patches share it.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pinnlm.geometry.domain import Domain
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Place, Points
from pinnlm.patches.assembly import collocation
from pinnlm.patches.assembly.collocation import Located
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.sparse.pattern import Pattern, Tree
from pinnlm.support.arrays import Array
from pinnlm.support.recent import Recent

_NUDGE = 16 * np.finfo(float).eps  # beyond the rounding with which a jump is located


class Outline(NamedTuple):
    """The numbers of a system's terms, and where they hold."""

    groups: Sequence[tuple[int, Place | Points]]  # the equations first
    joins: tuple[int, ...]  # across each axis
    continued: bool  # whether the patches are a slab that is joined to the past


@dataclass
class Block:
    """The rows of some terms at some points."""

    terms: int
    located: Located  # where the formulas' coefficients are taken
    coordinates: Array  # where the networks are
    group: int | None = None  # None for a join
    axis: int | None = None  # across which it joins
    halves: Array | None = None  # the positions of a join's two sides
    order: Array | None = None  # of observations: each point's row in their table
    places: Array = field(init=False)  # in the residual, (terms, points)
    entries: Array = field(init=False)  # of each row's first one in the Jacobian, (terms, points)


class Discretization:
    """`blocks` has the groups that have points, then the joins, and last a slab's start."""

    def __init__(self, model: PatchModel, outline: Outline) -> None:
        domain, partition = model.problem.domain, model.partition
        self._sources = domain, outline  # a key holds the ids of their parts
        self.interior, self.volumes = collocation.interior(domain, partition)
        self.blocks = [*self._groups(model, outline), *_joins(domain, partition, outline)]
        counts = [np.bincount(b.located.patches, minlength=len(partition)) for b in self.blocks]
        self.heights = np.sum([b.terms * n for b, n in zip(self.blocks, counts, strict=True)], 0)
        bounds = np.concatenate([[0], self.heights.cumsum()])
        filled, ties = bounds[:-1].copy(), [np.empty((2, 0), dtype=np.int64)]
        for block, own in zip(self.blocks, counts, strict=True):
            patches = block.located.patches
            first = (filled - own.cumsum() + own)[patches] + np.arange(len(patches))
            block.places = first + np.arange(block.terms)[:, None] * own[patches]
            filled += block.terms * own
            if block.halves is not None:
                ties.append(block.places[:, block.halves].transpose(1, 0, 2).reshape(2, -1))
        tree, shared = Tree(partition.tree[0], partition.leaves), model.unknowns.size
        self.pattern = Pattern(bounds, model.columns, shared, np.concatenate(ties, axis=1), tree)
        shifts = self.pattern.starts[:-1] - bounds[:-1]
        for block in self.blocks:
            block.entries = block.places + shifts[block.located.patches]

    def _groups(self, model: PatchModel, outline: Outline) -> Iterator[Block]:
        for number, (terms, where) in enumerate(outline.groups):
            halves = order = None
            if number == 0:
                located = self.interior
            elif isinstance(where, Points):
                located, order = collocation.observed(where, model.locate(where.coordinates))
            elif where.sides:
                located, halves = collocation.on_interface(where, model.partition)
            else:
                located = collocation.on_place(where, model.partition)
            points = located.points.coordinates
            if number == 0 or order is not None or len(located.patches):
                points = np.ascontiguousarray(points if order is None else model.wrapped(points))
                yield Block(terms, located, points, number, halves=halves, order=order)

    @cached_property
    def shares(self) -> Array:
        """Each patch's share of the volume."""
        volumes = np.bincount(self.interior.patches, self.volumes, len(self.heights))
        return np.maximum(volumes / volumes.sum(), 1e-100)

    @cached_property
    def is_data(self) -> Array:
        """Whether each row, penalties aside, is an observation."""
        flags = np.zeros(len(self.pattern.signs), dtype=bool)
        for block in self.blocks:
            flags[block.places] = block.order is not None
        return flags


def _joins(domain: Domain, partition: Partition, outline: Outline) -> Iterator[Block]:
    def on_faces(axis: int, located: Located, halves: Array | None = None) -> Block:
        """A coefficient that jumps on a face takes each patch's own value."""
        points = np.ascontiguousarray(located.points.coordinates)
        sides = 2.0 * (points[axis] == partition.low[located.patches, axis]) - 1
        within = located._replace(points=nudged(domain, points, axis, sides))
        return Block(outline.joins[axis], within, points, axis=axis, halves=halves)

    for axis, terms in enumerate(outline.joins):
        several = axis in domain.periodic or np.ptp(partition.low[:, axis]) > 0
        if terms and several and (found := collocation.on_faces(domain, partition, axis)):
            yield on_faces(axis, *found)
    if outline.continued and (time := domain.time) is not None and outline.joins[time]:
        yield on_faces(time, collocation.on_start(domain, partition, time))


def nudged(domain: Domain, points: Array, axis: int, sides: Array | float) -> Points:
    moved = points.copy()
    moved[axis] += sides * _NUDGE * max(abs(domain.low[axis]), abs(domain.high[axis]))
    return Points(moved)


_recent = Recent[Discretization](lambda kept: len(kept.pattern.signs))


def discretization(model: PatchModel, outline: Outline) -> Discretization:
    domain = model.problem.domain
    groups = tuple((terms, _place_key(where, domain)) for terms, where in outline.groups)
    key = _domain_key(domain), model.basis.key, model.unknowns.size, groups
    return _recent.get((*key, *outline[1:]), lambda: Discretization(model, outline))


def _domain_key(domain: Domain) -> Hashable:
    shapes = (tuple(map(id, own.values())) for own in (domain.regions, domain.parts))
    axes = domain.coordinates, domain.space, domain.periodic, *domain.unbounded.items()
    return domain.low.tobytes(), domain.high.tobytes(), axes, *shapes


def _place_key(where: Place | Points, domain: Domain) -> Hashable:
    if isinstance(where, Points):
        return id(where)
    return tuple(
        (
            piece.domain is domain or _domain_key(piece.domain),
            tuple(piece.fixed.items()),
            piece.sides,
            *map(id, (piece.surface, *piece.filters)),
        )
        for piece in where.pieces
    )
