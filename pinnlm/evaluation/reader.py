"""The values of formulas that hold sites, for any kind of network; and what they ask for that is
not there: a point outside the domain, or an argument outside a table."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pinnlm.evaluation import sites
from pinnlm.evaluation.model import Model
from pinnlm.evaluation.sites import Inputs
from pinnlm.expressions.calculus import data_key
from pinnlm.expressions.functions import EIGENVALUE
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Points
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Formulas, Reading
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

_INTEGRALS_AT_ONCE = 100
_SLACK = 1e-6  # of the domain's width: a point this far outside is still in it
_MESH_DEGREE, _MESH_BOXES = 8, 16  # of the boxes on which a single network is integrated


class Reader:
    """Without a `solution`, all that depends on it is NaN.

    `complaints` and `quadrature_error` gather what it meets. A table's argument may lie `slack`
    times the table's range outside it. With `as_trained`, the error is that of the rules which
    training used, and which were made before the solution was known.
    """

    def __init__(
        self,
        problem: Problem,
        solution: tuple[Model, Array, Team] | None = None,
        slack: float = 0.0,
        as_trained: bool = False,
    ) -> None:
        self._problem, self._solution, self._slack = problem, solution, slack
        self._as_trained = as_trained
        self.complaints: list[str] = []
        self.quadrature_error = 0.0

    @cached_property
    def _mesh(self) -> Partition:
        domain = self._problem.domain
        if self._solution and (mesh := getattr(self._solution[0], "partition", None)):
            return mesh
        count, axes = max(1, len(domain.parts)), len(domain.low)
        degrees, labels = np.full((count, axes), _MESH_DEGREE * (axes < 4)), np.arange(count)
        mesh = Partition(
            np.tile(domain.low, (count, 1)), np.tile(domain.high, (count, 1)), degrees, labels
        )
        for axis in list(range(axes)) * int(np.log2(_MESH_BOXES) // axes):
            mesh = mesh.split(axis, (mesh.low + mesh.high)[:, axis] / 2)[0]
        return mesh

    def values(self, formulas: Formulas, points: Points, given: Inputs | None = None) -> Array:
        """Return (formulas, points)."""
        problem = self._problem
        if problem.domain.parts and points.parts is None:
            points = Points(**vars(points) | {"parts": problem.domain.part_of(points.coordinates)})
        inputs = sites.inputs_at(problem, points) | (given or {}) | self._varying(formulas, points)
        inputs |= {
            data_key(k): row for k, row in enumerate(() if points.data is None else points.data)
        }
        with np.errstate(all="ignore"):
            for reading in formulas.readings:
                inputs[reading.key] = self._read(reading, inputs, len(points))
            for table, arguments in formulas.table_calls:
                found = np.array([np.broadcast_to(a, len(points)) for a in arguments(inputs)])
                self.complaints += filter(None, [table.beyond(found, self._slack)])
        return np.array([np.broadcast_to(row, len(points)) for row in formulas.values(inputs)])

    def outputs(self, names: Iterable[str] | None = None) -> Array:
        """Return the values of the problem's outputs, or of some."""
        problem = self._problem
        point = problem.interior.sample(np.random.default_rng(0), 1)
        return np.array(
            [self.values(problem.outputs[n], point)[0, 0] for n in names or problem.outputs]
        )

    def _varying(self, formulas: Formulas, points: Points) -> Inputs:
        problem, names = self._problem, [EIGENVALUE.name, *(jet.key for jet in formulas.jets)]
        if self._solution is None:
            return dict.fromkeys([*problem.spans, *names], np.nan)
        model, parameters, team = self._solution
        inside = Points(sites.within(self._problem, points.coordinates), parts=points.parts)
        channels = (
            model.evaluate(formulas.channels_alone, inside, parameters, team)
            if formulas.jets and len(points)
            else np.empty((len(formulas.jets), 0))
        )
        found = zip(names, (getattr(model, "eigenvalue", np.nan), *channels), strict=True)
        return problem.sought_inputs(model.unknowns.decode(parameters)[0]) | dict(found)

    def _read(self, reading: Reading, inputs: Inputs, count: int) -> Array:
        if not count or (reading.moves and self._solution is None):
            return np.full(count, np.nan)
        asking, index = sites.askers(self._problem, reading, inputs, count)
        step, sums = _INTEGRALS_AT_ONCE if reading.site.is_integral else len(asking), []

        def integrand(points: Points, given: Inputs) -> Array:
            return self.values(reading.inner, points, given)[0]

        def summed(part: sites.Askers, is_fitted: bool) -> tuple[Array, Array]:
            probe = integrand if is_fitted else None
            nodes = sites.spread(self._problem, reading, part, self._mesh, probe)
            self.quadrature_error = max(self.quadrature_error, nodes.error)
            values = integrand(nodes.points, nodes.given)
            if not reading.site.is_integral:
                values = np.where(self._is_there(reading, nodes.points), values, np.nan)
            terms = nodes.weights * values
            return np.bincount(nodes.owners, terms, len(part)), np.abs(terms)

        is_known = bool(self._solution) or not reading.inner.has_fields
        for part in (asking[start : start + step] for start in range(0, len(asking), step)):
            found, terms = summed(part, is_known)
            if (
                self._as_trained
                and reading.site.is_integral
                and (size := terms.sum() / len(part)) > 0
            ):
                miss = float(np.sqrt(np.mean((summed(part, False)[0] - found) ** 2)) / size)
                self.quadrature_error = max(self.quadrature_error, miss)
            sums.append(found)
        return np.concatenate(sums)[index]

    def _is_there(self, reading: Reading, points: Points) -> Array:
        problem, domain, at = self._problem, self._problem.domain, points.coordinates.copy()
        time, lacks = domain.time, np.zeros(len(points), dtype=bool)
        if time is not None and time in dict(reading.site.at):
            lacks = at[time] < domain.low[time] - _SLACK * domain.width[time]
            calculus = problem.scope.calculus
            needed = {jet.component for jet in calculus.jets(reading.site.inner).values()}
            if needed <= problem.scope.history.keys():
                at[time], lacks = np.maximum(at[time], domain.low[time]), lacks & False
            lacks &= time not in domain.periodic
        # A coordinate that the expression does not depend on may have any value.
        used = problem.scope.calculus.inputs(reading.site.inner)
        if domain.regions and not all(problem.coordinates[a] in used for a in domain.space):
            there = (np.abs(at - sites.within(problem, at)) <= _SLACK * domain.width[:, None]).all(
                axis=0
            )
        else:
            there = domain.contains(at, _SLACK)
        if (side := reading.site.part) is not None:
            there &= list(domain.parts.values())[side].holds(at, _SLACK * domain.width)
        for point in np.flatnonzero(~there & np.isfinite(at).all(axis=0))[:1]:
            where = domain.describe(points.coordinates[:, point])
            cause = f"outside {'the domain' if side is None else problem.scope.parts[side]}"
            if lacks[point]:
                cause = "before the first time; add a condition such as 'history: y = 1'"
            self.complaints.append(f"a value is needed at {where}, {cause}")
        return there
