"""From the decay of a patch's weights to the next partition.

Where the weights fall quickly with their frequency along an axis, a higher degree gains most.
Where they fall slowly, the patch is split: in the middle, or towards the end or the corner that
holds a layer or a singularity.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches.policy import ADAPTATION
from pinnlm.patches.spectrum import Spectrum
from pinnlm.support.arrays import Array


class Plan(NamedTuple):
    """For each patch and axis: the new degree, and the plane to split at, or NaN."""

    degrees: Array
    planes: Array
    corners: Array  # (corners, 3, coordinates): a flat box to grade towards, and down to what width


def threshold(needs: Array, goal: float) -> float:
    """Return the level to which the largest needs must fall for the norm of all to be `goal`."""
    rising = np.sort(needs.ravel())
    below, above = np.cumsum(rising**2) - rising**2, np.arange(len(rising), 0, -1)
    first = min(int(np.searchsorted(below + above * rising**2, goal**2)), len(rising) - 1)
    return float(np.sqrt(max(goal**2 - below[first], 0.0) / above[first])) + 1e-300


def plan(
    partition: Partition, decay: Spectrum, needs: Array, allowed: float, most: int, finest: Array
) -> Plan | None:
    """Plan to bring each patch's error along each axis, `needs`, down to `allowed`.

    Least squares spreads the residual of a bad patch to its neighbours, whose weights then decay
    slowly too. So no patch is refined much further than the worst can follow in this round.
    `finest` is the least width along each axis. Return None if nothing can be refined.
    """
    degrees, width = partition.degrees, partition.width
    slow, divisible = decay.is_slow, width > finest
    needs = needs * (divisible | (degrees < most))

    def raised(level: float) -> tuple[Array, Array]:
        more = np.ceil(np.log(np.maximum(needs / level, 1.0)) / -np.log(decay.rates))
        wanted = degrees + np.minimum(more, ADAPTATION.most_raise).astype(np.int64)
        split = (needs > level) & divisible & (slow | (wanted > most))
        return np.where(split, degrees, np.minimum(wanted, np.maximum(degrees, most))), split

    new, split = raised(allowed)
    by_split = np.where(slow, ADAPTATION.slow_gain, ADAPTATION.split_gain)
    gains = np.where(split, by_split, decay.rates ** (degrees - new))
    if not (gains > 1).any():
        return None
    new, split = raised(max(allowed, ADAPTATION.horizon * (needs / gains)[gains > 1].max()))
    split &= ~slow | (needs > ADAPTATION.horizon * needs.max())
    sides = decay.sides * slow.any(axis=1, keepdims=True) * np.isfinite(finest)
    at_corner = (split & slow).any(axis=1) & (np.abs(sides).sum(axis=1) > 1)
    planes = partition.low + width * (0.5 + sides * slow * (0.5 - ADAPTATION.grading))
    planes[~split | (at_corner[:, None] & (sides != 0))] = np.nan
    levels = np.where(needs.max(axis=1, keepdims=True) > ADAPTATION.two_levels * allowed, 2, 1)
    widest = np.maximum(width * ADAPTATION.grading**levels, finest / 2)
    return Plan(new, planes, corner_boxes(partition, sides, widest)[at_corner])


def corner_boxes(partition: Partition, sides: Array, widest: Array) -> Array:
    """Return `Plan.corners` for each patch: its edge or corner at these ends of some axes."""
    low = np.where(sides > 0, partition.high, partition.low)
    high = np.where(sides < 0, partition.low, partition.high)
    return np.stack([low, high, np.where(sides != 0, widest, np.inf)], axis=1)


def split_at(partition: Partition, planes: Array) -> tuple[Partition, Array]:
    """Split along all axes at once. Also return each new patch's parent."""
    parents = np.arange(len(partition))
    for axis in range(planes.shape[1]):
        partition, sources = partition.split(axis, planes[parents, axis])
        parents = parents[sources]
    return partition, parents


def carried_out(partition: Partition, change: Plan, least: int) -> tuple[Partition, Array]:
    """Return the new partition, and whether each of its patches is new."""
    widths, partition = partition.width, replace(partition, degrees=change.degrees)
    partition, parents = split_at(partition, change.planes)
    for low, high, widest in change.corners:
        while not np.isnan(planes := _towards(partition, low, high, widest)).all():
            partition, sources = split_at(partition, planes)
            parents = parents[sources]
    fewer = np.rint(partition.degrees * (partition.width / widths[parents]) ** ADAPTATION.fewer)
    partition.degrees[:] = np.maximum(fewer, np.minimum(partition.degrees, least))
    return partition, np.bincount(parents)[parents] > 1


def _towards(partition: Partition, low: Array, high: Array, widest: Array) -> Array:
    """Return planes that grade all patches at a corner by one level."""
    flat, width = low == high, partition.width
    closed = (partition.low <= high) & (partition.high >= low)
    touching = np.where(flat, closed, (partition.low < high) & (partition.high > low))
    inwards = 1 * (partition.low == low) - (partition.high == low)  # zero: cut at the corner first
    wide = touching.all(axis=1, keepdims=True) & (width > 2 * widest)
    step = np.where(wide, np.maximum(ADAPTATION.grading * width, widest), np.nan)
    return low + inwards * step


def lowered(degrees: Array, decay: Spectrum, needs: Array, allowed: float, least: int) -> Array:
    """Return the degrees, less those that patches can spare and still keep below `allowed`."""
    rates = np.minimum(decay.rates, 0.3)
    spare = np.log(np.maximum(allowed / (needs + 1e-300), 1.0)) / -np.log(rates)
    lower = degrees - np.minimum(spare, ADAPTATION.most_lower).astype(np.int64)
    return np.maximum(lower, np.minimum(degrees, least))
