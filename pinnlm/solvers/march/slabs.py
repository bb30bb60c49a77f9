"""The scheme of one slab of time. To refine it is also to shorten it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import sizes
from pinnlm.patches.enrichment import Richer
from pinnlm.patches.least_squares import Fields, Solved
from pinnlm.patches.space import Space
from pinnlm.solvers import initial_guess
from pinnlm.solvers.adaptive import Round, Scheme
from pinnlm.solvers.march.step_size import Needs, span
from pinnlm.solvers.policy import SLAB_CONTROL, SLABS
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment


@dataclass
class Slab(Scheme):
    space: Space
    tolerance: float
    past: Fields | None  # the slab before
    companion: Fields | None  # the same of the richer march
    least_sizes: Callable[[Array], Array]  # the sizes to use, for those that are measured
    is_affordable: Callable[[Partition], bool]
    is_probed: bool  # whether its amplification is wanted
    policy = SLAB_CONTROL
    _richer: tuple[Round, Richer] | None = None

    def solved(self, last: Round, partition: Partition | None, tolerance: float) -> Round:
        partition = partition or last.fields.model.partition
        if last.is_solved:
            guess = last.fields.on(partition)
        else:
            guess = continued(self.space, self.past, partition)
        found = self._solved(guess.resized(last.sizes))
        if found.is_solved and not found.fields.suits(found.sizes):
            found = self._solved(found.fields.resized(found.sizes))
        return found

    def _solved(self, guess: Fields) -> Round:
        """A patch's error counts by its share of the whole interval, and by what diffusion leaves.

        So a jump in the first values, whose error never falls beside it, can't hold up the march.
        """
        space, model, system = self.space, guess.model, self.space.system(guess[0], past=self.past)
        part = model.partition.width[0, space.time] / space.domain.width[space.time]
        importance = np.sqrt(system.shares * np.minimum(part + system.shares, 1.0))
        importance = np.tile(importance, (len(model.sizes), 1))
        found = space.solved(system, guess.parameters, self.tolerance, SLABS.steps, importance)
        if not found.minimum.converged:
            return Round(guess, sizes=model.sizes)
        return Round(
            found.fields,
            True,
            found.residuals,
            found.sensitivities,
            importance,
            space.losses(system, found.parameters),
            self.least_sizes(_sizes(found)),
            amplification=found.amplification()[0] if self.is_probed else 0.0,
        )

    def richer(self, judged: Round) -> Richer:
        """Return the companion's slab, which goes on from its own past."""
        if self._richer is None or self._richer[0] is not judged:
            given = judged.fields, self.space.statement, judged.importance, self.tolerance
            self._richer = judged, Richer(self.space, *given, self.companion)
        return self._richer[1]

    def assessed(self, judged: Round, tolerance: float) -> Assessment:
        error = self.richer(judged).local_error(self.past)
        return Assessment(np.full(len(judged.sizes), error), math.nan, math.nan)

    def refined(self, last: Round, goal: float) -> Partition | None:
        slab, time = last.fields.model.partition, self.space.time
        shorter = slab, SLABS.failed_factor
        proposal = Needs(self.space, last).retry(goal) if last.is_solved else shorter
        if proposal is None:
            return None
        start, length = float(slab.low[0, time]), float(slab.width[0, time])
        return span(self.space, proposal[0], start, proposal[1] * length, self.tolerance)

    def refusal(self, partition: Partition) -> Stop | None:
        time = self.space.time
        if partition.width[0, time] < self.space.layout.finest(partition)[0, time]:
            return Stop.NO_SOLUTION
        return super().refusal(partition) if self.is_affordable(partition) else Stop.MAX_WORK


def continued(space: Space, past: Fields | None, slab: Partition) -> Fields:
    """Return a guess that keeps up the last values, or else the first guess."""
    return past.on(slab, space.domain.time) if past else initial_guess.first_guess(space, slab)


def _sizes(found: Solved) -> Array:
    by_patch = found.norm.by_patch(found.norm.networks(found.parameters)) / found.norm.importance
    highest = sizes.by_field(found.model.problem, found.model.sizes * by_patch.max(axis=1))
    return np.maximum(sizes.measured(found.system, found.parameters), SLABS.highest * highest)
