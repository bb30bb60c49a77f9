"""A problem on its whole domain. If refinement does not take hold, continuation starts it over."""

import math
from dataclasses import dataclass, replace

from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.solvers import diffusion
from pinnlm.solvers.adaptive import Policy, Round, Solution, Target, solve
from pinnlm.solvers.boundary_value import BoundaryValue
from pinnlm.solvers.solver import Solver, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment

_TAKES_HOLD = 20  # the least gain of two rounds, in a problem that needs no continuation
# A stage of continuation is resolved to this much of the change that it makes, in so many rounds.
_STAGE_GOAL, _STAGE_ROUNDS = 0.1, 4
_MOST_SHARE = 100  # of the added diffusion that the guess suggests, for the first stage
_FIRST_RATIO, _LEAST_RATIO = 4.0, 1.15  # of the added diffusion, from one stage to the next
# A stage is never checked, and its steps go to a hundredth of the goal for its indicator.
_STAGE = Policy(0.01, checked=0.0, singular=math.inf, unmet=_STAGE_ROUNDS + 1, telling=math.inf)


@dataclass
class Steady(Solver):
    solution: Solution
    guess: Fields | None = None  # the first, until a continuation has been considered

    @classmethod
    def start(cls, space: Space, target: Target, guess: Fields) -> "Steady":
        return cls(space, target, BoundaryValue(space, space.statement).start(guess), guess)

    @property
    def _scheme(self) -> BoundaryValue:
        return BoundaryValue(self.space, self.space.statement)

    def advance(self) -> Solver:
        now, history = self.solution, self.solution.indicators
        is_slow = len(history) > 2 and history[-1] > history[-3] / _TAKES_HOLD
        if self.guess and history and (is_slow or now.unmet or not now.last.is_solved):
            guess, self.guess = self.guess, None
            strengths, least = diffusion.strengths(self.space, guess)
            if least < _FIRST_RATIO**-2 or (strengths.any() and not now.last.is_solved):
                first = Solution(Round(guess), _STAGE.calibration)
                return Continuation(
                    self.space, self.target, first, guess, strengths, least
                ).advance()
        self.solution = solve(self._scheme, now, self.target, rounds=1)
        return self

    def stop(self) -> Stop | None:
        return self.solution.stop(self._scheme, self.target)

    def status(self) -> Status:
        return Status.of(self.space, self.solution, self.target.tolerance)

    def fields(self) -> tuple[Fields, ...]:
        return (self.solution.kept.fields,)

    def assessment(self) -> Assessment:
        return self.solution.assessment(self._scheme, self.target)


@dataclass
class Continuation(Solver):
    """Add diffusion, and take it away in stages, refining loosely on the way."""

    stage: Solution  # without indicators, it is the stage before
    reached: Fields  # the solution of the last stage that is done
    strengths: Array
    least: float  # the share below which the next stage is the problem itself
    share: float = 1.0
    ratio: float = _FIRST_RATIO
    goal: float = _STAGE_GOAL
    stages: int = 0  # that are done

    def advance(self) -> Solver:
        space, start = self.space, self.stage
        if self.share <= self.least:
            start = BoundaryValue(space, space.statement).start(self.reached)
            direct = Steady(space, self.target, start).advance()
            assert isinstance(direct, Steady)
            if direct.solution.last.is_solved or self.ratio <= _LEAST_RATIO:
                return direct
            self.stage = direct.solution
        else:
            statement = diffusion.statement(space, self.share * self.strengths)
            scheme = BoundaryValue(space, statement, _STAGE)
            start = start if start.indicators else scheme.start(self.reached)
            self.stage = solve(scheme, start, Target(_STAGE.calibration * self.goal), rounds=1)
        last = self.stage.last
        if len(self.stage.indicators) == 1:
            self.goal = max(self.target.tolerance, _STAGE_GOAL * min(last.change, 1.0))
        is_done = last.indicator < self.goal or len(self.stage.indicators) >= _STAGE_ROUNDS
        if not (last.is_solved or self.stages) and self.share < _MOST_SHARE:
            self.share *= _FIRST_RATIO
        elif not last.is_solved and self.stages and self.ratio > _LEAST_RATIO:
            self.ratio = math.sqrt(self.ratio)
            self.share *= self.ratio
        elif is_done or self.stage.halted:
            self.stages, self.ratio = self.stages + 1, min(_FIRST_RATIO, self.ratio**1.3)
            self.reached, self.share = last.fields, self.share / self.ratio
        else:
            return self
        self.stage = Solution(last, _STAGE.calibration)
        return self

    @property
    def _unfinished(self) -> Steady:
        """The problem itself, at the last fields."""
        solution = replace(
            self.stage, checked=None, best=None, unmet=0, halted="", indicators=[1.0]
        )
        return Steady(self.space, self.target, solution)

    def stop(self) -> Stop | None:
        return self._unfinished.stop()

    def status(self) -> Status:
        last, note = self.stage.last, f"added diffusion {self.share:.0e}"
        return Status(last.fields, last.losses, last.damping, note=note)

    def fields(self) -> tuple[Fields, ...]:
        return self._unfinished.fields()

    def assessment(self) -> Assessment:
        return self._unfinished.assessment()
