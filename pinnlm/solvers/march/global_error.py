"""How the error of a march grows: the difference from its richer companion, slab by slab."""

from dataclasses import dataclass, field

import numpy as np

from pinnlm.patches import coverage, singularities, sizes
from pinnlm.patches.enrichment import Richer
from pinnlm.patches.space import Space
from pinnlm.problem.checks import has_all_conditions
from pinnlm.solvers.adaptive import Round
from pinnlm.solvers.policy import GROWTH
from pinnlm.support.arrays import ROUNDING, Array
from pinnlm.verdict.error import Assessment


@dataclass
class GlobalError:
    space: Space
    losses: Array  # of each term, and then on the companion's points; summed over time
    spans: Array  # the times that each of those sums covers
    squares: Array  # (3, components): of the error, the fields and their expected size, over time
    residual: float = 0.0
    ends: list[float] = field(default_factory=list)  # of the slabs
    errors: list[float] = field(default_factory=list)  # on each, relative to the fields so far
    latest: Array = field(default_factory=lambda: np.zeros(1))  # the last slab's, by component
    undetermined: int = -1
    harm: float = -1.0  # the largest residual of a slab, and where it is
    place: str = ""
    doubts: list[str] = field(default_factory=list)
    doubted: int = 0  # slabs on end
    unenforced: list[int] = field(default_factory=list)  # the groups that have lacked points

    @classmethod
    def empty(cls, space: Space) -> "GlobalError":
        terms, squares = len(space.task.terms) + 1, np.zeros((3, len(space.problem.components)))
        return cls(space, np.zeros(terms), np.zeros(terms), squares)

    @property
    def _elapsed(self) -> float:
        return float(self.ends[-1] - self.space.domain.low[self.space.time])

    @property
    def probes(self) -> bool:
        """Whether the next slab is tried for a missing condition, which would miss on every one."""
        return bool(len(self.ends).bit_count() <= self.space.layout.free.any())

    @property
    def is_lost(self) -> bool:
        return bool(self.errors and self.errors[-1] > GROWTH.lost)

    def add(self, slab: Round, richer: Richer, tolerance: float) -> None:
        space = self.space
        problem = self.space.problem
        model = slab.fields[0]
        system = richer.system
        partition, weights = model.partition, slab.importance[0]
        length = float(partition.width[0, space.time])
        plain = np.sqrt(system.shares) / weights  # undoes the slab's own importance
        norms, errors = (
            sizes.by_field(problem, np.linalg.norm(by_patch * plain, axis=1))
            for by_patch in (richer.solved.norm.by_patch(richer.values), richer.differences())
        )
        errors = np.maximum(GROWTH.shortfall * errors, richer.remaining * norms)
        self.latest = norms if self.is_lost else np.minimum(errors, 1e50)
        expected = model.sizes * (len(problem.fields) > 1)
        self.squares = self.squares + length * np.square([self.latest, norms, expected])
        losses = np.append(slab.losses, space.losses(system, richer.before).sum())
        self.losses, self.spans = self.losses + length * losses, self.spans + length * (losses > 0)
        unmet = float(np.linalg.norm(weights * system.by_patch(richer.unmet)))
        self.residual += length * unmet**2
        if unmet > self.harm:
            self.harm, self.place = unmet, richer.worst_place(weights)
        if self.probes:  # an ODE's conditions can simply be counted
            counted = not space.layout.free.any() and has_all_conditions(problem)
            self.undetermined = richer.undetermined(np.inf if counted else slab.amplification)
        doubts = singularities.doubts(space, slab.fields, slab.residuals)
        self.doubted = self.doubted + 1 if doubts else 0
        if self.doubted >= GROWTH.doubted or space.layout.too_wide(partition).any():
            self.doubts = self.doubts or doubts
        self._note_unenforced(coverage.missed(system))
        was_lost = self.is_lost
        self.ends.append(float(partition.high[0, space.time]))
        relative = float((errors / np.maximum(self._yardsticks(tolerance), model.sizes)).max())
        # The first, short slabs after a jump have large errors, which diffusion then damps.
        is_young = self._elapsed < GROWTH.young * space.domain.width[space.time]
        self.errors.append(1.0 if was_lost else min(relative, GROWTH.lost if is_young else 1.0))

    def _note_unenforced(self, missed: list[int]) -> None:
        """A condition for all times needs points on every slab, and any other on one at least."""
        groups, before = self.space.task.groups, self.unenforced if self.ends else missed
        self.unenforced = [
            number
            for number in sorted({*before, *missed})
            if (number in before and number in missed)
            or coverage.holds_at_all_times(groups[number].place)
        ]

    def _yardsticks(self, tolerance: float) -> Array:
        errors, norms, expected = np.sqrt(self.squares / self._elapsed)
        norms = sizes.yardsticks(norms, errors, expected, tolerance)
        return np.where(norms > 0, norms, 1.0)

    def _relative(self, tolerance: float) -> Array:
        overall = np.sqrt(self.squares[0] / self._elapsed)
        errors = np.maximum(overall, GROWTH.at_the_end * self.latest)
        return np.maximum(errors / self._yardsticks(tolerance), ROUNDING)

    def size(self, tolerance: float) -> float:
        return float(self._relative(tolerance).max())

    def foreseen(self, tolerance: float) -> float:
        """Return the error that the whole interval has, or would have if it kept on growing."""
        if not self.is_lost:
            return self.size(tolerance)
        start = self.space.domain.low[self.space.time]
        width = self.space.domain.width[self.space.time]
        reached = (self.ends[int(np.argmax(np.array(self.errors) > GROWTH.lost))] - start) / width
        least = max(tolerance * 1e-2, ROUNDING)
        return least * float(np.exp(min(np.log(GROWTH.lost / least) / reached, 100.0)))

    @property
    def mean_losses(self) -> Array:
        return (self.losses / np.maximum(self.spans, 1e-300))[:-1]

    @property
    def held_out_loss(self) -> float:
        return float(self.losses[-1] / max(self.spans[-1], 1e-300))

    def assessment(self, time: float, tolerance: float) -> Assessment:
        end, doubts, notes = self.space.domain.high[self.space.time], list(self.doubts), list[str]()
        if time < end:
            doubts.append(f"It reached t = {time:.6g} of {end:g}, and has no values beyond that.")
        else:
            doubts += coverage.doubts(self.space.task.groups, self.unenforced)
        if not self.ends:
            return Assessment(np.ones(self.squares.shape[1]), 0.0, 1.0, doubts=doubts)
        errors = self._relative(tolerance)
        early = np.median(self.errors[: len(self.errors) // 10 + 1])
        levels = [level for level in sorted({tolerance, GROWTH.good}) if self.errors[-1] > level]
        if levels and errors.max() > tolerance and self.errors[-1] > GROWTH.grown * early:
            reach = (f"{level:g} up to t = {self._good_until(level):.4g}" for level in levels)
            (doubts if self.is_lost else notes).append(
                "Small errors grow along the interval, as they do in chaos; so does rounding. "
                f"The result is good to {', and to '.join(reach)}."
            )
        return Assessment(
            errors,
            self.held_out_loss,
            float(np.sqrt(self.residual / self._elapsed)),
            not self.squares[1].any(),
            self.undetermined,
            self.place,
            doubts,
            notes,
        )

    def _good_until(self, level: float) -> float:
        """Return the end of the last slab within `level`. A singular start may lie above it."""
        good = np.flatnonzero(np.array(self.errors) <= level)
        return self.ends[good[-1]] if len(good) else float(self.space.domain.low[self.space.time])
