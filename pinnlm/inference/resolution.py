"""Whether a fit's fields still suit their patches and their sizes."""

import math

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.inference import relaxation
from pinnlm.inference.descent import Descent
from pinnlm.inference.projection import Reduced
from pinnlm.patches import enrichment
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.solvers import adaptive

# The fields' tails must stay below this much of the level, or of the misfits' own rows, whose pull
# makes kinks that are not worth resolving. Once tight, they must also be this much of the misfit.
_RESOLVED, _PULLED, _RESOLVED_MISFIT = 0.01, 0.3, 1e-3
_DESCENT_SOLVES = 3  # a descent costs about as much as so many solves with their checks
_RESIZE = 4.0  # a field this far from its size is solved for again


def resized(setting: Setting, fields: Fields) -> Fields:
    """Return the same fields with their own sizes, as tight equations need them."""
    (model, parameters), system = fields, setting.system(fields.model)
    return Fields(
        *model.resized(parameters, setting.measured_sizes(system, parameters, system.shares))
    )


def mended(descent: Descent, level: float) -> tuple[Fields, ...] | None:
    """Return the fields of all experiments, if any need other sizes or patches for this level."""
    setting, misfit = descent.setting, descent.quantities.relative(descent.misfits())
    goal = min(level, 1.0) * max(_RESOLVED, _PULLED * min(misfit, 1.0))
    goal = max(min(goal, _RESOLVED_MISFIT * misfit) if descent.is_tight else goal, setting.aim)
    found = [
        _mended(own, part, goal, descent.is_tight)
        for own, part in zip(setting.experiments, descent.parts, strict=True)
    ]
    fields = tuple(new or part.fields for new, part in zip(found, descent.parts, strict=True))
    return fields if any(found) else None


def _mended(setting: Setting, part: Reduced, goal: float, is_tight: bool) -> Fields | None:
    """Return the fields with better sizes or on finer patches, if they need either."""
    (model, parameters), system = part.fields, part.system
    tail = adaptive.unresolved(
        part.fields, np.nan_to_num(system.by_patch(part.residual), nan=1e100)
    )
    if tail > goal:
        last, _ = adaptive.solve(setting, part.fields, system.statement, setting.aim)
        partition = adaptive.refined(
            setting, last, last.indicator * goal / max(last.tail, goal) / 2
        )
        if partition and _is_affordable(setting, partition):
            return last.on(partition)
    sizes = (
        setting.measured_sizes(system, parameters, system.shares)
        if is_tight
        else relaxation.sizes(setting, system, parameters)
    )
    if np.abs(np.log(sizes / model.sizes)).max() > math.log(_RESIZE):
        return Fields(*model.resized(parameters, sizes))
    return None


def _is_affordable(setting: Setting, partition: Partition) -> bool:
    work = setting.work + _DESCENT_SOLVES * setting.foreseen_work(partition)
    return work < setting.budget and setting.fits_in_memory(partition, enrichment.MORE_DEGREES)
