"""One stage of a fit: the best unknowns at one level of the observations, on patches that suffice.

Loose equations at first give a wide basin. The fields must stay resolved on the way down, or a
field of zero would soon be the best fit.
"""

import math
from dataclasses import replace

import numpy as np

from pinnlm.arrays import Array
from pinnlm.optimizers.interface import square
from pinnlm.training.patches import evidence, rounds
from pinnlm.training.patches.fit import Fields
from pinnlm.training.patches.fitting import smoothing
from pinnlm.training.patches.fitting.candidate import Candidate
from pinnlm.training.patches.fitting.descent import Descent
from pinnlm.training.patches.fitting.likelihood import Quantities
from pinnlm.training.patches.fitting.reduced import Reduced
from pinnlm.training.patches.setting import Setting

LEAST_LEVEL = 1.5e-6  # below it, rounding in the equations outweighs the data
_STAGE = 6.0  # the factor by which the level falls, until the equations hold
_TIGHT_LEVEL, _TIGHT = 0.1, 0.01  # from this level on, a slack of this much of the misfit is none
_RESOLVED = 0.01  # of the level and of the misfit: the fields' tails must stay below this
_ATTEMPTS = 5  # of a stage, as its patches or its fields' sizes change
_RESIZE = 4.0  # a field this far from its size is solved for again
_LOOSE_GAIN, _LOOSE_STEPS = 1e-3, 15  # of the whole loss: the next stage will move the fit anyway
TIGHT_GAIN, _TIGHT_STEPS = 1e-3, 60  # of one measurement's loss
_SMOOTHINGS, _SAME = 10, 1.3  # choices of smoothness, until no deviation that counts moves so far


def lowered(setting: Setting, quantities: Quantities, before: Candidate) -> Candidate:
    """Return the candidate after its next stage."""
    if not len(before.misfits):
        return solved(setting, quantities, before)
    misfit = relative_misfit(quantities, before.misfits)
    if (
        before.level <= _TIGHT_LEVEL and before.slack < _TIGHT * misfit + setting.aim
    ) or before.level < _STAGE * LEAST_LEVEL:
        noise = quantities.estimated(before.misfits)
        return solved(setting, quantities, replace(before, is_tight=True, noise=noise))
    return solved(setting, quantities, before, before.level / _STAGE)


def relative_misfit(quantities: Quantities, misfits: Array) -> float:
    return float((misfits / quantities.sizes)[quantities.is_measured].max())


def solved(
    setting: Setting,
    quantities: Quantities,
    start: Candidate,
    level: float | None = None,
    tolerance: float = TIGHT_GAIN,
) -> Candidate:
    """Return the best candidate near `start`, at its own level or at a lower one."""
    now, slack = replace(start, level=level or start.level), start.slack
    for attempt in range(_ATTEMPTS):
        descent = Descent(setting, quantities, now)
        if level and not attempt:  # what the fields gave way by is what the data had pulled them
            pairs = zip(descent.parts, now.fields, strict=True)
            change = max(
                part.norm.of_change(part.parameters - old.parameters) for part, old in pairs
            )
            slack = change / ((start.level / level) ** 2 - 1)
        now = descended(descent, now, tolerance)
        if attempt + 1 == _ATTEMPTS or setting.work > setting.budget:
            break
        if not (better := mended(descent, now.level / _STAGE)):
            break
        now.fields = better
    return replace(now, slack=slack)


def descended(descent: Descent, start: Candidate, tolerance: float) -> Candidate:
    """Run a descent that began at `start`, and return where it ends."""
    quantities, pool = descent.quantities, descent.pool
    shapes = smoothing.unpacked(pool, start.shapes)
    if not start.is_tight:
        descent.run(_LOOSE_GAIN * quantities.counts.sum(), _LOOSE_STEPS)
    elif shapes and tolerance >= TIGHT_GAIN:
        shapes = _smoothed(descent, shapes)
    else:
        descent.run(tolerance, _TIGHT_STEPS, finds_noise=True)
    misfits, first = descent.misfits(), descent.parts[0]
    deviance = quantities.deviance(misfits) + square(descent.prior_rows(descent.raw())[:, -1])
    is_solved = start.is_tight and all(part.is_solved for part in descent.parts)
    return replace(
        start,
        fields=tuple(part.fields for part in descent.parts),
        noise=descent.noise,
        deviations=descent.deviations,
        losses=evidence.losses(descent.setting, first.system, first.parameters),
        misfits=misfits,
        deviance=deviance + sum(shape.cost for shape in shapes)
        if is_solved and math.isfinite(deviance)
        else math.inf,
        is_optimum=descent.is_done,
        shapes=smoothing.packed(shapes),
    )


def _smoothed(descent: Descent, shapes: list[smoothing.Shape]) -> list[smoothing.Shape]:
    """Choose the smoothness and fit the data in turn, until neither changes."""
    pool = descent.pool
    for _ in range(_SMOOTHINGS):
        if not np.isfinite(descent.rows).all():
            break
        raw, scales, old, noise = descent.raw(), descent.scales(), shapes, descent.noise
        priors = descent.prior_rows(raw)[: sum(bool(u.prior) for u in pool.unknowns)]
        shapes = smoothing.chosen(pool, shapes, np.vstack([descent.rows, priors]), raw, scales)
        descent.deviations = smoothing.deviations(pool, shapes, scales)
        descent.run(TIGHT_GAIN, _TIGHT_STEPS, finds_noise=True)
        same = all(
            abs(a.cost - b.cost) < 1 + 0.02 * a.cost for a, b in zip(old, shapes, strict=True)
        )
        if same and np.abs(np.log(noise / descent.noise)).max() < math.log(_SAME):
            break
    return shapes


def mended(descent: Descent, level: float) -> tuple[Fields, ...] | None:
    """Return the fields of all experiments, if any need other sizes or patches for this level."""
    setting, misfit = descent.setting, relative_misfit(descent.quantities, descent.misfits())
    goal = _RESOLVED * max(min(level, misfit), 10 * setting.aim)
    found = [
        _mended(own, part, goal)
        for own, part in zip(setting.experiments, descent.parts, strict=True)
    ]
    fields = tuple(new or part.fields for new, part in zip(found, descent.parts, strict=True))
    return fields if any(found) else None


def _mended(setting: Setting, part: Reduced, goal: float) -> Fields | None:
    """Return the fields with better sizes or on finer patches, if they need either."""
    (model, parameters), system = part.fields, part.system
    tail = rounds.unresolved(part.fields, np.nan_to_num(system.by_patch(part.residual), nan=1e100))
    if tail > goal:
        last, _ = rounds.solve(setting, part.fields, system.statement, setting.aim)
        partition = rounds.refined(setting, last, last.indicator * goal / max(last.tail, goal) / 2)
        if partition and setting.fits_in_memory(partition, evidence.MORE_DEGREES):
            return last.on(partition)
    sizes = setting.measured_sizes(system, parameters, system.shares)
    if np.abs(np.log(sizes / model.sizes)).max() > math.log(_RESIZE):
        return Fields(*model.resized(parameters, sizes))
    return None
