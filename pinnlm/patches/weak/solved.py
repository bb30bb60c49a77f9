"""The solution of weak rows on one partition, and what it tells of its own error."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pinnlm.expressions.functions import EIGENVALUE
from pinnlm.geometry.facets import Rules
from pinnlm.optimizers.newton import DAMPING, newton
from pinnlm.patches import sizes
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import COSTS, SIZES, WEAK
from pinnlm.patches.space import Space
from pinnlm.patches.weak.gauge import Gauge
from pinnlm.patches.weak.jacobian import Jacobian
from pinnlm.patches.weak.mesh import Mesh
from pinnlm.patches.weak.system import Linearized, WeakSystem
from pinnlm.problem import features
from pinnlm.problem.weak_form import weak_form
from pinnlm.support.arrays import Array, ragged, rms


def weak_system(space: Space, fields: Fields, tolerance: float, diffusion: float = 0.0) -> WeakSystem:
    """Return the system on the fields' partition, for their unknowns and their eigenvalue."""
    problem, (model, parameters) = space.problem, fields
    form, partition = weak_form(problem), model.partition
    accuracy = max(WEAK.quadrature * tolerance, WEAK.finest_rule)
    kinks = features.curves(problem, [problem.equations]), features.curves(problem, form.on_boundary)
    rules = Rules(problem.domain, partition, partition.degrees + WEAK.spare_nodes, accuracy, *kinks)
    mesh = Mesh(replace(model, sizes=np.ones(len(model.sizes))), rules, space.team)
    given = problem.sought_inputs(model.unknowns.decode(parameters)[0])
    given |= {EIGENVALUE.name: model.eigenvalue, "parameters": model.unknowns.of(parameters)}
    return WeakSystem(form, mesh, given, diffusion)


def values_of(fields: Fields, mesh: Mesh) -> Array:
    """Return fields on any partition at a mesh's nodes, (components, nodes)."""
    (model, parameters), points = fields, mesh.interior.points
    if not parameters.any():
        return np.zeros((mesh.components, points.shape[1]))
    patches = model.partition.locate(points, mesh.model.partition.labels[mesh.interior.patches])
    return model.sizes[:, None] * model.polynomials(parameters, points, patches)


class WeakSolved:
    """Solves on the partition of `fields`, from them or from `guess`, which may have another."""

    def __init__(
        self,
        space: Space,
        fields: Fields,
        tolerance: float,
        guess: Fields | None = None,
        diffusion: float = 0.0,
        steps: int = DAMPING.steps,
    ) -> None:
        self._space, self._start = space, fields
        self.system = system = weak_system(space, fields, tolerance, diffusion)
        self.mesh = mesh = system.mesh
        self.guessed = values_of(guess or fields, mesh)
        start = mesh.projected(self.guessed)
        self.gauge = Gauge(system, start)
        start = np.insert(start, mesh.weights, np.zeros(len(self.gauge)))
        self._pattern, self.jacobian = mesh.pattern(len(self.gauge)), None
        goal = max(WEAK.negligible * tolerance, WEAK.rounded)
        if is_linear := system.form.is_linear:
            # From zero, the first step shows any mode for which the factor is far too stiff.
            start, goal = 0 * start, min(goal, WEAK.linear_goal)
            system.frozen = system.operators(mesh.jets(mesh.surface, start))
        found = newton(self.residual, self._factor, start, self._metric, goal, is_linear, steps)
        self.state, self.remaining = found[:2]
        self.is_solved = self.remaining <= max(goal, tolerance, WEAK.solved)
        self.is_iterative = bool(self.jacobian and self.jacobian.is_iterative)

    def residual(self, state: Array) -> Array:
        self._space.meter.work += COSTS.step / 10
        out = self.system.residual(state)
        self.gauge.add_residual(state, out)
        return out

    def _factor(self, state: Array) -> Jacobian:
        self.jacobian = None  # two factors may not fit
        self.jacobian = found = Jacobian(self.system, self.gauge, state, self._pattern)
        entries = np.square(np.diff(self._pattern.rows) + self._pattern.widths * 1.0).sum()
        self._space.meter.work += COSTS.step + found.work + WEAK.entry_work * float(entries)
        self._couplings = _couplings(found.local, self.mesh)
        return found

    def norms(self, state: Array) -> Array:
        """Return each component's root mean square."""
        return np.sqrt(self.mesh.norms(state) ** 2 @ self.mesh.shares)

    def expected(self, norms: Array) -> Array:
        """Return the least size at which each field would balance the others in an equation."""
        others = self._couplings * norms @ (1 - np.eye(len(norms)))
        ratios = np.where((others > 0) & (self._couplings > 0), others / self._couplings, np.nan)
        return np.nan_to_num(np.fmin.reduce(ratios), posinf=0)

    def sizes(self, state: Array) -> Array:
        """Return each field's size. One that is next to zero gets what its equations expect."""
        found = sizes.by_field(self._space.problem, self.norms(state))
        for _ in range(2):  # noise can't vouch for other noise
            expected = self.expected(found)
            found = np.where(found > SIZES.least * expected, found, expected)
        return np.where((found > 0) & np.isfinite(found), found, 1.0)

    def _metric(self, state: Array) -> Array:
        mesh, weights = self.mesh, np.zeros(len(state))
        roots = np.sqrt(mesh.shares)[mesh.weight_patches]
        weights[: mesh.weights] = roots / self.sizes(state)[mesh.model.components]
        return weights

    @cached_property
    def _on_sides(self) -> tuple[Array, Array, Array]:
        """F·n, the jumps, and Pδ, which is F·n less the numerical flux."""
        fluxes, jumps, at = self.system.on_sides(self.state, self.system.given)
        return fluxes, jumps, np.einsum("ijn,jn->in", at.penalties, jumps)

    def fields_of(self, state: Array) -> Fields:
        unknowns = self.mesh.model.unknowns.of(self._start.parameters)
        parameters = np.append(self.mesh.converted(state), unknowns)
        return Fields(self.mesh.model, parameters).resized(self.sizes(state))

    @cached_property
    def fields(self) -> Fields:
        return self.fields_of(self.state + self._flux_correction() if self.is_solved else self.state)

    def _flux_correction(self) -> Array:
        """Return the least change with which the fields' own flux through each side of the boundary,
        or of an interface, is the numerical one. Integrals of fluxes then balance."""
        mesh, count = self.mesh, self.mesh.components
        assert self.jacobian
        named, slopes = np.flatnonzero(mesh.is_named), self.jacobian.local.operators.fluxes
        ranks = np.full(len(mesh.is_named), -1)
        ranks[named] = ragged(np.bincount(mesh.side_patches[named]))[1]
        primary, rows, due = np.flatnonzero(self.system.form.is_primary), [], []
        scales = (self.sizes(self.state) * self.system.form.is_primary)[:, None, None]
        for rank in range(ranks.max() + 1):
            nodes = np.flatnonzero(ranks[mesh.node_sides] == rank)
            located = mesh.surface.take(nodes)
            for equation in primary:
                rows.append(row := np.zeros(mesh.weights))
                mesh.add_integrals(located, slopes[equation][..., nodes] * scales, row)
                due.append(-located.sums(self._on_sides[2][equation, nodes]))
        out, table, wanted = np.zeros(len(self.state)), np.array(rows), np.array(due)
        for patch in np.unique(mesh.side_patches[named]).tolist():
            own = slice(*mesh.model.columns[patch : patch + 2])
            lengths = np.linalg.norm(table[:, own], axis=1) + 1e-300
            matrix = table[:, own] / lengths[:, None]
            gram = matrix @ matrix.T + WEAK.flux_ridge * np.eye(len(matrix))
            change = np.linalg.solve(gram, wanted[:, patch] / lengths) @ matrix
            out[own] = (change.reshape(count, -1) * scales[:, 0]).ravel()
        return np.nan_to_num(out)

    @cached_property
    def jumps(self) -> Array:
        """The root mean square of each patch's jumps, relative to the fields."""
        surface, relative = self.mesh.surface, self._on_sides[1] / self.sizes(self.state)[:, None]
        areas = np.bincount(surface.patches, surface.weights, self.mesh.model.patches) + 1e-300
        return np.nan_to_num(np.sqrt(surface.sums((relative**2).sum(axis=0)) / areas), nan=1e100)

    @cached_property
    def _duals(self) -> list[tuple[Array, Array]]:
        """Random smooth measures of the fields, with the solutions of the adjoint problem."""
        mesh, rng, found = self.mesh, np.random.default_rng(0), []
        assert self.jacobian
        for _ in range(WEAK.probes):
            measure = self._metric(self.state)
            measure[: mesh.weights] *= rng.standard_normal(mesh.weights) * mesh.is_linear
            found.append((measure, self.jacobian(measure, transposed=True)))
        return found

    def indicators(self) -> Array:
        """Return the error that each patch causes: in itself, and elsewhere.

        The second is the dual-weighted residual, with the adjoints' jumps for their own errors.
        """
        mesh, far = self.mesh, []
        assert self.jacobian
        for _, dual in self._duals:
            jets = mesh.jets(mesh.surface, dual)
            jumps = self.system.jumps(dual, jets, self.jacobian.local.operators, None)
            far.append(mesh.surface.sums(np.abs((jumps * self._on_sides[2]).sum(axis=0))))
        found = np.hypot(np.sqrt(mesh.shares) * self.jumps, WEAK.pollution * rms(np.array(far), axis=0))
        return np.nan_to_num(found, nan=1e100, posinf=1e100)


def _couplings(local: Linearized, mesh: Mesh) -> Array:
    """Return how strongly each equation answers to each field, (equations, components)."""
    found = np.zeros((mesh.components, mesh.components))
    rates = np.append(1.0, SIZES.rate / mesh.model.partition.extent)
    i, a, j, b = local.places.T
    np.add.at(found, (i, j), np.nan_to_num(rms(local.slopes, axis=1)) * rates[a] * rates[b])
    return found
