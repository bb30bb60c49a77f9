"""The error that each patch of weak rows causes: in itself, and elsewhere."""

import numpy as np

from pinnlm.patches.policy import WEAK
from pinnlm.patches.weak.solved import WeakSolved
from pinnlm.problem import features
from pinnlm.support.arrays import Array, rms


def indicators(found: WeakSolved) -> Array:
    """Their norm is about the relative error."""
    model, weights = found.mesh.model, found.importance.copy()
    # A norm hides the error of a small patch, and a value that is asked for there shows it.
    # Its neighbours count too, or else a coarse one would press its own error into it.
    boxes = model.partition
    for point, order in features.asked_points(model.problem):
        reach = WEAK.beside * boxes.width[model.locate(point[:, None])[0]]
        is_near = (np.maximum(boxes.low - point, point - boxes.high) <= reach).all(axis=1)
        np.maximum(weights, WEAK.asked[min(order, 1)], out=weights, where=is_near & (weights > 0))
    near = np.linalg.norm(weights * found.jumps, axis=0)
    far = rms(WEAK.pollution * _weighted_residuals(found) + _unsure_loads(found), axis=0)
    # What patches cause elsewhere adds up, and not its squares.
    return np.nan_to_num(np.hypot(near, np.sqrt(far * far.sum())), nan=1e100, posinf=1e100)


def _weighted_residuals(found: WeakSolved) -> Array:
    """Return the dual-weighted residual, (adjoints, patches), with their jumps for their errors."""
    mesh, at, out = found.mesh, found.jacobian.local.operators, []
    surface, boxes = mesh.surface, mesh.model.partition
    # A polynomial resolves less in the middle of a side than at its rim (Melenk and Wohlmuth).
    along = surface.along(boxes).clip(0, 1)
    inwards = np.sqrt(np.sort(along * (1 - along), axis=0)[1])
    lengths = 1 + boxes.degrees.max(axis=1)[surface.patches] * inwards
    for dual in found.duals:
        jumps = found.system.jumps(dual, mesh.jets(surface, dual), at, None)
        out.append(surface.sums(lengths * np.abs((jumps * found.on_sides[2]).sum(axis=0))))
    return np.array(out)


def _unsure_loads(found: WeakSolved) -> Array:
    """Return the same of the loads on patches where a source or a flux may be infinite.

    Gauss rules of any order miss much the same part of those, so no jump and no check shows it.
    """
    mesh, system, boxes = found.mesh, found.system, found.mesh.model.partition
    out = np.zeros((len(found.duals), len(boxes)))
    if not (is_unsure := features.has_pole(system.form.problem, boxes.low, boxes.high)).any():
        return out
    fluxes = (found.on_sides[0] - found.on_sides[2])[:, mesh.outer]
    sources = system.laws(found.state, system.given)[:, 0]
    for located, loads in ((mesh.interior, sources), (mesh.surface.take(mesh.outer), fluxes)):
        for own, dual in zip(out, found.duals, strict=True):
            weighted = located.deviations(loads) * np.abs(mesh.jets(located, dual)[:, 0])
            own += WEAK.missed * is_unsure * located.sums(weighted.sum(axis=0))
    return out
