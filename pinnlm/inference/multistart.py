"""The search of a fit: follow guesses to their optima, until the best is not in doubt."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.inference import exchanges, stages, starting_points
from pinnlm.inference.candidate import Candidate, agreeing, tie
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.policy import STARTS
from pinnlm.inference.polish import Polish
from pinnlm.inference.relaxation import is_line
from pinnlm.optimizers.interface import square
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.work import DEFAULT_WORK
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.initial_guess import Origin
from pinnlm.solvers.solver import Solver, Status
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop
from pinnlm.verdict import misfit
from pinnlm.verdict.error import Assessment
from pinnlm.verdict.evidence import FitEvidence, Record


@dataclass
class Multistart(Solver):
    """`first` holds the fields from which further guesses start."""

    first: Candidate
    trial: Candidate
    best: Candidate | None = None
    record: Record = field(default_factory=Record)
    is_poor: bool = False  # whether the best fit is
    has_rescaled: bool = False  # whether the first guess was tried with the other scale
    has_marched: bool = False
    guessed: int = 0  # random guesses so far
    exchanged: int = 0  # the same of exchanges
    iterations: int = 0
    began: float = 0.0  # the work at the start of this trial
    first_work: float = 0.0  # that the first trial took
    may_restart: bool = True  # whether other optima are looked for

    @classmethod
    def start(cls, space: Space, target: Target, origins: Sequence[Origin]) -> "Multistart":
        """On a line the fields can follow the data. Elsewhere, few points may have any."""
        if origins:
            first = starting_points.stored(space, target, origins)
            return cls(space, target, first, first, has_marched=True)
        first = starting_points.smoothest(space, target)
        trial = first if is_line(space) else starting_points.marched(space, target) or first
        return cls(space, target, first, trial, has_marched=not is_line(space))

    def advance(self) -> Solver:
        """Follow the trial until it is tight or given up, rank it, and choose the next."""
        likelihood = Likelihood(self.space, self.target, self.first.fields[0].model)
        pause = likelihood.work + STARTS.iteration * len(self.space.experiments)
        self.iterations += 1
        while not self.trial.is_tight and likelihood.work < self._last_work():
            if len(self.trial.misfits) and (self._has_joined() or self._is_lost(likelihood)):
                break
            if likelihood.work > pause:
                return self
            self.trial = stages.lowered(likelihood, self.trial, self._last_work())
        self.first_work = self.first_work or likelihood.work - self.began
        best, self.began = self._ranked(), likelihood.work
        if following := self._following(likelihood, best):
            self.trial = following
            return self
        noise = likelihood.relative(best.misfits) if best.is_tight else 0.0
        return replace(self._polish, noise=noise)

    def _values(self, candidate: Candidate) -> Array:
        return candidate.values(pool := self.space.task.pool)[: pool.count]

    def _last_work(self) -> float:
        """Return the work at which the trial is given up. A good fit leaves it less."""
        if self.best is None:
            return self.target.budget / 2
        allowed = self.first_work * (STARTS.runaway if self.is_poor else 1)
        return self.began + max(allowed, STARTS.least_work)

    def _is_lost(self, likelihood: Likelihood) -> bool:
        """Say whether the trial has run off by decades, and goes on with next to nothing to gain.

        A first guess that was far off still has most of its loss.
        """
        is_met = self.trial.bound < STARTS.met * likelihood.count
        if self.trial.is_optimum or not (is_met and self.may_restart):
            return False
        return bool(starting_points.are_far(likelihood.pool, self.first, self.trial).any())

    def _has_joined(self) -> bool:
        if self.best is None or self.is_poor:
            return False
        ours, best = self._values(self.trial), self._values(self.best)
        return bool((np.abs(ours - best) < STARTS.joined * np.abs(best)).all())

    def _ranked(self) -> Candidate:
        """Record where the trial has led, and return the best fit so far."""
        trial, best = self.trial, self.best
        if best and not trial.is_tight and self._has_joined():
            self.record = self.record.with_start(self._values(best), best.deviance)
            return best
        deviance = trial.deviance if trial.is_optimum else math.inf
        self.record = self.record.with_start(self._values(trial), deviance)
        if best is None or self._is_better(trial, best):
            best = self.best = trial
            self.is_poor = _is_poor(self.space, self.target, trial)
        return best

    def _is_better(self, new: Candidate, old: Candidate) -> bool:
        """Of two equal optima, the one nearer to the first guess is meant."""
        if abs(new.deviance - old.deviance) < tie(old.deviance):
            return self._distance(new) <= self._distance(old) - 0.1
        return new.deviance < old.deviance

    def _distance(self, candidate: Candidate) -> float:
        """Return how far the unknowns are from the first guesses, in e-folds where signs agree."""
        with np.errstate(all="ignore"):
            folds = np.log(self._values(candidate) / self._values(self.first))
        return float(np.linalg.norm(np.nan_to_num(folds, nan=5, posinf=1, neginf=5)))

    def _is_late(self) -> bool:
        """Say whether the search has had its share of the iterations or of the work."""
        stage = self.space.task.config.optimizer[0]
        by_clock = STARTS.share * (stage.max_seconds or math.inf) * DEFAULT_WORK / 120
        own = STARTS.work_if_poor if self.is_poor else STARTS.work
        is_spent = self.space.meter.work > min(own, by_clock, self.target.budget / 2)
        return is_spent or self.iterations >= STARTS.share * (stage.max_iterations or math.inf)

    def _following(self, likelihood: Likelihood, best: Candidate) -> Candidate | None:
        """Return the next start that is due: the first guess anew, a random one, or an exchange."""
        if self._is_late() or not self.may_restart:
            return None
        if self.is_poor and not self.has_rescaled:
            self.has_rescaled = True
            if best.by_highest and is_line(self.space):
                return replace(self.first, by_highest=False)
        if self.is_poor and not self.has_marched:
            self.has_marched = True
            with suppress(InputError):  # a term is not finite on the march's fields
                if march := starting_points.marched(self.space, self.target):
                    return march
        starts = self.record.deviances
        is_agreed = agreeing(starts, best.deviance) >= STARTS.agreeing
        is_enough = (is_agreed if self.is_poor else self.guessed) or len(starts) >= STARTS.most
        if is_enough or not self.space.problem.unknowns:
            return self._exchange(likelihood, best)
        guess = starting_points.random_guess(self.space, self.first, best, self.guessed)
        self.guessed += 1
        if self.is_poor:
            return replace(guess, by_highest=self.guessed % 3 > 0)
        return starting_points.beside(best, guess)

    def _exchange(self, likelihood: Likelihood, best: Candidate) -> Candidate | None:
        """Return where the next exchange of unknowns that has any promise leads."""
        for start, pair in exchanges.starts(likelihood.pool, best)[self.exchanged :]:
            if self._is_late() or not math.isfinite(best.deviance):
                break
            self.exchanged += 1
            if found := exchanges.followed(likelihood, start, pair):
                return found
        return None

    def stop(self) -> Stop | None:
        return None

    def status(self) -> Status:
        shown = self.best or self.trial
        note = f"start {len(self.record.deviances) + 1}" * bool(self.best)
        return Status(shown.fields[0], shown.losses, note=note)

    def fields(self) -> tuple[Fields, ...]:
        return (self.best or self.trial).fields

    @property
    def _polish(self) -> Polish:
        """The solver that goes on from the fit as it stands."""
        return Polish(self.space, self.target, self.best or self.trial, self.record, self.is_poor)

    def assessment(self) -> Assessment:
        return self._polish.assessment()

    def fit_evidence(self, found: Assessment) -> FitEvidence | None:
        return self._polish.fit_evidence(found)


def _is_poor(space: Space, target: Target, candidate: Candidate) -> bool:
    if not math.isfinite(candidate.deviance):
        return True
    for own in misfit.misfits(space.task, candidate.fields, space.team):
        is_large, count = own.fraction > STARTS.large, len(own.misses)
        if own.sigma is not None:
            is_large = square(own.misses / own.sigma) > count + STARTS.chance * math.sqrt(2 * count)
        if (is_large or own.is_systematic) and own.fraction > 1e3 * target.tolerance:
            return True
    return False
