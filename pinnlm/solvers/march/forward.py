"""A rough march, with any unknowns at their first guesses, as a start for solving all times."""

from dataclasses import replace
from typing import Any

from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.work import DEFAULT_WORK
from pinnlm.problem.checks import has_all_conditions
from pinnlm.problem.task import Task
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.march.delays import lengthened
from pinnlm.solvers.march.marching import Marching
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop

_AIM = 1e-2  # the guesses are further off than this anyway
_WORK = DEFAULT_WORK / 100


def marched(space: Space) -> Fields | None:
    """Return the forward solution, unless the conditions alone don't lead to one quickly."""
    config = space.problem.config
    if space.domain.time is None or space.problem.series:
        return None
    if not config.observations:
        return lengthened(space) if space.is_evolution and not space.task.is_linear else None
    constants = config.constants | {u.name: repr(u.initial) for u in space.problem.unknowns}
    known: dict[str, Any] = {
        "constants": constants,
        "unknowns": {},
        "observations": [],
        "experiments": None,
    }
    try:
        problem = space.problem.changed(config.model_copy(update=known), experiments=[], number=0)
        forward, budget = replace(space, task=Task(problem, [])), space.meter.work + _WORK
        if not (forward.is_evolution and has_all_conditions(problem)):
            return None
        if forward.time is None:
            return lengthened(forward)
        march = Marching.start(forward, Target(_AIM))
        while (stop := march.stop()) is None and space.meter.work < budget:
            march = march.advance()
    except InputError:  # a term has no meaning at the guesses
        return None
    return march.fields()[0] if stop is Stop.SETTLED else None
