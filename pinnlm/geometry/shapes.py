"""Gauss points on boxes that boundaries cut, and on the boundaries.

A cut box is covered one axis at a time, with the steepest innermost. Each stretch of a line between
two crossings gets Gauss points of its own. Outer lines are broken so that what is integrated along
them is smooth (Saye, 2015), and their points crowd towards a turn: see `breaks`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, takewhile
from typing import TypeAlias

import numpy as np

from pinnlm.geometry import breaks
from pinnlm.geometry.breaks import MEETING, Cutter
from pinnlm.geometry.quadrature import Nodes, grid, stretches
from pinnlm.geometry.regions import Region, classify, margins, spans_zero
from pinnlm.support.arrays import Array

BoxRule: TypeAlias = Callable[[Array, Array, Array], Nodes]
_Cutting: TypeAlias = Sequence[tuple[Region, Array]]  # branches, with the boxes that each cuts
_EPS = np.finfo(float).eps
_PARALLEL = _EPS**0.5  # directions this close differ by rounding alone


@dataclass(frozen=True)
class Trimming:
    """A box shrinks to those of its cells that hold something."""

    cells: int = 256  # in a round, which costs about as much as one patch's points
    rounds: int = 2  # a plane then lies within 1/256 of its box's side, and 1/36 in a solid


@dataclass(frozen=True)
class Accuracy:
    """How many nodes an outer line gets, and what is done where two rules disagree."""

    # Along a slope in n coordinates, the basis has n**growth times its degree; its norm is 1.5.
    growth: float = 1 / 3
    bent: float = 1.2  # times the nodes, since a polynomial has a higher degree along a curve
    mapped: float = 1.5  # times again beside a turn, where the map thins the nodes in the middle
    hollow: float = 0.6  # of its brick; a tetrahedron fills 0.75, and all convex pieces as much
    arched: float = 2.5  # nodes a degree along a thin arch, where the basis has that many waves
    turning: float = 0.25  # of an axis's steepness counts, if lines along it may touch a branch
    far: float = 30.0  # lengths of a stretch; the map puts a missing turn this far away
    per_digit: float = 0.5  # of the tolerance, if the nearest singularity is two sides away
    fewest: int = 3  # for moments up to `degree`, besides those
    degree: int = 3  # of the moments that are compared
    apart: int = 2  # nodes between two rules, so that one is clearly better
    raises: tuple[float, ...] = (1.0, 1.6)  # of the nodes; beyond these, halving is cheaper
    crowd: int = 6  # branches in a box; all their pairs and triples are searched for meetings
    thinnings: int = 4  # halvings of such a box, since branches may all pass through one point
    rounds: int = 16  # halvings gain a factor of four at a kink that no break has found
    most_boxes: int = 2000  # that fail in a round, besides the given ones; this bounds memory
    rounding: float = 32 * _EPS  # of a break's coordinate


TRIMMING, ACCURACY = Trimming(), Accuracy()


@dataclass(frozen=True)
class Shape:
    """The inside of all `regions`, or the part of one `branch` of a `surface` that bounds it.

    Boxes are flat but along `axes`. What is integrated may have kinks or jumps on the `cuts`.

    Collocation needs no `exact` weights, but few points, which tell a patch's polynomials apart.
    Its outer lines are not broken, and a surface is crossed along each axis in turn.
    """

    axes: Sequence[int]
    regions: Sequence[Region] = ()
    # Along each axis, a point may be this far outside; or must be this far inside, if negative.
    slack: Array = field(default_factory=lambda: np.zeros(1))
    surface: Region | None = None
    branch: Region | None = None
    cuts: Sequence[Region] = ()
    exact: bool = True

    def nodes(self, low: Array, high: Array, counts: Array, uncut: BoxRule = grid) -> Nodes:
        """Return a rule on each box, in no order. Its weights are lengths, areas or volumes."""
        whole, partly = self.classify(low, high)
        found = []
        if len(cut := np.flatnonzero(partly & ~whole)):
            rule = self._broken if self.exact else self._collocated
            found.append(rule(low[cut], high[cut], counts[cut]).among(cut))
        if len(own := np.flatnonzero(whole)) or not found:
            found.append(nodes := uncut(low[own], high[own], counts[own]).among(own))
            nodes.weights[:] *= (high - low)[:, self.axes].prod(axis=1)[nodes.boxes]
        return Nodes.join(found)

    def accurate(self, low: Array, high: Array, counts: Array, tolerance: float) -> Nodes:
        """Return a rule like `nodes`, for products of two polynomials of degree `counts` − 2.

        Its first moments are right to the `tolerance` of each box's own piece, or to rounding.
        """
        whole, partly = self.classify(low, high)
        own, cut = np.flatnonzero(whole), np.flatnonzero(partly & ~whole)
        found = [self.nodes(low[own], high[own], counts[own]).among(own)]
        starts, ends, boxes = self._split(low[cut], high[cut])
        boxes, (raises, arched) = cut[boxes], np.zeros((2, len(boxes)), dtype=int)
        fewest = ACCURACY.fewest - ACCURACY.per_digit * np.log10(max(tolerance, _EPS))
        sides, reach = (own[:, self.axes] for own in (high - low, np.maximum(-low, high)))
        floor = ACCURACY.rounding * (reach / sides).sum(axis=1) * sides.prod(axis=1)
        floor /= sides.min(axis=1) if self.branch else 1
        pieces = np.zeros(len(low))  # of the parts of each box that are done
        for left in reversed(range(ACCURACY.rounds)):
            if not len(boxes):
                break
            least = fewest * np.take(ACCURACY.raises, raises)[:, None]
            least = np.maximum(least, ACCURACY.arched * (counts[boxes] - 1) * arched[:, None])
            nodes, sizes, misses, is_arched = self._compared(starts, ends, counts[boxes], least)
            allowed = tolerance * (pieces + np.bincount(boxes, sizes, len(low))) + floor
            failed = (misses > allowed[boxes] / 2) | (is_arched & (raises == 0))
            failed &= left > 0 and failed.sum() <= ACCURACY.most_boxes + len(low)
            pieces += np.bincount(boxes, sizes * ~failed, len(low))
            found.append((nodes.take(~failed[nodes.boxes]) if failed.any() else nodes).among(boxes))
            if not failed.any():
                break
            halve = failed & (raises + 1 == len(ACCURACY.raises))
            used = self._used(self._cutters(starts, ends), starts) & halve[:, None]
            starts, ends, own = halved(starts, ends, used)
            again = failed[own] & self.classify(starts, ends)[1]
            starts, ends, own = starts[again], ends[again], own[again]
            boxes, raises, arched = boxes[own], (raises + 1 - halve)[own], is_arched[own]
        return Nodes.join(found)

    def classify(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Say which boxes a product rule covers, and which may hold any of the shape."""
        low, high = low - 2 * np.abs(self.slack), high + 2 * np.abs(self.slack)
        whole, partly = classify([r for r in self.regions if r is not self.surface], low, high)
        for _, cuts in _cutting(self.cuts, low, high):
            whole = whole & ~cuts
        for region in dict.fromkeys(filter(None, (self.branch, self.surface))):
            whole, partly = np.zeros_like(whole), partly & spans_zero(region.enclose(low, high))
        return whole, partly

    def is_bent(self, low: Array, high: Array) -> Array:
        """Say in which boxes a boundary is no graph over any axis, so that lines may miss it."""
        bent = np.zeros(len(low), dtype=bool)
        for branch, cuts in _cutting([*self.regions, *self.cuts], low, high):
            bent |= cuts & branch.may_turn(low, high, self.axes)
        return bent

    def trimmed(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Shrink boxes to what they hold of the shape. Also say which hold any."""
        low, high, kept = low.copy(), high.copy(), np.ones(len(low), dtype=bool)
        used = {axis for region in self.regions for axis in region.axes} & {*self.axes}
        side = round(TRIMMING.cells ** (1 / max(2, len(used))))
        sides = np.array([side if axis in used else 1 for axis in range(low.shape[1])])
        steps = np.indices(sides.tolist()).reshape(len(sides), -1).T
        for _ in range(TRIMMING.rounds):
            start, end = low[kept, None], high[kept, None]
            lows = start + (end - start) * steps / sides
            highs = np.where(steps + 1 == sides, end, start + (end - start) * (steps + 1) / sides)
            holds = self.classify(lows.reshape(-1, len(sides)), highs.reshape(-1, len(sides)))[1]
            holds = holds.reshape(*lows.shape[:2], 1)
            low[kept] = np.where(holds, lows, np.inf).min(axis=1)
            high[kept] = np.where(holds, highs, -np.inf).max(axis=1)
            kept[kept] = holds.any(axis=(1, 2))
        return low, high, kept

    def _collocated(self, low: Array, high: Array, counts: Array) -> Nodes:
        steps, boxes = margins(low, high), np.arange(len(low))
        if self.branch:
            low, high, kept = self.trimmed(low, high)
            turns = [np.roll(self.axes, turn) for turn in range(len(self.axes))]
            boxes, orders = boxes[kept].repeat(len(turns)), np.tile(turns, (kept.sum(), 1))
            low, high, counts, steps = low[boxes], high[boxes], counts[boxes], steps[boxes]
        else:
            cutting = list(_cutting([*self.regions, *self.cuts], low, high))
            orders = self._orders(_steepness(cutting, low, high))
        nodes = Nodes(low.T, np.arange(len(low)), np.ones(len(low)))
        for depth, axes in enumerate(orders.T, 1):
            if depth == len(self.axes) and self.branch:
                nodes = self._crossed(nodes, axes, low, high, steps, np.ones(len(low), dtype=bool))
            else:
                marks = _marks(nodes, axes, high - low, cutting if depth == len(self.axes) else [])
                nodes = _along(nodes, axes, high - low, counts, *stretches(len(nodes.boxes), marks))
        return nodes.take(self._holds(nodes.points)).among(boxes)

    def _holds(self, points: Array) -> Array:
        keep = np.ones(points.shape[1], dtype=bool)
        for region in self.regions:
            keep &= region.holds(points, self.slack)
        return keep

    def _orders(self, steepness: Array) -> Array:
        """Return each box's axes, with the steepest last."""
        ranks = np.argsort(-steepness[:, self.axes], axis=1, kind="stable")[:, ::-1]
        return np.array(self.axes, dtype=int)[ranks]

    def _cutters(self, low: Array, high: Array) -> list[Cutter]:
        inset, found = margins(low, high) * (high > low), []
        owners = [*self.regions, self.surface, *(b for cut in self.cuts for b in cut.branches)]
        for owner in dict.fromkeys(filter(None, owners)):
            for branch, cuts in _cutting([owner], low + inset, high - inset, self.branch):
                if not self.branch and branch is not owner:
                    cuts &= spans_zero(owner.enclose(low + inset, high - inset))
                found.append(Cutter.of(branch, owner, cuts, low, high))
                for crease, own in _cutting(branch.creases, low + inset, high - inset):
                    found.append(Cutter.of(crease, None, cuts & own, low, high))
        return found

    def _used(self, cutters: Sequence[Cutter], low: Array) -> Array:
        """Say which axes the cutters of each box depend on, (boxes, coordinates)."""
        used = np.zeros(low.shape, dtype=bool)
        for own in cutters:
            used[:, [axis for axis in own.level.axes if axis in self.axes]] |= own.cuts[:, None]
        return used

    def _split(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Divide boxes at the planes across an axis, and where many branches crowd them.

        Return the parts, and the box of each."""
        given, cutters = np.arange(len(low)), self._cutters(low, high)
        for _ in range(ACCURACY.thinnings):
            others = [own for own in cutters if len(own.level.axes) > 1]
            crowded = sum((own.cuts for own in others), 0 * given) > ACCURACY.crowd
            if not crowded.any():
                break
            low, high, own = halved(low, high, self._used(others, low) & crowded[:, None])
            holds = self.classify(low, high)[1]
            low, high, given = low[holds], high[holds], given[own[holds]]
            cutters = self._cutters(low, high)
        boxes = np.arange(len(low))
        for level, _, cuts, _, turns, _ in (own for own in cutters if len(own.level.axes) == 1):
            if level is not self.branch and (axis := level.axes[0]) in self.axes:
                own, spans = np.flatnonzero(cuts[boxes]), (high - low) * np.eye(low.shape[1])[axis]
                line, at = breaks.crossings(
                    level, low[own].T, spans[own].T, turns[boxes[own], axis]
                )
                own, start, stop = stretches(len(low), [(own[line], at)])
                low, high = low[own] + start[:, None] * spans[own], high[own]
                high, boxes = high - (1 - stop[:, None]) * spans[own], boxes[own]
        holds = self.classify(low, high)[1]
        return low[holds], high[holds], given[boxes[holds]]

    def _broken(self, low: Array, high: Array, counts: Array) -> Nodes:
        low, high, boxes = self._split(low, high)
        counts = counts[boxes]
        nodes = self._nested(low, high, self._cutters(low, high), counts, lambda _: counts)
        return nodes.among(boxes)

    def _compared(
        self, low: Array, high: Array, counts: Array, least: Array
    ) -> tuple[Nodes, Array, Array, Array]:
        """Return a rule; and for each box its sum, how far its moments are from a second rule's,
        and whether the piece is a thin arch.

        Where a box holds a curve, outer lines have at `least` so many nodes."""
        cutters, count = self._cutters(low, high), len(low)
        bends = np.any([np.zeros(count), *(own.bends for own in cutters)], axis=0)
        twice = np.r_[np.arange(count), np.flatnonzero(bends)]
        least = np.ceil(np.where(bends[:, None], least, ACCURACY.fewest + 1))

        def outer(axes: int) -> Array:
            rise = axes**ACCURACY.growth * np.where(bends, ACCURACY.bent, 1)[:, None]
            first = np.maximum(np.ceil(rise * (counts - 2) + axes / 2), least)
            second = np.where(first < least + ACCURACY.apart, first + ACCURACY.apart, least)
            return np.vstack([first, second[bends]])

        inner = np.vstack([counts, np.full_like(counts[bends], ACCURACY.degree // 2 + 1)])
        cutters = [Cutter(*own[:2], *(a[twice] for a in own[2:])) for own in cutters]
        low, high = low[twice], high[twice]
        nodes = self._nested(low, high, cutters, inner, outer)
        middles, widths = (
            (own.T[self.axes]).take(nodes.boxes, 1) for own in (low + high, high - low)
        )
        local = (2 * nodes.points[self.axes] - middles) / widths
        # The powers of a linear function in no special direction stand for all moments.
        line = (np.array(self.axes) + 3) ** -0.5 @ local
        powers = accumulate([line] * ACCURACY.degree, np.multiply, initial=nodes.weights)
        sums, misses = (
            np.array([np.bincount(nodes.boxes, p, len(low)) for p in powers]),
            0.0 * bends,
        )
        misses[bends] = np.abs(sums[:, twice[count:]] - sums[:, count:]).max(axis=0)
        # An arch fills little of the brick that has its second moments.
        second = np.flatnonzero((nodes.boxes >= count) & (self.branch is None))
        linear, checks = np.vstack([np.ones(len(second)), local[:, second]]), nodes.take(second)
        gram = np.array(
            [
                [np.bincount(checks.boxes, checks.weights * a * b, len(low)) for a in linear]
                for b in linear
            ]
        ).T[count:]
        fill = sums[0, count:] / (high - low)[count:, self.axes].prod(axis=1)
        brick = np.linalg.det(gram) * 3 ** len(local)
        arched = bends.copy()
        arched[bends] = fill**2 * gram[:, 0, 0] ** len(linear) < ACCURACY.hollow**2 * brick
        return nodes.take(nodes.boxes < count), sums[0, :count], misses, arched

    def _nested(
        self,
        low: Array,
        high: Array,
        cutters: Sequence[Cutter],
        counts: Array,
        outer: Callable[[int], Array],
    ) -> Nodes:
        """Cover the axes that cutters use, and then draw that rule out along the others.

        A line with later axes has `outer` nodes in place of `counts`, given all these axes' number.
        """
        used, widths = self._used(cutters, low), high - low
        steering = [(c.level, c.cuts) for c in cutters if self.branch in (None, c.level)]
        steepness = _steepness(steering, low, high)
        steepness[:, self.branch.axes if self.branch else []] += ACCURACY.rounding
        for cutter in cutters:
            steepness[cutter.turns & cutter.cuts[:, None]] *= ACCURACY.turning
        ranked, sizes = self._orders(np.where(used, steepness, np.inf)), used.sum(axis=1)
        # Beyond a crease, a surface may run along the steepest axis. So each axis takes a share.
        creased = np.any([sizes < 0, *(c.cuts for c in cutters if self.branch and not c.owner)], 0)
        groups = {(size, turn) for size in sizes.tolist() for turn in range(max(size, 1))}
        found = [Nodes(low.T[:, :0], np.arange(0), np.ones(0))]
        for size, turn in sorted(groups):
            if not len(boxes := np.flatnonzero((sizes == size) & (creased | (turn == 0)))):
                continue
            orders = np.hstack([np.roll(ranked[:, :size], turn, axis=1), ranked[:, size:]])
            nodes = Nodes(
                np.where(used, low, low + widths / 2)[boxes].T, boxes, np.ones(len(boxes))
            )
            for depth in range(size - bool(self.branch)):
                own = counts if depth == size - 1 else outer(size - depth)
                nodes = self._lines(
                    nodes, orders[:, depth:size], low, high, cutters, own, not depth
                )
            if self.branch and size:
                turns = next(own.turns for own in cutters if own.level is self.branch)
                axes = orders[:, size - 1]
                nodes = self._crossed(nodes, axes, low, high, margins(low, high), creased, turns)
            if self.branch or not size:
                nodes = nodes.take(self._holds(nodes.points) & bool(size or not self.branch))
            for axes in orders.T[size:]:
                half = np.full(len(nodes.boxes), 0.5)
                nodes = _along(nodes, axes, widths, counts, np.arange(len(half)), -half, half)
            found.append(nodes)
        return Nodes.join(found[1:] or found)

    def _lines(
        self,
        lines: Nodes,
        orders: Array,
        low: Array,
        high: Array,
        cutters: Sequence[Cutter],
        counts: Array,
        outermost: bool,
    ) -> Nodes:
        """Return nodes along the first of each box's `orders`, broken for the later ones."""
        axes, widths, marks, turns = orders[:, 0], high - low, [], []
        slack = MEETING.blur * widths + margins(low, high) + np.abs(self.slack)
        seeds = MEETING.outermost_seeds if outermost else MEETING.seeds
        found = breaks.find(lines, orders, widths, cutters, self.branch, seeds)
        for group, line, points, places, turn in found:
            keep = (np.abs(places - 0.5) <= 0.5 + MEETING.blur).all(axis=0)
            for region in self.regions:  # a break must lie on the shape's own boundary
                if keep.any() and not any(own.level is region for own in group):
                    near = slack[lines.boxes[line]]
                    least, most = region.enclose(points.T - near, points.T + near)
                    keep &= (most >= 0) & ((least <= 0) | all(c.owner is not region for c in group))
            marks.append((line[keep], places[0, keep].clip(0, 1)))
            turns += [(line, places[0])] * turn
        line, start, stop = stretches(len(lines.boxes), marks)
        box = lines.boxes[line]
        axis, width = axes[box], widths[box, axes[box]]
        if orders.shape[1] == 1:
            middles = lines.points.take(line, 1)
            middles[axis, np.arange(len(line))] += (start + stop) / 2 * width
            keep = self._holds(middles)
            return _along(lines, axes, widths, counts, line[keep], start[keep], stop[keep])
        blur = ACCURACY.rounding * (1 + np.abs(low[box, axis]) / width)
        line, start, stop, blur = (own[stop - start > blur] for own in (line, start, stop, blur))
        gaps = _gaps(line, start, stop, blur, turns) if turns else None
        return _along(lines, axes, widths, counts, line, start, stop, gaps)

    def _crossed(
        self,
        lines: Nodes,
        axes: Array,
        low: Array,
        high: Array,
        steps: Array,
        shared: Array,
        turns: Array | None = None,
    ) -> Nodes:
        """Return the points of the surface on lines, which run along one of `axes` in each box.

        In `shared` boxes, the axis takes only the share of the surface that faces it.
        """
        assert self.branch and self.surface
        along = np.arange(low.shape[1]) == axes[:, None]
        starts = lines.points - (2 * steps * along)[lines.boxes].T
        spans = ((high - low + 4 * steps) * along)[lines.boxes].T
        if turns is None:
            crossed, fractions = self.branch.crossings(starts, spans)
        else:
            turns = turns[lines.boxes, axes[lines.boxes]]
            crossed, fractions = breaks.crossings(self.branch, starts, spans, turns)
        points, boxes = starts[:, crossed] + fractions * spans[:, crossed], lines.boxes[crossed]
        gradients, axis = self.branch(points)[1], axes[boxes]
        position, slope = (array[axis, np.arange(len(axis))] for array in (points, gradients))
        # A surface along a box's side belongs to the box that lies inside it.
        inner = position + steps[boxes, axis] * np.sign(slope)
        keep = (low[boxes, axis] <= inner) & (inner < high[boxes, axis]) & (np.abs(slope) > 0)
        keep &= ~self.surface.holds(points, -self.slack)
        with np.errstate(all="ignore"):
            if self.surface is not self.branch:
                keep[keep] = self._decides(points[:, keep], gradients[:, keep])
            weights = lines.weights[crossed] * np.linalg.norm(gradients[self.axes] / slope, axis=0)
            if shared.any():
                rises = gradients * (high - low)[boxes].T / (slope * (high - low)[boxes, axis])
                weights /= np.where(shared[boxes], (rises**2).sum(axis=0), 1)
        return Nodes(points, boxes, weights).take(keep & (weights > 0))

    def _decides(self, points: Array, gradients: Array) -> Array:
        """Say where the surface faces as the branch does, and no earlier branch lies on it too."""
        assert self.branch and self.surface
        decides = _are_parallel(self.surface(points)[1], gradients)
        for earlier in takewhile(lambda own: own is not self.branch, self.surface.branches):
            values, slopes = earlier(points)
            if (on := np.abs(values) <= self.slack @ np.abs(slopes)).any():
                decides &= ~(on & _are_parallel(slopes, gradients))
        return decides


def _are_parallel(one: Array, other: Array) -> Array:
    apart = one / np.linalg.norm(one, axis=0) - other / np.linalg.norm(other, axis=0)
    return np.abs(apart).max(axis=0) <= _PARALLEL


def halved(low: Array, high: Array, along: Array) -> tuple[Array, Array, Array]:
    """Halve boxes `along` some axes, (boxes, coordinates). Also return the box of each part."""
    boxes = np.arange(len(low))
    for axis in range(low.shape[1]):
        count, own = len(low), np.flatnonzero(along[boxes, axis])
        low, high, boxes = (np.concatenate([array, array[own]]) for array in (low, high, boxes))
        high[own, axis] = low[count:, axis] = (low + high)[own, axis] / 2
    return low, high, boxes


def _cutting(
    regions: Sequence[Region], low: Array, high: Array, always: Region | None = None
) -> Iterator[tuple[Region, Array]]:
    for branch in (branch for region in regions for branch in region.branches):
        least, most = branch.enclose(low, high)
        if (cuts := (least < 0) & (most > 0) | (branch is always)).any():
            yield branch, cuts


def _steepness(cutting: _Cutting, low: Array, high: Array) -> Array:
    """Return how squarely each axis crosses the branches in each box, (boxes, coordinates)."""
    steepness = np.zeros(low.shape)
    for branch, cuts in cutting:
        rises = np.abs(np.nan_to_num(branch((low + high).T / 2)[1].T)) * (high - low)
        most = rises.max(axis=1, keepdims=True)
        steepness += cuts[:, None] * rises / np.where(most > 0, most, 1.0)
    return steepness


def _marks(
    lines: Nodes, axes: Array, widths: Array, cutting: _Cutting
) -> Iterator[tuple[Array, Array]]:
    """Yield lines along one of `axes` in each box, and the fractions at which a branch crosses."""
    spans = widths * np.eye(widths.shape[1])[axes]
    for branch, cuts in cutting:
        if len(own := np.flatnonzero((cuts & np.isin(axes, branch.axes))[lines.boxes])):
            crossed, fractions = branch.crossings(lines.points[:, own], spans[lines.boxes[own]].T)
            yield own[crossed], fractions


def _gaps(
    line: Array, start: Array, stop: Array, blur: Array, turns: Sequence[tuple[Array, Array]]
) -> Array:
    """Return how far the nearest turns lie before and after each stretch, in its lengths."""
    lines, marks = map(np.concatenate, zip(*turns, strict=True))
    known = np.sort(np.r_[lines + 1j * marks, -1, np.inf])  # by line, and then along it
    before = known[np.searchsorted(known, line + 1j * (start + blur)) - 1]
    after = known[np.searchsorted(known, line + 1j * (stop - blur))]
    gaps = np.array([start - before.imag, after.imag - stop])
    return np.where([before.real, after.real] == line, gaps * (gaps > blur), np.inf) / (
        stop - start
    )


def _along(
    lines: Nodes,
    axes: Array,
    widths: Array,
    counts: Array,
    line: Array,
    start: Array,
    stop: Array,
    gaps: Array | None = None,
) -> Nodes:
    """Return Gauss points on stretches of lines, which run along one of `axes` in each box.

    Between turns, they are Gauss points of θ, with the position sin²θ. That makes roots smooth.
    """
    boxes = lines.boxes[line]
    counts, width = counts[boxes, axes[boxes]], widths[boxes, axes[boxes]]
    if gaps is not None:
        mapped = gaps.min(axis=0) < 1
        counts = np.ceil(counts * np.where(mapped, ACCURACY.mapped, 1))
    rule = grid(start[:, None], stop[:, None], counts.astype(int)[:, None])
    at, weights, length = rule.points[0], rule.weights, (stop - start)[rule.boxes]
    if gaps is not None:
        own = np.flatnonzero(mapped[rule.boxes])
        (before, after), first = (
            gaps[:, rule.boxes[own]].clip(0, ACCURACY.far),
            start[rule.boxes[own]],
        )
        low, high = np.arctan2(np.sqrt([before, before + 1]), np.sqrt([after + 1, after]))
        angle, span = (high - low) * (at[own] - first) / length[own], before + 1 + after
        at[own] = first + length[own] * span * np.sin(angle) * np.sin(angle + 2 * low)
        weights[own] *= span * (high - low) * np.sin(2 * (low + angle))
    nodes, width = lines.take(line[rule.boxes]), width[rule.boxes]
    nodes.points[axes[nodes.boxes], np.arange(len(width))] += at * width
    nodes.weights[:] *= weights * length * width
    return nodes
