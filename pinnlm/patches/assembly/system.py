"""The least-squares system on patches.

Each row of an equation, a condition or a join is divided by how far it would move if the fields
changed by their sizes. So a residual is in the fields' own units on patches of any size. A patch's
rows are then weighted by the root of its volume and stiffness, as in an energy norm. Last come
the penalties, one for each weight.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from pinnlm.patches.assembly.discretization import Block, Outline, discretization, nudged
from pinnlm.patches.assembly.linearization import SparseLinearization
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.assembly.rows import Rows
from pinnlm.problem.terms import Formulas, Group
from pinnlm.sparse.factor import Matrix
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

# A penalty on each weight, rising geometrically with its frequency. It keeps a field tame where
# no point watches it, as beyond a boundary, and costs a fraction of the weights that are cut off.
_LEAST_PENALTY, _EDGE_PENALTY = 1e-15, 1e-2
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
    block: Block
    rows: Rows
    weight: Array | float = 1.0
    target: Array | None = None
    factors: Array = field(init=False)


class PatchSystem:
    """With `continued`, the patches are a slab, and `set_past` gives the values at its start.

    Only `rescale` sets the scales of the rows, so it comes first. Between two calls of it, losses
    at different parameters can be compared.
    """

    def __init__(
        self, model: PatchModel, statement: Statement, team: Team, continued: bool = False
    ) -> None:
        self.model, self.statement, self.team = model, statement, team
        groups = [(group.formulas.count, group.where) for group in statement.groups]
        joins = tuple(formulas.count if formulas else 0 for formulas in statement.joins)
        self._layout = layout = discretization(model, Outline(groups, joins, continued))
        self.interior, self.volumes, self.pattern = layout.interior, layout.volumes, layout.pattern
        self.is_data = layout.is_data
        weights = iter(statement.data_weights)
        self._sets = [self._set(block, weights) for block in layout.blocks]
        self.patch_weights = np.ones(len(model.partition))
        self.work = 0.0  # floating-point operations of its factorisations so far

    @property
    def shares(self) -> Array:
        """Each patch's share of the volume."""
        return self._layout.shares

    def _set(self, block: Block, data_weights: Iterator[float]) -> _Set:
        statement, group = self.statement, block.group
        joins, groups = statement.joins, statement.groups
        formulas = joins[block.axis or 0] if group is None else groups[group].formulas
        assert formulas is not None
        rows = Rows(self.model, formulas, *block.located, statement.given if group == 0 else None)
        rows.coordinates = block.coordinates
        if block.order is not None:
            return _Set(block, rows, np.array([[next(data_weights)] for _ in range(block.terms)]))
        return _Set(block, rows, statement.equation_weight if group == 0 else 1.0)

    def _weighted_penalties(self) -> Array:
        basis, penalties = self.model.basis, np.zeros(self.model.size)
        if self.statement.penalty:
            rising = _LEAST_PENALTY * (_EDGE_PENALTY / _LEAST_PENALTY) ** basis.radii
            by_weight = self.patch_weights.repeat(basis.counts)
            penalties[: basis.size] = self.statement.penalty * rising * by_weight
        return penalties

    def scale_data(self, factors: Array) -> None:
        """Multiply the weight of each observation's term by a factor."""
        first = 0
        for entry in (entry for entry in self._sets if entry.block.order is not None):
            own = factors[first : (first := first + entry.rows.shape[0]), None]
            entry.weight, entry.factors = entry.weight * own, entry.factors * own

    @cached_property
    def data_rows(self) -> list[Array]:
        """The rows of each observation's term, in the order of its table."""
        observed = [e.block for e in self._sets if e.block.order is not None]
        return [rows for block in observed for rows in self.rows_of(block.group or 0)]

    def set_past(self, model: PatchModel, parameters: Array) -> None:
        start = self._sets[-1]
        if (time := start.block.axis) is not None and start.block.halves is None:
            rows = start.rows
            before = nudged(self.model.problem.domain, rows.coordinates, time, -1.0)
            patches = model.locate(rows.coordinates, self.model.partition.labels[rows.patches])
            inputs = model.inputs(rows.formulas, rows.coordinates, patches, parameters)
            values = rows.formulas.values(model.fixed_inputs(before, patches) | inputs)
            start.target = np.array([np.broadcast_to(row, len(before)) for row in values])

    def residual(self, parameters: Array, instead: Mapping[str, float] | None = None) -> Array:
        """`instead` holds inputs that replace the model's, such as another eigenvalue."""
        with np.errstate(all="ignore"):
            others = dict(instead or {})
            values = [e.rows.values(e.rows.inputs(parameters) | others) for e in self._sets]
            return self._gathered(values, parameters)

    def _gathered(self, values: Sequence[Array], parameters: Array) -> Array:
        rows = len(self.pattern.signs)
        residual = np.empty(rows + len(parameters))
        for entry, value in zip(self._sets, values, strict=True):
            misses = value if entry.target is None else value - entry.target
            residual[entry.block.places] = misses * entry.factors
        np.multiply(self.penalties, parameters, out=residual[rows:])
        return self.pattern.average_halves(residual)

    def rescale(self, parameters: Array) -> SparseLinearization:
        """Scale the rows for these parameters. That takes the Jacobian, so return it."""
        return self._linearized(parameters, rescales=True)

    def linearize(self, parameters: Array) -> SparseLinearization:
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

                coupled = (
                    Coupled(e.rows, e.block, e.factors, e.rows.links.couplings(own, parameters))
                    for e, own in pairs
                    if e.rows.links
                )
                matrix = with_couplings(matrix, list(coupled))
            residual, pinned = self._gathered(values, parameters), partial(self._pinned, parameters)
        return SparseLinearization(matrix, self.penalties, residual, pinned, self.team, self._spend)

    def _pinned(self, parameters: Array, gradient: Array) -> Array:
        unknowns = self.model.unknowns
        if self.statement.holds_unknowns or not unknowns.size:
            return np.arange(len(parameters) - unknowns.size, len(parameters))
        return unknowns.pinned(parameters, gradient)

    def _spend(self, work: float) -> None:
        self.work += work

    def _write(
        self, entry: _Set, inputs: dict[str, Any], parameters: Array, entries: Array, rescales: bool
    ) -> Array:
        """Write a set's part of the Jacobian, and return the values of its rows."""
        rows, block, model, heights = entry.rows, entry.block, self.model, self._layout.heights
        values, (by_field, by_unknown) = rows.values(inputs), rows.seeds(inputs)
        if len(by_unknown):
            by_unknown *= model.unknowns.decode(parameters)[1][:, None, None]
        if rescales:
            entry.factors = entry.weight * np.sqrt(rows.weights)
            if block.order is None:
                scales = self._scales(entry, inputs, values, by_field, by_unknown)
                entry.factors = entry.factors / scales
        patches = rows.patches

        def work(span: slice) -> None:
            for component, seeds in by_field.items():
                network, places = model.networks[component], block.entries[:, span]
                if component:  # its columns follow those of the earlier ones
                    shifts = (network.starts - model.columns[:-1]) * heights
                    places = places + shifts[patches[span]]
                network.jacobian(
                    seeds[..., span] * entry.factors[:, None, span],
                    rows.formulas.derivatives[component][1],
                    rows.coordinates[:, span],
                    patches[span],
                    np.ascontiguousarray(places),
                    heights,
                    entries,
                )

        if len(entries) > _THREAD_ENTRIES and block.group == 0:
            shares = np.arange(self.team.threads) * len(patches) // self.team.threads
            cuts = np.searchsorted(patches, patches[shares]).tolist()
            self.team.map(work, list(map(slice, cuts, [*cuts[1:], None])))
        else:
            work(slice(None))
        if len(by_unknown):
            columns = (model.basis.counts + np.arange(len(by_unknown))[:, None]) * heights
            entries[block.entries + columns[:, None, patches]] = by_unknown * entry.factors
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
        rows, block, model = entry.rows, entry.block, self.model
        if self.statement.by_highest and block.group == 0:
            by_field = rows.of_highest(by_field)
        scales = rows.scales(by_field)
        if rows.links:
            scales = np.hypot(scales, rows.links.scales(inputs))
        if block.group == 0:
            # Patches that double in width for many octaves all count the same.
            if not model.problem.domain.unbounded:
                self.patch_weights = np.sqrt(self.shares * rows.stiffness(by_field))
            self.penalties = self._weighted_penalties()
        if not scales.all():  # a term in unknowns alone, or one that is flat just here
            others = np.abs(by_unknown).sum(axis=0) + np.abs(values)
            scales = np.where(scales > 0, scales, np.where(others > 0, others, 1.0))
        scales = scales / self.patch_weights[rows.patches]
        if block.halves is not None:
            lower, upper = block.halves
            scales[:, lower] = np.sqrt(scales[:, lower] * scales[:, upper] / 2)
            # A join is the difference of its halves. On an interface, each is the whole row.
            scales[:, upper] = scales[:, lower] * (1 if block.group else -1)
        return scales

    def origin_of(self, row: int) -> tuple[int | None, int, Array]:
        """Return a row's group, or None for a join; its term in the group; and its point."""
        block = next(block for block in self._layout.blocks if row in block.places)
        term, point = divmod(int((block.places == row).argmax()), block.places.shape[1])
        return block.group, term, block.coordinates[:, point]

    def by_patch(self, by_row: Array) -> Array:
        """Return the norm of each patch's rows, without the observations and the penalties."""
        squares = np.zeros(len(self.is_data) + 1)  # the last patch may have no rows
        np.square(by_row[: len(self.is_data)], out=squares[:-1], where=~self.is_data)
        return np.sqrt(np.add.reduceat(squares, self.pattern.rows[:-1])) / self.patch_weights

    def term_values(self, parameters: Array) -> Iterator[tuple[int, Rows, Array]]:
        """Yield each group's number, rows and plain values, for the groups that have points."""
        for entry in self._sets:
            if (group := entry.block.group) is not None:
                yield group, entry.rows, entry.rows.values(entry.rows.inputs(parameters))

    def rows_of(self, group: int) -> Array:
        """Return a group's rows, (terms, points). Observations come in the order of their table."""
        for block in self._layout.blocks:
            if block.group == group:
                places = block.places
                return places if block.order is None else places[:, np.argsort(block.order)]
        return np.empty((len(self.statement.groups[group].terms), 0), dtype=np.int64)
