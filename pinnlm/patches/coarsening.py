"""Join neighbouring patches again, where one polynomial can hold what two did: behind a front."""

from itertools import repeat

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches.basis.chebyshev import NORM, shares
from pinnlm.patches.layout import Layout
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import ADAPTATION
from pinnlm.support.arrays import Array


def merged(
    layout: Layout, fields: Fields, chosen: Partition, allowed: Array, turn: int
) -> Partition:
    """Return the patches of `chosen`, with pairs joined that can do within their `allowed` errors.

    `turn` varies the pairs that are tried, so that none can keep its neighbours from a better one.
    """
    pairs, axes = _candidates(layout, chosen, turn)
    if not len(pairs):
        return chosen
    along = np.arange(chosen.low.shape[1]) == axes[:, None]
    most = layout.most_degree - ADAPTATION.most_lower
    degrees = np.where(along, most, chosen.degrees[pairs].max(axis=1))
    boxes = chosen.low[pairs].min(axis=1), chosen.high[pairs].max(axis=1)
    joined = Partition(*boxes, degrees, chosen[pairs[:, 0]].parts)
    if not joined.is_separable:
        return chosen
    wider = np.where(chosen.width[pairs[:, 0], axes] > chosen.width[pairs[:, 1], axes], *pairs.T)
    trial, parts = fields.on(joined), chosen[pairs.ravel()]
    (model, own), (_, back) = fields.on(parts), trial.on(parts)
    misses = np.sqrt(np.add.reduceat((own - back) ** 2, model.columns[:-1])).reshape(-1, 2)
    needed = np.clip(_needed(trial, axes, allowed[wider]), layout.least_degree, degrees[along])
    joined.degrees[along], good = needed, misses.max(axis=1) < allowed[wider]
    others = chosen[np.setdiff1d(np.arange(len(chosen)), pairs[good])]
    result = Partition.join([others, joined[good]])
    return result if result.is_separable else chosen


def _candidates(layout: Layout, partition: Partition, turn: int) -> tuple[Array, Array]:
    """Return pairs that make a box, with no patch in two of them; and the axis across each."""
    found = list[tuple[int, int, int]]()
    for axis in np.flatnonzero(layout.free).tolist():
        lower, upper, _, _ = partition.faces(axis, layout.domain)
        low, high = partition.low[lower], partition.high[upper]
        same = (partition.low[upper] == low) & (partition.high[lower] == high)
        fit = same.sum(axis=1) == len(layout.free) - 1
        fit &= partition.high[lower, axis] == partition.low[upper, axis]  # not around a period
        fit &= ~np.isin(partition.low[upper, axis], layout.planes[axis])
        fit[fit] = ~layout.too_wide(Partition(low, high, partition.degrees[lower])[fit])[:, axis]
        found += zip(lower[fit].tolist(), upper[fit].tolist(), repeat(axis))
    taken, kept = set[int](), []
    for position in np.random.default_rng(turn).permutation(len(found)).tolist():
        if taken.isdisjoint(pair := found[position][:2]):
            taken.update(pair)
            kept.append(found[position])
    table = np.array(kept, dtype=np.int64).reshape(-1, 3)
    return table[:, :2], table[:, 2]


def _needed(fields: Fields, axes: Array, allowed: Array) -> Array:
    """Return the degree along each patch's axis whose ball holds all weights above `allowed`."""
    needed = np.zeros(len(axes))
    for network in fields.model.networks:
        patches, positions, frequencies = network.neurons
        large = np.abs(fields.parameters[positions]) > allowed[patches]
        patches, frequencies = patches[large], frequencies[large]
        parts = shares(frequencies, network.degrees[patches])
        own = (np.arange(len(patches)), axes[patches])
        room = np.maximum(1 - parts.sum(axis=1) + parts[own], 1e-9)
        np.maximum.at(needed, patches, frequencies[own] / room ** (1 / NORM))
    return np.ceil(needed).astype(np.int64) + ADAPTATION.most_lower
