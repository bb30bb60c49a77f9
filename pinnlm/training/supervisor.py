"""What `lm` does between steps: choose a network, move the weights, recover, and decide to stop.

Each decision rests on the held-out residual and on the iterations done, never on the clock or on
how much budget is left. So a run that is resumed, or extended, is the run that was never stopped.
"""

import math
from dataclasses import replace

import numpy as np

from pinnlm.arrays import Array
from pinnlm.optimizers.interface import square
from pinnlm.problem.designs import lattice
from pinnlm.stops import Stop
from pinnlm.training import defaults, weighting
from pinnlm.training.defaults import Design
from pinnlm.training.indicators import LARGE_ERROR, estimate_error, misfits
from pinnlm.training.workbench import Workbench, fresh_parameters

# Levels of the held-out residual, relative to the terms' sizes.
_HIGH = 1e-3
_SUITED = 1e-6  # a network that gets here in its trial needs no rival
_SMALL = 1e-7  # from here on, a run with no budget of its own goes on only while it gains quickly
_EXACT = 1e-13

_PILOT_ITERATIONS = 30
_FIRST_WINDOW, _WINDOW_GROWTH, _WINDOW_REVIEWS = 1 / 16, 1.25, 3


def review(bench: Workbench, held_out: Array, stuck: bool) -> Stop | None:
    """Act on the held-out losses. `stuck` says that the optimizer found no step."""
    state, residual = bench.state, bench.relative_residual(held_out)
    if state.on_trial:
        _review_pilot(bench, stuck)
        return None
    state.trail.append(held_out)
    if state.until < 1:
        if stuck or residual < _HIGH or len(state.trail) >= _WINDOW_REVIEWS:
            state.until, state.trail = min(1.0, state.until * _WINDOW_GROWTH), []
            bench.take_up(state.design, state.parameters, state.optimizer.get("damping"))
        return None
    if bench.relative_residual(held_out, with_data=True) < _EXACT:
        return Stop.CONVERGED
    if stuck or _has_stalled(bench, residual):
        return _after_stall(bench, held_out)
    if bench.weighs_automatically:
        reweigh(bench, held_out)
    if bench.task.observations and not state.robust and _gain(bench, 3) < 2:
        state.robust = _has_singularity(bench, residual)
    if residual > _SUITED:
        _search_decades(bench)
    return None


def reweigh(bench: Workbench, held_out: Array) -> None:
    """Measure the terms again, and move the observations' weights one stage."""
    state, task = bench.state, bench.task
    if task.observations:
        system, damping = bench.system, state.optimizer.get("damping", 0.0)
        leverage = weighting.leverages(task, system, state.parameters, damping)
        if weighting.move_emphasis(task, state, held_out, leverage, np.bincount(system.row_terms)):
            state.trail = state.trail[-3:]  # a run is not stalled while its weights are moving
    bench.measure_terms()


def _has_singularity(bench: Workbench, typical: float) -> bool:
    """Say whether the residual is high in a few places only, as on a corner.

    Least squares would bend the solution and the unknowns to lower it there, so those places are
    let go. A front that is still forming looks the same, and would go astray. So unless
    observations anchor the solution, this is asked only after a stall.
    """
    if len(bench.task.problem.coordinates) == 1:
        return False  # an interval has no corners
    system = bench.held_out
    overall = bench.relative_residual(system.term_losses(system.residual(bench.state.parameters)))
    return overall > max(_HIGH / 3, 2 * typical)


def _search_decades(bench: Workbench) -> None:
    """Try each log-scale unknown at other orders of magnitude, with all else held.

    Far from the right order, such an unknown has too little effect for a step to move it.
    """
    state, model = bench.state, bench.model
    for position, unknown in enumerate(model.problem.unknowns, start=model.weight_count):
        if unknown.log:
            start, least = state.parameters, square(bench.system.residual(state.parameters))
            for decades in sorted(range(-30, 31), key=abs)[1:]:
                trial = start.copy()
                trial[position] += decades * np.log(10)
                trial = model.within_bounds(trial)
                if (loss := square(bench.system.residual(trial))) < 0.95 * least:
                    state.parameters, least = trial, loss


def _has_stalled(bench: Workbench, residual: float) -> bool:
    """A run with a budget of its own is given more patience than one without."""
    if residual > _HIGH:
        return _gain(bench, 5 if residual > 10 * _HIGH else 8) < 1.5
    if not defaults.is_open_ended(bench.stage):
        return _gain(bench, 8) < 1.1
    return _gain(bench, 4) < 2 if residual < _SMALL else _gain(bench, 8) < 1.3


def _gain(bench: Workbench, least_reviews: int) -> float:
    """Return the factor by which the last third of this attempt lowered the residual."""
    scores = np.array([bench.score(losses) for losses in bench.state.trail])
    recent = max(least_reviews, len(scores) // 3)
    if len(scores) <= recent:
        return np.inf
    with np.errstate(all="ignore"):
        return float(np.sqrt(scores[:-recent].min() / scores[-recent:].min()))


def _review_pilot(bench: Workbench, stuck: bool) -> None:
    state = bench.state
    if not stuck and state.iteration - state.attempt_iteration < _PILOT_ITERATIONS:
        _search_decades(bench)
        return
    assert state.best is not None
    rivals = defaults.first_designs(bench.task.problem)[state.attempt + 1 :]
    # The highest frequencies get a trial only if nothing else has worked.
    enough = _HIGH if (state.design.frequency or 0) > 10 else _SUITED
    if rivals and bench.relative_residual(state.best.held_out) > enough:
        _restart(bench, rivals[0])
    else:
        state.on_trial = False
        _return_to_best(bench)


def _after_stall(bench: Workbench, held_out: Array) -> Stop | None:
    """Stop if the best weights are an answer. Otherwise try the next remedy."""
    state, is_data, best = bench.state, bench.task.is_data, bench.state.best
    assert best is not None
    if not state.robust and _has_singularity(bench, bench.relative_residual(held_out)):
        state.robust, state.trail = True, []
        return None
    unexplained = any(misfit.is_gross for misfit in misfits(bench, best))
    if not unexplained and estimate_error(bench, best).size <= LARGE_ERROR:
        at_noise = bench.score(held_out * is_data) > 100 * bench.score(held_out * ~is_data)
        small = bench.relative_residual(best.held_out) < _SMALL
        return Stop.CONVERGED if at_noise or small else Stop.STALLED
    if _needs_more_points(bench):
        state.point_factor, state.trail = 2 * state.point_factor, []
        bench.take_up(state.design, state.parameters, state.optimizer.get("damping"))
        return None
    remedies = _remedies(bench, best.design)
    state.recoveries += 1
    if state.recoveries <= len(remedies):
        design = remedies[state.recoveries - 1]
        _restart(bench, design, march=design.gain == 1 and _can_march(bench))
    elif state.recoveries == len(remedies) + 1:
        _return_to_best(bench)
    else:
        return Stop.STALLED
    return None


def _needs_more_points(bench: Workbench) -> bool:
    """Say whether the network fits its own points far better than others."""
    state = bench.state
    if bench.task.config.collocation.points is not None or state.point_factor >= 8:
        return False
    own, others = (
        bench.relative_residual(system.plain_losses(system.residual(state.parameters)))
        for system in (bench.system, bench.held_out)
    )
    return others > 5 * own


def _remedies(bench: Workbench, best: Design) -> list[Design]:
    """Return the networks to restart with, in turn, within what the config leaves open."""
    problem, settings = bench.task.problem, bench.task.config.network
    if problem.config.start_from:
        return []  # new weights would leave the branch that the user is following
    first = defaults.first_designs(problem)[0]
    larger = defaults.enlarged(problem, replace(best, hidden=first.hidden, gain=1.0))
    other = settings.activation or {"tanh": "sin", "sin": "tanh"}[best.activation]
    moderate = first.frequency and (settings.frequency or 12.0)
    # A solution that grows or resonates can be far larger than its conditions suggest.
    grown = replace(first, activation=settings.activation or "sin", gain=1e4)
    return [
        replace(larger, frequency=moderate and max(moderate, best.frequency or 0.0)),
        *([] if bench.task.observations else [grown]),
        replace(larger, activation=other, frequency=moderate),
        defaults.enlarged(problem, larger),
    ]


def _can_march(bench: Workbench) -> bool:
    """Say whether the problem can be solved on a short time interval first, and then on more.

    Trained on all of a long interval at once, a network tends to fade to a trivial solution.
    """
    problem = bench.task.problem
    time = problem.domain.time
    if time is None or time in problem.domain.periodic or bench.task.observations:
        return False
    start = problem.domain.low[time]
    pieces = [piece for group in problem.groups for piece in group.place.pieces]
    rng = np.random.default_rng(0)
    return all(piece.fixed.get(time, start) == start for piece in pieces) and all(
        len(piece.sample(rng, 10, lattice, _FIRST_WINDOW)) for piece in pieces
    )


def _restart(bench: Workbench, design: Design, march: bool = False) -> None:
    state, task = bench.state, bench.task
    state.attempt += 1
    state.attempt_iteration, state.trail = state.iteration, []
    state.until, state.robust = _FIRST_WINDOW if march else 1.0, False
    # Each recovery trusts the data more at first, so that a poor guess can't pull the fit away.
    state.emphasis = weighting.first_emphasis(task) * 9.0 ** (state.recoveries * task.is_data)
    state.least_residual, state.relaxed = math.inf, False
    model = bench.model_of(design)
    bench.take_up(design, fresh_parameters(model, design, task.config.seed, state.attempt))


def _return_to_best(bench: Workbench) -> None:
    state, best = bench.state, bench.state.best
    assert best is not None
    state.trail, state.emphasis = [], best.emphasis
    bench.take_up(best.design, best.parameters, best.damping)
