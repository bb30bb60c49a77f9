"""The second phase of a fit: take the best optimum to the accuracy that is aimed at.

The observations' level falls until their pull on the equations no longer matters. Then each
experiment is refined as a forward problem is, and the unknowns are fitted again on those patches.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.inference import stages
from pinnlm.inference.candidate import Candidate, Record
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Quantities
from pinnlm.patches import enrichment
from pinnlm.patches.enrichment import Assessment
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.solvers import adaptive
from pinnlm.solvers.solver import Phase, Status
from pinnlm.solvers.steady import Refinement
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop

_SLACK = 0.03  # of the aim: what the data's pull may add to the error
_LARGEST_FALL = 30.0  # of the level, at a time; the patches must follow
_UNMOVED = 1e-3  # a change of the fields that leaves their error as it was
_LIGHTER = 2.0  # the observations' level in the check is lower by this factor
_DESCENTS = 5  # each of which may call for finer patches
_LOOSE = "The search ended before the equations held, so this is no solution of them."
_UNFINISHED = "The unknowns were still on their way to an optimum."


@dataclass
class Polish:
    candidate: Candidate
    record: Record = field(default_factory=Record)
    is_poor: bool = False
    refinements: tuple[Refinement, ...] = ()  # of each experiment, once the level is low enough
    is_fitted: bool = False  # whether the unknowns suit the refinements' patches
    descents: int = 0

    def _is_pulled(self, setting: Setting) -> bool:
        candidate = self.candidate
        is_low = candidate.level <= stages.LEAST_LEVEL
        return (
            math.isfinite(candidate.deviance)
            and candidate.slack > _SLACK * setting.aim
            and not is_low
        )

    def advance(self, setting: Setting) -> Phase:
        now = replace(self.candidate, fields=self.solutions())
        quantities, settings = Quantities(setting, now.fields[0].model), setting.experiments
        if self._is_pulled(setting):
            fall = 2 * math.sqrt(now.slack / (_SLACK * setting.aim))
            fall = min(fall, _LARGEST_FALL) if setting.is_open else fall
            now = stages.tightened(
                setting, quantities, now, max(now.level / fall, stages.LEAST_LEVEL)
            )
            self.candidate, self.refinements, self.is_fitted = now, (), False
        elif not self.refinements:
            self.refinements = self._started(setting, quantities, now)
        elif None in (stops := self._stops(setting)):
            for own, refinement, stop in zip(settings, self.refinements, stops, strict=True):
                if stop is None:
                    refinement.advance(own)
            self.is_fitted = False
        else:
            self._fit(setting, quantities, now)
        return self

    def _started(
        self, setting: Setting, quantities: Quantities, now: Candidate
    ) -> tuple[Refinement, ...]:
        weights, found = quantities.data_weights(now.noise, now.level), []
        for own, fields, data in zip(setting.experiments, now.fields, weights, strict=True):
            last, _ = adaptive.solve(own, fields, own.weighted(data), own.aim)
            found.append(Refinement(last, data).reviewed(own))
        return tuple(found)

    def _fit(self, setting: Setting, quantities: Quantities, before: Candidate) -> None:
        descent = Descent(setting, quantities, before)
        if not self.descents and len(before.shapes):  # the first patches may have hidden detail
            before = stages.descended(descent, before, stages.TIGHT_GAIN)
        misfit = quantities.relative(before.misfits)
        # A gain of g measurements' loss moves the fields by about √(g/measurements) of the misfit.
        tolerance = min(_SLACK * setting.aim / max(misfit, 1e-300), 1e-3) ** 2
        self.candidate = after = stages.descended(descent, before, max(tolerance, 1e-20))
        self.is_fitted, self.descents = True, self.descents + 1
        pairs = list(zip(descent.parts, self.refinements, strict=True))
        old = [refinement.solution(setting) for _, refinement in pairs]
        change = max(
            part.norm.of_change(part.parameters - f.parameters)
            for (part, _), f in zip(pairs, old, strict=True)
        )
        if change > _UNMOVED:
            self.refinements = self._started(setting, quantities, after)
            return
        for part, refinement in pairs:
            kept = refinement.best or refinement.last
            kept.fields = part.fields

    def _stops(self, setting: Setting) -> list[Stop | None]:
        return [r.stop(own) for own, r in zip(setting.experiments, self.refinements, strict=True)]

    def stop(self, setting: Setting) -> Stop | None:
        if not math.isfinite(self.candidate.deviance):
            return Stop.STALLED if self.candidate.is_tight else Stop.MAX_WORK
        if self._is_pulled(setting) or not self.refinements:
            return Stop.MAX_WORK if setting.work > setting.budget else None
        stops = self._stops(setting)
        if None in stops or not (self.is_fitted or self.descents >= _DESCENTS):
            return None
        return next((stop for stop in stops if stop is not Stop.CONVERGED), Stop.CONVERGED)

    def status(self, setting: Setting) -> Status:
        if not self.refinements:
            return Status(self.candidate.fields[0], self.candidate.losses, note="tightening")
        found = [
            r.status(own) for own, r in zip(setting.experiments, self.refinements, strict=True)
        ]
        worst = max(found, key=lambda status: status.error)
        return found[0]._replace(done=worst.done, note=worst.note, error=worst.error)

    def solutions(self) -> tuple[Fields, ...]:
        return tuple((r.best or r.last).fields for r in self.refinements) or self.candidate.fields

    def solution(self, setting: Setting) -> Fields:
        return self.solutions()[0]

    def assessment(self, setting: Setting) -> Assessment:
        """Return the worst experiment's, with the error that is left in the unknowns."""
        now = replace(self.candidate, fields=self.solutions())
        quantities = Quantities(setting, now.fields[0].model)
        refinements = self.refinements or self._started(setting, quantities, now)
        found = [r.assessment(own) for own, r in zip(setting.experiments, refinements, strict=True)]
        number = int(np.argmax([math.inf if own.undetermined >= 0 else own.error for own in found]))
        worst, label = found[number], setting.experiments[number].problem.label
        doubts = list(dict.fromkeys(doubt for own in found for doubt in own.doubts))
        doubts += [_LOOSE] if not now.is_tight else [_UNFINISHED] * (not now.is_optimum)
        change, moves = remaining(setting, quantities, now)
        unmet = np.nan_to_num(now.misfits / quantities.sizes) if len(now.misfits) else np.ones(1)
        return replace(
            worst,
            errors=np.maximum(worst.errors + change, (unmet * ~quantities.is_measured).max()),
            is_zero=all(own.is_zero for own in found),
            place=worst.place + f", in experiment {label}" * bool(label and worst.place),
            doubts=doubts,
            unknown_errors=moves.tolist(),
        )


def remaining(setting: Setting, quantities: Quantities, now: Candidate) -> tuple[float, Array]:
    """Return how far a richer fit would move the fields, and each unknown in its own units.

    What the data can't determine within its own size is no error of the solver's.
    """
    richer = tuple(enrichment.enriched(fields) for fields in now.fields)
    descent = Descent(setting, quantities, replace(now, fields=richer, level=now.level / _LIGHTER))
    count = setting.task.pool.count
    if not np.isfinite(descent.rows).all():
        return 1.0, np.full(count, np.nan)
    step = descent.quadratic(1.0).step(1.0)
    change = 0.0
    for part, places in zip(descent.parts, descent.pool.places, strict=True):
        whole = part.following(step[places])
        part.system.model.unknowns.of(whole)[:] = 0.0
        change = max(change, part.norm.of_change(whole))
    return change, np.abs(step * descent.block.decode(descent.raw())[1])[:count]
