"""The scheme of a steady problem in weak rows."""

from dataclasses import dataclass, replace

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import singularities, sizes
from pinnlm.patches.enrichment import enriched
from pinnlm.patches.policy import GRADING
from pinnlm.patches.space import Space
from pinnlm.patches.spectrum import spectrum
from pinnlm.patches.weak import evidence, grading
from pinnlm.patches.weak.solved import WeakSolved
from pinnlm.solvers.adaptive import Round, Scheme
from pinnlm.solvers.policy import GALERKIN, GALERKIN_CONTROL, Control
from pinnlm.support.arrays import ROUNDING
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment


@dataclass
class Galerkin(Scheme):
    space: Space
    policy: Control = GALERKIN_CONTROL
    diffusion: float = 0.0  # that is added, as a multiple of the equations' own

    def solved(self, last: Round, partition: Partition | None, tolerance: float) -> Round:
        space, model, work = self.space, last.fields.model, self.space.meter.work
        start = last.fields.blank_on(partition or model.partition)
        found = WeakSolved(space, start, tolerance, last.fields, self.diffusion)
        return replace(weak_round(found), work=space.meter.work - work)

    def refined(self, last: Round, goal: float) -> Partition | None:
        if last.remaining > last.indicator:  # finer patches only add to the rounding
            return None
        return weak_refined(self.space, last, self.policy.margin * goal)

    def refusal(self, partition: Partition) -> Stop | None:
        return None if self.space.has_room(partition, is_weak=True) else Stop.MEMORY

    def assessed(self, judged: Round, tolerance: float) -> Assessment:
        space, problem = self.space, self.space.problem
        richer = WeakSolved(space, enriched(judged.fields), tolerance, steps=GALERKIN.steps)
        mesh, weights = richer.mesh, judged.importance
        before = mesh.projected(richer.guessed, len(richer.gauge))
        norms, errors = (
            sizes.by_field(problem, np.linalg.norm(weights * mesh.norms(state), axis=1))
            for state in (before, richer.state - before)
        )
        left = float(np.linalg.norm(richer.indicators()))
        kept = np.clip(left / (judged.indicator or 1.0), GALERKIN.least_kept, GALERKIN.most_kept)
        errors = np.nan_to_num(errors / (1 - kept), nan=1e100)
        if len(problem.fields) > 1:
            norms = sizes.yardsticks(norms, errors, richer.sizes(before), tolerance)
        remaining = min(max(richer.remaining, judged.remaining), 1.0)
        # Two solutions may share a weakness, which the richer one's own jumps then show.
        least = max(ROUNDING, remaining, GALERKIN.own_share * min(left, 1.0))
        errors = np.maximum(errors / np.where(norms > 0, norms, 1.0), least)
        spectral = richer.spectral(before)
        return Assessment(
            errors,
            float(evidence.losses(richer.system, richer.gauge, before).sum()),
            float(np.linalg.norm(weights.max(axis=0) * judged.residuals)),
            not norms.any(),
            evidence.undetermined(richer, judged.amplification),
            evidence.worst_place(richer, int(np.argmax(judged.sensitivities * judged.residuals))),
            evidence.doubts(richer, before, max(tolerance, errors.max()), tolerance, remaining)
            + singularities.doubts(space, spectral, judged.residuals),
            singularities.notes(*spectral, is_orthonormal=True),
        )


def weak_refined(space: Space, last: Round, goal: float) -> Partition | None:
    partition, indicators = last.fields.model.partition, last.sensitivities * last.residuals
    goal = max(goal, GRADING.ambition[partition.low.shape[1] - 1] * last.indicator)
    return grading.refined(space.weak_layout, partition, last.decay, indicators, goal)


def weak_round(found: WeakSolved) -> Round:
    spectral, mesh, importance = found.spectral(found.state), found.mesh, found.importance
    change = found.state - mesh.projected(found.guessed, len(found.gauge))
    squares = np.square(found.on_sides[1] / found.size[:, None]).sum(axis=0)
    residuals = np.linalg.norm(found.jumps, axis=0) + ROUNDING
    return Round(
        found.fields,
        found.is_solved,
        residuals,
        found.indicators() / residuals,
        importance,
        evidence.losses(found.system, found.gauge, found.state),
        amplification=found.amplification(),
        change=float(np.linalg.norm(importance * mesh.norms(change) / found.size[:, None])),
        spectrum=np.array(spectrum(*spectral)._replace(sides=grading.gathering(mesh, squares))),
        remaining=found.remaining if found.system.form.is_linear else 0.0,
    )
