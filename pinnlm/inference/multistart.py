"""The first phase of a fit: follow guesses to their optima, until the best is not in doubt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.inference import exchanges, stages, starting_points
from pinnlm.inference.candidate import Candidate, Record
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.polish import Polish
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
from pinnlm.verdict.evidence import FitEvidence

_MOST_STARTS = 30
_AGREEING = 6  # starts that must lead to the best optimum, if that is a poor fit
_NEAR_LEVEL = 1.0  # of the observations, for a guess that is near a good fit
_HOPELESS = 2.0  # times the best fit's loss: a loose start beyond this is given up
_MET = 0.1  # for each measurement: a loose loss below this leaves little to gain
_JOINED = 0.1  # of each unknown: a start this close to a good fit is on its way there
# The work that further guesses may take: about five seconds after a good fit, or forty.
_WORK, _WORK_IF_POOR = DEFAULT_WORK / 25, DEFAULT_WORK / 3
_RUNAWAY = 4  # times the first start's work: a further one that takes so long has lost its way
_LEAST_RUNAWAY = DEFAULT_WORK / 200
_ITERATION_WORK = DEFAULT_WORK / 100  # a start that takes longer is spread over several iterations
_SEARCH_SHARE = 0.3  # of `max_iterations` and `max_seconds`, for further guesses
_CHANCE = 4.0  # standard deviations of χ² above its mean: such a fit is poor
_LARGE = 0.3  # of the data's spread: so is one that misses by this much, unless `sigma` allows it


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
        first, is_line = starting_points.smoothest(space, target), len(space.domain.low) == 1
        trial = first if is_line else starting_points.marched(space, target) or first
        return cls(space, target, first, trial, has_marched=not is_line)

    def _values(self, candidate: Candidate) -> Array:
        pool = self.space.task.pool
        return candidate.values(pool)[: pool.count]

    def advance(self) -> Solver:
        likelihood = Likelihood(self.space, self.target, self.first.fields[0].model)
        started = self.space.meter.work
        limits = stages.Limits(self._hopeless(likelihood), self._last_work())
        self.iterations += 1
        while not self.trial.is_tight and self.space.meter.work < limits.work:
            if len(self.trial.misfits) and (
                self.trial.bound > limits.loss or self._has_joined() or self._is_lost(likelihood)
            ):
                break
            if self.space.meter.work - started > _ITERATION_WORK * len(self.space.experiments):
                return self
            self.trial = stages.lowered(likelihood, self.trial, limits)
        self.first_work = self.first_work or self.space.meter.work - self.began
        self._review()
        assert self.best is not None
        self.began = self.space.meter.work
        if (following := self._following(likelihood, self.best)) is None:
            noise = likelihood.relative(self.best.misfits) if self.best.is_tight else 0.0
            return replace(self._polish, noise=noise)
        self.trial = following
        return self

    def _last_work(self) -> float:
        """Return the work at which the trial is given up. A good fit leaves it less."""
        if self.best is None:
            return self.target.budget / 2
        runaway = _RUNAWAY if self.is_poor else 1
        return self.began + max(runaway * self.first_work, _LEAST_RUNAWAY)

    def _hopeless(self, likelihood: Likelihood) -> float:
        """Return the loose loss beyond which the trial can't become as good as the best fit."""
        if self.best is None or not math.isfinite(self.best.deviance):
            return math.inf
        pairs = zip(self.space.task.pool.unknowns, self._values(self.best), strict=False)
        priors = sum(((value - u.prior[0]) / u.prior[1]) ** 2 for u, value in pairs if u.prior)
        loss = likelihood.counts @ np.square(self.best.misfits / self.trial.noise)
        return float(_HOPELESS * loss + priors)

    def _is_lost(self, likelihood: Likelihood) -> bool:
        """Say whether the trial has run off by decades, and goes on with next to nothing to gain.

        A first guess that was far off still has most of its loss.
        """
        is_met = self.trial.bound < _MET * likelihood.counts.sum()
        if self.trial.is_optimum or not (is_met and self.may_restart):
            return False
        return bool(starting_points.are_far(self.space.task.pool, self.first, self.trial).any())

    def _has_joined(self) -> bool:
        if self.best is None or self.is_poor:
            return False
        ours, best = (self._values(own) for own in (self.trial, self.best))
        return bool((np.abs(ours - best) < _JOINED * np.abs(best)).all())

    def _review(self) -> None:
        trial = self.trial
        values = self._values(trial)
        if self.best is not None and not trial.is_tight and self._has_joined():
            self.record = self.record.with_start(self._values(self.best), self.best.deviance)
            return
        self.record = self.record.with_start(
            values, trial.deviance if trial.is_optimum else math.inf
        )
        if self.best is not None:
            first, old = (self._values(own) for own in (self.first, self.best))
            if abs(trial.deviance - self.best.deviance) < self.record.tie(self.best.deviance):
                if _distance(values, first) > _distance(old, first) - 0.1:
                    return  # of two equal optima, the one nearer to the first guess is meant
            elif not trial.deviance < self.best.deviance:
                return
        self.best, self.is_poor = trial, _is_poor(self.space, self.target, trial)

    def _following(self, likelihood: Likelihood, best: Candidate) -> Candidate | None:
        """Return the next start, if one is due."""
        record, most = self.record, self.space.task.config.optimizer[0].max_iterations or math.inf
        is_late = (
            self.iterations >= _SEARCH_SHARE * most or self.space.meter.work > self._most_work()
        )
        if is_late or not self.may_restart:
            return None
        if self.is_poor and not self.has_rescaled:
            self.has_rescaled = True
            if best.by_highest and len(self.space.domain.low) == 1:
                return replace(self.first, by_highest=False)
        if self.is_poor and not self.has_marched:
            self.has_marched = True
            try:
                if march := starting_points.marched(self.space, self.target):
                    return march
            except InputError:  # a term is not finite on the march's fields
                pass
        is_sure = record.agreeing(best.deviance) >= _AGREEING if self.is_poor else self.guessed
        if is_sure or len(record.deviances) >= _MOST_STARTS or not self.space.problem.unknowns:
            return self._exchange(likelihood, best)
        following = starting_points.random_guess(self.space, self.first, best, self.guessed)
        self.guessed += 1
        if self.is_poor:
            return replace(following, by_highest=self.guessed % 3 > 0)
        level = min(following.level, _NEAR_LEVEL)
        return replace(
            starting_points.on_patches_of(best, following), by_highest=best.by_highest, level=level
        )

    def _exchange(self, likelihood: Likelihood, best: Candidate) -> Candidate | None:
        """Return where the next exchange of unknowns that has any promise leads."""
        starts = (
            exchanges.starts(self.space.task.pool, best) if math.isfinite(best.deviance) else []
        )
        for start, pair in starts[self.exchanged :]:
            if self.space.meter.work > self._most_work():
                break
            self.exchanged += 1
            if found := exchanges.followed(likelihood, start, pair):
                return found
        return None

    def _most_work(self) -> float:
        """Return the work after which no further start is made."""
        seconds = self.space.task.config.optimizer[0].max_seconds or math.inf
        share = min(_SEARCH_SHARE * seconds * DEFAULT_WORK / 120, self.target.budget / 2)
        return min(_WORK_IF_POOR if self.is_poor else _WORK, share)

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


def _distance(values: Array, guesses: Array) -> float:
    """Return how far apart two sets of unknowns are, in e-folds where their signs agree."""
    with np.errstate(all="ignore"):
        return float(
            np.linalg.norm(np.nan_to_num(np.log(values / guesses), nan=5, posinf=1, neginf=5))
        )


def _is_poor(space: Space, target: Target, candidate: Candidate) -> bool:
    if not math.isfinite(candidate.deviance):
        return True
    found = misfit.misfits(space.task, candidate.fields, space.team)
    for own in (own for own in found if own.fraction > 1e3 * target.tolerance):
        count = len(own.misses)
        if own.sigma is None:
            is_large = own.fraction > _LARGE
        else:
            is_large = np.square(own.misses / own.sigma).sum() > count + _CHANCE * math.sqrt(
                2 * count
            )
        if is_large or own.is_systematic:
            return True
    return False
