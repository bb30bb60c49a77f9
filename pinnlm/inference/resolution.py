"""Whether a fit's fields still suit their patches and their sizes, while its search goes on."""

import numpy as np

from pinnlm.inference import relaxation
from pinnlm.inference.descent import Descent
from pinnlm.inference.projection import Reduced
from pinnlm.patches import sizes, work
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.spectrum import unresolved
from pinnlm.solvers.adaptive import Round, Target
from pinnlm.solvers.boundary_value import BoundaryValue

# The fields' tails must stay below this much of the level, or of the misfits' own rows, whose pull
# makes kinks that are not worth resolving. Once tight, they must also be this much of the misfit.
_RESOLVED, _PULLED, _RESOLVED_MISFIT = 0.01, 0.3, 1e-3
_DESCENT_SOLVES = 3  # a descent costs about as much as so many solves with their checks


def resized(space: Space, fields: Fields) -> Fields:
    """Return the same fields with their own sizes, as tight equations need them."""
    return fields.resized(sizes.measured(space.system(fields.model), fields.parameters))


def adapted(descent: Descent, level: float) -> tuple[Fields, ...] | None:
    """Return the fields of all experiments, if any need other sizes or patches for this level."""
    likelihood, target = descent.likelihood, descent.likelihood.target
    misfit = likelihood.relative(descent.misfits())
    goal = min(level, 1.0) * max(_RESOLVED, _PULLED * min(misfit, 1.0))
    goal = max(min(goal, _RESOLVED_MISFIT * misfit) if descent.is_tight else goal, target.tolerance)
    found = [
        _refined(own, target, part, goal) or _resized(own, part, descent.is_tight)
        for own, part in zip(likelihood.space.experiments, descent.parts, strict=True)
    ]
    fields = tuple(new or part.fields for new, part in zip(found, descent.parts, strict=True))
    return fields if any(found) else None


def _refined(space: Space, target: Target, part: Reduced, goal: float) -> Fields | None:
    """The data's pull is in the residual too, so the goal is for the tails, and not for that."""
    residuals = np.nan_to_num(part.system.by_patch(part.residual), nan=1e100)
    if not unresolved(*part.fields, residuals) > goal:
        return None
    scheme = BoundaryValue(space, part.system.statement)
    last = scheme.solved(Round(part.fields), None, target.tolerance)
    excess = max(unresolved(*last.fields, last.residuals) / goal, 1.0)
    if not (partition := scheme.refined(last, last.indicator / excess / 2)):
        return None
    cost = _DESCENT_SOLVES * work.foreseen(partition, len(space.problem.components))
    is_affordable = space.meter.work + cost < target.budget and space.has_room(partition)
    return last.fields.on(partition) if is_affordable else None


def _resized(space: Space, part: Reduced, is_tight: bool) -> Fields | None:
    given = part.system, part.parameters
    found = sizes.measured(*given) if is_tight else relaxation.sizes_of(space, *given)
    return None if part.fields.suits(found) else part.fields.resized(found)
