"""The phases of `lm`, in the order that they run. Each keeps its own state.

After every few steps, the phase reviews the terms' held-out `losses`; `stuck` says that the
optimizer found no step. It returns the phase to go on with, or why to stop. No decision rests on
the time, or on the budget that is left: a run that is resumed or extended is the unbroken one.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from pinnlm.evaluation.decades import search_decades
from pinnlm.neural.training import defaults, narrow
from pinnlm.neural.training.fit import Fit, fresh_parameters
from pinnlm.neural.training.policy import REVIEWS
from pinnlm.neural.training.weighting import Weighting, first_relative
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop


@dataclass
class NarrowStart:
    """Find the solution's shape with fewer neurons, where the config fixes a large network."""

    def review(self, fit: Fit, losses: Array, stuck: bool) -> "Phase":
        return Descent() if narrow.widen(fit, fit.relative_residual(losses), stuck) else self


@dataclass
class Trial:
    """Train one of several networks briefly, where the config fixes none. The best goes on."""

    began: int = 0  # the iteration
    number: int = 0  # among the first designs

    def review(self, fit: Fit, losses: Array, stuck: bool) -> "Phase":
        state, task, best = fit.state, fit.task, fit.state.best
        assert best is not None
        if not stuck and state.clock.iteration - self.began < REVIEWS.trial:
            _search_decades(fit)
            return self
        designs, number = defaults.first_designs(task.problem), self.number + 1
        if number < len(designs) and fit.relative_residual(best.held_out) > REVIEWS.suited:
            state.design = design = designs[number]
            state.parameters = fresh_parameters(
                fit.model_of(design), design, task.config.seed, number
            )
            state.weighting = Weighting(state.weighting.sizes, first_relative(task))
            fit.resample(None, measure=False)  # all compete under the same weights
            return Trial(state.clock.iteration, number)
        state.design, state.parameters = best.design, best.parameters
        state.weighting.relative = best.relative_weights
        fit.resample(best.damping)
        return Descent()


@dataclass
class Descent:
    """Lower the residual until it stalls."""

    losses: list[Array] = field(default_factory=list)  # held out, at each review

    def review(self, fit: Fit, losses: Array, stuck: bool) -> "Phase | Stop":
        residual, collocation = fit.relative_residual(losses), fit.state.collocation
        self.losses = [*self.losses, losses]
        if fit.relative_residual(losses, with_data=True) < REVIEWS.exact:
            return Stop.SETTLED
        if stuck or self._has_stalled(fit, residual):
            return self._after_stall(fit, losses, residual)
        if fit.weighs_automatically and fit.reweigh(losses):
            self.losses = self.losses[-REVIEWS.kept :]
        if (
            fit.task.observations
            and not collocation.robust
            and self._is_slow(fit, *REVIEWS.slow_with_data)
        ):
            collocation.robust = _has_singularity(fit, residual)
        if residual > REVIEWS.suited:
            _search_decades(fit)
        return self

    def _has_stalled(self, fit: Fit, residual: float) -> bool:
        if residual > REVIEWS.high:
            is_far_off = residual > 10 * REVIEWS.high
            return self._is_slow(fit, *REVIEWS.slow_far_off if is_far_off else REVIEWS.slow_high)
        if not defaults.is_open_ended(fit.task.config, fit.stage):
            return self._is_slow(fit, *REVIEWS.slow_with_budget)
        return self._is_slow(fit, *REVIEWS.slow_small if residual < REVIEWS.small else REVIEWS.slow)

    def _is_slow(self, fit: Fit, reviews: int, factor: float) -> bool:
        """Judge the latest `reviews`, or the last third of them all if that is more."""
        scores = np.array([fit.score(losses) for losses in self.losses])
        recent = max(reviews, len(scores) // 3)
        if len(scores) <= recent:
            return False
        with np.errstate(all="ignore"):
            return bool(np.sqrt(scores[:-recent].min() / scores[-recent:].min()) < factor)

    def _after_stall(self, fit: Fit, losses: Array, residual: float) -> "Phase | Stop":
        """Stop, unless there is a singularity to let go of."""
        collocation, is_data, best = fit.state.collocation, fit.task.is_data, fit.state.best
        assert best is not None
        at_noise = fit.score(losses * is_data) > REVIEWS.noise_rules * fit.score(losses * ~is_data)
        # A corner that a small network can't resolve doesn't stand out, yet bends the unknowns.
        # Noise that dwarfs the residual does more harm, and would be fitted if the corner went.
        is_high = residual > REVIEWS.high
        unresolved = _has_corners(fit) and is_high and is_data.any() and not at_noise
        if not collocation.robust and (unresolved or _has_singularity(fit, residual)):
            collocation.robust = True
            return Descent()
        small = fit.relative_residual(best.held_out) < REVIEWS.small
        return Stop.SETTLED if at_noise or small else Stop.STALLED


Phase: TypeAlias = NarrowStart | Trial | Descent
PHASES = {phase.__name__: phase for phase in (NarrowStart, Trial, Descent)}


def _has_corners(fit: Fit) -> bool:
    return len(fit.task.problem.coordinates) > 1


def _has_singularity(fit: Fit, typical: float) -> bool:
    """Say whether the residual is high in a few places only, as on a corner.

    Least squares would bend the solution and the unknowns to lower it there, so those places are
    let go. A front that is still forming looks the same, and would go astray. So unless
    observations anchor the solution, this is asked only after a stall.
    """
    if not _has_corners(fit):
        return False
    system = fit.held_out
    overall = fit.relative_residual(system.term_losses(system.residual(fit.state.parameters)))
    return overall > max(REVIEWS.high / 3, REVIEWS.singular * typical)


def _search_decades(fit: Fit) -> None:
    fit.state.parameters = search_decades(fit.model, fit.system.residual, fit.state.parameters)
