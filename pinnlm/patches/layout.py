"""Partitions that suit a problem: on its jumps, fine at its steep spots, and inside its region."""

import numpy as np

from pinnlm.geometry import corners, parts
from pinnlm.geometry.partition import Partition
from pinnlm.patches import refinement
from pinnlm.patches.policy import BOXES, DECAY, WEAK_BOXES
from pinnlm.patches.spectrum import Spectrum
from pinnlm.problem import features
from pinnlm.problem.problem import Problem
from pinnlm.support.arrays import Array

_PAIRS_AT_ONCE = 1_000_000


class Layout:
    """With a `fixed` axis, patches are slabs: they are never split along it."""

    def __init__(self, problem: Problem, fixed: int | None = None, is_weak: bool = False) -> None:
        self.domain, config, dimensions = problem.domain, problem.config, len(problem.coordinates)
        self.planes, self.cells = features.planes(problem), features.steep_cells(problem, is_weak)
        boxes = WEAK_BOXES if is_weak else BOXES
        self._corners = corners.corners(self.domain, features.poles(problem) if is_weak else ())
        self.free = np.arange(dimensions) != fixed
        self._is_solved_once = fixed is None and not (config.observations or config.eigenvalues)
        self._components = len(problem.components)
        order = max((sum(jet.orders) for jet in problem.equations.formulas.jets), default=0)
        lost = max(0, order - 2)  # degrees that the equations' derivatives take away
        self.least_degree = boxes.least_degree + lost
        self.first_degree = boxes.first_degrees[dimensions - 1] + lost
        # A patch costs the cube of its weights, so several fields get lower degrees.
        shrink = self._components ** (-0.6 / dimensions) if dimensions > 1 else 1.0
        most = round(boxes.most_degrees[dimensions - 1] * shrink) + lost
        self.most_degree = max(most, self.first_degree + 2)

    def first(self) -> Partition:
        count = len(self.domain.parts)
        low, high = (np.tile(end, (count or 1, 1)) for end in (self.domain.low, self.domain.high))
        degrees, labels = np.full(low.shape, self.first_degree), np.arange(count) if count else None
        boxes = self._on_planes(self._nested(Partition(low, high, degrees, labels)))
        boxes = self.resolving(boxes) if self.free.all() else boxes
        if (
            boxes.degrees.size == 1 and self._is_solved_once
        ):  # then no degree costs more than a round
            boxes.degrees[:] = self.most_degree
        return boxes

    def _nested(self, partition: Partition) -> Partition:
        """Cut a box with several unbounded axes into rings, each half as wide as the last."""
        axes, far = list(self.domain.unbounded), list(self.domain.unbounded.values())
        if len(axes) < 2:
            return partition
        origins, inner = np.array([own.origin for own in far]), np.ones(len(partition), dtype=bool)
        distances = np.maximum(self.domain.high[axes] - origins, origins - self.domain.low[axes])
        while distances[0] > 0.75 * far[0].reach:
            distances = distances / 2
            for side in (-1, 1):
                planes = np.full(partition.low.shape, np.nan)
                planes[np.ix_(inner, np.array(axes))] = origins + side * distances
                partition, parents = refinement.split_at(partition, planes)
                inner = inner[parents]
            centres = (partition.low + partition.high)[:, axes] / 2
            inner &= (np.abs(centres - origins) < distances).all(axis=1)
        return partition

    def adopted(self, partition: Partition, other: Problem) -> Partition | None:
        """Return the partition of another problem's run, if it covers the same domain."""
        if self.domain.key != other.domain.key:
            return None
        return self.resolving(self._on_planes(partition))

    def _on_planes(self, partition: Partition) -> Partition:
        for axis in np.flatnonzero(self.free).tolist():
            for plane in self.planes[axis]:
                partition, _ = partition.split(axis, np.full(len(partition), plane))
        for corner in self._corners:
            low, high = partition.low - self._slack, partition.high + self._slack
            holds = ~((corner < low) | (corner > high)).any(axis=1)
            cuts = holds[:, None] & (self._sides(partition, corner) == 0)
            partition, _ = refinement.split_at(partition, np.where(cuts, corner, np.nan))
        return self.trimmed(partition, np.ones(len(partition), dtype=bool))

    @property
    def _slack(self) -> Array:
        return BOXES.at_corner * self.domain.width

    def _sides(self, partition: Partition, corner: Array) -> Array:
        """Return 1 or −1 where a patch's high or low end is at a corner's coordinate."""
        at_low, at_high = np.abs(np.array([partition.low, partition.high]) - corner) < self._slack
        return 1 * at_high - at_low

    def are_special(self, points: Array) -> Array:
        """Say which coordinates of points, (points, axes), are those of a plane or a corner."""
        ends = np.vstack([self.domain.low, self.domain.high, self._corners])
        found = [
            (np.abs(along[:, None] - np.append(planes, own)) < slack).any(axis=1)
            for along, planes, own, slack in zip(
                points.T, self.planes, ends.T, self._slack, strict=True
            )
        ]
        return np.array(found).T

    def _at_corners(self, partition: Partition, decay: Spectrum) -> Spectrum:
        """The weights of a patch that a boundary cuts don't show a singularity. So one is assumed
        at a corner of the boundary, once a higher degree has been tried there."""
        rates, sides = decay.rates.copy(), decay.sides.copy()
        cut = parts.are_cut(self.domain, partition.labels, partition.low, partition.high)
        is_graded = partition.width < BOXES.graded * self.domain.width
        tried = cut & ((partition.degrees > self.first_degree) | is_graded).any(axis=1)
        for corner in self._corners:
            own = self._sides(partition, corner)
            found = np.ix_(tried & (np.abs(own).sum(axis=1) == 2), ~np.isnan(corner))
            rates[found], sides[found] = DECAY.slowest, own[found]
        return Spectrum(decay.tails, rates, sides)

    def resolving(self, partition: Partition) -> Partition:
        """Halve patches until their points see every feature, or until they are too many."""
        weights = self._components * (self.first_degree + 1) ** len(self.free) / 2
        while len(partition) * weights < BOXES.first_weights:
            if not (wide := self.too_wide(partition) & self.free).any():
                break
            partition = self.halved(partition, wide)
        return partition

    def halved(self, partition: Partition, along: Array) -> Partition:
        planes = np.where(along, (partition.low + partition.high) / 2, np.nan)
        partition, parents = refinement.split_at(partition, planes)
        return self.trimmed(partition, along[parents].sum(axis=1) > 0)

    def too_wide(self, partition: Partition) -> Array:
        """Say along which axes each patch is too wide for a feature in it or beside it."""
        cells, width = self.cells, partition.width
        wide = np.zeros(width.shape, dtype=bool)
        if not (len(cells.low) and len(width)):
            return wide
        low, high = partition.low - BOXES.reach * width, partition.high + BOXES.reach * width
        around = ((cells.low < high.max(axis=0)) & (cells.high > low.min(axis=0))).all(axis=1)
        lows, highs, widest = (array[around] for array in cells)
        step = max(1, _PAIRS_AT_ONCE // max(1, len(lows)))
        for part in (slice(start, start + step) for start in range(0, len(width), step)):
            near = (lows < high[part, None]) & (highs > low[part, None])
            beyond = width[part, None] > widest * (1 + 1e-9)
            wide[part] = np.any(near.all(axis=2, keepdims=True) & beyond, axis=1)
        return wide

    def finest(self, partition: Partition) -> Array:
        """Return the least width that each patch may get along each axis."""
        reach = np.maximum(np.abs(partition.low), np.abs(partition.high))
        return BOXES.finest * np.maximum(reach, BOXES.finest * self.domain.width)

    def refined(
        self, partition: Partition, decay: Spectrum, needs: Array, allowed: float
    ) -> Partition | None:
        """See `refinement.plan`."""
        finest = np.where(self.free, self.finest(partition), np.inf)
        decay = self._at_corners(partition, decay) if len(self._corners) else decay
        needs, least = needs * self.free, self.first_degree
        change = refinement.plan(partition, decay, needs, allowed, self.most_degree, finest)
        return change and self.trimmed(*refinement.carried_out(partition, change, least))

    def trimmed(self, partition: Partition, chosen: Array) -> Partition:
        """Shrink the chosen patches to the domain, and drop those that lie outside it."""
        labels, low, high = partition.labels, partition.low.copy(), partition.high.copy()
        if not len(cut := np.flatnonzero(chosen & parts.are_cut(self.domain, labels, low, high))):
            return partition
        kept = np.ones(len(chosen), dtype=bool)
        low[cut], high[cut], kept[cut] = parts.trim(self.domain, labels[cut], low[cut], high[cut])
        cut = cut[kept[cut]]
        counts = np.full((len(cut), low.shape[1]), BOXES.probes)
        probes = parts.inside(self.domain, labels[cut], low[cut], high[cut], counts)
        kept[cut] = np.bincount(probes.boxes, minlength=len(cut)) > 0
        return Partition(low, high, partition.degrees, partition.parts)[np.flatnonzero(kept)]
