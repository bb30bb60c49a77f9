"""From the error of weak rows to the next partition.

A patch's jumps gather at a layer or a singularity. If that is where the problem has a plane, an
edge or a corner, the patch is graded towards it. Any other patch gets a higher degree along the
axes on which its weights fall quickly, and is halved along the others.
"""

from dataclasses import replace

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import refinement
from pinnlm.patches.layout import Layout
from pinnlm.patches.policy import ADAPTATION, GRADING
from pinnlm.patches.spectrum import Spectrum
from pinnlm.patches.weak.mesh import Mesh
from pinnlm.support.arrays import Array


def gathering(mesh: Mesh, squares: Array) -> Array:
    """Return the share of some squares on each patch's sides that lies at one end of each axis.

    The result is (patches, axes), and negative for the low end.
    """
    surface, boxes = mesh.surface, mesh.model.partition
    along = (surface.points - boxes.low.T[:, surface.patches]) / boxes.width.T[:, surface.patches]
    low, high = (
        np.array([surface.sums(squares * (own < GRADING.end)) for own in side])
        for side in (along, 1 - along)
    )
    return np.nan_to_num(np.where(high > low, high, -low) / surface.sums(squares)).T


def refined(
    layout: Layout, partition: Partition, decay: Spectrum, indicators: Array, goal: float
) -> Partition | None:
    """Aim at indicators whose norm is `goal`. `decay.sides` holds the jumps' `gathering`."""
    degrees, width, axes = partition.degrees, partition.width, partition.low.shape[1]
    excess = indicators / refinement.threshold(indicators, goal)
    shares, signs = np.abs(decay.sides), np.sign(decay.sides)
    tails, divisible = (
        decay.tails / decay.tails.max(axis=1, keepdims=True),
        width > layout.finest(partition),
    )
    ends = np.where(signs > 0, partition.high, partition.low)
    towards = (shares > GRADING.leaning) & layout.are_special(ends) & divisible
    is_corner = (towards.sum(axis=1) > 1) & ((shares * towards).max(axis=1) > GRADING.corner)
    is_layer = (shares > GRADING.layer) & (tails > GRADING.tail)
    towards &= (is_corner[:, None] | is_layer) & (excess > 1)[:, None]

    needs = np.where(towards, 0.0, excess[:, None] * tails)
    needs[towards.any(axis=1)] *= GRADING.beside
    more = np.ceil(np.log(np.maximum(needs, 1.0)) / -np.log(decay.rates))
    halved = (needs > 1) & divisible & (decay.is_slow | (degrees + more > layout.most_degree))
    raised = degrees + np.minimum(more, GRADING.most_raise[axes - 1]).astype(np.int64)
    raised = np.where(halved, degrees, np.maximum(np.minimum(raised, layout.most_degree), degrees))
    if not (towards.any() or halved.any() or (raised > degrees).any()):
        return None

    # A corner that is still bad after many levels is a strong one, and gains little from each.
    depths = np.log(np.where(towards, width / layout.domain.width, 0.0).max(axis=1) + 1e-300)
    levels = np.log(np.maximum(excess, 1.0)) / np.log(GRADING.gain)
    levels = np.maximum(levels, GRADING.deeper * depths / np.log(GRADING.ratio) * (levels > 0.5))
    levels = np.clip(np.rint(levels), 1, np.where(is_corner, GRADING.most_levels[axes - 1], 2))
    planes = np.where(halved, partition.low + width / 2, np.nan)
    finer, parents = refinement.split_at(replace(partition, degrees=raised), planes)
    for level in range(int(levels[towards.any(axis=1)].max(initial=0))):
        there = np.where(signs[parents] > 0, finer.high, finer.low) == ends[parents]
        own = towards[parents] & (level < levels[parents])[:, None]
        own &= there & ((there & own).sum(axis=1) >= np.minimum(own.sum(axis=1), 2))[:, None]
        own &= finer.width > layout.finest(finer)
        planes = np.where(own, ends[parents] - signs[parents] * GRADING.ratio * finer.width, np.nan)
        finer, sources = refinement.split_at(finer, planes)
        parents = parents[sources]
    fewer = np.rint(finer.degrees * (finer.width / width[parents]) ** ADAPTATION.fewer)
    finer.degrees[:] = np.maximum(fewer, np.minimum(finer.degrees, layout.first_degree))
    return layout.trimmed(finer, np.bincount(parents)[parents] > 1)
