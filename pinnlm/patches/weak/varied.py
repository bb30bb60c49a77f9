"""How a solution of weak rows follows its unknowns, by central differences with its own factor."""

from copy import copy

import numpy as np

from pinnlm.optimizers.newton import DAMPING, accelerated
from pinnlm.patches.weak.solved import WeakSolved
from pinnlm.support.arrays import Array


def varied(found: WeakSolved, ends: Array, goal: float) -> list[WeakSolved]:
    """Return the solutions at two sets of the unknowns' parameters, which lie on either side.

    Only their difference is solved for, so what the solution itself lacks drops out.
    """
    low, high = (_with_unknowns(found, own) for own in ends)
    state, weights = found.state, found._metric(found.state)

    def correction(half: Array) -> Array:
        return found.jacobian(low.residual(state - half) - high.residual(state + half)) / 2

    zero = np.zeros(len(state))
    half = accelerated(correction, zero, correction(zero), lambda _: weights, goal, DAMPING.patience)
    low.state, high.state = state - half[0], state + half[0]
    return [low, high]


def _with_unknowns(found: WeakSolved, raw: Array) -> WeakSolved:
    other, system, gauge = copy(found), copy(found.system), copy(found.gauge)
    other.system, other.gauge, gauge._system = system, gauge, system
    system.unknowns, system.frozen = raw, None
    values = system.model.unknowns.decode(raw)[0]
    system.given = system.given | system.form.problem.sought_inputs(values)
    if found.system.frozen:
        system.frozen = system.operators(found.mesh.jets(found.mesh.surface, found.state))
    for name in ("fields", "on_sides"):
        vars(other).pop(name, None)
    return other
