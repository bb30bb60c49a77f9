"""The scheme of a steady problem in weak rows."""

from dataclasses import dataclass, replace

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import singularities, sizes
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import GRADING, WEAK
from pinnlm.patches.space import Space
from pinnlm.patches.spectrum import spectrum
from pinnlm.patches.weak import evidence, grading
from pinnlm.patches.weak.indicators import indicators
from pinnlm.patches.weak.solved import WeakSolved, weak_system
from pinnlm.solvers.adaptive import Round, Scheme
from pinnlm.solvers.policy import GALERKIN, GALERKIN_CONTROL, Control
from pinnlm.support.arrays import ROUNDING, Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment


@dataclass
class Galerkin(Scheme):
    space: Space
    policy: Control = GALERKIN_CONTROL
    diffusion: tuple[float, ...] = ()  # the coefficients of what is added

    def solved(self, last: Round, partition: Partition | None, tolerance: float) -> Round:
        space, model, work = self.space, last.fields.model, self.space.meter.work
        start = last.fields.blank_on(partition or model.partition)
        found = WeakSolved(space, start, tolerance, last.fields, self.diffusion)
        share = evidence.imbalance(found)[0] if len(found.gauge) and found.is_solved else 0.0
        share *= share > max(tolerance, WEAK.imbalance)
        return replace(weak_round(found), imbalance=share, work=space.meter.work - work)

    def refined(self, last: Round, goal: float) -> Partition | None:
        if last.indicator < max(2 * last.remaining, GALERKIN.rounded):  # refining adds to that
            return None
        return weak_refined(self.space, last, self.policy.margin * goal)

    def losses(self, guess: Fields, tolerance: float) -> Array:
        return evidence.losses(weak_system(self.space, guess, tolerance), guess)

    def refusal(self, partition: Partition) -> Stop | None:
        return None if self.space.has_room(partition, is_weak=True) else Stop.MEMORY

    def assessed(self, judged: Round, tolerance: float) -> Assessment:
        """Compare with a lower degree: the error falls from that as the indicator does."""
        space, problem, fields = self.space, self.space.problem, judged.fields
        other = WeakSolved(space, fields.blank_on(poorer(fields)), tolerance, fields)
        mesh, weights = other.mesh, judged.importance
        norms = sizes.by_field(problem, mesh.norm_at_nodes(other.guessed, weights))
        apart = sizes.by_field(problem, other.change(weights))
        kept = share_kept(judged, float(np.linalg.norm(indicators(other))))
        errors = np.nan_to_num(apart * kept / (1 - kept), nan=1e100)
        if len(problem.fields) > 1:  # the others' errors would drown so small a field
            norms = np.where(norms < tolerance * other.size * norms.any(), other.size, norms)
        # Two solutions may share a weakness, which their jumps then show.
        least = max(ROUNDING, judged.remaining, GALERKIN.own_share * min(judged.indicator, 1.0))
        errors = np.maximum(
            errors / np.where(norms > 0, norms, 1.0), least if judged.is_solved else 1
        )
        before = mesh.projected(other.guessed, len(other.gauge))
        spectral = other.spectral(before)
        causes = evidence.contradictions(other, before, max(tolerance, errors.max()))
        worst = int(np.argmax(judged.sensitivities * judged.residuals))
        return Assessment(
            errors,
            float(evidence.losses(other.system, fields).sum()),
            float(np.linalg.norm(judged.importance.max(axis=0) * judged.residuals)),
            not norms.any(),
            -1 if causes else evidence.undetermined(other, judged.amplification),
            "" if causes else evidence.worst_place(other, worst),
            causes
            or evidence.doubts(other, tolerance, judged.remaining)
            + singularities.doubts(space, spectral, judged.residuals, is_weak=True),
            singularities.notes(*spectral, is_orthonormal=True),
        )

    def is_resolved(self, last: Round) -> bool:
        return last.imbalance > min(GALERKIN.lasting * last.indicator, WEAK.gross)


def poorer(fields: Fields) -> Partition:
    partition = fields.model.partition
    fewer = GALERKIN.fewer[partition.low.shape[1] - 1]
    return replace(partition, degrees=np.maximum(partition.degrees - fewer, 2))


def share_kept(judged: Round, poorer_indicator: float) -> float:
    """Return the share of the poorer solution's error that a round is taken to keep."""
    ratio = judged.indicator / poorer_indicator if judged.indicator < poorer_indicator else 1.0
    fewer = GALERKIN.fewer[judged.fields.model.partition.low.shape[1] - 1]
    return min(max(ratio, GALERKIN.least_kept**fewer), GALERKIN.most_kept)


def weak_refined(space: Space, last: Round, goal: float) -> Partition | None:
    partition, causes = last.fields.model.partition, last.sensitivities * last.residuals
    ambition = GRADING.ambition[partition.low.shape[1] - 1] if last.is_solved else GRADING.blind
    goal = max(goal, ambition * last.indicator)
    return grading.refined(space.weak_layout, partition, last.decay, causes, goal)


def weak_round(found: WeakSolved) -> Round:
    spectral, mesh, importance = found.spectral(found.state), found.mesh, found.importance
    # A pressure has no jumps on the boundary, and those inside show in the velocity's.
    squares = (found.system.form.is_primary / found.size**2) @ found.on_sides[1] ** 2
    residuals = np.linalg.norm(found.jumps, axis=0) + ROUNDING
    return Round(
        found.fields,
        found.is_solved,
        residuals,
        indicators(found) / residuals,
        importance,
        evidence.losses(found.system, found.fields),
        amplification=found.amplification(),
        change=float(np.linalg.norm(found.change(importance) / found.size)),
        spectrum=np.array(spectrum(*spectral)._replace(sides=grading.gathering(mesh, squares))),
        remaining=min(found.remaining, 1.0) if found.is_solved else 0.0,
    )
