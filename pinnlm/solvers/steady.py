"""A problem on its whole domain. If refinement does not take hold, continuation starts it over."""

import math
from dataclasses import dataclass, field

from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.solvers import diffusion
from pinnlm.solvers.adaptive import Scheme, Solution, Target, solve
from pinnlm.solvers.boundary_value import BoundaryValue
from pinnlm.solvers.galerkin import Galerkin
from pinnlm.solvers.policy import HOMOTOPY, STAGE_CONTROL
from pinnlm.solvers.solver import Solver, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment


def scheme_for(space: Space, is_weak: bool) -> Scheme:
    return Galerkin(space) if is_weak else BoundaryValue(space, space.statement)


@dataclass
class Steady(Solver):
    solution: Solution
    guess: Fields | None = None  # the first, until a continuation has been considered
    is_weak: bool = False

    @classmethod
    def start(cls, space: Space, target: Target, guess: Fields, is_weak: bool = False) -> "Steady":
        return cls(space, target, scheme_for(space, is_weak).start(guess), guess, is_weak)

    @property
    def _scheme(self) -> Scheme:
        return scheme_for(self.space, self.is_weak)

    def advance(self) -> Solver:
        now, history = self.solution, self.solution.indicators
        is_slow = len(history) > 2 and history[-1] > history[-3] / HOMOTOPY.takes_hold
        is_slow &= not self.is_weak  # upwinding keeps a layer's error in the layer
        if self.guess and history and (is_slow or now.unmet or not now.last.is_solved):
            guess, self.guess = self.guess, None
            strengths, least = diffusion.strengths(self.space, guess)
            if least < HOMOTOPY.ratio**-2 or (strengths.any() and not now.last.is_solved):
                given = self.space, self.target, self._scheme.start(guess), guess, self.is_weak
                return Continuation(*given, strengths=strengths, least=least).advance()
        self.solution = solve(self._scheme, now, self.target, rounds=1)
        return self

    def stop(self) -> Stop | None:
        return self.solution.stop(self._scheme, self.target)

    def status(self) -> Status:
        return Status.of(self._scheme, self.solution, self.target.tolerance)

    def fields(self) -> tuple[Fields, ...]:
        return (self.solution.kept.fields,)

    def assessment(self) -> Assessment:
        return self.solution.assessment(self._scheme, self.target)


@dataclass
class Continuation(Steady):
    """Add diffusion, and take it away in stages, refining loosely on the way.

    `guess` is the solution of the last stage that is done. If the run ends here, the last fields
    are judged by the problem itself.
    """

    strengths: Array = field(kw_only=True)
    least: float = field(kw_only=True)  # the share from which on the problem itself is due
    share: float = 1.0
    ratio: float = HOMOTOPY.ratio
    goal: float = HOMOTOPY.goal
    stages: int = 0  # that are done

    def advance(self) -> Solver:
        assert self.guess
        if self.share <= self.least:
            stage = solve(self._scheme, self._scheme.start(self.guess), self.target, rounds=1)
            if stage.last.is_solved or self.ratio <= HOMOTOPY.least_ratio:
                return Steady(self.space, self.target, stage, is_weak=self.is_weak)
        else:
            scheme = self._stage_scheme()
            start = self.solution if self.solution.indicators else scheme.start(self.guess)
            stage = solve(scheme, start, Target(STAGE_CONTROL.calibration * self.goal), rounds=1)
        last, rounds, self.solution = stage.last, len(stage.indicators), Solution(stage.last, 1.0)
        if rounds == 1:
            self.goal = max(self.target.tolerance, HOMOTOPY.goal * min(last.change, 1.0))
        if not last.is_solved and self.stages and self.ratio > HOMOTOPY.least_ratio:
            self.ratio = math.sqrt(self.ratio)
            self.share *= self.ratio
        elif last.indicator < self.goal or rounds >= HOMOTOPY.rounds or stage.halted:
            self.stages += 1
            self.guess, self.share = last.fields, self.share / self.ratio
        else:
            self.solution = Solution(last, stage.calibration, stage.indicators)
        return self

    def _stage_scheme(self) -> Scheme:
        if self.is_weak:
            return Galerkin(self.space, STAGE_CONTROL, tuple(self.share * self.strengths))
        statement = diffusion.statement(self.space, self.share * self.strengths)
        return BoundaryValue(self.space, statement, STAGE_CONTROL)

    def status(self) -> Status:
        last, note = self.solution.last, f"added diffusion {self.share:.0e}"
        return Status(last.fields, last.losses, last.damping, note=note)
