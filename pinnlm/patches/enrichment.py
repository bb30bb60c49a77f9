"""Evidence of the error from outside the trained space: a higher degree, on new points."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pinnlm.patches.assembly.system import Statement
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import CHECKS
from pinnlm.patches.space import Space
from pinnlm.support.arrays import Array

MORE_DEGREES = 2  # one more adds nothing to a symmetric field


class Richer:
    """The same problem on the same patches, at a higher degree, solved from the given fields."""

    def __init__(
        self,
        space: Space,
        fields: Fields,
        statement: Statement,
        importance: Array,
        tolerance: float,
        past: Fields | None = None,
    ) -> None:
        self._space, (model, self.before) = space, enriched(fields)
        self.system = space.system(model, statement, past)
        self.solved = space.solved(self.system, self.before, tolerance, CHECKS.steps, importance)

    @cached_property
    def values(self) -> Array:
        """The given fields on the new points, weighted for the norm."""
        return self.solved.norm.fields(self.before)

    @cached_property
    def unmet(self) -> Array:
        """The given fields' residual on the new points."""
        return self.system.residual(self.before)

    def differences(self) -> Array:
        """Return how far the richer fields are from the given ones, (components, patches)."""
        norm = self.solved.norm
        sizes = norm.by_patch(norm.fields(self.solved.parameters) - self.values)
        return np.nan_to_num(sizes, nan=1e100, posinf=1e100)

    @property
    def remaining(self) -> float:
        """The relative change that the richer fields' steps had still to make."""
        return min(self.solved.minimum.remaining, 1.0)

    def local_error(self, past: Fields | None) -> float:
        """Return the error that a slab adds: its difference, had both solutions the same `past`."""
        if past is not None:
            self.system.set_past(*past)
        self.unmet = self.system.residual(self.before)
        local, solve = self.solved.minimum.local, self.solved.minimum.solve
        return self.solved.norm.of_change(solve(local.pull(self.unmet))) if solve else np.inf

    def shortfall(self, weights: Array) -> float:
        """Return the error over the difference: larger where the richer solution gains little.

        The gain is that of the residual, with each patch's weighted by `weights`.
        """
        after = np.linalg.norm(weights * self.solved.residuals)
        before = np.linalg.norm(weights * self.system.by_patch(self.unmet))
        kept = after / before if after < before else 1.0
        return 1 / (1 - float(np.clip(kept, CHECKS.least_kept, CHECKS.most_kept)))

    def undetermined(self, poorer: float) -> int:
        """Return a component that the terms leave free, or −1.

        `poorer` is the amplification at the lower degree, or infinite if no growth is to count.
        """
        size, change = self.solved.amplification()
        free = not size < CHECKS.singular or size > max(CHECKS.notable, CHECKS.growth * poorer)
        return int(np.argmax(np.linalg.norm(change, axis=1))) if free else -1

    def worst_place(self, weights: Array) -> str:
        """Name the term and the point where the residual, weighted by patch, is largest."""
        system, space = self.system, self._space
        rows = np.nan_to_num(np.abs(self.unmet[: len(system.is_data)]), nan=1e100) * ~system.is_data
        patch = int(np.argmax(weights * system.by_patch(rows)))
        first, stop = system.pattern.rows[patch : patch + 2]
        group, term, point = system.origin_of(first + int(np.argmax(rows[first:stop])))
        named = None if group is None else space.task.groups[group].terms[term]
        what = f"{named.key} ({named.text})" if named else "the join of two patches"
        return f"{what}, near {space.domain.describe(point)}"


def enriched(fields: Fields) -> Fields:
    """Return the same fields, on the same patches at a higher degree."""
    old = fields.model.partition
    partition = replace(old, degrees=old.degrees + _more_degrees(fields))
    return Fields(*fields.model.embedded(fields.parameters, partition))


def _more_degrees(fields: Fields) -> Array:
    """Return the degrees to add. In three coordinates two cost five times the solve, so one is
    taken wherever each field has the frequencies of that parity."""
    (model, parameters), degrees = fields, fields.model.partition.degrees
    more = np.full(degrees.shape, 1 if degrees.shape[1] > 2 else MORE_DEGREES)
    for network in model.networks if degrees.shape[1] > 2 else ():
        patches, positions, frequencies = network.neurons
        below = network.degrees[patches] - frequencies
        for axis, gaps in enumerate(below.T):
            squares = parameters[positions] ** 2
            top, next_ = (np.bincount(patches, squares * (gaps == n)) for n in (0, 1))
            more[next_ < top * (network.degrees[:, axis] > 0), axis] = MORE_DEGREES
    return more
