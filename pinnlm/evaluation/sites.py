"""Where sites are read. A site's value at a point is a weighted sum of its expression over nodes:
one node for a value elsewhere, and a Gauss rule for an integral."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinnlm.expressions import intervals
from pinnlm.expressions.calculus import normal_key
from pinnlm.expressions.elsewhere import FAR
from pinnlm.expressions.functions import PART, Expr
from pinnlm.expressions.program import Program
from pinnlm.geometry import integration, parts, roots
from pinnlm.geometry.inequalities import Inequality
from pinnlm.geometry.integration import Boxes
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Piece, Points
from pinnlm.geometry.quadrature import Nodes, stretches
from pinnlm.geometry.shapes import Shape
from pinnlm.problem import readings
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Reading
from pinnlm.support import limits
from pinnlm.support.arrays import Array

Inputs: TypeAlias = dict[str, Any]
Integrand: TypeAlias = Callable[[Points, Inputs], Array]
_KERNEL_NODES = 12  # along an axis; a box is small enough once these integrate its kernels
_SPARE_NODES = 8  # beyond the patch's degree, for the kernels and for products of fields


class Spread(NamedTuple):
    points: Points
    given: Inputs  # the variables of the integrals around it
    owners: Array  # the point that each node adds to
    weights: Array
    error: float = 0.0  # of the rule, relative to the integral of the integrand's size


@dataclass(frozen=True)
class Askers:
    """The points that ask for a site. `where` holds the values of `Site.where` at each."""

    points: Points
    given: Inputs
    where: Array

    def __getitem__(self, chosen: Array | slice) -> "Askers":
        given = {name: values[chosen] for name, values in self.given.items()}
        return Askers(self.points[chosen], given, self.where[:, chosen])

    def __len__(self) -> int:
        return len(self.points)


def inputs_at(problem: Problem, points: Points) -> Inputs:
    """Return what formulas know of some points."""
    inputs: Inputs = dict(zip(problem.coordinates, points.coordinates, strict=True))
    inputs |= {
        normal_key(a): row for a, row in enumerate(() if points.normals is None else points.normals)
    }
    return inputs if points.parts is None else inputs | {PART.name: points.parts}


def askers(
    problem: Problem, reading: Reading, inputs: Mapping[str, Any], count: int
) -> tuple[Askers, Array]:
    """Return one point for each different value of a site, and which of them each point shares."""

    def rows(values: list[Any]) -> Array:
        return np.array([np.broadcast_to(value, count) for value in values]).reshape(-1, count)

    names, where = problem.coordinates, rows(reading.where(inputs))
    normals = (
        rows([inputs[normal_key(a)] for a in range(len(names))])
        if normal_key(0) in inputs
        else None
    )
    points = Points(rows([inputs[name] for name in names]), normals, parts=inputs.get(PART.name))
    given = {name: values for name, values in inputs.items() if name.startswith("variable:")}
    keys = np.vstack(
        [rows([inputs[n] for n in sorted(reading.inputs) if n in inputs]), where, np.zeros(count)]
    )
    _, first, index = np.unique(np.nan_to_num(keys), axis=1, return_index=True, return_inverse=True)
    return Askers(points, given, where)[first], index.ravel()


def spread(
    problem: Problem,
    reading: Reading,
    asking: Askers,
    mesh: Partition,
    integrand: Integrand | None = None,
) -> Spread:
    """The fields are smooth on each box of `mesh`. A rule is fitted to the `integrand` if that is
    given, and otherwise to what is known of it before the solution is."""
    site, domain = reading.site, problem.domain
    if site.is_integral:
        rule = _Integral(problem, reading, asking, mesh, integrand)
        return rule.over_variable() if site.bounds else rule.over_coordinates()
    coordinates, sides = asking.points.coordinates.copy(), asking.points.parts
    for (axis, _), to in zip(site.at, asking.where, strict=True):
        is_far = (np.abs(to) >= FAR) & (axis in domain.unbounded)
        coordinates[axis] = np.where(is_far, np.clip(to, domain.low[axis], domain.high[axis]), to)
    if domain.parts:
        sides = (
            domain.part_of(coordinates, sides)
            if site.part is None
            else np.full(len(asking), site.part)
        )
    points = Points(coordinates, asking.points.normals, parts=sides)
    return Spread(points, asking.given, np.arange(len(asking)), np.ones(len(asking)))


def within(problem: Problem, coordinates: Array) -> Array:
    """Return where the networks are run for some nodes: in the box, and round a periodic side."""
    low, high = problem.domain.low[:, None], problem.domain.high[:, None]
    inside = np.clip(np.nan_to_num(coordinates), low, high)
    for axis in problem.domain.periodic:
        beyond = inside[axis] != coordinates[axis]
        inside[axis, beyond] = (
            low[axis] + np.nan_to_num(coordinates[axis, beyond] - low[axis]) % (high - low)[axis]
        )
    return inside


@lru_cache(maxsize=limits.SITES)
def _known(problem: Problem, reading: Reading) -> tuple[list[Expr], Program, list[Expr]]:
    kernels = readings.kernels(reading.site, problem.scope.calculus)
    return kernels, Program(kernels), readings.switches(reading.site, problem.scope.calculus)


class _Integral:
    """Builds one integral's rule, and implements integration.Probes for it."""

    def __init__(
        self,
        problem: Problem,
        reading: Reading,
        asking: Askers,
        mesh: Partition,
        integrand: Integrand | None,
    ) -> None:
        self._problem, self._site, self._asking, self._mesh = problem, reading.site, asking, mesh
        self._kernels, self._program, self._switches = _known(problem, reading)
        self._integrand, self._piece = integrand, Piece(problem.domain, {})
        self._owners = self._parts = np.empty(0, dtype=np.int64)  # of the boxes at hand

    def _placed(self, points: Array, sources: Array) -> tuple[Points, Inputs]:
        asking, piece, site = self._asking[self._owners[sources]], self._piece, self._site
        if site.variable is not None:
            return asking.points, asking.given | {site.variable.name: points[0]}
        normals = piece.normals(points) if site.on else asking.points.normals
        return Points(
            points, normals, parts=self._parts[sources] if piece.domain.parts else None
        ), asking.given

    def values(self, points: Array, sources: Array) -> Array:
        at, given = self._placed(points, sources)
        found = self._program(inputs_at(self._problem, at) | given)
        found += (
            [self._integrand(at, given)]
            if self._integrand and len(at)
            else [0.0] * bool(self._integrand)
        )
        return np.array([np.broadcast_to(row, len(at)) for row in found]).reshape(
            len(found), len(at)
        )

    def bounds(self, low: Array, high: Array, sources: Array) -> Array:
        ends = [
            inputs_at(self._problem, replace(at, normals=None)) | given
            for at, given in (self._placed(end.T, sources) for end in (low, high))
        ]
        boxes = {name: (ends[0][name], ends[1][name]) for name in ends[0]}
        found = [np.abs(intervals.enclose(form, boxes)).max(axis=0) for form in self._kernels]
        return np.array(found).reshape(len(found), len(low))

    def _integrated(
        self, shape: Shape, low: Array, high: Array, degrees: Array
    ) -> tuple[Nodes, float]:
        counts = degrees + _SPARE_NODES + (_KERNEL_NODES - _SPARE_NODES) * (degrees < _SPARE_NODES)
        tests = counts if self._integrand else np.full(len(counts), _KERNEL_NODES)
        return integration.integrate(shape, Boxes(low, high, self._owners, tests, counts), self)

    def over_variable(self) -> Spread:
        """Break each interval where the integrand has a kink, or passes from patch to patch."""
        problem, asking, site, mesh = self._problem, self._asking, self._site, self._mesh
        (start, end), domain = np.nan_to_num(asking.where), problem.domain
        low, length, known = (
            np.minimum(start, end),
            np.abs(end - start),
            inputs_at(problem, asking.points) | asking.given,
        )
        forms = [(form, np.zeros(1), 0.0) for form in self._switches if form.has(site.variable)]
        for axis, form in readings.paths(site, problem.scope.calculus):
            planes = np.unique([mesh.low[:, axis], mesh.high[:, axis]])
            forms.append((form, planes, domain.width[axis] * (axis in domain.periodic)))
        marks = []
        for form, planes, period in forms:

            def path(line: Array, fraction: Array, program: Program = Program([form])) -> Array:  # noqa: B008
                here = {name: values[line] for name, values in known.items()}
                return program(here | {str(site.variable): low[line] + fraction * length[line]})[0]

            marks.append(roots.crossings(path, len(asking), planes, period))
        owners, first, last = stretches(len(asking), marks)
        real = length[owners] > 0
        self._owners, first, last = owners[real], first[real], last[real]
        lows, highs = (low[self._owners] + f * length[self._owners] for f in (first, last))
        degrees = np.full(len(lows), mesh.degrees.max())
        nodes, error = self._integrated(Shape([0]), lows[:, None], highs[:, None], degrees)
        owners = self._owners[nodes.boxes]
        weights = nodes.weights * np.sign(end - start)[owners]
        return Spread(*self._placed(nodes.points, nodes.boxes), owners, weights, error)

    def over_coordinates(self) -> Spread:
        found = []
        for shape, low, high, patches in self._boxes():
            nodes, error = self._integrated(
                shape, low, high, self._mesh.degrees[patches].max(axis=1)
            )
            owners = self._owners[nodes.boxes]
            found.append(
                Spread(*self._placed(nodes.points, nodes.boxes), owners, nodes.weights, error)
            )
        owners, weights = (np.concatenate([part[k] for part in found]) for k in (2, 3))
        roots.require_few(len(owners))
        points = Points.join([part.points for part in found])
        return Spread(
            points, self._asking[owners].given, owners, weights, max(part.error for part in found)
        )

    def _boxes(self) -> Iterator[tuple[Shape, Array, Array, Array]]:
        """Yield each smooth piece of what is integrated over, with its boxes and their patches."""
        problem, site, mesh = self._problem, self._site, self._mesh
        pieces = problem.boundary(site.on).pieces if site.on else (self._piece,)
        names = {*problem.coordinates}
        cuts = [
            Inequality(f, problem.scope)
            for f in self._switches
            if {s.name for s in f.free_symbols} <= names
        ]
        for piece in pieces:
            self._piece, axes = piece, [axis for axis in site.over if axis not in piece.fixed]
            at = within(problem, self._asking.points.coordinates)
            for axis, value in piece.fixed.items():
                at[axis] = value
            holds = np.ones((at.shape[1], len(mesh)), dtype=bool)
            for axis in set(range(len(at))) - set(axes):
                top = np.where(
                    mesh.high[:, axis] == mesh.high[:, axis].max(), np.inf, mesh.high[:, axis]
                )
                holds &= (mesh.low[:, axis] <= at[axis, :, None]) & (at[axis, :, None] < top)
            along = np.isin(np.arange(len(at)), axes)
            # Where a region's surface lies on a face of the box, it counts once.
            closed = piece.surface is not None or not (site.on and any(p.surface for p in pieces))
            for part, own, shape in parts.shapes(piece, mesh.labels, axes, cuts, closed):
                if piece.sides and part != piece.sides[0]:
                    continue
                self._owners, patches = np.nonzero(holds[:, own])
                self._parts, patches = np.full(len(patches), part), own[patches]
                low, high = (
                    np.where(along, end[patches], at.T[self._owners])
                    for end in (mesh.low, mesh.high)
                )
                yield shape, low, high, patches
