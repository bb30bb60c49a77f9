"""Boxes that each belong to a part, and hold only what lies in it. They may overlap others'."""

from collections.abc import Iterator, Sequence

import numpy as np

from pinnlm.geometry import designs, quadrature, regions
from pinnlm.geometry.domain import Domain
from pinnlm.geometry.places import Piece
from pinnlm.geometry.quadrature import Nodes
from pinnlm.geometry.regions import Region
from pinnlm.geometry.shapes import BoxRule, Shape
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

_TRIALS, _SURFACE_TRIALS = 20_000, 300  # points that look for overlaps and gaps
_STEP = 1e-7  # of the domain: how far from each part's surface its neighbour must have begun


def groups(domain: Domain, parts: Array) -> Iterator[tuple[Array, list[Region]]]:
    """Yield the boxes of each part, with the regions that bound it."""
    for part, own in enumerate([[level] for level in domain.parts.values()] or [[]]):
        yield np.flatnonzero(parts == part), [*domain.regions.values(), *own]


def shapes(
    piece: Piece,
    parts: Array,
    axes: Sequence[int],
    cuts: Sequence[Region] = (),
    closed: bool = True,
    exact: bool = True,
) -> Iterator[tuple[int, Array, Shape]]:
    """Yield each smooth shape of a piece, with its part and that part's boxes.

    A flat box that lies on a region's boundary counts only if the shape is `closed`.
    """
    domain, surface = piece.domain, piece.surface
    slack = regions.margins(domain.low, domain.high)
    if surface is None:  # points lie between crossings, so only their other coordinates need any
        size = np.maximum(np.abs(domain.low), np.abs(domain.high))
        slack = regions.margins(size, size) * (1 if closed else -1)
        slack[list(axes)] = 0.0
    for part, (own, bounds) in enumerate(groups(domain, parts)):
        for branch in surface.branches if surface else [None]:
            shape = Shape(axes, [*bounds, *piece.filters], slack, surface, branch, cuts, exact)
            yield part, own, shape


def collocated(
    piece: Piece,
    parts: Array,
    low: Array,
    high: Array,
    counts: Array,
    closed: bool = True,
    uncut: BoxRule = quadrature.grid,
) -> Iterator[Nodes]:
    """Yield the collocation points of each smooth shape of a piece."""
    axes = np.flatnonzero((high > low).any(axis=0)).tolist()
    for _, own, shape in shapes(piece, parts, axes, closed=closed, exact=False):
        yield shape.nodes(low[own], high[own], counts[own], uncut).among(own)


def inside(
    domain: Domain,
    parts: Array,
    low: Array,
    high: Array,
    counts: Array,
    uncut: BoxRule = quadrature.grid,
) -> Nodes:
    """Return collocation points strictly inside the regions, in the order of their boxes."""
    found = collocated(Piece(domain, {}), parts, low, high, counts, False, uncut)
    return Nodes.join(list(found)).in_order() if domain.shapes else next(found)


def are_cut(domain: Domain, parts: Array, low: Array, high: Array) -> Array:
    """Say which boxes may not lie wholly in their part of the domain."""
    cut = np.zeros(len(low), dtype=bool)
    for own, levels in groups(domain, parts):
        cut[own] = ~regions.classify(levels, low[own], high[own])[0]
    return cut


def trim(domain: Domain, parts: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """See `Shape.trimmed`."""
    low, high, kept = low.copy(), high.copy(), np.ones(len(low), dtype=bool)
    for _, own, shape in shapes(Piece(domain, {}), parts, range(low.shape[1])):
        if len(own):
            low[own], high[own], kept[own] = shape.trimmed(low[own], high[own])
    return low, high, kept


def check_fill(domain: Domain) -> None:
    """Refuse parts that overlap, leave a gap or are empty. Thin faults lie by their surfaces."""
    rng, names = np.random.default_rng(0), list(domain.parts)
    trials = [
        domain.low[:, None] + domain.width[:, None] * designs.lattice(rng, len(domain.low), _TRIALS)
    ]
    for name, level in domain.parts.items():
        if domain.time in level.axes:
            raise InputError("a part can't move with t", f"parts.{name}")
        if piece := Piece(domain, {}, level).measured():
            on = piece.sample(rng, _SURFACE_TRIALS, designs.lattice)
            assert on.normals is not None
            step = _STEP * on.normals * domain.width[list(domain.space)].min()
            trials += [on.coordinates + step, on.coordinates - step]
    for axis in domain.periodic:
        low, high = trials[0].copy(), trials[0].copy()
        low[axis], high[axis] = domain.low[axis], domain.high[axis]
        step = _STEP * domain.width[:, None] * (np.arange(len(low)) == axis)[:, None]
        differ = domain.part_of(low + step) != domain.part_of(high - step)
        if (differ & domain.contains(low)).any():
            raise InputError(
                f"two parts meet across the periodic sides of {domain.coordinates[axis]}; shift "
                "the cell, so that both sides lie in the same part",
                "parts",
            )
    points = np.hstack(trials)
    points = points[:, domain.contains(points, 0.0)]
    slack = 1e-3 * _STEP * domain.width[list(domain.space)].min() * np.ones(len(points))
    within = np.array([level.holds(points, -slack) for level in domain.parts.values()])
    touching = np.array([level.holds(points, slack) for level in domain.parts.values()])
    for point in np.flatnonzero(within.sum(axis=0) > 1)[:1]:
        one, other = (names[k] for k in np.flatnonzero(within[:, point])[:2])
        raise InputError(
            f"{one} and {other} overlap, as at {domain.describe(points[:, point])}", "parts"
        )
    for part in np.flatnonzero(~within.any(axis=1))[:1]:
        raise InputError("is empty: none of it lies in the domain", f"parts.{names[part]}")
    for point in np.flatnonzero(~touching.any(axis=0))[:1]:
        raise InputError(
            f"leave a gap: none of them holds {domain.describe(points[:, point])}", "parts"
        )
