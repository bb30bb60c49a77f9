"""The points of each term on each patch."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinnlm.geometry import parts, quadrature
from pinnlm.geometry.domain import ROUNDING, Domain
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Piece, Place, Points
from pinnlm.geometry.quadrature import Nodes
from pinnlm.support.arrays import Array

# Points along an axis, beyond the degree. With them a patch has about two rows for each weight.
_SPARE_POINTS = {1: 4, 2: 2, 3: 1}


class Located(NamedTuple):
    """Points in the order of their patches, with their shares of the patch or face."""

    points: Points
    patches: Array
    weights: Array


def _counts(degrees: Array) -> Array:
    return degrees + _SPARE_POINTS[degrees.shape[1]]


def _normalized(nodes: Nodes) -> Array:
    """Each box counts the same, however little of it the domain holds."""
    return nodes.weights / np.bincount(nodes.boxes, nodes.weights)[nodes.boxes]


def _in_order(points: Points, patches: Array, weights: Array) -> tuple[Located, Array]:
    order = np.argsort(patches, kind="stable")
    return Located(points[order], patches[order], weights[order]), order


def interior(domain: Domain, partition: Partition) -> tuple[Located, Array]:
    """Return the points inside the domain, and the volume that each stands for."""
    rule = partition.low, partition.high, _counts(partition.degrees)
    nodes = parts.inside(domain, partition.labels, *rule)
    volumes = nodes.weights * domain.density(nodes.points)
    return Located(Points(nodes.points), nodes.boxes, _normalized(nodes)), volumes


def on_place(place: Place, partition: Partition) -> Located:
    found = [_on_piece(piece, partition) for piece in place.pieces]
    points = [p.points if place.has_normals else Points(p.points.coordinates) for p in found]
    patches, weights = (np.concatenate([own[k] for own in found]) for k in (1, 2))
    return _in_order(Points.join(points), patches, weights)[0]


def _on_piece(piece: Piece, partition: Partition) -> Located:
    domain, touching = piece.domain, np.ones(len(partition), dtype=bool)
    for axis, value in piece.fixed.items():
        touching &= (partition.low[:, axis] <= value) & (value <= partition.high[:, axis])
    patches = np.flatnonzero(touching)
    boxes = partition[patches]
    for axis, value in piece.fixed.items():
        boxes.low[:, axis] = boxes.high[:, axis] = value
    rule = boxes.labels, boxes.low, boxes.high, boxes.degrees + 2
    if piece.free:
        # A short edge is held as firmly as a long one beside it.
        found = [own._replace(weights=_normalized(own)) for own in parts.collocated(piece, *rule)]
        nodes = Nodes.join(found).in_order()
    else:  # a single point was found to lie in the domain when its place was read
        nodes = quadrature.grid(*rule[1:])
        nodes = nodes.take(domain.part_of(nodes.points, boxes.labels) == boxes.labels)
    normals = piece.normals(nodes.points)
    return Located(Points(nodes.points, normals), patches[nodes.boxes], _normalized(nodes))


def on_interface(place: Place, partition: Partition) -> tuple[Located, Array]:
    """Return an interface's points, once for each side, and the positions of the two copies.

    Each stretch takes its points from the side whose patch is the finer there.
    """
    (piece,), levels = place.pieces, list(place.pieces[0].domain.parts.values())
    assert piece.sides
    found, spacings = [], partition.width / partition.degrees
    for sign, (own, other) in ((1, piece.sides), (-1, piece.sides[::-1])):
        seen = replace(piece, surface=levels[own], filters=piece.filters[:-1])
        patches = np.flatnonzero(partition.labels == own)
        points, held, weights = _on_piece(seen, partition[patches])
        assert points.normals is not None
        across = partition.locate(points.coordinates, np.full(len(points), other))
        ratios = spacings[patches[held]] / spacings[across]
        # An axis along the normal says nothing. Of two that are as fine, the first side counts.
        ratios = np.where(np.abs(points.normals.T) < 1 - 1e-9, ratios, 1.0)
        kept = (ratios < 1 - 1e-9).any(axis=1) | ((sign > 0) & (ratios < 1 + 1e-9).all(axis=1))
        kept &= levels[other].holds(points.coordinates, ROUNDING * piece.domain.width)
        found.append(
            Points(points.coordinates, sign * points.normals, weights=weights)[np.flatnonzero(kept)]
        )
    points = Points.join(found * 2)
    assert points.weights is not None
    patches = partition.locate(points.coordinates, np.repeat(piece.sides, len(points) // 2))
    located, order = _in_order(replace(points, weights=None), patches, points.weights)
    return located, np.argsort(order).reshape(2, -1)


def on_faces(domain: Domain, partition: Partition, axis: int) -> tuple[Located, Array] | None:
    """Return the points of the faces across an axis, once for each side.

    Also return the positions of each point's two copies, (2, points), the lower patch's first.
    """
    faces = partition.faces(axis, domain)
    counts = np.maximum(partition.degrees[faces.lower], partition.degrees[faces.upper]) + 1
    # In three coordinates the joins are most of the factorisation's work, so they get fewer points.
    rule = quadrature.staggered if counts.shape[1] > 2 else quadrature.grid
    labels = partition.labels[faces.lower]
    nodes = parts.inside(domain, labels, faces.low, faces.high, counts, uncut=rule)
    if not len(nodes.boxes):
        return None
    patches = np.concatenate([faces.lower[nodes.boxes], faces.upper[nodes.boxes]])
    points = np.tile(nodes.points, 2)
    points[axis, len(nodes.boxes) :] = partition.low[faces.upper[nodes.boxes], axis]
    located, order = _in_order(Points(points), patches, np.tile(_normalized(nodes), 2))
    return located, np.argsort(order).reshape(2, -1)


def on_start(domain: Domain, partition: Partition, axis: int) -> Located:
    """Return points on the low side of a slab."""
    high = partition.high.copy()
    high[:, axis] = partition.low[:, axis]
    nodes = parts.inside(domain, partition.labels, partition.low, high, partition.degrees + 2)
    return Located(Points(nodes.points), nodes.boxes, _normalized(nodes))


def observed(points: Points, patches: Array) -> tuple[Located, Array]:
    """Return measurements in the order of their patches, and that order."""
    weights = np.ones(len(points)) if points.weights is None else points.weights**2
    return _in_order(points, patches, weights / len(points))
