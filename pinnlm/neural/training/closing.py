"""The closing steps of `lm`, on more points.

Late in a run, each step also fits the chance layout of its points, and the error wanders from draw
to draw. A few steps on four times the points average that out. They work on a copy of the state,
so a run that is extended later is still the run that was never stopped.
"""

import math
from dataclasses import replace

from pinnlm.neural.training import defaults
from pinnlm.neural.training.fit import Fit
from pinnlm.neural.training.policy import CLOSING, REVIEWS, SAMPLING
from pinnlm.neural.training.state import Snapshot
from pinnlm.optimizers.lm import TunedLM
from pinnlm.support.stops import Stop

_AFTER = (Stop.MAX_ITERATIONS, Stop.STALLED, Stop.SETTLED)  # a limit on time or loss is kept to


def step_count(fit: Fit, kept: Snapshot, stop: Stop) -> int:
    """Return the most closing steps that a run gets. With observations, its error is theirs."""
    state, task, stage = fit.state, fit.task, fit.stage
    if (
        stop not in _AFTER
        or (stop is Stop.SETTLED and task.config.tolerance)  # these very weights have met it
        or not defaults.may_close(task.problem, stage, fit.model.size, fit.counts)
        or state.clock.iteration - state.clock.stage_iteration < CLOSING.least_iterations
        or not fit.own_residual(kept) < REVIEWS.high
    ):
        return 0
    return stage.closing_steps or CLOSING.steps


def closed(original: Fit, kept: Snapshot, steps: int) -> Snapshot:
    """Return the best weights by the held-out loss, of `kept` and up to `steps` steps from it."""
    state = replace(
        original.state,
        design=kept.design,
        parameters=kept.parameters,
        optimizer={"damping": kept.damping},
        weighting=replace(original.state.weighting),
        collocation=replace(original.state.collocation, most_rows=math.inf),
    )
    fit = original.on(state)
    fit.measure_terms()
    fit.counts = [SAMPLING.ample * count for count in fit.counts]
    optimizer = TunedLM(fit.stage, state.optimizer)
    for done in range(0, steps, optimizer.redraw_every):
        fit.draw(adapt=True)
        for _ in range(min(optimizer.redraw_every, steps - done)):
            residual = fit.step(optimizer).residual
        latest = fit.snapshot(float(fit.system.plain_losses(residual).sum()), fit.held_out)
        before, after = fit.score(kept.held_out), fit.score(latest.held_out)
        if after < before:
            kept = latest
        if not after < CLOSING.worthwhile * before:
            break
    return kept
