"""Where a line through a cut box must be broken, for the integral over later axes to be smooth.

That is where branches and the box's sides meet in a point, and where the curve or the surface that
they share turns back along the line. At such a *turn*, the integral behaves like a square root.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pinnlm.geometry import roots
from pinnlm.geometry.quadrature import Nodes, stretches
from pinnlm.geometry.regions import Region, margins, spans_zero
from pinnlm.support.arrays import Array


@dataclass(frozen=True)
class Meeting:
    """How Newton's method looks for breaks. Lengths are shares of a box's side."""

    seeds: tuple[float, ...] = (0.04, 0.93)  # beside the corners, and on no plane of symmetry
    outermost_seeds: tuple[float, ...] = (0.04, 0.35, 0.62, 0.93)  # a box has but one such line
    reach: float = 0.5  # a turn that is farther outside hardly slows a Gauss rule
    steps: int = 40  # each halves the distance to a double root
    setbacks: int = 3  # steps that are no shorter than the last; then there is no root nearby
    difference: float = 1e-6  # for second derivatives, which only steer
    settled: float = 1e-10  # after a step this short, the next is rounding
    blur: float = 1e-7  # of a double root, by rounding; points that are closer are one
    singular: float = 1e-13  # the sine between branches that coincide


MEETING = Meeting()


class Cutter(NamedTuple):
    """A branch of a region, or a crease of one, with what it does in each box."""

    level: Region
    owner: Region | None  # a crease has none, and matters only where it meets a branch
    cuts: Array  # (boxes,)
    bends: Array  # (boxes,)
    turns: Array  # (boxes, coordinates): whether the slope may change its sign in the box
    turns_nearby: Array

    @classmethod
    def of(
        cls, level: Region, owner: Region | None, cuts: Array, low: Array, high: Array
    ) -> "Cutter":
        outward = np.array([-margins(low, high), MEETING.reach * (high - low)]) * (high > low)
        around = np.concatenate(low - outward), np.concatenate(high + outward)
        slopes = np.zeros((2, *around[0].shape))
        for axis in level.axes:
            slopes[..., axis] = level.enclose_slope(*around, axis)
        least, most = slopes.reshape(2, *outward.shape)
        turns = (least < 0) & (most > 0)
        return cls(level, owner, cuts, cuts & (least < most)[0].any(axis=1), *turns)


def crossings(level: Region, starts: Array, spans: Array, turns: Array) -> tuple[Array, Array]:
    """See `Region.crossings`. A line on which the level `turns` is cut into cells. Those that may
    hold a root are cut again at the level's extremes, so that two near roots are both found."""

    def at(lines: Array, fractions: Array) -> Array:
        return starts.take(lines, 1) + fractions * spans.take(lines, 1)

    turns = turns | bool(level.creases)  # the level may jump
    lines = np.flatnonzero(~turns)
    start, stop = np.zeros(len(lines)), np.ones(len(lines))
    if turns.any():
        count = roots.SEARCH.intervals
        bent, cells = np.nonzero(turns[:, None].repeat(count, axis=1))
        low, high = (at(bent, (cells + end) / count).T for end in (-MEETING.blur, 1 + MEETING.blur))
        kept = spans_zero(level.enclose(low, high))
        bent, cells = bent[kept], cells[kept]

        def slope(own: Array, where: Array) -> Array:
            gradients = level(at(bent[own], (cells[own] + where) / count))[1]
            return (gradients * spans.take(bent[own], 1)).sum(axis=0)

        extremes = roots.crossings(slope, len(bent), resolution=MEETING.settled)
        own, first, last = stretches(len(bent), [extremes])
        lines, start = np.r_[lines, bent[own]], np.r_[start, (cells[own] + first) / count]
        stop = np.r_[stop, (cells[own] + last) / count]
    first, last = level.values(at(lines, start)), level.values(at(lines, stop))
    changes = (first > 0) != (last > 0)
    lines, start, stop, first, last = (own[changes] for own in (lines, start, stop, first, last))
    if not level.creases:  # rounding blurs a root at which a line touches, unless it is at an end
        start, stop = np.where(last == 0, stop, start), np.where(first == 0, start, stop)
    rounding = np.finfo(float).eps * (1 + np.abs(starts * spans).sum(0) / (spans**2).sum(0))
    return lines, roots.refine(
        lambda *own: level.values(at(*own)), lines, start, stop, rounding[lines], (first, last)
    )


def find(
    lines: Nodes,
    orders: Array,
    widths: Array,
    cutters: Sequence[Cutter],
    on: Region | None,
    seeds: Sequence[float],
) -> Iterator[tuple[Sequence[Cutter], Array, Array, Array, bool]]:
    """Yield cutters, the lines where they meet, the points, the places, and whether they turn.

    Lines run along the first of each box's `orders`, and start at the low end of all of these. A
    place is (axes, points), in shares of the line and the later sides. It may lie outside the box.
    Only the meetings `on` a branch are sought, if one is given.
    """
    sides = np.eye(widths.shape[1])[orders] * widths[:, None]  # (boxes, depths, coordinates)
    # Cutters that share a box, those boxes, and the number of the first cutter that may join them.
    groups = [(tuple[Cutter, ...](), np.bincount(lines.boxes, minlength=len(widths)) > 0, 0)]
    for size in range(1, orders.shape[1] + 1):
        # The edges or the faces of the rest of the box that run along the line, or all of it.
        faces = [(-1, *ends) for ends in product((0, 1, -1), repeat=orders.shape[1] - 1)]
        ends = np.array([face for face in faces if face.count(-1) == size])
        free = np.nonzero(ends < 0)[1].reshape(len(ends), size)
        axes = orders[:, free]  # (boxes, faces, size)
        longest = [own for own in groups if len(own[0]) == size - 1]
        groups += [
            ((*group, cutter), shared, later + 1)
            for group, cuts, first in longest
            for later, cutter in enumerate(cutters[first:], first)
            if (shared := cuts & cutter.cuts).any()
        ]
        for group, cuts, _ in groups:
            levels, turn = [own.level for own in group], len(group) < size
            if not any(own.owner for own in group) or (on and on not in levels):
                continue
            if turn and not any(own.bends.any() for own in group):
                continue
            tried = np.isin(axes, [axis for level in levels for axis in level.axes]).all(axis=2)
            tried &= cuts[:, None]
            turns = group[0].turns if size == 1 else group[0].turns_nearby
            turns = turns[np.arange(len(axes))[:, None, None], axes]
            if turn:
                tried &= np.any([own.bends for own in group], axis=0)[:, None]
                tried &= turns[..., 1:].all(axis=2) | (len(group) > 1)
            line, face = np.nonzero(tried[lines.boxes])
            if not len(line):
                continue
            box = lines.boxes[line]
            starts = lines.points.take(line, 1) + ((ends > 0) @ sides)[box, face].T
            frames = np.ascontiguousarray(sides[box, free[face].T].transpose(0, 2, 1))
            if size == 1:
                own, places = crossings(levels[0], starts, frames[0], turns[box, face, 0])
            else:
                own, places = _newton(levels, starts, frames, seeds)
            places = np.atleast_2d(places)
            points = starts.take(own, 1) + (frames.take(own, 2) * places[:, None]).sum(axis=0)
            yield group, line[own], points, places, turn


@np.errstate(all="ignore")
def _newton(
    levels: Sequence[Region], starts: Array, frames: Array, along: Sequence[float]
) -> tuple[Array, Array]:
    """Return faces, and places on them where all levels vanish. `frames` is (axes, coordinates,
    faces). If levels are fewer than axes, the first axis is also stationary on their zeros."""
    size, count = len(frames), len(levels)
    seeds = np.array(list(product(along, repeat=size))).T
    faces = np.arange(starts.shape[1]).repeat(seeds.shape[1])
    places, active = np.tile(seeds, starts.shape[1]), np.arange(len(faces))
    lengths, setbacks = np.full(len(faces), np.inf), np.zeros(len(faces))
    shifts = MEETING.difference * np.eye(size + 1, size, -1)[: 1 if count == size else None]
    for iteration in range(MEETING.steps):
        frame, here = frames.take(faces[active], 2), places[:, active]
        points = np.einsum("acp,sap->csp", frame, here + shifts[..., None])
        points += starts.take(faces[active], 1)[:, None]
        found = [level(points.reshape(len(points), -1)) for level in levels]
        values = np.array([own[0][: len(active)] for own in found]).T
        slopes = np.einsum("lcsp,acp->spla", [own[1].reshape(points.shape) for own in found], frame)
        matrix = slopes[0]
        if count == 1 and not iteration:  # far from a surface, its normals are a poor guide
            places -= (values * matrix[:, 0]).T / (matrix[:, 0] ** 2).sum(axis=1)
            continue
        if count < size:
            tilts = slopes[..., 0, 1:] if count == 1 else np.linalg.det(slopes[..., 1:])[..., None]
            values = np.hstack([values, tilts[0]])
            matrix = np.hstack([matrix, np.moveaxis(tilts[1:] - tilts[0], 0, 2) / shifts[1, 0]])
        scales = np.linalg.norm(matrix, axis=2, keepdims=True)
        matrix = matrix / scales
        regular = np.abs(np.linalg.det(matrix)) > MEETING.singular
        active, here, sought = active[regular], here[:, regular], values[..., None] / scales
        step = np.linalg.solve(matrix[regular], sought[regular])[..., 0].T
        places[:, active] = moved = np.clip(here - step, -MEETING.reach, 1 + MEETING.reach)
        length = np.abs(step).max(axis=0)
        setbacks[active] += ~(length < lengths[active]) | (moved != here - step).any(axis=0)
        lengths[active] = length
        active = active[(length > MEETING.settled) & (setbacks[active] < MEETING.setbacks)]
        if not len(active):
            break
    order = np.lexsort((lengths, *np.rint(places / MEETING.blur + 0.1), faces))
    order = order[lengths[order] < MEETING.blur]
    apart = np.diff(np.vstack([faces, places])[:, order], prepend=np.inf)
    order = order[np.abs(apart).max(axis=0) > MEETING.blur]
    return faces[order], places[:, order]
