"""Gauss rules that are accurate to a tolerance.

A box is halved until two rules agree on its volume, and on the integrals of some probes.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pinnlm.geometry import quadrature, roots
from pinnlm.geometry.quadrature import Nodes
from pinnlm.geometry.shapes import Shape, halved
from pinnlm.support.arrays import Array


@dataclass(frozen=True)
class Halving:
    """When a box is halved, and when that ends."""

    tolerance: float = 1e-12  # for each box, of the whole integral of a probe's size
    graded_tolerance: float = 1e-11  # beside a singularity, halving only adds to the rounding
    fewer: int = 4  # nodes along an axis in the rule that is compared, so that it is clearly worse
    graded_from: int = 2  # halvings; the map triples the degree of fields, which no probe sees
    hidden: float = 4.0  # a probe whose bound is this far above its samples may have a narrow peak
    search_rounds: int = 12  # for such peaks and for bends, since a kink or a pole never clears
    spare_nodes: int = 400_000  # in a round, beyond twice those of the first; this bounds memory


POLICY = Halving()
_ROUNDS = np.finfo(float).nmant  # a box that is halved more often adds nothing to a sum
# Of a coordinate's size: in a narrower box, the first node rounds to the end, where a pole may be.
_NARROWEST = np.finfo(float).eps * quadrature.MOST_NODES**2
_NARROWEST_GRADED = _NARROWEST * quadrature.MOST_NODES**2 / 3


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


def _plain(shape: Shape, low: Array, high: Array, counts: Array) -> Nodes:
    roots.require_few(counts.astype(float) @ counts ** max(len(shape.axes) - 1.0, 0))
    return shape.nodes(low, high, np.broadcast_to(counts[:, None], low.shape))


def _graded(shape: Shape, low: Array, high: Array, counts: Array) -> Nodes:
    """Crowd the nodes of a line towards its ends, by 3σ² − 2σ³. That makes 1/√s smooth."""
    (axis,), zeros = shape.axes, np.zeros((len(low), 1))
    rule = quadrature.grid(zeros, zeros + 1, np.minimum(2 * counts, quadrature.MOST_NODES)[:, None])
    points, share, width = low[rule.boxes].T.copy(), rule.points[0], (high - low)[rule.boxes, axis]
    points[axis] += width * share**2 * (3 - 2 * share)
    return Nodes(points, rule.boxes, rule.weights * width * 6 * share * (1 - share))


def integrate(shape: Shape, boxes: Boxes, probes: Probes) -> tuple[Nodes, float]:
    """Return a rule, with the numbers of the given boxes, and the relative error that is left."""
    low, high, sources = boxes.low, boxes.high, np.arange(len(boxes.low))
    found, owners = list[Nodes](), boxes.owners.max(initial=0) + 1
    may_grade = len(shape.axes) == 1 and not (shape.regions or shape.cuts)
    totals = errors = np.zeros((1, owners))
    budget = POLICY.spare_nodes + 2 * float((boxes.tests.astype(float) ** len(shape.axes)).sum())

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
        holds = shape.classify(low, high)[1]
        low, high, sources = low[holds], high[holds], sources[holds]
        tests, owner = boxes.tests[sources], boxes.owners[sources]
        fine, sizes, peaks = sums(_plain(shape, low, high, tests), sources)
        misses = np.abs(fine - sums(_plain(shape, low, high, tests - POLICY.fewer), sources)[0])
        totals = np.maximum(totals, [np.bincount(owner, row, owners) for row in sizes])
        allowed, graded = POLICY.tolerance * totals[:, owner], np.zeros(len(low), bool)
        sides, reach = (own[:, shape.axes] for own in (high - low, np.maximum(-low, high)))
        coarse = (misses > allowed).any(axis=0) & (sides > _NARROWEST_GRADED * reach).all(axis=1)
        if may_grade and depth >= POLICY.graded_from and len(bad := np.flatnonzero(coarse)):
            one, other = (
                sums(_graded(shape, low[bad], high[bad], tests[bad] - n), sources[bad])[0]
                for n in (0, POLICY.fewer)
            )
            graded[bad] = np.abs(one - other).sum(axis=0) < misses[:, bad].sum(axis=0)
            misses[:, graded] = np.abs(one - other)[:, graded[bad]]
        tolerance = np.where(graded, POLICY.graded_tolerance, POLICY.tolerance)
        failed = (misses > tolerance * totals[:, owner]).any(axis=0)
        if depth < POLICY.search_rounds:
            bounds = probes.bounds(low, high, sources)
            hidden = (bounds > POLICY.hidden * peaks[: len(bounds)]) & np.isfinite(bounds)
            hidden &= (peaks[-1] > 0) & (bounds * sides.prod(axis=1) > allowed[: len(bounds)])
            failed |= hidden.any(axis=0) | shape.is_bent(low, high)
        failed &= (sides > _NARROWEST * reach).all(axis=1)
        cost = ((2.0 * tests[failed]) ** len(shape.axes)).sum()
        failed &= bool(shape.axes) and depth < _ROUNDS and cost <= budget
        errors = errors + [np.bincount(owner, row * ~failed, owners) for row in misses]
        for done, rule in ((~failed & ~graded, _plain), (~failed & graded, _graded)):
            if done.any() or not found:
                nodes = rule(shape, low[done], high[done], boxes.counts[sources[done]])
                found.append(nodes.among(sources[done]))
        if not failed.any():
            break
        along = np.isin(np.indices(low[failed].shape)[1], shape.axes)
        low, high, own = halved(low[failed], high[failed], along)
        sources = sources[failed][own]
    nodes = Nodes.join(found)
    return nodes, float(
        (errors.max(axis=1) / np.maximum(totals.max(axis=1), np.finfo(float).tiny)).max()
    )
