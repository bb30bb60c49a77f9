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
    if space.task.config.eigenvalues:
        return Eigensolver.start(space, target, isinstance(weak_guess(space, target, None), Fields))
    if space.time is not None:  # its first values decide all, so it needs no other run's
        return Marching.start(space, target)
    if space.task.observations:
        return _weak_fit(space, target, origins) or Multistart.start(space, target, origins)
    known = origins[0] if origins else forward.marched(space)
    if isinstance(guess := weak_guess(space, target, known), Fields):
        return Steady.start(space, target, guess, is_weak=True)
    return Steady.start(space, target, _guess(space, space.layout, known))


def _weak_fit(
    space: Space, target: Target, origins: Sequence[initial_guess.Origin]
) -> Solver | None:
    """Return the search in weak rows, if they suit every experiment."""
    guesses, config = [], space.task.config
    with space.meter.uncounted():  # so that the attempt does not steer least squares
        for own in space.experiments:
            known = starting_points.origin_of(own, origins) if origins else None
            if isinstance(guess := weak_guess(own, target, known), str):
                return None
            guesses.append(guess)
        try:
            first = starting_points.in_weak_rows(space, target, guesses)
        except NoWeakForm as cause:
            if not config.network.rows:
                return None
            with config.blamed():
                raise InputError(f"the fit needs least squares: {cause}", "network.rows") from None
    return Multistart(space, target, first, first, has_marched=True)


def _guess(space: Space, layout: Layout, known: initial_guess.Origin | None) -> Fields:
    if known:
        return initial_guess.copied(space, known, layout)
    return initial_guess.first_guess(space, layout.first())


def weak_guess(space: Space, target: Target, known: initial_guess.Origin | None) -> Fields | str:
    """Return the first guess for weak rows, or else say why the task gets least squares."""
    config = space.task.config
    if config.network.rows == "strong":
        return "the config says so"
    try:
        if space.problem.sought and not space.task.observations:
            raise NoWeakForm("its conditions determine unknowns")
        if config.eigenvalues:  # at zero, a condition would seem to fix a mode that a shift holds
            value = PROBES.generic * bool(space.weak_form.constraints)
            model, zeros = space.blank(space.weak_layout.first())
            guess = Fields(replace(model, eigenvalue=value), zeros)
        elif space.weak_form.is_linear and not known:
            guess = space.blank(space.weak_layout.first())
        else:
            guess = _guess(space, space.weak_layout, known)
        with np.errstate(all="ignore"):
            require_suitable(space, guess, target.tolerance)
    except NoWeakForm as cause:
        if config.network.rows:
            with config.blamed():
                raise InputError(
                    f"the problem needs least squares: {cause}", "network.rows"
                ) from None
        return str(cause)
    return guess
