"""What `lm` does between steps: choose a network, move the weights, recover, and decide to stop.

Each decision rests on the held-out residual and on the iterations done, never on the budget or the
clock. So a run that is resumed, or extended, is the run that was never stopped.
"""

from dataclasses import replace

import numpy as np

from pinnlm.arrays import Array
from pinnlm.optimizers.interface import square
from pinnlm.stops import Stop
from pinnlm.training import defaults, weighting
from pinnlm.training.defaults import Design
from pinnlm.training.workbench import Workbench, fresh_parameters

HIGH_RESIDUAL = 1e-3  # relative to the terms' sizes
_SUITED_RESIDUAL = 1e-6  # a network that gets here in its trial needs no rival
_SMALL_RESIDUAL = 1e-7  # from here on, the default run goes on only while it gains quickly
_EXACT_RESIDUAL = 1e-13
_PILOT_ITERATIONS = 30
_FIRST_WINDOW, _WINDOW_GROWTH, _WINDOW_REVIEWS = 1 / 32, 1.4, 6


def reweigh(bench: Workbench, losses: Array) -> None:
    """Measure the terms again, and move the observations' weights one stage."""
    state, task = bench.state, bench.task
    if task.observations:
        system, damping = bench.system, state.optimizer.get("damping", 0.0)
        leverage = weighting.leverages(task, system, state.parameters, damping)
        counts = np.bincount(system.row_terms)
        state.emphasis = weighting.next_emphasis(
            task, state.emphasis, state.term_sizes, losses, leverage, counts
        )
    bench.measure_terms()


def search_decades(bench: Workbench) -> None:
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


def review(bench: Workbench, losses: Array, held_out: Array, stuck: bool) -> Stop | None:
    """Look at the held-out losses and act on them. `stuck` says that no step was possible."""
    state = bench.state
    residual = bench.relative_residual(held_out)
    if state.pilots:
        if stuck or state.iteration - state.attempt_iteration >= _PILOT_ITERATIONS:
            state.pilots = 0 if residual < _SUITED_RESIDUAL else state.pilots - 1
            _end_pilot(bench)
        else:
            search_decades(bench)
        return None
    state.trail.append(held_out)
    if state.until < 1:
        if stuck or residual < HIGH_RESIDUAL or len(state.trail) >= _WINDOW_REVIEWS:
            state.until, state.trail = min(1.0, state.until * _WINDOW_GROWTH), []
            bench.take_up(state.design, state.parameters)
        return None
    if bench.score(held_out) < _EXACT_RESIDUAL**2 and bench.weighs_automatically:
        return Stop.CONVERGED
    if residual < _SMALL_RESIDUAL and defaults.is_open_ended(bench.stage) and _gain(bench, 4) < 2:
        return Stop.CONVERGED
    if stuck or _gain(bench, 8) < (1.5 if residual > HIGH_RESIDUAL else 1.1):
        return _after_stall(bench, losses, held_out)
    if bench.weighs_automatically:
        reweigh(bench, held_out)
    if residual > HIGH_RESIDUAL**2:
        search_decades(bench)
    return None


def _gain(bench: Workbench, least_reviews: int) -> float:
    """Return the factor by which the last third of this attempt lowered the residual."""
    scores = np.array([bench.score(losses) for losses in bench.state.trail])
    recent = max(least_reviews, len(scores) // 3)
    if len(scores) <= recent:
        return np.inf
    with np.errstate(all="ignore"):
        return float(np.sqrt(scores[:-recent].min() / scores[-recent:].min()))


def _after_stall(bench: Workbench, losses: Array, held_out: Array) -> Stop | None:
    state, task = bench.state, bench.task
    assert state.best is not None
    if bench.score(held_out * task.is_data) > 10 * bench.score(held_out * ~task.is_data):
        return Stop.CONVERGED  # what is left is the data's noise
    residual = bench.relative_residual(state.best.held_out)
    if not residual > HIGH_RESIDUAL:
        return Stop.STALLED
    overfits = bench.relative_residual(held_out) > 3 * bench.relative_residual(losses)
    if overfits and task.config.collocation.points is None and state.point_factor < 8:
        state.point_factor, state.trail = 2 * state.point_factor, []
        bench.take_up(state.design, state.parameters, state.optimizer.get("damping"))
        return None
    plans = _recoveries(bench, state.best.design)
    if state.recoveries > len(plans):
        return Stop.STALLED
    state.recoveries += 1
    if state.recoveries > len(plans):
        _return_to_best(bench)
    else:
        _restart(bench, plans[state.recoveries - 1], _FIRST_WINDOW if _can_march(bench) else 1.0)
    return None


def _recoveries(bench: Workbench, best: Design) -> list[Design]:
    """Return the networks to restart with, in turn, within what the config leaves open."""
    problem, settings = bench.task.problem, bench.task.config.network
    larger = defaults.enlarged(
        problem, replace(best, hidden=defaults.first_designs(problem)[0].hidden)
    )
    other = settings.activation or {"tanh": "sin", "sin": "tanh"}[best.activation]
    finer = larger.frequency and (settings.frequency or 3 * larger.frequency)
    return [
        best if _can_march(bench) else replace(larger, frequency=finer),
        replace(larger, activation=other),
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
    pieces = [piece for group in problem.groups for piece in group.where.pieces]  # type: ignore[union-attr]
    start = problem.domain.low[time]
    return all(p.fixed.get(time, start) == start and not p.filters for p in pieces)


def _end_pilot(bench: Workbench) -> None:
    state = bench.state
    if state.pilots:
        _restart(bench, defaults.first_designs(bench.task.problem)[-state.pilots], 1.0)
    else:
        _return_to_best(bench)


def _restart(bench: Workbench, design: Design, until: float) -> None:
    state = bench.state
    state.attempt += 1
    state.attempt_iteration, state.trail, state.until = state.iteration, [], until
    state.emphasis = weighting.first_emphasis(bench.task)
    seed = bench.task.config.seed
    bench.take_up(design, fresh_parameters(bench.model_of(design), design, seed, state.attempt))


def _return_to_best(bench: Workbench) -> None:
    state = bench.state
    assert state.best is not None
    state.trail = []
    bench.take_up(state.best.design, state.best.parameters, state.best.damping)
