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
from pinnlm.training.patches.fitting import loose, smoothing
from pinnlm.training.patches.fitting.candidate import Candidate
from pinnlm.training.patches.fitting.descent import Descent
from pinnlm.training.patches.fitting.likelihood import Quantities
from pinnlm.training.patches.fitting.reduced import Reduced
from pinnlm.training.patches.setting import Setting

LEAST_LEVEL = 1.5e-6  # below it, rounding in the equations outweighs the data
_STAGE = 6.0  # the factor by which the level falls, until the equations hold
# From this level on, a slack of this much of the misfit ends the loose stages; and so does the last.
_SETTLED_LEVEL, _SETTLED, _LEAST_LOOSE = 2.0, 0.02, 1e-3
_FOLLOWED = 0.25  # a larger misfit at the first level is that of stiff equations
_TIGHT = 0.01  # of the misfit: the slack at which the equations hold
_RESOLVED = 0.01  # of the level and of the misfit: the fields' tails must stay below this
_ATTEMPTS = 5  # of a stage, as its patches or its fields' sizes change
_RESIZE = 4.0  # a field this far from its size is solved for again
_LOOSE_GAIN, _LOOSE_STEPS = 1e-3, 15  # of the whole loss: the next stage will move the fit anyway
TIGHT_GAIN, _TIGHT_STEPS = 1e-3, 60  # of one measurement's loss
_SMOOTHINGS, _SAME = 10, 1.3  # choices of smoothness, until no deviation that counts moves so far


def lowered(setting: Setting, quantities: Quantities, before: Candidate) -> Candidate:
    """Return the candidate after its next stage."""
    if not len(before.misfits):
        first = solved(setting, quantities, before)
        if (
            first.by_highest
            and len(setting.domain.low) == 1
            and relative_misfit(quantities, first.misfits) > _FOLLOWED
        ):
            return solved(setting, quantities, replace(before, by_highest=False))
        return first
    misfit = relative_misfit(quantities, before.misfits)
    enough = _TIGHT * misfit + setting.aim
    is_settled = before.level <= _SETTLED_LEVEL and before.slack < _SETTLED * misfit + setting.aim
    if not is_settled and before.level > _LEAST_LOOSE:
        return solved(setting, quantities, before, before.level / _STAGE)
    # The rows have other scales from here on, so the slack is measured anew.
    # A constraint starts as met. If it can't be, its noise rises at once, but it would fall slowly.
    noise = quantities.estimated(before.misfits * quantities.is_measured)
    now = replace(before, is_tight=True, noise=noise)
    now.level = min(before.level / _STAGE, 0.05)
    now.fields = tuple(map(_resized, setting.experiments, now.fields))
    while True:
        descent = Descent(setting, quantities, now)
        slack = _change(descent, now) / (_STAGE**2 - 1)
        if slack < enough or now.level < before.level / 1e4:
            return solved(setting, quantities, replace(now, slack=slack), descent=descent)
        now = replace(now, level=now.level / _STAGE, fields=tuple(p.fields for p in descent.parts))


def _resized(setting: Setting, fields: Fields) -> Fields:
    (model, parameters), system = fields, setting.system(fields.model)
    return Fields(
        *model.resized(parameters, setting.measured_sizes(system, parameters, system.shares))
    )


def _change(descent: Descent, start: Candidate) -> float:
    pairs = zip(descent.parts, start.fields, strict=True)
    return max(part.norm.of_change(part.parameters - old.parameters) for part, old in pairs)


def tightened(
    setting: Setting, quantities: Quantities, start: Candidate, level: float
) -> Candidate:
    """Return a tight candidate at a lower level, with its unknowns as they are."""
    now = start
    if not setting.is_open:  # the fields need not be resolved yet, as they can't give way
        return replace(start, level=level, slack=start.slack * (level / start.level) ** 2)
    for _ in range(_ATTEMPTS):
        descent = Descent(setting, quantities, now)
        now = replace(now, fields=tuple(part.fields for part in descent.parts))
        if not (better := mended(descent, level)):
            break
        now.fields = better
    descent = Descent(setting, quantities, replace(now, level=level))
    slack = _change(descent, now) / ((start.level / level) ** 2 - 1)
    return replace(
        now, fields=tuple(part.fields for part in descent.parts), level=level, slack=slack
    )


def relative_misfit(quantities: Quantities, misfits: Array) -> float:
    return float((misfits / quantities.sizes)[quantities.is_measured].max())


def solved(
    setting: Setting,
    quantities: Quantities,
    start: Candidate,
    level: float | None = None,
    descent: Descent | None = None,
) -> Candidate:
    """Return the best candidate near `start`, at its own level or at a lower one."""
    now, slack = replace(start, level=level or start.level), start.slack
    for attempt in range(_ATTEMPTS):
        if attempt or descent is None:
            descent = Descent(setting, quantities, now)
        if level and not attempt:  # what the fields gave way by is what the data had pulled them
            slack = _change(descent, now) / ((start.level / level) ** 2 - 1)
        now = descended(descent, now, TIGHT_GAIN)
        if attempt + 1 == _ATTEMPTS or setting.work > setting.budget:
            break
        if not (better := mended(descent, now.level)) and (now.is_tight or now.is_optimum):
            break
        now.fields = better or now.fields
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
        bound=start.bound if start.is_tight else descent.loss(),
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
    goal = max(_RESOLVED * min(level, misfit if descent.is_tight else 1.0), setting.aim)
    found = [
        _mended(own, part, goal, descent.is_tight)
        for own, part in zip(setting.experiments, descent.parts, strict=True)
    ]
    fields = tuple(new or part.fields for new, part in zip(found, descent.parts, strict=True))
    return fields if any(found) else None


def _mended(setting: Setting, part: Reduced, goal: float, is_tight: bool) -> Fields | None:
    """Return the fields with better sizes or on finer patches, if they need either."""
    (model, parameters), system = part.fields, part.system
    tail = rounds.unresolved(part.fields, np.nan_to_num(system.by_patch(part.residual), nan=1e100))
    if tail > goal:
        last, _ = rounds.solve(setting, part.fields, system.statement, setting.aim)
        partition = rounds.refined(setting, last, last.indicator * goal / max(last.tail, goal) / 2)
        if partition and setting.fits_in_memory(partition, evidence.MORE_DEGREES):
            return last.on(partition)
    sizes = (
        setting.measured_sizes(system, parameters, system.shares)
        if is_tight
        else loose.sizes(setting, system, parameters)
    )
    if np.abs(np.log(sizes / model.sizes)).max() > math.log(_RESIZE):
        return Fields(*model.resized(parameters, sizes))
    return None
