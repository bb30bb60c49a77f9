"""The conditions that hold at each node of the boundary."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pinnlm.geometry.domain import ROUNDING
from pinnlm.geometry.facets import nudge
from pinnlm.geometry.places import Piece, Points
from pinnlm.patches.weak.mesh import Mesh
from pinnlm.patches.weak.sampled import Sampled
from pinnlm.problem.weak_form import WeakForm
from pinnlm.support.arrays import Array


class Boundary:
    """Each node needs one condition for each primary field. `points` lie just inside."""

    def __init__(self, form: WeakForm, mesh: Mesh, points: Points) -> None:
        self._count, patches = sum(form.is_primary), mesh.surface.patches[mesh.outer]
        self.counts = np.zeros(len(points), dtype=np.int64)  # of the conditions at each node
        self.groups: list[tuple[Array, Array, Sampled]] = []  # the nodes, and the rows there
        for group in form.on_boundary:
            held = [_holds(piece, points, mesh.outer_regions) for piece in group.place.pieces]
            nodes = np.flatnonzero(np.any(held, axis=0))
            rows = self.counts[nodes] + np.arange(group.formulas.count)[:, None]
            self.counts[nodes] += group.formulas.count
            sampled = Sampled(
                group.formulas, mesh.model.fixed_inputs(points[nodes], patches[nodes])
            )
            self.groups.append((nodes, np.minimum(rows, self._count - 1), sampled))

    def values(self, jets: Array, given: Mapping[str, Any]) -> Array:
        """Return (conditions, nodes)."""
        out = np.zeros((self._count, len(self.counts)))
        for nodes, rows, sampled in self.groups:
            out[rows, nodes] = sampled.values(jets[..., nodes], given)
        return out

    def slopes(self, jets: Array, given: Mapping[str, Any]) -> Array:
        """Return (conditions, components, slots, nodes)."""
        out = np.zeros((self._count, *jets.shape))
        for nodes, rows, sampled in self.groups:
            for row, component, slot, slope in sampled.slopes(jets[..., nodes], given):
                out[rows[row], component, slot, nodes] = slope
        return out


def _holds(piece: Piece, points: Points, regions: Array) -> Array:
    domain, held = piece.domain, np.ones(len(points), dtype=bool)
    slack = 4 * nudge(domain)  # the points were moved by a quarter of this
    assert points.normals is not None
    if piece.surface:
        held &= regions == list(domain.regions.values()).index(piece.surface)
    for axis, value in piece.fixed.items():
        near = slack[axis] + ROUNDING * domain.width[axis]
        held &= np.abs(points.coordinates[axis] - value) < near
        held &= np.abs(points.normals[axis]) > 1 - ROUNDING
    for level in piece.filters:
        held &= level.holds(points.coordinates, slack)
    return held
