"""The one adaptive solve: solve, estimate and refine, until a richer solution confirms the error.

A `Scheme` says what is solved on a partition: a boundary-value problem, a slab of time, or an
eigenvalue problem. All other solvers are loops around `solve`, and see only its `Solution`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import refinement
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.spectrum import Spectrum, spectrum
from pinnlm.solvers.policy import CONTROL, Control
from pinnlm.support.arrays import ROUNDING, Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment

_empty = partial(np.empty, 0)


def solve(
    scheme: "Scheme", start: "Solution", target: "Target", rounds: float = math.inf
) -> "Solution":
    """Go on from a guess, `scheme.start(fields)`, or from an earlier solution, for some rounds."""
    solution, tolerance = start, target.tolerance
    while rounds > 0 and solution.stop(scheme, target) is None:
        last, partition, rounds = solution.last, None, rounds - 1
        if solution.indicators:
            goal = min(tolerance / solution.calibration, last.indicator / 2)
            partition = scheme.refined(last, goal)
            if halted := Stop.STALLED if partition is None else scheme.refusal(partition):
                return replace(solution, halted=halted)
        solution = solution.after(scheme.solved(last, partition, tolerance), scheme)
        if solution.is_due(scheme.policy, tolerance):
            solution = solution.after_check(scheme.assessed(solution.last, tolerance))
    return solution


@dataclass(frozen=True)
class Target:
    tolerance: float  # on the relative error
    budget: float = math.inf  # the meter's reading by which to end


@dataclass(frozen=True)
class Round:
    """Fields on one partition. With nothing else given, they are a guess."""

    fields: Fields
    is_solved: bool = False  # whether the steps converged
    residuals: Array = field(default_factory=_empty)  # of each patch
    sensitivities: Array = field(default_factory=_empty)  # the error from a residual of one there
    importance: Array = field(default_factory=_empty)  # (components, patches); see Norm
    losses: Array = field(default_factory=_empty)  # of each term
    sizes: Array = field(default_factory=_empty)  # that the next round should give the components
    eigenvalues: Array = field(default_factory=_empty)  # complex; the wanted ones come first
    modes: Array = field(default_factory=_empty)  # (eigenvalues, parameters); `fields` mix them
    amplification: float = 0.0  # see Solved; zero where it is not sought
    change: float = math.nan  # from the round before
    damping: float = 0.0
    work: float = 0.0
    spectrum: Array = field(default_factory=_empty)  # `decay`, if the fields' weights don't tell it
    imbalance: float = 0.0  # the share of the loads that nothing carries, if that is known
    remaining: float = 0.0  # the error that rounding leaves in a linear solve, if that is known

    @cached_property
    def indicator(self) -> float:
        """An error that the residual could cause. The real one is mostly 3 to 100 times less."""
        size = float(np.linalg.norm(self.sensitivities * self.residuals))
        return size if len(self.residuals) and not math.isnan(size) else math.inf

    @cached_property
    def decay(self) -> Spectrum:
        return Spectrum(*self.spectrum) if self.spectrum.size else spectrum(*self.fields)

    def needs(self) -> Array:
        """Return the indicator's share on each patch and axis."""
        # No refinement lowers a residual that is some tens of roundings.
        indicators = self.sensitivities * self.residuals * (self.residuals > 30 * ROUNDING)
        return self.decay.needs(np.nan_to_num(indicators, posinf=1e100), self.residuals)


@dataclass(frozen=True)
class Solution:
    """Where a solve stands. It holds all that is needed to go on."""

    last: Round
    calibration: float  # the error over the indicator
    indicators: list[float] = field(default_factory=list)  # of the rounds so far
    best: Round | None = None  # unless it is the last
    checked: Assessment | None = None  # of the last round
    unmet: int = 0  # see Control
    halted: str = ""  # a Stop, if there is no finer partition to take

    @property
    def kept(self) -> Round:
        return self.best or self.last

    @property
    def error(self) -> float:
        return self.checked.error if self.checked else self.calibration * self.last.indicator

    def after(self, new: Round, scheme: "Scheme") -> "Solution":
        old, kept, calibration, policy = self.last, self.kept, self.calibration, scheme.policy
        if old.is_solved and new.is_solved and new.indicator < old.indicator / policy.telling:
            calibration = policy.caution * new.change / old.indicator
        has_gained = not self.indicators or new.indicator < old.indicator / policy.progress
        is_unmet = not (new.is_solved or has_gained) or scheme.is_resolved(new)
        is_worse = (not new.is_solved, new.indicator) > (not kept.is_solved, kept.indicator)
        return Solution(
            new,
            calibration if calibration > 0 else self.calibration,
            [*self.indicators, new.indicator],
            kept if is_worse and self.indicators else None,
            unmet=self.unmet + 1 if is_unmet else 0,
        )

    def with_fields(self, fields: Fields) -> "Solution":
        """Return it with the kept fields moved, by too little to change their error."""
        moved = replace(self.kept, fields=fields)
        return replace(self, best=moved) if self.best else replace(self, last=moved)

    def is_due(self, policy: Control, tolerance: float) -> bool:
        """Say whether the last round should be checked."""
        is_singular = self.last.amplification > policy.singular
        return self.last.is_solved and (is_singular or self.error < policy.checked * tolerance)

    def after_check(self, checked: Assessment) -> "Solution":
        calibration = min(max(checked.error, 1e-100) / max(self.last.indicator, 1e-100), 1e100)
        return replace(self, calibration=calibration, best=None, checked=checked)

    def stop(self, scheme: "Scheme", target: Target) -> Stop | None:
        """Say why no further round is due."""
        policy, history = scheme.policy, self.indicators
        if self.checked and self.checked.undetermined >= 0:
            return Stop.UNDETERMINED
        if self.checked and self.checked.error <= policy.accepted * target.tolerance:
            return Stop.SETTLED
        if self.unmet >= policy.unmet:
            return Stop.NO_SOLUTION
        if self.halted:
            return Stop(self.halted)
        if (early := history[: -policy.patience]) and min(early) < policy.progress * min(history):
            return Stop.STALLED
        work = scheme.space.meter.work + policy.reserve * self.last.work
        return Stop.MAX_WORK if self.last.work and work > target.budget else None

    def assessment(self, scheme: "Scheme", target: Target) -> Assessment:
        """Return what is known of the kept round's error."""
        if not len(self.kept.residuals):
            loss = float(scheme.losses(self.kept.fields, target.tolerance).sum())
            return Assessment(np.ones(len(self.kept.fields.model.sizes)), loss, 1.0)
        return self.checked or scheme.assessed(self.kept, target.tolerance)


class Scheme(ABC):
    """What the solve needs to know of a problem."""

    space: Space
    policy = CONTROL

    def start(self, guess: Fields) -> Solution:
        return Solution(Round(guess), self.policy.calibration)

    @abstractmethod
    def solved(self, last: Round, partition: Partition | None, tolerance: float) -> Round:
        """Solve from the last round: on a finer partition, or at first on its own."""

    @abstractmethod
    def assessed(self, judged: Round, tolerance: float) -> Assessment:
        """Compare a round with a solution of a higher degree."""

    def refined(self, last: Round, goal: float) -> Partition | None:
        """Return a partition whose indicator may be below `goal`, or None if none can be better."""
        decay, needs = last.decay, last.needs()
        allowed = refinement.threshold(needs, self.policy.margin * goal)
        return self.space.layout.refined(last.fields.model.partition, decay, needs, allowed)

    def losses(self, guess: Fields, tolerance: float) -> Array:
        """Return each term's loss for fields that no round has measured."""
        return self.space.losses(self.space.system(guess.model), guess.parameters)

    def is_resolved(self, last: Round) -> bool:
        """Say whether a residual remains that is not for want of resolution."""
        return False

    def refusal(self, partition: Partition) -> Stop | None:
        """Say why a partition can't be taken."""
        return None if self.space.has_room(partition) else Stop.MEMORY
