"""A rough march, with any unknowns at their first guesses, as a start for solving all times."""

from collections.abc import Mapping
from dataclasses import replace

from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.work import DEFAULT_WORK
from pinnlm.problem.checks import has_all_conditions
from pinnlm.problem.problem import Problem
from pinnlm.problem.task import Task
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.march.delays import lengthened
from pinnlm.solvers.march.marching import Marching
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop

_AIM = 1e-2  # the guesses are further off than this anyway
_WORK = DEFAULT_WORK / 100


def marched(space: Space, guesses: Mapping[str, float]) -> Fields | None:
    """Return the forward solution, unless the conditions alone don't lead to one quickly."""
    config = space.problem.config
    if space.domain.time is None or space.problem.series:
        return None
    if not config.observations:
        return lengthened(space) if space.is_evolution and not space.task.is_linear else None
    constants = config.constants | {name: repr(value) for name, value in guesses.items()}
    known = {"constants": constants, "unknowns": {}, "observations": [], "tolerance": _AIM}
    known["experiments"] = None
    try:
        problem = Problem(
            config.model_copy(update=known), space.problem.tables, space.problem.widening
        )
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
