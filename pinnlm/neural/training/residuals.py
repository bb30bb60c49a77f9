"""The residual as it is: training follows its typical size, which a few huge values hardly move."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pinnlm.geometry.places import Place, Points
from pinnlm.neural.assembly.model import evaluate
from pinnlm.neural.training.fit import Fit
from pinnlm.neural.training.policy import OWN_CHECK
from pinnlm.neural.training.state import Snapshot
from pinnlm.problem.features import Cells, steep_cells
from pinnlm.support.arrays import Array
from pinnlm.support.streams import Stream


def survey(fit: Fit, kept: Snapshot) -> tuple[float, str]:
    """Return the root mean square of the relative residual, and where it is largest."""
    task, model, sizes = fit.task, fit.model_of(kept.design), fit.sizes_at(kept)
    rng, cells = Stream.PROBES.generator(task.config.seed, 2), steep_cells(task.problem)
    total, largest, place = 0.0, -1.0, ""
    for k, group in enumerate(task.problem.groups):
        even = group.place.sample(rng, OWN_CHECK.even_points // (10 if k else 1))
        for points, shares in [(even, 1 / len(even)), *_in_cells(group.place, cells, rng)]:
            values = evaluate(model, group.formulas, points, kept.parameters, fit.team)
            squares = np.square(values / sizes[task.owners == k, None])
            squares[np.isnan(squares)] = np.inf
            total += float((squares * shares).sum())
            if squares.max() > largest:
                row, point = np.unravel_index(squares.argmax(), squares.shape)
                largest, term = squares.max(), group.terms[row]
                near = task.problem.domain.describe(points.coordinates[:, point])
                place = f"The residual is largest in {term.key} ({term.text}), near {near}."
    return total**0.5, place


def _in_cells(
    place: Place, cells: Cells, rng: np.random.Generator
) -> Iterator[tuple[Points, Array]]:
    """Yield points in the steep cells of a flat place, each with its share of the place."""
    for piece in place.pieces:
        domain, free = piece.domain, piece.free
        fixed, at = list(piece.fixed), np.array(list(piece.fixed.values()))
        touching = ((cells.low[:, fixed] <= at) & (at <= cells.high[:, fixed])).all(axis=1)
        if piece.surface or not free or not touching.any():
            continue
        low, high = (ends[touching].repeat(OWN_CHECK.cell_points, axis=0).T for ends in cells[:2])
        where = rng.uniform(low, high)
        where[fixed] = at[:, None]
        points = Points(where)
        if place.has_normals:
            points = replace(points, normals=np.tile(piece.face_normal[:, None], len(points)))
        inside = np.all(
            [domain.contains(where), *(f.holds(where, 0 * domain.width) for f in piece.filters)],
            axis=0,
        )
        shares = ((high - low).T / domain.width)[:, free].prod(axis=1) / OWN_CHECK.cell_points
        if inside.any():
            yield points[np.flatnonzero(inside)], shares[inside]
