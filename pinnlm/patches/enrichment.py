"""Evidence of the error from outside the trained space: a higher degree, on new points."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pinnlm.patches.assembly.system import PatchSystem, Statement
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.support.arrays import Array

MORE_DEGREES = 2  # one more adds nothing to a symmetric field
_STEPS = 3  # a difference that needs more of them is large anyway
# The share of the error that the richer solution keeps, at least and at most.
_LEAST_KEPT, _MOST_KEPT = 0.25, 0.8
# A well-posed problem's amplification hardly changes with the degree. One that grows this much,
# from this size on, has no bound; and from the last size on it is rounding that bounds it.
_GROWTH, _NOTABLE, SINGULAR = 3.0, 1e3, 1e13


@dataclass
class Assessment:
    """What is known of a solution's error."""

    errors: Array  # of each component, relative to its field's norm
    held_out_loss: float
    residual: float  # on the new points, relative to the terms' sizes
    is_zero: bool = False
    undetermined: int = -1  # a component that other values would suit as well
    place: str = ""  # the term and the point where the residual does most harm
    doubts: list[str] = field(default_factory=list)  # reasons not to trust the errors
    notes: list[str] = field(default_factory=list)
    unknown_errors: list[float] = field(default_factory=list)  # in each one's own units

    @property
    def error(self) -> float:
        return float(self.errors.max())


class Richer:
    """The same problem on the same patches, with more neurons, solved from the given fields."""

    def __init__(
        self,
        setting: Setting,
        fields: Fields,
        statement: Statement,
        importance: Array,
        aim: float,
        past: Fields | None = None,
    ) -> None:
        self._setting, (model, self.before) = setting, enriched(fields)
        self.system = setting.system(model, statement, past)
        self.fit = setting.fit(self.system, importance, self.before, aim, _STEPS)
        self.fields = Fields(model, self.fit.parameters)

    @cached_property
    def values(self) -> Array:
        """The given fields on the new points, weighted for the norm."""
        return self.fit.norm.fields(self.before)

    @cached_property
    def unmet(self) -> Array:
        """The given fields' residual on the new points."""
        return self.system.residual(self.before)

    def differences(self) -> Array:
        """Return how far the richer fields are from the given ones, (components, patches)."""
        norm = self.fit.norm
        sizes = norm.by_patch(norm.fields(self.fit.parameters) - self.values)
        return np.nan_to_num(sizes, nan=1e100, posinf=1e100)

    @property
    def remaining(self) -> float:
        """The relative change that the richer fields' steps had still to make."""
        return min(self.fit.solution.remaining, 1.0)

    def step(self, residual: Array) -> Array:
        """Return the linear correction for a residual."""
        local, solve = self.fit.solution.local, self.fit.solution.solve
        return np.full(len(self.before), np.inf) if solve is None else -solve(local.pull(residual))

    def local_error(self, past: Fields | None) -> float:
        """Return the error that a slab adds: its difference, had both solutions the same `past`."""
        if past is not None:
            self.system.set_past(*past)
        self.unmet = self.system.residual(self.before)
        return self.fit.norm.of_change(self.step(self.unmet))

    def shortfall(self, weights: Array) -> float:
        """Return the error over the difference: larger where the richer solution gains little.

        The gain is that of the residual, with each patch's weighted by `weights`.
        """
        after, before = (
            np.linalg.norm(weights * r)
            for r in (self.fit.residuals, self.system.by_patch(self.unmet))
        )
        kept = after / before if after < before else 1.0
        return 1 / (1 - float(np.clip(kept, _LEAST_KEPT, _MOST_KEPT)))

    def undetermined(self, poorer: float | None) -> int:
        """Return a component that the terms leave free, or −1.

        `poorer` is the amplification at the lower degree, if its growth is to count.
        """
        size, change = self.fit.amplification()
        free = not size < SINGULAR or (
            poorer is not None and size > max(_NOTABLE, _GROWTH * poorer)
        )
        return int(np.argmax(np.linalg.norm(change, axis=1))) if free else -1

    def worst_place(self, weights: Array) -> str:
        """Name the term and the point where the residual, weighted by patch, is largest."""
        system, setting = self.system, self._setting
        rows = np.nan_to_num(np.abs(self.unmet[: len(system.is_data)]), nan=1e100) * ~system.is_data
        patch = int(np.argmax(weights * system.by_patch(rows)))
        first, stop = system.pattern.rows[patch : patch + 2]
        group, term, point = system.origin_of(first + int(np.argmax(rows[first:stop])))
        if group is None:
            return f"the join of two patches, near {setting.domain.describe(point)}"
        named = setting.task.groups[group].terms[term]
        return f"{named.key} ({named.text}), near {setting.domain.describe(point)}"


def enriched(fields: Fields) -> Fields:
    """Return the same fields, on the same patches with more neurons."""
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
            top, next_ = (
                np.bincount(patches, parameters[positions] ** 2 * (gaps == n)) for n in (0, 1)
            )
            more[next_ < top * (network.degrees[:, axis] > 0), axis] = MORE_DEGREES
    return more


def losses(setting: Setting, system: PatchSystem, parameters: Array) -> Array:
    """Return each term's plain mean square residual: the paper's loss."""
    task, out = setting.task, np.zeros(len(setting.task.terms))
    with np.errstate(all="ignore"):
        for group, rows, values in system.term_values(parameters):
            weights = np.ones(rows.shape[1])
            if group < len(setting.problem.groups):  # a patch holds about this much of the place
                power = task.groups[group].place.dimension / len(rows.coordinates)
                weights = rows.weights * system.shares[rows.patches] ** power
            out[task.owners == group] = values**2 @ weights / weights.sum()
    return out
