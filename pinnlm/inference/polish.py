"""The end of a fit: take the best optimum to the tolerance.

The observations' level falls until their pull on the equations no longer matters. Then each
experiment is refined as a forward problem is, and the unknowns are fitted again on those patches.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.inference import stages
from pinnlm.inference.candidate import Candidate, agreeing
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Likelihood, limited
from pinnlm.inference.policy import STAGES
from pinnlm.inference.posterior import Posterior
from pinnlm.inference.profiles import profiles
from pinnlm.inference.weak import Observed
from pinnlm.patches.enrichment import enriched
from pinnlm.patches.least_squares import Fields
from pinnlm.solvers.adaptive import Scheme, Solution, Target, solve
from pinnlm.solvers.boundary_value import BoundaryValue
from pinnlm.solvers.solver import Solver, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict import arguments, uncertainty
from pinnlm.verdict.error import LARGE_ERROR, Assessment
from pinnlm.verdict.evidence import FitEvidence, Record

_LOOSE = "The search ended before the equations held, so this is no solution of them."
_UNFINISHED = "The unknowns were still on their way to an optimum."
_UNCONFIRMED = (
    "The fit is poor, and no other of the {} first guesses led to it, so a better one may exist."
)


@dataclass
class Polish(Solver):
    candidate: Candidate
    record: Record = field(default_factory=Record)
    is_poor: bool = False
    noise: float = 0.0  # of the data, relative to their size
    solutions: tuple[Solution, ...] = ()  # of each experiment, once the level is low enough
    is_fitted: bool = False  # whether the unknowns suit the solutions' patches
    descents: int = 0

    @property
    def _target(self) -> Target:
        return limited(self.space, self.target, self.noise)

    def _now(self) -> tuple[Candidate, Likelihood]:
        now = replace(self.candidate, fields=self.fields())
        return now, Likelihood(self.space, self._target, now.fields[0].model)

    @property
    def _excess(self) -> float:
        """How many times too far the data pull the fields, if a lower level can help."""
        now = self.candidate
        can_fall = math.isfinite(now.deviance) and now.level > STAGES.least_level
        return now.slack / (STAGES.slack * self._target.tolerance) if can_fall else 0.0

    def advance(self) -> Solver:
        now, likelihood = self._now()
        self.is_fitted = False
        if self._excess > 1:
            self.candidate, self.solutions = stages.tightened(likelihood, now, self._excess), ()
        elif not self.solutions or None in self._stops():
            self.solutions = _refined(likelihood, now, self.solutions)
        else:
            self._fit(likelihood, now)
        return self

    def _fit(self, likelihood: Likelihood, before: Candidate) -> None:
        descent = Descent(likelihood, before)
        if not self.descents and len(before.shapes):  # the first patches may have hidden detail
            stages.descended(descent)
        misfit = max(likelihood.relative(descent.now.misfits), 1e-300)
        # A gain of g measurements' loss moves the fields by about √(g/measurements) of the misfit.
        gain = min(STAGES.slack * self._target.tolerance / misfit, 1e-3) ** 2
        stages.descended(descent, max(gain, 1e-20))
        self.candidate, self.is_fitted, self.descents = descent.now, True, self.descents + 1
        # Weak rows average over a function's ripples, so only a new check can see those.
        is_rippled = before.is_weak and len(before.shapes)
        if descent.change_from(before) > (self._target.tolerance if is_rippled else STAGES.unmoved):
            self.solutions = _refined(likelihood, descent.now, ())
        else:
            self.solutions = tuple(map(Solution.with_fields, self.solutions, descent.now.fields))

    def _scheme(self) -> Scheme:
        space = self.space
        return Observed(space) if self.candidate.is_weak else BoundaryValue(space, space.statement)

    def _stops(self) -> list[Stop | None]:
        scheme = self._scheme()
        return [solution.stop(scheme, self._target) for solution in self.solutions]

    def stop(self) -> Stop | None:
        if not math.isfinite(self.candidate.deviance):
            return Stop.STALLED if self.candidate.is_tight else Stop.MAX_WORK
        if self._excess > 1 or not self.solutions:
            return Stop.MAX_WORK if self.space.meter.work > self.target.budget else None
        stops = self._stops()
        if None in stops or not (self.is_fitted or self.descents >= STAGES.attempts):
            return None
        stop = next((stop for stop in stops if stop is not Stop.SETTLED), Stop.SETTLED)
        # A fit that has lost its way looks like a problem without a solution.
        return Stop.STALLED if stop is Stop.NO_SOLUTION else stop

    def status(self) -> Status:
        if not self.solutions:
            return Status(self.candidate.fields[0], self.candidate.losses, note="tightening")
        scheme = self._scheme()
        found = [Status.of(scheme, own, self._target.tolerance) for own in self.solutions]
        worst = max(found, key=lambda status: status.error)
        return found[0]._replace(done=worst.done, note=worst.note, error=worst.error)

    def fields(self) -> tuple[Fields, ...]:
        return tuple(solution.kept.fields for solution in self.solutions) or self.candidate.fields

    def assessment(self) -> Assessment:
        """Return the worst experiment's, with the error that is left in the unknowns."""
        (now, likelihood), starts = self._now(), self.record.deviances
        solutions = self.solutions or _refined(likelihood, now, ())
        pairs = zip(solutions, _schemes(likelihood, now), strict=True)
        found = [solution.assessment(scheme, self._target) for solution, scheme in pairs]
        number = int(np.argmax([math.inf if own.undetermined >= 0 else own.error for own in found]))
        worst, label = found[number], now.fields[number].model.problem.label
        doubts = list(dict.fromkeys(doubt for own in found for doubt in own.doubts))
        doubts += [_LOOSE] if not now.is_tight else [_UNFINISHED] * (not now.is_optimum)
        if self.is_poor and len(starts) > 2 and agreeing(starts, starts.min()) <= 1:
            doubts.append(_UNCONFIRMED.format(len(starts)))
        change, moves = _remaining(likelihood, now)
        unmet = np.nan_to_num(now.misfits / likelihood.sizes) if len(now.misfits) else np.ones(1)
        return replace(
            worst,
            errors=np.maximum(worst.errors + change, (unmet * ~likelihood.is_measured).max()),
            is_zero=all(own.is_zero for own in found),
            place=worst.place + f", in experiment {label}" * bool(label and worst.place),
            doubts=doubts + arguments.doubts(now.fields, self.space.team),
            unknown_errors=moves.tolist(),
        )

    def fit_evidence(self, found: Assessment) -> FitEvidence | None:
        best, likelihood = self._now()
        if not (best.is_tight and (descent := Descent(likelihood, best)).is_finite):
            return None
        posterior = Posterior(descent)
        scatter = posterior.scatter()
        evidence = FitEvidence(scatter, smoothing=posterior.smoothing(), search=self.record)
        if not found.error < LARGE_ERROR or found.doubts:
            return evidence
        best.noise = best.noise * np.sqrt(np.maximum(posterior.variances, 1e-6))
        spreads = np.where(scatter.tangled, 0.0, np.linalg.norm(scatter.factor, axis=0))
        ends, unsure = profiles(likelihood, best, spreads, uncertainty.quantile(scatter.freedom))
        return evidence._replace(profiles=ends, unsure=unsure)


def _schemes(likelihood: Likelihood, now: Candidate) -> list[Scheme]:
    if now.is_weak:
        return list(map(Observed, likelihood.space.experiments))
    weights = likelihood.data_weights(now.noise, now.level)
    pairs = zip(likelihood.space.experiments, weights, strict=True)
    return [BoundaryValue(space, space.weighted(own)) for space, own in pairs]


def _refined(
    likelihood: Likelihood, now: Candidate, before: tuple[Solution, ...]
) -> tuple[Solution, ...]:
    """Take a round of each experiment's solve: from `before`, or else from the candidate."""
    schemes = _schemes(likelihood, now)
    starts = before or map(Scheme.start, schemes, now.fields)
    return tuple(solve(*pair, likelihood.target, 1) for pair in zip(schemes, starts, strict=True))


def _remaining(likelihood: Likelihood, now: Candidate) -> tuple[float, Array]:
    """Return how far a higher degree and a lower level would move the fields, and each unknown.

    What the data can't determine within its own size is no error of the solver's.
    """
    richer = tuple(map(enriched, now.fields))
    descent = Descent(likelihood, replace(now, fields=richer, level=now.level / 2))
    count = descent.pool.count
    if not descent.is_finite:
        return 1.0, np.full(count, np.nan)
    step = descent.quadratic(1.0).step(1.0)
    change = 0.0
    for part, places in zip(descent.parts, descent.pool.places, strict=True):
        whole = part.following(step[places])
        part.model.unknowns.of(whole)[:] = 0.0
        change = max(change, part.size_of(whole))
    return change, np.abs(step * descent.block.decode(descent.raw)[1])[:count]
