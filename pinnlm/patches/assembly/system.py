"""The least-squares system of networks on patches.

Each row of an equation, a condition or a join is divided by how far it would move if the fields
changed by their sizes. So a residual is in the fields' own units on patches of any size. A patch's
rows are then weighted by the root of its volume and stiffness, as in an energy norm. They are
adjacent, and a join has a half on each side; see `sparse.pattern`. Last come the penalties, one
for each weight.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pinnlm.geometry.places import Points
from pinnlm.patches.assembly import collocation
from pinnlm.patches.assembly.linearization import SparseLinearization
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.assembly.rows import Rows
from pinnlm.patches.basis.chebyshev import radii
from pinnlm.problem.terms import Formulas, Group
from pinnlm.sparse.factor import Matrix
from pinnlm.sparse.pattern import Pattern, Tree
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

# A penalty on each weight, rising geometrically with its frequency. It keeps a network tame where
# no point watches it, as beyond a boundary, and costs a fraction of the weights that are cut off.
_LEAST_PENALTY, _EDGE_PENALTY = 1e-15, 1e-2
_NUDGE = 16 * np.finfo(float).eps  # beyond the rounding with which a jump is located
_THREAD_ENTRIES = 200_000  # a smaller Jacobian isn't worth waking a thread for


@dataclass(frozen=True)
class Statement:
    """What a system is to enforce."""

    groups: Sequence[Group]  # the equations first
    joins: Sequence[Formulas | None]  # across each axis
    data_weights: Array  # of each observation's term
    given: Mapping[str, Any] = field(default_factory=dict)  # further inputs of the equations
    equation_weight: Array | float = 1.0  # of all, or of each, (terms, 1)
    penalty: float = 1.0
    by_highest: bool = False  # whether an equation's scale is that of its highest derivatives alone
    holds_unknowns: bool = False  # whether a step leaves them as they are


@dataclass
class _Set:
    rows: Rows
    group: int | None = None  # None for a join
    weight: Array | float = 1.0
    scaled: bool = True
    axis: int | None = None  # across which it joins
    halves: Array | None = None  # the positions of a join's two sides
    target: Array | float = 0.0
    places: Array = field(init=False)  # in the residual, (terms, points)
    factors: Array = field(init=False)


class PatchSystem:
    """With `continued`, the patches are a slab, and `set_past` gives the values at its start.

    Only `rescale` sets the scales of the rows, so it comes first. Between two calls of it, losses
    at different parameters can be compared.
    """

    count = 1

    def __init__(
        self, model: PatchModel, statement: Statement, team: Team, continued: bool = False
    ) -> None:
        self.model, self.statement, self.team = model, statement, team
        self.interior, self.volumes = collocation.interior(model.problem.domain, model.partition)
        self._orders: dict[int, Array] = {}
        self._sets = [*self._terms(), *self._joins()]
        time = model.problem.domain.time
        self._start: _Set | None = None
        if continued and time is not None and (joined := statement.joins[time]):
            located = collocation.on_start(model.problem.domain, model.partition, time)
            self._start = _Set(self._within(joined, located, time), axis=time)
            self._sets.append(self._start)
        self.pattern = self._lay_out()
        self.patch_weights, self.penalties = np.ones(len(model.partition)), self._penalties
        self._couplings: Array = np.ones(0)  # see Rows.stiffness
        self.work = 0.0  # floating-point operations of its factorisations so far

    def _terms(self) -> Iterator[_Set]:
        model, statement = self.model, self.statement
        weights = iter(statement.data_weights)
        for number, group in enumerate(statement.groups):
            if number == 0:
                rows = Rows(model, group.formulas, *self.interior, statement.given)
                yield _Set(rows, number, statement.equation_weight)
            elif isinstance(group.where, Points):
                patches = model.locate(group.where.coordinates)
                located, self._orders[number] = collocation.observed(group.where, patches)
                own = np.array([[next(weights)] for _ in group.terms])
                rows = Rows(model, group.formulas, *located)
                rows.coordinates = model.wrapped(rows.coordinates)
                yield _Set(rows, number, own, scaled=False)
            elif group.where.sides:
                located, halves = collocation.on_interface(group.where, model.partition)
                if len(located.patches):
                    yield _Set(Rows(model, group.formulas, *located), number, halves=halves)
            elif len((located := collocation.on_place(group.where, model.partition)).patches):
                yield _Set(Rows(model, group.formulas, *located), number)

    def _joins(self) -> Iterator[_Set]:
        domain, partition = self.model.problem.domain, self.model.partition
        for axis, formulas in enumerate(self.statement.joins):
            several = axis in domain.periodic or np.ptp(partition.low[:, axis]) > 0
            if formulas and several and (found := collocation.on_faces(domain, partition, axis)):
                yield _Set(self._within(formulas, found[0], axis), axis=axis, halves=found[1])

    def _within(self, formulas: Formulas, located: collocation.Located, axis: int) -> Rows:
        """Return rows on faces. A coefficient that jumps there takes each patch's own value."""
        points, patches, weights = located
        is_low = points.coordinates[axis] == self.model.partition.low[patches, axis]
        rows = Rows(
            self.model, formulas, self._nudged(points, axis, 2.0 * is_low - 1), patches, weights
        )
        rows.coordinates = np.ascontiguousarray(points.coordinates)
        return rows

    def _nudged(self, points: Points, axis: int, sides: Array | float) -> Points:
        domain, moved = self.model.problem.domain, points.coordinates.copy()
        moved[axis] += sides * _NUDGE * max(abs(domain.low[axis]), abs(domain.high[axis]))
        return Points(moved)

    def _lay_out(self) -> Pattern:
        heights = sum(entry.rows.counts * entry.rows.shape[0] for entry in self._sets)
        bounds = np.concatenate([[0], np.cumsum(heights)])
        filled, ties = bounds[:-1].copy(), [np.empty((2, 0), dtype=np.int64)]
        for entry in self._sets:
            (terms, points), counts, patches = (
                entry.rows.shape,
                entry.rows.counts,
                entry.rows.patches,
            )
            first = (filled - np.cumsum(counts) + counts)[patches] + np.arange(points)
            entry.places = first + np.arange(terms)[:, None] * counts[patches]
            filled += terms * counts
            if entry.halves is not None:
                ties.append(entry.places[:, entry.halves].transpose(1, 0, 2).reshape(2, -1))
        partition, shared = self.model.partition, self.model.unknowns.size
        tree = Tree(partition.tree[0], partition.leaves)
        return Pattern(bounds, self.model.columns, shared, np.concatenate(ties, axis=1), tree)

    @cached_property
    def _penalties(self) -> Array:
        penalties = np.zeros(self.model.size)
        for network in self.model.networks:
            patches, positions, frequencies = network.neurons
            reach = radii(frequencies, network.degrees[patches])
            penalties[positions] = _LEAST_PENALTY * (_EDGE_PENALTY / _LEAST_PENALTY) ** reach
        return self.statement.penalty * penalties

    def scale_data(self, factors: Array) -> None:
        """Multiply the weight of each observation's term by a factor."""
        first = 0
        for entry in (entry for entry in self._sets if not entry.scaled):
            own = factors[first : (first := first + entry.rows.shape[0]), None]
            entry.weight, entry.factors = entry.weight * own, entry.factors * own

    @cached_property
    def data_rows(self) -> list[Array]:
        """The rows of each observation's term, in the order of its table."""
        return [rows for group in self._orders for rows in self.rows_of(group)]

    def set_past(self, model: PatchModel, parameters: Array) -> None:
        if self._start is not None:
            rows, time = self._start.rows, model.problem.domain.time
            assert time is not None
            before = self._nudged(Points(rows.coordinates), time, -1.0)
            patches = model.locate(rows.coordinates, self.model.partition.labels[rows.patches])
            inputs = model.inputs(rows.formulas, rows.coordinates, patches, parameters)
            values = rows.formulas.values(model.fixed_inputs(before, patches) | inputs)
            self._start.target = np.array([np.broadcast_to(row, len(before)) for row in values])

    def residual(self, parameters: Array, instead: Mapping[str, float] | None = None) -> Array:
        """`instead` holds inputs that replace the model's, such as another eigenvalue."""
        with np.errstate(all="ignore"):
            values = [
                e.rows.values({**e.rows.inputs(parameters), **(instead or {})}) for e in self._sets
            ]
            return self._gathered(values, parameters)

    def _gathered(self, values: Sequence[Array], parameters: Array) -> Array:
        rows = len(self.pattern.signs)
        residual = np.empty(rows + len(parameters))
        for entry, value in zip(self._sets, values, strict=True):
            residual[entry.places] = (value - entry.target) * entry.factors
        np.multiply(self.penalties, parameters, out=residual[rows:])
        return self.pattern.average_halves(residual)

    def gradient(self, parameters: Array) -> tuple[Array, Array]:
        local = self.linearize(parameters)
        return local.residual, local.gradient

    def rescale(self, parameters: Array) -> SparseLinearization:
        """Scale the rows for these parameters. That takes the Jacobian, so return it."""
        return self._linearized(parameters, rescales=True)

    def linearize(self, parameters: Array, keep: bool = True) -> SparseLinearization:
        return self._linearized(parameters, rescales=False)

    def _linearized(self, parameters: Array, rescales: bool) -> SparseLinearization:
        entries = np.zeros(self.pattern.starts[-1])
        with np.errstate(all="ignore"):
            inputs = [entry.rows.inputs(parameters) for entry in self._sets]
            pairs = list(zip(self._sets, inputs, strict=True))
            values = [self._write(*pair, parameters, entries, rescales) for pair in pairs]
            matrix = Matrix(self.pattern, entries)
            if any(entry.rows.links for entry in self._sets):
                from pinnlm.patches.assembly.coupling import Coupled, with_couplings

                coupled = [
                    Coupled(
                        e.rows,
                        e.places,
                        e.factors,
                        links.couplings(own, parameters),
                        e.halves is not None,
                    )
                    for e, own in pairs
                    if (links := e.rows.links)
                ]
                matrix = with_couplings(matrix, coupled)
            return SparseLinearization(self, matrix, parameters, self._gathered(values, parameters))

    def _write(
        self, entry: _Set, inputs: dict[str, Any], parameters: Array, entries: Array, rescales: bool
    ) -> Array:
        """Write a set's part of the Jacobian, and return the values of its rows."""
        rows, model, pattern = entry.rows, self.model, self.pattern
        values, (by_field, by_unknown) = rows.values(inputs), rows.seeds(inputs)
        by_unknown *= model.unknowns.decode(parameters)[1][:, None, None]
        if rescales:
            entry.factors = entry.weight * np.sqrt(rows.weights)
            if entry.scaled:
                entry.factors = entry.factors / self._scales(
                    entry, inputs, values, by_field, by_unknown
                )
        heights, patches = np.diff(pattern.rows), rows.patches
        places = entry.places + (pattern.starts[:-1] - pattern.rows[:-1])[patches]
        shares = (
            self.team.threads if len(entries) > _THREAD_ENTRIES and entry is self._sets[0] else 1
        )
        cuts = np.searchsorted(
            patches, patches[np.arange(shares) * len(patches) // shares]
        ).tolist()

        def work(span: slice) -> None:
            for component, seeds in by_field.items():
                network = model.networks[component]
                first = ((network.starts - model.columns[:-1]) * heights)[patches[span]]
                network.jacobian(
                    seeds[..., span] * entry.factors[:, None, span],
                    rows.formulas.derivatives[component][1],
                    rows.coordinates[:, span],
                    patches[span],
                    places[:, span] + first,
                    heights,
                    entries,
                )

        self.team.map(work, [slice(*pair) for pair in zip(cuts, [*cuts[1:], None], strict=True)])
        columns = (np.diff(model.columns) + np.arange(len(by_unknown))[:, None]) * heights
        entries[places + columns[:, None, patches]] = by_unknown * entry.factors
        return values

    def _scales(
        self,
        entry: _Set,
        inputs: dict[str, Any],
        values: Array,
        by_field: dict[int, Array],
        by_unknown: Array,
    ) -> Array:
        """Return what a set's rows are divided by. The equations also set the patches' weights."""
        rows, model = entry.rows, self.model
        if self.statement.by_highest and entry is self._sets[0]:
            by_field = rows.of_highest(by_field)
        scales = rows.scales(by_field, None if entry.axis is None else self._couplings[entry.axis])
        if rows.links:
            scales = np.hypot(scales, rows.links.scales(inputs))
        if entry is self._sets[0]:
            stiffness, self._couplings = rows.stiffness(by_field)
            # Patches that double in width for many octaves all count the same.
            if not model.problem.domain.unbounded:
                self.patch_weights = np.sqrt(self.shares * stiffness)
            by_weight = self.patch_weights.repeat(np.diff(model.columns))
            self.penalties = self._penalties * np.append(by_weight, np.zeros(model.unknowns.size))
        if not scales.all():  # a term in unknowns alone, or one that is flat just here
            others = np.abs(by_unknown).sum(axis=0) + np.abs(values)
            scales = np.where(scales > 0, scales, np.where(others > 0, others, 1.0))
        scales = scales / self.patch_weights[rows.patches]
        if entry.halves is not None:
            lower, upper = entry.halves
            scales[:, lower] = np.sqrt(scales[:, lower] * scales[:, upper] / 2)
            # A join is the difference of its halves. On an interface, each is the whole row.
            scales[:, upper] = scales[:, lower] * (1 if entry.group else -1)
        return scales

    @cached_property
    def shares(self) -> Array:
        """Each patch's share of the volume."""
        volumes = np.bincount(self.interior.patches, self.volumes, len(self.model.partition))
        return np.maximum(volumes / volumes.sum(), 1e-100)

    def origin_of(self, row: int) -> tuple[int | None, int, Array]:
        """Return a row's group, or None for a join; its term in the group; and its point."""
        entry = next(entry for entry in self._sets if (entry.places == row).any())
        term, point = np.argwhere(entry.places == row)[0]
        return entry.group, int(term), entry.rows.coordinates[:, point]

    @cached_property
    def is_data(self) -> Array:
        """Whether each row, penalties aside, is an observation."""
        flags = np.zeros(len(self.pattern.signs), dtype=bool)
        for entry in self._sets:
            flags[entry.places] = not entry.scaled
        return flags

    def by_patch(self, by_row: Array) -> Array:
        """Return the norm of each patch's rows, without the observations and the penalties."""
        squares = np.where(self.is_data, 0.0, by_row[: len(self.is_data)]) ** 2
        return (
            np.sqrt(np.add.reduceat(np.append(squares, 0.0), self.pattern.rows[:-1]))
            / self.patch_weights
        )

    def term_values(self, parameters: Array) -> Iterator[tuple[int, Rows, Array]]:
        """Yield each group's number, rows and plain values, for the groups that have points."""
        for entry in self._sets:
            if entry.group is not None:
                yield entry.group, entry.rows, entry.rows.values(entry.rows.inputs(parameters))

    def rows_of(self, group: int) -> Array:
        """Return a group's rows, (terms, points). Observations come in the order of their table."""
        empty = np.empty((len(self.statement.groups[group].terms), 0), dtype=np.int64)
        places = next((entry.places for entry in self._sets if entry.group == group), empty)
        return places[:, np.argsort(self._orders[group])] if group in self._orders else places
