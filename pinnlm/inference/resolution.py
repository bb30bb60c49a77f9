"""Whether a fit's fields still suit their patches and their sizes, while its search goes on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pinnlm.inference.candidate import Candidate
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.policy import STAGES, WEAK_FITS
from pinnlm.inference.projection import Reduced
from pinnlm.patches import sizes, work
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.spectrum import spectrum
from pinnlm.solvers.adaptive import Round, Target
from pinnlm.solvers.boundary_value import BoundaryValue
from pinnlm.solvers.galerkin import Galerkin


def resolved(
    likelihood: Likelihood,
    now: Candidate,
    level: float,
    attempts: int,
    fit: Callable[[Descent], object] = lambda _: None,
) -> tuple[Candidate, Descent | None]:
    """Fit and adapt in turn. The last descent is returned only if its patches suit the level."""
    for _ in range(attempts):
        fit(descent := Descent(likelihood, now))
        if not (fields := adapted(descent, level)):
            return descent.now, descent
        now = replace(descent.now, fields=fields)
    return now, None


def adapted(descent: Descent, level: float) -> tuple[Fields, ...] | None:
    """Return the fields of all experiments, if any need other sizes or patches for this level."""
    likelihood, target, now = descent.likelihood, descent.likelihood.target, descent.now
    misfit = likelihood.relative(descent.misfits())
    goal = min(level, 1.0) * max(STAGES.tails, STAGES.kinks * min(misfit, 1.0))
    goal = max(min(goal, STAGES.tight_tails * misfit) if now.is_tight else goal, target.tolerance)
    found = [
        _weak_refined(own, target, part, max(WEAK_FITS.unseen * misfit, target.tolerance))
        if now.is_weak
        else _refined(own, target, part, goal) or _resized(part)
        for own, part in zip(likelihood.space.experiments, descent.parts, strict=True)
    ]
    fields = tuple(new or old for new, old in zip(found, now.fields, strict=True))
    return fields if any(found) else None


def _refined(space: Space, target: Target, part: Reduced, goal: float) -> Fields | None:
    """The data's pull is in the residual too, so the goal is for the tails, and not for that."""
    residuals = np.nan_to_num(part.system.by_patch(part.residual), nan=1e100)
    if not spectrum(*part.fields).unresolved(residuals) > goal:
        return None
    scheme = BoundaryValue(space, part.system.statement)
    last = scheme.solved(Round(part.fields), None, target.tolerance)
    excess = max(last.decay.unresolved(last.residuals) / goal, 1.0)
    if not (partition := scheme.refined(last, last.indicator / excess / 2)):
        return None
    cost = STAGES.solves * work.foreseen(partition, len(space.problem.components))
    is_affordable = space.meter.work + cost < target.budget and space.has_room(partition)
    return last.fields.on(partition) if is_affordable else None


def _weak_refined(space: Space, target: Target, part: Reduced, goal: float) -> Fields | None:
    scheme = Galerkin(space)
    last = scheme.solved(Round(part.fields), None, target.tolerance)
    is_affordable = space.meter.work + WEAK_FITS.solves * last.work < target.budget
    if not (last.is_solved and last.indicator > goal and is_affordable):
        return None
    partition = scheme.refined(last, goal)
    return last.fields.on(partition) if partition and not scheme.refusal(partition) else None


def _resized(part: Reduced) -> Fields | None:
    found = sizes.measured(part.system, part.parameters)
    return None if part.fields.suits(found) else part.fields.resized(found)
