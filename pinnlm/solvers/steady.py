"""The phases of a problem that is solved on its whole domain at once.

A run goes from `Start` to `Refinement`. If refinement does not take hold, `Continuation` starts
over with added diffusion, and hands back. A fit has phases of its own, in `fitting`.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import enrichment
from pinnlm.patches.assembly.system import Statement
from pinnlm.patches.enrichment import Assessment
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.solvers import adaptive, diffusion
from pinnlm.solvers.adaptive import Round
from pinnlm.solvers.solver import Phase, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop

_FIRST_CALIBRATION = 0.15  # the error over the indicator, until a richer solution has told
_CHECK_FROM = 1.0  # times the aim: a richer solve costs more than a round, so it should succeed
_TELLING, _CAUTION = 3.0, 1.5  # the gain of a round that tells the error too; and a margin on it
_TAKES_HOLD = 20  # the least gain of two rounds, in a problem that needs no continuation
_PATIENCE, _PROGRESS = 8, 1.5  # so many rounds must lower the indicator by this factor
_RESOLVED, _UNMET_ROUNDS = 1e-5, 3  # a tail this far below the residual is not its cause
_LIGHTER = 10  # the observations count this much less in a check, so that their pull shows
_ROUNDED = 1e-11  # a residual that may be rounding's
_NEXT_ROUNDS = 4  # the work of one more round and of its check, in units of the last round's
# A stage of continuation is resolved to this much of the change that it makes, in so many rounds.
_STAGE_GOAL, _STAGE_ROUNDS = 0.1, 3
_MOST_SHARE = 100  # of the added diffusion that the guess suggests, for the first stage
_FIRST_RATIO, _LEAST_RATIO = 4.0, 1.15  # of the added diffusion, from one stage to the next


@dataclass
class _Rounds:
    """What the phases have in common: the last round is their answer."""

    last: Round
    data_weights: Array

    def _statement(self, setting: Setting) -> Statement:
        return setting.weighted(self.data_weights)

    def stop(self, setting: Setting) -> Stop | None:
        return (
            Stop.MAX_WORK if setting.work + _NEXT_ROUNDS * self.last.work > setting.budget else None
        )

    def status(self, setting: Setting) -> Status:
        return Status(self.last.fields, self.last.losses, self.last.damping)

    def solution(self, setting: Setting) -> Fields:
        return self.last.fields

    def assessment(self, setting: Setting) -> Assessment:
        return self._assessed(setting, self.last)

    def _assessed(self, setting: Setting, judged: Round) -> Assessment:
        return adaptive.assess(setting, judged, setting.weighted(self.data_weights / _LIGHTER))

    def _refined(self, setting: Setting, goal: float) -> Partition | None:
        partition = adaptive.refined(setting, self.last, goal)
        return (
            partition
            if partition and setting.fits_in_memory(partition, enrichment.MORE_DEGREES)
            else None
        )


@dataclass
class Start:
    """Try the problem as it stands, on the first partition."""

    guess: Fields

    def advance(self, setting: Setting) -> Phase:
        weights = setting.statement.data_weights
        last, _ = adaptive.solve(setting, self.guess, setting.statement, setting.aim)
        return Refinement(last, weights, guess=self.guess).reviewed(setting)

    def stop(self, setting: Setting) -> Stop | None:
        return None

    def status(self, setting: Setting) -> Status:
        system = setting.system(self.guess.model)
        return Status(self.guess, enrichment.losses(setting, system, self.guess.parameters))

    def solution(self, setting: Setting) -> Fields:
        return self.guess

    def assessment(self, setting: Setting) -> Assessment:
        loss = float(self.status(setting).losses.sum())
        return Assessment(np.ones(len(self.guess.model.sizes)), loss, 1.0)


@dataclass
class Continuation(_Rounds):
    """Add diffusion, and take it away in stages, refining loosely on the way."""

    reached: Fields  # the solution of the last stage that is done
    strengths: Array
    least: float  # the share below which the next stage is the problem itself
    share: float = 1.0
    ratio: float = _FIRST_RATIO
    goal: float = _STAGE_GOAL
    stages: int = 0  # that are done
    refinements: int = -1  # of this stage, once it has been solved

    def advance(self, setting: Setting) -> Phase:
        guess = self.reached
        if self.refinements >= 0:
            partition = self._refined(setting, self.goal) or self.last.fields.model.partition
            guess = self.last.fields if self.last.solved else guess
            guess = Fields(*guess.model.fitted(guess.parameters, partition))
        share = self.share * (self.share > self.least)
        statement = diffusion.statement(setting, share * self.strengths)
        self.last, fit = adaptive.solve(setting, guess, statement, self.goal / 100)
        self.refinements += 1
        reached = self.reached.model.fitted(self.reached.parameters, fit.model.partition)
        change = adaptive.change(fit, Fields(*reached))
        self.goal = max(setting.aim, _STAGE_GOAL * min(change, 1.0))
        if not (self.last.solved or self.stages) and self.share < _MOST_SHARE:
            self.share, self.refinements = self.share * _FIRST_RATIO, -1
        elif not self.last.solved and self.stages and self.ratio > _LEAST_RATIO:
            self.ratio, self.refinements = math.sqrt(self.ratio), -1
            self.share *= self.ratio
        elif not share:
            return Refinement(self.last, self.data_weights).reviewed(setting)
        elif self.last.indicator < self.goal or self.refinements >= _STAGE_ROUNDS:
            self.stages += 1
            self.ratio, self.refinements = min(_FIRST_RATIO, self.ratio**1.3), -1
            self.reached, self.share = self.last.fields, self.share / self.ratio
        return self

    def status(self, setting: Setting) -> Status:
        return super().status(setting)._replace(note=f"added diffusion {self.share:.0e}")


@dataclass
class Refinement(_Rounds):
    """Refine until a richer solution confirms that the error is below the aim."""

    guess: Fields | None = None  # the first, until a continuation has been considered
    calibration: float = _FIRST_CALIBRATION
    checked: Assessment | None = None  # of the last round
    best: Round | None = None  # unless it is the last
    indicators: list[float] = field(default_factory=list)
    unmet: int = 0  # rounds on end whose residual was not for want of resolution
    halted: str = ""  # a Stop, if there is no finer partition

    def advance(self, setting: Setting) -> Phase:
        last, history = self.last, self.indicators
        slow = len(history) > 2 and history[-1] > history[-3] / _TAKES_HOLD
        if self.guess is not None and (slow or self.unmet or not last.solved):
            guess, self.guess = self.guess, None
            strengths, least = diffusion.strengths(setting, guess)
            if least < _FIRST_RATIO**-2 or (strengths.any() and not last.solved):
                return Continuation(last, self.data_weights, guess, strengths, least).advance(
                    setting
                )
        goal = min(setting.aim / self.calibration, last.indicator / 2)
        partition = adaptive.refined(setting, last, goal)
        if partition is None or not setting.fits_in_memory(partition, enrichment.MORE_DEGREES):
            self.halted = Stop.STALLED if partition is None else Stop.MEMORY
            return self
        self.best, self.checked = self._kept, None
        guess = last.on(partition)
        self.last, fit = adaptive.solve(setting, guess, self._statement(setting), setting.aim)
        if last.solved and self.last.solved and self.last.indicator < last.indicator / _TELLING:
            # The new solution is so much better that the change is the old one's error.
            self.calibration = _CAUTION * adaptive.change(fit, guess) / last.indicator
        return self.reviewed(setting)

    def reviewed(self, setting: Setting) -> "Refinement":
        last = self.last
        gained = not self.indicators or last.indicator < self.indicators[-1] / _PROGRESS
        residual = float(np.linalg.norm(last.residuals))
        resolved = last.tail < _RESOLVED * residual and residual > _ROUNDED
        self.unmet = self.unmet + 1 if resolved or not (last.solved or gained) else 0
        self.indicators.append(last.indicator)
        may_end = self.calibration * last.indicator < _CHECK_FROM * setting.aim
        if last.solved and (may_end or last.amplification > enrichment.SINGULAR):
            self.checked = self._assessed(setting, last)
            self.calibration = self.checked.error / max(last.indicator, 1e-100)
        if self.best and (
            self.checked
            or (not last.solved, last.indicator) <= (not self.best.solved, self.best.indicator)
        ):
            self.best = None
        return self

    @property
    def _kept(self) -> Round:
        return self.best or self.last

    def stop(self, setting: Setting) -> Stop | None:
        if self.checked and self.checked.undetermined >= 0:
            return Stop.UNDETERMINED
        if self.checked and self.checked.error <= setting.aim:
            return Stop.CONVERGED
        history = self.indicators
        stalled = len(history) > _PATIENCE and min(history[:-_PATIENCE]) < _PROGRESS * min(history)
        if self.unmet >= _UNMET_ROUNDS and self.guess is None:
            # A fit that has lost its way looks the same, and says nothing of the problem.
            return Stop.STALLED if setting.task.observations else Stop.NO_SOLUTION
        return (
            Stop(self.halted) if self.halted else Stop.STALLED if stalled else super().stop(setting)
        )

    def status(self, setting: Setting) -> Status:
        error = self.checked.error if self.checked else self.calibration * self.last.indicator
        done = math.log(min(max(error, setting.aim), 1.0)) / math.log(setting.aim)
        held_out = self.checked.held_out_loss if self.checked else math.nan
        note = f"error about {min(error, 1.0):.0e}"
        return (
            super()
            .status(setting)
            ._replace(held_out_loss=held_out, done=done, note=note, error=error)
        )

    def solution(self, setting: Setting) -> Fields:
        return self._kept.fields

    def assessment(self, setting: Setting) -> Assessment:
        return self.checked or self._assessed(setting, self._kept)
