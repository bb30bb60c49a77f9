"""From the error of weak rows to the next partition.

A patch's jumps gather at a layer or a singularity. If that is where the problem has a plane, an
edge or a corner, the patch is graded towards it. Any other patch gets a higher degree along the
axes on which its weights fall quickly, and is halved along the others.
"""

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
    surface, along = mesh.surface, mesh.surface.along(mesh.model.partition)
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
    tails = decay.tails / decay.tails.max(axis=1, keepdims=True)
    divisible = width > layout.finest(partition)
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
    ratio, relative = ADAPTATION.grading, np.where(towards, width / layout.domain.width, 0.0)
    depths = np.log(relative.max(axis=1) + 1e-300) / np.log(ratio)
    levels = np.log(np.maximum(excess, 1.0)) / np.log(GRADING.gain)
    levels = np.maximum(levels, GRADING.deeper * depths * (levels > 0.5))
    levels = np.clip(np.rint(levels), 1, GRADING.most_levels[axes - 1])
    planes = np.where(halved, partition.low + width / 2, np.nan)
    planes = np.where(towards & ~is_corner[:, None], ends - signs * ratio * width, planes)
    widest = np.maximum(width * ratio ** levels[:, None], layout.finest(partition) / 2)
    corners = refinement.corner_boxes(partition, signs * towards, widest)[is_corner & (excess > 1)]
    change = refinement.Plan(raised, planes, corners)
    return layout.trimmed(*refinement.carried_out(partition, change, layout.first_degree))
