"""The equations of the hybridised interior-penalty method, and their Jacobian.

On each side of a patch, the *jump* δ is the field less its trace. The numerical flux is
F̂ = F·n − Pδ, which is F·n with u − δ for each field and ∇u − σδn for its gradient. For a test
function v, the rows of a patch are

    ∫ F·∇v + s·v  −  ∮ F̂·v  −  ∮ (∂F/∂∇u·∇v + ∂s/∂∇u·v)·δn  =  0,

and the rows of a facet say that the F̂ of its two sides cancel. So flux is conserved. On the
boundary, δ is the jump with which the conditions hold under the same replacement. For a given value
that is Nitsche's method, and a given flux is met exactly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pinnlm.expressions import calculus
from pinnlm.expressions.functions import EIGENVALUE
from pinnlm.geometry.facets import nudge
from pinnlm.geometry.places import Points
from pinnlm.patches.basis import weak_kernels as kernels
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import WEAK
from pinnlm.patches.weak.boundary import Boundary
from pinnlm.patches.weak.mesh import Mesh
from pinnlm.patches.weak.sampled import Sampled
from pinnlm.problem.weak_form import WeakForm
from pinnlm.support.arrays import Array


class Operators(NamedTuple):
    """What multiplies jumps, at the sides' nodes. Indices: equation i, component j and slot a."""

    lifts: Array  # [j, i, a]: the seed on a test function's slot, for a jump of one
    fluxes: Array  # [i, j, a]: the slopes of F·n
    penalties: Array  # [i, j]: P
    by_condition: Array  # [j, condition], on the boundary: the jump for a miss of one
    jumps: Array  # [j, component, a], on the boundary: the jump's slopes
    is_regular: Array  # on the boundary: whether the conditions determine the jump


class Linearized(NamedTuple):
    operators: Operators
    places: Array  # (entries, 4): an equation's source or flux, and a component's slot
    slopes: Array  # (entries, the interior's nodes or one)


class WeakSystem:
    """The unknowns and any eigenvalue are those of `fields`, and stay as they are."""

    def __init__(
        self, form: WeakForm, mesh: Mesh, fields: Fields, diffusion: Sequence[float] = ()
    ) -> None:
        self.form, self.mesh, (model, parameters) = form, mesh, fields
        self.model = replace(model, sizes=np.ones(mesh.components))
        self.unknowns = model.unknowns.of(parameters)
        self.given = form.problem.sought_inputs(model.unknowns.decode(parameters)[0])
        self.given[EIGENVALUE.name] = model.eigenvalue
        self._primary = np.flatnonzero(form.is_primary)
        formulas = form.diffused if diffusion else form.formulas
        added = {calculus.given("diffusion", k).name: value for k, value in enumerate(diffusion)}
        # A coefficient that jumps on a side takes each patch's own value.
        step = mesh.normals * nudge(model.problem.domain)[:, None]
        self.side_points = Points(mesh.surface.points - step, mesh.normals)
        self._inside, self._on_sides = (
            Sampled(formulas, model.fixed_inputs(points, located.patches) | added)
            for points, located in (
                (Points(mesh.interior.points), mesh.interior),
                (self.side_points, mesh.surface),
            )
        )
        self.boundary = Boundary(form, mesh, self.side_points[mesh.outer])
        self.frozen: Operators | None = None  # of a linear problem

    def operators(self, jets: Array) -> Operators:
        if self.frozen:
            return self.frozen
        (count, slots, nodes), mesh, primary = jets.shape, self.mesh, self._primary
        normals, lifts = mesh.normals, np.zeros((count, count, slots, nodes))
        fluxes, diffusion = np.zeros((count, count, slots, nodes)), np.zeros((count, count, nodes))
        margin = WEAK.margin
        for row, j, b, slope in self._on_sides.slopes(jets, self.given):
            i, a = divmod(row, slots)
            if a and b and a != b:  # then the sides across all axes draw on the same energy
                margin = WEAK.coupled_margin
            if a:
                fluxes[i, j, b] += (outwards := slope * normals[a - 1])
            if b:
                lifts[j, i, a] -= slope * normals[b - 1]
            if a and b:
                diffusion[i, j] += outwards * normals[b - 1]
        speeds, own = -lifts[:, :, 0].swapaxes(0, 1) - fluxes[:, :, 0], diffusion[primary, primary]
        # Upwinding: convection adds to the penalty where it leaves the patch.
        leaving = np.abs(speeds[np.ix_(primary, primary)]).sum(axis=1)
        leaving += np.minimum(speeds[primary, primary] * np.sign(own), 0.0)
        rates = margin * mesh.inverse_lengths + np.nan_to_num(leaving / np.abs(own), posinf=0)
        penalties = np.zeros((count, count, nodes))
        penalties[:, primary] = fluxes[:, primary, 0] + diffusion[:, primary] * rates
        for k in np.setdiff1d(range(count), primary):  # this lets a pressure have the same degree
            coupling = speeds[k, primary] * speeds[primary, k] / (rates * own)
            penalties[k, k] = coupling.sum(axis=0)
        lifts[:, :, 0] += penalties.swapaxes(0, 1)
        return Operators(lifts, fluxes, penalties, *self._on_boundary(jets, rates[:, mesh.outer]))

    def _on_boundary(self, jets: Array, rates: Array) -> tuple[Array, Array, Array]:
        outer, primary, count = self.mesh.outer, self._primary, len(self._primary)
        slopes = self.boundary.slopes(jets[..., outer], self.given)
        along = np.einsum("cjan,an->cjn", slopes[:, primary, 1:], self.mesh.normals[:, outer])
        matrix = (slopes[:, primary, 0] + rates * along).transpose(2, 0, 1)
        rows = np.abs(matrix).max(axis=2, keepdims=True)
        matrix = matrix / rows
        size = np.abs(np.linalg.det(matrix / np.abs(matrix).max(axis=1, keepdims=True)))
        is_regular = (size > WEAK.singular) & (self.boundary.counts == count)
        matrix[~is_regular], rows[~is_regular] = np.eye(count), np.inf
        areas = self.mesh.surface.weights[outer]
        is_regular |= areas < WEAK.speck * areas.sum()
        inverse = np.zeros((len(jets), count, len(outer)))
        inverse[primary] = (np.linalg.inv(matrix) / rows.transpose(0, 2, 1)).transpose(1, 2, 0)
        return inverse, np.einsum("jcn,ckan->jkan", inverse, slopes, order="C"), is_regular

    def jumps(
        self, state: Array, jets: Array, at: Operators, given: Mapping[str, Any] | None
    ) -> Array:
        """Return (components, nodes). With nothing `given`, the conditions have no data."""
        outer = self.mesh.outer
        jumps, own = jets[:, 0] - self.mesh.trace_values(state), jets[..., outer]
        if given is None:
            jumps[:, outer] = np.einsum("jkan,kan->jn", at.jumps, own)
        else:
            misses = self.boundary.values(own, given)
            jumps[:, outer] = np.einsum("jcn,cn->jn", at.by_condition, misses)
        return jumps

    def laws(self, state: Array, given: Mapping[str, Any]) -> Array:
        """Return each equation's source and fluxes inside, (equations, slots, nodes)."""
        jets = self.mesh.jets(self.mesh.interior, state)
        return self._inside.values(jets, given).reshape(jets.shape)

    def on_sides(self, state: Array, given: Mapping[str, Any]) -> tuple[Array, Array, Operators]:
        """Return F·n and the jumps, (components, nodes), with their operators."""
        jets = self.mesh.jets(self.mesh.surface, state)
        laws, at = self._on_sides.values(jets, given).reshape(jets.shape), self.operators(jets)
        fluxes = np.einsum("ian,an->in", laws[:, 1:], self.mesh.normals)
        return fluxes, self.jumps(state, jets, at, given), at

    def residual(self, state: Array, instead: Mapping[str, Any] | None = None) -> Array:
        """It is taken from the nodes, so it keeps the digits that the matrix loses to penalties."""
        mesh, out, given = self.mesh, np.zeros(len(state)), {**self.given, **(instead or {})}
        mesh.add_integrals(mesh.interior, self.laws(state, given), out)
        fluxes, jumps, at = self.on_sides(state, given)
        seeds = np.einsum("jian,jn->ian", at.lifts, jumps, order="C")
        seeds[:, 0] -= fluxes
        mesh.add_integrals(mesh.surface, seeds, out)
        mesh.add_trace_integrals(fluxes - np.einsum("ijn,jn->in", at.penalties, jumps), out)
        return out

    def linearized(self, state: Array) -> Linearized:
        """How the operators themselves vary is left out, since they multiply small jumps."""
        mesh = self.mesh
        jets = mesh.jets(mesh.interior, state)
        found = list(self._inside.slopes(jets, self.given))
        places = np.array([(*divmod(row, jets.shape[1]), j, b) for row, j, b, _ in found])
        slopes = np.array(np.broadcast_arrays(*(own[3] for own in found), np.empty(1))[:-1], float)
        return Linearized(self.operators(mesh.jets(mesh.surface, state)), places, slopes)

    @cached_property
    def _outer_places(self) -> Array:
        places = np.full(len(self.mesh.node_sides), -1)
        places[self.mesh.outer] = np.arange(len(self.mesh.outer))
        return places

    def element(self, patch: int, local: Linearized, multipliers: int) -> Array:
        """Return a patch's part of the Jacobian: for its weights, traces and multipliers."""
        mesh, at, basis = self.mesh, local.operators, self.mesh.orthonormal[patch]
        sides, surface = mesh.first_sides[patch : patch + 2], mesh.surface
        count = len(basis.root) + mesh.sides.counts[slice(*sides)].sum()
        out = np.zeros((mesh.components * count + multipliers,) * 2)
        mesh.add_interior(patch, local.places, local.slopes, out)
        where = mesh.sides, *sides, surface.points, surface.weights
        kernels.add_sides(mesh.bases, patch, *where, *at[:3], self._outer_places, at.jumps, out)
        unused = np.flatnonzero(np.tile(~basis.weights.any(axis=1), mesh.components))
        out[unused, unused] = out[0, 0] or 1.0
        return out
