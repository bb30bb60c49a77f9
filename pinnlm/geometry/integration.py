"""Gauss rules that are accurate to a tolerance.

A box is halved until two rules agree on its volume, and on the integrals of some probes.
"""

from typing import NamedTuple, Protocol

import numpy as np

from pinnlm.geometry import quadrature
from pinnlm.geometry.quadrature import Nodes
from pinnlm.geometry.shapes import Shape
from pinnlm.support.arrays import Array

_TOLERANCE = 1e-12  # of the whole integral of a probe's size, for each box
_GRADED_TOLERANCE = 1e-11  # rounding is larger beside a singularity
_FEWER = 4  # nodes along an axis, in the rule that is compared
_ROUNDS, _SEARCH_ROUNDS, _GRADED_FROM = 50, 12, 2
_HIDDEN = 4.0  # a probe whose bound is this far above all its samples may have a narrow peak
_NARROWEST = 1e-9, 1e-13  # of a coordinate's size: on a line, where nodes crowd its ends; otherwise
_SPARE_NODES = 400_000  # a round may have this many nodes beyond twice those of the first
_MOST_COUNT = 64


class Probes(Protocol):
    """Functions that the rule must integrate well. `sources` are the boxes as first given."""

    def values(self, points: Array, sources: Array) -> Array:
        """Return (probes, points)."""

    def bounds(self, low: Array, high: Array, sources: Array) -> Array:
        """Return bounds on the sizes of the first probes, (some probes, boxes)."""


class Boxes(NamedTuple):
    """Each is flat along the axes that are not integrated, and adds to its owner's integral."""

    low: Array
    high: Array
    owners: Array
    tests: Array  # nodes along an axis, of the rule that must integrate the probes
    counts: Array  # and of the rule that is returned


def _graded(shape: Shape, low: Array, high: Array, counts: Array) -> Nodes:
    """Crowd the nodes of a line towards its ends, by 3σ² − 2σ³. That makes 1/√s smooth."""
    (axis,), zeros = shape.axes, np.zeros((len(low), 1))
    rule = quadrature.grid(zeros, zeros + 1, np.minimum(2 * counts, _MOST_COUNT)[:, None])
    points, share, width = low[rule.boxes].T.copy(), rule.points[0], (high - low)[rule.boxes, axis]
    points[axis] += width * share**2 * (3 - 2 * share)
    return Nodes(points, rule.boxes, rule.weights * width * 6 * share * (1 - share))


def integrate(shape: Shape, boxes: Boxes, probes: Probes) -> tuple[Nodes, float]:
    """Return a rule, with the numbers of the given boxes, and the relative error that is left."""
    low, high, sources = boxes.low, boxes.high, np.arange(len(boxes.low))
    found, owners, is_line = list[Nodes](), boxes.owners.max(initial=0) + 1, len(shape.axes) == 1
    totals = errors = np.zeros((1, owners))
    allowed = _SPARE_NODES + 2 * float((boxes.tests.astype(float) ** len(shape.axes)).sum())

    def sums(nodes: Nodes, own: Array) -> tuple[Array, Array, Array]:
        """Return each box's integrals of the probes, those of their sizes, and their peaks."""
        values = np.vstack(
            [probes.values(nodes.points, own[nodes.boxes]), np.ones(len(nodes.boxes))]
        )
        values = np.nan_to_num(values, posinf=0, neginf=0)
        peaks = np.zeros((len(values), len(own)))
        for peak, row in zip(peaks, values, strict=True):
            np.maximum.at(peak, nodes.boxes, np.abs(row))
        signed, sizes = (
            np.array([np.bincount(nodes.boxes, row * nodes.weights, len(own)) for row in v])
            for v in (values, np.abs(values))
        )
        return signed, sizes, peaks

    for depth in range(_ROUNDS + 1):
        holds = shape.holds_any(low, high)
        low, high, sources = low[holds], high[holds], sources[holds]
        tests, owner = boxes.tests[sources], boxes.owners[sources]
        fine, sizes, peaks = sums(shape.nodes(low, high, tests), sources)
        misses = np.abs(fine - sums(shape.nodes(low, high, tests - _FEWER), sources)[0])
        totals = np.maximum(totals, [np.bincount(owner, row, owners) for row in sizes])
        failed, graded = (
            (misses > _TOLERANCE * totals[:, owner]).any(axis=0),
            np.zeros(len(low), bool),
        )
        if is_line and depth >= _GRADED_FROM and not (shape.levels or shape.cuts) and failed.any():
            bad = np.flatnonzero(failed)
            one, other = (
                sums(_graded(shape, low[bad], high[bad], tests[bad] - n), sources[bad])[0]
                for n in (0, _FEWER)
            )
            graded[bad] = np.abs(one - other).sum(axis=0) < misses[:, bad].sum(axis=0)
            misses[:, graded] = np.abs(one - other)[:, graded[bad]]
            failed[bad] = (misses[:, bad] > _GRADED_TOLERANCE * totals[:, owner[bad]]).any(axis=0)
        if depth < _SEARCH_ROUNDS:
            bounds, volumes = (
                probes.bounds(low, high, sources),
                (high - low)[:, shape.axes].prod(axis=1),
            )
            hidden = (
                (bounds > _HIDDEN * peaks[: len(bounds)]) & np.isfinite(bounds) & (peaks[-1] > 0)
            )
            hidden &= bounds * volumes > _TOLERANCE * totals[: len(bounds), owner]
            failed |= hidden.any(axis=0) | shape.is_bent(low, high)
        reach = np.maximum(np.abs(low), np.abs(high))
        failed &= (high - low > _NARROWEST[not is_line] * reach)[:, shape.axes].all(axis=1)
        cost = ((2.0 * tests[failed]) ** len(shape.axes)).sum()
        failed &= bool(shape.axes) and depth < _ROUNDS and cost <= allowed
        errors = errors + [np.bincount(owner, row * ~failed, owners) for row in misses]
        for done, rule in ((~failed & ~graded, Shape.nodes), (~failed & graded, _graded)):
            if done.any() or not found:
                nodes = rule(shape, low[done], high[done], boxes.counts[sources[done]])
                found.append(nodes.among(sources[done]))
        if not failed.any():
            break
        low, high, sources = low[failed], high[failed], sources[failed]
        for axis in shape.axes:
            count, middle = len(low), (low + high)[:, axis] / 2
            low, high, sources = np.tile(low, (2, 1)), np.tile(high, (2, 1)), np.tile(sources, 2)
            high[:count, axis] = low[count:, axis] = middle
    nodes = Nodes.join(found)
    return nodes, float((errors.max(axis=1) / np.maximum(totals.max(axis=1), 1e-300)).max())
