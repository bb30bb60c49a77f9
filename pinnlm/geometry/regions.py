"""All that may be asked of a region or a part, whatever it is made from."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Protocol

import numpy as np

from pinnlm.geometry import roots
from pinnlm.support.arrays import Array

_ROUNDING = 8 * float(np.finfo(float).eps)  # of a coordinate, after the few operations of a level
_SLIVER = 1e-12  # of a box's width: less than any integral is asked to resolve


class Region(Protocol):
    """A set of points, known by a *level*: a function that is positive inside, and zero on the
    boundary. A signed distance will do.

    Points are (coordinates, points), and the corners of boxes are (boxes, coordinates). A subclass
    gives `axes`, `key` and the three abstract methods. The rest then holds for a smooth boundary.
    """

    axes: Sequence[int]  # the coordinates that the level depends on
    key: Hashable  # two regions with equal keys are the same

    @abstractmethod
    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the level, (points,), and its gradient, which points inwards on the boundary."""

    @abstractmethod
    def enclose(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Bound the level over boxes. Bounds may be wide, but must tighten as a box shrinks."""

    @abstractmethod
    def enclose_slope(self, low: Array, high: Array, axis: int) -> tuple[Array, Array]:
        """Bound the level's derivative along an axis in the same way."""

    @property
    def branches(self) -> Sequence["Region"]:
        """Regions without edges. At each point, the level is that of one of them."""
        return [self]

    @property
    def creases(self) -> Sequence["Region"]:
        """Regions on whose boundaries the level may have a kink or a jump."""
        return []

    @property
    def corners(self) -> Sequence[Array] | Array:
        """All corners of an outline, if they are known. They are NaN along the other axes."""
        return []

    def values(self, points: Array) -> Array:
        """Return the level alone. The points may have any shape after their first axis."""
        return self(points.reshape(len(points), -1))[0].reshape(points.shape[1:])

    def holds(self, points: Array, slack: Array) -> Array:
        """Say which points are inside, or outside by no more than `slack` along each axis."""
        if not slack.any():
            return self.values(points) >= 0
        values, gradients = self(points)
        return values >= -(slack @ np.abs(np.nan_to_num(gradients, posinf=0, neginf=0)))

    def crossings(self, starts: Array, spans: Array) -> tuple[Array, Array]:
        """Return the lines that cross the boundary, and at which fractions of their spans."""
        with np.errstate(all="ignore"):
            resolution = _ROUNDING * (1 + np.fmin.reduce(np.abs(starts / spans), axis=0))
        return roots.crossings(
            lambda lines, at: self.values(starts.take(lines, 1) + at * spans.take(lines, 1)),
            starts.shape[1],
            resolution=resolution,
        )

    def ends(self, low: Array, high: Array) -> list[float]:
        """Return where a region that has one axis begins and ends, within one box."""
        (axis,) = self.axes

        def placed(positions: Array) -> Array:
            return np.where(np.arange(len(low)) == axis, positions[:, None], low)

        return roots.isolated(
            lambda at: self.values(placed(at).T),
            lambda start, end: self.enclose(placed(start), placed(end)),
            low[axis],
            high[axis],
        )

    def may_turn(self, low: Array, high: Array, axes: Sequence[int]) -> Array:
        """Say in which boxes the boundary may be a graph over none of these axes."""
        turns = np.ones(len(low), dtype=bool)
        for axis in axes:
            turns &= spans_zero(self.enclose_slope(low, high, axis))
        return turns


def spans_zero(bounds: tuple[Array, Array]) -> Array:
    return (bounds[0] <= 0) & (bounds[1] >= 0)


def margins(low: Array, high: Array) -> Array:
    """Return how near to a box's side a boundary counts as lying on it."""
    return _ROUNDING * (np.abs(low) + np.abs(high)) + _SLIVER * (high - low)


def classify(regions: Sequence[Region], low: Array, high: Array) -> tuple[Array, Array]:
    """Say which boxes lie wholly inside all the regions, and which may lie partly inside."""
    whole = partly = np.ones(len(low), dtype=bool)
    if regions:
        # A boundary along a box's side does not cut it, but one in a flat box's plane might.
        inset = margins(low, high)
        inset = np.where(high > low, inset, -inset.max(axis=1, keepdims=True))
        for region in regions:
            least, most = region.enclose(low + inset, high - inset)
            whole, partly = whole & (least > 0), partly & (most > 0)
    return whole, partly
