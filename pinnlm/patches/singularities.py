"""Points where refinement never ends: which are the problem's own, and which mean trouble."""

from typing import NamedTuple

import numpy as np

from pinnlm.geometry import parts, regions
from pinnlm.patches.assembly import collocation
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.basis import chebyshev
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import POLES
from pinnlm.patches.space import Space
from pinnlm.problem import features
from pinnlm.support.arrays import Array

AWAY = 0.01  # of the domain: the error is measured at least this far from such a point


class Pole(NamedTuple):
    component: int
    point: Array


def poles(model: PatchModel, parameters: Array, is_orthonormal: bool = False) -> list[Pole]:
    """Return the points at which a field seems to grow without bound.

    Weights that are orthonormal on the domain say nothing of what lies beyond it.
    """
    partition, width, found = model.partition, model.problem.domain.width, []
    tiny = (partition.width < POLES.tiny * width).all(axis=1)
    # Beside the far field of an unbounded problem, all of a solution is tiny and tall.
    if model.problem.domain.unbounded or not tiny.any():
        return []
    volumes, centres = partition.width.prod(axis=1), (partition.low + partition.high) / 2
    cut = parts.are_cut(model.problem.domain, partition.labels, partition.low, partition.high)
    for component, network in enumerate(model.networks):
        patches, positions, frequencies = network.neurons
        squares = parameters[positions] ** 2
        high = (frequencies > network.degrees[patches] / 2).any(axis=1)
        whole, tail = (np.sqrt(np.bincount(patches, part)) for part in (squares, squares * high))
        typical = whole @ volumes / volumes.sum()
        peaks = tiny & (whole > POLES.peak * typical) & (tail > POLES.rough * whole)
        for patch in np.flatnonzero(peaks & cut & (not is_orthonormal)).tolist():
            peaks[patch] = _tail_inside(model, parameters, component, patch) > POLES.rough
        while peaks.any():
            found.append(Pole(component, centres[np.argmax(whole * peaks)]))
            peaks &= (np.abs(centres - found[-1].point) > AWAY * width).any(axis=1)
    return found


def _tail_inside(model: PatchModel, parameters: Array, component: int, patch: int) -> float:
    """Return the share of a network that half its degree misses, within the domain.

    Where a boundary cuts a patch, the weights also describe the network beyond it. Inside a small
    hole that may be far from smooth, however smooth the field is.
    """
    network, box = model.networks[component], model.partition[patch : patch + 1]
    (points, _, shares), _ = collocation.interior(model.problem.domain, box)
    at, roots, plain = points.coordinates, np.sqrt(shares), np.zeros_like(box.degrees)
    values = roots * network.channels(parameters, plain, at, np.full(len(points), patch))[0]
    angles = np.arccos(np.clip(2 * (at.T - box.low) / box.width - 1, -1, 1))
    lower = chebyshev.frequencies(tuple((network.degrees[patch] // 2).tolist()))
    neurons = roots[:, None] * np.cos(angles[:, None] * lower).prod(axis=2)
    missed = values - neurons @ np.linalg.lstsq(neurons, values)[0]
    return float(np.linalg.norm(missed) / (np.linalg.norm(values) or 1.0))


def importance(
    model: PatchModel, parameters: Array, shares: Array, is_orthonormal: bool = False
) -> Array:
    """Return the root of each patch's share of the domain, or zero beside a component's pole."""
    reach = AWAY * model.problem.domain.width
    partition, weights = model.partition, np.tile(np.sqrt(shares), (len(model.sizes), 1))
    for component, point in poles(model, parameters, is_orthonormal):
        near = np.maximum(partition.low - point, point - partition.high) < reach
        weights[component, (near & (partition.width < 4 * reach)).all(axis=1)] = 0.0
    return weights


def notes(model: PatchModel, parameters: Array, is_orthonormal: bool = False) -> list[str]:
    domain, places = model.problem.domain, dict[str, list[str]]()
    for component, point in poles(model, parameters, is_orthonormal):
        rounded = domain.low + domain.width * ((point - domain.low) / domain.width).round(2)
        name = model.problem.components[component].name
        places.setdefault(name, []).append(domain.describe(rounded))
    return [
        f"{name} grows without bound near {' and near '.join(dict.fromkeys(points))}. Its error is "
        f"measured from {AWAY:.0%} of the domain away."
        for name, points in places.items()
    ]


def doubts(space: Space, fields: Fields, residuals: Array, is_weak: bool = False) -> list[str]:
    """Return reasons why a small estimate might be wrong."""
    partition, domain = fields.model.partition, space.domain
    centres = (partition.low + partition.high) / 2
    layout = space.weak_layout if is_weak else space.layout
    if (wide := layout.too_wide(partition).any(axis=1)).any():
        point = domain.describe(centres[wide][0])
        return [
            f"A source, coefficient or boundary has detail near {point} "
            "that is finer than the patches, and resolving it would take too many of them."
        ]
    # A linear equation carries a jump along, and leaves no choice of how.
    if len(rough := np.flatnonzero(_is_rough(fields, residuals) & (not space.task.is_linear))):
        rough = rough[~_is_explained(space, fields, rough)]
    return [
        f"The solution is singular near {domain.describe(centres[patch])}, where nothing in the "
        "problem is. It may be a shock or a blow-up, at which the equation as written does not "
        "decide the answer; a little diffusion would."
        for patch in rough[np.argsort(-residuals[rough])[:1]]
    ]


def _is_rough(fields: Fields, residuals: Array) -> Array:
    """Say which tiny patches miss their terms by a good part of all that their fields vary."""
    (model, parameters), variation = fields, np.zeros(len(residuals))
    for network in model.networks:
        patches, positions, frequencies = network.neurons
        variation += np.bincount(patches, parameters[positions] ** 2 * frequencies.any(axis=1))
    thin = (model.partition.width < POLES.tiny * model.problem.domain.width).any(axis=1)
    return thin & (residuals > POLES.rough * np.sqrt(variation)) & (residuals > 1e-6)


def _is_explained(space: Space, fields: Fields, patches: Array) -> Array:
    """Say which patches lie near a boundary, a condition, or a jump or a pole of the terms."""
    boxes, problem, domain = fields.model.partition[patches], space.problem, space.domain
    low, high = boxes.low - POLES.near * boxes.width, boxes.high + POLES.near * boxes.width
    explained = ~regions.classify(list(domain.regions.values()), low, high)[0]
    for level in domain.parts.values():
        explained |= np.not_equal(*regions.classify([level], low, high))
    for axis in set(range(len(domain.low))) - {*domain.periodic, domain.time}:
        explained |= (low[:, axis] <= domain.low[axis]) | (high[:, axis] >= domain.high[axis])
    for piece in (piece for group in problem.conditions for piece in group.place.pieces):
        if axes := list(piece.fixed):
            at = np.array(list(piece.fixed.values()))
            explained |= ((low[:, axes] <= at) & (at <= high[:, axes])).all(axis=1)
    return explained | features.is_singular(problem, low, high)
