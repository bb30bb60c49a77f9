"""A rough march, with any unknowns at their first guesses, as a start for solving all times."""

from collections.abc import Mapping

from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import DEFAULT_WORK, Setting, evolving_axis
from pinnlm.problem.checks import has_all_conditions
from pinnlm.problem.problem import Problem
from pinnlm.problem.task import Task
from pinnlm.solvers.march.delays import lengthened
from pinnlm.solvers.march.marching import Marching
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop

_AIM = 1e-2  # the guesses are further off than this anyway
_WORK = DEFAULT_WORK / 100


def marched(setting: Setting, guesses: Mapping[str, float]) -> Fields | None:
    """Return the forward solution, unless the conditions alone don't lead to one quickly."""
    config = setting.problem.config
    if setting.domain.time is None or setting.problem.series:
        return None
    if not config.observations:
        return (
            None
            if setting.is_linear or evolving_axis(setting.task) is None
            else lengthened(setting)
        )
    constants = config.constants | {name: repr(value) for name, value in guesses.items()}
    known = {"constants": constants, "unknowns": {}, "observations": [], "tolerance": _AIM}
    known["experiments"] = None
    try:
        task = Task(
            Problem(
                config.model_copy(update=known), setting.problem.tables, setting.problem.widening
            ),
            [],
        )
        if evolving_axis(task) is None or not has_all_conditions(task.problem):
            return None
        forward = Setting(task, setting.team)
        if forward.time is None:
            return lengthened(forward)
        phase = Marching.start(forward)
        while (stop := phase.stop(forward)) is None and forward.work < _WORK:
            phase = phase.advance(forward)
    except InputError:  # a term has no meaning at the guesses
        return None
    setting.work += forward.work
    return phase.solution(forward) if stop is Stop.CONVERGED else None
