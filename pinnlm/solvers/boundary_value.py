"""The scheme of a problem that is solved on its whole domain at once."""

from dataclasses import dataclass

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import balance, coverage, singularities, sizes
from pinnlm.patches.assembly.system import Statement
from pinnlm.patches.enrichment import Richer
from pinnlm.patches.space import Space
from pinnlm.solvers.adaptive import Round, Scheme
from pinnlm.solvers.policy import CONTROL, ROUNDS, Control
from pinnlm.support.arrays import ROUNDING
from pinnlm.verdict.error import LARGE_ERROR, Assessment


@dataclass
class BoundaryValue(Scheme):
    space: Space
    statement: Statement
    policy: Control = CONTROL

    def solved(self, last: Round, partition: Partition | None, tolerance: float) -> Round:
        space, work = self.space, self.space.meter.work
        guess = fields = last.fields.on(partition) if partition else last.fields
        for _ in range(ROUNDS.resizings):
            system = space.system(fields.model, self.statement)
            importance = singularities.importance(system.model, fields.parameters, system.shares)
            found = space.solved(system, fields.parameters, tolerance, importance=importance)
            importance = singularities.importance(system.model, found.parameters, system.shares)
            measured = sizes.measured(system, found.parameters, importance**2)
            if fields.suits(measured) or not (found.minimum.converged or space.task.is_linear):
                break
            fields = found.fields.resized(measured)
        return Round(
            found.fields,
            found.minimum.converged,
            found.residuals,
            found.sensitivities,
            importance,
            space.losses(system, found.parameters),
            amplification=found.amplification()[0],
            change=found.norm.of_change(found.parameters - guess.resized(found.model.sizes)[1]),
            damping=found.minimum.damping,
            work=space.meter.work - work,
        )

    def is_resolved(self, last: Round) -> bool:
        size, tail = float(np.linalg.norm(last.residuals)), last.decay.unresolved(last.residuals)
        return size > ROUNDS.rounded and tail < ROUNDS.resolved * size

    def assessed(self, judged: Round, tolerance: float) -> Assessment:
        space, problem, model = self.space, self.space.problem, judged.fields.model
        statement = space.weighted(self.statement.data_weights / ROUNDS.lighter)
        richer = Richer(space, judged.fields, statement, judged.importance, tolerance)
        norms = sizes.by_field(problem, np.linalg.norm(richer.values, axis=1))
        shortfall, system = richer.shortfall(judged.sensitivities), richer.system
        errors = shortfall * sizes.by_field(problem, np.linalg.norm(richer.differences(), axis=1))
        old, new = (m.unknowns.decode(p)[0] for m, p in (judged.fields, richer.solved.fields))
        if len(problem.fields) > 1:
            norms = sizes.yardsticks(norms, errors, model.sizes, tolerance)
        # Observations can leave a function ill-posed and yet well enough determined.
        poorer = np.inf if space.task.observations else judged.amplification
        # If a richer solution lowers no residual that could cause a large error, both may be lost.
        is_lost = shortfall > ROUNDS.no_gain and norms.any()
        unmet = min(judged.indicator, 1.0) ** 2 if is_lost else 0.0
        least = max(ROUNDING, richer.remaining, unmet)
        errors = np.maximum(errors / np.where(norms > 0, norms, 1.0), least)
        bound = problem.config.tolerance or LARGE_ERROR
        leak, leaks = balance.leak(richer, max(errors.max(), tolerance), bound)
        return Assessment(
            np.maximum(errors, leak),
            float(space.losses(system, richer.before).sum()),
            float(np.linalg.norm(judged.importance.max(axis=0) * system.by_patch(richer.unmet))),
            not norms.any(),
            richer.undetermined(poorer),
            richer.worst_place(judged.sensitivities),
            leaks
            + coverage.doubts(statement.groups, coverage.missed(system))
            + singularities.doubts(space, judged.fields, judged.residuals),
            singularities.notes(*judged.fields),
            (shortfall * np.abs(new - old)).tolist(),
        )
