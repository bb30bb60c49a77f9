"""Cutting a mesh of simplices along the region's boundaries and the interfaces of its parts.

An edge that crosses a surface gets a vertex on that surface. Every cell then lies on one side.
"""

from collections.abc import Sequence

import numpy as np

from pinnlm.geometry import roots
from pinnlm.geometry.domain import ROUNDING, Domain
from pinnlm.geometry.regions import Region
from pinnlm.reports.exports.cells import Mesh, ends_of
from pinnlm.support.arrays import Array

# A cell is halved while a surface may turn by more than this in it, so a small hole is round too.
_TURN = np.radians(15)
_HALVINGS = {1: 12, 2: 20, 3: 15}  # by dimension: down to 1/4000, 1/1000 and 1/30 of a cell
_ADDED_CELLS = 500_000  # a crease in three dimensions would take any number


def cut(
    mesh: Mesh, domain: Domain, regions: Sequence[Region], parts: Sequence[Region], spacing: Array
) -> list[Mesh]:
    """Return the mesh within `regions`: one for each part, or else just one.

    `spacing` is the grid's along each coordinate, and zero along those that it does not span.
    """
    slack, most = ROUNDING * domain.width, len(mesh.cells) + _ADDED_CELLS
    for level in (*regions, *parts):
        for branch in level.branches:
            mesh = _refined(mesh, level, branch, spacing, most)
    for level in regions:
        mesh = _split_along(mesh, level, slack)
        mesh = mesh.only(_depths(mesh, level, slack) >= 0).compact()
    if not parts:
        return [mesh]
    for level in parts:
        mesh = _split_along(mesh, level, slack)
    owners = np.argmax([_depths(mesh, level, slack) for level in parts], axis=0)
    return [mesh.only(owners == part).compact() for part in range(len(parts))]


def _values(level: Region, points: Array, slack: Array) -> Array:
    """Return the level's values: zero within `slack` of its surface, and −∞ where it has none."""
    values, gradients = level(points)
    near = np.abs(values) <= slack @ np.abs(np.nan_to_num(gradients, posinf=0, neginf=0))
    return np.where(near, 0.0, np.where(np.isnan(values), -np.inf, values))


def _may_cross(mesh: Mesh, level: Region) -> Array:
    """Say which cells the surface may pass through, even if all their corners lie on one side."""
    corners = mesh.points.T[mesh.cells]
    least, most = level.enclose(corners.min(axis=1), corners.max(axis=1))
    return np.broadcast_to(~((least > 0) | (most < 0)), len(corners))


def _refined(mesh: Mesh, level: Region, branch: Region, spacing: Array, most: int) -> Mesh:
    spanned = np.flatnonzero(spacing)
    for _ in range(_HALVINGS[len(spanned)]):
        slopes = branch(mesh.points)[1][spanned] * spacing[spanned, None]
        with np.errstate(all="ignore"):
            normals = (slopes / np.linalg.norm(slopes, axis=0)).T
        if (normals == normals[:1]).all():
            break
        first = normals[mesh.cells[:, 0]]
        cosines = [(first * normals[corner]).sum(axis=1) for corner in mesh.cells.T[1:]]
        # A slope of zero has no direction. It marks the centre of a hole, if others have one.
        has_normal = np.isfinite(normals).all(axis=1)[mesh.cells].any(axis=1)
        bent = mesh.only(has_normal & ~(np.min(cosines, axis=0) >= np.cos(_TURN)))
        bent = bent.only(_may_cross(bent, branch) & _may_cross(bent, level))
        if not len(bent.cells) or len(mesh.cells) + len(bent.cells) > most:
            break
        own, scaled = bent.edges, mesh.points[spanned] / spacing[spanned, None]
        one, other = ends_of(own)
        lengths = np.linalg.norm(scaled[:, one] - scaled[:, other], axis=0)
        edges = np.unique(own[np.arange(len(own)), np.argmax(lengths, axis=1)])
        mesh = mesh.split(edges, mesh.points[:, ends_of(edges)].mean(axis=1))
    return mesh


def _split_along(mesh: Mesh, level: Region, slack: Array) -> Mesh:
    """Cut along each smooth branch in turn, so that a corner where two meet becomes a vertex."""
    for branch in level.branches:
        signs = np.sign(_values(branch, mesh.points, slack))
        crossed = mesh.only(np.ptp(signs[mesh.cells], axis=1) == 2)
        edges = np.unique(crossed.only(_may_cross(crossed, level)).edges)
        edges = edges[signs[ends_of(edges)].prod(axis=0) < 0]
        if len(edges):
            one, other = ends_of(edges)
            inner, outer = np.where(signs[one] > 0, [one, other], [other, one])
            mesh = mesh.split(edges, _zeros(branch, mesh.points[:, inner], mesh.points[:, outer]))
    return mesh


def _zeros(level: Region, inner: Array, outer: Array) -> Array:
    spans, count = outer - inner, inner.shape[1]
    fractions = roots.refine(
        lambda lines, at: level.values(inner[:, lines] + at * spans[:, lines]),
        np.arange(count),
        np.zeros(count),
        np.ones(count),
    )
    return inner + fractions * spans


def _depths(mesh: Mesh, level: Region, slack: Array) -> Array:
    """Return a number for each cell that is positive inside the level, and negative outside.

    The corners decide, since the centre of a thin cell may lie beyond a curved surface.
    """
    depths = _values(level, mesh.points, slack)[mesh.cells].mean(axis=1)
    if (undecided := depths == 0).any():
        centres = mesh.points[:, mesh.cells[undecided]].mean(axis=2)
        depths[undecided] = _values(level, centres, slack)
    return depths


def within_part(mesh: Mesh, domain: Domain, part: int) -> Array:
    """Return the vertices, each moved just far enough into its cells to count as in the part.

    A vertex on an interface then has its own side's value of a quantity that jumps there.
    """
    points = mesh.points.copy()
    astray = domain.part_of(points) != part
    for fraction in 10.0 ** np.arange(-12, 1):
        cells, corners = np.nonzero(astray[mesh.cells])
        if not len(cells):
            break
        vertices = mesh.cells[cells, corners]
        start, centres = mesh.points[:, vertices], mesh.points[:, mesh.cells[cells]].mean(axis=2)
        moved = start + fraction * (centres - start)
        arrived = domain.part_of(moved) == part
        points[:, vertices[arrived]], astray[vertices[arrived]] = moved[:, arrived], False
    return points
