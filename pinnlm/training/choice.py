"""Which solver a task on patches gets, and what it aims at."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pinnlm.inference import starting_points
from pinnlm.inference.multistart import Multistart
from pinnlm.patches.layout import Layout
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.weak.suitability import require_suitable
from pinnlm.patches.work import DEFAULT_WORK
from pinnlm.problem.policy import PROBES
from pinnlm.problem.task import Task
from pinnlm.problem.weak_form import NoWeakForm
from pinnlm.solvers import initial_guess, unbounded
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.eigen.eigensolver import Eigensolver
from pinnlm.solvers.march import forward
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.solver import Solver
from pinnlm.solvers.steady import Steady
from pinnlm.support.errors import InputError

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
    if isinstance(solver := _in_weak_rows(space, target, origins), Solver):
        return solver
    space.obstacles.append(solver)
    if space.task.config.eigenvalues:
        return Eigensolver.start(space, target)
    if space.time is not None:  # its first values decide all, so it needs no other run's
        return Marching.start(space, target)
    if space.task.observations:
        return Multistart.start(space, target, origins)
    known = origins[0] if origins else forward.marched(space)
    return Steady.start(space, target, _guess(space, space.layout, known))


def _in_weak_rows(
    space: Space, target: Target, origins: Sequence[initial_guess.Origin]
) -> Solver | str:
    """Return the solver in weak rows, or else say why the task gets least squares."""
    config = space.task.config
    if config.network.rows == "strong":
        return "the config says so"
    try:
        # The attempt must not steer least squares.
        with space.meter.uncounted(), np.errstate(all="ignore"):
            return _weak_solver(space, target, origins)
    except NoWeakForm as cause:
        if not config.network.rows:
            return str(cause)
        with config.blamed():
            raise InputError(f"the problem needs least squares: {cause}", "network.rows") from None


def _weak_solver(space: Space, target: Target, origins: Sequence[initial_guess.Origin]) -> Solver:
    task, guesses = space.task, []
    if space.problem.sought and not task.observations:
        raise NoWeakForm("its conditions determine unknowns")
    for own in space.experiments:
        known = starting_points.origin_of(own, origins) if origins else None
        guesses.append(_weak_guess(own, known))
        require_suitable(own, guesses[-1], target.tolerance)
    if task.config.eigenvalues:
        return Eigensolver.start(space, target, is_weak=True)
    if task.observations:
        first = starting_points.in_weak_rows(space, target, guesses)
        return Multistart(space, target, first, first, has_marched=True)
    return Steady.start(space, target, guesses[0], is_weak=True)


def _weak_guess(space: Space, known: initial_guess.Origin | None) -> Fields:
    form = space.weak_form
    if space.task.config.eigenvalues:
        # At zero, a condition would seem to fix a mode that a shift holds.
        model, zeros = space.blank(space.weak_layout.first())
        value = PROBES.generic * bool(form.constraints)
        return Fields(replace(model, eigenvalue=value), zeros)
    if form.is_linear and not known:
        return space.blank(space.weak_layout.first())
    return _guess(space, space.weak_layout, known)


def _guess(space: Space, layout: Layout, known: initial_guess.Origin | None) -> Fields:
    if known:
        return initial_guess.copied(space, known, layout)
    return initial_guess.first_guess(space, layout.first())
