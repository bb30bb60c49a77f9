"""The solution of weak rows on one partition, and what it tells of its own error."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pinnlm.geometry.facets import Rules
from pinnlm.optimizers.newton import DAMPING, newton
from pinnlm.patches import singularities, sizes
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import COSTS, SIZES, WEAK
from pinnlm.patches.space import Space
from pinnlm.patches.weak.gauge import Gauge
from pinnlm.patches.weak.jacobian import Jacobian
from pinnlm.patches.weak.mesh import Mesh
from pinnlm.patches.weak.system import Linearized, WeakSystem
from pinnlm.problem import features
from pinnlm.support.arrays import Array, ragged, rms


def weak_system(
    space: Space, fields: Fields, tolerance: float, diffusion: Sequence[float] = ()
) -> WeakSystem:
    """Return the system on the fields' partition, for their unknowns and their eigenvalue."""
    problem, form, model = space.problem, space.weak_form, fields.model
    accuracy = max(WEAK.quadrature * tolerance, WEAK.finest_rule)

    def mesh() -> Mesh:
        kinks = (features.curves(problem, own) for own in ([problem.equations], form.on_boundary))
        counts, planes = model.partition.degrees + WEAK.spare_nodes, features.walls(problem)
        rules = Rules(problem.domain, model.partition, counts, accuracy, planes, *kinks)
        return Mesh(model, rules, space.team)

    return WeakSystem(form, space.meshes.get((model.basis.key, accuracy), mesh), fields, diffusion)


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
        diffusion: Sequence[float] = (),
        steps: int = DAMPING.steps,
    ) -> None:
        self._space = space
        self.system = system = weak_system(space, fields, tolerance, diffusion)
        self.mesh = mesh = system.mesh
        self.guessed = values_of(guess or fields, mesh)
        # From zero, the first step shows any mode for which the factor is far too stiff.
        is_linear = system.form.is_linear
        start = np.zeros(mesh.weights + mesh.traces) if is_linear else mesh.projected(self.guessed)
        self.gauge = Gauge(system, start)
        start = np.insert(start, mesh.weights, np.zeros(len(self.gauge)))
        self._pattern = mesh.pattern(len(self.gauge))
        goal = max(WEAK.negligible * tolerance, WEAK.rounded)
        if is_linear:
            goal = min(goal, WEAK.linear_goal)
            system.frozen = system.operators(mesh.jets(mesh.surface, start))
        found = newton(self.residual, self._factor, start, self.metric, goal, is_linear, steps)
        self.state, self.remaining = found[:2]
        self.is_solved = self.remaining <= (1e100 if is_linear else max(tolerance, WEAK.solved))
        self.is_iterative, self.size = self.jacobian.is_iterative, self.sizes(self.state)

    def residual(self, state: Array) -> Array:
        self._space.meter.work += COSTS.step / 10
        out = self.system.residual(state)
        self.gauge.add_residual(state, out)
        return out

    def _factor(self, state: Array) -> Jacobian:
        vars(self).pop("jacobian", None)  # two factors may not fit
        self.jacobian = found = Jacobian(self.system, self.gauge, state, self._pattern)
        entries = np.square(np.diff(self._pattern.rows) + self._pattern.widths * 1.0).sum()
        self._space.meter.work += COSTS.step + found.work + WEAK.entry_work * float(entries)
        self.couplings = _couplings(found.local, self.mesh)
        if not self.system.form.is_linear and (is_noise := self._doubtful(state)).any():
            kept = state.copy()  # or else noise would vouch for itself, as v does through u·v_x
            kept[: self.mesh.weights] *= ~is_noise[self.mesh.model.components]
            without = _couplings(self.system.linearized(kept), self.mesh)
            self.couplings = np.where(without.any(axis=0), without, self.couplings)
        return found

    def _doubtful(self, state: Array) -> Array:
        """Say which fields may be zero. If all may, the one furthest above its due is not."""
        found = sizes.by_field(self._space.problem, self.norms(state))
        balance = sizes.Balance(self.couplings, np.zeros(len(found)))
        if (doubtful := balance.may_be_zero(found)).all():
            doubtful[np.argmax(found / balance.expected(found))] = False
        return doubtful

    def norms(self, state: Array) -> Array:
        """Return each component's root mean square."""
        return np.sqrt(self.mesh.norms(state) ** 2 @ self.mesh.shares)

    def change(self, importance: Array) -> Array:
        """Return the norm of each component's difference from the guess."""
        values = self.mesh.jets(self.mesh.interior, self.state)[:, 0]
        return self.mesh.norm_at_nodes(values - self.guessed, importance)

    def sizes(self, state: Array) -> Array:
        """Return each field's size. One that is next to zero gets what its equations expect."""
        found = sizes.by_field(self._space.problem, self.norms(state))
        balance = sizes.Balance(self.couplings, np.zeros(len(found)))
        found = balance.settled(found, self._doubtful(state))
        return np.where((found > 0) & np.isfinite(found), found, 1.0)

    def metric(self, state: Array) -> Array:
        """Return the weights under which a change of a state is relative to its fields."""
        mesh, weights = self.mesh, np.zeros(len(state))
        roots = np.sqrt(mesh.shares)[mesh.weight_patches]
        weights[: mesh.weights] = roots / self.sizes(state)[mesh.model.components]
        return weights

    @cached_property
    def on_sides(self) -> tuple[Array, Array, Array]:
        """F·n, the jumps, and Pδ, which is F·n less the numerical flux."""
        fluxes, jumps, at = self.system.on_sides(self.state, self.system.given)
        return fluxes, jumps, np.einsum("ijn,jn->in", at.penalties, jumps)

    def fields_of(self, state: Array) -> Fields:
        return Fields(self.system.model, self.gauge.parameters(state)).resized(self.sizes(state))

    def spectral(self, state: Array) -> Fields:
        """Return the orthonormal weights in the place of Chebyshev's, which say little of a field
        on a cut patch. They are in units of the fields' sizes."""
        model, sizes = self.system.model, self.sizes(state)
        weights = state[: self.mesh.weights] / sizes[model.components]
        return Fields(replace(model, sizes=sizes), np.append(weights, self.system.unknowns))

    @cached_property
    def fields(self) -> Fields:
        return self.fields_of(
            self.state + self._flux_correction() if self.is_solved else self.state
        )

    def _flux_correction(self) -> Array:
        """Return the least change with which the fields' own flux through each side of the boundary
        or of an interface is the numerical one. Integrals of fluxes then balance."""
        mesh, count = self.mesh, self.mesh.components
        named = np.flatnonzero(mesh.is_named)
        slopes = self.system.operators(mesh.jets(mesh.surface, self.state)).fluxes
        ranks = np.full(len(mesh.is_named), -1)
        ranks[named] = ragged(np.bincount(mesh.side_patches[named]))[1]
        primary, rows, due = np.flatnonzero(self.system.form.is_primary), [], []
        scales = (self.size * self.system.form.is_primary)[:, None, None]
        for rank in range(ranks.max() + 1):
            nodes = np.flatnonzero(ranks[mesh.node_sides] == rank)
            located = mesh.surface.take(nodes)
            for equation in primary:
                rows.append(row := np.zeros(mesh.weights))
                mesh.add_integrals(located, slopes[equation][..., nodes] * scales, row)
                due.append(-located.sums(self.on_sides[2][equation, nodes]))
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
        """The root mean square of the jumps, relative to the fields, (components, patches)."""
        surface, relative = self.mesh.surface, self.on_sides[1] / self.size[:, None]
        areas = surface.sums(1.0) + 1e-300
        return np.nan_to_num(np.sqrt([surface.sums(own**2) / areas for own in relative]), nan=1e100)

    @cached_property
    def duals(self) -> list[Array]:
        """The solutions of the adjoint problem, for some random smooth measures of the fields."""
        mesh, rng, found = self.mesh, np.random.default_rng(0), []
        weights = self.importance / self.size[:, None]
        own = np.flatnonzero(mesh.is_linear)
        for _ in range(WEAK.probes):
            measure = np.zeros(len(self.state))
            measure[own] = weights[mesh.model.components[own], mesh.weight_patches[own]]
            measure[own] *= rng.standard_normal(len(own))
            found.append(self.jacobian(measure, transposed=True))
        return found

    def amplification(self) -> float:
        """Return how far a smooth load can move the fields. At a resonance, that grows without
        bound with the degree, and it is infinite where only rounding holds a mode."""
        scales = self.couplings @ self.size * self.mesh.volumes.sum()
        found = float(np.linalg.norm([self.norms(own) * scales for own in self.duals]))
        is_detuned = self.jacobian.is_detuned
        kept = self._stiffness if found > WEAK.soft else 1.0
        is_free = len(self.gauge) > self.gauge.fixed or kept < WEAK.stiffness[is_detuned]
        return math.inf if is_free or not found < WEAK.unbounded else found / kept**is_detuned

    @cached_property
    def _stiffness(self) -> float:
        """The softest mode's stiffness in a linear problem, over that which the factor gives it."""
        if not self.system.form.is_linear:
            return 1.0
        weights = self.metric(self.state)
        mode = self.jacobian(self.duals[0] * (weights > 0))
        mode *= WEAK.dwarfing / np.linalg.norm(mode * weights)
        kept = np.linalg.norm(self.jacobian(self.residual(mode)) * weights) / WEAK.dwarfing
        return float(min(kept, 1.0))

    @cached_property
    def importance(self) -> Array:
        """See `least_squares.Norm`."""
        return singularities.importance(*self.spectral(self.state), self.mesh.shares, True)


def _couplings(local: Linearized, mesh: Mesh) -> Array:
    """Return how strongly each equation answers to each field, (equations, components)."""
    found = np.zeros((mesh.components, mesh.components))
    rates = np.append(1.0, SIZES.rate / mesh.model.partition.extent)
    i, a, j, b = local.places.T
    np.add.at(found, (i, j), np.nan_to_num(rms(local.slopes, axis=1)) * rates[a] * rates[b])
    return found
