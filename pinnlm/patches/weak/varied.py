"""How a solution of weak rows follows its unknowns, found with its own factor."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from pinnlm.optimizers.newton import DAMPING, accelerated
from pinnlm.patches.weak.solved import WeakSolved
from pinnlm.support.arrays import Array


def varied(found: WeakSolved, raws: Array, goal: float, rough: float = 0.0) -> Iterator[WeakSolved]:
    """Yield the solutions for each row of the unknowns' parameters, which are near its own.

    They keep what it lacks, so that drops out of differences. Once a first correction has been
    right to the share `rough`, the factor is trusted.
    """
    state, weights, is_trusted = found.state, found.metric(found.state), False
    lack, patience = found.residual(state), DAMPING.patience
    for raw in raws:
        other = _with_unknowns(found, raw)

        def correction(change: Array, other: WeakSolved = other) -> Array:
            return found.jacobian(lack - other.residual(state + change))

        change = step = correction(zero := np.zeros(len(state)))
        if not is_trusted:
            change, _ = accelerated(correction, zero, step, lambda _: weights, goal, patience)
            error, size = np.linalg.norm([(change - step) * weights, step * weights], axis=1)
            is_trusted = error < rough * size and size > goal
        other.state = state + change
        yield other


def _with_unknowns(found: WeakSolved, raw: Array) -> WeakSolved:
    other, system, gauge = copy(found), copy(found.system), copy(found.gauge)
    other.system, other.gauge, gauge.system = system, gauge, system
    system.unknowns, system.frozen = raw, None
    values = system.model.unknowns.decode(raw)[0]
    system.given = system.given | system.form.problem.sought_inputs(values)
    if found.system.frozen:
        system.frozen = system.operators(found.mesh.jets(found.mesh.surface, found.state))
    for name in ("fields", "on_sides"):
        vars(other).pop(name, None)
    return other
