"""One round on the whole domain: solve on a partition, and see which patches cause the error."""

from dataclasses import dataclass

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import coverage, enrichment, refinement, singularities, sizes
from pinnlm.patches.assembly.system import Statement
from pinnlm.patches.enrichment import Assessment, Richer
from pinnlm.patches.least_squares import ROUNDING, Fields, Fit
from pinnlm.patches.space import Setting
from pinnlm.patches.spectrum import spectrum
from pinnlm.support.arrays import Array

_RESIZE, _RESIZINGS = 4.0, 3  # a field this far from its size is solved for again, so many times
_NO_GAIN = 3.0  # a shortfall at which the richer solution keeps two thirds of the residual
_MARGIN = 0.25  # refinement aims at this much of the goal, so that one more round is seldom needed
_ROUNDING_FLOOR = 30 * ROUNDING  # no refinement lowers a patch's residual below this


@dataclass
class Round:
    fields: Fields
    sensitivities: Array  # the error that a residual of one on each patch can cause
    residuals: Array
    importance: Array  # (components, patches); see Norm
    amplification: float
    losses: Array
    damping: float
    solved: bool  # whether the steps converged
    work: float

    @property
    def indicator(self) -> float:
        """An error that the residual could cause. The real one is mostly 3 to 100 times less."""
        return float(np.nan_to_num(np.linalg.norm(self.sensitivities * self.residuals), nan=np.inf))

    @property
    def tail(self) -> float:
        return unresolved(self.fields, self.residuals)

    def on(self, partition: Partition) -> Fields:
        return Fields(*self.fields.model.fitted(self.fields.parameters, partition))


def unresolved(fields: Fields, residuals: Array) -> float:
    """Return how far the fields are from being resolved, whatever else is in the residual."""
    tails = np.linalg.norm(spectrum(*fields, 0 * residuals).tails, axis=1)
    return float(np.linalg.norm(np.minimum(tails, residuals)))


def solve(setting: Setting, guess: Fields, statement: Statement, aim: float) -> tuple[Round, Fit]:
    (model, parameters), work = guess, setting.work
    for _ in range(_RESIZINGS):
        system = setting.system(model, statement)
        fit = setting.fit(system, singularities.importance(system, parameters), parameters, aim)
        importance = singularities.importance(system, fit.parameters)
        found = setting.measured_sizes(system, fit.parameters, importance**2)
        near = np.abs(np.log(found / model.sizes)).max() < np.log(_RESIZE)
        if near or not (fit.solution.converged or setting.is_linear):
            break
        model, parameters = model.resized(fit.parameters, found)
    return Round(
        Fields(fit.model, fit.parameters),
        fit.sensitivities,
        fit.residuals,
        importance,
        fit.amplification()[0],
        enrichment.losses(setting, system, fit.parameters),
        fit.solution.damping,
        fit.solution.converged,
        setting.work - work,
    ), fit


def change(fit: Fit, before: Fields) -> float:
    """Return how far a solution is from other fields on the same patches."""
    return fit.norm.of_change(
        fit.parameters - before.model.resized(before.parameters, fit.model.sizes)[1]
    )


def refined(setting: Setting, last: Round, goal: float) -> Partition | None:
    """Return a partition whose indicator may be below `goal`, or None if none can be better."""
    decay = spectrum(*last.fields, last.residuals)
    indicators = last.sensitivities * last.residuals * (last.residuals > _ROUNDING_FLOOR)
    needs = decay.needs(np.nan_to_num(indicators, posinf=1e100), last.residuals)
    allowed = refinement.threshold(needs, _MARGIN * goal)
    return setting.layout.refined(last.fields.model.partition, decay, needs, allowed)


def assess(setting: Setting, last: Round, statement: Statement) -> Assessment:
    richer = Richer(setting, last.fields, statement, last.importance, setting.aim)
    system, model = richer.system, last.fields.model
    norms = setting.by_field(np.linalg.norm(richer.values, axis=1))
    differences = setting.by_field(np.linalg.norm(richer.differences(), axis=1))
    shortfall = richer.shortfall(last.sensitivities)
    errors = differences * shortfall
    moved = [f.model.unknowns.decode(f.parameters)[0] for f in (last.fields, richer.fields)]
    if len(setting.problem.fields) > 1:
        norms = sizes.yardsticks(norms, errors, model.sizes, setting.aim)
    # Observations can leave a function ill-posed and yet well enough determined.
    poorer = None if setting.task.observations else last.amplification
    undetermined = richer.undetermined(poorer)
    # If a richer solution lowers no residual that could cause a large error, both may be lost.
    unmet = min(last.indicator, 1.0) ** 2 if shortfall > _NO_GAIN and norms.any() else 0.0
    least = max(ROUNDING, richer.remaining, unmet)
    return Assessment(
        np.maximum(errors / np.where(norms > 0, norms, 1.0), least),
        float(enrichment.losses(setting, system, richer.before).sum()),
        float(np.linalg.norm(last.importance.max(axis=0) * system.by_patch(richer.unmet))),
        not norms.any(),
        undetermined,
        richer.worst_place(last.sensitivities),
        coverage.doubts(statement.groups, coverage.missed(system))
        + singularities.doubts(setting, last.fields, last.residuals),
        singularities.notes(model, last.fields.parameters),
        (shortfall * np.abs(moved[1] - moved[0])).tolist(),
    )
