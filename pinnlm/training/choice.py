"""Which solver a task on patches gets, and what it aims at."""

import math
from collections.abc import Sequence

from pinnlm.inference.multistart import Multistart
from pinnlm.patches.space import Space
from pinnlm.patches.work import DEFAULT_WORK
from pinnlm.problem.task import Task
from pinnlm.solvers import initial_guess, unbounded
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.eigen.eigensolver import Eigensolver
from pinnlm.solvers.march import forward
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.solver import Solver
from pinnlm.solvers.steady import Steady

DEFAULT_TOLERANCE = 1e-8
_EXPERIMENTS_A_BUDGET = 10


def target_for(task: Task) -> Target:
    """A config that sets a tolerance, or a budget of its own, lifts the default budget."""
    config, shares = task.config, max(1.0, len(task.experiments) / _EXPERIMENTS_A_BUDGET)
    is_lifted = config.tolerance or config.optimizer[0].max_iterations
    tolerance = (config.tolerance or DEFAULT_TOLERANCE) * unbounded.share_of_tolerance(task.problem)
    return Target(tolerance, math.inf if is_lifted else DEFAULT_WORK * shares)


def solver_for(space: Space, target: Target, origins: Sequence[initial_guess.Origin]) -> Solver:
    """`origins` are the fields to start from, of each experiment, if there are any."""
    solver = on_box(space, target, origins)
    return unbounded.Widening(space, target, on_box, solver) if space.domain.unbounded else solver


def on_box(space: Space, target: Target, origins: Sequence[initial_guess.Origin]) -> Solver:
    if space.task.config.eigenvalues:
        return Eigensolver.start(space, target)
    if space.time is not None:  # its first values decide all, so it needs no other run's
        return Marching.start(space, target)
    if space.task.observations:
        return Multistart.start(space, target, origins)
    if known := origins[0] if origins else forward.marched(space):
        return Steady.start(space, target, initial_guess.copied(space, known))
    return Steady.start(space, target, initial_guess.first_guess(space, space.layout.first()))
