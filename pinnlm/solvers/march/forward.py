"""A rough march, with any unknowns at their first guesses, as a start for solving all times."""

from dataclasses import replace
from typing import Any

import numpy as np

from pinnlm.patches import sizes
from pinnlm.patches.assembly.model import joined
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.problem.checks import has_all_conditions
from pinnlm.problem.task import Task
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.march.slabs import continued
from pinnlm.solvers.march.step_size import next_time
from pinnlm.solvers.policy import ROUGH
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop


def marched(space: Space) -> Fields | None:
    """Return the forward solution, unless the conditions alone don't lead to one quickly."""
    config = space.problem.config
    if space.domain.time is None or space.problem.series:
        return None
    if not config.observations:
        return _lengthened(space) if space.is_evolution and not space.task.is_linear else None
    constants = config.constants | {u.name: repr(u.initial) for u in space.problem.unknowns}
    known: dict[str, Any]
    known = {"constants": constants, "unknowns": {}, "observations": [], "experiments": None}
    try:
        problem = space.problem.changed(config.model_copy(update=known), experiments=[], number=0)
        forward, budget = replace(space, task=Task(problem, [])), space.meter.work + ROUGH.work
        if not (forward.is_evolution and has_all_conditions(problem)):
            return None
        if forward.time is None:
            return _lengthened(forward)
        march = Marching.start(forward, Target(ROUGH.tolerance))
        while (stop := march.stop()) is None and space.meter.work < budget:
            march = march.advance()
    except InputError:  # a term has no meaning at the guesses
        return None
    return march.fields()[0] if stop is Stop.SETTLED else None


def _lengthened(space: Space) -> Fields | None:
    """A problem that looks into its own past is solved on ever longer intervals, a slab at a time.

    From a smooth guess on the whole interval, steps lead nowhere if the solution swings.
    """
    time, domain, patches = space.domain.time, space.domain, space.layout.first()
    assert time is not None
    now, length, unmet = float(domain.low[time]), float(domain.width[time]), np.inf
    budget, done = space.meter.work + ROUGH.delay_work, None
    while now < domain.high[time]:
        if space.meter.work > budget or length < ROUGH.delay_tolerance * domain.width[time]:
            return None
        end = next_time(now, length, np.unique(patches.high[:, time]))
        slab = patches[(patches.low[:, time] <= now) & (now < patches.high[:, time])]
        slab.low[:, time], slab.high[:, time] = now, end
        guess = continued(space, done, slab)
        model, start = Fields(*joined([done, guess])).resized(done.model.sizes) if done else guess
        fit = space.solved(space.system(model), start, ROUGH.delay_tolerance, ROUGH.steps)
        left = float(fit.residuals[-len(slab) :].max()) if fit.minimum.converged else np.inf
        if left < ROUGH.resolved or unmet / ROUGH.gain < left < np.inf:
            done = fit.fields.resized(sizes.measured(fit.system, fit.parameters))
            now, length, unmet = end, ROUGH.growth * (end - now), np.inf
        else:
            length, unmet = (end - now) / 2, left
    return done
